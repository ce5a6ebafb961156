//! The lines that Cons prints, on the streams where it prints them. Wrapper scripts read these.

use std::fs::File;
use std::io::{self, IsTerminal};

use super::output::{complain, write};
use super::{explanation, signatures};
use crate::exec::{Event, GoalStatus, Observer, Output};
use crate::graph::path::native;
use crate::platform::terminal;

#[derive(Default)]
pub struct Style {
    /// How many times `-q` was given.
    pub quietness: u8,
    /// The goal `install` is up to date only if its files are in place, which is known later.
    pub installs: bool,
    /// `-d`.
    pub shows_walk: bool,
    /// `-wf`.
    pub considered_file: Option<File>,
    /// `CONS_SIG_DEBUG`.
    pub signature_file: Option<File>,
}

pub struct Transcript {
    style: Style,
}

fn say(parts: &[&[u8]]) {
    write(io::stdout(), &[&parts.concat()[..], b"\n"].concat());
}

impl Transcript {
    pub fn new(style: Style) -> Self {
        Self { style }
    }

    fn show(&self, output: &Output) {
        match output {
            Output::Notice(_) if self.style.quietness >= 1 => {}
            Output::Command(_) if self.style.quietness >= 2 => {}
            Output::Command(line) | Output::Notice(line) | Output::Line(line) => say(&[line]),
            Output::Stdout(bytes) => write(io::stdout(), bytes),
            // `TestReport` shows these.
            Output::Test(_) => {}
            Output::Stderr(bytes) => {
                crate::snapshot::forgo_replay();
                drop(terminal::write_all(&mut io::stderr(), bytes))
            }
        }
    }
}

impl Observer for Transcript {
    fn notice(&mut self, event: Event<'_>) {
        let Style { quietness, shows_walk, .. } = self.style;
        let indent = |level: usize| b"  ".repeat(level);
        match event {
            Event::Requested { path, dependencies } if shows_walk => {
                let listed = dependencies
                    .map_or(b"not a derived file".to_vec(), |paths| bstr::join(" ", paths));
                say(&[b"Target ", &native(path), b": ", &native(&listed)]);
            }
            Event::Checking { path, level } => {
                if let Some(file) = &self.style.considered_file {
                    write(file, &[&native(path), &b"\n"[..]].concat());
                }
                if shows_walk {
                    say(&[&indent(level), b"Checking ", &native(path)]);
                }
            }
            Event::OutOfDate { path, level } if shows_walk => {
                say(&[&indent(level), b"Rebuilding ", &native(path), b": out of date."])
            }
            Event::Signature(step) => match &self.style.signature_file {
                Some(file) => write(file, &signatures::describe(&step)),
                None => write(io::stdout(), &signatures::describe(&step)),
            },
            Event::Explained { path, reasons } => {
                write(io::stdout(), explanation::describe(&native(path), reasons).as_bytes())
            }
            Event::Unobserved { path, reason } => say(&[
                b"cons: the command for \"",
                &native(path),
                b"\" was not fully observed: ",
                reason,
            ]),
            Event::Output(output) => self.show(output),
            Event::GoalEnded { name, status } => match status {
                GoalStatus::Failed => {
                    say(&[b"cons: \"", name, b"\" not remade because of errors."])
                }
                _ if self.style.installs && name == crate::graph::INSTALL => {}
                GoalStatus::UpToDate if quietness < 2 => {
                    say(&[b"cons: \"", name, b"\" is up-to-date."])
                }
                GoalStatus::NothingToBuild if quietness < 2 => {
                    say(&[b"cons: nothing to be built in \"", name, b"\"."])
                }
                _ => {}
            },
            Event::LinkedGoals(paths) if quietness < 1 => {
                say(&[b"Linked targets: ", &native(&bstr::join(" ", paths))])
            }
            Event::Unknown { path, user, suggestion } => {
                let path = &*native(path);
                say(&[b"cons: don't know how to construct \"", path, b"\""]);
                // Cons writes nothing to standard error here, and wrapper scripts may rely on that.
                let may_speak = suggestion.is_some() || io::stderr().is_terminal();
                if let Some(user) = user.filter(|_| may_speak) {
                    let suggestion = suggestion.map(|it| format!("; {it}")).unwrap_or_default();
                    complain(format_args!("\"{path}\" is needed for {user}{suggestion}"));
                }
            }
            Event::Failed(failure) => complain(failure),
            Event::GivingUp { path } => {
                complain(format_args!("errors constructing {}", native(path)))
            }
            Event::Warning(warning) => complain(format_args!("warning: {warning}")),
            _ => {}
        }
    }
}
