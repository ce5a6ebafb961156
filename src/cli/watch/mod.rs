//! `--watch`: build, wait for a change, and build again.
//!
//! The scripts run in a child process, so nothing that they do can end the watch. Where its graph
//! follows from files alone, the child is [`resident`] until one of those changes. Otherwise it
//! makes one build, and this process does the waiting.

mod list;
mod report;
pub mod resident;
mod script_inputs;
mod watcher;

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

pub use report::Report;
pub use script_inputs::ScriptInputs;

use super::{Error, FAILURE};
use crate::accesses;
use crate::graph::path;
use crate::platform::{paths, process, signal};
use crate::report::complain;
use list::Causes;
use watcher::Watcher;

/// How often to look for a signal, or the end of a build.
const PAUSE: Duration = Duration::from_millis(25);

/// Builds for the watching process, and writes to `file` what it must know. A resident `build`
/// gives its own report.
pub fn report_to(
    file: &Path,
    build: impl FnOnce(&mut Option<Report>) -> Result<i32, Error>,
) -> Result<i32, Error> {
    accesses::begin();
    let mut report = None;
    let outcome = build(&mut report);
    let report = report.unwrap_or(Report { accesses: accesses::take(), ..Report::default() });
    report.save(file).map_err(Error::file("write", file))?;
    outcome
}

fn lock_beside(report: &Path) -> PathBuf {
    report.with_extension("lock")
}

/// Builds with these arguments until a signal comes, and gives the exit status.
pub fn watch(arguments: &[OsString]) -> Result<i32, Error> {
    let program = std::env::current_exe().map_err(Error::file("find", "cons"))?;
    signal::catch_endings();
    let mut watcher = Watcher::default();
    while signal::received().is_none() {
        let scratch = tempfile::TempDir::with_prefix("cons-watch-")
            .map_err(Error::file("create", "a temporary directory"))?;
        let file = scratch.path().join("report");
        let lock = File::create(lock_beside(&file)).and_then(|it| it.lock().map(|()| it));
        let lock = lock.map_err(Error::file("lock", lock_beside(&file)))?;
        let mut command = Command::new(&program);
        command.arg("--watch-list").arg(&file).args(arguments);
        let status = run_build(&mut command, lock).map_err(Error::file("run", &program))?;
        if signal::received().is_some() {
            break;
        }
        let Report { accesses, mut causes, has_waited } = Report::load(&file);
        drop(scratch);
        causes.extend(watcher.after_whole_build(accesses, status));
        if watcher.list.positions().is_empty() {
            return Ok(status);
        }
        if has_waited {
            watcher.forget_disturbances();
        } else if watcher.is_disturbed(&causes) {
            watcher.let_settle();
        } else {
            causes = watcher.wait(|| signal::received().is_some()).unwrap_or_default();
        }
        announce(&causes, &paths::current_directory().unwrap_or_default());
    }
    Ok(128 + signal::received().unwrap_or_default())
}

/// `here` is where cons was started.
fn announce(causes: &Causes, here: &Path) {
    let Some(first) = causes.first() else { return };
    let first = path::as_path(first);
    let name = path::native(path::as_bytes(first.strip_prefix(here).unwrap_or(first)));
    match causes.len() - 1 {
        0 => complain(format_args!("\"{name}\" changed")),
        count => complain(format_args!("\"{name}\" and {count} more changed")),
    }
}

/// Runs a build to its end. A signal is passed on, and the build gets the time to save.
fn run_build(command: &mut Command, lock: File) -> std::io::Result<i32> {
    let mut child = command.spawn()?;
    while child.try_wait()?.is_none() {
        if let Some(signal) = signal::received() {
            signal::send(child.id(), signal)?;
            // Windows can't pass a signal on, but a resident child also ends when this lock is free.
            drop(lock);
            break;
        }
        sleep(PAUSE);
    }
    let status = child.wait()?;
    Ok(status
        .code()
        .or(process::fatal_signal(status).map(|signal| 128 + signal))
        .unwrap_or(FAILURE))
}
