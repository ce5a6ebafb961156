//! Runs programs under both interpreters, many to a process.

use std::io::Write;
use std::process::Command;

use bstr::ByteSlice;

const PROGRAMS_PER_PROCESS: usize = 250;
const DIFFERENCES_SHOWN: usize = 30;
const END_OF_PROGRAM: &str = "\n-- end of program --\n";

/// `show` prints a list so that undef, empty text and the list's length can all be seen.
const PRELUDE: &str = r#"
sub show { print join('|', map { defined $_ ? "<$_>" : 'undef' } @_), "\n" }
sub context { wantarray ? 'list' : 'scalar' }
sub same { @_ }
sub three { return (7, 8, 9) }
sub nothing { return }
"#;

/// Says that the test is skipped, if not.
pub fn has_perl() -> bool {
    let run = Command::new("perl").args(["-e", "require 5.036"]).output();
    let has_perl = run.is_ok_and(|run| run.status.success());
    if !has_perl {
        // The test harness would hide what `eprintln!` says in a test that passes.
        let notice = b"skipped: the differential test needs perl 5.36 or later\n";
        std::io::stderr().write_all(notice).unwrap();
    }
    has_perl
}

/// Fails with the programs whose output differs.
pub fn check(programs: &[String]) {
    if !has_perl() {
        return;
    }
    let differences: Vec<String> =
        programs.chunks(PROGRAMS_PER_PROCESS).flat_map(differences).collect();
    let shown = differences[..differences.len().min(DIFFERENCES_SHOWN)].join("\n");
    assert!(
        differences.is_empty(),
        "{shown}\n{} of {} programs differ",
        differences.len(),
        programs.len()
    );
}

fn differences(programs: &[String]) -> Vec<String> {
    let script: String = programs.iter().map(|program| isolated(program)).collect();
    let expected = outputs(Command::new("perl").arg("Construct"), &script);
    let actual = outputs(&mut Command::new(env!("CARGO_BIN_EXE_cons")), &script);
    let results = programs.iter().zip(expected).zip(actual);
    results
        .filter_map(|((program, expected), actual)| describe(program, &expected, &actual))
        .collect()
}

/// In a string `eval`, a program that dies or does not parse leaves the others to run.
fn isolated(program: &str) -> String {
    format!(
        "eval <<'PROGRAM';\n{program}\nPROGRAM\n\
         print 'died: ', $@ =~ /^(\\w+ ?\\w*)/ if $@;\nprint '{END_OF_PROGRAM}';\n"
    )
}

/// What each program printed. After a crash, the last output ends with the reason.
fn outputs(command: &mut Command, script: &str) -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("Construct"), format!("package script;{PRELUDE}{script}"))
        .unwrap();
    let run = command.current_dir(&folder).output().unwrap();
    [run.stdout, run.stderr].concat().split_str(END_OF_PROGRAM).map(<[u8]>::to_vec).collect()
}

fn describe(program: &str, expected: &[u8], actual: &[u8]) -> Option<String> {
    fn lines(output: &[u8]) -> impl Iterator<Item = &[u8]> {
        output.split_str("\n").chain([b"(no more output)".as_slice()])
    }
    let (expected, actual) =
        lines(expected).zip(lines(actual)).find(|(expected, actual)| expected != actual)?;
    Some(format!("{program}\n  perl: {:?}\n  cons: {:?}\n", expected.as_bstr(), actual.as_bstr()))
}
