//! The dry run: going on as if a job had run.

use super::Builder;
use crate::exec::Event;
use crate::exec::jobs::{QueuedJob, directory_cache};
use crate::exec::observed::{Candidates, Observations};
use crate::exec::run::Period;
use crate::exec::run::{Cache, Job};
use crate::exec::tasks::Tasks;
use crate::exec::workspace::Workspace;
use crate::store::Digest;

impl Builder<'_> {
    /// Reports a job, and counts its targets as changed, unless the cache has them.
    pub(super) fn simulate(&mut self, mut queued: QueuedJob, job: &Job) {
        let workspace = &mut self.workspace;
        self.tasks.note_built();
        self.jobs.release(&queued);
        queued.explain(workspace);
        let cached = cached_digests(workspace, &self.tasks, &mut self.observations, &queued, job);
        for line in job.announcement(cached.is_some() && !workspace.options.cache.echoes_commands) {
            workspace.observer.notice(Event::Output(&line));
        }
        for (index, target) in queued.targets(workspace).into_iter().enumerate() {
            let digest = cached.as_ref().map_or(queued.rules[0].fingerprint, |all| all[index]);
            workspace.set_content(target, digest);
        }
        self.finish_built(&queued, Period::default());
        for resolved in &queued.rules {
            self.workspace.simulate_install(resolved.target, resolved.rule);
        }
    }
}

/// The digests of a job's targets, if the cache has them. This changes nothing.
fn cached_digests(
    workspace: &mut Workspace,
    tasks: &Tasks,
    observations: &mut Observations,
    queued: &QueuedJob,
    job: &Job,
) -> Option<Vec<Digest>> {
    let cache = directory_cache(workspace)?;
    let manifest = cache.manifest(job)?;
    let Candidates::Entries(entries) =
        observations.candidates(workspace, tasks, &queued.rules[0], &manifest)
    else {
        return None;
    };
    entries.iter().find_map(|entry| cache.peek(entry.key(job.cache_key?), entry.files(job).len()))
}
