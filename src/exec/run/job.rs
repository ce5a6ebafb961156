//! What a worker is given, and what it gives back.

use std::sync::Arc;

use bstr::{BString, ByteSlice};

use super::cache::CacheEntry;
use crate::exec::{Failure, Output};
use crate::graph::{Callback, CodeId, EnvironmentId, ProcessEnvironment, Test, path};
use crate::platform::observe::Observed;
use crate::store::Digest;
use crate::store::disk::Stat;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct JobId(pub u64);

pub struct Job {
    pub id: JobId,
    /// The target that messages name.
    pub name: BString,
    pub targets: Vec<OutputFile>,
    pub side_effects: Vec<BString>,
    pub steps: Vec<JobStep>,
    pub environment: Arc<ProcessEnvironment>,
    pub inputs: Vec<InputSnapshot>,
    pub cache_key: Option<Digest>,
    pub remote: Option<super::RemoteRequest>,
    /// The job is with the remote server and uses no local slot. On a miss it is queued to run
    /// locally.
    pub is_remote: bool,
    /// Whether the files that its commands use are noted.
    pub is_observed: bool,
    /// Where the steps list the files that they read.
    pub depfile: Option<Vec<u8>>,
    /// Whether the commands' output is collected. If not, they write straight to our own streams.
    pub captures_output: bool,
    /// The job's commands colour their messages if they are given `TERM`.
    pub wants_terminal_name: bool,
    /// The directory of a scan job, which makes no target and shows no output.
    pub scratch: Option<tempfile::TempDir>,
    pub test: Option<Arc<Test>>,
}

pub struct OutputFile {
    pub path: BString,
    pub is_precious: bool,
}

/// An input as it was signed, to be compared with what is there once the command has run.
pub struct InputSnapshot {
    pub path: BString,
    pub stat: Stat,
    pub digest: Digest,
    /// An unchanged stamp doesn't prove this file unchanged.
    pub is_racy: bool,
}

pub struct JobStep {
    pub work: Work,
    pub echo: Option<Output>,
    /// An absolute path.
    pub directory: Vec<u8>,
    pub ignores_status: bool,
    pub status_filter: Option<CodeId>,
}

pub enum Work {
    Line(Vec<u8>),
    Arguments(Vec<Vec<u8>>),
    Code(Request),
    Install { from: Vec<u8>, to: Vec<u8>, may_link: bool },
}

/// Work for the interpreter.
#[derive(Clone)]
pub enum Request {
    Action {
        callback: Callback,
        environment: EnvironmentId,
        paths: Vec<Vec<u8>>,
        directory: Vec<u8>,
    },
    FilterStatus {
        code: CodeId,
        status: i32,
    },
}

/// The interpreter's reply to a [`Request`].
pub struct Answer {
    pub status: Result<i32, Failure>,
    pub observed: Observed,
}

pub enum Outcome {
    /// No step ran: the build was stopping, or a cache lookup must wait for other products.
    NotStarted,
    Failed(Failure, Activity),
    Made(JobResult, Activity),
    /// The headers that a scan job listed, if it worked.
    Scanned(Option<Vec<Vec<u8>>>),
}

/// The reason for a blind spot, where a script or a flag has asked for no observing.
pub const TURNED_OFF: &str = "observing is turned off";

/// What a job's steps did with files.
#[derive(Default)]
pub struct Activity {
    pub observed: Observed,
    /// The headers that compilers have reported, by absolute paths.
    pub reported: Vec<Vec<u8>>,
    pub period: Period,
}

/// When a job ran, in nanoseconds.
#[derive(Clone, Copy, Default)]
pub struct Period {
    pub start: i64,
    /// The earliest stamp that a file written by the job can have. The clock for stamps lags.
    pub first_stamp: i64,
    pub end: i64,
}

impl Period {
    /// A period that starts and ends now.
    pub fn now() -> Self {
        let now = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as i64);
        Self { start: now, first_stamp: crate::platform::file_clock(), end: now }
    }
}

pub struct JobResult {
    /// For each target that now exists, its state and its sum.
    pub products: Vec<Option<(Stat, Digest)>>,
    pub input_change: InputChange,
    /// The inputs, by position, that gained or lost a hard link but are otherwise the same.
    pub relinked: Vec<(usize, Stat)>,
    /// The position of the cache that had the products, and its entry. Otherwise the steps ran.
    pub hit: Option<(usize, CacheEntry)>,
    pub milliseconds: u32,
}

/// What happened to a job's inputs while it ran, from harmless to worst.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum InputChange {
    None,
    /// An input was written to and holds the same bytes again; it may have held others meanwhile.
    Touched,
    Changed(BString),
}

impl Job {
    /// The lines that stand for the job where its steps don't run.
    pub fn announcement(&self, as_retrieved: bool) -> Vec<Output> {
        let retrieved = |target: &OutputFile| {
            Output::Notice(
                [b"Retrieved ", path::native(&target.path).as_bytes(), b" from cache"].concat(),
            )
        };
        if as_retrieved {
            self.targets.iter().map(retrieved).collect()
        } else {
            self.steps.iter().filter_map(|step| step.echo.clone()).collect()
        }
    }

    pub fn target_paths(&self) -> Vec<&[u8]> {
        self.targets.iter().map(|target| target.path.as_bytes()).collect()
    }
}
