//! When a local job may start, beyond having a slot: under `-l`, and around a job that runs alone.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bstr::ByteSlice;

use super::job::Outcome;
use crate::exec::{Failure, Output};
use crate::platform::{signal, system};

/// How often a job that is held back looks at the load.
const GLANCE: Duration = Duration::from_millis(100);
/// For this long a job counts as load of its own, since the system's average is slow to show it.
const UNSEEN_FOR: Duration = Duration::from_secs(5);
/// How the drivers of GCC and Clang report that the compiler proper was killed.
const KILL_REPORTS: [&str; 3] =
    ["Killed signal terminated program", "Killed (program ", "unable to execute command: Killed"];

#[derive(Default)]
pub struct Admission {
    load_limit: Option<f64>,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// When each running job started.
    running: Vec<Instant>,
    started: usize,
    /// How many jobs run alone, or wait to.
    loners: usize,
}

/// A job's place among the running ones, until it is dropped.
pub struct Ticket<'a> {
    admission: &'a Admission,
    at: Instant,
    /// What `State::started` stays at while no other job runs beside this one.
    started_if_alone: Option<usize>,
    is_loner: bool,
}

impl Admission {
    pub fn new(load_limit: Option<f64>) -> Self {
        Self { load_limit, ..Self::default() }
    }

    /// Waits until another job may start. One job may always run, whatever the load.
    pub fn enter(&self) -> Ticket<'_> {
        let mut state = self.lock();
        while state.loners > 0 || (!state.running.is_empty() && self.is_overloaded(&state)) {
            state = self.wait(state);
        }
        self.admit(&mut state, false)
    }

    /// Waits until no job runs, and holds all others back while the ticket lasts.
    pub fn enter_alone(&self) -> Ticket<'_> {
        let mut state = self.lock();
        state.loners += 1;
        while !state.running.is_empty() {
            state = self.wait(state);
        }
        self.admit(&mut state, true)
    }

    fn admit(&self, state: &mut State, is_loner: bool) -> Ticket<'_> {
        state.started += 1;
        let started_if_alone = state.running.is_empty().then_some(state.started);
        let at = Instant::now();
        state.running.push(at);
        Ticket { admission: self, at, started_if_alone, is_loner }
    }

    fn is_overloaded(&self, state: &State) -> bool {
        self.load_limit.is_some_and(|limit| {
            let unseen = state.running.iter().filter(|at| at.elapsed() < UNSEEN_FOR).count();
            system::load_average().unwrap_or(0.0) + unseen as f64 >= limit
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<'s>(&self, state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        self.changed.wait_timeout(state, GLANCE).unwrap_or_else(PoisonError::into_inner).0
    }
}

impl Ticket<'_> {
    pub fn has_had_company(&self) -> bool {
        self.started_if_alone != Some(self.admission.lock().started)
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut state = self.admission.lock();
        if let Some(index) = state.running.iter().position(|&at| at == self.at) {
            state.running.swap_remove(index);
        }
        state.loners -= usize::from(self.is_loner);
        self.admission.changed.notify_all();
    }
}

/// Whether a job failed by `SIGKILL`, which is what the kernel sends when memory runs out.
pub fn was_killed(output: &[Output], outcome: &Outcome) -> bool {
    let reports_kill = |output: &Output| {
        matches!(output, Output::Stdout(text) | Output::Stderr(text)
            if KILL_REPORTS.iter().any(|report| text.contains_str(report)))
    };
    match outcome {
        Outcome::Failed(Failure::Signal { signal, .. }, _) => *signal == signal::KILL,
        // A shell passes its command's signal on as a status.
        Outcome::Failed(Failure::Status { status, .. }, _) => {
            *status == 128 + signal::KILL || output.iter().any(reports_kill)
        }
        _ => false,
    }
}
