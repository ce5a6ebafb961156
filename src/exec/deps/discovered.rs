//! Includes that a macro names, or that hidden flags lead to.
//!
//! The compiler is asked for them beforehand, by a *scan job*: the compile line, with flags that
//! make it list its headers and write no object. That orders a first build, and serves where
//! commands can't be observed. The names are kept in the record, and stay true until one of the
//! inputs changes. A record of version 1 keeps the names from a `DEPFILE` in the same place.

use bstr::ByteSlice;
use foldhash::HashSet;

use super::{CommandInfo, Deps, Input, Origin, Search};
use crate::exec::Failure;
use crate::exec::tasks::{Halt, Need};
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, Recipe, path};
use crate::platform::conventions::IS_WINDOWS;

/// A generated header can name another, which takes one more scan job.
const SCAN_LIMIT: u8 = 16;

/// What the compiler has said of one target in this run.
#[derive(Default)]
pub struct ScanState {
    pub names: Option<Vec<Vec<u8>>>,
    jobs: u8,
    is_final: bool,
}

impl Deps {
    /// Whether another scan job could tell no more about `target`.
    pub fn is_scanned(&self, target: NodeId) -> bool {
        self.scans.get(&target).is_some_and(|scan| scan.is_final)
    }

    /// Takes in a scan job's answer, if it gave one.
    pub fn finish_scan(
        &mut self,
        workspace: &mut Workspace,
        target: NodeId,
        names: Option<Vec<Vec<u8>>>,
    ) {
        let scan = self.scans.entry(target).or_default();
        scan.jobs += 1;
        scan.is_final = scan.jobs >= SCAN_LIMIT
            || names == scan.names
            || names.as_ref().is_none_or(|names| names.iter().all(|it| was_ready(workspace, it)));
        scan.names = names.or(scan.names.take());
    }
}

/// Whether the compiler saw this file as it will be when the real command runs.
fn was_ready(workspace: &mut Workspace, name: &[u8]) -> bool {
    let node = workspace.lookup(name);
    workspace.location(node).is_some()
        || (workspace.graph.source_of(node) == node
            && workspace.graph.nodes.rule(node).is_none()
            && workspace.is_file(node))
}

/// Whether a rule's discovered names come from running its action, and not from a scan job.
pub fn is_discovered_by_running(recipe: &Recipe, needs_scan: bool) -> bool {
    recipe.depfile.is_some() || (recipe.action.runs_code() && !needs_scan)
}

impl Search<'_, '_> {
    /// Adds the discovered inputs, and gives their names: `scanned`, or else those on record.
    pub(super) fn add_discovered(
        &mut self,
        target: NodeId,
        scanned: Option<Vec<Vec<u8>>>,
    ) -> Result<Vec<Vec<u8>>, Halt> {
        let (recipe, needs_scan) =
            (self.workspace.recipe_of(self.rule), !self.needs_scan.is_empty());
        let by_running = is_discovered_by_running(&recipe, needs_scan);
        if !by_running && !needs_scan {
            return Ok(Vec::new());
        }
        let is_scanned = scanned.is_some();
        let names = scanned.unwrap_or_else(|| recorded_names(self.workspace, target));
        if by_running {
            for node in find_discovered(self.workspace, &names, &self.excluded)? {
                if self.require(node, Need::Optional)? {
                    self.inputs.push(Input::new(node, Origin::Discovered));
                }
            }
        }
        if let Some(search) = self.info.search.filter(|_| !by_running || is_scanned) {
            let nodes = &self.workspace.graph.nodes;
            let mut path: Vec<_> =
                self.needs_scan.iter().map(|&it| nodes.directory_of(it)).collect();
            path.extend(&self.includes.path(search).quoted);
            let known: HashSet<NodeId> = self.inputs.iter().map(|input| input.node).collect();
            let mut roots = Vec::new();
            for name in &names {
                roots.extend(possible_headers(self.workspace, name, &path)?);
            }
            roots.retain(|&root| !known.contains(&root) && !self.workspace.graph.is_ignored(root));
            if by_running {
                // The depfile will name the inputs; the scan is only to have them linked or built.
                roots.iter().try_for_each(|&root| self.require(root, Need::Optional).map(drop))?;
            } else {
                self.follow(search, None, &roots)?;
            }
        }
        Ok(names)
    }
}

/// What the last build of a target discovered, here or in a repository.
fn recorded_names(workspace: &Workspace, target: NodeId) -> Vec<Vec<u8>> {
    let names = workspace.records().find_map(|record| {
        let name = record.find(workspace.path(target))?;
        record.target(name).map(|_| record.discovered(name).map(<[u8]>::to_vec).collect())
    });
    names.unwrap_or_default()
}

/// The files that discovered names stand for.
fn find_discovered(
    workspace: &mut Workspace,
    names: &[Vec<u8>],
    excluded: &[NodeId],
) -> Result<Vec<NodeId>, Failure> {
    let mut inputs = Vec::new();
    for name in names {
        let found = workspace.find_and_link(workspace.graph.nodes.top(), name)?;
        inputs
            .extend(found.filter(|it| !excluded.contains(it) && !workspace.graph.is_ignored(*it)));
    }
    Ok(inputs)
}

/// The compiler reports a header that it found by its path, and one that it missed as it was
/// spelled. Looking up each spelling that fits also notices a new header that shadows it.
fn possible_headers(
    workspace: &mut Workspace,
    name: &[u8],
    path: &[NodeId],
) -> Result<Vec<NodeId>, Failure> {
    let (top, file) = (workspace.graph.nodes.top(), workspace.lookup(name));
    let is_on_path = path.iter().any(|&directory| workspace.graph.nodes.is_under(file, directory));
    // Windows has no one place for a compiler's own headers. The real compile reports them.
    let is_system = name.starts_with(b"/usr/") || (IS_WINDOWS && !workspace.is_in_project(file));
    if is_system && !is_on_path {
        return Ok(Vec::new());
    }
    let mut found =
        vec![workspace.find_and_link(top, name)?, workspace.search_and_link(path, name)?];
    for &directory in path {
        let rest = name.strip_prefix(workspace.path(directory).as_bytes());
        if let Some(spelling) = rest.and_then(|rest| rest.strip_prefix(b"/")) {
            found.push(workspace.search_and_link(path, spelling)?);
        }
    }
    Ok(found.into_iter().flatten().collect())
}

/// Names from a command, as this tree knows them. A relative one may be meant from any
/// directory where the action runs.
pub fn localise(
    workspace: &mut Workspace,
    names: Vec<Vec<u8>>,
    info: &CommandInfo,
) -> Vec<Vec<u8>> {
    let mut localised = Vec::with_capacity(names.len());
    for name in names {
        let name = path::portable(&name).into_owned();
        if path::is_absolute(&name) {
            let node = workspace.lookup(&name);
            let local = workspace.graph.local_name(node);
            localised.push(workspace.path(local).to_vec());
        } else {
            let candidates = info.directories.iter().map(|base| path::join(base, &name));
            localised.extend(candidates.filter(|file| workspace.disk().stat(file).is_ok()));
            localised.push(name);
        }
    }
    localised
}
