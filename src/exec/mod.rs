//! The executor: what is out of date, what runs next, and running it.
//!
//! One thread owns all state and drives it from the loop in [`walk`]. A target goes through
//! [`discover`] (its inputs), [`sign`] and [`judge`] (is it current?), then [`dispatch`] and
//! [`conclude`]. Only [`run`] works on other threads, with jobs that share nothing with the graph.

mod assemble;
mod borrow;
mod brief;
mod caching;
mod causes;
mod conclude;
mod contents;
mod cycle;
mod discover;
mod dispatch;
mod errand;
mod event;
mod failure;
mod files;
mod forecast;
mod hooks;
mod inventory;
mod judge;
mod learn;
mod leftovers;
mod listing;
mod place;
mod prepare;
mod pretend;
mod queue;
mod resolve;
pub mod run;
mod search;
mod shortcut;
mod sighted;
mod sign;
mod state;
mod task;
mod toolchain;
mod turns;
mod walk;

use std::rc::Rc;

use foldhash::HashMap;

pub use event::{
    Backlog, DirtyReason, Event, GoalStatus, JobStart, NamedInput, Observer, Output, SignatureStep,
};
pub use failure::Failure;
pub use inventory::{Dependency, Entry, Relation};
pub use listing::Listing;
pub use state::{Preload, State};

use crate::graph::{Graph, NodeId, RecipeId, RuleId, Scripts, Table};
use crate::store::Digest;
use task::{Progress, TaskId, Tasks};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub jobs: usize,
    /// Where the slots come from, if not from `jobs` alone.
    pub jobserver: Option<std::sync::Arc<run::Jobserver>>,
    /// Report when each job starts and ends.
    pub times_jobs: bool,
    /// Report how much is still to run.
    pub forecasts: bool,
    /// Capture commands through a terminal, so that they keep their colours.
    pub lends_terminal: bool,
    pub keeps_going: bool,
    /// Decide and report, but run and write nothing.
    pub is_dry_run: bool,
    pub explains: bool,
    /// Report each file as it is checked.
    pub traces_walk: bool,
    pub traces_signatures: bool,
    /// A directory with nothing to build stands for the directories linked to it.
    pub follows_links: bool,
    pub cache: CacheOptions,
}

#[derive(Clone, Debug, Default)]
pub struct CacheOptions {
    pub is_disabled: bool,
    /// Echo the command for a retrieved target.
    pub echoes_commands: bool,
    pub shuffles: bool,
    /// Store up-to-date targets too.
    pub syncs: bool,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuildResult {
    UpToDate,
    Built,
    Failed,
    Interrupted(i32),
    /// A script's code called `exit`.
    Exited(i32),
}

/// One run over the graph.
pub struct Build<'a> {
    graph: &'a mut Graph,
    scripts: &'a mut dyn Scripts,
    observer: &'a mut dyn Observer,
    options: Options,
    state: State,
    files: files::Files,
    progress: Table<NodeId, Progress>,
    tasks: Tasks,
    /// The tasks that can move on, the next one last.
    stack: Vec<TaskId>,
    goals: walk::Goals,
    queue: queue::Queue,
    turns: turns::Turns,
    forecast: forecast::Forecast,
    workers: Option<run::Workers>,
    remote: Option<std::sync::Arc<dyn run::Remote>>,
    /// How many jobs may be with the remote server at once.
    remote_jobs: usize,
    searches: search::Searches,
    closures: shortcut::Closures,
    briefs: Table<RecipeId, Option<Rc<brief::Brief>>>,
    /// The digest of each recipe's code, taken before any action can change what it reads.
    code_digests: HashMap<RecipeId, Vec<Digest>>,
    /// What `%[ %]` functions returned, so that the command that runs is the one that was signed.
    call_results: HashMap<(RuleId, Vec<Vec<u8>>), Vec<u8>>,
    /// A buffer that hashing reuses.
    scratch: Vec<u8>,
    /// Present during a query, which enters each rule here in place of judging it.
    inventory: Option<Vec<Entry>>,
    has_built: bool,
    has_failed: bool,
    has_warned_of_cache: bool,
    /// Set once nothing more may start.
    ending: Option<BuildResult>,
}

impl<'a> Build<'a> {
    pub fn new(
        graph: &'a mut Graph,
        scripts: &'a mut dyn Scripts,
        observer: &'a mut dyn Observer,
        state: State,
        options: Options,
    ) -> Self {
        Self {
            graph,
            scripts,
            observer,
            options,
            state,
            files: files::Files::default(),
            progress: Table::default(),
            tasks: Tasks::default(),
            stack: Vec::new(),
            goals: walk::Goals::default(),
            queue: queue::Queue::default(),
            turns: turns::Turns::default(),
            forecast: forecast::Forecast::default(),
            workers: None,
            remote: None,
            remote_jobs: 0,
            searches: search::Searches::default(),
            closures: shortcut::Closures::default(),
            briefs: Table::default(),
            code_digests: HashMap::default(),
            call_results: HashMap::default(),
            scratch: Vec::new(),
            inventory: None,
            has_built: false,
            has_failed: false,
            has_warned_of_cache: false,
            ending: None,
        }
    }

    fn is_serial(&self) -> bool {
        self.options.jobs <= 1 && self.remote_jobs <= 1
    }

    fn path(&self, node: NodeId) -> &bstr::BStr {
        self.graph.nodes.path(node)
    }

    fn recipe_of(&self, rule: RuleId) -> std::sync::Arc<crate::graph::Recipe> {
        self.graph.recipes[self.graph.rules[rule].recipe].clone()
    }
}
