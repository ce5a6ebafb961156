//! The targets that have a *verdict*: that are known to be current, by this run's check or by the
//! last run's.

use super::Workspace;
use crate::graph::{Id, NodeId};
use crate::store::NameId;

#[derive(Default)]
pub struct CurrentTargets {
    /// For this tree's record and then each repository's, a flag for each name.
    flags: Vec<Vec<bool>>,
    /// Whether the last run's verdicts may stand in for a check.
    are_trusted: bool,
}

impl CurrentTargets {
    /// A command can change any file, and only the next run's check of the snapshot will tell which.
    /// So this run checks each target that it comes to from now on.
    pub fn distrust(&mut self) {
        self.are_trusted = false;
    }

    fn contains(&self, record: usize, name: NameId) -> bool {
        self.flags.get(record).and_then(|flags| flags.get(name.index())) == Some(&true)
    }

    fn set(&mut self, record: usize, name: NameId, is_current: bool) {
        self.flags.resize_with(self.flags.len().max(record + 1), Vec::new);
        let flags = &mut self.flags[record];
        flags.resize(flags.len().max(name.index() + 1), false);
        flags[name.index()] = is_current;
    }
}

impl Workspace<'_> {
    /// Takes over the last run's verdicts, unless a record is no longer the one that they name.
    pub fn import_verdicts(&mut self, records: Vec<(u64, Vec<bool>)>) -> Option<()> {
        let (checksums, flags): (Vec<u64>, _) = records.into_iter().unzip();
        let is_same = self.database.loaded.complaint.is_none() && checksums == self.checksums();
        is_same.then(|| self.current = CurrentTargets { flags, are_trusted: true })
    }

    /// Call this once the record is saved. `None` if its file numbers the names in another way.
    pub fn export_verdicts(&mut self) -> Option<Vec<(u64, Vec<bool>)>> {
        let mut flags = std::mem::take(&mut self.current.flags).into_iter();
        let records = self.checksums().into_iter().map(|it| (it, flags.next().unwrap_or_default()));
        self.database.is_saved.then(|| records.collect())
    }

    fn checksums(&self) -> Vec<u64> {
        let theirs = self.database.repositories.iter().map(|(_, loaded)| loaded.checksum());
        std::iter::once(self.database.journal.checksum()).chain(theirs).collect()
    }

    /// Forgets the files that were looked at to sift the verdicts. A target that follows a command
    /// must see them as that has left them.
    pub fn forget_files(&mut self) {
        self.stats.forget_all();
        self.absences.forget_stamps();
    }

    pub fn drop_verdict(&mut self, target: NodeId) {
        while let Some((record, name)) = self.verdict(target) {
            self.current.set(record, name, false);
        }
    }

    pub fn drop_all_verdicts(&mut self) {
        self.current = CurrentTargets::default();
    }

    pub fn has_verdict(&self, target: NodeId) -> bool {
        self.verdict(target).is_some()
    }

    /// The same, for a name in the record that has this position in [`Self::records`].
    pub fn has_verdict_in(&self, record: usize, name: NameId) -> bool {
        self.current.contains(record, name)
    }

    /// The record by which a target is current, and its name there.
    fn verdict(&self, target: NodeId) -> Option<(usize, NameId)> {
        let mut records = self.records().take(self.current.flags.len()).enumerate();
        records.find_map(|(index, record)| {
            let known = self.stats.name(target).filter(|_| index == 0);
            let name = known.or_else(|| record.find(self.path(target)))?;
            self.current.contains(index, name).then_some((index, name))
        })
    }

    /// Notes that the record which covers `place` has shown a target to be current.
    pub fn give_verdict(&mut self, target: NodeId, place: NodeId) {
        let root = self.graph.repository_of(place).filter(|_| place != target);
        let theirs = self.database.repositories.iter().position(|(it, _)| Some(*it) == root);
        let name = match theirs {
            Some(_) => self.record_for(place).record.find(self.path(target)),
            None => self.known_name(target),
        };
        if let Some(name) = name.filter(|_| self.actual(target) == place) {
            self.current.set(theirs.map_or(0, |index| index + 1), name, true);
        }
    }

    /// Makes a target current by the last run's verdict. `None` if it must be checked.
    pub fn use_verdict(&mut self, target: NodeId) -> Option<()> {
        let (index, name) = self.verdict(target)?;
        if !self.current.are_trusted {
            self.start_prefetching();
            return None;
        }
        let signature = self.records().nth(index)?.target(name)?.signature;
        let root = index.checked_sub(1).map(|index| self.database.repositories[index].0);
        let nodes = &mut self.graph.nodes;
        let place = root.map_or(target, |root| nodes.transplant(target, nodes.top(), root));
        self.set_current(target, place, signature);
        Some(())
    }
}
