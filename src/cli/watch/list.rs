//! The files and directories that builds have read, and which of them differ by now.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use indexmap::map::Entry;
use smallvec::SmallVec;

use crate::accesses::{self, Accesses, Change, ChangeKind, DIRECTORY, Stamp};
use crate::graph::{matches_glob, path};
use crate::platform::{MetadataExt, file};

/// The changed files that call for a build.
pub type Causes = BTreeSet<Vec<u8>>;

#[derive(Default)]
pub struct WatchList {
    files: IndexMap<Vec<u8>, Seen, RandomState>,
    /// The positions in `files` of each inode's names. An event names only one of them.
    inodes: HashMap<u64, SmallVec<[u32; 2]>>,
    listings: BTreeMap<Vec<u8>, Listed>,
    products: HashSet<Vec<u8>>,
    directories: HashSet<Vec<u8>>,
    /// All that has been found changed, whether or not it calls for a build.
    changes: HashSet<Change>,
}

struct Seen {
    stamp: Stamp,
    /// Otherwise a script tested it.
    was_read: bool,
    /// The inode's count of links, and its change time. That calls for a build only between builds
    /// and while the count stays, since a new link moves it too.
    changed: Option<(u64, (i64, i64))>,
}

struct Listed {
    /// The names that matter.
    patterns: BTreeSet<Vec<u8>>,
    names: BTreeSet<Vec<u8>>,
}

/// A racy stamp is the same as no other.
pub fn is_same(old: Stamp, new: Stamp) -> bool {
    old == new && old.is_none_or(|(_, _, _, changed, _)| changed.is_some())
}

impl Seen {
    /// Looks at the file again. Tells how it differs, and whether that calls for a build.
    fn look(&mut self, file: &[u8]) -> Option<(ChangeKind, bool)> {
        let status = file::status(path::as_path(file)).ok();
        let (old, new) = (self.stamp, status.as_ref().and_then(accesses::stamp_of));
        let changed = status.filter(|it| it.is_file());
        let changed = changed.map(|it| (it.nlink(), (it.ctime(), it.ctime_nsec())));
        let is_rewritten =
            self.changed.zip(changed).is_some_and(|(old, new)| old.0 == new.0 && old.1 != new.1);
        (self.stamp, self.changed) = (new, changed);
        let mode = |stamp: Stamp| stamp.map(|(.., mode)| mode);
        let kind = match () {
            _ if is_same(old, new) => return None,
            _ if old == DIRECTORY || new == DIRECTORY => ChangeKind::Directory,
            _ if mode(old) == mode(new) => ChangeKind::Edit,
            _ => ChangeKind::File,
        };
        let data = |stamp: Stamp| stamp.map(|(size, inode, time, ..)| (size, inode, time));
        let is_empty = |stamp: Stamp| stamp.map(|(size, ..)| size == 0);
        let is_edited = self.was_read && (data(old) != data(new) || is_rewritten);
        Some((kind, is_edited || is_empty(old) != is_empty(new)))
    }
}

impl WatchList {
    /// Adds what a build has seen that checked everything. Its word replaces that of earlier ones.
    pub fn renew(&mut self, accesses: Accesses) {
        let earlier = std::mem::take(self);
        self.add(accesses);
        self.add(earlier.to_accesses());
    }

    /// Adds what a build has seen, and gives the positions of those files. Of two accesses the first
    /// counts, since some target may rest on it.
    pub fn add(&mut self, accesses: Accesses) -> Vec<usize> {
        let mut positions = Vec::new();
        for (files, was_read) in [(accesses.files, true), (accesses.tests, false)] {
            for (file, stamp) in files {
                positions.push(self.add_file(file, Seen { stamp, was_read, changed: None }));
            }
        }
        for (directory, pattern, names) in accesses.listings {
            self.directories.insert(directory.clone());
            let new = || Listed { patterns: BTreeSet::new(), names: names.into_iter().collect() };
            self.listings.entry(directory).or_insert_with(new).patterns.insert(pattern);
        }
        self.products.extend(accesses.products);
        positions
    }

    fn add_file(&mut self, file: Vec<u8>, seen: Seen) -> usize {
        let entry = self.files.entry(file);
        let position = entry.index();
        match entry {
            Entry::Occupied(mut known) => {
                let known = known.get_mut();
                (known.was_read, known.changed) = (known.was_read || seen.was_read, None);
            }
            Entry::Vacant(new) => {
                let directory = path::split(new.key()).0;
                if !self.directories.contains(directory) {
                    self.directories.insert(directory.to_vec());
                }
                new.insert(seen);
                self.note_inode(position);
            }
        }
        position
    }

    fn inode(&self, position: usize) -> Option<u64> {
        self.files[position].stamp.map(|(_, inode, ..)| inode).filter(|&inode| inode != 0)
    }

    fn note_inode(&mut self, position: usize) {
        if let Some(names) = self.inode(position).map(|it| self.inodes.entry(it).or_default())
            && !names.contains(&(position as u32))
        {
            names.push(position as u32);
        }
    }

    /// What would make this list again, as it stands now.
    pub fn to_accesses(&self) -> Accesses {
        let mut all = Accesses::default();
        for (file, seen) in &self.files {
            let files = if seen.was_read { &mut all.files } else { &mut all.tests };
            files.push((file.clone(), seen.stamp));
        }
        for (directory, Listed { patterns, names }) in &self.listings {
            let names = || names.iter().cloned().collect();
            all.listings.extend(patterns.iter().map(|it| (directory.clone(), it.clone(), names())));
        }
        all.products.extend(self.products.iter().cloned());
        all
    }

    pub fn positions(&self) -> Range<usize> {
        0..self.files.len()
    }

    /// A file that is saved by rename would escape a watch on the file itself.
    pub fn directories(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.directories.iter().map(Vec::as_slice)
    }

    pub fn was_read(&self, file: &[u8]) -> bool {
        self.files.get(file).is_some_and(|seen| seen.was_read)
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter()
    }

    pub fn take_changes(&mut self) -> Vec<Change> {
        self.changes.drain().collect()
    }

    pub fn look_at_files(&mut self, positions: impl Iterator<Item = usize>, causes: &mut Causes) {
        for position in positions {
            let inode = self.inode(position);
            if self.look_at_file(position, causes) {
                let names = inode.and_then(|inode| self.inodes.get(&inode)).cloned();
                let others = names.into_iter().flatten().filter(|&it| it as usize != position);
                others.for_each(|other| _ = self.look_at_file(other as usize, causes));
            }
        }
    }

    /// Tells whether the file has changed.
    fn look_at_file(&mut self, position: usize, causes: &mut Causes) -> bool {
        let Some((file, seen)) = self.files.get_index_mut(position) else { return false };
        let Some((kind, calls_for_build)) = seen.look(file) else { return false };
        if calls_for_build && !self.products.contains(file) {
            causes.insert(file.clone());
        }
        self.changes.insert(Change { path: file.clone(), kind });
        self.note_inode(position);
        true
    }

    pub fn look_at_listings(&mut self, causes: &mut Causes) {
        for directory in self.listings.keys().cloned().collect::<Vec<_>>() {
            self.look_at_listing(&directory, causes);
        }
    }

    fn look_at_listing(&mut self, directory: &[u8], causes: &mut Causes) {
        let Some(Listed { patterns, names }) = self.listings.get_mut(directory) else { return };
        let now = accesses::names_in(path::as_path(directory)).into_iter().collect();
        for name in names.symmetric_difference(&now) {
            let file = path::join(directory, name);
            let is_shown = |pattern: &[u8]| !name.starts_with(b".") || pattern.starts_with(b".");
            for pattern in patterns.iter().filter(|pattern| is_match(pattern, &file)) {
                // An editor's own files start no build.
                if is_shown(pattern) && !name.ends_with(b"~") && !self.products.contains(&file) {
                    causes.insert(file.clone());
                }
                self.changes.insert(Change { path: file.clone(), kind: ChangeKind::File });
            }
        }
        *names = now;
    }

    /// Looks at the paths that events have named. Tells whether the list has them all.
    pub fn look_at_named(&mut self, paths: &[Vec<u8>], causes: &mut Causes) -> bool {
        let paths: BTreeSet<_> = paths.iter().filter(|file| !is_state(file)).collect();
        let known: Vec<_> = paths.iter().filter_map(|&it| self.files.get_index_of(it)).collect();
        self.look_at_files(known.iter().copied(), causes);
        for directory in paths.iter().map(|file| path::split(file).0).collect::<BTreeSet<_>>() {
            self.look_at_listing(directory, causes);
        }
        paths.iter().all(|&file| self.files.contains_key(file) || self.products.contains(file))
    }
}

/// Whether a file is one that cons keeps beside the products.
fn is_state(file: &[u8]) -> bool {
    path::split(file).1.starts_with(b".cons")
}

/// Whether a file that has come or gone bears on a listing with this pattern.
pub fn is_match(pattern: &[u8], file: &[u8]) -> bool {
    match pattern {
        _ if is_state(file) => false,
        // A directory that goes away shows in its own listing.
        b"**" => path::as_path(file).is_dir(),
        _ => matches_glob(pattern, path::split(file).1),
    }
}
