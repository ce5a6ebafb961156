//! `--trace`.

use serde_json::Value;

use crate::support::tree::Tree;

#[test]
fn the_trace_has_lanes_and_a_critical_path() {
    // `slow` outlasts `quick` however the machine is loaded.
    let script = r#"$env = new cons();
        Command $env 'slow', 'touch begun; until test -e quick; do sleep 0.02; done; sleep 1; touch %>';
        Command $env 'quick', 'until test -e begun; do sleep 0.02; done; touch %>';
        Command $env "q\"\\\xff", 'slow', 'quick', 'false';"#;
    let tree = Tree::with_files(&[("Construct", script)]);
    tree.cons(&["-j2", "--trace", "trace.json", "."]).failure();
    let trace: Value = serde_json::from_str(&tree.read("trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let job = |name: &str| events.iter().find(|event| event["name"] == name).expect(name);
    let (slow, quick, last) = (job("slow"), job("quick"), job("q\"\\\u{fffd}"));
    let flags = |name: &str| [slow, quick, last].map(|job| job["args"][name] == true);
    assert_eq!(flags("critical"), [true, false, true]);
    assert_eq!(flags("failed"), [false, false, true]);
    assert_ne!(slow["tid"], quick["tid"]);
    assert_eq!(events.iter().filter(|event| event["ph"] == "M").count(), 2);
    let number = |job: &Value, name: &str| job[name].as_u64().unwrap();
    assert!(number(slow, "dur") >= 1_000_000);
    assert!(number(slow, "ts") + number(slow, "dur") <= number(last, "ts"));
}

#[test]
fn a_trace_that_cannot_be_written_is_an_error() {
    let tree = Tree::with_files(&[("Construct", "")]);
    let error = tree.cons(&["--trace", "no/trace.json"]).failure();
    assert_eq!(error, "cons: can't write \"no/trace.json\" (No such file or directory)\n");
}

#[test]
fn a_trace_replaces_an_earlier_one_but_no_file_of_the_build() {
    let script = "$env = new cons(); Link 'out' => 'src'; Install $env 'dist', 'out/run';";
    let tree = Tree::with_files(&[("Construct", script), ("src/run", "mine")]);
    for _ in 0..2 {
        tree.cons(&["--trace", "trace.json", "dist"]).success();
    }
    for file in ["dist/run", "out/run", "src/run", "Construct"] {
        assert!(tree.cons(&["--trace", file]).failure().contains("would overwrite"), "{file}");
    }
    assert_eq!(tree.read("src/run"), "mine");
}
