//! What a directory holds, for a target that depends on all of it.

use bstr::ByteSlice;
use walkdir::WalkDir;

use super::Build;
use crate::accesses;
use crate::graph::{NodeId, path};

impl Build<'_> {
    /// The targets and files under a directory, here, behind a link or in a repository, in no
    /// order. A directory that can't be read stands for its files, so that needing it fails.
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
        let root = self.graph.nodes.absolute_path(directory);
        accesses::note_listing(path::as_path(&root), b"*");
        let mut entries = WalkDir::new(path::as_path(&root)).min_depth(1).into_iter();
        let mut files = Vec::new();
        while let Some(entry) = entries.next() {
            let mut node_for = |file: &std::path::Path| {
                let relative = path::as_bytes(file)[root.len()..].trim_start_with(|c| c == '/');
                self.graph.nodes.lookup(directory, relative)
            };
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) => {
                    let is_absent = error.io_error().is_some_and(crate::store::disk::is_absence);
                    unreadable.extend(error.path().filter(|_| !is_absent).map(node_for));
                    continue;
                }
            };
            let node = node_for(entry.path());
            let is_state = self.graph.nodes.name(node).starts_with(b".cons");
            if entry.file_type().is_dir() {
                let local = self.graph.local_name(node);
                if is_state || self.graph.links.contains_key(&local) {
                    entries.skip_current_dir();
                } else {
                    accesses::note_listing(entry.path(), b"*");
                }
            } else if !is_state && entry.path().is_file() {
                files.push(node);
            }
        }
        files
    }

    /// Removes the links whose sources are gone, which a command that reads the whole directory
    /// would still see. Gives those that are in trouble.
    fn clear_stale_mirrors(&mut self, directory: NodeId) -> Vec<NodeId> {
        let mut troubled = Vec::new();
        for file in self.files_under(directory, &mut troubled) {
            let name = self.known_name(file);
            let record = &self.state.loaded.record;
            let is_mirror = name
                .is_some_and(|name| record.file(name).is_some() && record.target(name).is_none());
            if is_mirror && !self.graph.is_derivable(file) && self.locate(file).is_err() {
                troubled.push(file);
            }
        }
        troubled
    }
}
