//! Content that is named by its SHA-256 digest.

use std::io::{self, Read};
use std::sync::Mutex;

use foldhash::HashMap;
use sha2::{Digest as _, Sha256};

use super::{api, lock};
use crate::store::Digest;
use crate::store::disk::Disk;

/// What a blob adds to a batch beside its data: a digest, a status and their framing.
const BATCH_OVERHEAD: i64 = 128;

pub struct Blob {
    pub digest: api::Digest,
    content: Content,
}

enum Content {
    Bytes(Vec<u8>),
    /// Read again only if the server lacks it.
    File(Vec<u8>),
}

impl Blob {
    pub fn of_message(message: &impl prost::Message) -> Self {
        Self::of_bytes(message.encode_to_vec())
    }

    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self { digest: digest_of(&bytes), content: Content::Bytes(bytes) }
    }

    pub fn open(&self, disk: &dyn Disk) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.content {
            Content::Bytes(bytes) => Box::new(io::Cursor::new(bytes.clone())),
            Content::File(path) => Box::new(disk.open(path)?),
        })
    }
}

/// A digest in the making.
#[derive(Default)]
pub struct Sum {
    hasher: Sha256,
    pub size: i64,
}

impl Sum {
    pub fn add(&mut self, bytes: &[u8]) {
        self.hasher.update(bytes);
        self.size += bytes.len() as i64;
    }

    pub fn digest(&self) -> api::Digest {
        let hash = self.hasher.clone().finalize();
        let hash = hash.iter().map(|byte| format!("{byte:02x}")).collect();
        api::Digest { hash, size_bytes: self.size }
    }
}

pub fn digest_of(bytes: &[u8]) -> api::Digest {
    let mut sum = Sum::default();
    sum.add(bytes);
    sum.digest()
}

struct Summed<R>(R, Sum);

impl<R: Read> Read for Summed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.add(&buffer[..length]))
    }
}

/// The server's digest for each of ours, so that a header is read once for all its users.
#[derive(Default)]
pub struct Sums(Mutex<HashMap<[u8; 16], api::Digest>>);

impl Sums {
    /// A file as it is now.
    pub fn read(&self, disk: &dyn Disk, path: &[u8]) -> io::Result<Blob> {
        let mut file = Summed(disk.open(path)?, Sum::default());
        let ours = Digest::md5_of_stream(&mut file)?;
        lock(&self.0).insert(ours.0, file.1.digest());
        Ok(Blob { digest: file.1.digest(), content: Content::File(path.to_vec()) })
    }

    /// A file as it was signed, unless it has changed since.
    pub fn signed(&self, disk: &dyn Disk, path: &[u8], ours: Digest) -> Option<Blob> {
        let known = || lock(&self.0).get(&ours.0).cloned();
        let digest = known().or_else(|| self.read(disk, path).ok().and_then(|_| known()))?;
        Some(Blob { digest, content: Content::File(path.to_vec()) })
    }
}

/// Sorts items into batches of at most `limit` bytes, and those that are too large for any.
pub fn batches<T>(
    items: impl IntoIterator<Item = T>,
    size_of: impl Fn(&T) -> i64,
    limit: i64,
) -> (Vec<Vec<T>>, Vec<T>) {
    let (mut batches, mut large, mut room) = (Vec::<Vec<T>>::new(), Vec::new(), 0);
    for item in items {
        let size = size_of(&item).max(0).saturating_add(BATCH_OVERHEAD);
        match batches.last_mut() {
            _ if size > limit => large.push(item),
            Some(batch) if size <= room => {
                batch.push(item);
                room -= size;
            }
            _ => {
                batches.push(vec![item]);
                room = limit - size;
            }
        }
    }
    (batches, large)
}
