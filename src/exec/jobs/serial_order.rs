//! Keeping Cons's order with one job, while a remote cache is asked about many targets at once.
//!
//! The scheduler runs ahead, as it does with `-j`. A job that must run locally is held until it
//! is the one that a serial build would have come to.

use indexmap::IndexMap;

use super::Jobs;
use crate::exec::Options;
use crate::exec::run::{Job, JobId};
use crate::exec::tasks::{TaskId, Tasks};
use crate::exec::workspace::Workspace;
use crate::graph::Role;

#[derive(Default)]
pub struct HeldJobs {
    jobs: IndexMap<TaskId, Job>,
    last_released: Option<JobId>,
}

impl Jobs {
    /// Whether local jobs must keep Cons's order: true for `-j1` with a remote cache.
    /// False with remote execution, where a held link would delay every later compile.
    pub(super) fn keeps_serial_order(&self, options: &Options) -> bool {
        options.jobs <= 1 && self.remote.as_ref().is_some_and(|remote| !remote.executes())
    }

    /// Gives a running job to the workers, or holds it until those before it have run.
    pub(super) fn submit(&mut self, workspace: &Workspace, job: Job) {
        let must_wait = !job.is_remote && self.keeps_serial_order(&workspace.options);
        let queued = self.running(job.id).filter(|queued| must_wait && !queued.is_scan);
        match queued.map(|queued| (queued.rules[0].task, queued.rules[0].rule)) {
            Some((task, rule)) if workspace.recipe_of(rule).role != Role::Install => {
                self.held.jobs.insert(task, job);
            }
            _ => self.workers(workspace).submit(job),
        }
    }

    /// Starts the held job that comes first under `goal`. Call this when no task is ready.
    pub fn release_next_held(
        &mut self,
        workspace: &Workspace,
        tasks: &mut Tasks,
        goal: Option<TaskId>,
    ) {
        let held = &mut self.held;
        if held.jobs.is_empty()
            || held.last_released.is_some_and(|it| self.running.contains_key(&it))
        {
            return;
        }
        let first = goal.and_then(|goal| tasks.first_in_order(goal));
        let mut next = first.and_then(|task| held.jobs.swap_remove(&task));
        // The first task may itself wait for a held job, as a batch does.
        if next.is_none() && held.jobs.len() == self.running.len() {
            next = held.jobs.swap_remove_index(0).map(|(_, job)| job);
        }
        if let Some(job) = next {
            held.last_released = Some(job.id);
            self.workers(workspace).submit(job);
        }
    }

    pub(super) fn release_all_held(&mut self, workspace: &Workspace) {
        for job in std::mem::take(&mut self.held.jobs).into_values() {
            self.workers(workspace).submit(job);
        }
    }
}
