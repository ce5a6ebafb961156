//! The files and directories that a build has read, and which of them differ by now.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use bstr::BString;
use foldhash::HashSet;

use crate::accesses::{self, Accesses, DIRECTORY, Listing, Stamp};
use crate::graph::{matches_glob, path};
use crate::platform::{DirectoryWatch, MetadataExt, file};

type Stamped = Vec<(Vec<u8>, Stamp)>;
type Saved = (Stamped, Stamped, Vec<Listing>, Vec<Vec<u8>>);

/// A directory, and the pattern of the names that matter in it.
type Search = (Vec<u8>, Vec<u8>);

/// Writes this process's accesses, for [`WatchList::load`].
pub fn save(file: &Path) -> io::Result<()> {
    let mut taken = Accesses::default();
    accesses::with(|accesses| taken = std::mem::take(accesses));
    let saved: Saved = (taken.files, taken.tests, taken.listings, taken.products);
    std::fs::write(file, serde_json::to_vec(&saved)?)
}

#[derive(Default)]
pub struct WatchList {
    files: BTreeMap<Vec<u8>, Seen>,
    /// The names that each directory holds.
    listings: BTreeMap<Search, BTreeSet<Vec<u8>>>,
    products: HashSet<Vec<u8>>,
}

struct Seen {
    stamp: Stamp,
    /// Otherwise a script tested it.
    was_read: bool,
    /// The inode's count of links, and its change time. That counts only between builds and while
    /// the count stays, since a new link moves it too.
    changed: Option<(u64, (i64, i64))>,
}

impl Seen {
    /// Looks at the file again, and tells whether it differs in a way that counts.
    fn take_change(&mut self, file: &[u8]) -> bool {
        let stamp = accesses::stamp(path::as_path(file));
        let status = (stamp.is_some() && stamp != DIRECTORY)
            .then(|| file::status(path::as_path(file)).ok())
            .flatten();
        let changed = status.map(|it| (it.nlink(), (it.ctime(), it.ctime_nsec())));
        let is_rewritten =
            self.changed.zip(changed).is_some_and(|(old, new)| old.0 == new.0 && old.1 != new.1);
        let is_edited = self.was_read && (stamp != self.stamp || is_rewritten);
        let is_empty = |stamp: Stamp| stamp.map(|(size, ..)| size == 0);
        let has_changed = is_edited || is_empty(stamp) != is_empty(self.stamp);
        (self.stamp, self.changed) = (stamp, changed);
        has_changed
    }
}

impl WatchList {
    /// Adds what a build has saved to `earlier`. One that was killed has saved nothing.
    pub fn load(file: &Path, earlier: Self) -> Self {
        let text = std::fs::read(file).unwrap_or_default();
        let (files, tests, listings, products): Saved =
            serde_json::from_slice(&text).unwrap_or_default();
        let mut list = earlier;
        list.files.values_mut().for_each(|seen| seen.changed = None);
        // Of two accesses the first counts, since the build may have used either.
        for (files, was_read) in [(tests, false), (files, true)] {
            let seen = |stamp| Seen { stamp, was_read, changed: None };
            list.files.extend(files.into_iter().rev().map(|(file, stamp)| (file, seen(stamp))));
        }
        for (directory, pattern, names) in listings.into_iter().rev() {
            list.listings.insert((directory, pattern), names.into_iter().collect());
        }
        list.products.extend(products);
        list.files.retain(|file, _| !list.products.contains(file));
        list
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn was_read(&self, file: &[u8]) -> bool {
        self.files.get(file).is_some_and(|seen| seen.was_read)
    }

    /// What has changed since the build saw it, or since the last call.
    pub fn take_changes(&mut self) -> Vec<BString> {
        let mut changes = BTreeSet::new();
        for (file, seen) in &mut self.files {
            if seen.take_change(file) {
                changes.insert(file.clone());
            }
        }
        for ((directory, pattern), names) in &mut self.listings {
            let now = accesses::names_in(path::as_path(directory)).into_iter().collect();
            for name in names.symmetric_difference(&now) {
                let file = path::join(directory, name);
                if !self.products.contains(&file) && is_match(pattern, &file) {
                    changes.insert(file);
                }
            }
            *names = now;
        }
        changes.into_iter().map(BString::from).collect()
    }

    /// Like [`Self::take_changes`], but looks only at these paths.
    pub fn take_changes_among(&mut self, mut paths: Vec<Vec<u8>>) -> Vec<BString> {
        paths.retain(|file| self.files.get_mut(file).is_some_and(|seen| seen.take_change(file)));
        paths.sort();
        paths.into_iter().map(BString::from).collect()
    }

    /// Asks the kernel for word of changes in the directories. A file that is saved by rename
    /// would escape a watch on the file itself.
    pub fn subscribe(&self) -> DirectoryWatch {
        let parents = self.files.keys().map(|file| path::split(file).0);
        let listed = self.listings.keys().map(|(directory, _)| &directory[..]);
        DirectoryWatch::new(parents.chain(listed).collect::<HashSet<_>>())
    }
}

fn is_match(pattern: &[u8], file: &[u8]) -> bool {
    let name = path::split(file).1;
    let is_hidden = name.starts_with(b".") && !pattern.starts_with(b".");
    match pattern {
        _ if is_hidden || name.starts_with(b".cons") || name.ends_with(b"~") => false,
        // A directory that goes away shows in its own listing.
        b"**" => path::as_path(file).is_dir(),
        _ => matches_glob(pattern, name),
    }
}
