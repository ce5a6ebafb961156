//! What a command that has just run made use of, and recording that.

use std::collections::BTreeSet;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::{Observations, values};
use crate::exec::rebuild::ResolvedRule;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, path};
use crate::store::disk::Stat;
use crate::store::observation::{Kind, Observation, join_list};
use crate::store::record::ObservedRun;

/// What one rule's command did, beyond using the inputs that were known beforehand.
#[derive(Default)]
pub struct Usage {
    pub(super) files: IndexMap<NodeId, Kind, RandomState>,
    pub(super) links: IndexSet<NodeId, RandomState>,
    pub(super) listed: IndexSet<NodeId, RandomState>,
    /// Each absent path, with the existing directories that lack it.
    pub(super) absent: IndexMap<(Kind, Vec<u8>), Vec<NodeId>, RandomState>,
    /// Products and mirrors that the command looked for before they were there.
    pub(super) missed: IndexMap<NodeId, Kind, RandomState>,
    pub(super) programs: BTreeSet<Vec<u8>>,
    pub(super) written: IndexMap<NodeId, Kind, RandomState>,
    /// The files that it read and that a pattern of `Ignore` matches.
    pub ignored: Vec<NodeId>,
    /// The command changed a file by reading it first, which a cache could not repeat.
    pub updates_a_file: bool,
    /// A file that the command read was removed by someone else meanwhile.
    pub(super) has_lost_input: bool,
    /// The command reached a file outside the tree by a relative path.
    pub(super) leaves_tree: bool,
    /// What the record had, for a run that could not be seen in full.
    pub carried_over: Vec<Observation>,
    pub blind_spot: Option<String>,
}

impl Usage {
    /// Adds a file that a depfile names.
    pub fn add_read(&mut self, file: NodeId) {
        if !self.written.contains_key(&file) {
            self.files.insert(file, Kind::Read);
        }
    }

    pub fn add_absent(&mut self, workspace: &Workspace, kind: Kind, file: NodeId) {
        let nodes = &workspace.graph.nodes;
        self.absent
            .entry((kind, nodes.name(file).to_vec()))
            .or_default()
            .push(nodes.directory_of(file));
    }

    /// A command that failed may have missed a file in a listing, as a shell's `*` or Python's
    /// `import` does. Adds the sources that were not linked yet, and the generated Python modules.
    /// Other products are left out: any failure would otherwise build a whole directory.
    pub fn suspect_listings(&mut self, workspace: &mut Workspace) {
        for &directory in &self.listed {
            let source = workspace.graph.source_of(directory);
            if source != directory {
                let names = workspace.disk().read_directory(workspace.path(source));
                for name in names.unwrap_or_default() {
                    let original = workspace.graph.nodes.step(source, &name);
                    let file = workspace.graph.nodes.step(directory, &name);
                    if workspace.is_file(original) && workspace.graph.nodes.rule(file).is_none() {
                        self.missed.entry(file).or_insert(Kind::Missing);
                    }
                }
            }
            let nodes = &workspace.graph.nodes;
            for file in nodes.children(directory) {
                if nodes.rule(file).is_some() && nodes.name(file).ends_with(b".py") {
                    self.missed.entry(file).or_insert(Kind::Missing);
                }
            }
        }
    }

    /// The files that the command read or tried to, which may not have been made or linked yet.
    /// A command that failed may have given up after a mere probe.
    pub fn wanted(&self, has_failed: bool) -> Vec<NodeId> {
        let is_wanted = move |kind| {
            matches!(kind, Kind::Read | Kind::NotOpened) || (has_failed && kind == Kind::Missing)
        };
        self.files
            .iter()
            .chain(&self.missed)
            .filter(|it| is_wanted(*it.1))
            .map(|it| *it.0)
            .collect()
    }

    /// Leaves a file out of the inputs.
    pub fn forget(&mut self, file: NodeId) {
        self.files.shift_remove(&file);
        self.missed.shift_remove(&file);
    }
}

impl Observations {
    /// Records what a command did, and tells whether a file that it read changed while it ran.
    /// Every product that it read must be finished.
    pub fn record(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        usage: &Usage,
        started_at: i64,
    ) -> (ObservedRun, bool) {
        let is_new = |stat: &Stat| stat.stamp.modified.min(stat.stamp.changed) > started_at;
        let (mut all, mut is_disturbed) = (Vec::new(), usage.has_lost_input);
        let unopened = usage.missed.iter().filter(|(_, kind)| **kind == Kind::NotOpened);
        let files = usage.files.iter().map(|(&file, &kind)| (file, kind));
        for (file, kind) in files.chain(unopened.map(|(&file, _)| (file, Kind::Read))) {
            let is_product = workspace.graph.is_derivable(file);
            if !is_product
                && kind != Kind::Directory
                && workspace.refresh(file).is_ok_and(|it| is_new(&it))
            {
                is_disturbed = true;
                // A command that wasn't seen may have written the file itself.
                if usage.blind_spot.is_some() {
                    continue;
                }
            }
            let value = values::of_file(workspace, kind, file);
            all.extend(value.map(|value| Observation::new(kind, workspace.path(file), value)));
            // A mirror stays for a while after its source has gone.
            let source = workspace.graph.source_of(file);
            if source != file && !is_product && kind == Kind::Read {
                let value = values::of_file(workspace, kind, source);
                all.extend(
                    value.map(|value| Observation::new(kind, workspace.path(source), value)),
                );
            }
        }
        for &link in &usage.links {
            let text = values::of_file(workspace, Kind::Link, link);
            all.extend(text.map(|text| Observation::new(Kind::Link, workspace.path(link), text)));
        }
        for &directory in &usage.listed {
            let mut names = self.list(workspace, directory);
            let (disk, path) = (workspace.disk(), workspace.path(directory));
            // A file that came while the command ran may have been missed, so it must look new.
            if disk.stat(path).is_ok_and(|stat| is_new(&stat)) {
                let is_late = |stat: Stat| !stat.is_directory() && is_new(&stat);
                names.retain(|name| !disk.stat_link(&path::join(path, name)).is_ok_and(is_late));
            }
            all.push(Observation::new(Kind::Listing, path, join_list(names)));
        }
        for ((kind, rest), directories) in &usage.absent {
            let list = join_list(directories.iter().map(|&directory| workspace.path(directory)));
            all.push(Observation::new(*kind, rest, list));
        }
        for name in &usage.programs {
            let digest = self.environments.program(workspace, resolved.rule, name);
            all.push(Observation::new(Kind::Program, name, digest));
        }
        for (&file, &kind) in &usage.written {
            if self.side_files.all(workspace).contains(&file) {
                let value = if kind == Kind::Written {
                    self.digest_side_file(workspace, file)
                } else {
                    Vec::new()
                };
                all.push(Observation::new(kind, workspace.path(file), value));
            }
        }
        if usage.leaves_tree {
            all.push(Observation::new(Kind::Top, "..", values::absolute(workspace, b"..")));
        }
        all.extend(
            usage.blind_spot.as_ref().map(|reason| Observation::new(Kind::Unseen, reason, "")),
        );
        let inputs =
            usage.carried_over.iter().filter(|it| !matches!(it.kind, Kind::Unseen | Kind::Written));
        all.extend(inputs.filter_map(|seen| self.renew(workspace, resolved.rule, seen)));
        (self.put(workspace, resolved, &all), is_disturbed)
    }

    pub(super) fn put(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        all: &[Observation],
    ) -> ObservedRun {
        let environment = self.environments.of_rule(workspace, resolved, all);
        workspace.put_observed(all, &environment)
    }

    /// Takes note of a file that a command, or a cache in its place, has written or removed.
    pub(super) fn note_side_file(&mut self, workspace: &mut Workspace, file: NodeId) {
        let stat = workspace.disk().stat_link(workspace.path(file));
        if workspace.note_changed(file) {
            self.verified.clear();
        }
        if stat.is_ok_and(|stat| stat.is_symlink()) {
            self.paths.clear();
        }
        let is_in_build =
            workspace.graph.nodes.in_tree(file) || workspace.graph.source_of(file) != file;
        if stat.is_ok() && is_in_build {
            self.side_files.add(workspace, file);
        }
    }

    /// Call this before a command runs again because of a product, which may be a link.
    pub fn forget_links(&mut self) {
        self.paths.clear();
    }
}
