//! The observer sees all that a command does with files, and changes nothing for the command.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use cons_build::testing::AccessKind::{self, Append, List, Missing, NotOpened, Probe, Read, Write};
use cons_build::testing::{Interpreter, Observed, Observer, observe};
use tempfile::TempDir;

const CALLS: &str = include_str!("observer/calls.c");

/// A directory in which shell lines are run, with or without the observer.
struct Scene {
    _folder: TempDir,
    top: PathBuf,
}

impl Scene {
    fn new(set_up: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let scene = Self { top: folder.path().canonicalize().unwrap(), _folder: folder };
        fs::write(scene.top.join("calls.c"), CALLS).unwrap();
        let output = scene.plain(set_up);
        assert!(output.status.success(), "{set_up}: {output:?}");
        scene
    }

    fn command(&self, words: &[&str]) -> Command {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(&self.top).env_clear();
        command.env("PATH", "/usr/local/bin:/usr/bin:/bin").env("HOME", &self.top);
        command
    }

    fn plain(&self, line: &str) -> Output {
        self.command(&["/bin/sh", "-c", line]).output().unwrap()
    }

    fn observe_words(&self, words: &[&str]) -> (Output, Observed) {
        let mut observer = Observer::default();
        let child = observer.spawn(&mut self.command(words), words[0].as_ref(), |command| {
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
        });
        (child.unwrap().wait_with_output().unwrap(), observer.finish())
    }

    fn observe(&self, line: &str) -> (Output, Observed) {
        self.observe_words(&["/bin/sh", "-c", line])
    }

    fn assert_saw(&self, observed: &Observed, kind: AccessKind, name: &str) {
        let seen = paths(observed, &[kind]);
        assert!(seen.contains(&self.top.join(name)), "no {kind:?} of {name} among {seen:#?}");
    }

    /// Checks that a line gives the same output and status when it is observed.
    fn assert_unchanged(&self, line: &str) -> Observed {
        let (output, observed) = self.observe(line);
        assert_eq!(output, self.plain(line), "{line}");
        observed
    }

    fn has(&self, check: &str) -> bool {
        let works = self.plain(check).status.success();
        if !works {
            eprintln!("skipped in part: `{check}` fails here");
        }
        works
    }
}

fn paths(observed: &Observed, kinds: &[AccessKind]) -> BTreeSet<PathBuf> {
    let accesses = observed.accesses.iter().filter(|access| kinds.contains(&access.kind));
    accesses.map(|access| OsStr::from_bytes(&access.path).into()).collect()
}

/// The files that a log of `strace -y` shows to have been opened.
fn opened_files(log: &str) -> BTreeSet<PathBuf> {
    let opened = |line: &str| {
        let (_, result) = line.rsplit_once(") = ")?;
        Some(PathBuf::from(result.split_once('<')?.1.strip_suffix('>')?))
    };
    log.lines().filter_map(opened).collect()
}

#[test]
fn sees_every_file_that_strace_sees() {
    let scene = Scene::new(
        "cc -static calls.c -o static 2>/dev/null && cc -c calls.c && echo text > data
         echo 'import json; print(json.dumps(1))' > helper.py
         printf 'all: ; @cat $(wildcard d*)\\n-include absent\\n' > Makefile",
    );
    if !scene.has("strace -o /dev/null true") {
        return;
    }
    let lines = [
        "gcc -O2 calls.c -o by-gcc",
        "clang-19 -c calls.c -o by-clang.o",
        "ld -r calls.o -L/usr/lib -o partial.o",
        "python3 -B -c 'import helper, ssl, subprocess; subprocess.run([\"cat\", \"data\"])'",
        "perl -MPOSIX -MFile::Find -e 'find(sub {}, q(.)); print `cat data`'",
        "node -e 'require(\"fs\").readFileSync(\"data\")'",
        "make",
        "busybox sh -c 'cat data; /usr/bin/sort Makefile'",
        "id",
        "echo 'int main() { return !fopen(\"data\", \"r\"); }' | musl-gcc -include stdio.h -xc - && ./a.out",
        "git init -q . && git add data && git status",
        "tar cf /dev/stdout data Makefile | sort",
        "env LC_ALL=C.UTF-8 TZ=Europe/Paris ls -l",
        "iconv -f latin1 -t utf-16 data",
        "./static fopen data system 'cat Makefile'",
    ];
    for line in lines {
        if !scene.has(line) {
            continue;
        }
        let trace =
            "strace -ff -y -e trace=?open,openat,?openat2,?creat -o trace/log /bin/sh -c \"$0\"";
        let script = format!("rm -rf trace; mkdir trace; {trace} >/dev/null; cat trace/*");
        let log = scene.command(&["/bin/sh", "-c", &script, line]).output().unwrap().stdout;
        let (output, observed) = scene.observe(line);
        assert!(
            output.status.success() && observed.blind_spot.is_none(),
            "{line}: {output:?} {:?}",
            observed.blind_spot
        );

        let seen = paths(&observed, &[Read, Write, Append]);
        let seen: BTreeSet<PathBuf> = seen.iter().flat_map(|path| path.canonicalize()).collect();
        let mut opened = opened_files(&String::from_utf8_lossy(&log));
        assert!(opened.len() > 1, "{line}: strace saw nothing");
        let ignored = ["/proc", "/sys", "/dev", "/run", "/etc/ld.so.cache"];
        opened.retain(|path| path.is_file() && !ignored.iter().any(|it| path.starts_with(it)));
        let missed: Vec<_> = opened.difference(&seen).collect();
        assert!(missed.is_empty(), "{line}: missed {missed:#?}");
    }
}

#[test]
fn sees_each_way_to_use_a_file() {
    let scene = Scene::new(
        "cc calls.c -o dynamic && cc -static calls.c -o static 2>/dev/null && mkdir -p tree/inner
         touch data tree/inner/leaf; echo 'cat data' > bare; chmod +x bare",
    );
    let checks = [
        ("fopen data", Read, "data"),
        ("fopen absent", NotOpened, "absent"),
        ("fopen data/below", NotOpened, "data/below"),
        ("stat absent", Missing, "absent"),
        ("system 'echo >> log'", Append, "log"),
        ("fopen tree", Probe, "tree"),
        ("chdir tree fopen ../data", Read, "tree/../data"),
        ("chdir tree", Probe, "tree"),
        ("openat tree", Read, "tree/inner/leaf"),
        ("syscall data", Read, "data"),
        ("thread data", Read, "data"),
        ("handler data", Read, "data"),
        ("closefrom - fopen data", Read, "data"),
        ("stat data", Probe, "data"),
        ("realpath data", Probe, "data"),
        ("create made", Write, "made"),
        ("create old rename old", Write, "renamed"),
        ("scandir tree", List, "tree"),
        ("glob 'tree/*/*'", List, "tree/inner"),
        ("nftw tree", List, "tree/inner"),
        ("fts tree", List, "tree/inner"),
        ("clearenv - system \"cat 'data'\"", Read, "data"),
        ("popen 'cat data'", Read, "data"),
        ("spawn tree", Read, "tree/inner/leaf"),
        ("execlp ./bare", Read, "data"),
        ("fexecve data", Read, "data"),
    ];
    for program in ["./dynamic", "./static"] {
        for (calls, kind, name) in checks {
            let observed = scene.assert_unchanged(&format!("{program} {calls}"));
            assert_eq!(observed.blind_spot, None, "{program} {calls}");
            scene.assert_saw(&observed, kind, name);
        }
        let (_, observed) = scene.observe_words(&[program, "fopen", "data"]);
        scene.assert_saw(&observed, Read, "data");
        scene.assert_saw(&observed, Read, program);
    }
}

#[test]
fn sees_what_is_loaded_and_where_it_was_sought() {
    let scene = Scene::new(
        "mkdir first second && cc -shared -xc /dev/null -o second/libneeded.so &&
         cc -shared -xc /dev/null -o second/plugin.so &&
         cc calls.c -o calls -Lsecond -Wl,--no-as-needed,-rpath,'$ORIGIN/first:$ORIGIN/second' -lneeded &&
         cp /bin/sh shell && printf '#!./shell\\n' > second/script && chmod +x second/script",
    );
    let observed = scene.assert_unchanged("./calls dlopen plugin.so; env PATH=first:second script");
    for name in ["libneeded.so", "plugin.so", "script"] {
        let kind = if name == "script" { Missing } else { NotOpened };
        scene.assert_saw(&observed, kind, &format!("first/{name}"));
        scene.assert_saw(&observed, Read, &format!("second/{name}"));
    }
    scene.assert_saw(&observed, Read, "shell");
}

#[test]
fn changes_nothing_for_a_command() {
    let scene = Scene::new(
        "cc calls.c -o dynamic && cc -static calls.c -o static 2>/dev/null && touch data &&
         cc -shared -xc /dev/null -o own.so && echo junk > junk && chmod +x junk",
    );
    for line in [
        "env",
        "env -i env",
        "env -i B=1 LD_PRELOAD=./own.so A=2 env",
        "LD_PRELOAD= env",
        "tr -d '\\0' < /proc/$$/environ",
        "ls /proc/self/fd",
        "./static system 'env; ls /proc/self/fd; grep -E \"^(Sig[BIC]|NoNew|Seccomp|Tracer)\" /proc/self/status'",
        "./dynamic system 'env | sort; echo $0; absent' system 'kill $$' popen 'exit 3' system '('",
        "./static wait - interrupted data",
        "./dynamic wait - interrupted data",
        "./static system 'kill -TERM $PPID'; echo $?",
        "./static stop - fopen data",
        "env absent; env ./data; env ./junk; env /",
        "ldd ./dynamic | cut -d '(' -f 1",
        "ulimit -v 200000; cat data",
    ] {
        assert_eq!(scene.assert_unchanged(line).blind_spot, None, "{line}");
    }
}

#[test]
fn other_tools_that_watch_a_program_still_work() {
    let scene = Scene::new(
        "cc calls.c -o dynamic && cc -static calls.c -o static 2>/dev/null && touch data",
    );
    for line in [
        "cc -fsanitize=address calls.c -o checked && ./checked fopen data",
        "cc -fsanitize=thread calls.c -o checked && ./checked thread data",
        "strace -o /dev/null ./dynamic fopen data",
        "gdb -q -batch -ex 'run fopen data' ./dynamic | sed 's/process [0-9]*//'",
        "valgrind -q ./dynamic fopen data",
        "fakeroot sh -c 'cat data; id -u'",
        "./static system 'strace -o /dev/null cat data'",
    ] {
        if scene.has(line) {
            scene.assert_saw(&scene.assert_unchanged(line), Read, "data");
        }
    }
}

#[test]
fn what_cannot_be_seen_runs_as_ever_and_is_reported() {
    let scene = Scene::new("cc -static calls.c -o static 2>/dev/null && touch data");
    let narrow = "echo '.globl _start; _start: mov $1, %eax; mov $0, %ebx; int $0x80' |
                  cc -m32 -nostdlib -static -xassembler - -o narrow && ./narrow";
    for (line, reason) in [
        (narrow, "\"./narrow\" is a 32-bit program"),
        ("strace -o /dev/null ./static fopen data", "can't be traced"),
        ("bwrap --dev-bind / / --unshare-pid --proc /proc env", "sandbox"),
        ("ulimit -v 20000; cat data", "can't be traced"),
        ("[ $(id -u) = 0 ] && setpriv --reuid 65534 env", "another user"),
        ("[ $(id -u) = 0 ] && setpriv --bounding-set -all env", "sandbox"),
        (
            "[ $(id -u) = 0 ] && cp /bin/id . && chown 65534 id && chmod u+s id && ./id -u",
            "privileges",
        ),
    ] {
        if scene.has(line) {
            let blind_spot = scene.assert_unchanged(line).blind_spot;
            assert!(
                blind_spot.as_ref().is_some_and(|it| it.contains(reason)),
                "{line}: {blind_spot:?}"
            );
        }
    }
}

#[test]
fn a_daemon_stays_out_of_later_logs() {
    let scene =
        Scene::new("cc -static calls.c -o static 2>/dev/null && mkfifo go done && touch secret");
    for shell in ["sh -c", "./static fopen go system"] {
        let wait = if shell == "sh -c" { "cat go;" } else { "" };
        scene.observe(&format!("{shell} '{wait} cat secret && env > done' >/dev/null 2>&1 &"));
        let (output, observed) = scene.observe(": > go; cat done");
        let environment = String::from_utf8_lossy(&output.stdout);
        assert!(environment.contains("HOME=") && !environment.contains("LD_PRELOAD"));
        assert!(!paths(&observed, &[Read]).contains(&scene.top.join("secret")));
    }
}

#[test]
fn sees_through_a_nested_cons() {
    let scene = Scene::new(
        "cc -static calls.c -o static 2>/dev/null && touch source hidden other
         echo 'Command {new cons} q(out), q(source), q(cat hidden > %>; ./static fopen other);' > Construct",
    );
    let line = format!("{} out", Path::new(env!("CARGO_BIN_EXE_cons")).display());
    let (output, observed) = scene.observe(&line);
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    assert_eq!(observed.blind_spot, None);
    for name in ["Construct", "hidden", "other"] {
        scene.assert_saw(&observed, Read, name);
    }
    // With nothing to do, it only looks at its sources.
    scene.assert_saw(&scene.observe(&line).1, Probe, "source");
}

#[test]
fn repeats_do_not_fill_the_log() {
    let scene = Scene::new("touch last");
    let (_, observed) = scene.observe("perl -e 'stat(q(x) x 250) for 1..200000'; cat last");
    assert_eq!(observed.blind_spot, None);
    scene.assert_saw(&observed, Read, "last");
}

#[test]
fn works_in_a_noexec_directory() {
    let scene = Scene::new("mkdir tmp");
    // Runs another test with its tree and its temporary directory on such a mount.
    let mounts = "mount -t tmpfs -o noexec none tmp && TMPDIR=$PWD/tmp";
    let test = std::env::current_exe().unwrap();
    if scene.has(&format!("unshare -rm sh -c '{mounts} true'")) {
        let inner =
            format!("{mounts} {} --exact observer::repeats_do_not_fill_the_log", test.display());
        let output = scene.plain(&format!("unshare -rm sh -c '{inner}'"));
        assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
}

#[test]
fn sees_what_script_code_does() {
    let scene = Scene::new(
        "mkdir folder; touch opened tested old by-system by-pipe copied; echo 1 > loaded",
    );
    let script = r#"
        use File::Copy;
        $ENV{PATH} = "$top/folder:/usr/bin:/bin";
        open F, "$top/opened"; open F, "$top/absent"; open F, ">$top/written"; open F, ">$top/folder";
        -e "$top/tested"; opendir D, "$top/folder"; rename "$top/old", "$top/new"; do "$top/loaded";
        system 'cat', "$top/by-system"; `cat < $top/by-pipe`; copy("$top/copied", "$top/copy");
    "#;
    let script = format!("$top = '{}'; {script}", scene.top.display());
    let (is_ok, observed) =
        observe(|| Interpreter::new().run_file(b"-", script.as_bytes(), "main").is_ok());
    assert!(is_ok && observed.blind_spot.is_none());
    for (kind, names) in [
        (Read, "opened loaded by-system by-pipe copied"),
        (NotOpened, "absent"),
        (Missing, "folder/cat"),
        (Probe, "tested"),
        (List, "folder"),
        (Write, "written old new copy"),
    ] {
        names.split(' ').for_each(|name| scene.assert_saw(&observed, kind, name));
    }
    assert!(!paths(&observed, &[Write]).contains(&scene.top.join("folder")));
}
