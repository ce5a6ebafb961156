//! Files in a linked directory that a command wrote beside its targets, as `bison -d` does.
//!
//! Such a file has no source, and neither has a mirror whose source is gone, which must not stay.
//! The record knows which files an observed command wrote. Otherwise their times tell them apart:
//! a mirror is as old as its source.

use super::Workspace;
use crate::graph::{NodeId, Role};
use crate::store::disk::{FileStamp, Stat};
use crate::store::observation::Kind;

const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1_000 * MILLISECOND;

impl Workspace<'_> {
    /// Whether a file was written during this build, or while a command made a present product.
    pub(super) fn is_by_product(&mut self, file: NodeId, stat: &Stat) -> bool {
        let places = self.graph.places_of(file);
        if places.into_iter().any(|place| self.file_record(place).is_some()) {
            return false;
        }
        let stamp = stat.stamp;
        if stamp.modified > self.began && stamp.modified <= stamp.changed {
            return true;
        }
        let graph = &*self.graph;
        let rules = graph.rules.iter().map(|(_, rule)| rule);
        let commands = rules.filter(|rule| graph.recipes[rule.recipe].role == Role::Command);
        let targets: Vec<NodeId> = commands.flat_map(|rule| &rule.targets).copied().collect();
        if targets.iter().any(|&target| self.was_seen_to_write(target, file)) {
            return true;
        }
        // A mirror that was edited through its source just after a build has a by-product's times.
        let is_consigned = self.consign_entry(file).is_some_and(|entry| entry.content.is_some());
        targets.into_iter().any(|target| self.was_written_with(file, stamp, target))
            && (!is_consigned || self.is_unmodified(file).unwrap_or(false))
    }

    fn was_seen_to_write(&mut self, target: NodeId, file: NodeId) -> bool {
        let Some(run) = self.target_record(target).and_then(|it| it.observed) else { return false };
        let record = self.record();
        let mut stored = record.observation_ids(run).map(|id| record.stored_observations()[id]);
        stored.any(|it| it.kind == Kind::Written && record.name(it.path) == self.path(file))
    }

    fn was_written_with(&mut self, file: NodeId, stamp: FileStamp, target: NodeId) -> bool {
        let Some(entry) = self.consign_entry(target) else { return false };
        let duration = match self.target_record(target).map_or(0, |known| known.milliseconds) {
            // With the record gone, trust only a file that a build has used.
            0 if self.consign_entry(file).is_some() => SECOND,
            milliseconds => i64::from(milliseconds) * MILLISECOND,
        };
        let tick = if stamp.has_coarse_times() { 2 * SECOND } else { 10 * MILLISECOND };
        let is_near = |time: i64, margin: i64| time.abs_diff(stamp.modified) <= margin as u64;
        // Linking a mirror, and removing its source, moved its change time. The time in `.consign`
        // spares most targets a `stat`.
        is_near(stamp.changed, MILLISECOND)
            && is_near(entry.modified.saturating_mul(SECOND), duration + tick + SECOND)
            && (self.disk().stat(self.path(target)))
                .is_ok_and(|product| is_near(product.stamp.modified, duration + tick))
    }
}
