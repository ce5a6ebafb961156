//! Removing files: for `-r`, and where a name has turned from a file into a directory, or back.

use std::io::Write;

use super::Workspace;
use crate::exec::Failure;
use crate::graph::NodeId;
use crate::store::consign;
use crate::store::disk::{Stat, StatError};

impl Workspace<'_> {
    /// Removes a file or an empty directory.
    pub fn remove(&mut self, node: NodeId, stat: &Stat) -> Result<(), Failure> {
        let (disk, path) = (self.disk(), self.path(node));
        match stat.is_directory() {
            _ if self.is_read_only() => Ok(()),
            true => disk.remove_directory(path),
            false => disk.remove(path),
        }
        .map_err(Failure::file("remove", path))
    }

    pub fn create_directory(&mut self, directory: NodeId) -> Result<(), Failure> {
        let directory = self.path(directory);
        let outcome = self.disk().create_directories(directory);
        outcome.map_err(|cause| Failure::CreateDirectory { directory: directory.into(), cause })
    }

    /// Writes a file of cons's own, for a command to read.
    pub fn write_state(&mut self, file: NodeId, text: &[u8]) -> Result<(), Failure> {
        self.create_directory(self.graph.nodes.directory_of(file))?;
        let outcome = self.disk().replace(self.path(file), 0o666, |it| it.write_all(text));
        outcome.map(drop).map_err(Failure::file("write", self.path(file)))
    }

    /// Makes room for a file, if all that is in its way is our own and has no use any more.
    pub fn clear_way_for(&mut self, file: NodeId) -> Result<(), Failure> {
        if self.is_read_only() {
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
        if let Some(obstacle) = above.into_iter().find(|&node| self.is_file(node))
            && self.is_leftover(obstacle)?
            && let Ok(stat) = self.stat(obstacle)
        {
            self.remove_leftover(obstacle, &stat)?;
        }
        Ok(())
    }

    fn clear_directory(&mut self, directory: NodeId) -> Result<(), Failure> {
        let root = self.disk().stat_link(self.path(directory));
        let Some(root) = root.ok().filter(Stat::is_directory) else { return Ok(()) };
        if self.graph.nodes.holds_target(directory) {
            return Ok(());
        }
        let mut walk = self.walk(directory, |_, _| true);
        walk.entries.insert(0, (directory, root));
        for (index, &(node, stat)) in walk.entries.iter().enumerate() {
            let is_ours = if stat.is_directory() {
                // Nothing shows that an empty or unreadable one is.
                let next = walk.entries.get(index + 1);
                next.is_some_and(|&(next, _)| self.graph.nodes.directory_of(next) == node)
            } else {
                let is_state = self.graph.nodes.name(node) == consign::FILE_NAME;
                stat.is_regular() && (is_state || self.is_leftover(node)?)
            };
            if !is_ours {
                return Ok(());
            }
        }
        walk.entries.iter().rev().try_for_each(|(node, stat)| self.remove_leftover(*node, stat))
    }

    /// Whether a file is a product that has lost its rule, or a mirror that has lost its source,
    /// and nobody has changed it.
    fn is_leftover(&mut self, file: NodeId) -> Result<bool, Failure> {
        if self.graph.is_derivable(file) || !self.is_unmodified(file)? {
            return Ok(false);
        }
        if let Some(product) = self.target_record(file).map(|known| known.product) {
            return Ok(self.digest(file)? == product);
        }
        Ok(self.graph.source_of(file) != file && self.find_original(file).is_none())
    }

    fn remove_leftover(&mut self, file: NodeId, stat: &Stat) -> Result<(), Failure> {
        self.remove(file, stat)?;
        self.invalidate(file);
        self.stats.forget_absences();
        Ok(())
    }
}
