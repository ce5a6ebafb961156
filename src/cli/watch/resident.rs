//! A build's process that stays, with its graph, and makes the next builds itself.

use std::fs::File;
use std::path::Path;

use super::report::Report;
use super::watcher::Watcher;
use super::{ScriptInputs, announce, lock_beside};
use crate::accesses::{self, Change};
use crate::cli::Error;
use crate::platform::signal;

/// How a build has ended.
pub struct Ending {
    pub status: i32,
    /// Whether it took the results of the one before for all that no change had reached.
    pub was_partial: bool,
    /// Whether the graph is fit for another build.
    pub keeps_graph: bool,
}

/// Calls `build` after each change, until the scripts must be read again. Gives the last status, and
/// what the watching process must hear.
pub fn stay(
    report_file: &Path,
    start: &Path,
    scripts: &ScriptInputs,
    mut last: Ending,
    mut build: impl FnMut(&[Change]) -> Ending,
) -> Result<(i32, Report), Error> {
    // The watching process holds this lock for as long as it lives, however it ends.
    let lock = File::open(lock_beside(report_file));
    let is_over =
        || signal::received().is_some() || lock.as_ref().is_ok_and(|it| it.try_lock().is_ok());
    let (mut watcher, mut has_reported) = (Watcher::default(), false);
    let is_outdated = |it: &Watcher| it.list.changes().any(|it| scripts.differ_at(&it.path));
    let report = |watcher: &Watcher, causes, has_waited| Report {
        accesses: watcher.list.to_accesses(),
        causes,
        has_waited,
    };
    while !is_over() {
        let mut causes = if last.was_partial {
            watcher.after_partial_build(accesses::take())
        } else {
            let accesses = scripts.carry_over(watcher.list.to_accesses(), accesses::take());
            let causes = watcher.after_whole_build(accesses, last.status);
            // The list has only one stamp for a file that the scripts and the build saw differently.
            last.keeps_graph &= !scripts.differ_anywhere();
            causes
        };
        if !last.keeps_graph || (!causes.is_empty() && is_outdated(&watcher)) {
            return Ok((last.status, report(&watcher, causes, false)));
        }
        // If this process is killed, the watch goes on from here.
        if !std::mem::replace(&mut has_reported, true) {
            let first = report(&watcher, Default::default(), false);
            first.save(report_file).map_err(Error::file("write", report_file))?;
        }
        let has_waited = !watcher.is_disturbed(&causes);
        if has_waited {
            let Some(found) = watcher.wait(is_over) else { break };
            causes = found;
        } else {
            watcher.let_settle();
        }
        if is_outdated(&watcher) {
            watcher.let_settle();
            return Ok((last.status, report(&watcher, causes, has_waited)));
        }
        announce(&causes, start);
        last = build(&watcher.list.take_changes());
    }
    Ok((last.status, Report::default()))
}
