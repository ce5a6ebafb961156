//! The files of a build: where each is, what it holds, and what earlier runs stored about it.
//!
//! On the main thread, only this module changes the disk. It changes nothing in a dry run.

mod absences;
mod after_build;
mod by_products;
mod content;
mod database;
mod declared;
mod directories;
mod dry_run;
mod kept;
mod links;
mod locate;
mod obstacles;
mod orphans;
mod stat;
mod suggest;
mod verdicts;

use std::sync::Arc;

use bstr::BStr;

pub use content::{Content, Signature, named_digest};
pub use database::{Database, Preload, Survey};
pub use kept::KeptFiles;
pub use stat::Want;

use super::{Event, Observer, Options};
use crate::graph::{Graph, NodeId, Recipe, Role, RuleId, Scripts, Table};
use crate::store::Digest;
use stat::StatCache;

pub struct Workspace<'a> {
    pub graph: &'a mut Graph,
    pub scripts: &'a mut dyn Scripts,
    pub observer: &'a mut dyn Observer,
    pub options: Options,
    files: Table<NodeId, FileState>,
    stats: StatCache,
    absences: absences::Absences,
    database: Database,
    current: verdicts::CurrentTargets,
    /// When this run had last finished building or linking each file.
    written_at: foldhash::HashMap<NodeId, i64>,
    warned_orphans: foldhash::HashSet<NodeId>,
    /// When the scripts had been read, by the clock that stamps files.
    began: i64,
    /// The inodes that linked sources had, before something replaced those sources.
    former_sources: foldhash::HashSet<u64>,
    /// Whether it started with the finished targets of an earlier build.
    is_resumed: bool,
}

/// What this run has worked out about one name.
#[derive(Clone, Copy, Default)]
struct FileState {
    location: Option<Location>,
    signature: Signature,
    content: Option<Content>,
    /// Its command has run in this build, or would have in a dry run.
    is_built: bool,
    is_kept: bool,
}

/// Where a file was found.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    /// What commands call it.
    pub named: NodeId,
    /// Where its bytes are. That differs only in a dry run, which links nothing.
    pub actual: NodeId,
}

impl Location {
    fn at(node: NodeId) -> Self {
        Self { named: node, actual: node }
    }
}

impl<'a> Workspace<'a> {
    pub fn new(
        graph: &'a mut Graph,
        scripts: &'a mut dyn Scripts,
        observer: &'a mut dyn Observer,
        database: Database,
        options: Options,
    ) -> Self {
        let (files, stats, absences, written_at, warned_orphans) = Default::default();
        Self {
            graph,
            scripts,
            observer,
            options,
            files,
            stats,
            absences,
            database,
            current: Default::default(),
            written_at,
            warned_orphans,
            began: crate::store::disk::file_clock(),
            former_sources: Default::default(),
            is_resumed: false,
        }
    }

    pub fn path(&self, node: NodeId) -> &BStr {
        self.graph.nodes.path(node)
    }

    /// The path as it is printed, and given to commands and scripts.
    pub fn native_path(&self, node: NodeId) -> Vec<u8> {
        self.graph.nodes.native_path(node).to_vec()
    }

    /// The node for a path that is absolute, or relative to the top.
    pub fn lookup(&mut self, path: &[u8]) -> NodeId {
        let node = self.graph.nodes.lookup(self.graph.nodes.top(), path);
        self.graph.as_declared(node)
    }

    pub fn recipe_of(&self, rule: RuleId) -> Arc<Recipe> {
        self.graph.recipes[self.graph.rules[rule].recipe].clone()
    }

    pub fn warn(&mut self, warning: String) {
        // The next run must come to the cause again, and repeat the warning.
        crate::snapshot::forgo_verdicts();
        self.observer.notice(Event::Warning(warning));
    }

    pub fn location(&self, node: NodeId) -> Option<Location> {
        self.files.get(node)?.location
    }

    /// The file that holds the bytes of `node`.
    pub fn actual(&self, node: NodeId) -> NodeId {
        self.location(node).map_or(node, |location| location.actual)
    }

    /// Takes `node` to be at `place`, without asking the disk.
    pub fn set_location(&mut self, node: NodeId, place: NodeId) {
        self.files.slot(node).location = Some(Location::at(place));
    }

    /// Notes that a target is up to date at `place`, which may be in a repository.
    pub fn set_current(&mut self, target: NodeId, place: NodeId, signature: Digest) {
        self.set_location(target, place);
        self.files[target].signature = Signature::Built(signature);
    }

    /// `time` is when the target's job ended.
    pub fn set_built(&mut self, target: NodeId, signature: Digest, time: i64) {
        self.set_current(target, target, signature);
        self.files[target].is_built = true;
        self.written_at.insert(target, time);
    }

    fn mark_written_now(&mut self, node: NodeId) {
        self.written_at.insert(node, super::run::Period::now().end);
    }

    /// Whether this run was still building or linking a file at `time`, or did so later.
    pub fn is_written_since(&self, node: NodeId, time: i64) -> bool {
        self.written_at.get(&node).is_some_and(|&end| end >= time)
    }

    /// Whether a rule's commands are observed when they run.
    pub fn observes(&self, rule: RuleId) -> bool {
        let recipe = &self.graph.recipes[self.graph.rules[rule].recipe];
        !self.graph.environments[recipe.environment].skips_observing
            && recipe.role != Role::Install
            && !self.options.skips_observing
    }

    pub fn is_built(&self, node: NodeId) -> bool {
        self.files.get(node).is_some_and(|file| file.is_built)
    }
}
