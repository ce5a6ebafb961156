//! The dry run: going on as if a job had run.

use super::Builder;
use crate::exec::Event;
use crate::exec::jobs::QueuedJob;
use crate::exec::run::Job;

impl Builder<'_> {
    /// Reports a job, and counts its targets as changed, unless the cache has them.
    pub(super) fn simulate(&mut self, mut queued: QueuedJob, job: &Job) {
        let workspace = &mut self.workspace;
        self.tasks.note_built();
        self.jobs.release(&queued);
        queued.explain(workspace);
        let cached = self.jobs.peek_cache(workspace, job);
        for line in job.announcement(cached.is_some() && !workspace.options.cache.echoes_commands) {
            workspace.observer.notice(Event::Output(&line));
        }
        for (index, target) in queued.targets(workspace).into_iter().enumerate() {
            let digest = cached.as_ref().map_or(queued.rules[0].fingerprint, |all| all[index]);
            workspace.set_content(target, digest);
        }
        self.finish_built(&queued);
        for resolved in &queued.rules {
            self.workspace.simulate_install(resolved.target, resolved.rule);
        }
    }
}
