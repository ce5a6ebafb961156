//! `--remote-executor`: commands behave on the cluster as they do here.

use super::{build, checkout, server};
use crate::samples::copy_sample_with_fetched_sources;
use crate::support::buildbox::Server;
use crate::support::tree::Tree;

/// Says where it runs: a worker is sent only a command's inputs.
const WHERE: &str = "if [ -e .cons ]; then echo here; else echo there; fi > %>";

#[test]
fn only_commands_that_are_marked_and_can_be_sent_run_there() {
    let Some(server) = server() else { return };
    let tree = checkout(&format!(
        "$where = '{WHERE}';
        Command $env $_, 'in', $where for qw(marked deep/er/marked kept);
        Precious 'kept';
        Command {{$env->clone(REMOTE => 0)}} 'unmarked', 'in', $where;
        Command $env 'absolute', 'in', \"$where; : %<:a\";
        Command $env 'code', 'in', \"[perl] 1\\n$where\";"
    ));
    build(&tree, &["--remote-executor", &server.url()]);
    let places = tree.shell("cat marked deep/er/marked kept unmarked absolute code").success();
    assert_eq!(places, "there\nthere\nhere\nhere\nhere\nhere\n");
    tree.shell("sed -i 's/REMOTE => 1/REMOTE_PLATFORM => {a => 1}/' Construct").success();
    assert_eq!(build(&tree, &[]), "cons: \".\" is up-to-date.\n");
}

#[test]
fn output_status_and_modes_are_those_of_a_local_build() {
    let Some(server) = server() else { return };
    for action in [
        "echo one; echo two >&2; cp %< a\necho -n three\ntouch b; chmod 751 b",
        "cp %< a; echo \"it's\"\necho bad >&2; exit 7\ntouch b",
        "touch a b\nfalse",
        "./bin/tool a b",
        "tool a b",
        "seq 900000 > a\ncksum a\ncp a b",
    ] {
        let rules = format!(
            "$env = $env->clone(ENV => {{PATH => \"$ENV{{PWD}}/bin:/usr/bin\"}});
            Command $env [qw(a b)], 'in', q#{action}#;"
        );
        let observe = |flags: &str| {
            let tree = checkout(&rules);
            tree.write("bin/tool", "#!/bin/sh\ncp in $1; cp $0 $2\n");
            let outcome = tree.shell(&format!("cons {flags}; echo $?; stat -c %a a b; cksum a b"));
            (outcome.stdout, outcome.stderr)
        };
        let remote = format!("--remote-executor {}", server.url());
        let local = observe("");
        assert_eq!(observe(&remote), local, "{action}");
        // The second time, the server has seen the action.
        let again = observe(&remote);
        assert!(again == local || (again.0.starts_with("Retrieved") && !local.1.contains("Error")));
    }
}

#[test]
fn a_failure_is_not_taken_from_the_clusters_cache() {
    let Some(server) = server() else { return };
    let tree = checkout("Command $env 'out', 'in', '@ cat /proc/sys/kernel/random/uuid; exit 1';");
    let [first, second] = [(); 2].map(|()| tree.cons(&["--remote-executor", &server.url()]));
    assert!(first.stderr.contains("Error 1") && second.stderr.contains("Error 1"));
    assert_ne!(first.stdout, second.stdout);
}

fn lua() -> Tree {
    let tree = copy_sample_with_fetched_sources("lua");
    tree.write("cluster", "Override '.', REMOTE => 1;\n");
    tree
}

fn lua_command(server: &Server) -> String {
    format!("cons opt=-O0 -o cluster --remote-executor {}", server.url())
}

#[track_caller]
fn check_lua(tree: &Tree) {
    assert_eq!(
        tree.shell("./run-lua primes.lua").success(),
        "Lua 5.4: 2 3 5 7 11 13 17 19 23 29\n"
    );
}

#[test]
fn lua_builds_there_and_a_second_checkout_compiles_nothing() {
    let Some(server) = server() else { return };
    let (first, second) = (lua(), lua());
    let built = first.shell(&lua_command(&server));
    assert_eq!(built.stderr, "");
    assert!(built.success().contains(" -c src/lvm.c"));
    check_lua(&first);
    let retrieved = build(&second, &["opt=-O0", "--remote-cache", &server.url()]);
    assert!(retrieved.lines().all(|line| line.starts_with("Retrieved ")), "{retrieved}");
    check_lua(&second);
}

#[test]
fn lua_builds_though_the_server_dies_half_way() {
    let Some(server) = server() else { return };
    let tree = lua();
    let outcome = std::thread::scope(|scope| {
        let build = scope.spawn(|| tree.shell(&lua_command(&server)));
        let objects = || {
            let files = std::fs::read_dir(tree.path("src")).unwrap().flatten();
            files.filter(|file| file.path().extension().is_some_and(|it| it == "o")).count()
        };
        while objects() < 12 && !build.is_finished() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        server.kill();
        build.join().unwrap()
    });
    super::faults::check_one_warning(&outcome, "goes on without it");
    check_lua(&tree);
}

#[test]
fn commands_may_outlast_the_time_limit_and_so_may_their_queue() {
    let Some(server) = server() else { return };
    let tree = checkout(&format!("Command $env $_, 'in', 'sleep 1.5; {WHERE}' for 1..3;"));
    build(&tree, &["--remote-executor", &server.url(), "--remote-timeout", "1"]);
    assert_eq!(tree.shell("cat 1 2 3").success(), "there\nthere\nthere\n");
}

#[test]
fn what_a_worker_cannot_make_is_made_here() {
    let Some(server) = server() else { return };
    for (action, check) in [
        ("mkdir %>; cp %< %>", "cat out/in"),
        ("ln -s %< %>", "test -L out && cat out"),
        ("../outside %< %>", "cat out"),
    ] {
        let tree = checkout(&format!("Command $env 'out', 'in', '{action}';"));
        tree.write("../outside", "#!/bin/sh\ncp $1 $2\n");
        let outcome = tree.cons(&["--remote-executor", &server.url()]);
        assert!(outcome.succeeded() && outcome.stderr.lines().count() <= 1, "{outcome}");
        assert_eq!(tree.shell(check).success(), "some words\n");
    }
}

#[test]
fn a_variant_build_runs_there_with_a_tool_that_it_made() {
    let Some(server) = server() else { return };
    let tree = checkout("Link 'build' => 'src'; Export 'env'; Build 'build/Conscript';");
    tree.write(
        "src/Conscript",
        "Import 'env'; Program $env 'tool', 'tool.c'; Command $env 'a b', 'tool', '%< > %>';",
    );
    tree.write("src/word.h", "#define WORD \"there\"\n");
    tree.write(
        "src/tool.c",
        "#include <stdio.h>\n#include \"word.h\"\n\
         int main(void) { return puts(fopen(\"Construct\", \"r\") ? \"here\" : WORD) < 0; }\n",
    );
    build(&tree, &["--remote-executor", &server.url(), "--trace", "trace.json"]);
    assert_eq!(tree.read("build/a b"), "there\n");
}

#[test]
fn what_a_worker_lacked_or_left_unmade_is_not_taken_for_done() {
    let Some(server) = server() else { return };
    let tree = checkout(
        "Command {$env->clone(DEPFILE => 'list')} 'out', 'cat in > %>; echo %>: in > list';
        Command $env 'check', 'echo checked';",
    );
    let flags = ["--remote-executor", &server.url()];
    build(&tree, &flags);
    assert_eq!(tree.read("out"), "some words\n");
    assert_eq!(build(&tree, &flags), "echo checked\nchecked\n");
}

#[test]
fn a_worker_gets_the_searched_directories_and_no_token() {
    let Some(server) = server() else { return };
    let tree = checkout(
        "$env = $env->clone(CFLAGS => '-Ilib/../inc/sub', ENV => { CONSFLAGS => 'hunter2', PATH => '/usr/bin' });
        Objects $env 'x.c';",
    );
    tree.shell("mkdir -p lib inc/sub; touch inc/x.h; echo '#include \"../x.h\"' > x.c").success();
    for _ in 0..2 {
        let built = build(&tree, &["--remote-executor", &server.url(), "--remote-read-only"]);
        assert!(built.starts_with("cc "), "{built}");
        tree.cons(&["-r", "."]).success();
    }
    assert_eq!(tree.shell(&format!("grep -rl hunter2 {}", server.store().display())).stdout, "");
}
