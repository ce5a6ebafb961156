//! The pool of threads that run jobs, one at a time each.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use rustix::process::{Resource, getrlimit};

use super::execute::Execution;
use super::interrupt;
use super::job::{Cache, Job, JobId, Outcome, Request};
use super::jobserver::Jobserver;
use crate::exec::{Failure, Output};
use crate::store::disk::Disk;
use crate::store::record::Journal;

/// What all jobs share.
pub struct Shared {
    pub disk: Arc<dyn Disk>,
    pub journal: Arc<Journal>,
    /// The absolute path of the top of the tree.
    pub top: Vec<u8>,
    /// Asked in order.
    pub caches: Vec<Box<dyn Cache>>,
    pub echoes_cached_commands: bool,
    pub keeps_going: bool,
    pub times_jobs: bool,
    pub lends_terminal: bool,
    pub jobserver: Option<Arc<Jobserver>>,
}

/// From a worker to the executor. `output` is the job's since its last message.
pub enum Message {
    /// This and `Ended` are sent only with `Shared::times_jobs`.
    Started {
        job: JobId,
        at: Instant,
    },
    Ended {
        job: JobId,
        at: Instant,
        has_failed: bool,
    },
    /// The worker waits until its output is shown and its request, if any, is answered.
    Pause {
        job: JobId,
        output: Vec<Output>,
        request: Option<Request>,
        reply: Sender<Result<i32, Failure>>,
    },
    Done {
        job: JobId,
        output: Vec<Output>,
        outcome: Outcome,
    },
}

struct Pool {
    shared: Shared,
    jobs: Mutex<Receiver<Job>>,
    messages: Sender<Message>,
    is_stopping: AtomicBool,
    unfinished: AtomicUsize,
}

pub struct Workers {
    pool: Arc<Pool>,
    jobs: Sender<Job>,
    messages: Receiver<Message>,
    threads: usize,
    limit: usize,
}

impl Workers {
    pub fn new(shared: Shared, jobs: usize) -> Self {
        /// A job that is being spawned holds both ends of two pipes, and may have a file open.
        const DESCRIPTORS_PER_JOB: u64 = 6;
        const DESCRIPTORS_OF_OUR_OWN: u64 = 20;
        interrupt::install();
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let affordable = descriptors.saturating_sub(DESCRIPTORS_OF_OUR_OWN) / DESCRIPTORS_PER_JOB;
        let limit = (jobs as u64).min(affordable).max(1) as usize;
        let ((job_sender, job_receiver), (sender, messages)) = (mpsc::channel(), mpsc::channel());
        let (is_stopping, unfinished) = Default::default();
        let pool = Pool {
            shared,
            jobs: Mutex::new(job_receiver),
            messages: sender,
            is_stopping,
            unfinished,
        };
        Self { pool: Arc::new(pool), jobs: job_sender, messages, threads: 0, limit }
    }

    pub fn submit(&mut self, job: Job) {
        let unfinished = self.pool.unfinished.fetch_add(1, SeqCst) + 1;
        if self.threads < self.limit.min(unfinished) {
            let pool = self.pool.clone();
            match std::thread::Builder::new().spawn(move || pool.work()) {
                Ok(_) => self.threads += 1,
                // The threads that exist take the job in their turn.
                Err(_) if self.threads > 0 => self.limit = self.threads,
                Err(cause) => {
                    let outcome =
                        Outcome::Failed(Failure::file("start a thread for", &job.name)(cause));
                    return self.pool.finish(job.id, Vec::new(), outcome);
                }
            }
        }
        // The pool holds the receiver, so this cannot fail.
        let _ = self.jobs.send(job);
    }

    /// Has the jobs that haven't begun come back unstarted.
    pub fn stop(&self) {
        self.pool.is_stopping.store(true, SeqCst);
    }

    pub fn receive(&self) -> Option<Message> {
        self.messages.recv().ok()
    }

    pub fn try_receive(&self) -> Option<Message> {
        self.messages.try_recv().ok()
    }
}

impl Pool {
    fn work(&self) {
        while let Some(job) = self.jobs.lock().ok().and_then(|jobs| jobs.recv().ok()) {
            let slot = self.shared.jobserver.as_deref().map(Jobserver::acquire);
            if self.is_stopping.load(SeqCst) || interrupt::received().is_some() {
                drop(slot);
                self.finish(job.id, Vec::new(), Outcome::NotStarted);
                continue;
            }
            self.time(|at| Message::Started { job: job.id, at });
            let (output, outcome) = Execution::new(&self.shared, &job, &self.messages).run();
            let has_failed = matches!(outcome, Outcome::Failed(_));
            self.time(|at| Message::Ended { job: job.id, at, has_failed });
            if has_failed && !self.shared.keeps_going {
                self.is_stopping.store(true, SeqCst);
            }
            // Once the executor hears of the last job, the process may end with the slot.
            drop(slot);
            self.finish(job.id, output, outcome);
        }
    }

    fn time(&self, message: impl FnOnce(Instant) -> Message) {
        if self.shared.times_jobs {
            // With the executor gone, nobody is left to tell.
            let _ = self.messages.send(message(Instant::now()));
        }
    }

    fn finish(&self, job: JobId, output: Vec<Output>, outcome: Outcome) {
        self.unfinished.fetch_sub(1, SeqCst);
        // With the executor gone, nobody is left to tell.
        let _ = self.messages.send(Message::Done { job, output, outcome });
    }
}
