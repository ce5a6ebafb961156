//! The questions that a run puts to the file system and the environment, and their answers.

use std::ffi::OsStr;
use std::io;
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::graph::path;
use crate::platform::OsStrExt;
use crate::platform::disk::{Disk, StatError, StatResult};
use crate::store::consign::Consign;

/// Stands for the whole environment, since no variable can have this name.
pub const ALL_VARIABLES: &[u8] = b"=";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Question {
    /// The value of an environment variable, whose name stands for the path.
    Variable,
    /// All about a path, which may be a symbolic link.
    Inspect,
    /// Only whether there is a file or a directory.
    Test,
    /// The names in a directory, in the system's order, and the kind of each.
    List,
    /// The names that a `.consign` lists as products.
    Products,
    ReadLink,
    RealPath,
    /// The executor's `lstat`. No verdict rests on it, so it is not carried from run to run.
    StatLink,
    /// The executor's `stat`.
    Stat,
}

impl Question {
    /// In the order of their numbers.
    pub const ALL: [Self; 9] = {
        use Question::*;
        [Variable, Inspect, Test, List, Products, ReadLink, RealPath, StatLink, Stat]
    };

    /// `began` is the file clock at the start of the run. `known` may save reading the path.
    pub fn ask(self, disk: &dyn Disk, path: &[u8], began: i64, known: Option<Answer>) -> Answer {
        let answer = |stat| Answer::of_stat(&stat, began);
        match self {
            Self::Variable => Answer::of_variable(path),
            Self::Inspect => {
                let Answer { details, .. } = Self::Test.ask(disk, path, began, None);
                Answer { outline: details, details }
            }
            Self::Test => match disk.stat_link(path) {
                link @ Ok(stat) if stat.is_symlink() => answer(link).and(answer(disk.stat(path))),
                stat => answer(stat),
            },
            Self::List | Self::Products => match answer(disk.stat(path)) {
                now if let Some(known) = known.filter(|it| it.has_details_of(now)) => known,
                now if self == Self::List => {
                    Answer { outline: digest_of_listing(path::as_path(path)), ..now }
                }
                now => Answer { outline: digest_of_products(disk, path), ..now },
            },
            Self::ReadLink => Answer::of_path(&disk.read_link(path)),
            Self::RealPath => Answer::of_path(&disk.real_path(path)),
            Self::StatLink => answer(disk.stat_link(path)),
            Self::Stat => answer(disk.stat(path)),
        }
    }
}

/// Two digests of what the file system said.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Answer {
    /// What an edit leaves as it is: for a file, its kind and permissions, or why it isn't there.
    pub outline: u64,
    /// The whole stamp.
    pub details: u64,
}

/// A digest that matches no other, and not itself.
const UNSTEADY: u64 = 0;
/// Details that match any others.
const ANY: u64 = 1;
/// The outline of a missing file.
const ABSENT: u64 = 2;
/// Set in the outline of a directory's `stat`, and in no other file's.
const DIRECTORY_BIT: u64 = 1;

impl Answer {
    pub fn of_stat(stat: &StatResult, began: i64) -> Self {
        let stat = match *stat {
            Ok(stat) => stat,
            Err(StatError::NotFound) => return Self::whole(ABSENT),
            Err(error) => return Self::whole(xxh3_64(format!("{error:?}").as_bytes()) << 1),
        };
        let words @ [_, inode, .., device_and_mode] = stat.words();
        let outline = match stat.is_directory() {
            true => digest([device_and_mode, inode]) | DIRECTORY_BIT,
            false => digest([device_and_mode]) & !DIRECTORY_BIT,
        };
        let details = if stat.stamp.is_racy_at(began) { UNSTEADY } else { digest(words) };
        Self { outline, details }
    }

    pub fn of_path(path: &io::Result<Vec<u8>>) -> Self {
        Self::whole(match path {
            Ok(path) => xxh3_64(path),
            Err(error) => xxh3_64(format!("\0{:?}", error.raw_os_error()).as_bytes()),
        })
    }

    pub fn of_variable(name: &[u8]) -> Self {
        let text = match name {
            ALL_VARIABLES => format!("{:?}", Vec::from_iter(std::env::vars_os())),
            _ => format!("{:?}", std::env::var_os(OsStr::from_bytes(name))),
        };
        Self::whole(xxh3_64(text.as_bytes()))
    }

    fn whole(digest: u64) -> Self {
        Self { outline: digest, details: digest }
    }

    fn and(self, other: Self) -> Self {
        let is_steady = self.is_steady() && other.is_steady();
        let details = if is_steady { digest([self.details, other.details]) } else { UNSTEADY };
        Self { outline: digest([self.outline, other.outline]), details }
    }

    pub fn is_steady(self) -> bool {
        self.details != UNSTEADY
    }

    pub fn is_absence(self) -> bool {
        self == Self::whole(ABSENT)
    }

    /// Of meaning only for the answer to a `stat`.
    pub fn is_directory(self) -> bool {
        self.outline & DIRECTORY_BIT != 0
    }

    pub fn has_outline_of(self, now: Self) -> bool {
        self.outline != UNSTEADY && self.outline == now.outline
    }

    fn has_details_of(self, now: Self) -> bool {
        self.details == ANY || (self.is_steady() && self.details == now.details)
    }

    pub fn is_same_as(self, now: Self) -> bool {
        self.has_outline_of(now) && self.has_details_of(now)
    }

    pub fn without_details(self) -> Self {
        Self { details: ANY, ..self }
    }

    /// What stands for two answers to one question in one run. Some target may rest on either.
    pub fn merge(self, other: Self) -> Self {
        let outline = if self.has_outline_of(other) { self.outline } else { UNSTEADY };
        let details = match (self.details, other.details) {
            (ANY, details) | (details, ANY) if outline != UNSTEADY => details,
            (own, theirs) if own == theirs => own,
            _ => UNSTEADY,
        };
        Self { outline, details }
    }
}

fn digest<const COUNT: usize>(words: [u64; COUNT]) -> u64 {
    xxh3_64(words.map(u64::to_le_bytes).as_flattened())
}

fn digest_of_products(disk: &dyn Disk, file: &[u8]) -> u64 {
    let consign = Consign::load(disk, path::split(file).0);
    consign.products().map(xxh3_64).fold(ABSENT, u64::wrapping_add)
}

fn digest_of_listing(directory: &Path) -> u64 {
    let mut hasher = Xxh3::new();
    let listed = directory.read_dir().and_then(|mut entries| {
        entries.try_for_each(|entry| {
            let (name, kind) = entry.and_then(|it| Ok((it.file_name(), it.file_type()?)))?;
            hasher.update(name.as_bytes());
            hasher.update(&[0, kind.is_dir().into(), kind.is_symlink().into()]);
            Ok(())
        })
    });
    listed.map_or_else(|error| Answer::of_path(&Err(error)).outline, |()| hasher.digest())
}
