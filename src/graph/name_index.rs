//! Finding an id by a name that is stored somewhere else.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

/// Each id is kept with its name's hash, so that growing the index reads no name.
#[derive(Debug)]
pub struct NameIndex<I>(HashTable<(u32, I)>);

pub fn name_hash(name: &[u8]) -> u32 {
    FixedState::default().hash_one(name) as u32
}

/// Spreads a stored hash over the bits that the table looks at.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<I> Default for NameIndex<I> {
    fn default() -> Self {
        Self(HashTable::new())
    }
}

impl<I: Copy> NameIndex<I> {
    pub fn with_capacity(count: usize) -> Self {
        Self(HashTable::with_capacity(count))
    }

    #[inline]
    pub fn find<'a>(&self, name: &[u8], name_of: impl Fn(I) -> &'a [u8]) -> Option<I> {
        let wanted = name_hash(name);
        let entry = self.0.find(widen(wanted), |&(hash, id)| hash == wanted && name_of(id) == name);
        entry.map(|&(_, id)| id)
    }

    /// Adds a name that `find` doesn't know.
    pub fn insert(&mut self, name: &[u8], id: I) {
        let hash = name_hash(name);
        self.0.insert_unique(widen(hash), (hash, id), |&(hash, _)| widen(hash));
    }

    pub fn ids(&self) -> impl Iterator<Item = I> {
        self.0.iter().map(|&(_, id)| id)
    }
}
