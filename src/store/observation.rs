//! One thing that a command was seen to do, as the record and the caches keep it.

use bstr::ByteSlice;

/// The numbers are part of both formats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// A file was read or run. The value is its digest.
    Read,
    /// A file was only asked about, as by `stat`. The value is its digest.
    Probed,
    /// A symbolic link was followed. The value is its text.
    Link,
    /// A directory was found to exist.
    Directory,
    /// A directory was listed. The value is a list of its names.
    Listing,
    /// A probe found nothing. The value is a list of directories, none of which had this path.
    Missing,
    /// The same, for an attempt to open or run a file.
    NotOpened,
    /// A name was looked for on `PATH`. The value is the digest of the program found, or empty.
    Program,
    /// A file in the tree that is no target was created or replaced. The value is its digest.
    Written,
    /// A file in the tree that is no target was added to or changed in place, as a log is.
    Appended,
    /// Some of the command's work could not be seen. The path is the reason, in words.
    Unseen,
    /// The result is tied to where the tree is: a product holds the absolute path of `.`, or the
    /// command reached a file through `..`. The value is the absolute form of that path.
    Top,
}

impl Kind {
    pub fn from_number(number: u8) -> Option<Self> {
        use Kind::*;
        let all = [
            Read, Probed, Link, Directory, Listing, Missing, NotOpened, Program, Written, Appended,
            Unseen, Top,
        ];
        all.get(usize::from(number)).copied()
    }

    pub fn is_absence(self) -> bool {
        matches!(self, Self::Missing | Self::NotOpened)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Observation {
    pub kind: Kind,
    /// Relative under the top of the tree and absolute elsewhere, with no symbolic link in it.
    pub path: Vec<u8>,
    pub value: Vec<u8>,
}

impl Observation {
    pub fn new(kind: Kind, path: impl AsRef<[u8]>, value: impl Into<Vec<u8>>) -> Self {
        Self { kind, path: path.as_ref().to_vec(), value: value.into() }
    }
}

/// Spells a list of names as one value: each is ended by a zero byte.
pub fn join_list(names: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<u8> {
    let mut list = Vec::new();
    for name in names {
        list.extend_from_slice(name.as_ref());
        list.push(0);
    }
    list
}

pub fn split_list(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split_str("\0").filter(|name| !name.is_empty())
}
