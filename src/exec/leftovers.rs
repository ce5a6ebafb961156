//! Clearing what earlier builds left where a name has turned from a file into a directory, or back.

use crate::store::disk::StatError;
use walkdir::WalkDir;

use super::{Build, Failure};
use crate::graph::{NodeId, path};
use crate::store::consign;

impl Build<'_> {
    /// Makes room for a file, if all that is in its way is our own and has no use any more.
    pub(super) fn clear_way_for(&mut self, file: NodeId) -> Result<(), Failure> {
        if self.options.is_dry_run {
            return Ok(());
        }
        match self.stat(file) {
            Err(StatError::NotADirectory) => self.clear_file_above(file),
            // A command may make a directory as its target.
            Ok(stat) if stat.is_directory() && self.consign_entry(file).is_none() => {
                self.clear_directory(file)
            }
            _ => Ok(()),
        }
    }

    fn clear_file_above(&mut self, file: NodeId) -> Result<(), Failure> {
        let above: Vec<NodeId> = self.graph.nodes.ancestors(file).collect();
        let Some(obstacle) = above.into_iter().find(|&node| self.is_file(node)) else {
            return Ok(());
        };
        if self.is_leftover(obstacle)? {
            let path = self.path(obstacle);
            self.state.disk.remove(path).map_err(Failure::file("remove", path))?;
            self.forget_leftover(obstacle);
        }
        Ok(())
    }

    fn clear_directory(&mut self, directory: NodeId) -> Result<(), Failure> {
        if self.graph.nodes.holds_target(directory) {
            return Ok(());
        }
        let root = self.graph.nodes.absolute_path(directory);
        let mut files = Vec::new();
        for entry in WalkDir::new(path::as_path(&root)).follow_root_links(false) {
            let Ok(entry) = entry else { return Ok(()) };
            let node = self.graph.nodes.lookup(directory, path::as_bytes(entry.path()));
            let is_ours = if entry.file_type().is_dir() {
                // Nothing shows that an empty one is.
                entry.path().read_dir().is_ok_and(|mut names| names.next().is_some())
            } else {
                let is_state = self.graph.nodes.name(node) == consign::FILE_NAME;
                entry.file_type().is_file() && (is_state || self.is_leftover(node)?)
            };
            if !is_ours {
                return Ok(());
            }
            files.push(node);
        }
        std::fs::remove_dir_all(path::as_path(&root))
            .map_err(Failure::file("remove", self.path(directory)))?;
        files.into_iter().for_each(|file| self.forget_leftover(file));
        Ok(())
    }

    /// Whether a file is a product that has lost its rule, or a link that has lost its source, and
    /// nobody has changed it.
    fn is_leftover(&mut self, file: NodeId) -> Result<bool, Failure> {
        if self.graph.is_derivable(file) || !self.is_as_we_left_it(file)? {
            return Ok(false);
        }
        if let Some(product) = self.known_target(file).map(|known| known.product) {
            return Ok(self.facts(file, false)?.digest == product);
        }
        Ok(self.graph.source_of(file) != file
            && !self.graph.places_of(file).into_iter().any(|place| self.is_file(place)))
    }

    fn forget_leftover(&mut self, file: NodeId) {
        self.disown(file);
        self.files.note_new_files();
    }
}
