//! Trees that an earlier cons built, which must go on opening. See `tests/stored/store`.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::support::tree::Tree;
use crate::support::{files_under, project_path};

/// Each stored tree, with its names and times as the build left them.
fn restored() -> Vec<Tree> {
    let folders = fs::read_dir(project_path("tests/stored")).unwrap();
    let folders = folders.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let restore = |folder: std::path::PathBuf| {
        let tree = Tree::empty();
        for name in files_under(&folder) {
            tree.write(&name.replace("dot-", "."), fs::read(folder.join(&name)).unwrap());
        }
        for line in tree.read("times").lines() {
            let (seconds, name) = line.split_once(' ').unwrap();
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.parse().unwrap());
            File::open(tree.path(name)).unwrap().set_modified(time).unwrap();
        }
        tree
    };
    let trees: Vec<Tree> = folders.map(restore).collect();
    assert!(!trees.is_empty());
    trees
}

#[track_caller]
fn expect(tree: &Tree, arguments: &[&str], output: &str) {
    let outcome = tree.cons(arguments);
    assert_eq!(outcome.stderr, "");
    assert_eq!(outcome.success(), output);
}

#[test]
fn nothing_is_rebuilt() {
    for tree in restored() {
        expect(&tree, &["out"], "cons: \"out\" is up-to-date.\n");
    }
}

#[test]
fn the_consign_files_are_enough() {
    for tree in restored() {
        fs::remove_dir_all(tree.path(".cons")).unwrap();
        expect(&tree, &["out"], "cons: \"out\" is up-to-date.\n");
    }
}

/// Were the record passed over in silence, the products would be adopted.
#[test]
fn the_record_still_notices_what_consign_misses() {
    for tree in restored() {
        tree.append("join", "echo changed\n");
        expect(&tree, &["out/joined"], "./join out/unit.o unit.c\n");
        assert!(tree.read("out/joined").ends_with("changed\nchanged\n"));
    }
}

#[test]
fn the_cache_gives_hits() {
    for tree in restored() {
        let joined = tree.read("out/joined");
        fs::remove_dir_all(tree.path("out")).unwrap();
        let hits = "Retrieved out/unit.o from cache\nRetrieved out/joined from cache\n";
        expect(&tree, &["out"], hits);
        assert_eq!(tree.read("out/joined"), joined);
    }
}

#[test]
fn observed_inputs_still_count() {
    let trees = restored().into_iter().filter(|tree| tree.path("undeclared").exists());
    let rebuilt = trees.map(|tree| {
        tree.write("undeclared", "new\n");
        expect(&tree, &["out/joined"], "./join out/unit.o unit.c\n");
        assert!(tree.read("out/joined").starts_with("new\nnew\n"));
    });
    assert!(rebuilt.count() > 0);
}
