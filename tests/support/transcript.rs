//! Tests as data: files to write, then commands with the output expected of each.
//! `tests/README.md` gives the format.

use super::process::Outcome;
use super::tree::Tree;

/// Runs a case given as text, and panics with the first difference.
#[track_caller]
pub fn check(case: &str) {
    if let Err(difference) = run_case(case) {
        panic!("{difference}");
    }
}

/// Runs a case in a tree of its own.
pub fn run_case(case: &str) -> Result<(), String> {
    let tree = Tree::empty();
    let mut transcript = String::new();
    for (name, content) in sections(case) {
        if name == "transcript" {
            transcript = content;
        } else {
            tree.write(name, content);
        }
    }
    run_steps(&tree, &transcript)
}

/// Runs the commands of a transcript in `tree`, up to the first that differs.
pub fn run_steps(tree: &Tree, transcript: &str) -> Result<(), String> {
    parse_steps(transcript)?.iter().try_for_each(|step| {
        let outcome = tree.shell(step.command);
        if step.accepts(&outcome) { Ok(()) } else { Err(step.describe_difference(&outcome)) }
    })
}

fn sections(case: &str) -> Vec<(&str, String)> {
    let mut sections: Vec<(&str, String)> = Vec::new();
    for line in case.split_inclusive('\n') {
        if let Some(name) = line.strip_prefix("-- ").and_then(|rest| rest.strip_suffix(" --\n")) {
            sections.push((name, String::new()));
        } else if let Some((_, content)) = sections.last_mut() {
            content.push_str(line);
        }
    }
    sections
}

#[derive(Default)]
struct Step<'a> {
    command: &'a str,
    stdout: Vec<&'a str>,
    /// Texts that standard error must contain. With none, it must be blank.
    stderr: Vec<&'a str>,
    fails: bool,
}

fn parse_steps(transcript: &str) -> Result<Vec<Step<'_>>, String> {
    let mut steps: Vec<Step> = Vec::new();
    for line in transcript.lines() {
        if let Some(command) = line.strip_prefix("$ ") {
            steps.push(Step { command, ..Step::default() });
            continue;
        }
        let step = steps.last_mut().ok_or_else(|| format!("output before any command: {line}"))?;
        match line.strip_prefix("2> ") {
            Some(text) => step.stderr.push(text),
            None if line == "[fails]" => step.fails = true,
            None => step.stdout.push(line),
        }
    }
    if steps.is_empty() { Err("the transcript has no commands".into()) } else { Ok(steps) }
}

impl Step<'_> {
    fn accepts(&self, outcome: &Outcome) -> bool {
        let stderr_agrees = if self.stderr.is_empty() {
            outcome.stderr.lines().all(str::is_empty)
        } else {
            self.stderr.iter().all(|text| outcome.stderr.contains(text))
        };
        stderr_agrees
            && !outcome.timed_out
            && self.fails != outcome.succeeded()
            && outcome.stdout.lines().eq(self.stdout.iter().copied())
    }

    fn describe_difference(&self, outcome: &Outcome) -> String {
        let stdout = self.stdout.iter().map(|line| format!("{line}\n"));
        let stderr = self.stderr.iter().map(|text| format!("2> {text}\n"));
        let expected: String = stdout.chain(stderr).collect();
        let status = if self.fails { "[fails]\n" } else { "" };
        format!("$ {}\n== expected\n{expected}{status}== actual: {outcome}", self.command)
    }
}
