//! Products that a command reads though no script has declared them as its inputs.
//!
//! The first run finds that out only afterwards. Its result then waits while those products are
//! brought up to date, and if that changes any of them, the command runs again.

use std::sync::mpsc::Sender;

use bstr::{BString, ByteSlice};

use super::Builder;
use crate::exec::deps::modules;
use crate::exec::jobs::RunningJob;
use crate::exec::observed::{self, Candidates, Usage};
use crate::exec::run::{CacheEntry, JobId, JobResult, Period};
use crate::exec::tasks::{Halt, Need, TaskId};
use crate::exec::{Event, Failure, Output};
use crate::graph::NodeId;
use crate::store::manifest::Manifest;
use crate::store::observation::Kind;

/// A job whose steps are over, and whose targets are not finished yet.
pub struct EndedJob {
    pub running: RunningJob,
    pub result: Result<JobResult, Failure>,
    /// One for each of its rules.
    pub usages: Vec<Usage>,
    pub period: Period,
    pub was_suspect: bool,
}

/// A target that waits for undeclared products.
pub struct Postponed {
    products: Vec<NodeId>,
    /// Its job, if that has run and may turn out to have been right.
    job: Option<EndedJob>,
}

impl Builder<'_> {
    /// Gives the job back if it read no unfinished product, and otherwise keeps it for later.
    pub(super) fn wait_for_undeclared(&mut self, mut job: EndedJob) -> Option<EndedJob> {
        let Self { workspace, tasks, observations, .. } = self;
        let (rules, mut products) = (&job.running.queued.rules, Vec::new());
        for usage in &mut job.usages {
            for file in usage.wanted(job.result.is_err()) {
                let mut producers = observations.producers(workspace, file);
                producers.retain(|&mut producer| !tasks.is_finished(producer));
                let closes_cycle = |&producer: &NodeId| {
                    rules.iter().any(|it| tasks.would_close_cycle(workspace, it.task, producer))
                };
                if producers.iter().any(closes_cycle) {
                    usage.forget(file);
                } else {
                    products.extend(producers);
                }
            }
        }
        if products.is_empty() || (job.result.is_err() && tasks.is_stopping()) {
            return Some(job);
        }
        // A batch may come apart meanwhile, so it always runs again.
        let waiting: Vec<_> =
            rules.iter().map(|resolved| (resolved.task, resolved.target)).collect();
        let mut job = (waiting.len() == 1).then_some(job);
        for (task, target) in waiting {
            self.postponed
                .insert(target, Postponed { products: products.clone(), job: job.take() });
            self.tasks.wake(task);
        }
        self.jobs.resume();
        None
    }

    /// Requires what a postponed target waits for, and tells whether its job has then dealt with it.
    pub(super) fn resume(&mut self, task: TaskId, target: NodeId) -> Result<bool, Halt> {
        let Some(postponed) = self.postponed.get(&target) else { return Ok(false) };
        for &product in &postponed.products {
            self.tasks.require(&mut self.workspace, task, product, Need::Optional)?;
        }
        self.tasks.ensure_ready(task)?;
        let Some(mut job) = self.postponed.remove(&target).and_then(|it| it.job) else {
            return Ok(false);
        };
        self.tasks[task].dropped.iter().for_each(|&product| job.usages[0].forget(product));
        self.conclude(job);
        Ok(true)
    }

    /// Has a job's targets checked afresh, if its command read a file before that was ready.
    pub(super) fn run_again_if_early(&mut self, job: &mut EndedJob) -> bool {
        let (workspace, observations) = (&mut self.workspace, &mut self.observations);
        let mut early = None;
        for file in job.usages.iter().flat_map(|usage| usage.wanted(job.result.is_err())) {
            let mut writers = observations.producers(workspace, file);
            if workspace.graph.source_of(file) != file && workspace.find_original(file).is_some() {
                // An error shows again when the file's value is taken.
                let _ = workspace.locate_and_link(file);
                writers.push(file);
            }
            let Period { start, first_stamp, .. } = job.period;
            if writers.iter().any(|&it| workspace.is_written_since(it, start))
                && workspace.refresh(file).is_ok_and(|it| it.stamp.is_racy_at(first_stamp))
            {
                early = Some(file);
            }
        }
        let Some(file) = early.filter(|_| job.result.is_ok() || !self.tasks.is_stopping()) else {
            return false;
        };
        observations.forget_links();
        for resolved in &job.running.queued.rules {
            self.read_too_early.insert(resolved.target, file);
            self.tasks.wake(resolved.task);
        }
        self.jobs.resume();
        true
    }

    /// Tells a worker which entries of a cache would do for its job, or to give the job back.
    pub(super) fn answer_lookup(
        &mut self,
        job: JobId,
        manifest: &Manifest,
        reply: &Sender<Vec<CacheEntry>>,
    ) {
        let Some(resolved) = self.jobs.running(job).map(|queued| &queued.rules[0]) else { return };
        match self.observations.candidates(&mut self.workspace, &self.tasks, resolved, manifest) {
            // If the worker is gone, so is its need for an answer.
            Candidates::Entries(entries) => drop(reply.send(entries)),
            Candidates::After(products) => {
                self.postponed.insert(resolved.target, Postponed { products, job: None });
            }
        }
    }

    /// For `--audit`: reports what the finished targets' commands did undeclared. Tells if any did.
    pub fn audit(&mut self) -> bool {
        let mut lines = Vec::new();
        for rule in self.workspace.graph.rules.ids() {
            let mut targets = self.workspace.graph.rules[rule].targets.iter().copied();
            let Some(target) = targets.find(|&it| self.tasks.is_finished(it)) else { continue };
            let depfile = self.depfile_of(rule).ok().flatten();
            let workspace = &mut self.workspace;
            let name = workspace.path(target).to_owned();
            let module_directory = modules::private_directory(workspace.graph, target);
            for seen in observed::recorded(workspace, target) {
                let (file, path) = (workspace.lookup(&seen.path), seen.path.as_bstr());
                let generator = workspace.graph.generator_of(file);
                let is_declared =
                    workspace.graph.writers_of(file).chain(generator).any(|it| it == target)
                        || workspace.graph.nodes.directory_of(file) == module_directory;
                let (own, other) = (quoted(&name), quoted(path));
                match seen.kind {
                    Kind::Written | Kind::Appended if is_declared || Some(file) == depfile => {}
                    Kind::Written | Kind::Appended if !workspace.is_directory(file) => {
                        lines.push(format!("{name} writes {path}: SideEffect {other}, {own};"))
                    }
                    Kind::Read
                        if generator
                            .is_some_and(|it| workspace.declared_inputs(rule).contains(&it)) => {}
                    Kind::Read if !self.observations.producers(workspace, file).is_empty() => {
                        lines.push(format!("{name} reads {path}: Depends $env {own}, {other};"))
                    }
                    _ => {}
                }
            }
        }
        lines.sort();
        for line in &lines {
            self.workspace.observer.notice(Event::Output(&Output::Line(line.clone().into())));
        }
        !lines.is_empty()
    }
}

/// A path from the top, as any script can spell it.
fn quoted(path: &[u8]) -> BString {
    let text = path.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "'.\"\\n\".'");
    [if path.starts_with(b"/") { &b"'"[..] } else { b"'#" }, &text, b"'"].concat().into()
}
