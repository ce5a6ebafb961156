//! Each file's status, and the tasks that are bringing targets up to date.
//!
//! A task that needs an unfinished target is suspended, and the last such target to finish makes
//! it ready again. Nothing here starts a task or a command: that is the `Builder`'s part.

mod cycle;
mod outcome;
mod require;

use std::ops::Index;

pub use require::{Halt, Need};

use super::workspace::Workspace;
use super::{BuildResult, Event};
use crate::graph::{NodeId, RuleId, Table, define_id};

define_id!(TaskId);

#[derive(Default)]
pub struct Tasks {
    statuses: Table<NodeId, Status>,
    /// Slots are reused, so a no-op build holds only one path of the graph.
    tasks: Table<TaskId, Task>,
    free: Vec<TaskId>,
    /// The tasks that can move on, the next one last.
    ready: Vec<TaskId>,
    /// Each target, with the one that first asked for it.
    descents: Vec<(NodeId, NodeId)>,
    has_built: bool,
    has_failed: bool,
    /// Set once nothing more may start.
    result: Option<BuildResult>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    #[default]
    Unseen,
    Active(TaskId),
    Current,
    Built,
    Failed,
}

#[derive(Clone, Copy, Debug)]
pub enum Subject {
    /// A goal, by its position on the command line.
    Goal(usize),
    Target(NodeId, RuleId),
}

/// Other owners may read a task's public fields, but only `Tasks` can change them.
pub struct Task {
    pub subject: Subject,
    /// How many dependents lie between it and the goal.
    pub level: usize,
    /// The remembered time of its command and of those that wait for it, in milliseconds.
    pub critical_path: u32,
    /// What it needs before scanning: `Depends` files and sources, or a goal's members.
    pub declared: Vec<NodeId>,
    /// Optional dependencies that were given up to break a cycle.
    pub dropped: Vec<NodeId>,
    pub has_failed_input: bool,
    pub has_built_input: bool,
    /// How many of `declared` have been required, and how many reported for `-d`.
    required: usize,
    traced: usize,
    waits: Vec<Wait>,
    unfinished_waits: usize,
    waiters: Vec<TaskId>,
}

impl Task {
    /// The declared inputs, if none has been asked for yet.
    pub fn unrequired(&self) -> &[NodeId] {
        if self.required == 0 { &self.declared } else { &[] }
    }

    /// The target and rule of a task that is no goal.
    pub fn target(&self) -> (NodeId, RuleId) {
        match self.subject {
            Subject::Target(target, rule) => (target, rule),
            Subject::Goal(_) => unreachable!("a goal has members, and no rule"),
        }
    }
}

/// A dependency that isn't ready.
#[derive(Clone, Copy)]
struct Wait {
    node: NodeId,
    need: Need,
}

impl Index<TaskId> for Tasks {
    type Output = Task;

    fn index(&self, id: TaskId) -> &Task {
        &self.tasks[id]
    }
}

impl Tasks {
    #[inline]
    pub fn status(&self, node: NodeId) -> Status {
        self.statuses.get(node).copied().unwrap_or_default()
    }

    pub fn is_finished(&self, node: NodeId) -> bool {
        matches!(self.status(node), Status::Current | Status::Built | Status::Failed)
    }

    /// Each file that has been asked for.
    pub fn statuses(&self) -> impl Iterator<Item = (NodeId, Status)> {
        let all = self.statuses.iter().map(|(node, &status)| (node, status));
        all.filter(|&(_, status)| status != Status::Unseen)
    }

    pub fn descents(&self) -> &[(NodeId, NodeId)] {
        &self.descents
    }

    /// The start of another build, in which these targets are current.
    pub fn keeping(self, is_kept: impl Fn(NodeId) -> bool) -> Self {
        let mut statuses = self.statuses;
        for node in statuses.ids() {
            statuses[node] = if is_kept(node) { Status::Current } else { Status::Unseen };
        }
        Self { statuses, ..Self::default() }
    }

    /// Call this only between builds.
    pub fn forget(&mut self, node: NodeId) {
        *self.statuses.slot(node) = Status::Unseen;
    }

    pub fn pop_ready(&mut self) -> Option<TaskId> {
        self.ready.pop()
    }

    pub fn start_goal(&mut self, position: usize, members: Vec<NodeId>) -> TaskId {
        self.start(Subject::Goal(position), members, 0, 0)
    }

    /// Starts on a target that `dependent` needs, and comes back to `dependent` next.
    pub fn descend(
        &mut self,
        workspace: &mut Workspace,
        dependent: TaskId,
        target: NodeId,
        rule: RuleId,
    ) {
        self.ready.push(dependent);
        if let Subject::Target(above, _) = self[dependent].subject {
            self.descents.push((target, above));
        }
        let level = self.trace_input(workspace, dependent, target);
        let mut declared = workspace.declared_inputs(rule);
        if workspace.options.cache.shuffles {
            fastrand::shuffle(&mut declared);
        }
        let milliseconds = workspace.target_record(target).map_or(0, |known| known.milliseconds);
        let critical_path = self[dependent].critical_path.saturating_add(milliseconds);
        let task = self.start(Subject::Target(target, rule), declared, level, critical_path);
        *self.statuses.slot(target) = Status::Active(task);
    }

    fn start(
        &mut self,
        subject: Subject,
        declared: Vec<NodeId>,
        level: usize,
        critical_path: u32,
    ) -> TaskId {
        let task = Task {
            subject,
            level,
            critical_path,
            declared,
            dropped: Vec::new(),
            has_failed_input: false,
            has_built_input: false,
            required: 0,
            traced: 0,
            waits: Vec::new(),
            unfinished_waits: 0,
            waiters: Vec::new(),
        };
        let id = match self.free.pop() {
            Some(id) => {
                self.tasks[id] = task;
                id
            }
            None => self.tasks.push(task),
        };
        self.ready.push(id);
        id
    }

    /// For `-d`: reports that an input of `dependent` is being checked. Gives the input's level.
    fn trace_input(&self, workspace: &mut Workspace, dependent: TaskId, input: NodeId) -> usize {
        let level = match self[dependent].subject {
            Subject::Goal(_) => 0,
            Subject::Target(..) => self[dependent].level + 1,
        };
        if workspace.options.traces_walk {
            let path = workspace.graph.nodes.path(input);
            workspace.observer.notice(Event::Checking { path, level });
        }
        level
    }

    pub fn is_waiting(&self, id: TaskId) -> bool {
        !self[id].waits.is_empty()
    }

    /// Sets a task aside until all that it waits for has finished.
    pub fn suspend(&mut self, id: TaskId) {
        let mut unfinished = 0;
        for index in 0..self[id].waits.len() {
            // A job may have ended since the wait was noted.
            if let Status::Active(other) = self.status(self[id].waits[index].node) {
                self.tasks[other].waiters.push(id);
                unfinished += 1;
            }
        }
        self.tasks[id].unfinished_waits = unfinished;
        if unfinished == 0 {
            self.wake(id);
        }
    }

    pub fn wake(&mut self, id: TaskId) {
        self.tasks[id].waits.clear();
        self.ready.push(id);
    }

    /// Gives a file its final status, and wakes the tasks that waited only for it.
    pub fn finish(&mut self, workspace: &mut Workspace, node: NodeId, mut status: Status) {
        let is_new = !matches!(self.status(node), Status::Current | Status::Built);
        if status != Status::Failed
            && is_new
            && let Err(failure) = workspace
                .run_after_build(node, if status == Status::Built { "built" } else { "handled" })
        {
            self.report(workspace, &failure);
            status = Status::Failed;
        }
        if let Status::Active(task) = std::mem::replace(self.statuses.slot(node), status) {
            self.remove(task);
        }
    }

    pub fn remove(&mut self, id: TaskId) {
        self.free.push(id);
        for waiter in std::mem::take(&mut self.tasks[id].waiters).into_iter().rev() {
            self.tasks[waiter].unfinished_waits -= 1;
            if self[waiter].unfinished_waits == 0 {
                self.wake(waiter);
            }
        }
    }

    /// The task that a serial walk from `task` would be working on: follows the first unfinished
    /// dependency of each.
    pub fn first_in_order(&mut self, mut task: TaskId) -> Option<TaskId> {
        let mut met = foldhash::HashSet::default();
        while met.insert(task) {
            let Some((finished, other)) = self.first_wait(task) else { return Some(task) };
            self.tasks[task].waits.drain(..finished);
            task = other;
        }
        None
    }

    /// The position of a task's first unfinished wait, and the task that it is for.
    fn first_wait(&self, id: TaskId) -> Option<(usize, TaskId)> {
        self[id].waits.iter().enumerate().find_map(|(index, wait)| match self.status(wait.node) {
            Status::Active(other) => Some((index, other)),
            _ => None,
        })
    }
}
