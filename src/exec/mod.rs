//! The executor: what is out of date, what runs next, and running it.
//!
//! Each part of the state has one owner, and an owner calls only those listed after it:
//!
//! | Module | Owns |
//! |---|---|
//! | [`builder`] | The goals and the main loop. It holds all the others |
//! | [`jobs`] | The queue of commands, the workers and the caches |
//! | [`observed`] | What commands were seen to use, and whether that has changed |
//! | [`rebuild`] | The dirty check, and the digests behind its fast path |
//! | [`deps`] | What each recipe's commands say, and the graph of includes |
//! | [`tasks`] | Each file's status, and which target waits for which |
//! | [`commands`] | The results of `%[ %]` calls |
//! | [`workspace`] | What is known of each file: stat cache, record and `.consign` |
//!
//! All of that lives on one thread. Only [`run`] works on others, and sees nothing but a `Job`.

mod builder;
mod commands;
mod deps;
mod event;
mod failure;
mod jobs;
mod observed;
mod rebuild;
pub mod run;
mod tasks;
#[cfg(test)]
mod tests;
mod workspace;

use std::sync::Arc;

pub use builder::{Builder, Dependency, Listing, Relation, Results, RuleInfo};
pub use event::{
    Backlog, DirtyReason, Event, GoalStatus, JobStart, NamedInput, Observer, Output, SignatureStep,
};
pub use failure::Failure;
pub use workspace::{Database, Preload, Survey};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Build,
    /// Decide and report, but run and write nothing.
    DryRun,
    /// Find each rule's inputs and commands, but check, run and write nothing.
    Query,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub mode: Mode,
    pub jobs: usize,
    /// How many jobs may be with the remote server at once, beside those that run locally.
    pub remote_jobs: usize,
    /// The source of job slots, if they are shared with a parent `make`.
    pub jobserver: Option<Arc<run::Jobserver>>,
    /// No job starts beside another while the system's load is this high.
    pub load_limit: Option<f64>,
    /// Report when each job starts and ends.
    pub times_jobs: bool,
    /// Report how much is still to run.
    pub forecasts: bool,
    /// Capture commands through a terminal, so that they keep their colours.
    pub lends_terminal: bool,
    pub keeps_going: bool,
    pub explains: bool,
    /// Report each file as it is checked.
    pub traces_walk: bool,
    pub traces_signatures: bool,
    /// A directory with nothing to build stands for the directories linked to it.
    pub follows_links: bool,
    /// `--no-observe`.
    pub skips_observing: bool,
    /// `--audit`: a target whose command was never observed is out of date.
    pub audits: bool,
    /// `+REGEX` may have left scripts unread, so a product with no rule here may still have one.
    pub skips_scripts: bool,
    pub cache: CacheOptions,
}

impl Options {
    /// Whether each command ends before the next target is looked at, as in Cons.
    fn is_serial(&self) -> bool {
        self.jobs <= 1 && self.remote_jobs <= 1
    }
}

#[derive(Clone, Debug, Default)]
pub struct CacheOptions {
    pub is_disabled: bool,
    /// Echo the command for a retrieved target.
    pub echoes_commands: bool,
    pub shuffles: bool,
    /// Store up-to-date targets too.
    pub syncs: bool,
    /// Leave the observed files outside the tree out of the keys.
    pub ignores_system: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuildResult {
    UpToDate,
    Built,
    Failed,
    Interrupted(i32),
    /// A script's code called `exit`.
    Exited(i32),
}
