//! Waiting for the next reason to build.
//!
//! The kernel's events say where to look first. It has none for a network file system or for a file
//! behind a symbolic link, so every file is also looked at now and then, in a *sweep*.

use std::ops::Range;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::PAUSE;
use super::list::{Causes, WatchList};
use crate::accesses::{self, Accesses};
use crate::graph::path;
use crate::platform::DirectoryWatch;
use crate::report::complain;
use crate::store::Digest;

/// Lets an editor finish a save that takes several steps.
const SETTLING: Duration = Duration::from_millis(50);
/// A save that left its file whole is over once the kernel has had no news for this long.
const QUIET: Duration = Duration::from_millis(3);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Regular sweeps take at most one part in this many of the time.
const THRIFT: u32 = 20;
/// A sweep asks for events after this many files.
const SWEEP_STEP: usize = 256;
/// How many builds in a row may follow from files that were only listed or tested, and changed
/// during the build before. Past that, they must be the work of its own commands.
const MOST_ECHOES: usize = 2;

#[derive(Default)]
pub struct Watcher {
    pub list: WatchList,
    watch: DirectoryWatch,
    /// When the next sweep starts; at once if `None`.
    next_sweep: Option<Instant>,
    /// What changed during the last build, with its digests.
    last_disturbance: Vec<(Vec<u8>, Option<Digest>)>,
    echoes: usize,
}

impl Watcher {
    /// Takes in a build that checked everything, and gives what has changed since it looked.
    pub fn after_whole_build(&mut self, accesses: Accesses, status: i32) -> Causes {
        // A build that stopped early has not seen all that matters.
        if status == 0 {
            self.list = WatchList::default();
        }
        self.list.renew(accesses);
        let mut causes = Causes::new();
        self.look_at_all(&mut causes);
        causes
    }

    /// The same for a build that kept the results of the one before.
    pub fn after_partial_build(&mut self, accesses: Accesses) -> Causes {
        let (directories, mut causes) = (self.list.directories().len(), Causes::new());
        let positions = self.list.add(accesses);
        self.list.look_at_files(positions.into_iter(), &mut causes);
        if self.list.directories().len() > directories {
            self.look_at_all(&mut causes);
        }
        self.catch_up(&mut causes);
        causes
    }

    fn look_at_all(&mut self, causes: &mut Causes) {
        self.watch = DirectoryWatch::new(self.list.directories());
        let started = Instant::now();
        self.list.look_at_listings(causes);
        self.list.look_at_files(self.list.positions(), causes);
        self.plan_sweep(started);
    }

    fn plan_sweep(&mut self, last_started: Instant) {
        self.next_sweep = Some(last_started + SWEEP_INTERVAL.max(last_started.elapsed() * THRIFT));
    }

    /// Deals with the events so far.
    fn catch_up(&mut self, causes: &mut Causes) {
        /// A stream of events must not keep us here.
        const MOST_READS: usize = 16;
        let mut events = std::iter::from_fn(|| self.watch.wait(Duration::ZERO));
        let named: Vec<_> = events.by_ref().take(MOST_READS).flatten().collect();
        if events.next().is_some() || !self.watch.is_complete() {
            self.look_at_all(causes);
        } else {
            self.list.look_at_named(&named, causes);
        }
    }

    /// Whether `causes`, which came during the last build, call for another at once. A command
    /// that writes the same bytes to its input every time must not make a loop.
    pub fn is_disturbed(&mut self, causes: &Causes) -> bool {
        let disturbance: Vec<_> = causes.iter().map(|file| (file.clone(), digest(file))).collect();
        let was_read = causes.iter().any(|file| self.list.was_read(file));
        self.echoes = if was_read { 0 } else { self.echoes + 1 };
        let is_looping = disturbance == self.last_disturbance || self.echoes > MOST_ECHOES;
        self.last_disturbance = disturbance;
        !causes.is_empty() && !is_looping
    }

    /// Call this when a person's change, and not a build's own, starts the next build.
    pub fn forget_disturbances(&mut self) {
        (self.last_disturbance, self.echoes) = (Vec::new(), 0);
    }

    pub fn let_settle(&mut self) {
        sleep(SETTLING);
        self.catch_up(&mut Causes::new());
    }

    /// Gives the changes that call for a build, or `None` once `is_over`.
    pub fn wait(&mut self, is_over: impl Fn() -> bool) -> Option<Causes> {
        complain("watching for changes; Ctrl-C ends it");
        self.forget_disturbances();
        let (mut causes, mut sweep) = (Causes::new(), None::<(Instant, Range<usize>)>);
        while causes.is_empty() {
            if is_over() {
                return None;
            }
            let limit = if sweep.is_some() { Duration::ZERO } else { PAUSE };
            if let Some(named) = self.watch.wait(limit) {
                let are_known = self.list.look_at_named(&named, &mut causes);
                if !causes.is_empty() {
                    break;
                }
                // The event may be for a file that is known by another path.
                if !(are_known && self.watch.is_complete()) {
                    self.next_sweep = self.next_sweep.min(Some(Instant::now() + PAUSE));
                }
            }
            if sweep.is_none() && self.next_sweep <= Some(Instant::now()) {
                sweep = Some((Instant::now(), self.list.positions()));
                self.next_sweep = Some(Instant::now() + Duration::from_hours(1));
                self.list.look_at_listings(&mut causes);
            }
            if let Some((started, rest)) = &mut sweep {
                self.list.look_at_files(rest.take(SWEEP_STEP), &mut causes);
                if !causes.is_empty() {
                    // What one event has missed, others may have.
                    sleep(SETTLING);
                    self.look_at_all(&mut causes);
                    return Some(causes);
                } else if Range::is_empty(rest) {
                    let asked = self.next_sweep;
                    self.plan_sweep(*started);
                    (self.next_sweep, sweep) = (self.next_sweep.min(asked), None);
                }
            }
        }
        if sweep.is_some() {
            self.next_sweep = None;
        }
        let more = causes.iter().all(|it| has_content(it)).then(|| self.watch.wait(QUIET));
        if let Some(Some(named)) = &more {
            self.list.look_at_named(named, &mut causes);
        }
        if more == Some(None) {
            self.catch_up(&mut causes)
        } else {
            self.let_settle()
        }
        Some(causes)
    }
}

fn digest(file: &[u8]) -> Option<Digest> {
    let file = Some(path::as_path(file)).filter(|file| file.is_file())?;
    std::fs::read(file).ok().map(|bytes| Digest::fast(&bytes))
}

/// A file that is missing or empty may be in the middle of being saved.
fn has_content(file: &[u8]) -> bool {
    accesses::stamp(path::as_path(file)).is_some_and(|(size, ..)| size > 0)
}
