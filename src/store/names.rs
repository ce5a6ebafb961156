//! Byte strings kept once each, and numbered in the order they came.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use crate::graph::{Id, define_id};

define_id!(NameId);

#[derive(Default)]
pub struct Names {
    text: Vec<u8>,
    ends: Vec<u32>,
    index: HashTable<(u32, NameId)>,
}

fn hash(name: &[u8]) -> u32 {
    FixedState::default().hash_one(name) as u32
}

impl Names {
    pub fn with_capacity(count: usize) -> Self {
        Self {
            text: Vec::new(),
            ends: Vec::with_capacity(count),
            index: HashTable::with_capacity(count),
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, id: NameId) -> &[u8] {
        let start = id.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[id.index()] as usize]
    }

    pub fn find(&self, name: &[u8]) -> Option<NameId> {
        let wanted = hash(name);
        let same = |&(hash, id): &(u32, NameId)| hash == wanted && self.get(id) == name;
        self.index.find(crate::graph::widen(wanted), same).map(|&(_, id)| id)
    }

    /// Numbers a name that `find` doesn't know.
    pub fn add(&mut self, name: &[u8]) -> NameId {
        let id = NameId::from_index(self.ends.len());
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len() as u32);
        let widened = |&(hash, _): &(u32, NameId)| crate::graph::widen(hash);
        let entry = (hash(name), id);
        self.index.insert_unique(widened(&entry), entry, widened);
        id
    }
}
