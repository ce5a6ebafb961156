//! What the executor tells the outside. It prints nothing itself.

use std::time::Instant;

use bstr::{BStr, BString};

use super::Failure;
use super::run::{JobId, TestResult};
use crate::store::Digest;

pub trait Observer {
    fn notice(&mut self, event: Event<'_>);
}

pub enum Event<'a> {
    /// A requested file comes up, with its listed dependencies if it is derived.
    Requested {
        path: &'a BStr,
        dependencies: Option<Vec<&'a BStr>>,
    },
    Checking {
        path: &'a BStr,
        level: usize,
    },
    OutOfDate {
        path: &'a BStr,
        level: usize,
    },
    /// Why the command that comes next must run.
    Explained {
        path: &'a BStr,
        reasons: &'a [DirtyReason],
    },
    /// Some of a target's command could not be observed.
    Unobserved {
        path: &'a BStr,
        reason: &'a BStr,
    },
    Signature(SignatureStep<'a>),
    Output(&'a Output),
    GoalEnded {
        name: &'a BStr,
        status: GoalStatus,
    },
    /// A goal stands for these linked directories.
    LinkedGoals(Vec<&'a BStr>),
    /// A file neither exists nor has a rule.
    Unknown {
        path: &'a BStr,
        /// The target and the script line that need it, unless the command line named it.
        user: Option<String>,
        suggestion: Option<String>,
    },
    Failed(&'a Failure),
    /// The run stops because of this target.
    GivingUp {
        path: &'a BStr,
    },
    /// This target's own command or inspection has failed.
    NotMade {
        path: &'a BStr,
        failure: &'a Failure,
    },
    Backlog(Backlog),
    JobStarted(&'a JobStart),
    JobEnded {
        job: JobId,
        at: Instant,
        has_failed: bool,
    },
    Warning(String),
    /// The build is over, and it needed this test.
    TestConcluded(&'a TestResult),
}

/// The commands that are expected to run and haven't begun.
#[derive(Clone, Copy, Default)]
pub struct Backlog {
    pub commands: usize,
    /// How many of them have no remembered time.
    pub untimed: usize,
    /// The remembered time of the rest.
    pub milliseconds: u64,
}

#[derive(Clone)]
pub struct JobStart {
    pub job: JobId,
    pub at: Instant,
    pub name: BString,
    /// More than one in a batch.
    pub commands: usize,
    /// The jobs that made its inputs.
    pub after: Vec<JobId>,
    /// How long it took the last time.
    pub milliseconds: Option<u32>,
    /// The same, with the jobs that wait for it; 0 in a build with one job.
    pub critical_path: u32,
    pub is_console: bool,
    /// What is left besides.
    pub backlog: Backlog,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GoalStatus {
    NothingToBuild,
    UpToDate,
    Built,
    Failed,
}

/// One piece of a build's transcript.
#[derive(Clone, Debug)]
pub enum Output {
    /// A command, about to run.
    Command(Vec<u8>),
    /// Something that cons does itself, such as installing a file.
    Notice(Vec<u8>),
    /// A line that no `-q` hides.
    Line(Vec<u8>),
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
    /// A test has run.
    Test(Box<TestResult>),
}

/// One calculation behind Cons's signatures.
pub enum SignatureStep<'a> {
    Read { path: &'a BStr, signature: Digest },
    Collect { parts: &'a [&'a [u8]], signature: Digest },
    Compare { stored: Option<Digest>, signature: Digest },
}

/// One reason why a target is out of date.
#[derive(Debug, PartialEq, Eq)]
pub enum DirtyReason {
    Missing,
    /// `.consign` has no build signature: it was never built, or its command didn't finish.
    NeverFinished,
    AlwaysBuilt,
    /// The product is not as its command left it.
    Edited,
    /// The file that it is a copy of has other permissions now.
    ModeChanged,
    /// It holds the times of its inputs, and one of those has been touched.
    TimesChanged,
    RecordLost,
    /// An input was written to while the command last ran.
    Disturbed,
    /// Another target of the same command is out of date.
    Sibling(BString),
    InputChanged(NamedInput),
    InputAdded(NamedInput),
    InputRemoved {
        name: BString,
        is_tool: bool,
    },
    Reordered,
    /// A file has come to, or gone from, a directory that the command listed.
    Listing {
        name: BString,
        is_new: bool,
    },
    /// A variable of `ENV` has been set, changed or unset.
    Variable(BString),
    /// The command has just read this product before it was up to date.
    ReadTooEarly(BString),
    /// `--audit` needs to know what the command uses.
    NeverObserved,
    /// The command, a variable or a script's code; `None` where it was or is absent.
    Setting {
        label: BString,
        before: Option<BString>,
        now: Option<BString>,
    },
    /// This input holds what it did, but counts by its build signature.
    InputRebuilt(BString),
    /// This input holds what it did, but lies outside the tree and so counts by its time.
    InputTouched(BString),
    /// Only Cons's signature is there to tell.
    Signature,
}

impl DirtyReason {
    /// The input that has changed, come or gone.
    pub fn file(&self) -> Option<&BString> {
        match self {
            Self::InputChanged(input) | Self::InputAdded(input) if !input.is_tool => {
                Some(&input.name)
            }
            Self::InputRemoved { name, is_tool: false } | Self::Listing { name, .. } => Some(name),
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct NamedInput {
    pub name: BString,
    pub is_tool: bool,
    /// A dry run has only pretended to build it.
    pub is_pending: bool,
    /// The files that lead to it, from the source down.
    pub included_by: Vec<BString>,
}
