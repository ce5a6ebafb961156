//! Observing which files a command and its descendants use.

use std::io;
use std::path::Path;

use foldhash::HashSet;

pub use super::linux::Observer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AccessKind {
    /// A file was opened for reading, run, or loaded as a library or an interpreter.
    Read,
    /// Something was found there, by `stat` or its kin, or by opening a directory.
    Probe,
    /// A probe found nothing there.
    Missing,
    /// An attempt to open or run it found nothing there.
    NotOpened,
    /// A directory's entries were read.
    List,
    /// It was made, written afresh, renamed or removed.
    Write,
    /// It was opened for writing and kept what it held, as a log does.
    Append,
}

impl AccessKind {
    /// This kind if a call worked, and that of a failed lookup if it found nothing.
    pub(super) fn of_outcome<T>(self, outcome: &io::Result<T>) -> Option<Self> {
        match outcome.as_ref().map_err(io::Error::kind) {
            Ok(_) => Some(self),
            Err(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Some(if matches!(self, Self::Read | Self::List) {
                    Self::NotOpened
                } else {
                    Self::Missing
                })
            }
            Err(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub kind: AccessKind,
    /// Absolute, but otherwise as the program gave it: `..` and links are not resolved.
    pub path: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Observed {
    /// Each access once, in the order in which they were first seen.
    pub accesses: Vec<Access>,
    /// Why some process could not be seen, such as `"/x/tool" is a 32-bit program`.
    pub blind_spot: Option<String>,
}

impl Observed {
    pub fn extend(&mut self, other: Observed) {
        let known: HashSet<&Access> = self.accesses.iter().collect();
        let new: Vec<Access> =
            other.accesses.into_iter().filter(|it| !known.contains(it)).collect();
        self.accesses.extend(new);
        self.blind_spot = self.blind_spot.take().or(other.blind_spot);
    }
}

impl Observer {
    /// Notes that this process asked whether there is anything at `path`.
    pub fn note_test(&mut self, path: &Path) {
        let found = path.metadata();
        self.note_lookup(AccessKind::Probe, path, &found);
        if found.is_err() && path.is_symlink() {
            self.note(AccessKind::Probe, path);
        }
    }

    /// Notes the outcome of a lookup that this process made: `kind` if it found something.
    pub fn note_lookup<T>(&mut self, kind: AccessKind, path: &Path, outcome: &io::Result<T>) {
        if let Some(kind) = kind.of_outcome(outcome) {
            self.note(kind, path);
        }
    }
}
