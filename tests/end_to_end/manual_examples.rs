//! Runs the examples in the man pages. A comment before each display says what it is;
//! `tests/README.md` lists them.

use std::fs;

use crate::support::project_path;
use crate::support::transcript::run_steps;
use crate::support::tree::Tree;

/// Where the pages say that their trees are.
const SHOWN_ROOT: &str = "/src/demo";

#[derive(Debug, PartialEq)]
enum Step {
    NewTree,
    File { path: String, content: String },
    Session { line: usize, text: String },
}

fn parse(page: &str) -> Result<Vec<Step>, String> {
    let mut steps = Vec::new();
    let mut marker = None;
    let mut lines = page.lines().zip(1..);
    while let Some((text, line)) = lines.next() {
        let before = marker.take();
        if let Some(comment) = text.strip_prefix(".\\\" ") {
            steps.extend((comment == "example").then_some(Step::NewTree));
            marker = Some(comment);
        } else if text.starts_with(".Bd ") {
            let body = lines.by_ref().map(|(text, _)| text).take_while(|&text| text != ".Ed");
            let text: String = body.map(|text| unescape(text) + "\n").collect();
            match before.map(|marker| marker.split_once(": ").unwrap_or((marker, ""))) {
                Some(("file", path)) => steps.push(Step::File { path: path.into(), content: text }),
                Some(("session", _)) => steps.push(Step::Session { line, text }),
                Some(("fragment", _)) => {}
                _ => return Err(format!("line {line}: not marked as file, session or fragment")),
            }
        } else if (text.starts_with(".Dl ") || text.starts_with(".D1 "))
            && before != Some("fragment")
        {
            return Err(format!("line {line}: a one-line display must be marked as a fragment"));
        }
    }
    for example in steps.split(|step| *step == Step::NewTree) {
        if let Some(Step::File { path, .. }) = example.last() {
            return Err(format!("no session follows the file {path}, so nothing runs it"));
        }
    }
    Ok(steps)
}

fn unescape(text: &str) -> String {
    text.replace("\\&", "").replace("\\e", "\\")
}

/// A session shows what a terminal would: both streams together, and no exit status.
fn as_transcript(session: &str) -> String {
    let convert = |line: &str| match line.strip_prefix("$ ") {
        Some(command) => {
            format!("$ exec 2>&1; {}\n", command.replace(SHOWN_ROOT, "\"$HOME\"/tree"))
        }
        None => line.replace(SHOWN_ROOT, "[ROOT]") + "\n",
    };
    session.lines().map(convert).collect()
}

fn run_examples(page: &str) -> Result<(), String> {
    let mut tree = Tree::empty();
    let mut differences = Vec::new();
    for step in parse(page)? {
        match step {
            Step::NewTree => tree = Tree::empty(),
            Step::File { path, content } => tree.write(&path, content),
            Step::Session { line, text } => {
                let result = run_steps(&tree, &as_transcript(&text));
                differences.extend(result.err().map(|error| format!("line {line}: {error}")));
            }
        }
    }
    if differences.is_empty() { Ok(()) } else { Err(differences.join("\n")) }
}

#[test]
fn every_example_runs_as_shown() {
    let mut failures = Vec::new();
    for entry in fs::read_dir(project_path("man")).unwrap() {
        let path = entry.unwrap().path();
        let result = run_examples(&fs::read_to_string(&path).unwrap());
        failures.extend(result.err().map(|error| format!("{}\n{error}", path.display())));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn an_example_that_is_wrong_or_never_run_is_refused() {
    let display = |marker: &str, text: &str| format!(".\\\" {marker}\n.Bd -literal\n{text}\n.Ed\n");
    let file = display("file: note", "\\&.a\\eb");
    assert_eq!(
        run_examples(&(file.clone() + &display("session", "$ cat note\n\\&.a\\eb"))),
        Ok(())
    );
    assert_eq!(run_examples(&display("fragment", "$ false")), Ok(()));
    for page in [
        file,
        display("a remark", "$ true"),
        display("session", "$ echo one\ntwo"),
        display("session", "$ false"),
        ".Dl cons .\n".into(),
    ] {
        assert!(run_examples(&page).is_err(), "{page}");
    }
}
