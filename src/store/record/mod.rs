//! The build record in `.cons/`: what each file held, and what each target was made from.
//!
//! In memory it is a set of tables. On disk it is a log of the changes to them, which [`format`]
//! encodes and [`Journal`] appends.

mod format;
mod journal;
mod location;
mod notes;
mod observed;

use std::ops::Range;

pub use journal::{Journal, Loaded};
pub use location::{PATH, path_for};
pub use notes::NoteKind;
pub use observed::{BlobId, DirectoryRecord, ObservationId, ObservedRun, StoredObservation};

use super::disk::FileStamp;
use super::names::Names;
use super::{Digest, NameId};
use crate::graph::{Id, Table, define_id};
use crate::scan::{Includes, Style};

define_id!(
    /// A name with one of the contents that it has had.
    VersionId
);

/// A run of items in one of the record's pools.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    fn of_appending<T>(pool: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let start = pool.len() as u32;
        pool.extend(items);
        Self { start, end: pool.len() as u32 }
    }

    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What a file held when it had this stamp.
#[derive(Clone, Copy, Debug)]
pub struct FileRecord {
    pub stamp: FileStamp,
    pub digest: Digest,
    pub scan: Scan,
    includes: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    NotScanned,
    Complete,
    /// A macro names one of its includes.
    Incomplete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Include {
    pub name: NameId,
    pub style: Style,
}

/// How a target was last made.
#[derive(Clone, Copy, Debug)]
pub struct TargetRecord {
    /// The entry that went into `.consign`.
    pub signature: Digest,
    pub modified: i64,
    /// A fast hash of at least all that went into `signature`, which saves computing it again.
    pub signature_key: Digest,
    /// A fast hash of the settings and the inputs.
    pub fingerprint: Digest,
    pub product: Digest,
    pub milliseconds: u32,
    /// An input was written to while the command ran, though it ended as it began.
    pub is_suspect: bool,
    pub settings: NameId,
    /// Absent for a target that was adopted, or built before commands were observed.
    pub observed: Option<ObservedRun>,
}

#[derive(Clone, Copy)]
struct StoredTarget {
    target: TargetRecord,
    inputs: Span,
    discovered: Span,
}

/// The table indexes of the records for one name.
#[derive(Clone, Copy, Default)]
struct Slots {
    file: Option<FileRecordId>,
    target: Option<TargetId>,
    latest_version: Option<VersionId>,
}

define_id!(FileRecordId);
define_id!(TargetId);

#[derive(Default)]
pub struct Record {
    names: Names,
    slots: Table<NameId, Slots>,
    files: Table<FileRecordId, FileRecord>,
    targets: Table<TargetId, StoredTarget>,
    versions: Table<VersionId, (NameId, Digest)>,
    includes: Vec<Include>,
    inputs: Vec<VersionId>,
    discovered: Vec<NameId>,
    notes: notes::Notes,
    observations: observed::Observations,
    /// How many entries of the log a later one has replaced.
    superseded: usize,
    /// Changes that the journal hasn't taken yet, a frame each.
    pending: Vec<Vec<u8>>,
}

impl Record {
    /// An empty record with room for what a log of this size usually holds. Growing the tables
    /// instead would be a third of the time to load it.
    fn with_room_for(log_bytes: usize) -> Self {
        let mut record = Self::default();
        record.inputs.reserve(log_bytes / 8);
        record.includes.reserve(log_bytes / 24);
        record.slots.expect(log_bytes / 160);
        record.files.expect(log_bytes / 160);
        record.versions.expect(log_bytes / 160);
        record.targets.expect(log_bytes / 480);
        record
    }

    pub fn find(&self, name: &[u8]) -> Option<NameId> {
        self.names.find(name)
    }

    pub fn name(&self, id: NameId) -> &[u8] {
        self.names.get(id)
    }

    pub fn name_count(&self) -> usize {
        self.names.len()
    }

    pub fn intern(&mut self, name: &[u8]) -> NameId {
        self.find(name).unwrap_or_else(|| {
            self.log_name(name);
            self.add_name(name)
        })
    }

    fn add_name(&mut self, name: &[u8]) -> NameId {
        self.slots.push(Slots::default());
        self.names.add(name)
    }

    pub fn file(&self, file: NameId) -> Option<&FileRecord> {
        self.slots[file].file.map(|id| &self.files[id])
    }

    pub fn files(&self) -> impl Iterator<Item = (NameId, &FileRecord)> {
        self.slots.ids().filter_map(|name| Some((name, self.file(name)?)))
    }

    pub fn includes(&self, file_record: &FileRecord) -> &[Include] {
        &self.includes[file_record.includes.range()]
    }

    /// Notes what was just read from a file. Its includes stay known while its digest does.
    pub fn put_digest(
        &mut self,
        file: NameId,
        stamp: FileStamp,
        digest: Digest,
        found: Option<&Includes>,
    ) -> FileRecord {
        let known = self
            .file(file)
            .filter(|known| known.digest == digest && known.scan != Scan::NotScanned);
        let (scan, includes) = match (known, found) {
            (Some(known), _) => (known.scan, known.includes),
            (None, None) => (Scan::NotScanned, Span::default()),
            (None, Some(found)) => {
                let intern =
                    |(name, style): (&[u8], Style)| Include { name: self.intern(name), style };
                let includes: Vec<Include> = found.iter().map(intern).collect();
                let scan = if found.has_computed { Scan::Incomplete } else { Scan::Complete };
                (scan, Span::of_appending(&mut self.includes, includes))
            }
        };
        let file_record = FileRecord { stamp, digest, scan, includes };
        self.put_file(file, file_record);
        file_record
    }

    pub fn put_file(&mut self, file: NameId, file_record: FileRecord) {
        let key =
            |file_record: &FileRecord| (file_record.stamp, file_record.digest, file_record.scan);
        if self.file(file).map(key) != Some(key(&file_record)) {
            self.log_file(file, &file_record);
            self.set_file(file, file_record);
        }
    }

    fn set_file(&mut self, file: NameId, file_record: FileRecord) {
        match self.slots[file].file {
            Some(id) => {
                self.superseded += 1;
                self.files[id] = file_record;
            }
            None => self.slots[file].file = Some(self.files.push(file_record)),
        }
    }

    fn stored(&self, target: NameId) -> Option<&StoredTarget> {
        self.slots[target].target.map(|id| &self.targets[id])
    }

    pub fn target(&self, target: NameId) -> Option<&TargetRecord> {
        self.stored(target).map(|stored| &stored.target)
    }

    pub fn targets(&self) -> impl Iterator<Item = (NameId, &TargetRecord)> {
        self.slots.ids().filter_map(|name| Some((name, self.target(name)?)))
    }

    pub fn inputs(&self, target: NameId) -> impl Iterator<Item = (&[u8], Digest)> {
        let inputs = self.stored(target).map_or(0..0, |stored| stored.inputs.range());
        self.inputs[inputs].iter().map(|&id| (self.name(self.versions[id].0), self.versions[id].1))
    }

    pub fn input_names(&self, target: NameId) -> impl Iterator<Item = NameId> {
        let inputs = self.stored(target).map_or(0..0, |stored| stored.inputs.range());
        self.inputs[inputs].iter().map(|&id| self.versions[id].0)
    }

    /// The targets that have one of these files as an input, or one of these observations.
    pub fn targets_using(
        &self,
        is_file: impl Fn(NameId) -> bool,
        is_observation: impl Fn(ObservationId, StoredObservation) -> bool,
    ) -> Vec<NameId> {
        let versions: Vec<bool> = self.versions.iter().map(|(_, it)| is_file(it.0)).collect();
        let observations = self.stored_observations().iter();
        let observations: Vec<bool> =
            observations.map(|(id, &it)| is_observation(id, it)).collect();
        let uses = |stored: &StoredTarget| {
            let mut ranges =
                stored.target.observed.into_iter().flat_map(|it| self.observation_ranges(it));
            self.inputs[stored.inputs.range()].iter().any(|input| versions[input.index()])
                || ranges.any(|range| observations[range].contains(&true))
        };
        self.slots.ids().filter(|&name| self.stored(name).is_some_and(uses)).collect()
    }

    /// The files that the target's command was seen to read, beyond what scanning finds.
    pub fn discovered(&self, target: NameId) -> impl Iterator<Item = &[u8]> {
        let discovered = self.stored(target).map_or(0..0, |stored| stored.discovered.range());
        self.discovered[discovered].iter().map(|&name| self.name(name))
    }

    pub fn version(&mut self, name: NameId, digest: Digest) -> VersionId {
        let latest = self.slots[name].latest_version.filter(|&id| self.versions[id].1 == digest);
        latest.unwrap_or_else(|| {
            self.log_version(name, digest);
            self.add_version(name, digest)
        })
    }

    fn add_version(&mut self, name: NameId, digest: Digest) -> VersionId {
        *self.slots[name].latest_version.insert(self.versions.push((name, digest)))
    }

    pub fn put_target(
        &mut self,
        name: NameId,
        target: TargetRecord,
        inputs: &[VersionId],
        discovered: &[NameId],
    ) {
        self.log_target(name, &target, inputs, discovered);
        let inputs = Span::of_appending(&mut self.inputs, inputs.iter().copied());
        let discovered = Span::of_appending(&mut self.discovered, discovered.iter().copied());
        self.set_target(name, StoredTarget { target, inputs, discovered });
    }

    /// Changes what is known of a target, and keeps its inputs.
    pub fn amend_target(&mut self, name: NameId, amend: impl FnOnce(&mut TargetRecord)) {
        let Some(&StoredTarget { mut target, inputs, discovered }) = self.stored(name) else {
            return;
        };
        amend(&mut target);
        let (inputs, discovered) =
            (self.inputs[inputs.range()].to_vec(), self.discovered[discovered.range()].to_vec());
        self.put_target(name, target, &inputs, &discovered);
    }

    fn set_target(&mut self, name: NameId, stored: StoredTarget) {
        self.forget_target(name);
        self.slots[name].target = Some(self.targets.push(stored));
    }

    /// Drops a target from memory. The log drops it with the mark that its command has started.
    pub fn forget_target(&mut self, name: NameId) {
        self.superseded += usize::from(self.slots[name].target.take().is_some());
    }

    pub fn has_changes(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Whether enough of the log is superseded to make rewriting it worthwhile.
    pub fn wants_compacting(&self) -> bool {
        self.superseded > 200 + self.files.len() / 4
    }

    /// A copy with only the current entries of the files that `keep` accepts, none of it written
    /// yet.
    pub fn compacted(&self, keep: impl Fn(NameId) -> bool) -> Self {
        let mut fresh = Self::default();
        self.carry_notes(&mut fresh, &keep);
        for old in self.slots.ids() {
            let (file_record, target) = (self.file(old), self.target(old));
            if (file_record.is_none() && target.is_none()) || !keep(old) {
                continue;
            }
            let name = fresh.intern(self.name(old));
            if let Some(file_record) = file_record {
                let carry =
                    |old: &Include| Include { name: fresh.intern(self.name(old.name)), ..*old };
                let includes: Vec<Include> = self.includes(file_record).iter().map(carry).collect();
                let includes = Span::of_appending(&mut fresh.includes, includes);
                fresh.put_file(name, FileRecord { includes, ..*file_record });
            }
            if let Some(target) = target {
                let carry = |(input, digest)| {
                    let input = fresh.intern(input);
                    fresh.version(input, digest)
                };
                let inputs: Vec<VersionId> = self.inputs(old).map(carry).collect();
                let discovered: Vec<NameId> =
                    self.discovered(old).map(|file| fresh.intern(file)).collect();
                let settings = fresh.intern(self.name(target.settings));
                let observed = target.observed.map(|run| {
                    fresh.put_observed(&self.observations(run), self.blob(run.environment))
                });
                let target = TargetRecord { settings, observed, ..*target };
                fresh.put_target(name, target, &inputs, &discovered);
            }
        }
        for (old, directory) in self.directories() {
            let exceptions =
                directory.exceptions.iter().filter_map(|&it| fresh.find(self.name(it)));
            let directory =
                DirectoryRecord { stamp: directory.stamp, exceptions: exceptions.collect() };
            let name = fresh.intern(self.name(old));
            fresh.put_directory(name, directory);
        }
        fresh
    }

    fn checked_name(&self, number: u32) -> Option<NameId> {
        ((number as usize) < self.names.len()).then(|| NameId::from_index(number as usize))
    }
}
