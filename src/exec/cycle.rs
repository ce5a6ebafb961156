//! Dependency cycles, found when every task is waiting and nothing runs.

use indexmap::IndexMap;

use super::task::{Status, TaskId, Wait};
use super::{Build, BuildResult, Failure};

impl Build<'_> {
    /// Follows waits from a stuck task into a loop. Drops an optional dependency there if it has
    /// one, and otherwise reports it.
    pub(super) fn break_cycle(&mut self, mut task: TaskId) {
        let mut trail: IndexMap<TaskId, Wait> = IndexMap::new();
        let start = loop {
            if let Some(start) = trail.get_index_of(&task) {
                break start;
            }
            let next = self.tasks[task].waits.iter().find_map(|wait| {
                match self.progress[wait.node].status {
                    Status::Active(other) => Some((*wait, other)),
                    _ => None,
                }
            });
            let Some((wait, other)) = next else { return self.ending = Some(BuildResult::Failed) };
            trail.insert(task, wait);
            task = other;
        };
        let cycle: Vec<(TaskId, Wait)> = trail.drain(start..).collect();
        let last = cycle[cycle.len() - 1];
        let optional = cycle.iter().copied().rfind(|(_, wait)| wait.is_optional);
        let (task, wait) = optional.unwrap_or(last);
        if optional.is_none() {
            let members = std::iter::once(&last).chain(&cycle);
            self.report(&Failure::Cycle(
                members.map(|(_, wait)| self.path(wait.node).to_owned()).collect(),
            ));
            self.tasks[task].has_failed_input = true;
        }
        self.tasks[task].dropped.push(wait.node);
        for Wait { node, .. } in std::mem::take(&mut self.tasks[task].waits) {
            if let Status::Active(other) = self.progress[node].status {
                self.tasks[other].waiters.retain(|&waiter| waiter != task);
            }
        }
        self.wake(task);
    }
}
