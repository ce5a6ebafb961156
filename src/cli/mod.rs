//! The `cons` command: parses flags, and connects the scripts, the executor and the report.

mod compile_database;
mod completions;
mod defaults;
mod flags;
mod hints;
mod init;
mod install;
mod live;
mod pages;
mod query;
mod remote;
mod run;
mod shortcut;
mod tests;
mod tree;
mod watch;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::CommandFactory;

use crate::report::{self, complain};
use crate::store::disk::{Disk, RealDisk, reason};
use flags::Flags;

const FAILURE: i32 = 1;
const BAD_USAGE: i32 = 2;

/// Lets a test wrap the real disk, for example to inject faults.
pub type DiskWrapper = fn(RealDisk) -> Arc<dyn Disk>;

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error("there is no {} here.\nIn a subdirectory of a tree, try `cons -t`; to start a new tree, `cons --init`.", .0.display())]
    NoScript(PathBuf),
    #[error("unable to find {} here or in any directory above", .0.display())]
    NoTop(PathBuf),
    #[error("can't {verb} \"{}\" ({})", .path.display(), reason(.cause))]
    File { verb: &'static str, path: PathBuf, cause: io::Error },
    #[error("--trace would overwrite \"{}\", which is no trace", .0.display())]
    TraceOverFile(PathBuf),
    #[error("--junit would overwrite \"{}\", which is no report", .0.display())]
    ReportOverFile(PathBuf),
    #[error("no test matches \"{pattern}\"; {hint}")]
    NoSuchTest { pattern: bstr::BString, hint: String },
    #[error("\"{}\" and \"{}\" are both deployed as \"{}\"", .first.display(), .second.display(), .destination.display())]
    DeployedTwice { first: PathBuf, second: PathBuf, destination: PathBuf },
    #[error("there is no cache to trim: no `UseCache` found its directory")]
    NoCache,
    #[error("--prune works on the whole tree, so it takes no target and no +regex")]
    PartialPrune,
    #[error("--remote-executor is the cache too, so --remote-cache can't name another server")]
    TwoServers,
    #[error("--remote-executor runs commands through sh, so it does not work on Windows")]
    NoRemoteExecution,
    #[cfg(feature = "remote")]
    #[error(transparent)]
    Remote(#[from] crate::remote::SetUpError),
    #[cfg(not(feature = "remote"))]
    #[error("this cons was built without its `remote` feature")]
    NoRemote,
    #[error("there is a Construct here already, and it was left as it is")]
    ScriptExists,
    #[error("there are no C, C++ or Fortran sources here to write a Construct for")]
    NoSources,
    #[error("bad +regex: {0}")]
    Filter(#[from] crate::lang::pattern::PatternError),
    #[error(transparent)]
    Nested(#[from] crate::store::lock::NestedBuild),
}

impl Error {
    fn file(verb: &'static str, path: impl AsRef<Path>) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { verb, path: path.as_ref().into(), cause }
    }
}

/// Runs cons with the arguments of this process, and ends the process.
pub fn main() -> ! {
    main_with_disk(|disk| Arc::new(disk))
}

pub fn main_with_disk(wrap_disk: DiskWrapper) -> ! {
    crate::platform::signal::prepare();
    // The interpreter recurses as deep as its limits allow, which takes a larger stack. It stays
    // on the first thread, where signals arrive: so one that a command sent just before it failed
    // is known by the time that the failure is.
    let mut status = stacker::grow(crate::lang::limits::STACK_BYTES, || status(wrap_disk));
    if let Some(reason) = report::write_failure() {
        complain(format_args!("can't write the output ({reason})"));
        status = status.max(FAILURE);
    }
    crate::exec::run::interrupt::exit(status)
}

fn status(wrap_disk: DiskWrapper) -> i32 {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let mut flags = match defaults::read_flags(arguments.clone()) {
        Ok(flags) => flags,
        Err(error) => {
            complain(error);
            return BAD_USAGE;
        }
    };
    if flags.wants_usage {
        return print_usage();
    }
    if flags.wants_version || flags.shows_version {
        print(
            concat!(
                "cons ",
                env!("CARGO_PKG_VERSION"),
                ", a build tool that reads GNU Cons's Construct files\n"
            )
            .as_bytes(),
        );
    }
    if flags.wants_version {
        return 0;
    }
    if let Some(page) = &flags.query.page {
        return pages::show(page);
    }
    if let Some(script) = flags.query.completions.and_then(completions::Completions::script) {
        print(script.as_bytes());
        return 0;
    }
    if flags.query.completions.is_some() {
        flags.choose_scripts_as_typed();
    }
    let outcome = match &flags.live.watch_list {
        _ if flags.query.initialises => init::run(),
        Some(file) => watch::report_to(file, |report| run::run(&flags, wrap_disk, report)),
        None if flags.live.watches => watch::watch(&arguments),
        None => run::run(&flags, wrap_disk, &mut None),
    };
    outcome.unwrap_or_else(|error| {
        complain(error);
        FAILURE
    })
}

fn print_usage() -> i32 {
    print(Flags::command().render_help().to_string().as_bytes());
    0
}

fn print(text: &[u8]) {
    report::write(io::stdout(), text);
}
