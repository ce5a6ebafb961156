//! What the scripts read, and whether they would still make the same graph.

use foldhash::{HashMap, HashSet};

use super::list::{is_match, is_same};
use crate::accesses::{self, Accesses, DIRECTORY, Stamp};
use crate::graph::path;
use crate::snapshot;
use crate::store::disk::Disk;

pub struct ScriptInputs {
    accesses: Accesses,
    files: HashMap<Vec<u8>, Input>,
    /// The positions in `accesses` of each directory's listings.
    listings: HashMap<Vec<u8>, Vec<usize>>,
}

enum Input {
    Whole(Stamp),
    /// Only whether it is a file, a directory or absent.
    Presence(Stamp),
}

impl ScriptInputs {
    /// Call this once the scripts are read. `None` if more than those files went into the graph.
    pub fn take(disk: &dyn Disk) -> Option<Self> {
        let mut accesses = Accesses::default();
        accesses::with(|all| accesses = all.clone());
        if !snapshot::has_only_printed()
            || accesses.has_link_test
            || !accesses.files.iter().all(|(file, _)| snapshot::stamp_shows_changes(disk, file))
        {
            return None;
        }
        let inspected: HashSet<_> = accesses.inspected.iter().collect();
        let tests = accesses.tests.iter().map(|(file, stamp)| {
            match accesses.has_vague_test || inspected.contains(file) {
                true => (file.clone(), Input::Whole(*stamp)),
                false => (file.clone(), Input::Presence(*stamp)),
            }
        });
        let read = accesses.files.iter().map(|(file, stamp)| (file.clone(), Input::Whole(*stamp)));
        let files = read.chain(tests).rev().collect();
        let mut listings: HashMap<_, Vec<_>> = HashMap::default();
        for (position, (directory, ..)) in accesses.listings.iter().enumerate() {
            listings.entry(directory.clone()).or_default().push(position);
        }
        Some(Self { accesses, files, listings })
    }

    /// Puts the scripts' part of `earlier` before what a build without them has read.
    pub fn carry_over(&self, earlier: Accesses, mut build: Accesses) -> Accesses {
        let is_ours = |(file, _): &(Vec<u8>, Stamp)| self.files.contains_key(file);
        build.files.splice(..0, earlier.files.into_iter().filter(is_ours));
        build.tests.splice(..0, earlier.tests.into_iter().filter(is_ours));
        let listings = earlier.listings.into_iter();
        build.listings.splice(..0, listings.filter(|it| self.listings.contains_key(&it.0)));
        build
    }

    pub fn differ_anywhere(&self) -> bool {
        self.files.keys().any(|file| self.differ_at(file))
    }

    /// Whether the scripts would see anything new at this path.
    pub fn differ_at(&self, file: &[u8]) -> bool {
        let now = || accesses::stamp(path::as_path(file));
        let presence = |stamp: Stamp| stamp.map(|_| stamp == DIRECTORY);
        let (directory, name) = path::split(file);
        let listings = self.listings.get(directory).into_iter().flatten();
        let mut listings = listings.map(|&position| &self.accesses.listings[position]);
        let exists = || path::as_path(file).symlink_metadata().is_ok();
        listings.any(|(_, pattern, names)| {
            is_match(pattern, file) && names.iter().any(|it| it == name) != exists()
        }) || match self.files.get(file) {
            Some(&Input::Whole(stamp)) => !is_same(stamp, now()),
            Some(&Input::Presence(stamp)) => presence(stamp) != presence(now()),
            None => false,
        }
    }
}
