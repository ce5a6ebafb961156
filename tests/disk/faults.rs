//! Each write of a build fails, or is cut short by a crash, in turn. The next build is right.

use std::fs;

use libtest_mimic::Trial;

use crate::support::files_under;
use crate::support::tree::Tree;
use crate::watched::{self, Call, FAULTS, Fault};

/// The tool is behind an `@`, so only the record can tell that it has changed.
const SCRIPT: &str = r#"
UseCache 'cache' if -d 'cache';
Link 'build' => 'src';
$env = new cons();
Command $env 'build/middle', 'build/text', '@./tool %> %<';
Command $env 'last', 'build/middle', '@./tool %> %<';
Install $env 'out', 'last';
Command $env 'bystander', '[perl] open(my $file, ">", "bystander")';
Depends $env 'last', glob 'ballast/*';
"#;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scene {
    FirstBuild,
    EditedSource,
    EditedTool,
    CacheStore,
    CacheFetch,
    LostRecord,
    /// So much of the record is superseded that it is written afresh.
    Compaction,
}

/// The versions of the source and of the tool.
type Versions = (u8, u8);

pub fn trials() -> impl Iterator<Item = Trial> {
    use Scene::*;
    let scenes =
        [FirstBuild, EditedSource, EditedTool, CacheStore, CacheFetch, LostRecord, Compaction];
    scenes.into_iter().flat_map(|scene| {
        FAULTS.map(|fault| {
            Trial::test(format!("faults::{scene:?}::{fault:?}"), move || {
                fail_each_write(scene, fault);
                Ok(())
            })
        })
    })
}

fn set_versions(tree: &Tree, (source, tool): Versions) {
    // As an editor does that saves by renaming, which leaves the linked copy behind.
    let _ = fs::remove_file(tree.path("src/text"));
    tree.write("src/text", format!("source {source}\n"));
    tree.write("tool", format!("#!/bin/sh\nread -r line <$2; echo \"$line, tool {tool}\" >$1\n"));
}

/// Makes the tree as it is just before the faulty build, and gives the versions in it.
fn prepare(scene: Scene) -> (Tree, Versions) {
    let tree = Tree::in_memory();
    let write_ballast = |text: &str| {
        let count = if scene == Scene::Compaction { 450 } else { 1 };
        (0..count).for_each(|number| tree.write(&format!("ballast/{number}"), text));
    };
    let build = |versions| {
        set_versions(&tree, versions);
        tree.cons(&["."]).success();
    };
    tree.write("Construct", SCRIPT);
    write_ballast("old");
    if matches!(scene, Scene::CacheStore | Scene::CacheFetch) {
        fs::create_dir(tree.path("cache")).unwrap();
    }
    let versions = if scene == Scene::EditedSource { (1, 0) } else { (0, 1) };
    if scene == Scene::CacheFetch {
        build(versions);
    }
    if scene != Scene::FirstBuild {
        build((0, 0));
    }
    match scene {
        Scene::LostRecord => tree.write(".cons/record", "damaged"),
        Scene::Compaction => write_ballast("new"),
        _ => {}
    }
    set_versions(&tree, versions);
    (tree, versions)
}

#[track_caller]
fn assert_products(tree: &Tree, (source, tool): Versions, place: &str) {
    let middle = format!("source {source}, tool {tool}");
    assert_eq!(tree.read("build/middle"), format!("{middle}\n"), "{place}");
    for path in ["last", "out/last"] {
        assert_eq!(tree.read(path), format!("{middle}, tool {tool}\n"), "{place}");
    }
    assert_eq!(tree.read("src/text"), format!("source {source}\n"), "{place}");
}

fn fail_each_write(scene: Scene, fault: Fault) {
    let (_, mut writes) = watched::cons(&prepare(scene).0, &["."], None);
    writes.retain(Call::is_write);
    // The other scenes cover what comes before the new record's file is created and written.
    let first = match scene {
        Scene::Compaction => writes.iter().position(|call| call.verb == "sync").unwrap() - 2,
        _ => 0,
    };
    assert!(writes.len() >= first + 4, "{writes:?}");
    for (number, call) in writes.iter().enumerate().skip(first) {
        if fault == Fault::CrashDuring && call.verb != "write" {
            continue;
        }
        survive(scene, (fault, number), false);
        // Going back is the harder way on, since the old signatures fit again.
        if matches!(scene, Scene::EditedSource | Scene::LostRecord) {
            survive(scene, (fault, number), true);
        }
    }
}

fn survive(scene: Scene, (fault, number): (Fault, usize), reverts: bool) {
    let (tree, mut versions) = prepare(scene);
    let (faulty, calls) = watched::cons(&tree, &["."], Some((fault, number)));
    // A `.consign` is not written if its files were remade within the second.
    let Some(call) = calls.iter().filter(|call| call.is_write()).nth(number) else { return };
    let place = format!("write {number}, {call:?}, revert {reverts}: {faulty}");
    match fault {
        Fault::CrashBefore | Fault::CrashDuring => assert_eq!(faulty.code, None, "{place}"),
        _ if faulty.succeeded() => assert_products(&tree, versions, &place),
        _ => assert!(faulty.failure().contains("No space left on device"), "{place}"),
    }
    if matches!(fault, Fault::Refusal | Fault::FullDisk) {
        let files = files_under(tree.root());
        assert!(!files.iter().any(|path| path.contains(".cons-new-")), "{files:?}, {place}");
    }

    if reverts {
        versions = (0, 0);
        set_versions(&tree, versions);
    }
    let next = tree.cons(&["."]);
    let place = format!("{place}\nand then {next}");
    assert!(next.succeeded(), "{place}");
    assert_products(&tree, versions, &place);
    // The old state is whole: it draws no warning, and still vouches for what it did.
    // A link that was made but never recorded is set aside, as a person's file would be.
    let warnings = next.stderr.lines().filter(|line| !line.contains(".cons-saved")).count();
    assert!(warnings <= usize::from(scene == Scene::LostRecord), "{place}");
    if !matches!(scene, Scene::FirstBuild | Scene::LostRecord) {
        assert!(!next.stdout.contains("bystander"), "{place}");
    }
    let idle = tree.cons(&["."]);
    assert_eq!(idle.stdout + &idle.stderr, "cons: \".\" is up-to-date.\n", "{place}");
}
