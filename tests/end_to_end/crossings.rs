//! Features that meet. One tree is generated with each pair of them switched on, and goes through
//! the same edits twice: with one job and with four.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::support::files_under;
use crate::support::tree::{CONS, Tree};
use Feature::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Link,
    Repository,
    Cache,
    Override,
    GeneratedHeader,
    MultiTarget,
    KeepGoing,
    Climb,
    ScriptFilter,
}

const FEATURES: [Feature; 9] = [
    Link,
    Repository,
    Cache,
    Override,
    GeneratedHeader,
    MultiTarget,
    KeepGoing,
    Climb,
    ScriptFilter,
];

/// It only preprocesses and concatenates, so the program's text shows what went into it.
const CONSCRIPT: &str = "
    $env = new cons(CPPPATH => '.', CFLAGS => '-DMODE=plain', LINKCOM => 'cat %< > %>',
                    CCCOM => '%CC %CFLAGS %_IFLAGS -E -P %< -o %>');
    Program $env 'app', qw( main.c mode.c pair.c );
    Install $env 'out', 'app';
";

/// `work/` is built; `repository/` and `cache/` lie beside it.
struct Project<'a> {
    tree: Tree,
    features: &'a [Feature],
    jobs: &'a str,
}

impl<'a> Project<'a> {
    fn generate(features: &'a [Feature], jobs: &'a str) -> Self {
        let project = Self { tree: Tree::empty(), features, jobs };
        let (tree, directory) = (&project.tree, project.build_directory());
        let when = |feature, text| if project.has(feature) { text } else { "" };
        let construct = [
            when(Link, "Link 'build' => 'src';"),
            when(Cache, "UseCache 'cache' or die;"),
            when(ScriptFilter, "Build 'unread/Conscript';"),
            &format!("Build '{directory}/Conscript'; Default '{directory}';"),
        ]
        .concat();
        let conscript = [
            CONSCRIPT,
            when(GeneratedHeader, "Command $env 'word.h', 'word.in', 'cp %< %>';"),
            when(
                MultiTarget,
                "Command $env [qw( pair.c pair.h )], 'pair.in',
                     'cp %< %>:b.h; echo end > %>';",
            ),
            when(
                KeepGoing,
                "Command $env 'a-broken', '@false';
                 Command $env 'a-victim', 'a-broken', 'touch %>';",
            ),
        ]
        .concat();
        let home = if project.has(Repository) { "repository" } else { "work" };
        let write = |name: &str, text: &str| tree.write(&format!("{home}/{name}"), text);
        write("Construct", &construct);
        write("unread/Conscript", "die 'the filter let this through';");
        write("src/Conscript", &conscript);
        write("src/main.c", "#include <word.h>\n#include <pair.h>\n");
        write("src/mode.c", "MODE\n");
        write(project.word_source(), "word1\n");
        write(project.pair_source(), "pair1\n");
        if !project.has(MultiTarget) {
            write("src/pair.c", "end\n");
        }
        tree.write("work/tune", r"Override 'mode\.o$', CFLAGS => '-DMODE=tuned';");
        fs::create_dir_all(tree.path("work/src")).unwrap();
        fs::create_dir(tree.path("cache")).unwrap();
        if project.has(Repository) {
            tree.shell(&format!("cd repository && cons -k +^{directory}/"));
            assert!(tree.path(&format!("repository/{directory}/out/app")).exists());
            // `-t` needs a local Construct to find the top by.
            if project.has(Climb) {
                tree.write("work/Construct", &construct);
            }
        }
        project
    }

    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn build_directory(&self) -> &'static str {
        if self.has(Link) { "build" } else { "src" }
    }

    fn word_source(&self) -> &'static str {
        if self.has(GeneratedHeader) { "src/word.in" } else { "src/word.h" }
    }

    fn pair_source(&self) -> &'static str {
        if self.has(MultiTarget) { "src/pair.in" } else { "src/pair.h" }
    }

    /// Runs cons, and gives the sorted names of the targets whose commands ran.
    fn run(&self, extra: &[&str]) -> Vec<String> {
        let mut command = self.tree.command(CONS);
        command.current_dir(self.tree.path(if self.has(Climb) { "work/src" } else { "work" }));
        command.args(["-q", self.jobs]).args(extra);
        for (feature, argument) in [
            (Repository, format!("-R{}", self.tree.path("repository").display())),
            (Override, "-otune".into()),
            (KeepGoing, "-k".into()),
            (Climb, "-t".into()),
            (ScriptFilter, format!("+^{}/", self.build_directory())),
        ] {
            command.args(self.has(feature).then_some(argument));
        }
        let outcome = self.tree.run(&mut command);
        let expected = if self.has(KeepGoing) && extra.is_empty() {
            (Some(1), format!("cons: *** [{}/a-broken] Error 1\n", self.build_directory()))
        } else {
            (Some(0), String::new())
        };
        assert_eq!((outcome.code, outcome.stderr.clone()), expected, "{self}: {outcome}");
        let commands = outcome.stdout.lines().filter(|line| !line.starts_with("cons: "));
        let mut targets: Vec<String> =
            commands.map(|line| line.rsplit('/').next().unwrap().into()).collect();
        targets.sort();
        targets
    }

    /// Builds, and checks what ran, what came of it, and that a second run does nothing.
    fn expect(&self, targets: &[(&str, bool)], words: &str) {
        let targets: Vec<&str> =
            targets.iter().filter(|(_, runs)| *runs).map(|(name, _)| *name).collect();
        assert_eq!(self.run(&[]), targets, "{self}, making {words}");
        let program = ["work", "repository"].iter().find_map(|top| {
            let path = format!("{top}/{}/out/app", self.build_directory());
            fs::read_to_string(self.tree.path(&path)).ok()
        });
        let mode = if self.has(Override) { "tuned" } else { "plain" };
        let program = program.unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
        assert_eq!(program, format!("{words} {mode} end"), "{self}");
        assert_eq!(self.run(&[]), [""; 0], "{self}, again after {words}");
    }

    /// Goes through the edits, and gives the state of the tree after each.
    fn exercise(&self) -> Vec<BTreeMap<String, String>> {
        let repository = stamps(&self.tree.path("repository"));
        let (is_fresh, is_tuned) = (!self.has(Repository), self.has(Override));
        let (has_header, has_pair) = (self.has(GeneratedHeader), self.has(MultiTarget));
        let mut states = Vec::new();

        let first = [
            ("app", is_fresh || is_tuned),
            ("main.o", is_fresh),
            ("mode.o", is_fresh || is_tuned),
            ("pair.c", is_fresh && has_pair),
            ("pair.o", is_fresh),
            ("word.h", is_fresh && has_header),
        ];
        self.expect(&first, "word1 pair1");
        states.push(self.state());

        self.tree.write(&format!("work/{}", self.word_source()), "word2\n");
        self.expect(&[("app", true), ("main.o", true), ("word.h", has_header)], "word2 pair1");
        states.push(self.state());

        self.tree.write(&format!("work/{}", self.pair_source()), "pair2\n");
        let third = [("app", true), ("main.o", true), ("pair.c", has_pair), ("pair.o", has_pair)];
        self.expect(&third, "word2 pair2");
        states.push(self.state());

        self.run(&["-r"]);
        let after_removal = [
            ("app", true),
            ("main.o", true),
            ("mode.o", is_fresh || is_tuned),
            ("pair.c", has_pair),
            ("pair.o", is_fresh || has_pair),
            ("word.h", has_header),
        ];
        self.expect(if self.has(Cache) { &[] } else { &after_removal }, "word2 pair2");
        states.push(self.state());

        assert_eq!(stamps(&self.tree.path("repository")), repository, "{self} wrote there");
        states
    }

    /// Each file of `work/` with its text. That of a `.consign` is its signatures, without times.
    fn state(&self) -> BTreeMap<String, String> {
        let signatures = |text: &str| {
            let entries = text.lines().map(|line| {
                let (name, rest) = line.split_once(':').unwrap();
                format!("{name} {}\n", rest.split_once(' ').unwrap().1)
            });
            entries.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
        };
        let files = files_under(&self.tree.path("work")).into_iter();
        files
            .filter(|file| !file.starts_with(".cons/"))
            .map(|file| {
                let text = self.tree.read(&format!("work/{file}"));
                let text = if file.ends_with(".consign") { signatures(&text) } else { text };
                (file, text)
            })
            .collect()
    }
}

impl std::fmt::Display for Project<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?} with {}", self.features, self.jobs)
    }
}

/// Each path under `directory` with its inode's change time, which even a new hard link moves.
fn stamps(directory: &Path) -> BTreeMap<std::path::PathBuf, (i64, i64)> {
    let entries = walkdir::WalkDir::new(directory).into_iter().flatten();
    entries
        .map(|entry| {
            let metadata = fs::metadata(entry.path()).unwrap();
            (entry.into_path(), (metadata.ctime(), metadata.ctime_nsec()))
        })
        .collect()
}

fn check(features: &[Feature]) {
    let [serial, parallel] =
        ["-j1", "-j4"].map(|jobs| Project::generate(features, jobs).exercise());
    assert_eq!(serial, parallel, "{features:?}");
}

/// Checks a feature with each that follows it in `FEATURES`.
fn check_pairs_of(feature: Feature) {
    for &other in FEATURES.iter().skip_while(|&&earlier| earlier != feature).skip(1) {
        check(&[feature, other]);
    }
}

macro_rules! pairs {
    ($($name:ident: $feature:ident,)*) => {$(
        #[test]
        fn $name() {
            check_pairs_of($feature);
        }
    )*};
}

pairs! {
    link_meets_the_rest: Link,
    repository_meets_the_rest: Repository,
    cache_meets_the_rest: Cache,
    override_meets_the_rest: Override,
    generated_header_meets_the_rest: GeneratedHeader,
    multi_target_meets_the_rest: MultiTarget,
    keep_going_meets_the_rest: KeepGoing,
    climb_meets_the_rest: Climb,
}

#[test]
fn all_features_work_at_once() {
    check(&FEATURES);
}

#[test]
fn all_features_but_one_work_at_once() {
    for absent in [Link, Repository, Cache] {
        check(&FEATURES.into_iter().filter(|&feature| feature != absent).collect::<Vec<_>>());
    }
}

#[test]
fn output_of_parallel_jobs_is_never_interleaved() {
    // No job goes on before all four have written their first lines.
    let talk = "#!/bin/sh
        echo $1 first; echo $1 second >&2; touch $1.started
        for other in a b c d; do until [ -e $other.started ]; do sleep 0.01; done; done
        echo $1 third >&2; echo $1 fourth; touch $1";
    let construct = "$env = new cons(); Command $env $_, './talk %>' for qw( a b c d );";
    let tree = Tree::with_files(&[("Construct", construct), ("talk", talk)]);
    let output = tree.shell("cons -j4 . 2>&1").success();
    let lines: Vec<&str> = output.lines().collect();
    let mut blocks: Vec<String> = lines.chunks(5).map(|block| block.join("; ")).collect();
    blocks.sort();
    let block = |job| format!("./talk {job}; {job} first; {job} second; {job} third; {job} fourth");
    assert_eq!(blocks, ["a", "b", "c", "d"].map(block));
}
