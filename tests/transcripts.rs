//! Runs every `*.case` file under `tests/cases/` as a test named after its path.

mod support;

use std::fs;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

use support::{files_under, project_path, transcript};

fn main() -> ExitCode {
    let cases = project_path("tests/cases");
    let trial = |file: &String| {
        let (name, path) = (file.strip_suffix(".case")?, cases.join(file));
        Some(Trial::test(name, move || Ok(transcript::run_case(&fs::read_to_string(path)?)?)))
    };
    let trials = files_under(&cases).iter().filter_map(trial).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
