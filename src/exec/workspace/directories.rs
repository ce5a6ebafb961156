//! Reading directories: for a target that depends on all of one, and for clearing one.

use super::Workspace;
use crate::accesses;
use crate::graph::{NodeId, path};
use crate::store::disk::{Stat, is_absence};

/// What lies under a directory.
#[derive(Default)]
pub struct Walk {
    /// Sorted by name, each directory before its contents. Symbolic links are not followed.
    pub entries: Vec<(NodeId, Stat)>,
    pub unreadable: Vec<NodeId>,
}

impl Workspace<'_> {
    /// Reads `root`, and each directory below it that `enters` accepts.
    pub fn walk(&mut self, root: NodeId, enters: impl Fn(&mut Self, NodeId) -> bool) -> Walk {
        let (mut walk, mut pending) = (Walk::default(), Vec::new());
        let mut directory = Some(root);
        loop {
            if let Some(directory) = directory.take() {
                match self.disk().read_directory(self.path(directory)) {
                    Ok(mut names) => {
                        names.sort_unstable();
                        let nodes = &mut self.graph.nodes;
                        pending.extend(names.iter().rev().map(|name| nodes.step(directory, name)));
                    }
                    Err(error) if is_absence(&error) => {}
                    Err(_) => walk.unreadable.push(directory),
                }
            }
            let Some(node) = pending.pop() else { return walk };
            let Ok(stat) = self.disk().stat_link(self.path(node)) else { continue };
            walk.entries.push((node, stat));
            directory = (stat.is_directory() && enters(self, node)).then_some(node);
        }
    }

    /// The targets and files under a directory, here, behind a link or in a repository, in no
    /// order. A directory that can't be read stands for its files, so that requiring it fails.
    pub(super) fn contents_of(&mut self, directory: NodeId) -> Vec<NodeId> {
        let mut members = self.graph.nodes.targets_under(directory);
        let inner_links = self.graph.links.keys().copied();
        let inner_links = inner_links
            .filter(|&build| build != directory && self.graph.nodes.is_under(build, directory));
        for part in std::iter::once(directory).chain(inner_links).collect::<Vec<_>>() {
            let source = self.graph.source_of(part);
            let mut originals = Vec::new();
            for place in self.graph.places_of(part) {
                let files = self.files_under(place, &mut members);
                let nodes = &mut self.graph.nodes;
                originals.extend(files.iter().map(|&file| nodes.transplant(file, place, source)));
            }
            if source != part {
                originals.extend(self.graph.nodes.targets_under(source));
                members.extend(self.clear_stale_mirrors(part));
            }
            for original in originals {
                let member = self.graph.nodes.transplant(original, source, part);
                // Leave out what another link hides, and the linked directory's own products.
                if self.graph.source_of(member) == original
                    && self.graph.source_of(original) == original
                {
                    members.push(member);
                }
            }
        }
        members
    }

    /// The files on the disk under `directory`, less those in linked directories: they come and
    /// go with the build, and `Link 'build' => '.'` would lead into itself.
    fn files_under(&mut self, directory: NodeId, unreadable: &mut Vec<NodeId>) -> Vec<NodeId> {
        let is_state = |this: &Self, node| this.graph.nodes.name(node).starts_with(b".cons");
        let note_listing = |this: &Self, node| {
            accesses::note_listing(path::as_path(&this.graph.nodes.absolute_path(node)), b"*")
        };
        note_listing(self, directory);
        let walk = self.walk(directory, |this, node| {
            let local = this.graph.local_name(node);
            let enters = !is_state(this, node) && !this.graph.links.contains_key(&local);
            if enters {
                note_listing(this, node);
            }
            enters
        });
        unreadable.extend(walk.unreadable);
        let is_file = |node, stat: Stat| {
            let target =
                if stat.is_symlink() { self.disk().stat(self.path(node)) } else { Ok(stat) };
            target.is_ok_and(|target| target.is_regular()) && !is_state(self, node)
        };
        walk.entries
            .into_iter()
            .filter(|&(node, stat)| is_file(node, stat))
            .map(|it| it.0)
            .collect()
    }

    /// Removes the mirrors whose sources are gone, which a command that reads the whole directory
    /// would still see. Gives those that could not be removed.
    fn clear_stale_mirrors(&mut self, directory: NodeId) -> Vec<NodeId> {
        let mut failed = Vec::new();
        for file in self.files_under(directory, &mut failed) {
            let is_mirror = self.file_record(file).is_some() && self.target_record(file).is_none();
            if is_mirror && !self.graph.is_derivable(file) && self.locate_and_link(file).is_err() {
                failed.push(file);
            }
        }
        failed
    }
}
