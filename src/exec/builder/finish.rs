//! Finishing a target: one that was current, or one whose job has ended.

use foldhash::HashSet;

use super::Builder;
use super::undeclared::EndedJob;
use crate::exec::deps;
use crate::exec::jobs::{QueuedJob, RunningJob};
use crate::exec::observed::{self, Usage};
use crate::exec::rebuild::record::{self, Run};
use crate::exec::rebuild::{ResolvedRule, is_fit_for_cache};
use crate::exec::run::{self, Activity, InputChange, JobResult, Outcome, Period};
use crate::exec::tasks::Status;
use crate::exec::{Event, Failure, Mode, Output};
use crate::graph::{Hook, Mark, NodeId, Role, path};
use crate::platform::conventions::CAN_OBSERVE;
use crate::store::Digest;
use crate::store::observation::Kind;

impl Builder<'_> {
    pub(super) fn finish(&mut self, target: NodeId, status: Status) {
        self.tasks.finish(&mut self.workspace, target, status);
        // Where no command can be observed, that is no news.
        if CAN_OBSERVE && self.workspace.options.explains && status != Status::Failed {
            observed::explain_blind_spot(&mut self.workspace, target);
        }
        self.estimate.note_finished(&mut self.workspace, target);
    }

    /// Finishes a target that the record shows to be up to date at `place`.
    pub(super) fn finish_current(
        &mut self,
        resolved: &ResolvedRule,
        place: NodeId,
    ) -> Result<(), Failure> {
        if place == resolved.target {
            record::renew_key(&mut self.workspace, resolved);
            self.accept(resolved, place);
        } else {
            self.finish_adopted(resolved, place)?;
        }
        self.workspace.give_verdict(resolved.target, place);
        Ok(())
    }

    /// Finishes a target that is up to date at `place`, though this tree's record doesn't say so.
    pub(super) fn finish_adopted(
        &mut self,
        resolved: &ResolvedRule,
        mut place: NodeId,
    ) -> Result<(), Failure> {
        let (workspace, target, found) = (&mut self.workspace, resolved.target, place);
        if place != target && workspace.graph.nodes.is_marked(target, Mark::Local) {
            let (to, from) = (workspace.native_path(target), workspace.native_path(place));
            let line = [&b"Local copy of "[..], &to, b" from ", &from].concat();
            workspace.observer.notice(Event::Output(&Output::Notice(line)));
            if workspace.options.mode == Mode::Build {
                workspace.link_into_place(place, target)?;
                place = target;
            } else {
                self.tasks.note_built();
            }
        }
        if place == target {
            let observed = observed::adopt(workspace, target, found);
            record::product(workspace, resolved, target, Run { observed, ..Run::default() })?;
        }
        self.accept(resolved, place);
        Ok(())
    }

    fn accept(&mut self, resolved: &ResolvedRule, place: NodeId) {
        let (workspace, target) = (&mut self.workspace, resolved.target);
        workspace.set_current(target, place, resolved.signed_for(workspace, target).signature);
        if workspace.options.cache.syncs && place == target {
            self.store_in_caches(resolved, None);
        }
        self.finish(target, Status::Current);
    }

    pub(super) fn finish_job(&mut self, running: RunningJob, outcome: Outcome) {
        let workspace = &mut self.workspace;
        workspace.note_command();
        let (result, activity) = match outcome {
            Outcome::NotStarted => {
                return running.queued.rules.iter().for_each(|it| self.tasks.wake(it.task));
            }
            Outcome::Scanned(_)
                if let Some(scan) = running.queued.rules[0].inputs.modules.scan() =>
            {
                self.deps.modules().finish_scan(workspace, scan);
                return self.tasks.wake(running.queued.rules[0].task);
            }
            Outcome::Scanned(names) => {
                let resolved = &running.queued.rules[0];
                let names = names.map(|names| deps::localise(workspace, names, &resolved.info));
                self.deps.finish_scan(workspace, resolved.target, names);
                return self.tasks.wake(resolved.task);
            }
            Outcome::Failed(failure, activity) => (Err(failure), activity),
            Outcome::Made(result, activity) => (Ok(result), activity),
        };
        let job = self.take_in(running, result, activity);
        if let Some(job) = self.wait_for_undeclared(job) {
            self.conclude(job);
        }
    }

    /// Works out what each rule's command used, and forgets what its targets were before.
    fn take_in(
        &mut self,
        running: RunningJob,
        mut result: Result<JobResult, Failure>,
        activity: Activity,
    ) -> EndedJob {
        let rules = &running.queued.rules;
        let mut usages = Vec::with_capacity(rules.len());
        let has_run = result.as_ref().is_ok_and(|result| result.hit.is_none());
        for resolved in rules {
            let mut usage = self.observations.usage(&mut self.workspace, rules, &activity);
            // As in Cons, `Ignore` takes in all that an ignored header includes.
            if let Some(search) = resolved.info.search {
                let mut ignored = std::mem::take(&mut usage.ignored);
                ignored.extend(self.workspace.ignored_inputs(resolved.rule));
                let included = self.deps.includes().closure(&mut self.workspace, search, ignored);
                included.into_iter().for_each(|file| usage.forget(file));
            }
            if result.is_err() {
                usage.suspect_listings(&mut self.workspace);
            }
            let environment = self.workspace.recipe_of(resolved.rule).environment;
            if usage.blind_spot.is_some()
                && !self.workspace.graph.environments[environment].skips_observing
            {
                usage.carried_over = observed::recorded(&mut self.workspace, resolved.target);
            }
            if has_run && let Err(failure) = self.add_depfile(resolved, &mut usage) {
                result = Err(failure);
            }
            if !activity.reported.is_empty() {
                self.add_reported(resolved, activity.reported.clone(), &mut usage);
            }
            usages.push(usage);
        }
        let workspace = &mut self.workspace;
        let was_suspect = workspace.target_record(rules[0].target).is_some_and(|it| it.is_suspect);
        running.queued.targets(workspace).into_iter().for_each(|it| workspace.invalidate(it));
        EndedJob { running, result, usages, period: activity.period, was_suspect }
    }

    /// A depfile may be named from the top, or from its target's directory.
    fn add_depfile(&mut self, resolved: &ResolvedRule, usage: &mut Usage) -> Result<(), Failure> {
        let workspace = &mut self.workspace;
        let Some(template) = &workspace.recipe_of(resolved.rule).depfile else { return Ok(()) };
        let list = self.commands.render_text(workspace, &[resolved.rule], template)?;
        let directory = workspace.graph.nodes.directory_of(resolved.target);
        let beside = path::seen_from(workspace.path(directory), &list);
        let read = |file: &Vec<u8>| run::read_depfile(workspace.disk(), file).transpose();
        let names = [list, beside].iter().find_map(read).transpose()?.unwrap_or_default();
        self.add_reported(resolved, names, usage);
        Ok(())
    }

    /// Adds the files that a command says that it read.
    fn add_reported(&mut self, resolved: &ResolvedRule, names: Vec<Vec<u8>>, usage: &mut Usage) {
        let workspace = &mut self.workspace;
        let mut known: HashSet<NodeId> = resolved.inputs.files.iter().map(|it| it.node).collect();
        known.extend(workspace.ignored_inputs(resolved.rule));
        known.extend(resolved.inputs.modules.outputs());
        known.extend(&workspace.graph.rules[resolved.rule].targets);
        for name in deps::localise(workspace, names, &resolved.info) {
            let file = workspace.lookup(&name);
            if known.contains(&file) || workspace.graph.is_ignored(file) {
                continue;
            }
            if workspace.graph.is_derivable(file) || workspace.find_original(file).is_some() {
                usage.add_read(file);
            } else if workspace.stat(file).is_err() {
                usage.add_absent(workspace, Kind::Missing, file);
            }
        }
    }

    /// Finishes a job's targets, once every product that its command read is finished.
    pub(super) fn conclude(&mut self, mut job: EndedJob) {
        if self.run_again_if_early(&mut job) {
            return;
        }
        let EndedJob { mut running, result, usages, period, was_suspect } = job;
        self.jobs.show_held(&mut self.workspace, &mut running);
        let recorded = result.and_then(|result| {
            self.tasks.note_built();
            self.take_products(&running, &result)?;
            self.record_job(&running.queued, result, &usages, period.start, was_suspect)
        });
        match recorded {
            Ok(()) => self.finish_built(&running.queued, period),
            Err(failure) => self.finish_failed(&running.queued, &failure),
        }
    }

    pub(super) fn finish_failed(&mut self, job: &QueuedJob, failure: &Failure) {
        self.tasks.report_target(&mut self.workspace, job.rules[0].target, failure);
        self.finish_targets(job, Hook::OnError, Status::Failed);
    }

    pub(super) fn finish_built(&mut self, job: &QueuedJob, period: Period) {
        let signatures = job.rules.iter().flat_map(|resolved| &resolved.signed);
        for (target, signed) in job.targets(&self.workspace).into_iter().zip(signatures) {
            self.workspace.set_built(target, signed.signature, period.end);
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

    fn take_products(&mut self, running: &RunningJob, result: &JobResult) -> Result<(), Failure> {
        let workspace = &mut self.workspace;
        for &(index, stat) in &result.relinked {
            let digest = workspace.content(running.inputs[index])?.digest;
            workspace.note_written(workspace.actual(running.inputs[index]), stat, digest);
        }
        for (target, &product) in
            running.queued.targets(workspace).into_iter().zip(&result.products)
        {
            workspace.set_content(target, product.map_or(Digest::default(), |(_, digest)| digest));
            if let Some((stat, digest)) = product {
                workspace.note_written(target, stat, digest);
            }
        }
        let mut rest =
            result.products.iter().copied().skip(running.queued.targets(workspace).len());
        for plan in running.queued.rules.iter().filter_map(|it| it.inputs.modules.plan()) {
            plan.record(workspace, &mut rest);
        }
        Ok(())
    }

    /// Enters a job's products in the record, and stores them in the caches that lacked them.
    fn record_job(
        &mut self,
        job: &QueuedJob,
        result: JobResult,
        usages: &[Usage],
        started_at: i64,
        was_suspect: bool,
    ) -> Result<(), Failure> {
        let (workspace, observations) = (&mut self.workspace, &mut self.observations);
        if let InputChange::Changed(input) = &result.input_change {
            let input = path::native(input);
            workspace.warn(format!(
                "\"{input}\" changed while \"{}\" was being made, so the next run will make it again",
                workspace.graph.nodes.native_path(job.rules[0].target)
            ));
            return Ok(());
        }
        let mut is_touched = result.input_change == InputChange::Touched;
        for (resolved, usage) in job.rules.iter().zip(usages) {
            let observed = match &result.hit {
                _ if workspace.recipe_of(resolved.rule).role == Role::Install => None,
                Some((_, entry)) => observations.record_hit(workspace, resolved, entry),
                None => {
                    let (run, is_disturbed) =
                        observations.record(workspace, resolved, usage, started_at);
                    is_touched |= is_disturbed;
                    Some(run)
                }
            };
            // A command that touches its input on every run is believed the second time.
            let is_suspect = is_touched && !was_suspect;
            let run = Run { milliseconds: result.milliseconds, is_suspect, observed };
            for target in workspace.graph.rules[resolved.rule].targets.clone() {
                record::product(workspace, resolved, target, run)?;
            }
        }
        if let ([resolved], [usage]) = (&job.rules[..], usages)
            && !is_touched
            && !usage.updates_a_file
        {
            self.store_in_caches(resolved, result.hit.map(|(cache, _)| cache));
        }
        self.workspace.flush_record()
    }

    /// Stores a current target in the caches that come before the one that had it, if any did.
    fn store_in_caches(&mut self, resolved: &ResolvedRule, hit: Option<usize>) {
        let Self { workspace, commands, observations, jobs, .. } = self;
        if hit != Some(0)
            && jobs.may_cache(workspace, resolved)
            && is_fit_for_cache(workspace, resolved)
            && let Some(entry) = observations.entry_to_store(workspace, resolved)
        {
            jobs.store_in_caches(workspace, commands, resolved, &entry, hit);
        }
    }
}
