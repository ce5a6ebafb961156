//! The jobs of a run: queued, with the workers, or held back. Also the caches that they go through.

mod cache;
mod create;
mod guess;
mod queue;
mod remote;
mod repository_paths;
mod requests;
mod serial_order;

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use foldhash::HashMap;

pub use cache::directory_cache;
pub use queue::QueuedJob;

use super::commands::directory_for;
use super::rebuild::ResolvedRule;
use super::run::{self, CacheEntry, Job, JobId, Message, Outcome, Remote, Runner, Workers};
use super::workspace::Workspace;
use super::{DirtyReason, Event, Options, Output};
use crate::graph::{CONSOLE_POOL, NodeId};
use crate::store::manifest::Manifest;
use queue::{Queue, Resource};

/// How long the first commands wait for the scheduler to find those on longer paths.
const HEAD_START: Duration = Duration::from_millis(25);
/// After a job this short, a slot would idle for a good part of its time while the next was made.
const SHORT_JOB_MILLISECONDS: u32 = 200;

pub struct Jobs {
    queue: Queue,
    guesses: guess::Guesses,
    running: HashMap<JobId, RunningJob>,
    held: serial_order::HeldJobs,
    created: u64,
    /// Started with the first job, so that a no-op build has no threads.
    workers: Option<Workers>,
    local: Arc<dyn Runner>,
    remote: Option<Arc<dyn Remote>>,
    /// Other jobs' output, while one has the terminal.
    held_output: Vec<Output>,
    has_warned_of_cache: bool,
    was_last_job_short: bool,
}

/// A job that is with the workers.
pub struct RunningJob {
    pub queued: QueuedJob,
    /// The files behind the job's input snapshots, in their order.
    pub inputs: Vec<NodeId>,
    owns_terminal: bool,
    /// A failed job's output. It isn't shown if the job turns out to need running again.
    held_output: Vec<Output>,
}

/// What a worker's message means for the scheduler.
pub enum JobUpdate {
    Started(JobId, Instant),
    /// A worker asks which of a manifest's entries would do.
    Lookup(JobId, Manifest, Sender<Vec<CacheEntry>>),
    Finished(Box<RunningJob>, Outcome),
}

impl Jobs {
    pub fn new(local: Arc<dyn Runner>, remote: Option<Arc<dyn Remote>>) -> Self {
        let (queue, running, held, created, workers, held_output) = Default::default();
        let has_warned_of_cache = false;
        Self {
            queue,
            guesses: guess::Guesses::default(),
            running,
            held,
            created,
            workers,
            local,
            remote,
            held_output,
            has_warned_of_cache,
            was_last_job_short: false,
        }
    }

    pub fn has_work(&self) -> bool {
        self.queue.has_ready() || self.has_running()
    }

    pub fn has_running(&self) -> bool {
        !self.running.is_empty()
    }

    pub fn running(&self, job: JobId) -> Option<&QueuedJob> {
        self.running.get(&job).map(|running| &running.queued)
    }

    /// Whether queued jobs should start, though the scheduler still has tasks to look at.
    pub fn is_due(&self) -> bool {
        self.queue
            .first_added()
            .is_some_and(|first| self.created > 0 || first.elapsed() > HEAD_START)
    }

    pub fn enqueue(
        &mut self,
        workspace: &mut Workspace,
        resolved: ResolvedRule,
        reasons: Vec<DirtyReason>,
        critical_path: u32,
    ) {
        let (rule, settings) = (resolved.rule, resolved.info.settings_digest);
        let recipe = workspace.recipe_of(rule);
        let pool = recipe.pool.as_ref().and_then(|pool| {
            let depth = workspace.graph.settings.pools.get(pool).copied();
            Some((Resource::Pool(pool.clone()), depth.or((pool == CONSOLE_POOL).then_some(1))?))
        });
        let files = workspace.side_effects(rule).map(|file| (Resource::File(file), 1));
        let mut claims: Vec<_> = pool.into_iter().chain(files).collect();
        // One job at a time fits every pool, and a held job must not keep a place in one.
        if self.keeps_serial_order(&workspace.options) {
            claims.clear();
        }
        let critical_path = if workspace.options.is_serial() { 0 } else { critical_path };
        let guesses =
            workspace.options.jobs > 1 && workspace.target_record(resolved.target).is_none();
        let guessed_work = if guesses { self.guesses.work_from(workspace, rule) } else { 0 };
        let (rules, reasons) = (vec![resolved], vec![reasons]);
        let job = QueuedJob { rules, reasons, is_scan: false, critical_path, guessed_work, claims };
        let Some(key) = &recipe.action.batch_key else { return self.queue.add(job) };
        let steps = recipe.action.steps.iter();
        let directories = steps.map(|step| directory_for(workspace.graph, step, rule)).collect();
        self.queue.add_to_batch((key.clone(), recipe.environment, settings, directories), job)
    }

    /// A scan job comes first, since its answer may lead to more work.
    pub fn enqueue_scan(&mut self, resolved: ResolvedRule) {
        let (rules, reasons, claims) = (vec![resolved], Vec::new(), Vec::new());
        self.queue.add(QueuedJob {
            rules,
            reasons,
            is_scan: true,
            critical_path: u32::MAX,
            guessed_work: 0,
            claims,
        });
    }

    /// Makes the oldest batch ready, if there is one.
    pub fn release_batch(&mut self) -> bool {
        self.queue.release_batch()
    }

    /// The next job to start, if the workers have room. Give it to `start` or to `release`.
    pub fn take(&mut self, options: &Options) -> Option<QueuedJob> {
        let capacity = match options.jobs {
            // Jobs that wait for a local slot must not keep others from a remote server.
            _ if options.remote_jobs > 1 => usize::MAX,
            0 | 1 => 1,
            // Each worker has its next job waiting, so no slot idles while this thread is busy.
            jobs if self.was_last_job_short => jobs.saturating_mul(2),
            // A long job that waited there would go before a more urgent one that came later.
            jobs => jobs,
        };
        (self.running.len() < capacity).then(|| self.queue.take()).flatten()
    }

    /// Frees the pools of a job that won't be started.
    pub fn release(&mut self, queued: &QueuedJob) {
        self.queue.release(queued);
    }

    pub fn start(
        &mut self,
        workspace: &mut Workspace,
        queued: QueuedJob,
        job: Job,
        inputs: Vec<NodeId>,
    ) {
        let owns_terminal = !job.captures_output && !self.keeps_serial_order(&workspace.options);
        let held_output = Vec::new();
        self.running.insert(job.id, RunningJob { queued, inputs, owns_terminal, held_output });
        self.submit(workspace, job);
    }

    /// Has the jobs that haven't begun come back unstarted.
    pub fn stop(&mut self, workspace: &Workspace) {
        self.workers(workspace).stop();
        self.release_all_held(workspace);
    }

    /// Lets jobs begin again after a failure that turned out not to count.
    pub fn resume(&self) {
        self.workers.iter().for_each(Workers::resume);
    }

    fn workers(&mut self, workspace: &Workspace) -> &mut Workers {
        crate::snapshot::forgo_replay();
        let options = &workspace.options;
        if options.is_serial() {
            workspace.stop_prefetching();
        }
        let caches = if self.workers.is_none() { self.caches(workspace) } else { Vec::new() };
        self.workers.get_or_insert_with(|| {
            let (disk, journal) = workspace.shared_storage();
            let own_jobserver = || (options.jobs > 1).then(|| run::Jobserver::new(options.jobs))?;
            let shared = run::Shared {
                disk,
                journal,
                top: workspace.graph.nodes.absolute_path(workspace.graph.nodes.top()),
                caches,
                local: self.local.clone(),
                remote: self.remote.clone().map(|remote| remote as _),
                echoes_cached_commands: options.cache.echoes_commands,
                keeps_going: options.keeps_going,
                load_limit: options.load_limit,
                times_jobs: options.times_jobs,
                lends_terminal: options.lends_terminal,
                jobserver: options.jobserver.clone().or_else(|| own_jobserver().map(Arc::new)),
            };
            Workers::new(shared, options.jobs, options.remote_jobs)
        })
    }

    /// Waits for a worker's message, if any job is running.
    pub fn receive(&self) -> Option<Message> {
        self.workers.as_ref().filter(|_| self.has_running())?.receive()
    }

    pub fn try_receive(&self) -> Option<Message> {
        self.workers.as_ref()?.try_receive()
    }

    /// Shows a worker's output and serves its request.
    pub fn handle(&mut self, workspace: &mut Workspace, message: Message) -> Option<JobUpdate> {
        self.warn_of_remote(workspace);
        match message {
            Message::Started { job, at } => return Some(JobUpdate::Started(job, at)),
            Message::Ended { job, at, has_failed } => {
                workspace.observer.notice(Event::JobEnded { job, at, has_failed })
            }
            Message::Lookup { job, manifest, reply } => {
                return Some(JobUpdate::Lookup(job, manifest, reply));
            }
            Message::Returned(job) => self.submit(workspace, Job { is_remote: false, ..*job }),
            Message::Pause { job, output, request, reply } => {
                self.show(workspace, Some(job), output);
                let rule = self.running(job).map(|queued| queued.rules[0].rule);
                // If the worker is gone, so is its need for an answer.
                let _ = reply.send(requests::serve(workspace, request, rule));
            }
            Message::Done { job, output, outcome } => {
                if let Outcome::Made(result, _) = &outcome {
                    self.was_last_job_short = result.milliseconds < SHORT_JOB_MILLISECONDS;
                }
                let running = self.running.get_mut(&job)?;
                match outcome {
                    Outcome::NotStarted => {}
                    Outcome::Failed(..) if !running.owns_terminal => running.held_output = output,
                    _ => self.show(workspace, Some(job), output),
                }
                let running = self.running.remove(&job)?;
                if running.owns_terminal {
                    let held = self.held_output.drain(..);
                    held.for_each(|output| workspace.observer.notice(Event::Output(&output)));
                }
                self.queue.release(&running.queued);
                return Some(JobUpdate::Finished(Box::new(running), outcome));
            }
        }
        None
    }

    /// Shows the output of a job whose failure stands.
    pub fn show_held(&mut self, workspace: &mut Workspace, job: &mut RunningJob) {
        job.queued.explain(workspace);
        self.show(workspace, None, std::mem::take(&mut job.held_output));
    }

    fn show(&mut self, workspace: &mut Workspace, job: Option<JobId>, output: Vec<Output>) {
        if let Some(running) = job.and_then(|job| self.running.get_mut(&job)) {
            running.queued.explain(workspace);
        }
        if self.running.iter().any(|(&other, running)| running.owns_terminal && Some(other) != job)
        {
            self.held_output.extend(output);
        } else {
            output.iter().for_each(|output| workspace.observer.notice(Event::Output(output)));
        }
    }
}

impl QueuedJob {
    pub fn targets(&self, workspace: &Workspace) -> Vec<NodeId> {
        self.rules.iter().flat_map(|it| workspace.graph.rules[it.rule].targets.clone()).collect()
    }

    /// For `--explain`: says, once, why the job runs.
    pub fn explain(&mut self, workspace: &mut Workspace) {
        for (resolved, reasons) in self.rules.iter().zip(std::mem::take(&mut self.reasons)) {
            if workspace.options.explains && !reasons.is_empty() {
                let path = workspace.graph.nodes.path(resolved.target);
                workspace.observer.notice(Event::Explained { path, reasons: &reasons });
            }
        }
    }
}
