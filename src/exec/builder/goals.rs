//! The goals of a run. They may finish in any order, but are reported in the order given.

use std::collections::VecDeque;

use bstr::{BString, ByteSlice};

use crate::exec::tasks::{TaskId, Tasks};
use crate::exec::workspace::Workspace;
use crate::exec::{Event, GoalStatus};
use crate::graph::{Goal, Graph, NodeId};

#[derive(Default)]
pub struct Goals {
    unstarted: VecDeque<Goal>,
    /// The name and members of each goal that has been taken up, in this build or the last.
    known: Vec<(BString, Vec<NodeId>)>,
    started: Vec<Progress>,
    reported: usize,
}

enum Progress {
    Running(TaskId),
    Finished(GoalStatus),
}

impl Goals {
    pub fn add(&mut self, goals: Vec<Goal>) {
        self.unstarted.extend(goals);
    }

    /// The same goals for another build.
    pub fn again(self) -> Self {
        Self { unstarted: self.unstarted, known: self.known, ..Self::default() }
    }

    /// The unfinished files and directories that the goals stand for.
    pub fn roots(&self, graph: &Graph, tasks: &Tasks) -> Vec<NodeId> {
        let members = self.known.iter().flat_map(|(_, members)| members).copied();
        let others = self.unstarted.iter().flat_map(|goal| graph.resolve(goal));
        members.chain(others).filter(|&root| !tasks.is_finished(root)).collect()
    }

    pub fn first_unfinished(&self) -> Option<TaskId> {
        self.started[self.reported..].iter().find_map(|progress| match progress {
            Progress::Running(task) => Some(*task),
            Progress::Finished(_) => None,
        })
    }

    /// Takes up the next goal, and tells whether there was one.
    pub fn start_next(&mut self, workspace: &mut Workspace, tasks: &mut Tasks) -> bool {
        if let Some((_, members)) = self.known.get(self.started.len()) {
            let task = tasks.start_goal(self.started.len(), members.clone());
            self.started.push(Progress::Running(task));
            return true;
        }
        let Some(goal) = self.unstarted.pop_front() else { return false };
        let (name, members) = workspace.members_of(&goal);
        let linked = workspace.linked_goals(&goal, &members);
        if linked.is_empty() {
            self.known.push((name, members));
        }
        linked.into_iter().rev().for_each(|goal| self.unstarted.push_front(goal));
        true
    }

    pub fn finish(
        &mut self,
        workspace: &mut Workspace,
        tasks: &mut Tasks,
        id: TaskId,
        goal: usize,
    ) {
        self.started[goal] = Progress::Finished(match &tasks[id] {
            task if task.has_failed_input => GoalStatus::Failed,
            task if task.has_built_input => GoalStatus::Built,
            task if task.declared.is_empty() => GoalStatus::NothingToBuild,
            _ => GoalStatus::UpToDate,
        });
        tasks.remove(id);
        while let Some(Progress::Finished(status)) = self.started.get(self.reported) {
            let name = &self.known[self.reported].0;
            workspace.observer.notice(Event::GoalEnded { name: name.as_bstr(), status: *status });
            self.reported += 1;
        }
    }
}
