//! Telling the build's own files from a person's, so that builds settle.
//!
//! An *artifact* is there only because of the build: a product, a mirror in a linked directory, a
//! file of cons's own, or a *side file*, which a command wrote though it is no target. A command
//! that lists or probes artifacts doesn't depend on them, or a second run would never be idle.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::Observations;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, path};
use crate::store::observation::Kind;
use crate::store::record::StoredObservation;

/// Names under which programs keep what only saves them time, and cons keeps its state.
const CACHE_NAMES: &[&str] =
    &[".ccache", ".cons", ".consign", "__pycache__", "ld.so.cache", "ld.so.preload"];
/// The same, inside a directory called `.cache`.
const USER_CACHE_NAMES: &[&str] =
    &["ccache", "clang", "cons", "fontconfig", "go-build", "sccache", "zig"];

/// Whether a path is or leads through one of those names.
pub fn is_cache_or_state(path: &[u8]) -> bool {
    let is_among = |name: &[u8], names: &[&str]| names.iter().any(|it| it.as_bytes() == name);
    let mut previous: &[u8] = b"";
    path.split(|&byte| byte == b'/').any(|name| {
        let is_user_cache = std::mem::replace(&mut previous, name) == b".cache";
        is_among(name, CACHE_NAMES)
            || name.starts_with(crate::store::disk::TEMPORARY_PREFIX.as_bytes())
            || (is_user_cache && is_among(name, USER_CACHE_NAMES))
    })
}

/// The files that commands were seen to write. The tables are read from the record when needed.
#[derive(Default)]
pub struct SideFiles {
    all: Option<HashSet<NodeId>>,
    /// The target that writes each, leaving out logs, which are only added to.
    writers: Option<HashMap<NodeId, NodeId>>,
    /// Each file with a digest that a command has left in it. An empty one stands for any content.
    digests: HashSet<(NodeId, Vec<u8>)>,
}

impl SideFiles {
    pub fn all(&mut self, workspace: &mut Workspace) -> &mut HashSet<NodeId> {
        self.all.get_or_insert_with(|| {
            let record = workspace.record();
            let stored = record.stored_observations().iter().map(|(_, stored)| stored);
            let written = stored.filter(|it| matches!(it.kind, Kind::Written | Kind::Appended));
            let own = |it: &StoredObservation| {
                (record.name(it.path).to_vec(), record.blob(it.value).to_vec())
            };
            let written: Vec<_> = written.map(own).collect();
            self.digests.extend(
                written.into_iter().map(|(path, digest)| (workspace.lookup(&path), digest)),
            );
            self.digests.iter().map(|&(file, _)| file).collect()
        })
    }

    /// Adds a file that this run has written.
    pub fn add(&mut self, workspace: &mut Workspace, file: NodeId) {
        self.all(workspace).insert(file);
        self.digests.insert((file, Vec::new()));
    }

    pub fn writer_of(&mut self, workspace: &mut Workspace, file: NodeId) -> Option<NodeId> {
        if !self.all(workspace).contains(&file) {
            return None;
        }
        let writers = self.writers.get_or_insert_with(|| {
            let (record, mut pairs) = (workspace.record(), Vec::new());
            for (target, run) in
                record.targets().filter_map(|(name, it)| Some((name, it.observed?)))
            {
                let stored = record.observation_ids(run).map(|id| record.stored_observations()[id]);
                let written = stored.filter(|it| it.kind == Kind::Written);
                pairs
                    .extend(written.map(|it| [it.path, target].map(|it| record.name(it).to_vec())));
            }
            pairs
                .iter()
                .map(|[file, target]| (workspace.lookup(file), workspace.lookup(target)))
                .collect()
        });
        writers.get(&file).copied()
    }
}

impl Observations {
    /// The digest of a file that a command has just written; empty if it is no plain file.
    pub(super) fn digest_side_file(&mut self, workspace: &mut Workspace, file: NodeId) -> Vec<u8> {
        let digest = workspace.observed_digest(file).map(|digest| digest.0.to_vec());
        self.side_files.digests.extend(digest.clone().map(|digest| (file, digest)));
        digest.unwrap_or_default()
    }

    /// Whether a cache may put a side file here: there is nothing, or just what a command left.
    pub(super) fn may_replace(&mut self, workspace: &mut Workspace, file: NodeId) -> bool {
        self.side_files.all(workspace);
        workspace.refresh(file).is_err()
            || workspace
                .observed_digest(file)
                .is_some_and(|it| self.side_files.digests.contains(&(file, it.0.to_vec())))
    }

    /// A file that a command once wrote is a person's as soon as it holds something else.
    fn is_side_file(&mut self, workspace: &mut Workspace, file: NodeId) -> bool {
        self.side_files.all(workspace).contains(&file)
            && (self.side_files.digests.contains(&(file, Vec::new()))
                || self.may_replace(workspace, file))
    }

    pub(super) fn is_artifact(&mut self, workspace: &mut Workspace, node: NodeId) -> bool {
        let graph = &mut *workspace.graph;
        let (is_linked, is_cache) =
            (graph.source_of(node) != node, graph.settings.cache == Some(node));
        if graph.is_derivable(node)
            || graph.is_side_effect(node)
            || is_cache
            || graph.is_ignored(node)
        {
            return true;
        }
        if is_cache_or_state(workspace.graph.nodes.name(node))
            || workspace.path(node) == crate::query::compile_database::FILE_NAME
            || workspace.target_record(node).is_some()
            || self.is_side_file(workspace, node)
        {
            return true;
        }
        if is_linked && workspace.find_original(node).is_some() {
            return true;
        }
        // A directory that holds products may hold sources too.
        let may_be_made = is_linked || workspace.graph.nodes.holds_target(node);
        may_be_made && !workspace.is_file(node) && !self.holds_sources(workspace, node)
    }

    /// A yes is remembered, since every compile probes the same few large directories.
    fn holds_sources(&mut self, workspace: &mut Workspace, directory: NodeId) -> bool {
        if self.source_directories.contains(&directory) {
            return true;
        }
        // A no must be noted, before the reading that it rests on, so that a first source is news.
        let has_any = !self.names_in(workspace, directory).is_empty()
            || !self.list(workspace, directory).is_empty();
        self.source_directories.extend(has_any.then_some(directory));
        has_any
    }

    /// The names in a directory, less the artifacts. A missing directory is an empty one.
    pub(super) fn list(
        &mut self,
        workspace: &mut Workspace,
        directory: NodeId,
    ) -> BTreeSet<Vec<u8>> {
        crate::accesses::note_listing(
            path::as_path(&workspace.graph.nodes.absolute_path(directory)),
            b"*",
        );
        self.names_in(workspace, directory)
    }

    fn names_in(&mut self, workspace: &mut Workspace, directory: NodeId) -> BTreeSet<Vec<u8>> {
        let names = workspace.disk().read_directory(workspace.path(directory)).unwrap_or_default();
        let mut is_kept = |name: &Vec<u8>| {
            let node = workspace.graph.nodes.step(directory, name);
            !self.is_artifact(workspace, node)
        };
        names.into_iter().filter(|name| is_kept(name)).collect()
    }

    /// Whether a path that a command found absent is as good as absent still.
    pub(super) fn counts_as_absent(
        &mut self,
        workspace: &mut Workspace,
        kind: Kind,
        file: NodeId,
    ) -> bool {
        let is_managed = workspace.is_managed(file);
        match workspace.stat(file) {
            _ if is_managed => kind == Kind::Missing,
            Ok(stat) if stat.is_directory() => self.is_artifact(workspace, file),
            Ok(_) => kind == Kind::Missing && self.is_side_file(workspace, file),
            Err(_) => true,
        }
    }
}
