//! Dependency cycles, found when every task is waiting and nothing runs.

use indexmap::IndexMap;

use super::{Need, Status, TaskId, Tasks, Wait};
use crate::exec::workspace::Workspace;
use crate::exec::{BuildResult, Failure};
use crate::graph::NodeId;

impl Tasks {
    /// Whether `product` can't be made before the task's own target, as far as the scripts and
    /// the record tell. Asking first saves building its other inputs for nothing.
    pub fn would_close_cycle(
        &self,
        workspace: &mut Workspace,
        task: TaskId,
        product: NodeId,
    ) -> bool {
        let (mut pending, mut met) = (vec![product], foldhash::HashSet::default());
        while let Some(node) = pending.pop() {
            let source = workspace.graph.source_of(node);
            let rule = workspace.graph.nodes.rule(node).or(workspace.graph.nodes.rule(source));
            let Some(rule) = rule.filter(|&rule| !self.is_finished(node) && met.insert(rule))
            else {
                continue;
            };
            if rule == self[task].target().1 {
                return true;
            }
            pending.extend(workspace.declared_inputs(rule));
            pending.extend(workspace.recorded_inputs(node));
        }
        self[task].dropped.contains(&product)
    }

    /// Follows waits from a stuck task into a loop. Drops an optional dependency there if it has
    /// one, and otherwise reports it.
    pub fn break_cycle(&mut self, workspace: &mut Workspace, mut task: TaskId) {
        let mut trail: IndexMap<TaskId, Wait> = IndexMap::new();
        let start = loop {
            if let Some(start) = trail.get_index_of(&task) {
                break start;
            }
            let Some((index, other)) = self.first_wait(task) else {
                return self.result = Some(BuildResult::Failed);
            };
            trail.insert(task, self[task].waits[index]);
            task = other;
        };
        let cycle: Vec<(TaskId, Wait)> = trail.drain(start..).collect();
        let last = cycle[cycle.len() - 1];
        let optional = cycle.iter().copied().rfind(|(_, wait)| wait.need == Need::Optional);
        let (task, wait) = optional.unwrap_or(last);
        if optional.is_none() {
            let files = std::iter::once(&last).chain(&cycle).map(|(_, wait)| wait.node);
            let failure = if cycle.iter().all(|(_, wait)| wait.need == Need::Import) {
                let mut source_of = |object| {
                    let source = workspace.graph.rule_of(object).map_or(object, |it| it.sources[0]);
                    let original = workspace.original(source);
                    workspace.path(original).to_owned()
                };
                Failure::ImportCycle(files.map(&mut source_of).collect())
            } else {
                Failure::Cycle(files.map(|file| workspace.path(file).to_owned()).collect())
            };
            self.report(workspace, &failure);
            self.note_failed_input(task);
        }
        // The record won't show that the target must be checked again once the cycle is gone.
        crate::snapshot::forgo_verdicts();
        self.tasks[task].dropped.push(wait.node);
        for Wait { node, .. } in std::mem::take(&mut self.tasks[task].waits) {
            if let Status::Active(other) = self.status(node) {
                self.tasks[other].waiters.retain(|&waiter| waiter != task);
            }
        }
        self.wake(task);
    }
}
