//! Asking for a task's inputs.

use super::{Status, Subject, TaskId, Tasks, Wait};
use crate::exec::workspace::Workspace;
use crate::exec::{Event, Failure, Mode};
use crate::graph::{NodeId, RuleId};

/// Why a task can't go on now.
pub enum Halt {
    /// This target comes first.
    Descend(NodeId, RuleId),
    /// It has dependencies that are failed or unfinished.
    Wait,
    Failed(Failure),
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Required,
    /// Cons doesn't see this dependency, so it isn't traced, and is dropped if it closes a cycle.
    Optional,
    /// The object of a module that the task imports. Cons doesn't see it, but it can't be dropped.
    Import,
}

impl Tasks {
    /// Succeeds once all of a task's declared inputs are ready.
    pub fn require_declared(&mut self, workspace: &mut Workspace, id: TaskId) -> Result<(), Halt> {
        if self[id].required == self[id].declared.len() {
            // Scanning starts afresh each time, and finds again what it waits for.
            self.tasks[id].waits.clear();
        }
        while let Some(&node) = self[id].declared.get(self[id].required) {
            let task = &mut self.tasks[id];
            if matches!(task.subject, Subject::Goal(_)) && task.traced == task.required {
                task.traced += 1;
                workspace.trace_request(node);
            }
            self.require(workspace, id, node, Need::Required)?;
            if self.is_stopping() {
                return Err(Halt::Wait);
            }
            let task = &mut self.tasks[id];
            task.required += 1;
            if task.required == task.declared.len() && !task.waits.is_empty() {
                task.required = 0;
            }
            if task.required == 0 {
                break;
            }
        }
        self.ensure_ready(id)
    }

    /// Succeeds if every input that the task has asked for is ready.
    pub fn ensure_ready(&self, id: TaskId) -> Result<(), Halt> {
        if self[id].has_failed_input || self.is_waiting(id) { Err(Halt::Wait) } else { Ok(()) }
    }

    /// Asks for a dependency, and tells whether it is ready. If it is not, the task is marked as
    /// waiting for it or as failed.
    #[inline]
    pub fn require(
        &mut self,
        workspace: &mut Workspace,
        id: TaskId,
        node: NodeId,
        need: Need,
    ) -> Result<bool, Halt> {
        match self.status(node) {
            Status::Current => Ok(true),
            _ => self.require_slowly(workspace, id, node, need),
        }
    }

    fn require_slowly(
        &mut self,
        workspace: &mut Workspace,
        id: TaskId,
        node: NodeId,
        need: Need,
    ) -> Result<bool, Halt> {
        if need != Need::Import && self[id].dropped.contains(&node) {
            return Ok(false);
        }
        match self.status(node) {
            Status::Current => return Ok(true),
            Status::Built => {
                self.note_built_input(id);
                return Ok(true);
            }
            Status::Failed => self.note_failed_input(id),
            Status::Active(_) => self.tasks[id].waits.push(Wait { node, need }),
            Status::Unseen => {
                let Some(rule) = workspace.graph.nodes.rule(node) else {
                    return self.require_source(workspace, id, node, need);
                };
                // One task at a time speaks for a rule.
                let mut siblings = workspace.graph.rules[rule].targets.iter().copied();
                return match siblings.find(|&it| matches!(self.status(it), Status::Active(_))) {
                    Some(sibling) => self.require_slowly(workspace, id, sibling, need),
                    None if workspace.use_verdict(node).is_some() => {
                        *self.statuses.slot(node) = Status::Current;
                        Ok(true)
                    }
                    None => Err(Halt::Descend(node, rule)),
                };
            }
        }
        Ok(false)
    }

    fn require_source(
        &mut self,
        workspace: &mut Workspace,
        id: TaskId,
        node: NodeId,
        need: Need,
    ) -> Result<bool, Halt> {
        let source = workspace.graph.source_of(node);
        let is_made = workspace.graph.nodes.rule(source).is_some();
        if is_made && !self.require(workspace, id, source, need)? {
            return Ok(false);
        }
        if workspace.graph.is_side_effect(node) && !self.require_writers(workspace, id, node)? {
            return Ok(false);
        }
        if need == Need::Required {
            self.trace_input(workspace, id, node);
        }
        self.expect_side_effects(workspace, id);
        if workspace.locate_and_link(node)?.is_none() {
            // A missing source hides no rule from a query: it may be the very file asked about.
            let is_input = matches!(self[id].subject, Subject::Target(..));
            if !(is_input && workspace.options.mode == Mode::Query) {
                self.fail_for_missing(workspace, id, node);
                return Ok(false);
            }
            workspace.set_location(node, node);
        }
        workspace.warn_if_orphan(node);
        self.finish(workspace, node, Status::Current);
        Ok(self.status(node) == Status::Current)
    }

    fn fail_for_missing(&mut self, workspace: &mut Workspace, id: TaskId, source: NodeId) {
        match workspace.access_failure(source) {
            Some(failure) => self.report(workspace, &failure),
            None => {
                let (mut user, mut suggestion) = (None, None);
                if let Subject::Target(target, rule) = self[id].subject {
                    user = Some(workspace.describe_user(target, rule));
                    suggestion = workspace.suggest_source(source, target);
                }
                let path = workspace.graph.nodes.path(source);
                workspace.observer.notice(Event::Unknown { path, user, suggestion });
            }
        }
        self.note_failure(workspace);
        *self.statuses.slot(source) = Status::Failed;
        self.note_failed_input(id);
    }

    /// Whether the targets that write `file` as a side effect are ready, unless this task is one.
    fn require_writers(
        &mut self,
        workspace: &mut Workspace,
        id: TaskId,
        file: NodeId,
    ) -> Result<bool, Halt> {
        let writers: Vec<NodeId> = workspace.graph.writers_of(file).collect();
        if matches!(self[id].subject, Subject::Target(own, _) if writers.contains(&own)) {
            return Ok(true);
        }
        let mut are_ready = true;
        for writer in writers {
            if workspace.graph.nodes.rule(writer).is_some() {
                are_ready &= self.require(workspace, id, writer, Need::Optional)?
                    || self[id].dropped.contains(&writer);
            }
        }
        workspace.refresh_side_effect(file);
        Ok(are_ready)
    }

    pub fn note_built_input(&mut self, id: TaskId) {
        self.tasks[id].has_built_input = true;
    }

    pub fn note_failed_input(&mut self, id: TaskId) {
        self.tasks[id].has_failed_input = true;
    }

    /// A command may write files that no rule mentions, so the files of a task that must come
    /// after one are looked at afresh. With one job, that is every task.
    pub fn expect_side_effects(&self, workspace: &mut Workspace, id: TaskId) {
        workspace.set_follows_command(workspace.options.is_serial() || self[id].has_built_input);
    }
}
