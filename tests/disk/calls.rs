//! A build with nothing to do looks at each file once, opens only the state, and writes nothing. One
//! after an edit looks at little but what the edit affects.
//!
//! The snapshot is apart from that: it is kept through a disk of its own, which these tests don't see.

use std::collections::HashSet;
use std::fs;
use std::time::Duration;

use libtest_mimic::Trial;

use crate::support::tree::Tree;
use crate::watched;

/// Enough for the record to be loaded on a thread, and its files to be surveyed.
const MANY: usize = 120;

const RULES: &str = r#"
$env = new cons(CPPPATH => "$top/absent:$top/include", CCCOM => 'cp %< %>');
@objects = Objects $env map { "$top/part" . $_ % 3 . "/unit$_.c" } 1 .. $ARG{units};
Command $env "$top/all", @objects, 'cat %< > %>';
Install $env 'out', "$top/all";
"#;

pub fn trials() -> impl Iterator<Item = Trial> {
    let layouts = [
        ("plain", false, false),
        ("link", true, false),
        ("repository", false, true),
        ("link_and_repository", true, true),
    ];
    layouts.into_iter().flat_map(|(name, is_linked, has_repository)| {
        [(4, "-j1"), (MANY, "-j2")].map(|(units, jobs)| {
            Trial::test(format!("calls::{name}_{units}"), move || {
                check(is_linked, has_repository, units, jobs);
                Ok(())
            })
        })
    })
}

fn check(is_linked: bool, has_repository: bool, units: usize, jobs: &str) {
    let tree = Tree::in_memory();
    let top = if is_linked { "Link 'build' => 'src'; $top = 'build';" } else { "$top = 'src';" };
    // Storing a product must not cost the next build its verdicts.
    fs::create_dir(tree.path("../cache")).unwrap();
    tree.write("Construct", format!("UseCache '../cache'; {top}{RULES}"));
    tree.write("src/include/shared.h", "#include <missing.h>\n");
    for unit in 1..=units {
        tree.write(&format!("src/part{}/unit{unit}.c", unit % 3), "#include \"shared.h\"\n");
    }
    let count = format!("units={units}");
    let mut arguments = vec![jobs, &count, "."];
    // A file that was written in the file clock's current tick is rightly read a second time.
    let let_files_age = || std::thread::sleep(Duration::from_millis(30));
    let_files_age();
    tree.cons(&arguments).success();
    if has_repository {
        fs::rename(tree.root(), tree.root().with_file_name("repository")).unwrap();
        tree.write("src/part1/unit1.c", "#include <shared.h>\n");
        arguments.extend(["-R", "../repository"]);
        let_files_age();
        tree.cons(&arguments).success();
    }

    let (outcome, calls) = watched::cons(&tree, &arguments, None);
    assert_eq!(outcome.success(), "cons: \".\" is up-to-date.\n");
    let mut seen = HashSet::new();
    let mut needless = Vec::new();
    for call in &calls {
        let is_record = call.path.ends_with(".cons/record");
        let opens_source = call.verb == "open" && !is_record && !call.path.ends_with(".consign");
        // The record is loaded before the tree is locked, and must be seen to be the same after.
        let may_repeat = is_record && call.verb == "stat";
        let is_repeated = !may_repeat && !seen.insert((call.verb == "open", &call.path));
        if call.is_write() || opens_source || is_repeated {
            needless.push(call);
        }
    }
    assert!(needless.is_empty(), "{needless:#?}");
    let sources = calls.iter().filter(|call| call.path.ends_with(".c")).count();
    assert!(sources >= units, "the log misses calls: {calls:#?}");

    for text in ["int one;", "int two;", "int three;"] {
        tree.write("src/part1/unit1.c~", text);
        fs::rename(tree.path("src/part1/unit1.c~"), tree.path("src/part1/unit1.c")).unwrap();
        let_files_age();
        let (outcome, calls) = watched::cons(&tree, &arguments, None);
        assert!(outcome.success().contains("unit1.o"));
        // The first command in a linked tree has it searched for the mirrors of removed sources.
        // With one job, all that follows a command is checked.
        let is_exempt = (is_linked && text == "int one;") || jobs == "-j1";
        let others: Vec<_> = calls.iter().filter(|it| it.path.ends_with("unit2.c")).collect();
        assert!(is_exempt || others.is_empty(), "after {text:?}: {others:#?}");
    }
}
