//! `--man`: showing a page of the manual.

use std::ffi::OsStr;
use std::io::{self, IsTerminal, Write};
use std::process::Stdio;

use super::BAD_USAGE;
use crate::lang::error::did_you_mean;
use crate::manual;
use crate::platform::{OsStrExt, process, terminal};
use crate::report::complain;

const PIPE_WIDTH: usize = 78;

pub fn show(name: &str) -> i32 {
    let Some(source) = manual::find(name) else {
        let names = manual::page_names();
        let hint = did_you_mean(name, &names).map_or(String::new(), |hint| format!("; {hint}"));
        complain(format_args!(
            "there is no page \"{name}\"{hint}\nThe pages: {}",
            names.join(", ")
        ));
        return BAD_USAGE;
    };
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let is_terminal = io::stdout().is_terminal();
    let columns = terminal::columns(io::stdout());
    let width = columns.map_or(PIPE_WIDTH, |columns| columns.clamp(40, 100) - 2);
    let text = manual::format(source, width, is_terminal && variable("NO_COLOR").is_none());
    let pager = variable("PAGER").filter(|_| is_terminal);
    if !pager.is_some_and(|pager| page(&pager, &text).is_ok_and(|has_shown| has_shown)) {
        super::print(text.as_bytes());
    }
    0
}

fn page(pager: &OsStr, text: &str) -> io::Result<bool> {
    // Without `-R`, less shows the fonts' escapes as text.
    let mut options = std::env::var_os("LESS").unwrap_or_default();
    options.push(" -R");
    let mut command = process::shell_command(pager.as_bytes());
    let mut child = command.env("LESS", options).stdin(Stdio::piped()).spawn()?;
    // The user may quit the pager before the end.
    let _ = child.stdin.take().map(|mut input| input.write_all(text.as_bytes()));
    Ok(child.wait()?.success())
}
