//! How far each file has come, and the tasks that are bringing targets up to date.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use super::DirtyReason;
use super::brief::Brief;
use super::discover::Input;
use super::sign::{Signature, Signed};
use crate::graph::{NodeId, RuleId, Table, define_id};
use crate::store::Digest;

define_id!(TaskId);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    #[default]
    Unseen,
    Active(TaskId),
    Current,
    Built,
    Failed,
}

/// Where a file was found.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// What commands call it.
    pub named: NodeId,
    /// Where its bytes are. That differs only in a dry run, which links nothing.
    pub actual: NodeId,
}

impl Place {
    pub fn at(node: NodeId) -> Self {
        Self { named: node, actual: node }
    }
}

/// What this run knows of one name.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub status: Status,
    pub place: Option<Place>,
    /// A product's build signature, until `signature` has chosen.
    pub signature: Signature,
    pub content: Option<Content>,
}

#[derive(Clone, Copy)]
pub struct Content {
    pub digest: Digest,
    /// A hash of the name and the digest together.
    pub stamp: Digest,
}

#[derive(Clone, Copy, Debug)]
pub enum Subject {
    Goal(usize),
    Target(NodeId, RuleId),
}

/// A dependency that isn't ready.
#[derive(Clone, Copy, Debug)]
pub struct Wait {
    pub node: NodeId,
    /// Only we depend on it, not Cons; so it gives way if it would close a cycle.
    pub is_optional: bool,
}

pub struct Task {
    pub subject: Subject,
    /// How many dependents lie between it and the goal.
    pub level: usize,
    /// The remembered time of its command and of those that wait for it, in milliseconds.
    pub path_length: u32,
    /// What it needs before scanning: `Depends` files and sources, or a goal's members.
    pub listed: Vec<NodeId>,
    pub cursor: usize,
    /// How many of `listed` have been reported.
    pub announced: usize,
    pub waits: Vec<Wait>,
    pub unfinished_waits: usize,
    pub waiters: Vec<TaskId>,
    /// Optional dependencies that were given up to break a cycle.
    pub dropped: Vec<NodeId>,
    pub has_failed_input: bool,
    pub has_built_input: bool,
    /// What the compiler said that it reads, and how often it has been asked in this run.
    pub learned: Option<Vec<Vec<u8>>>,
    pub probes: u8,
    pub is_probed: bool,
}

/// All that was found out about a rule that is to run.
pub struct Plan {
    pub task: TaskId,
    pub target: NodeId,
    pub rule: RuleId,
    pub brief: Rc<Brief>,
    pub inputs: Vec<Input>,
    /// A macro names one of the includes.
    pub has_computed_include: bool,
    pub learned: Vec<Vec<u8>>,
    pub fingerprint: Digest,
    /// One for each of the rule's targets.
    pub signed: smallvec::SmallVec<[Signed; 1]>,
    pub causes: Vec<DirtyReason>,
}

/// The unfinished tasks. Slots are reused, so a no-op build holds only one path of the graph.
#[derive(Default)]
pub struct Tasks {
    tasks: Table<TaskId, Task>,
    free: Vec<TaskId>,
}

impl Tasks {
    pub fn add(
        &mut self,
        subject: Subject,
        listed: Vec<NodeId>,
        level: usize,
        path_length: u32,
    ) -> TaskId {
        let task = Task {
            subject,
            level,
            path_length,
            listed,
            cursor: 0,
            announced: 0,
            waits: Vec::new(),
            unfinished_waits: 0,
            waiters: Vec::new(),
            dropped: Vec::new(),
            has_failed_input: false,
            has_built_input: false,
            learned: None,
            probes: 0,
            is_probed: false,
        };
        let Some(id) = self.free.pop() else { return self.tasks.push(task) };
        self.tasks[id] = task;
        id
    }

    /// Ends a task, and gives those that waited for it.
    pub fn remove(&mut self, id: TaskId) -> Vec<TaskId> {
        self.free.push(id);
        std::mem::take(&mut self.tasks[id].waiters)
    }
}

impl Index<TaskId> for Tasks {
    type Output = Task;

    fn index(&self, id: TaskId) -> &Task {
        &self.tasks[id]
    }
}

impl IndexMut<TaskId> for Tasks {
    fn index_mut(&mut self, id: TaskId) -> &mut Task {
        &mut self.tasks[id]
    }
}
