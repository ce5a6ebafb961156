//! A job's steps as one shell script, and that script's output as the steps' own.
//!
//! The steps share files that nobody declared, so they must run as one action. The script
//! writes a mark between them, by which each echo finds its place in the output. After the last
//! it lists the outputs, since the API carries no more of a mode than "executable".

use bstr::ByteSlice;

use crate::exec::Output;
use crate::exec::run::{JobStep, Work};
use crate::graph::quote::shell_word;
use crate::platform::process::needs_shell;

const MARK: &str = "--cons-step-5f0c8e1d--";

/// `steps` come with their directories, relative to the top.
pub fn write(steps: &[(&JobStep, String)], outputs: &[String], umask: u32) -> Option<String> {
    let mut script = format!("umask {umask:03o}\n");
    for (index, (step, directory)) in steps.iter().enumerate() {
        let command = match &step.work {
            Work::Line(line) if needs_shell(line) => format!("eval {}", quote(line)?),
            Work::Line(line) => program(line.split_str(" "))?,
            Work::Arguments(words) => program(words.iter().map(Vec::as_slice))?,
            Work::Code(_) | Work::Install { .. } => return None,
        };
        if index > 0 {
            script += &format!("printf %s {MARK}; printf %s {MARK} >&2\n");
        }
        let directory = quote(format!("./{directory}").as_bytes())?;
        let on_failure = if step.ignores_status { "" } else { " || exit" };
        script += &format!("(cd {directory} && {command}){on_failure}\n");
    }
    script += &format!("printf %s {MARK}\n");
    for output in outputs {
        let output = quote(format!("./{output}").as_bytes())?;
        script += &format!("ls -dlnq {output} 2>/dev/null || echo\n");
    }
    Some(script)
}

fn quote(word: &[u8]) -> Option<String> {
    String::from_utf8(shell_word(word)).ok()
}

/// With `exec`, a program runs and not the shell's builtin of that name, just as it does here.
fn program<'a>(words: impl Iterator<Item = &'a [u8]>) -> Option<String> {
    Some(format!("exec {}", words.map(quote).collect::<Option<Vec<_>>>()?.join(" ")))
}

/// What the steps would have shown had they run here, and the mode of each output in turn.
pub fn read(steps: &[JobStep], stdout: &[u8], stderr: &[u8]) -> (Vec<Output>, Vec<Option<u32>>) {
    let (mut stdout, mut stderr) = (stdout.split_str(MARK), stderr.split_str(MARK));
    let mut shown = Vec::new();
    for (step, written) in steps.iter().zip(stdout.by_ref()) {
        let complained = stderr.next().unwrap_or_default();
        shown.extend(step.echo.clone());
        shown.extend((!written.is_empty()).then(|| Output::Stdout(written.to_vec())));
        shown.extend((!complained.is_empty()).then(|| Output::Stderr(complained.to_vec())));
    }
    (shown, stdout.next().unwrap_or_default().lines().map(mode_of).collect())
}

/// Reads `-rwxr-x---`.
fn mode_of(listing: &[u8]) -> Option<u32> {
    let letters = listing.strip_prefix(b"-")?.get(..9)?;
    Some(letters.iter().fold(0, |mode, letter| mode << 1 | u32::from(!b"-ST".contains(letter))))
}
