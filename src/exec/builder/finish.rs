//! Finishing a target: one that was current, or one whose job has ended.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use super::Builder;
use crate::exec::deps::{self, Input, Origin};
use crate::exec::jobs::{QueuedJob, RunningJob};
use crate::exec::rebuild::record::{self, Run};
use crate::exec::rebuild::{ResolvedRule, fingerprint};
use crate::exec::run::{self, InputChange, JobResult, Outcome};
use crate::exec::tasks::Status;
use crate::exec::{Event, Failure, Mode, Output};
use crate::graph::{Hook, Mark, NodeId, path};
use crate::store::Digest;

impl Builder<'_> {
    pub(super) fn finish(&mut self, target: NodeId, status: Status) {
        self.tasks.finish(&mut self.workspace, target, status);
        self.estimate.note_finished(&mut self.workspace, target);
    }

    /// Finishes a target that the record shows to be up to date at `place`.
    pub(super) fn finish_current(
        &mut self,
        resolved: &ResolvedRule,
        place: NodeId,
    ) -> Result<(), Failure> {
        if place != resolved.target {
            return self.finish_adopted(resolved, place);
        }
        record::renew_key(&mut self.workspace, resolved);
        self.accept(resolved, place);
        Ok(())
    }

    /// Finishes a target that is up to date at `place`, though this tree's record doesn't say so.
    pub(super) fn finish_adopted(
        &mut self,
        resolved: &ResolvedRule,
        mut place: NodeId,
    ) -> Result<(), Failure> {
        let (workspace, target) = (&mut self.workspace, resolved.target);
        if place != target && workspace.graph.nodes.is_marked(target, Mark::Local) {
            let (to, from) = (workspace.path(target), workspace.path(place));
            let line = [&b"Local copy of "[..], to, b" from ", from].concat();
            workspace.observer.notice(Event::Output(&Output::Notice(line)));
            if workspace.options.mode == Mode::Build {
                workspace.link_into_place(place, target)?;
                place = target;
            } else {
                self.tasks.note_built();
            }
        }
        if place == target {
            record::product(workspace, resolved, target, Run::default())?;
        }
        self.accept(resolved, place);
        Ok(())
    }

    fn accept(&mut self, resolved: &ResolvedRule, place: NodeId) {
        let (workspace, target) = (&mut self.workspace, resolved.target);
        workspace.set_current(target, place, resolved.signed_for(workspace, target).signature);
        if workspace.options.cache.syncs && place == target {
            self.jobs.store_in_caches(workspace, &mut self.commands, resolved);
        }
        self.finish(target, Status::Current);
    }

    pub(super) fn finish_job(&mut self, running: RunningJob, outcome: Outcome) {
        let (RunningJob { mut queued, inputs, .. }, workspace) = (running, &mut self.workspace);
        workspace.note_command();
        match outcome {
            Outcome::NotStarted => {}
            Outcome::Scanned(names) => {
                let resolved = &queued.rules[0];
                let names = names.map(|names| deps::localise(workspace, names, &resolved.info));
                self.deps.finish_scan(workspace, resolved.target, names);
                self.tasks.wake(resolved.task);
            }
            Outcome::Failed(failure) => {
                queued.targets(workspace).into_iter().for_each(|it| workspace.invalidate(it));
                self.finish_failed(&queued, &failure);
            }
            Outcome::Made(result) => {
                self.tasks.note_built();
                match self.record_job(&mut queued, &inputs, result) {
                    Ok(()) => self.finish_built(&queued),
                    Err(failure) => self.finish_failed(&queued, &failure),
                }
            }
        }
    }

    pub(super) fn finish_failed(&mut self, job: &QueuedJob, failure: &Failure) {
        self.tasks.report_target(&mut self.workspace, job.rules[0].target, failure);
        self.finish_targets(job, Hook::OnError, Status::Failed);
    }

    pub(super) fn finish_built(&mut self, job: &QueuedJob) {
        let signatures = job.rules.iter().flat_map(|resolved| &resolved.signed);
        for (target, signed) in job.targets(&self.workspace).into_iter().zip(signatures) {
            self.workspace.set_built(target, signed.signature);
        }
        self.finish_targets(job, Hook::PostUpdate, Status::Built);
    }

    fn finish_targets(&mut self, job: &QueuedJob, hook: Hook, status: Status) {
        for resolved in &job.rules {
            if let Err(failure) = self.run_hook(hook, resolved) {
                self.report(&failure);
            }
        }
        job.targets(&self.workspace).into_iter().for_each(|target| self.finish(target, status));
    }

    /// Takes in a job's products and what it says of its inputs, and records them.
    fn record_job(
        &mut self,
        job: &mut QueuedJob,
        inputs: &[NodeId],
        result: JobResult,
    ) -> Result<(), Failure> {
        let (workspace, first) = (&mut self.workspace, job.rules[0].target);
        if let Some(error) = &result.cache_error {
            self.jobs.warn_of_cache(workspace, error);
        }
        for &(index, stat) in &result.relinked {
            let digest = workspace.content(inputs[index])?.digest;
            workspace.note_written(workspace.actual(inputs[index]), stat, digest);
        }
        let was_suspect = workspace.target_record(first).is_some_and(|known| known.is_suspect);
        for (target, &product) in job.targets(workspace).into_iter().zip(&result.products) {
            workspace.invalidate(target);
            workspace.set_content(target, product.map_or(Digest::default(), |(_, digest)| digest));
            if let Some((stat, digest)) = product {
                workspace.note_written(target, stat, digest);
            }
        }
        let mut change = result.input_change.clone();
        for (index, resolved) in job.rules.iter_mut().enumerate().filter(|_| result.has_run) {
            let listed = result.read_files.clone().filter(|_| index == 0);
            change = change.max(self.discover_inputs(resolved, listed, &result)?);
        }
        let workspace = &mut self.workspace;
        if let InputChange::Changed(input) = &change {
            workspace.warn(format!(
                "\"{input}\" changed while \"{}\" was being made, so the next run will make it again",
                workspace.path(first)
            ));
            return Ok(());
        }
        // A command that touches its input on every run is believed the second time.
        let is_suspect = change == InputChange::Touched && !was_suspect;
        let run = Run { milliseconds: result.milliseconds, is_suspect };
        for resolved in &job.rules {
            for target in workspace.graph.rules[resolved.rule].targets.clone() {
                record::product(workspace, resolved, target, run)?;
            }
        }
        if let (InputChange::None, [resolved]) = (change, &job.rules[..])
            && (result.read_files.is_some() || !result.loaded_files.is_empty())
        {
            self.jobs.store_in_caches(workspace, &mut self.commands, resolved);
        }
        workspace.flush_record()
    }

    /// Replaces the inputs that the last run of a command named by those that this one did.
    fn discover_inputs(
        &mut self,
        resolved: &mut ResolvedRule,
        listed: Option<Vec<Vec<u8>>>,
        result: &JobResult,
    ) -> Result<InputChange, Failure> {
        let mut names = if listed.is_some() { listed } else { self.read_depfile(resolved)? };
        let workspace = &mut self.workspace;
        let is_new = |stat: crate::store::disk::Stat| {
            stat.stamp.modified.min(stat.stamp.changed) > result.started_at
        };
        let mut is_touched = false;
        let recipe = workspace.recipe_of(resolved.rule);
        if deps::is_discovered_by_running(&recipe, resolved.inputs.needs_scan) {
            let loaded = deps::localise(workspace, result.loaded_files.clone(), &resolved.info);
            let mut loaded = BTreeSet::from_iter(loaded);
            // Without the files that are inputs anyway, a new checkout can find it in a cache.
            for input in resolved.inputs.files.iter().filter(|it| it.origin != Origin::Discovered) {
                loaded.remove(workspace.path(input.node).as_bytes());
            }
            // An action may load its own scratch file. If a person saved it instead, the next run
            // will find it untouched.
            is_touched =
                loaded.extract_if(.., |it| workspace.disk().stat(it).is_ok_and(is_new)).count() > 0;
            names.get_or_insert_default().extend(loaded);
        }
        let Some(names) = names else { return Ok(InputChange::None) };
        let mut excluded = workspace.ignored_inputs(resolved.rule);
        excluded.extend(&workspace.graph.rules[resolved.rule].targets);
        excluded.extend(&self.tasks[resolved.task].dropped);
        let inputs = &mut resolved.inputs;
        let snapshotted: foldhash::HashSet<NodeId> =
            inputs.files.iter().map(|it| it.node).collect();
        inputs.discovered = deps::localise(workspace, names, &resolved.info);
        inputs.files.retain(|input| input.origin != Origin::Discovered);
        for node in deps::find_discovered(workspace, &inputs.discovered, &excluded)? {
            inputs.files.push(Input::new(node, Origin::Discovered));
            // A file that is new to the list had no snapshot, so its time must speak for it.
            let path = workspace.path(workspace.actual(node));
            is_touched |=
                !snapshotted.contains(&node) && workspace.disk().stat(path).is_ok_and(is_new);
        }
        resolved.fingerprint =
            fingerprint(workspace, resolved.info.settings_digest, &inputs.files)?;
        Ok(if is_touched { InputChange::Touched } else { InputChange::None })
    }

    /// The depfile that a job didn't read: that of a later rule in a batch, or one that is named
    /// from its target's directory.
    fn read_depfile(&mut self, resolved: &ResolvedRule) -> Result<Option<Vec<Vec<u8>>>, Failure> {
        let workspace = &mut self.workspace;
        let Some(template) = &workspace.recipe_of(resolved.rule).depfile else { return Ok(None) };
        let list = self.commands.render_text(workspace, &[resolved.rule], template)?;
        let directory = workspace.graph.nodes.directory_of(resolved.target);
        let beside = path::seen_from(workspace.path(directory), &list);
        let read = |file: &Vec<u8>| run::read_depfile(workspace.disk(), file).transpose();
        [list, beside].iter().find_map(read).transpose()
    }
}
