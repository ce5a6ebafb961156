//! The targets that are known to be current: by this run's check, or by the last run's if no change
//! has affected them since.

use foldhash::HashSet;

use super::Workspace;
use crate::graph::{Id, NodeId};
use crate::store::NameId;

#[derive(Default)]
pub struct Verdicts {
    /// For this tree's record and then each repository's, a flag for each name.
    are_current: Vec<Vec<bool>>,
    /// Whether the last run's verdicts may stand in for a check.
    are_trusted: bool,
    /// The files that have changed since the last run, or that this one may write.
    affected: HashSet<NodeId>,
}

impl Verdicts {
    fn holds(&self, record: usize, name: NameId) -> bool {
        self.are_current.get(record).and_then(|flags| flags.get(name.index())) == Some(&true)
    }

    fn set(&mut self, record: usize, name: NameId, is_current: bool) {
        self.are_current.resize_with(self.are_current.len().max(record + 1), Vec::new);
        let flags = &mut self.are_current[record];
        flags.resize(flags.len().max(name.index() + 1), false);
        flags[name.index()] = is_current;
    }
}

impl Workspace<'_> {
    /// Takes over the last run's verdicts, unless a record is no longer the one that they name.
    pub fn inherit_verdicts(&mut self, records: Vec<(u64, Vec<bool>)>) -> Option<()> {
        let (checksums, are_current): (Vec<u64>, _) = records.into_iter().unzip();
        let is_same = self.database.loaded.complaint.is_none() && checksums == self.checksums();
        is_same.then(|| {
            self.verdicts = Verdicts { are_current, are_trusted: true, ..Verdicts::default() }
        })
    }

    /// Call this once the record is saved. `None` if its file numbers the names in another way.
    pub fn take_verdicts(&mut self) -> Option<Vec<(u64, Vec<bool>)>> {
        let mut are_current = std::mem::take(&mut self.verdicts.are_current).into_iter();
        let records =
            self.checksums().into_iter().map(|it| (it, are_current.next().unwrap_or_default()));
        self.database.is_saved.then(|| records.collect())
    }

    fn checksums(&self) -> Vec<u64> {
        let theirs = self.database.repositories.iter().map(|(_, loaded)| loaded.checksum());
        std::iter::once(self.database.journal.checksum()).chain(theirs).collect()
    }

    pub fn discard_verdicts(&mut self) {
        self.verdicts = Verdicts::default();
    }

    /// A command may have written a file that some verdict rests on. The next run can tell which,
    /// but this one must check every target that it has yet to come to.
    pub fn distrust_verdicts(&mut self) {
        if std::mem::take(&mut self.verdicts.are_trusted) && self.options.is_serial() {
            self.start_prefetching();
        }
    }

    /// Drops any verdict on a file that has changed or may change. Tells whether that is news.
    pub fn mark_affected(&mut self, file: NodeId) -> bool {
        while let Some((record, name)) = self.verdict(file) {
            self.verdicts.set(record, name, false);
        }
        self.verdicts.affected.insert(file)
    }

    pub fn is_affected(&self, file: NodeId) -> bool {
        self.verdicts.affected.contains(&file)
    }

    /// Whether the target that has this name in that record has a verdict.
    pub fn is_current_in(&self, record: usize, name: NameId) -> bool {
        self.verdicts.holds(record, name)
    }

    pub fn has_verdict(&self, target: NodeId) -> bool {
        self.verdict(target).is_some()
    }

    /// The record by which a target is current, and its name there.
    fn verdict(&self, target: NodeId) -> Option<(usize, NameId)> {
        self.records().take(self.verdicts.are_current.len()).enumerate().find_map(
            |(index, record)| {
                let known = self.stats.name(target).filter(|_| index == 0);
                let name = known.or_else(|| record.find(self.path(target)))?;
                self.verdicts.holds(index, name).then_some((index, name))
            },
        )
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
            self.verdicts.set(theirs.map_or(0, |index| index + 1), name, true);
        }
    }

    /// Makes a target current by the last run's verdict, and tells whether it had one.
    #[inline]
    pub fn take_verdict(&mut self, target: NodeId) -> bool {
        self.verdicts.are_trusted && self.set_current_by_verdict(target).is_some()
    }

    fn set_current_by_verdict(&mut self, target: NodeId) -> Option<()> {
        let (index, name) = self.verdict(target)?;
        let signature = self.records().nth(index)?.target(name)?.signature;
        let root = index.checked_sub(1).map(|index| self.database.repositories[index].0);
        let nodes = &mut self.graph.nodes;
        let place = root.map_or(target, |root| nodes.transplant(target, nodes.top(), root));
        self.set_current(target, place, signature);
        Some(())
    }
}
