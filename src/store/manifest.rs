//! The first step of a cache lookup: what a command was seen to use on its recent runs.
//!
//! A manifest holds lists of observations whose files' contents are left out. A list, filled in
//! with what those files hold now, makes the key of the entry with the products.

use xxhash_rust::xxh3::xxh3_64;

use super::observation::{Kind, Observation};

const MAGIC: &[u8] = b"cons manifest 2\n";
/// Older lists are dropped, since each costs a lookup on a miss.
const MOST_LISTS: usize = 8;

/// The most recent list first.
#[derive(Debug, Default, PartialEq)]
pub struct Manifest(pub Vec<Vec<Observation>>);

pub fn encode_list(list: &[Observation], bytes: &mut Vec<u8>) {
    bytes.extend((list.len() as u32).to_le_bytes());
    for Observation { kind, path, value } in list {
        bytes.push(*kind as u8);
        for text in [path, value] {
            bytes.extend((text.len() as u32).to_le_bytes());
            bytes.extend(text);
        }
    }
}

fn number(bytes: &mut &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize)
}

fn decode_observation(bytes: &mut &[u8]) -> Option<Observation> {
    let kind = Kind::from_number(*bytes.split_off_first()?)?;
    let mut text = || {
        let length = number(bytes)?;
        bytes.split_off(..length).map(<[u8]>::to_vec)
    };
    Some(Observation { kind, path: text()?, value: text()? })
}

impl Manifest {
    /// A damaged manifest reads as an empty one.
    pub fn parse(bytes: &[u8]) -> Self {
        let lists = || {
            let (text, sum) = bytes.split_last_chunk()?;
            let mut rest =
                text.strip_prefix(MAGIC).filter(|_| xxh3_64(text).to_le_bytes() == *sum)?;
            let mut lists = Vec::new();
            while let Some(count) = number(&mut rest) {
                lists.push(
                    (0..count).map(|_| decode_observation(&mut rest)).collect::<Option<_>>()?,
                );
            }
            Some(lists)
        };
        Self(lists().unwrap_or_default())
    }

    /// The bytes of this manifest with `list` added, unless it has that list already.
    pub fn with(&self, list: &[Observation]) -> Option<Vec<u8>> {
        if self.0.iter().any(|known| known == list) {
            return None;
        }
        let mut bytes = MAGIC.to_vec();
        encode_list(list, &mut bytes);
        self.0.iter().take(MOST_LISTS - 1).for_each(|known| encode_list(known, &mut bytes));
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_lists_are_kept_and_damage_loses_them_all() {
        let list = |number: usize| vec![Observation::new(Kind::Read, number.to_string(), "")];
        let mut bytes = Vec::new();
        for number in 0..20 {
            bytes = Manifest::parse(&bytes).with(&list(number)).unwrap();
        }
        let manifest = Manifest::parse(&bytes);
        assert_eq!(manifest.0, (12..20).rev().map(list).collect::<Vec<_>>());
        assert_eq!(manifest.with(&list(15)), None);
        bytes[30] ^= 1;
        assert_eq!(Manifest::parse(&bytes), Manifest::default());
    }
}
