//! Keeping Cons's order with one job, while a remote cache is asked about many targets at once.
//!
//! The walk runs ahead, as it does with `-j`. A job that must run here is held until it is the
//! one that a serial walk would have come to.

use indexmap::IndexMap;

use super::Build;
use super::run::{Job, JobId};
use super::task::{Status, TaskId};
use crate::graph::Role;

#[derive(Default)]
pub struct Turns {
    held: IndexMap<TaskId, Job>,
    /// The last job that was let go.
    current: Option<JobId>,
}

impl Build<'_> {
    /// Gives a running order's job to the workers, or holds it for its turn.
    pub(super) fn submit(&mut self, job: Job) {
        match self.task_that_must_wait(&job) {
            Some(task) => {
                self.turns.held.insert(task, job);
            }
            None => self.workers().submit(job),
        }
    }

    /// With a cluster they don't: holding back a link would hold back all the compiles after it.
    pub(super) fn jobs_take_turns(&self) -> bool {
        self.options.jobs <= 1 && self.remote.as_ref().is_some_and(|remote| !remote.executes())
    }

    fn task_that_must_wait(&self, job: &Job) -> Option<TaskId> {
        if job.is_remote || !self.jobs_take_turns() {
            return None;
        }
        let order = &self.queue.running.get(&job.id)?.order;
        let is_install = self.recipe_of(order.plans[0].rule).role == Role::Install;
        (!order.is_probe && !is_install).then_some(order.plans[0].task)
    }

    /// Call this when the walk can get no further.
    pub(super) fn give_turn(&mut self) {
        let is_taken = self.turns.current.is_some_and(|job| self.queue.running.contains_key(&job));
        if self.turns.held.is_empty() || is_taken {
            return;
        }
        let next = self.first_in_order().and_then(|task| self.turns.held.swap_remove(&task));
        // The first may itself wait for a held job, as a batch does.
        let is_stuck = next.is_none() && self.turns.held.len() == self.queue.running.len();
        let any = || self.turns.held.swap_remove_index(0).map(|(_, job)| job);
        if let Some(job) = next.or(is_stuck.then(any).flatten()) {
            self.turns.current = Some(job.id);
            self.workers().submit(job);
        }
    }

    /// Hands over the held jobs, which come back unstarted once the workers are stopping.
    pub(super) fn end_turns(&mut self) {
        for job in std::mem::take(&mut self.turns.held).into_values() {
            self.workers().submit(job);
        }
    }

    /// Follows the first unfinished dependency of each task, down from the first goal.
    fn first_in_order(&mut self) -> Option<TaskId> {
        let mut task = self.goals.first_unfinished()?;
        let mut met = foldhash::HashSet::default();
        while met.insert(task) {
            let waits = &mut self.tasks[task].waits;
            let first = waits.iter().enumerate().find_map(|(index, wait)| {
                let Status::Active(other) = self.progress[wait.node].status else { return None };
                Some((index, other))
            });
            let Some((finished, other)) = first else { return Some(task) };
            waits.drain(..finished);
            task = other;
        }
        None
    }
}
