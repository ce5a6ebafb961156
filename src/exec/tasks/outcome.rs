//! How the run is going as a whole: failures, and whether anything more may start.

use super::Tasks;
use crate::exec::run::interrupt;
use crate::exec::workspace::Workspace;
use crate::exec::{BuildResult, Event, Failure};
use crate::graph::NodeId;

impl Tasks {
    pub fn is_stopping(&self) -> bool {
        self.result.is_some() || interrupt::received().is_some()
    }

    pub fn has_built(&self) -> bool {
        self.has_built
    }

    pub fn note_built(&mut self) {
        self.has_built = true;
    }

    pub fn result(&self) -> BuildResult {
        match (interrupt::received(), self.result) {
            (Some(signal), _) => BuildResult::Interrupted(signal),
            (None, Some(result)) => result,
            _ if self.has_failed => BuildResult::Failed,
            _ if self.has_built => BuildResult::Built,
            _ => BuildResult::UpToDate,
        }
    }

    /// Reports that a target's own command or check has failed.
    pub fn report_target(&mut self, workspace: &mut Workspace, target: NodeId, failure: &Failure) {
        self.report(workspace, failure);
        // Cons's words for these name no target, and with `-k` nothing that follows does.
        if workspace.options.keeps_going
            && matches!(failure, Failure::TextReturnedFalse | Failure::CodeDied { .. })
        {
            let target = workspace.path(target).to_owned();
            self.report(workspace, &Failure::Status { target, status: 1 });
        }
        if interrupt::received().is_some() {
            return;
        }
        let path = workspace.graph.nodes.path(target);
        if !matches!(failure, Failure::CodeExited(_)) {
            workspace.observer.notice(Event::NotMade { path, failure });
        }
        if self.result == Some(BuildResult::Failed) {
            workspace.observer.notice(Event::GivingUp { path });
        }
    }

    pub fn report(&mut self, workspace: &mut Workspace, failure: &Failure) {
        match failure {
            Failure::CodeExited(status) => self.result = Some(BuildResult::Exited(*status)),
            // The signal has ended the command; that is no news.
            Failure::Status { .. } | Failure::Signal { .. } if interrupt::received().is_some() => {}
            _ => workspace.observer.notice(Event::Failed(failure)),
        }
        if matches!(failure, Failure::State(_)) {
            self.result.get_or_insert(BuildResult::Failed);
        }
        self.note_failure(workspace);
    }

    pub(super) fn note_failure(&mut self, workspace: &Workspace) {
        self.has_failed = true;
        if !workspace.options.keeps_going {
            self.result.get_or_insert(BuildResult::Failed);
        }
    }
}
