//! The goals of a run. They may finish in any order, but are reported in the order given.

use std::collections::VecDeque;

use bstr::{BString, ByteSlice};

use crate::exec::tasks::{TaskId, Tasks};
use crate::exec::workspace::Workspace;
use crate::exec::{Event, GoalStatus};
use crate::graph::Goal;

#[derive(Default)]
pub struct Goals {
    unstarted: VecDeque<Goal>,
    started: Vec<(BString, Progress)>,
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

    pub fn first_unfinished(&self) -> Option<TaskId> {
        self.started[self.reported..].iter().find_map(|(_, progress)| match progress {
            Progress::Running(task) => Some(*task),
            Progress::Finished(_) => None,
        })
    }

    /// Takes up the next goal, and tells whether there was one.
    pub fn start_next(&mut self, workspace: &mut Workspace, tasks: &mut Tasks) -> bool {
        let Some(goal) = self.unstarted.pop_front() else { return false };
        let (name, members) = workspace.members_of(&goal);
        let linked = workspace.linked_goals(&goal, &members);
        if linked.is_empty() {
            let task = tasks.start_goal(self.started.len(), members);
            self.started.push((name, Progress::Running(task)));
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
        self.started[goal].1 = Progress::Finished(match &tasks[id] {
            task if task.has_failed_input => GoalStatus::Failed,
            task if task.has_built_input => GoalStatus::Built,
            task if task.declared.is_empty() => GoalStatus::NothingToBuild,
            _ => GoalStatus::UpToDate,
        });
        tasks.remove(id);
        while let Some((name, Progress::Finished(status))) = self.started.get(self.reported) {
            workspace.observer.notice(Event::GoalEnded { name: name.as_bstr(), status: *status });
            self.reported += 1;
        }
    }
}
