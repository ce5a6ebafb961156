//! The pool of threads that run jobs, one at a time each.
//!
//! Remote jobs have their own threads, so that waiting for the server takes no local slot.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::admission::{self, Admission};
use super::cache::{Cache, CacheEntry};
use super::execute::Execution;
use super::interrupt;
use super::job::{Activity, Answer, Job, JobId, Outcome, Request};
use super::jobserver::Jobserver;
use super::runner::Runner;
use crate::exec::{Failure, Output};
use crate::platform::{orphans, system};
use crate::store::disk::Disk;
use crate::store::manifest::Manifest;
use crate::store::record::Journal;

/// What all jobs share.
pub struct Shared {
    pub disk: Arc<dyn Disk>,
    pub journal: Arc<Journal>,
    /// The absolute path of the top of the tree.
    #[cfg_attr(not(feature = "remote"), expect(dead_code))]
    pub top: Vec<u8>,
    /// The caches to try, in order.
    pub caches: Vec<Arc<dyn Cache>>,
    /// Runs a job on this machine: [`super::Local`], or a fake in a test.
    pub local: Arc<dyn Runner>,
    pub remote: Option<Arc<dyn Runner>>,
    pub echoes_cached_commands: bool,
    pub keeps_going: bool,
    pub times_jobs: bool,
    pub lends_terminal: bool,
    pub jobserver: Option<Arc<Jobserver>>,
    pub load_limit: Option<f64>,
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
        reply: Sender<Answer>,
    },
    /// The worker waits to hear which entries would do. With no reply it gives the job back.
    Lookup {
        job: JobId,
        manifest: Manifest,
        reply: Sender<Vec<CacheEntry>>,
    },
    Done {
        job: JobId,
        output: Vec<Output>,
        outcome: Outcome,
    },
    /// The remote server neither had the job's products nor ran it, so it must run locally.
    Returned(Box<Job>),
}

struct Pool {
    shared: Shared,
    messages: Sender<Message>,
    is_stopping: AtomicBool,
    admission: Admission,
}

/// Threads, and the jobs that wait for one of them.
struct ThreadGroup {
    jobs: Sender<Job>,
    backlog: Arc<Backlog>,
    threads: usize,
    limit: usize,
}

struct Backlog {
    jobs: Mutex<Receiver<Job>>,
    unfinished: AtomicUsize,
}

pub struct Workers {
    pool: Arc<Pool>,
    local: ThreadGroup,
    remote: ThreadGroup,
    messages: Receiver<Message>,
}

impl ThreadGroup {
    fn new(limit: u64) -> Self {
        let (jobs, receiver) = mpsc::channel();
        let backlog = Arc::new(Backlog { jobs: Mutex::new(receiver), unfinished: 0.into() });
        Self { jobs, backlog, threads: 0, limit: limit.max(1) as usize }
    }
}

impl Workers {
    pub fn new(shared: Shared, jobs: usize, remote_jobs: usize) -> Self {
        /// A job that is being spawned holds both ends of two pipes, and may have a file open.
        const DESCRIPTORS_PER_JOB: u64 = 6;
        const DESCRIPTORS_OF_OUR_OWN: u64 = 20;
        interrupt::install();
        let descriptors = system::open_file_limit();
        let affordable = descriptors.saturating_sub(DESCRIPTORS_OF_OUR_OWN) / DESCRIPTORS_PER_JOB;
        let [local, remote] =
            [jobs, remote_jobs].map(|jobs| ThreadGroup::new(affordable.min(jobs as u64)));
        let (sender, messages) = mpsc::channel();
        let admission = Admission::new(shared.load_limit);
        let pool = Pool { shared, admission, messages: sender, is_stopping: false.into() };
        Self { pool: Arc::new(pool), local, remote, messages }
    }

    pub fn submit(&mut self, job: Job) {
        let group = if job.is_remote { &mut self.remote } else { &mut self.local };
        if group.threads < group.limit.min(group.backlog.unfinished.load(SeqCst) + 1) {
            let (pool, backlog) = (self.pool.clone(), group.backlog.clone());
            match std::thread::Builder::new().spawn(move || pool.work(&backlog)) {
                Ok(_) => group.threads += 1,
                // The threads that exist take the job in their turn.
                Err(_) if group.threads > 0 => group.limit = group.threads,
                Err(cause) => {
                    let outcome = Outcome::Failed(
                        Failure::file("start a thread for", &job.name)(cause),
                        Activity::default(),
                    );
                    return self.pool.send(Message::Done {
                        job: job.id,
                        output: Vec::new(),
                        outcome,
                    });
                }
            }
        }
        group.backlog.unfinished.fetch_add(1, SeqCst);
        // The backlog holds the receiver, so this cannot fail.
        let _ = group.jobs.send(job);
    }

    /// Makes every job that has not begun end with `Outcome::NotStarted`.
    pub fn stop(&self) {
        self.pool.is_stopping.store(true, SeqCst);
    }

    pub fn resume(&self) {
        self.pool.is_stopping.store(false, SeqCst);
    }

    /// Waits for a message. Meanwhile it reaps orphans, since a command may wait for one to go.
    pub fn receive(&self) -> Option<Message> {
        const REAPING_INTERVAL: Duration = Duration::from_millis(50);
        loop {
            orphans::reap();
            match self.messages.recv_timeout(REAPING_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                message => return message.ok(),
            }
        }
    }

    pub fn try_receive(&self) -> Option<Message> {
        self.messages.try_recv().ok()
    }
}

impl Pool {
    fn work(&self, backlog: &Backlog) {
        while let Some(job) = backlog.jobs.lock().ok().and_then(|jobs| jobs.recv().ok()) {
            let message = crate::snapshot::unnoted(|| self.run(job));
            backlog.unfinished.fetch_sub(1, SeqCst);
            self.send(message);
        }
    }

    /// Frees the job's jobserver slot before the executor is told, since that may end the process.
    fn run(&self, job: Job) -> Message {
        let jobserver = self.shared.jobserver.as_deref().filter(|_| !job.is_remote);
        let _slot = jobserver.map(Jobserver::acquire);
        let ticket = (!job.is_remote).then(|| self.admission.enter());
        if self.is_stopping() {
            return Message::Done { job: job.id, output: Vec::new(), outcome: Outcome::NotStarted };
        }
        // A lookup counts as the job's start only if it turns out to be a hit.
        let is_lookup =
            job.is_remote && job.remote.as_ref().is_some_and(|request| !request.may_run);
        let (id, at) = (job.id, Instant::now());
        if !is_lookup {
            self.send_timing(|_| Message::Started { job: id, at });
        }
        let mut result = Execution::new(&self.shared, &job, &self.messages).run();
        if result.as_ref().is_some_and(|(output, outcome)| admission::was_killed(output, outcome))
            && ticket.is_some_and(|ticket| ticket.has_had_company())
        {
            result = self.run_alone(&job).or(result);
        }
        let has_failed = matches!(result, Some((_, Outcome::Failed(..))));
        let Some((output, outcome)) = result else { return Message::Returned(Box::new(job)) };
        if is_lookup {
            self.send_timing(|_| Message::Started { job: id, at });
        }
        self.send_timing(|at| Message::Ended { job: job.id, at, has_failed });
        if has_failed && !self.shared.keeps_going {
            self.is_stopping.store(true, SeqCst);
        }
        Message::Done { job: job.id, output, outcome }
    }

    /// Gives a job that was killed a second try, with the machine's memory to itself.
    fn run_alone(&self, job: &Job) -> Option<(Vec<Output>, Outcome)> {
        let _ticket = self.admission.enter_alone();
        if self.is_stopping() {
            return None;
        }
        let mut execution = Execution::new(&self.shared, job, &self.messages);
        let note = "was killed, perhaps for lack of memory; running it again alone";
        execution.output.push(Output::Stderr(format!("cons: [{}] {note}\n", job.name).into()));
        execution.run()
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst) || interrupt::received().is_some()
    }

    fn send_timing(&self, message: impl FnOnce(Instant) -> Message) {
        if self.shared.times_jobs {
            self.send(message(Instant::now()));
        }
    }

    fn send(&self, message: Message) {
        // With the executor gone, nobody is left to tell.
        let _ = self.messages.send(message);
    }
}
