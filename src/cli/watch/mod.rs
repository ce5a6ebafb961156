//! `--watch`: build, wait for a change, and build again.
//!
//! Each build is a process of its own. So it starts with no state, its lock ends with it, and
//! nothing that a script does can end the watch.

mod list;

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use bstr::BString;

use super::{Error, FAILURE};
use crate::accesses;
use crate::graph::path;
use crate::platform::{paths, process, signal};
use crate::report::complain;
use crate::store::Digest;
use list::WatchList;

/// How often to look for a signal, or the end of a build.
const PAUSE: Duration = Duration::from_millis(25);
/// Lets an editor finish a save that takes several steps.
const SETTLING: Duration = Duration::from_millis(50);
/// A save that left its file whole is over once the kernel has had no news for this long.
const QUIET: Duration = Duration::from_millis(3);
/// How often to look at the files with no word from the kernel, which has none of a network file
/// system or of a file behind a symbolic link.
const ROUND: Duration = Duration::from_secs(1);
/// Looking takes at most one part in this many of the time.
const THRIFT: u32 = 20;
/// How many builds in a row may follow from files that were only listed or tested, and changed
/// during the build before. Past that, they must be the work of its own commands.
const MOST_ECHOES: usize = 2;

/// Runs one build for the watching process, and writes to `file` what it has read.
pub fn report_to<T>(file: &Path, build: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    accesses::begin();
    let outcome = build();
    list::save(file).map_err(Error::file("write", file))?;
    outcome
}

/// Builds with these arguments until a signal comes, and gives the exit status.
pub fn watch(arguments: &[OsString]) -> Result<i32, Error> {
    let program = std::env::current_exe().map_err(Error::file("find", "cons"))?;
    signal::catch_endings();
    let mut list = WatchList::default();
    let (mut last_disturbance, mut echoes) = (Vec::new(), 0);
    loop {
        let file = tempfile::NamedTempFile::with_prefix("cons-watch-")
            .map_err(Error::file("create", "a temporary file"))?;
        let mut command = Command::new(&program);
        command.arg("--watch-list").arg(file.path()).args(arguments);
        let status = run_build(&mut command).map_err(Error::file("run", &program))?;
        if let Some(signal) = signal::received() {
            return Ok(128 + signal);
        }
        // A build that stopped early has not seen all that matters.
        list = WatchList::load(file.path(), if status == 0 { WatchList::default() } else { list });
        drop(file);
        if list.is_empty() {
            return Ok(status);
        }
        let mut changed = list.take_changes();
        // A command that writes the same bytes to its input every time must not make a loop.
        let disturbance: Vec<_> = changed.iter().map(|file| (file.clone(), digest(file))).collect();
        echoes = if changed.iter().any(|file| list.was_read(file)) { 0 } else { echoes + 1 };
        let is_looping = disturbance == last_disturbance || echoes > MOST_ECHOES;
        last_disturbance = disturbance;
        if changed.is_empty() || is_looping {
            complain("watching for changes; Ctrl-C ends it");
            changed = wait_for_changes(&mut list);
            (last_disturbance, echoes) = (Vec::new(), 0);
        } else {
            let_settle(&mut list);
        }
        if let Some(signal) = signal::received() {
            return Ok(128 + signal);
        }
        announce(&changed);
    }
}

fn digest(file: &[u8]) -> Option<Digest> {
    let file = Some(path::as_path(file)).filter(|file| file.is_file())?;
    std::fs::read(file).ok().map(|bytes| Digest::fast(&bytes))
}

fn announce(changed: &[BString]) {
    let Some((first, others)) = changed.split_first() else { return };
    let (first, here) = (path::as_path(first), paths::current_directory().unwrap_or_default());
    let name = first.strip_prefix(here).unwrap_or(first).display();
    match others.len() {
        0 => complain(format_args!("\"{name}\" changed")),
        count => complain(format_args!("\"{name}\" and {count} more changed")),
    }
}

/// Gives no change only after a signal.
fn wait_for_changes(list: &mut WatchList) -> Vec<BString> {
    let watch = list.subscribe();
    while signal::received().is_none() {
        let started = Instant::now();
        let changed = list.take_changes();
        if !changed.is_empty() {
            let_settle(list);
            return changed;
        }
        let round = ROUND.max(started.elapsed() * THRIFT);
        while signal::received().is_none() && started.elapsed() < round {
            let Some(named) = watch.wait(PAUSE) else { continue };
            let changed = list.take_changes_among(named);
            if changed.is_empty() {
                // The event may be for a listing, or for a file that is known by another path.
                sleep(PAUSE);
                break;
            }
            if !changed.iter().all(|file| has_content(file)) || watch.wait(QUIET).is_some() {
                let_settle(list);
            }
            return changed;
        }
    }
    Vec::new()
}

/// A file that is missing or empty may be in the middle of being saved.
fn has_content(file: &[u8]) -> bool {
    accesses::stamp(path::as_path(file)).is_some_and(|(size, ..)| size > 0)
}

fn let_settle(list: &mut WatchList) {
    sleep(SETTLING);
    list.take_changes();
}

/// Runs a build to its end. A signal is passed on, and the build gets the time to save.
fn run_build(command: &mut Command) -> std::io::Result<i32> {
    let mut child = command.spawn()?;
    while child.try_wait()?.is_none() {
        if let Some(signal) = signal::received() {
            signal::send(child.id(), signal)?;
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
