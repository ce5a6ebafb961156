//! What each target's command was seen to do, stored so that targets share what they have in common.
//!
//! Each observation is stored once, and numbered in the order of first sight. The ones that go
//! together, such as those of one system header, thus have neighbouring numbers, and a target's
//! set is a few ranges of numbers.

use std::ops::Range;

use foldhash::HashMap;

use super::Record;
use crate::graph::{Id, Table, define_id};
use crate::store::disk::FileStamp;
use crate::store::observation::{Kind, Observation};
use crate::store::{Digest, NameId};

define_id!(ObservationId);
define_id!(
    /// A run of bytes that is stored once, however often it is used.
    BlobId
);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StoredObservation {
    pub kind: Kind,
    pub path: NameId,
    pub value: BlobId,
}

/// All that was seen of one run of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObservedRun {
    /// The ranges of its observations.
    pub set: BlobId,
    /// The variables that it was given.
    pub environment: BlobId,
}

/// While a directory has this stamp, every path recorded as absent from it is, but for these.
#[derive(Clone, PartialEq)]
pub struct DirectoryRecord {
    pub stamp: FileStamp,
    pub exceptions: Vec<NameId>,
}

#[derive(Default)]
pub struct Observations {
    bytes: Vec<u8>,
    blobs: Table<BlobId, Range<u32>>,
    table: Table<ObservationId, StoredObservation>,
    pub(super) directories: HashMap<NameId, DirectoryRecord>,
    /// These two are filled only when something is added, which a no-op build never does.
    blob_index: HashMap<Digest, BlobId>,
    index: HashMap<StoredObservation, ObservationId>,
    indexed: (usize, usize),
}

impl Observations {
    pub(super) fn add_blob(&mut self, bytes: &[u8]) -> BlobId {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(bytes);
        self.blobs.push(start..self.bytes.len() as u32)
    }

    pub(super) fn add(&mut self, observation: StoredObservation) -> ObservationId {
        self.table.push(observation)
    }

    pub(super) fn checked_blob(&self, number: u32) -> Option<BlobId> {
        ((number as usize) < self.blobs.len()).then(|| BlobId::from_index(number as usize))
    }

    fn blob(&self, id: BlobId) -> &[u8] {
        &self.bytes[self.blobs[id].start as usize..self.blobs[id].end as usize]
    }

    fn update_indexes(&mut self) {
        for id in (self.indexed.0..self.blobs.len()).map(BlobId::from_index) {
            self.blob_index.insert(Digest::fast(self.blob(id)), id);
        }
        for id in (self.indexed.1..self.table.len()).map(ObservationId::from_index) {
            self.index.insert(self.table[id], id);
        }
        self.indexed = (self.blobs.len(), self.table.len());
    }
}

impl Record {
    pub fn blob(&self, id: BlobId) -> &[u8] {
        self.observations.blob(id)
    }

    fn intern_blob(&mut self, bytes: &[u8]) -> BlobId {
        self.observations.update_indexes();
        self.observations.blob_index.get(&Digest::fast(bytes)).copied().unwrap_or_else(|| {
            self.log_blob(bytes);
            self.observations.add_blob(bytes)
        })
    }

    pub fn stored_observations(&self) -> &Table<ObservationId, StoredObservation> {
        &self.observations.table
    }

    pub fn observation(&self, id: ObservationId) -> Observation {
        let StoredObservation { kind, path, value } = self.observations.table[id];
        Observation::new(kind, self.name(path), self.blob(value))
    }

    /// The numbers of a run's observations.
    pub fn observation_ranges(&self, run: ObservedRun) -> impl Iterator<Item = Range<usize>> {
        let (mut bytes, mut end, limit) = (self.blob(run.set), 0, self.observations.table.len());
        std::iter::from_fn(move || {
            let start = limit.min(end + read_number(&mut bytes)?);
            end = limit.min(start + read_number(&mut bytes)?);
            Some(start..end)
        })
    }

    pub fn observation_ids(&self, run: ObservedRun) -> impl Iterator<Item = ObservationId> {
        self.observation_ranges(run).flatten().map(ObservationId::from_index)
    }

    pub fn observations(&self, run: ObservedRun) -> Vec<Observation> {
        self.observation_ids(run).map(|id| self.observation(id)).collect()
    }

    pub fn put_observed(
        &mut self,
        observations: &[Observation],
        environment: &[u8],
    ) -> ObservedRun {
        let mut numbers: Vec<_> =
            observations.iter().map(|it| self.intern_observation(it)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        let (mut set, mut end) = (Vec::new(), 0);
        for range in numbers.chunk_by(|one, next| one + 1 == *next) {
            write_number(&mut set, range[0] - end);
            write_number(&mut set, range.len());
            end = range[0] + range.len();
        }
        ObservedRun { set: self.intern_blob(&set), environment: self.intern_blob(environment) }
    }

    fn intern_observation(&mut self, Observation { kind, path, value }: &Observation) -> usize {
        let (path, value) = (self.intern(path), self.intern_blob(value));
        let stored = StoredObservation { kind: *kind, path, value };
        let id = self.observations.index.get(&stored).copied().unwrap_or_else(|| {
            self.log_observation(stored);
            self.observations.add(stored)
        });
        id.index()
    }

    pub fn directory(&self, name: NameId) -> Option<&DirectoryRecord> {
        self.observations.directories.get(&name)
    }

    pub fn directories(&self) -> impl Iterator<Item = (NameId, &DirectoryRecord)> {
        self.observations.directories.iter().map(|(&name, directory)| (name, directory))
    }

    pub fn put_directory(&mut self, name: NameId, directory: DirectoryRecord) {
        if self.directory(name) != Some(&directory) {
            self.log_directory(name, &directory);
            self.set_directory(name, directory);
        }
    }

    pub(super) fn set_directory(&mut self, name: NameId, directory: DirectoryRecord) {
        self.superseded +=
            usize::from(self.observations.directories.insert(name, directory).is_some());
    }
}

/// Seven bits to a byte, lowest first; the top bit says that more follow.
fn write_number(bytes: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn read_number(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in (0..32).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_share_observations_and_give_them_back() {
        let read = |number: usize| Observation::new(Kind::Read, number.to_string(), [number as u8]);
        let (all, some): (Vec<_>, Vec<_>) =
            ((0..500).map(read).collect(), (3..9).chain(400..500).map(read).collect());
        let mut record = Record::default();
        let runs = [record.put_observed(&all, b""), record.put_observed(&some, b"")];
        assert_eq!(runs.map(|run| record.observations(run)), [all, some]);
        assert_eq!(record.stored_observations().len(), 500);
        assert_eq!(record.observation_ranges(runs[1]).count(), 2);
    }
}
