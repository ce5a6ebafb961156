//! Runs every `*.case` file under `tests/cases/` as a test named after its path.
//! Those in `windows/` run only under Wine, and those in `wine/portable-cases` there too.

mod support;

use std::fs;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

use support::{files_under, project_path, transcript, tree};

fn main() -> ExitCode {
    let cases = project_path("tests/cases");
    let mut files = files_under(&cases);
    let is_under_wine = tree::wine_script().is_some();
    files.retain(|file| file.starts_with("windows/") == is_under_wine);
    if is_under_wine {
        files.extend(include_str!("wine/portable-cases").lines().map(String::from));
    }
    let trial = |file: &String| {
        let (name, path) = (file.strip_suffix(".case")?, cases.join(file));
        Some(Trial::test(name, move || Ok(transcript::run_case(&fs::read_to_string(path)?)?)))
    };
    let trials = files.iter().filter_map(trial).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
