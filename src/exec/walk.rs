//! The loop that owns every task.
//!
//! It walks the graph depth first, in Cons's order, on a stack of its own. With one job it waits
//! for each command where it meets it. With more, a task that must wait is parked and the walk
//! goes on; the last dependency to finish puts it back on the stack.

use std::collections::VecDeque;

use bstr::{BString, ByteSlice};

use super::run::interrupt;
use super::task::{Place, Status, Subject, TaskId, Wait};
use super::{Build, BuildResult, Event, Failure, GoalStatus};
use crate::graph::{Goal, Kind, NodeId, RuleId};
use crate::store::Digest;

/// How many steps the walk takes between looks at the running jobs.
const STEPS_BETWEEN_POLLS: usize = 16;

#[derive(Default)]
pub struct Goals {
    unstarted: VecDeque<Goal>,
    started: Vec<StartedGoal>,
    /// How many have been reported, which happens in order.
    reported: usize,
}

struct StartedGoal {
    name: BString,
    outcome: Result<GoalStatus, TaskId>,
}

impl Goals {
    pub fn first_unfinished(&self) -> Option<TaskId> {
        self.started[self.reported..].iter().find_map(|goal| goal.outcome.err())
    }
}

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

/// How a dependency is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Required,
    /// Cons doesn't see it, so it isn't traced, and it may not close a cycle.
    Optional,
}

impl Build<'_> {
    /// Brings the goals up to date, and saves what was done.
    pub fn run(&mut self, goals: Vec<Goal>) -> BuildResult {
        self.forecast_goals(&goals);
        self.goals.unstarted = goals.into();
        self.open_state();
        self.digest_code();
        self.walk();
        self.drain_jobs();
        if let Err(failure) = self.save_state() {
            self.report(&failure);
        }
        self.leave_remote();
        match (interrupt::received(), self.ending) {
            (Some(signal), _) => BuildResult::Interrupted(signal),
            (None, Some(ending)) => ending,
            _ if self.has_failed => BuildResult::Failed,
            _ if self.has_built => BuildResult::Built,
            _ => BuildResult::UpToDate,
        }
    }

    fn walk(&mut self) {
        let mut steps = 0;
        while !self.is_stopping() {
            if self.is_serial() && self.queue.has_work() {
                self.wait_for_a_job();
            } else if let Some(task) = self.stack.pop() {
                self.advance(task);
                steps += 1;
                if steps % STEPS_BETWEEN_POLLS == 0 && !self.is_serial() {
                    self.poll_jobs();
                }
            } else if let Some(goal) = self.goals.unstarted.pop_front() {
                self.start_goal(&goal);
            } else if self.queue.has_work() {
                self.wait_for_a_job();
            } else if !self.queue.release_batch() {
                let Some(stuck) = self.goals.first_unfinished() else { return };
                self.break_cycle(stuck);
            }
        }
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.ending.is_some() || interrupt::received().is_some()
    }

    /// The files that a goal asks for, and its name in messages.
    pub(super) fn members_of(&mut self, goal: &Goal) -> (BString, Vec<NodeId>) {
        let mut members = Vec::new();
        for node in self.graph.resolve(goal) {
            if self.names_directory(node) {
                members.extend(self.graph.nodes.targets_under(node));
            } else {
                members.push(node);
            }
        }
        let is_alias = self.graph.aliases.contains_key(&goal.name);
        (if is_alias { goal.name.clone() } else { self.path(goal.node).to_owned() }, members)
    }

    pub(super) fn names_directory(&mut self, node: NodeId) -> bool {
        match self.graph.nodes.kind(node) {
            Kind::Directory => true,
            Kind::File => false,
            Kind::Named | Kind::Unknown => self.is_directory_somewhere(node),
        }
    }

    /// What a goal stands for under `-t`, if its own `members` leave nothing to build.
    pub(super) fn linked_goals(&mut self, goal: &Goal, members: &[NodeId]) -> Vec<Goal> {
        let is_absent =
            |build: &mut Self| !build.graph.is_derivable(goal.node) && !build.is_file(goal.node);
        if !self.options.follows_links
            || !(members.is_empty() || (members == [goal.node] && is_absent(self)))
        {
            return Vec::new();
        }
        let mut mirrors = self.graph.mirrors_of(goal.node);
        let nodes = &self.graph.nodes;
        mirrors.retain(|&mirror| nodes.holds_target(mirror) || nodes.rule(mirror).is_some());
        if !mirrors.is_empty() {
            self.observer
                .notice(Event::LinkedGoals(mirrors.iter().map(|&node| nodes.path(node)).collect()));
        }
        mirrors.into_iter().map(|node| Goal { name: BString::default(), node }).collect()
    }

    fn start_goal(&mut self, goal: &Goal) {
        let (name, members) = self.members_of(goal);
        let linked = self.linked_goals(goal, &members);
        if !linked.is_empty() {
            return linked.into_iter().rev().for_each(|goal| self.goals.unstarted.push_front(goal));
        }
        let task = self.tasks.add(Subject::Goal(self.goals.started.len()), members, 0, 0);
        self.goals.started.push(StartedGoal { name, outcome: Err(task) });
        self.stack.push(task);
    }

    fn finish_goal(&mut self, id: TaskId, goal: usize) {
        let task = &self.tasks[id];
        self.goals.started[goal].outcome = Ok(match task {
            _ if task.has_failed_input => GoalStatus::Failed,
            _ if task.has_built_input => GoalStatus::Built,
            _ if task.listed.is_empty() => GoalStatus::NothingToBuild,
            _ => GoalStatus::UpToDate,
        });
        self.tasks.remove(id);
        while let Some(StartedGoal { name, outcome: Ok(status) }) =
            self.goals.started.get(self.goals.reported)
        {
            self.observer.notice(Event::GoalEnded { name: name.as_bstr(), status: *status });
            self.goals.reported += 1;
        }
    }

    fn start_target(&mut self, target: NodeId, rule: RuleId, dependent: TaskId) {
        let dependent = &self.tasks[dependent];
        let (level, later) = (self.level_below(dependent), dependent.path_length);
        self.trace(target, level);
        let mut listed = self.listed_dependencies(rule);
        if self.options.cache.shuffles {
            fastrand::shuffle(&mut listed);
        }
        let remembered = self.known_target(target);
        let path_length = later.saturating_add(remembered.map_or(0, |target| target.milliseconds));
        let task = self.tasks.add(Subject::Target(target, rule), listed, level, path_length);
        self.progress.slot(target).status = Status::Active(task);
        self.stack.push(task);
    }

    fn level_below(&self, task: &super::task::Task) -> usize {
        match task.subject {
            Subject::Goal(_) => 0,
            Subject::Target(..) => task.level + 1,
        }
    }

    fn trace(&mut self, node: NodeId, level: usize) {
        if self.options.traces_walk {
            self.observer.notice(Event::Checking { path: self.graph.nodes.path(node), level });
        }
    }

    fn advance(&mut self, id: TaskId) {
        let subject = self.tasks[id].subject;
        let outcome = self.need_listed(id).and_then(|()| match subject {
            Subject::Goal(_) => Err(Halt::Wait),
            Subject::Target(target, rule) => self.inspect(id, target, rule),
        });
        match (outcome, subject) {
            (Ok(()), _) => {}
            _ if self.is_stopping() => {}
            (Err(Halt::Descend(target, rule)), _) => {
                self.stack.push(id);
                self.start_target(target, rule, id);
            }
            (Err(Halt::Wait), _) if !self.tasks[id].waits.is_empty() => self.park(id),
            (Err(Halt::Wait), Subject::Goal(goal)) => self.finish_goal(id, goal),
            (Err(Halt::Wait), Subject::Target(target, _)) => self.finish(target, Status::Failed),
            (Err(Halt::Failed(failure)), Subject::Target(target, _)) => self.fail(target, &failure),
            (Err(Halt::Failed(failure)), Subject::Goal(goal)) => {
                self.report(&failure);
                self.tasks[id].has_failed_input = true;
                self.finish_goal(id, goal);
            }
        }
    }

    fn need_listed(&mut self, id: TaskId) -> Result<(), Halt> {
        if self.tasks[id].cursor == self.tasks[id].listed.len() {
            // Scanning starts afresh each time, and finds again what it waits for.
            self.tasks[id].waits.clear();
        }
        while let Some(&node) = self.tasks[id].listed.get(self.tasks[id].cursor) {
            let task = &mut self.tasks[id];
            if matches!(task.subject, Subject::Goal(_)) && task.announced == task.cursor {
                task.announced += 1;
                self.announce(node);
            }
            self.need(id, node, Need::Required)?;
            if self.is_stopping() {
                return Err(Halt::Wait);
            }
            if self.tasks[id].cursor + 1 == self.tasks[id].listed.len()
                && !self.tasks[id].waits.is_empty()
            {
                self.tasks[id].cursor = 0;
                return Err(Halt::Wait);
            }
            self.tasks[id].cursor += 1;
        }
        if self.tasks[id].has_failed_input { Err(Halt::Wait) } else { Ok(()) }
    }

    pub(super) fn announce(&mut self, node: NodeId) {
        if self.options.traces_walk {
            let listed = self.graph.nodes.rule(node).map(|rule| self.listed_dependencies(rule));
            let nodes = &self.graph.nodes;
            let dependencies =
                listed.map(|listed| listed.into_iter().map(|node| nodes.path(node)).collect());
            self.observer.notice(Event::Requested { path: nodes.path(node), dependencies });
        }
    }

    /// Asks for a dependency, and tells whether it is ready. If it is not, the task is marked as
    /// waiting for it or as failed.
    #[inline]
    pub(super) fn need(&mut self, id: TaskId, node: NodeId, need: Need) -> Result<bool, Halt> {
        match self.progress.slot(node).status {
            Status::Current => Ok(true),
            _ => self.need_slowly(id, node, need),
        }
    }

    fn need_slowly(&mut self, id: TaskId, node: NodeId, need: Need) -> Result<bool, Halt> {
        if self.tasks[id].dropped.contains(&node) {
            return Ok(false);
        }
        match self.progress.slot(node).status {
            Status::Current => return Ok(true),
            Status::Built => {
                self.tasks[id].has_built_input = true;
                return Ok(true);
            }
            Status::Failed => self.tasks[id].has_failed_input = true,
            Status::Active(_) => {
                self.tasks[id].waits.push(Wait { node, is_optional: need == Need::Optional })
            }
            Status::Unseen => {
                let Some(rule) = self.graph.nodes.rule(node) else {
                    return self.need_source(id, node, need);
                };
                let is_active = |sibling: &NodeId| {
                    self.progress
                        .get(*sibling)
                        .is_some_and(|progress| matches!(progress.status, Status::Active(_)))
                };
                // One task at a time speaks for a rule.
                return match self.graph.rules[rule].targets.iter().copied().find(is_active) {
                    Some(sibling) => self.need_slowly(id, sibling, need),
                    None => Err(Halt::Descend(node, rule)),
                };
            }
        }
        Ok(false)
    }

    fn need_source(&mut self, id: TaskId, node: NodeId, need: Need) -> Result<bool, Halt> {
        let source = self.graph.source_of(node);
        if self.graph.nodes.rule(source).is_some() && !self.need(id, source, need)? {
            return Ok(false);
        }
        if !self.graph.writers.is_empty() && !self.need_writers(id, node)? {
            return Ok(false);
        }
        if need == Need::Required {
            self.trace(node, self.level_below(&self.tasks[id]));
        }
        self.watch_for_side_effects(id);
        if self.locate(node)?.is_some() || self.overlooks_absence(id, node) {
            self.finish(node, Status::Current);
            return Ok(self.progress[node].status == Status::Current);
        }
        match self.refusal_of(node) {
            Some(failure) => self.report(&failure),
            None => self.observer.notice(Event::Unknown { path: self.graph.nodes.path(node) }),
        }
        self.note_failure();
        self.progress[node].status = Status::Failed;
        self.tasks[id].has_failed_input = true;
        Ok(false)
    }

    /// Whether the targets that write `file` as a side effect are ready, unless this task is one.
    fn need_writers(&mut self, id: TaskId, file: NodeId) -> Result<bool, Halt> {
        let Some(writers) = self.graph.writers.get(&file).cloned() else { return Ok(true) };
        if matches!(self.tasks[id].subject, Subject::Target(own, _) if writers.contains(&own)) {
            return Ok(true);
        }
        let mut are_ready = true;
        for writer in writers {
            if self.graph.nodes.rule(writer).is_some() {
                are_ready &= self.need(id, writer, Need::Optional)?
                    || self.tasks[id].dropped.contains(&writer);
            }
        }
        self.files.forget(file);
        self.progress.slot(file).place = self.options.is_dry_run.then(|| Place::at(file));
        if self.is_pretended(file) {
            self.set_content(file, Digest::default());
        }
        Ok(are_ready)
    }

    /// A command may write files that no rule mentions, so whatever must come after one is
    /// looked at afresh. With one job, that is everything.
    pub(super) fn watch_for_side_effects(&mut self, id: TaskId) {
        self.files.follows_command = self.is_serial() || self.tasks[id].has_built_input;
    }

    fn park(&mut self, id: TaskId) {
        let mut unfinished = 0;
        for index in 0..self.tasks[id].waits.len() {
            // A job may have ended since the wait was noted.
            if let Status::Active(other) = self.progress[self.tasks[id].waits[index].node].status {
                self.tasks[other].waiters.push(id);
                unfinished += 1;
            }
        }
        self.tasks[id].unfinished_waits = unfinished;
        if unfinished == 0 {
            self.wake(id);
        }
    }

    pub(super) fn wake(&mut self, id: TaskId) {
        self.tasks[id].waits.clear();
        self.stack.push(id);
    }

    /// Gives a file its final status, and wakes the tasks that waited only for it.
    pub(super) fn finish(&mut self, node: NodeId, mut status: Status) {
        let is_new = !matches!(self.progress.slot(node).status, Status::Current | Status::Built);
        if status != Status::Failed
            && is_new
            && let Err(failure) = self.run_after_build(node)
        {
            self.report(&failure);
            status = Status::Failed;
        }
        self.forecast_finished(node);
        if let Status::Active(task) =
            std::mem::replace(&mut self.progress.slot(node).status, status)
        {
            for waiter in self.tasks.remove(task).into_iter().rev() {
                self.tasks[waiter].unfinished_waits -= 1;
                if self.tasks[waiter].unfinished_waits == 0 {
                    self.wake(waiter);
                }
            }
        }
    }

    pub(super) fn fail(&mut self, target: NodeId, failure: &Failure) {
        self.report(failure);
        // Cons's words for these name no target, and with `-k` nothing that follows does.
        if self.options.keeps_going
            && matches!(failure, Failure::TextReturnedFalse | Failure::CodeDied { .. })
        {
            self.report(&Failure::Status { target: self.path(target).to_owned(), status: 1 });
        }
        if interrupt::received().is_none() && !matches!(failure, Failure::CodeExited(_)) {
            self.observer.notice(Event::NotMade { path: self.graph.nodes.path(target), failure });
        }
        if self.ending == Some(BuildResult::Failed) && interrupt::received().is_none() {
            self.observer.notice(Event::GivingUp { path: self.graph.nodes.path(target) });
        }
        self.finish(target, Status::Failed);
    }

    pub(super) fn report(&mut self, failure: &Failure) {
        match failure {
            Failure::CodeExited(status) => self.ending = Some(BuildResult::Exited(*status)),
            // The signal has ended the command; that is no news.
            Failure::Status { .. } | Failure::Signal { .. } if interrupt::received().is_some() => {}
            _ => self.observer.notice(Event::Failed(failure)),
        }
        if matches!(failure, Failure::State(_)) {
            self.ending.get_or_insert(BuildResult::Failed);
        }
        self.note_failure();
    }

    fn note_failure(&mut self) {
        self.has_failed = true;
        if !self.options.keeps_going {
            self.ending.get_or_insert(BuildResult::Failed);
        }
    }
}
