//! A string interner: each byte string is stored once and numbered in order of insertion.

use foldhash::HashMap;

use crate::graph::{Id, NameIndex, define_id, name_hash};

define_id!(NameId);

#[derive(Default)]
pub struct Names {
    text: Vec<u8>,
    ends: Vec<u32>,
    /// The names that have no slash.
    plain: NameIndex<NameId>,
    /// The others, by the hash of their directory. Paths are asked for a directory at a time, and
    /// a small index stays in the processor's cache.
    paths: HashMap<u32, NameIndex<NameId>>,
}

fn directory_hash(name: &[u8]) -> Option<u32> {
    name.iter().rposition(|&byte| byte == b'/').map(|slash| name_hash(&name[..slash]))
}

impl Names {
    pub fn with_capacity(count: usize) -> Self {
        Self {
            ends: Vec::with_capacity(count),
            plain: NameIndex::with_capacity(count),
            ..Self::default()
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
        let index = directory_hash(name).map_or(Some(&self.plain), |hash| self.paths.get(&hash))?;
        index.find(name, |id| self.get(id))
    }

    /// Numbers a name that `find` doesn't know.
    pub fn add(&mut self, name: &[u8]) -> NameId {
        let id = NameId::from_index(self.ends.len());
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len() as u32);
        match directory_hash(name) {
            Some(hash) => self.paths.entry(hash).or_default().insert(name, id),
            None => self.plain.insert(name, id),
        }
        id
    }
}
