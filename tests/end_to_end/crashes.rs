//! What `kill -9` and a damaged state file cost: some work done again, and never a stale product.

use std::fs;

use crate::support::tree::Tree;

/// Copies its input in two halves, and between them kills the build if it is told to.
const TOOL: &str = r#"#!/bin/sh
echo "$1" >>ran
echo half >"$1"
if [ -e "kill-in-$1" ]; then kill -9 "$PPID" 0; fi
while read -r line; do echo "$line"; done <"$2" >>"$1"
if [ -e "kill-after-$1" ]; then kill -9 "$PPID" 0; fi
"#;

/// Two chains, `a1` to `a3` and `b1` to `b3`, so that `-j` has something to do at once.
const CHAINS: &str = r#"$env = new cons();
for $chain ('a', 'b') {
    Command $env "$chain$_", $chain . ($_ - 1), './tool %> %<' for 1 .. 3;
}
"#;
const TARGETS: [&str; 6] = ["a1", "a2", "a3", "b1", "b2", "b3"];

/// Builds, and gives the targets whose command started, with the warnings.
fn build(tree: &Tree, jobs: &str) -> (Vec<String>, String) {
    tree.write("ran", "");
    let outcome = tree.cons(&[jobs, "."]);
    assert!(outcome.succeeded(), "{outcome}");
    (tree.read("ran").lines().map(String::from).collect(), outcome.stderr)
}

fn set_sources(tree: &Tree, text: &str) {
    ["a0", "b0"].iter().for_each(|source| tree.write(source, text));
}

fn kill_and_resume(jobs: &str, moment: &str, victim: &str, is_rebuild: bool, reverts: bool) {
    let place = format!("{jobs}, {moment} {victim}, rebuild {is_rebuild}, revert {reverts}");
    let tree = Tree::in_memory();
    tree.write("Construct", CHAINS);
    tree.write("tool", TOOL);
    if is_rebuild {
        set_sources(&tree, "old\n");
        build(&tree, jobs);
    }
    set_sources(&tree, "new\n");
    let trap = format!("kill-{moment}-{victim}");
    tree.write(&trap, "");
    tree.write("ran", "");
    assert_eq!(tree.cons(&[jobs, "."]).code, None, "{place}");
    fs::remove_file(tree.path(&trap)).unwrap();
    let started: Vec<String> = tree.read("ran").lines().map(String::from).collect();

    let text = if reverts { "old\n" } else { "new\n" };
    set_sources(&tree, text);
    let (resumed, warnings) = build(&tree, jobs);
    assert!(!warnings.contains("damaged"), "{place}: {warnings}");
    assert!(resumed.iter().any(|target| target == victim), "{place}: {resumed:?}");
    for (position, target) in started.iter().enumerate().filter(|_| !reverts) {
        // A command is known to have finished once one that had to wait for it has started.
        let had_to_wait = |later: &String| jobs == "-j1" || later[..1] == target[..1];
        let was_finished = started[position + 1..].iter().any(had_to_wait);
        assert!(!(was_finished && resumed.contains(target)), "{place}: {target} was made twice");
    }
    for (index, target) in TARGETS.iter().enumerate() {
        assert_eq!(tree.read(target), "half\n".repeat(index % 3 + 1) + text, "{place}: {target}");
    }
    assert_eq!(build(&tree, jobs), Default::default(), "{place}");
}

fn kill_at_each_moment(jobs: &str) {
    for victim in TARGETS {
        for moment in ["in", "after"] {
            for (is_rebuild, reverts) in [(false, false), (true, false), (true, true)] {
                kill_and_resume(jobs, moment, victim, is_rebuild, reverts);
            }
        }
    }
}

#[test]
fn a_killed_serial_build_keeps_what_it_finished() {
    kill_at_each_moment("-j1");
}

#[test]
fn a_killed_parallel_build_keeps_what_it_finished() {
    kill_at_each_moment("-j3");
}

/// Damages `file` in each way that `spoil` knows, while a change is pending that `.consign` can't
/// see: another tool, behind an `@`. `spoil` says whether it had such a way.
fn survive(file: &str, must_warn: bool, spoil: impl Fn(&mut Vec<u8>, usize) -> bool) {
    let tree = Tree::in_memory();
    tree.write("Construct", "$env = new cons(); Command $env 'out', 'in', '@./tool';");
    tree.write("in", "");
    let set_tool = |version: usize| {
        tree.write("tool", format!("#!/bin/sh\necho out >ran; echo {} >out\n", version % 2));
    };
    set_tool(0);
    build(&tree, "-j1");
    for way in 0.. {
        let mut bytes = fs::read(tree.path(file)).unwrap();
        if !spoil(&mut bytes, way) {
            return assert!(way > 0, "{file} was never damaged");
        }
        tree.write(file, bytes);
        set_tool(way + 1);
        let (_, warnings) = build(&tree, "-j1");
        assert_eq!(tree.read("out"), format!("{}\n", (way + 1) % 2), "way {way}");
        assert!(warnings.lines().all(|line| line.contains(file)), "way {way}: {warnings}");
        let count = warnings.lines().count();
        assert!((usize::from(must_warn)..=1).contains(&count), "way {way}: {warnings}");
        // The file is whole again, so this is rarely worth a run of its own.
        if way % 16 == 0 {
            assert_eq!(build(&tree, "-j1"), Default::default(), "way {way}");
        }
    }
}

fn truncate(bytes: &mut Vec<u8>, length: usize) -> bool {
    let is_shorter = length < bytes.len();
    bytes.truncate(length);
    is_shorter
}

fn flip_a_bit(bytes: &mut [u8], offset: usize) -> bool {
    bytes.get_mut(offset).map(|byte| *byte ^= 1 << (offset % 8)).is_some()
}

#[test]
fn a_record_may_be_cut_at_any_length() {
    survive(".cons/record", true, truncate);
}

#[test]
fn a_record_may_be_damaged_anywhere() {
    // Every field of the header, and then a sample: one checksum covers a whole frame.
    survive(".cons/record", true, |bytes, way| flip_a_bit(bytes, way + way.saturating_sub(52) * 6));
}

#[test]
fn a_record_may_have_an_unknown_version() {
    survive(".cons/record", true, |bytes, way| {
        let version = [0, 200, u32::MAX].get(way);
        version.map(|version| bytes[12..16].copy_from_slice(&version.to_le_bytes())).is_some()
    });
}

// With no checksum, some damage to `.consign` reads as another entry, or as none.
#[test]
fn a_consign_may_be_cut_at_any_length() {
    survive(".consign", false, truncate);
}

#[test]
fn a_consign_may_be_damaged_anywhere() {
    survive(".consign", false, |bytes, way| flip_a_bit(bytes, way));
}

#[test]
fn a_cache_entry_cut_or_damaged_anywhere_counts_as_absent() {
    let tree = Tree::in_memory();
    tree.write("Construct", "UseCache 'cache'; Command {new cons()} 'out', 'in', './tool %> %<';");
    tree.write("tool", TOOL);
    tree.write("in", "text\n");
    fs::create_dir(tree.path("cache")).unwrap();
    let remake = || {
        let _ = fs::remove_file(tree.path("out"));
        let (ran, _) = build(&tree, "-j1");
        assert_eq!(tree.read("out"), "half\ntext\n");
        ran
    };
    remake();
    let entry = format!("cache/{}", crate::support::files_under(&tree.path("cache"))[0]);
    let whole = fs::read(tree.path(&entry)).unwrap();
    for offset in 0..whole.len() {
        let mut flipped = whole.clone();
        flip_a_bit(&mut flipped, offset);
        for bytes in [&whole[..offset], &flipped] {
            tree.write(&entry, bytes);
            assert_eq!(remake(), ["out"], "at {offset}");
        }
    }
    assert!(remake().is_empty(), "the entry was not stored again");
}

#[test]
fn a_signal_ends_a_code_action_and_keeps_what_was_finished() {
    let script = "$env = new cons(); Command $env 'a', 'touch %>';
        Command $env 'b', 'a', sub { kill_me(); 1 while 1 };
        sub kill_me { system 'kill -TERM $PPID' }";
    let tree = Tree::with_files(&[("Construct", script)]);
    assert_eq!(tree.shell("cons b; echo $?").stdout, "touch a\n143\n");
    assert_eq!(tree.cons(&["a"]).success(), "cons: \"a\" is up-to-date.\n");
}
