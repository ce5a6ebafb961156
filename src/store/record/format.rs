//! The entries of the record's log, as bytes. Numbers are little-endian.

use super::{
    DirectoryRecord, FileRecord, Include, NoteKind, ObservedRun, Record, Scan, Span,
    StoredObservation, StoredTarget, TargetRecord, VersionId,
};
use crate::graph::Id;
use crate::scan::Style;
use crate::store::disk::FileStamp;
use crate::store::observation::Kind;
use crate::store::{Digest, NameId};

const NAME: u8 = 1;
const FILE: u8 = 2;
const VERSION: u8 = 3;
const TARGET: u8 = 4;
const STARTED: u8 = 5;
/// The rest are new in version 2.
const BLOB: u8 = 6;
const OBSERVATION: u8 = 7;
const OBSERVED_TARGET: u8 = 8;
const DIRECTORY: u8 = 9;
const NOTE: u8 = 10;

/// Frames are cut near this size, so that loading needs only a small buffer.
const FRAME_BYTES: usize = 1 << 16;

/// The mark that a command has begun. It holds the path itself, so any thread can write it.
pub fn started_entry(path: &[u8], frame: &mut Vec<u8>) {
    Writer(frame).byte(STARTED).text(path);
}

struct Writer<'a>(&'a mut Vec<u8>);

impl Writer<'_> {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn byte(&mut self, byte: u8) -> &mut Self {
        self.bytes(&[byte])
    }

    fn number(&mut self, number: usize) -> &mut Self {
        self.bytes(&(number as u32).to_le_bytes())
    }

    fn text(&mut self, text: &[u8]) -> &mut Self {
        self.number(text.len()).bytes(text)
    }

    fn stamp(&mut self, FileStamp { size, inode, modified, changed }: FileStamp) -> &mut Self {
        self.bytes(&size.to_le_bytes()).bytes(&inode.to_le_bytes());
        self.bytes(&modified.to_le_bytes()).bytes(&changed.to_le_bytes())
    }

    fn numbers(&mut self, numbers: impl ExactSizeIterator<Item = usize>) -> &mut Self {
        self.number(numbers.len());
        numbers.fold(self, Self::number)
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn array<const LENGTH: usize>(&mut self) -> Option<[u8; LENGTH]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    fn byte(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    fn number(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    fn time(&mut self) -> Option<i64> {
        self.array().map(i64::from_le_bytes)
    }

    fn stamp(&mut self) -> Option<FileStamp> {
        let (size, inode) = (u64::from_le_bytes(self.array()?), u64::from_le_bytes(self.array()?));
        Some(FileStamp { size, inode, modified: self.time()?, changed: self.time()? })
    }

    fn digest(&mut self) -> Option<Digest> {
        self.array().map(Digest)
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        let length = self.number()? as usize;
        self.0.split_off(..length)
    }

    /// A list of numbers, each checked to be under `limit` once shifted right by `shift`.
    fn numbers(&mut self, shift: u32, limit: usize) -> Option<impl Iterator<Item = u32> + use<'a>> {
        let length = (self.number()? as usize).checked_mul(4)?;
        let numbers =
            self.0.split_off(..length)?.as_chunks().0.iter().copied().map(u32::from_le_bytes);
        let largest = numbers.clone().max();
        largest.is_none_or(|largest| ((largest >> shift) as usize) < limit).then_some(numbers)
    }
}

impl Record {
    fn writer(pending: &mut Vec<Vec<u8>>) -> Writer<'_> {
        if pending.last().is_none_or(|frame| frame.len() >= FRAME_BYTES) {
            pending.push(Vec::new());
        }
        let last = pending.len() - 1;
        Writer(&mut pending[last])
    }

    pub(super) fn log_name(&mut self, name: &[u8]) {
        Self::writer(&mut self.pending).byte(NAME).text(name);
    }

    pub(super) fn log_blob(&mut self, bytes: &[u8]) {
        Self::writer(&mut self.pending).byte(BLOB).text(bytes);
    }

    pub(super) fn log_observation(
        &mut self,
        StoredObservation { kind, path, value }: StoredObservation,
    ) {
        let mut writer = Self::writer(&mut self.pending);
        writer.byte(OBSERVATION).byte(kind as u8).number(path.index()).number(value.index());
    }

    pub(super) fn log_directory(&mut self, name: NameId, directory: &DirectoryRecord) {
        let exceptions = directory.exceptions.iter().map(|name| name.index());
        let mut writer = Self::writer(&mut self.pending);
        writer.byte(DIRECTORY).number(name.index()).stamp(directory.stamp).numbers(exceptions);
    }

    pub(super) fn log_note(&mut self, name: NameId, kind: NoteKind, note: &[u8]) {
        Self::writer(&mut self.pending).byte(NOTE).number(name.index()).byte(kind.0).text(note);
    }

    pub(super) fn log_version(&mut self, name: NameId, digest: Digest) {
        Self::writer(&mut self.pending).byte(VERSION).number(name.index()).bytes(&digest.0);
    }

    pub(super) fn log_file(&mut self, file: NameId, file_record: &FileRecord) {
        let pack = |include: &Include| {
            include.name.index() << Style::BITS | usize::from(include.style.bits())
        };
        Self::writer(&mut self.pending)
            .byte(FILE)
            .number(file.index())
            .stamp(file_record.stamp)
            .bytes(&file_record.digest.0)
            .byte(file_record.scan as u8)
            .numbers(self.includes[file_record.includes.range()].iter().map(pack));
    }

    pub(super) fn log_target(
        &mut self,
        name: NameId,
        target: &TargetRecord,
        inputs: &[VersionId],
        discovered: &[NameId],
    ) {
        let mut writer = Self::writer(&mut self.pending);
        match target.observed {
            Some(run) => {
                writer.byte(OBSERVED_TARGET).number(run.set.index()).number(run.environment.index())
            }
            None => writer.byte(TARGET),
        }
        .number(name.index())
        .bytes(&target.signature.0)
        .bytes(&target.modified.to_le_bytes())
        .bytes(&target.signature_key.0)
        .bytes(&target.fingerprint.0)
        .bytes(&target.product.0)
        .number(target.milliseconds as usize)
        .byte(u8::from(target.is_suspect))
        .number(target.settings.index())
        .numbers(inputs.iter().map(|input| input.index()))
        .numbers(discovered.iter().map(|file| file.index()));
    }

    /// Applies a frame's entries, and tells `touched` the path of each target among them.
    /// Gives `None` at the first entry that makes no sense.
    pub(super) fn replay(&mut self, frame: &[u8], mut touched: impl FnMut(&[u8])) -> Option<()> {
        let mut reader = Reader(frame);
        while let Some(tag) = reader.byte() {
            match tag {
                NAME => _ = self.add_name(reader.text()?),
                VERSION => {
                    _ = self.add_version(self.checked_name(reader.number()?)?, reader.digest()?)
                }
                FILE => self.replay_file(&mut reader)?,
                BLOB => _ = self.observations.add_blob(reader.text()?),
                NOTE => {
                    let name = self.checked_name(reader.number()?)?;
                    self.set_note(name, NoteKind(reader.byte()?), reader.text()?);
                }
                OBSERVATION => {
                    let kind = Kind::from_number(reader.byte()?)?;
                    let path = self.checked_name(reader.number()?)?;
                    let value = self.observations.checked_blob(reader.number()?)?;
                    self.observations.add(StoredObservation { kind, path, value });
                }
                DIRECTORY => {
                    let (name, stamp) = (self.checked_name(reader.number()?)?, reader.stamp()?);
                    let exceptions = reader.numbers(0, self.names.len())?;
                    let exceptions = exceptions.map(|id| NameId::from_index(id as usize)).collect();
                    self.set_directory(name, DirectoryRecord { stamp, exceptions });
                }
                TARGET | OBSERVED_TARGET => {
                    let mut blob = || self.observations.checked_blob(reader.number()?);
                    let observed = match tag {
                        TARGET => None,
                        _ => Some(ObservedRun { set: blob()?, environment: blob()? }),
                    };
                    let name = self.replay_target(&mut reader, observed)?;
                    touched(self.name(name));
                }
                STARTED => {
                    let path = reader.text()?;
                    touched(path);
                    if let Some(name) = self.find(path) {
                        self.forget_target(name);
                    }
                }
                _ => return None,
            }
        }
        Some(())
    }

    fn replay_file(&mut self, reader: &mut Reader) -> Option<()> {
        let file = self.checked_name(reader.number()?)?;
        let stamp = reader.stamp()?;
        let digest = reader.digest()?;
        let scan = *[Scan::NotScanned, Scan::Complete, Scan::Incomplete]
            .get(usize::from(reader.byte()?))?;
        let unpack = |packed: u32| Include {
            name: NameId::from_index((packed >> Style::BITS) as usize),
            style: Style::from_bits(packed as u8),
        };
        let includes = reader.numbers(Style::BITS, self.names.len())?.map(unpack);
        let includes = Span::of_appending(&mut self.includes, includes);
        self.set_file(file, FileRecord { stamp, digest, scan, includes });
        Some(())
    }

    fn replay_target(
        &mut self,
        reader: &mut Reader,
        observed: Option<ObservedRun>,
    ) -> Option<NameId> {
        let name = self.checked_name(reader.number()?)?;
        let target = TargetRecord {
            signature: reader.digest()?,
            modified: reader.time()?,
            signature_key: reader.digest()?,
            fingerprint: reader.digest()?,
            product: reader.digest()?,
            milliseconds: reader.number()?,
            is_suspect: reader.byte()? != 0,
            settings: self.checked_name(reader.number()?)?,
            observed,
        };
        let inputs =
            reader.numbers(0, self.versions.len())?.map(|id| VersionId::from_index(id as usize));
        let inputs = Span::of_appending(&mut self.inputs, inputs);
        let discovered =
            reader.numbers(0, self.names.len())?.map(|id| NameId::from_index(id as usize));
        let discovered = Span::of_appending(&mut self.discovered, discovered);
        self.set_target(name, StoredTarget { target, inputs, discovered });
        Some(name)
    }
}
