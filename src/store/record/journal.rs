//! The record's file: a header, then checksummed frames that are only ever appended.
//!
//! The header says how much of the file is *committed*, that is, also in the `.consign` files.
//! A bad frame before that point is damage. One after it is the torn end of a crashed run.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bstr::BString;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{Record, format};
use crate::graph::path;
use crate::store::WriteError;
use crate::store::disk::{self, Disk, FileStamp};

const MAGIC: &[u8; 12] = b"cons record\n";
/// Version 1 lacks only some kinds of entry, so its header is all that needs upgrading.
const FORMAT_VERSION: u32 = 2;
const HEADER_BYTES: usize = 40;
const FRAME_HEADER_BYTES: usize = 12;

#[derive(Clone, Copy, Debug, Default)]
struct Header {
    version: u32,
    committed_length: u64,
    /// When a record was lost. For older products, `.consign` alone is not trusted.
    lost_at: i64,
}

impl Header {
    fn to_bytes(self) -> Vec<u8> {
        let (length, lost_at) = (self.committed_length.to_le_bytes(), self.lost_at.to_le_bytes());
        let fields = [&MAGIC[..], &self.version.to_le_bytes(), &length, &lost_at].concat();
        [&fields[..], &xxh3_64(&fields).to_le_bytes()].concat()
    }

    fn parse(bytes: &[u8; HEADER_BYTES]) -> Result<Self, String> {
        let field = |offset: usize| std::array::from_fn(|index| bytes[offset + index]);
        let version = u32::from_le_bytes([bytes[12], bytes[13], bytes[14], bytes[15]]);
        let header = Self {
            version,
            committed_length: u64::from_le_bytes(field(16)),
            lost_at: i64::from_le_bytes(field(24)),
        };
        if bytes.starts_with(MAGIC) && !(1..=FORMAT_VERSION).contains(&version) {
            Err(format!("has version {version}, which this cons doesn't know"))
        } else if header.to_bytes() == bytes {
            Ok(header)
        } else {
            Err(DAMAGED.into())
        }
    }
}

const DAMAGED: &str = "is damaged";

/// The end of the good frames, and the checksum that seeds the next one's.
#[derive(Clone, Copy, Debug, Default)]
struct Tail {
    length: u64,
    checksum: u64,
}

impl Tail {
    const EMPTY: Self = Self { length: HEADER_BYTES as u64, checksum: 0 };

    fn append(&mut self, frames: &[Vec<u8>], bytes: &mut Vec<u8>) {
        for frame in frames {
            self.checksum = xxh3_64_with_seed(frame, self.checksum);
            self.length += (FRAME_HEADER_BYTES + frame.len()) as u64;
            bytes.extend((frame.len() as u32).to_le_bytes());
            bytes.extend(self.checksum.to_le_bytes());
            bytes.extend(frame);
        }
    }

    /// Reads the next frame into `frame`, if it is whole.
    fn read(&mut self, stream: &mut impl Read, frame: &mut Vec<u8>) -> Option<()> {
        let (mut length, mut checksum) = ([0; 4], [0; 8]);
        stream.read_exact(&mut length).and_then(|()| stream.read_exact(&mut checksum)).ok()?;
        frame.clear();
        let length = u32::from_le_bytes(length);
        stream
            .take(length.into())
            .read_to_end(frame)
            .ok()
            .filter(|&read| read == length as usize)?;
        let checksum = u64::from_le_bytes(checksum);
        (xxh3_64_with_seed(frame, self.checksum) == checksum).then(|| {
            *self =
                Self { length: self.length + (FRAME_HEADER_BYTES + frame.len()) as u64, checksum };
        })
    }
}

/// What a record's file held.
#[derive(Default)]
pub struct Loaded {
    pub record: Record,
    /// The targets that a crashed run started or finished, which `.consign` doesn't show yet.
    pub uncommitted: Vec<BString>,
    /// Why the file was unusable, as a phrase to print after its name.
    pub complaint: Option<String>,
    header: Header,
    /// `None` where there is no good file to append to.
    tail: Option<Tail>,
}

impl Loaded {
    pub fn read(disk: &dyn Disk, file: &[u8]) -> Self {
        match disk.open(file) {
            Ok(file) => Self::parse(BufReader::with_capacity(1 << 15, file)),
            Err(error) if disk::is_absence(&error) => Self::default(),
            Err(error) => Self::lost(format!("can't be read ({})", disk::reason(&error))),
        }
    }

    pub fn parse(stream: impl Read) -> Self {
        Self::try_parse(stream).unwrap_or_else(Self::lost)
    }

    fn lost(complaint: String) -> Self {
        let header = Header { lost_at: disk::file_clock(), ..Header::default() };
        Self { complaint: Some(complaint), header, ..Self::default() }
    }

    fn try_parse(mut stream: impl Read) -> Result<Self, String> {
        let mut header = [0; HEADER_BYTES];
        stream.read_exact(&mut header).map_err(|_| DAMAGED)?;
        let header = Header::parse(&header)?;
        /// The file may be far shorter than its header says.
        const MOST_ROOM: u64 = 1 << 28;
        let record = Record::with_room_for(header.committed_length.min(MOST_ROOM) as usize);
        let mut loaded = Self { record, header, ..Self::default() };
        let (mut tail, mut frame) = (Tail::EMPTY, Vec::new());
        while tail.read(&mut stream, &mut frame).is_some() {
            let is_committed = tail.length <= header.committed_length;
            let touched =
                |path: &[u8]| loaded.uncommitted.extend((!is_committed).then(|| path.into()));
            loaded.record.replay(&frame, touched).ok_or(DAMAGED)?;
        }
        if tail.length < header.committed_length {
            return Err("is damaged or cut short".into());
        }
        Ok(Self { tail: Some(tail), ..loaded })
    }

    /// Whether there was a good file to read.
    pub fn has_file(&self) -> bool {
        self.tail.is_some()
    }

    /// Stands for all the entries, and so for the numbers of the names.
    pub fn checksum(&self) -> u64 {
        self.tail.unwrap_or_default().checksum
    }

    /// Whether a product with no entry may have had one in a lost record. Neither file time alone
    /// proves that it is newer than the loss: a command can set the mtime, and removing a hard link
    /// moves the ctime. Its time in `.consign`, in seconds, must be later too, or an edit may have
    /// made it look new.
    pub fn may_have_lost(&self, product: &FileStamp, consigned: i64) -> bool {
        // The file clock can lag a file's own stamp by one of its ticks.
        const TICK: i64 = 10_000_000;
        let oldest =
            product.modified.min(product.changed).min(consigned.saturating_mul(1_000_000_000));
        let is_older = oldest <= self.header.lost_at.saturating_add(TICK);
        self.complaint.is_some() || (self.header.lost_at != 0 && is_older)
    }
}

/// Appends to the record's file, from any thread. The file is untouched until there is a change.
pub struct Journal {
    disk: Arc<dyn Disk>,
    pub path: BString,
    state: Mutex<State>,
}

struct State {
    file: Option<File>,
    header: Header,
    tail: Option<Tail>,
    /// After a failed write, later frames would number their names wrongly.
    failure: Option<(io::ErrorKind, String)>,
}

impl Journal {
    pub fn new(disk: Arc<dyn Disk>, path: BString, loaded: &Loaded) -> Self {
        let state = State { file: None, header: loaded.header, tail: loaded.tail, failure: None };
        Self { disk, path, state: Mutex::new(state) }
    }

    /// Marks targets as unfinished, before their command runs.
    pub fn mark_started<'a>(
        &self,
        paths: impl Iterator<Item = &'a [u8]>,
    ) -> Result<(), WriteError> {
        let mut frame = Vec::new();
        paths.for_each(|path| format::started_entry(path, &mut frame));
        self.attempt(|state| self.append(state, &[frame]))
    }

    /// Writes the record's changes.
    pub fn flush(&self, record: &mut Record) -> Result<(), WriteError> {
        if !record.has_changes() {
            return Ok(());
        }
        self.attempt(|state| self.append(state, &std::mem::take(&mut record.pending)))
    }

    /// Notes that the `.consign` files now show all that the record does.
    pub fn commit(&self) -> Result<(), WriteError> {
        self.attempt(|state| match state.tail {
            Some(tail) if tail.length != state.header.committed_length => {
                state.header.committed_length = tail.length;
                let header = state.header.to_bytes();
                self.disk.write_at(self.file(state)?, &header, 0)
            }
            None if state.header.lost_at != 0 => self.create(state, &[]),
            _ => Ok(()),
        })
    }

    /// What [`Loaded::checksum`] would give for the file as it is now.
    pub fn checksum(&self) -> u64 {
        self.state.lock().ok().and_then(|state| state.tail).unwrap_or_default().checksum
    }

    /// Replaces the file by a committed one that holds just `compacted`.
    pub fn rewrite(&self, compacted: &Record) -> Result<(), WriteError> {
        self.attempt(|state| self.create(state, &compacted.pending))
    }

    fn attempt(&self, write: impl FnOnce(&mut State) -> io::Result<()>) -> Result<(), WriteError> {
        let mut state: MutexGuard<State> =
            self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if state.failure.is_none() {
            state.failure = write(&mut state).err().map(|error| (error.kind(), error.to_string()));
        }
        match state.failure.clone() {
            Some((kind, text)) => {
                Err(WriteError { path: self.path.clone(), cause: io::Error::new(kind, text) })
            }
            None => Ok(()),
        }
    }

    fn append(&self, state: &mut State, frames: &[Vec<u8>]) -> io::Result<()> {
        if state.tail.is_none() {
            self.create(state, &[])?;
        }
        if std::mem::replace(&mut state.header.version, FORMAT_VERSION) != FORMAT_VERSION {
            let header = state.header.to_bytes();
            self.disk.write_at(self.file(state)?, &header, 0)?;
        }
        let mut tail = state.tail.unwrap_or(Tail::EMPTY);
        let (offset, mut bytes) = (tail.length, Vec::new());
        tail.append(frames, &mut bytes);
        self.disk.write_at(self.file(state)?, &bytes, offset)?;
        state.tail = Some(tail);
        Ok(())
    }

    fn file<'a>(&self, state: &'a mut State) -> io::Result<&'a File> {
        let file = state.file.take().map_or_else(|| self.disk.open_for_update(&self.path), Ok)?;
        Ok(state.file.insert(file))
    }

    fn create(&self, state: &mut State, frames: &[Vec<u8>]) -> io::Result<()> {
        let disk = &*self.disk;
        let directory = path::split(&self.path).0;
        disk.create_directories(directory)?;
        let ignore_file = path::join(directory, b".gitignore");
        if disk.read(&ignore_file).ok().as_deref() != Some(b"*\n") {
            disk.replace(&ignore_file, 0o666, |file| disk.write_at(file, b"*\n", 0))?;
        }
        let (mut tail, mut bytes) = (Tail::EMPTY, vec![0; HEADER_BYTES]);
        tail.append(frames, &mut bytes);
        let header =
            Header { version: FORMAT_VERSION, committed_length: tail.length, ..state.header };
        bytes[..HEADER_BYTES].copy_from_slice(&header.to_bytes());
        let file = disk.replace(&self.path, 0o666, |file| {
            disk.write_at(file, &bytes, 0)?;
            // Only a file that replaces a good one has anything to lose.
            if frames.is_empty() { Ok(()) } else { disk.sync(file) }
        })?;
        *state = State { file: Some(file), header, tail: Some(tail), failure: None };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_in_a_committed_file_is_damage() {
        let mut record = Record::default();
        record.intern(b"name");
        let (mut tail, mut frames) = (Tail::EMPTY, Vec::new());
        tail.append(&record.pending, &mut frames);
        let whole = [
            Header { version: FORMAT_VERSION, committed_length: tail.length, lost_at: 0 }
                .to_bytes(),
            frames,
        ]
        .concat();
        assert_eq!(Loaded::parse(&whole[..]).complaint, None);
        for bit in 0..whole.len() * 8 {
            let mut damaged = whole.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(Loaded::parse(&damaged[..]).complaint.is_some(), "bit {bit}");
        }
    }
}
