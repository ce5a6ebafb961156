//! Orphans: products whose rules are gone. One may hide a real header, or may have become a source.

use super::Workspace;
use crate::graph::NodeId;

impl Workspace<'_> {
    /// Whether cons made this file, nobody has changed it, and no rule makes it any more.
    fn is_orphan(&mut self, file: NodeId) -> bool {
        let Some(product) = self.target_record(file).map(|known| known.product) else {
            return false;
        };
        !self.graph.is_derivable(file)
            && !self.graph.is_side_effect(file)
            && self.find_original(file).is_none_or(|original| original == file)
            && self.is_file(file)
            && self.digest(file).is_ok_and(|digest| digest == product)
    }

    /// Call this for a file that the build uses. With scripts left unread, any rule may be in them.
    #[inline]
    pub fn warn_if_orphan(&mut self, file: NodeId) {
        if !self.options.skips_scripts && self.is_orphan(file) && self.warned_orphans.insert(file) {
            let path = self.path(file);
            self.warn(format!(
                "the build uses \"{path}\", which was made by a rule that no longer exists; \
                 `cons --prune` removes it, or edit it to keep it as a source"
            ));
        }
    }

    pub fn orphans(&mut self) -> Vec<NodeId> {
        let record = self.record();
        let mut paths: Vec<_> =
            record.targets().map(|(name, _)| record.name(name).to_vec()).collect();
        paths.sort();
        let files: Vec<NodeId> = paths.iter().map(|path| self.lookup(path)).collect();
        files.into_iter().filter(|&file| self.is_orphan(file)).collect()
    }
}
