//! The format of `.cons/snapshot`, which consign(5) describes.

use xxhash_rust::xxh3::xxh3_128;

use super::Key;
use super::query::{Kind, Query};

const MAGIC: &[u8] = b"cons snapshot 1\n";

#[derive(Default)]
pub struct Snapshot {
    pub key: Key,
    pub output: Vec<u8>,
    pub queries: Vec<Query>,
}

impl Snapshot {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [MAGIC, &self.key.to_le_bytes()].concat();
        put_text(&mut bytes, &self.output);
        for query in &self.queries {
            bytes.push(query.kind as u8);
            put_text(&mut bytes, &query.path);
            put_text(&mut bytes, &query.names);
            bytes.extend(query.answer.to_le_bytes());
        }
        bytes.extend(xxh3_128(&bytes).to_le_bytes());
        bytes
    }

    /// `None` if the bytes are damaged, or of another version.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (body, checksum) = bytes.split_last_chunk()?;
        let rest =
            &mut body.strip_prefix(MAGIC).filter(|_| xxh3_128(body).to_le_bytes() == *checksum)?;
        let (key, output) = (u128::from_le_bytes(take(rest)?), take_text(rest)?);
        let mut queries = Vec::new();
        while let Some([number]) = take(rest) {
            let kind = *Kind::ALL.get(usize::from(number))?;
            let (path, names) = (take_text(rest)?, take_text(rest)?);
            queries.push(Query { kind, path, names, answer: u128::from_le_bytes(take(rest)?) });
        }
        Some(Self { key, output, queries })
    }
}

fn put_text(bytes: &mut Vec<u8>, text: &[u8]) {
    bytes.extend((text.len() as u64).to_le_bytes());
    bytes.extend(text);
}

fn take<const COUNT: usize>(rest: &mut &[u8]) -> Option<[u8; COUNT]> {
    rest.split_off(..COUNT)?.try_into().ok()
}

fn take_text(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let length = u64::from_le_bytes(take(rest)?).try_into().ok()?;
    rest.split_off(..length).map(<[u8]>::to_vec)
}
