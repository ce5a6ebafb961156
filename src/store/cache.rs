//! The derived-file cache of `UseCache`: a directory that many trees and users share.
//!
//! An entry is one file that holds every target of a command, so it appears all at once, and a
//! checksum at its end shows any damage. Data is always copied, never linked.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3Default;

use super::disk::{Disk, Stat, TEMPORARY_PREFIX, file_clock, is_absence, temporary_beside};
use super::{Digest, mode};
use crate::graph::path;
use crate::platform::{MetadataExt, file};

const MAGIC: &[u8; 13] = b"cons cache 1\n";
/// The directory of the manifests, which lead to the entries.
const MANIFESTS: &[u8] = b".manifests";

pub struct DirectoryCache {
    disk: Arc<dyn Disk>,
    root: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Trimmed {
    pub entries: usize,
    pub bytes: u64,
    pub bytes_left: u64,
}

/// A stream that sums up what passes through it.
struct Summed<S> {
    stream: S,
    sum: Xxh3Default,
}

impl<S> Summed<S> {
    /// The key is part of the sum, so an entry is no good under another name.
    fn new(stream: S, key: Digest) -> Self {
        let mut sum = Xxh3Default::new();
        sum.update(&key.0);
        Self { stream, sum }
    }
}

impl<S: Read> Summed<S> {
    fn array<const LENGTH: usize>(&mut self) -> io::Result<[u8; LENGTH]> {
        let mut bytes = [0; LENGTH];
        self.read_exact(&mut bytes).map(|()| bytes)
    }
}

impl<S: Read> Read for Summed<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).inspect(|&length| self.sum.update(&buffer[..length]))
    }
}

impl<S: Write> Write for Summed<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes).inspect(|&length| self.sum.update(&bytes[..length]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

fn ensure(condition: bool) -> io::Result<()> {
    if condition {
        Ok(())
    } else {
        Err(io::Error::new(io::ErrorKind::InvalidData, "damaged entry"))
    }
}

/// Gives `take` the position, the permissions and the data of each of an entry's `count` files.
fn unpack(
    entry: &File,
    key: Digest,
    count: usize,
    mut take: impl FnMut(usize, u16, &mut dyn Read) -> io::Result<()>,
) -> io::Result<()> {
    let mut stream = Summed::new(BufReader::with_capacity(1 << 16, entry), key);
    ensure(stream.array()? == *MAGIC)?;
    ensure(u32::from_le_bytes(stream.array()?) as usize == count)?;
    for index in 0..count {
        let permissions = u16::from_le_bytes(stream.array()?);
        let size = u64::from_le_bytes(stream.array()?);
        let mut data = (&mut stream).take(size);
        take(index, permissions, &mut data)?;
        ensure(data.limit() == 0)?;
    }
    let sum = stream.sum.digest128().to_le_bytes();
    ensure(stream.array()? == sum && stream.read(&mut [0])? == 0)
}

impl DirectoryCache {
    pub fn new(disk: Arc<dyn Disk>, root: Vec<u8>) -> Self {
        Self { disk, root }
    }

    fn entry_path(&self, key: Digest) -> Vec<u8> {
        let hex = key.hex();
        path::join(&path::join(&self.root, &hex[..2]), &hex)
    }

    fn manifest_path(&self, key: Digest) -> Vec<u8> {
        path::join(&path::join(&self.root, MANIFESTS), &key.hex())
    }

    /// Empty if there is none.
    pub fn read_manifest(&self, key: Digest) -> Vec<u8> {
        self.disk.read(&self.manifest_path(key)).unwrap_or_default()
    }

    /// Of two builds that do this at once, one loses its new list, which costs only a miss.
    pub fn write_manifest(&self, key: Digest, bytes: &[u8]) -> io::Result<()> {
        self.write(self.manifest_path(key), |mut file| file.write_all(bytes))
    }

    /// A manifest is trimmed once it is older than every entry; a read-only cache does without.
    pub fn mark_used(&self, key: Digest) {
        let _ = self.disk.open(&self.manifest_path(key)).map(|file| file::touch(&file));
    }

    /// Puts an entry's files at `targets`. No target is touched unless the entry is whole.
    pub fn fetch(&self, key: Digest, targets: &[&[u8]]) -> bool {
        let Ok(entry) = self.disk.open(&self.entry_path(key)) else { return false };
        let mut unpacked = Vec::new();
        let rename_all = |unpacked: &[Vec<u8>]| {
            unpacked
                .iter()
                .zip(targets)
                .try_for_each(|(temporary, target)| self.disk.rename(temporary, target))
        };
        let place = |index: usize, permissions: u16, data: &mut dyn Read| {
            let (temporary, mut file) = self.disk.create_beside(targets[index], 0o600)?;
            unpacked.push(temporary);
            io::copy(data, &mut file)?;
            file::set_mode(&file, mode::from_stored(permissions).into())
        };
        if unpack(&entry, key, targets.len(), place).and_then(|()| rename_all(&unpacked)).is_err() {
            unpacked.iter().for_each(|temporary| drop(self.disk.remove(temporary)));
            return false;
        }
        // The time orders entries for trimming; a read-only cache does without.
        let _ = file::touch(&entry);
        true
    }

    /// The sums of the `count` files in an entry, if it is whole. This changes nothing.
    pub fn peek(&self, key: Digest, count: usize) -> Option<Vec<Digest>> {
        let (entry, mut sums) = (self.disk.open(&self.entry_path(key)).ok()?, Vec::new());
        let sum = |_, _, data: &mut dyn Read| Digest::md5_of_stream(data).map(|it| sums.push(it));
        unpack(&entry, key, count, sum).ok().map(|()| sums)
    }

    /// Stores the files at `targets` and returns true, unless one of them is not a plain file.
    pub fn store(&self, key: Digest, targets: &[&[u8]]) -> io::Result<bool> {
        let is_plain =
            |target: &&[u8]| self.disk.stat_link(target).is_ok_and(|stat| stat.is_regular());
        if !targets.iter().all(is_plain) {
            return Ok(false);
        }
        self.write(self.entry_path(key), |file| self.pack(file, key, targets)).map(|()| true)
    }

    fn write(&self, entry: Vec<u8>, write: impl Fn(&File) -> io::Result<()>) -> io::Result<()> {
        // Whoever may use the cache's directory may use what is in it, whatever our umask.
        let shared = u32::from(self.disk.stat(&self.root)?.permissions);
        let fill = |file: &mut File| {
            file::set_mode(file, shared & 0o666)?;
            write(file)
        };
        let mut outcome = self.disk.replace(&entry, 0o600, fill);
        // Twice, since another build's new directory can take the place of ours while it is empty.
        for _ in 0..2 {
            if outcome.as_ref().is_err_and(is_absence) {
                self.create_directory(path::split(&entry).0, shared)?;
                outcome = self.disk.replace(&entry, 0o600, fill);
            }
        }
        outcome.map(drop)
    }

    /// The directory gets its name last, so that no other user finds it closed by our umask.
    fn create_directory(&self, directory: &[u8], permissions: u32) -> io::Result<()> {
        let temporary = temporary_beside(directory);
        self.disk.create_directory(&temporary)?;
        let outcome = (self.disk.open(&temporary))
            .and_then(|opened| file::set_mode(&opened, permissions))
            .and_then(|()| self.disk.rename(&temporary, directory));
        outcome.or_else(|error| {
            let _ = self.disk.remove_directory(&temporary);
            // Another build may have been quicker.
            self.disk.stat(directory).map(drop).map_err(|_| error)
        })
    }

    fn pack(&self, entry: &File, key: Digest, targets: &[&[u8]]) -> io::Result<()> {
        let mut stream = Summed::new(BufWriter::with_capacity(1 << 16, entry), key);
        stream.write_all(MAGIC)?;
        stream.write_all(&(targets.len() as u32).to_le_bytes())?;
        for target in targets {
            let file = self.disk.open(target)?;
            let metadata = file::status_of(&file)?;
            stream.write_all(&mode::to_stored(metadata.mode() as u16).to_le_bytes())?;
            stream.write_all(&metadata.len().to_le_bytes())?;
            ensure(io::copy(&mut file.take(metadata.len()), &mut stream)? == metadata.len())?;
        }
        let sum = stream.sum.digest128().to_le_bytes();
        stream.write_all(&sum)?;
        stream.flush()
    }

    /// The files in a directory, but for those that another build removes meanwhile.
    fn list<'a>(&'a self, directory: &[u8]) -> impl Iterator<Item = (Vec<u8>, Stat)> + use<'a> {
        let names = self.disk.read_directory(directory).unwrap_or_default();
        let files: Vec<_> = names.iter().map(|name| path::join(directory, name)).collect();
        files
            .into_iter()
            .filter_map(|file| self.disk.stat_link(&file).ok().map(|stat| (file, stat)))
    }

    /// Removes the least recently used entries until at most `limit` bytes are left.
    /// Files that aren't entries are neither counted nor removed.
    pub fn trim(&self, limit: u64) -> io::Result<Trimmed> {
        const ABANDONED_AFTER_SECONDS: i64 = 3600;
        let abandoned_before = file_clock() - ABANDONED_AFTER_SECONDS * 1_000_000_000;
        let mut entries: Vec<(i64, u64, Vec<u8>)> = Vec::new();
        let mut manifests = Vec::new();
        let directories = self.list(&self.root).filter(|(_, stat)| stat.is_directory());
        let files = directories.flat_map(|(directory, _)| self.list(&directory));
        for (file, Stat { stamp, .. }) in files.filter(|(_, stat)| stat.is_regular()) {
            let (directory, name) = path::split(&file);
            if Digest::from_hex(name).is_some() && path::split(directory).1 == &name[..2] {
                entries.push((stamp.modified, stamp.size, file));
            } else if Digest::from_hex(name).is_some() && path::split(directory).1 == MANIFESTS {
                manifests.push((stamp.modified, file));
            } else if name.starts_with(TEMPORARY_PREFIX.as_bytes())
                && stamp.modified < abandoned_before
            {
                self.disk.remove_if_present(&file)?;
            }
        }
        entries.sort();
        let mut trimmed =
            Trimmed { bytes_left: entries.iter().map(|entry| entry.1).sum(), ..Trimmed::default() };
        let mut oldest_kept = i64::MAX;
        for (used, size, entry) in entries {
            if trimmed.bytes_left <= limit {
                oldest_kept = used;
                break;
            }
            self.disk.remove_if_present(&entry)?;
            trimmed.entries += 1;
            trimmed.bytes += size;
            trimmed.bytes_left -= size;
        }
        for (_, manifest) in manifests.iter().filter(|(used, _)| *used < oldest_kept) {
            self.disk.remove_if_present(manifest)?;
        }
        Ok(trimmed)
    }
}
