//! Orphans: products whose rules are gone. One may hide a real header, or may have become a source.

use super::Workspace;
use crate::graph::NodeId;
use crate::store::observation::Kind;
use crate::store::record::ObservedRun;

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
            let path = self.graph.nodes.native_path(file);
            self.warn(format!(
                "the build uses \"{path}\", which was made by a rule that no longer exists; \
                 `cons --prune` removes it, or edit it to keep it as a source"
            ));
        }
    }

    /// Warns of the orphans that the commands of current targets were seen to read.
    pub(super) fn warn_of_observed_orphans(&mut self) {
        let record = self.record();
        let read = record.stored_observations().iter().filter(|(_, it)| it.kind == Kind::Read);
        let products = read.filter(|(_, it)| record.target(it.path).is_some());
        for (id, path) in
            products.map(|(id, it)| (id, record.name(it.path).to_vec())).collect::<Vec<_>>()
        {
            let file = self.lookup(&path);
            if self.is_orphan(file)
                && self
                    .finished_runs()
                    .any(|run| self.record().observation_ids(run).any(|it| it == id))
            {
                self.warn_if_orphan(file);
            }
        }
    }

    /// What was observed of the targets that this run has found current or built.
    pub(super) fn finished_runs(&self) -> impl Iterator<Item = ObservedRun> {
        let (record, targets) =
            (self.record(), self.graph.rules.iter().flat_map(|(_, rule)| &rule.targets));
        let finished =
            targets.filter(|&&target| self.location(target).is_some() && !self.is_kept(target));
        finished.filter_map(|&target| record.target(record.find(self.path(target))?)?.observed)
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
