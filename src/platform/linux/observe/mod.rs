//! Starts commands so that their accesses to files are logged. `README.md` here tells how.

#[cfg_attr(not(can_observe), path = "unsupported.rs")]
mod log;
mod own_links;

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;
use std::process::{Child, Command};

use indexmap::IndexSet;

use crate::platform::observe::{Access, AccessKind, Observed};
use crate::platform::{OsStrExt, paths, process};
use log::Log;
pub use log::{is_observed, report_to_observer};

const PRELOAD: &str = "LD_PRELOAD";

/// How a program is to be started: `enum method` in `common/program.h`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(can_observe), allow(dead_code))]
enum Method {
    Unobserved,
    Preload,
    Trace,
    UnknownFormat,
}

/// One entry of a log.
#[derive(Clone, Copy)]
#[cfg_attr(not(can_observe), allow(dead_code))]
enum Record<'a> {
    Access(AccessKind, &'a [u8]),
    /// A symbolic link was made.
    Symlink {
        path: &'a [u8],
        text: &'a [u8],
    },
    BlindSpot(&'a str),
}

/// Gathers the accesses of the commands that it starts, and those that it is told of.
#[derive(Default)]
pub struct Observer {
    /// Taken when the first command starts.
    log: Option<Log>,
    accesses: IndexSet<Access, foldhash::fast::RandomState>,
    links: own_links::OwnLinks,
    blind_spot: Option<String>,
}

impl Observer {
    /// Notes an access that this process made.
    pub fn note(&mut self, kind: AccessKind, path: &Path) {
        if let Ok(path) = paths::absolute(path) {
            let record = Record::Access(kind, path.as_os_str().as_bytes());
            match &self.log {
                // This keeps it in order with what the commands do.
                Some(log) => log.append(record),
                None => self.add(record),
            }
        }
    }

    /// Starts a command whose program is a path, and whose arguments, directory and whole
    /// environment are set. `own_name` is its `argv[0]`. `start` adds the streams and spawns.
    pub fn spawn(
        &mut self,
        command: &mut Command,
        own_name: &OsStr,
        start: impl Fn(&mut Command) -> io::Result<Child>,
    ) -> io::Result<Child> {
        let log = match self.log.take().map_or_else(Log::open, Ok) {
            Ok(log) => self.log.insert(log),
            Err(error) => {
                self.add(Record::BlindSpot(&format!("commands can't be observed here: {error}")));
                return start(command);
            }
        };
        let directory = command.get_current_dir().unwrap_or(Path::new(""));
        let program = directory.join(command.get_program());
        let method = log.plan(&program, &environment(command));
        let outcome = match method {
            Method::Unobserved | Method::UnknownFormat => start(command),
            Method::Preload => start(with_library(command, log)),
            Method::Trace => start(&mut through_tracer(command, own_name, log)),
        };
        if outcome.is_err() && method != Method::Unobserved {
            log.cancel_program();
        }
        if outcome.is_err() && method == Method::Trace {
            let child = start(command)?;
            self.add(Record::BlindSpot(&format!(
                "{program:?} could not be started with the tracer"
            )));
            return Ok(child);
        }
        outcome
    }

    /// Call this when the commands have ended. What a daemon of theirs does later is left out.
    pub fn finish(mut self) -> Observed {
        if let Some(log) = self.log.take() {
            log.close(|record| self.add(record));
        }
        Observed { accesses: self.accesses.into_iter().collect(), blind_spot: self.blind_spot }
    }

    fn add(&mut self, record: Record) {
        match record {
            Record::Access(kind, path) => {
                let behind = self.links.follow(kind, path);
                for path in std::iter::once(path.to_vec()).chain(behind) {
                    let (index, is_new) = self.accesses.insert_full(Access { kind, path });
                    if is_new {
                        report_to_observer(kind, &self.accesses[index].path);
                    }
                }
            }
            Record::Symlink { path, text } => self.links.add(path, text),
            Record::BlindSpot(reason) => {
                log::report_blind_spot(reason);
                self.blind_spot.get_or_insert_with(|| reason.into());
            }
        }
    }
}

/// Each variable as `NAME=value`.
fn environment(command: &Command) -> Vec<OsString> {
    let join = |(name, value): (&OsStr, Option<&OsStr>)| Some([name, value?].join("=".as_ref()));
    command.get_envs().filter_map(join).collect()
}

/// Does what `preload_entry` in `common/program.c` does.
fn with_library<'a>(command: &'a mut Command, log: &Log) -> &'a mut Command {
    let old = command.get_envs().find(|&(name, _)| name == PRELOAD).and_then(|(_, value)| value);
    let libraries: Vec<&OsStr> = old.into_iter().chain([log.library().as_ref()]).collect();
    let libraries = libraries.join(":".as_ref());
    command.env(PRELOAD, libraries)
}

/// `tracer/main.c` describes these arguments.
fn through_tracer(command: &Command, own_name: &OsStr, log: &Log) -> Command {
    let mut tracer = Command::new(log.tracer());
    process::set_own_name(&mut tracer, log.library().as_ref());
    tracer.env_clear().arg(command.get_program());
    tracer.arg((1 + command.get_args().len()).to_string()).arg(own_name);
    tracer.args(command.get_args()).args(environment(command));
    if let Some(directory) = command.get_current_dir() {
        tracer.current_dir(directory);
    }
    tracer
}
