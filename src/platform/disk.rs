//! The `Disk` interface and what it says about a file, in terms that every system can supply.

use std::ffi::CStr;
use std::fs::File;
use std::io;

use super::Errno;

pub(super) const SECOND: i64 = 1_000_000_000;

/// What must stay the same for a file to keep its hash. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileStamp {
    pub size: u64,
    pub inode: u64,
    pub modified: i64,
    pub changed: i64,
}

impl FileStamp {
    pub fn modified_seconds(&self) -> i64 {
        self.modified.div_euclid(SECOND)
    }

    /// Whether the file system keeps only whole seconds, as far as this file shows.
    pub fn has_coarse_times(&self) -> bool {
        self.changed % SECOND == 0
    }

    /// Whether a write after `time`, a value of [`super::file_clock`], could leave the stamp as it is.
    pub fn is_racy_at(&self, time: i64) -> bool {
        let granularity = if self.has_coarse_times() { 2 * SECOND } else { 0 };
        self.changed.saturating_add(granularity) >= time
    }

    /// The same but for the inode's change time, which a new hard link moves too.
    pub fn has_same_data(&self, other: &Self) -> bool {
        Self { changed: other.changed, ..*self } == *other
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stat {
    pub stamp: FileStamp,
    pub(super) device: u32,
    pub(super) kind: FileKind,
    pub permissions: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileKind {
    Regular,
    Directory,
    Symlink,
    Special,
}

impl Stat {
    pub fn is_directory(&self) -> bool {
        self.kind == FileKind::Directory
    }

    /// Devices and pipes are never read: they might not end.
    pub fn is_regular(&self) -> bool {
        self.kind == FileKind::Regular
    }

    pub fn is_symlink(&self) -> bool {
        self.kind == FileKind::Symlink
    }

    /// All that is known of the file, for hashing.
    pub fn words(&self) -> [u64; 5] {
        let FileStamp { size, inode, modified, changed } = self.stamp;
        let mode = (self.kind as u64) << 16 | u64::from(self.permissions);
        [size, inode, modified as u64, changed as u64, u64::from(self.device) << 32 | mode]
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        (self.device, self.stamp.inode) == (other.device, other.stamp.inode)
    }
}

/// Why a file has no [`Stat`]. Unlike `io::Error`, it is small enough to keep for every path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatError {
    NotFound,
    /// A file stands where the path needs a directory.
    NotADirectory,
    /// The system's code for any other error.
    Other(i32),
}

impl From<StatError> for io::Error {
    fn from(error: StatError) -> Self {
        match error {
            StatError::NotFound => Errno::NOENT.into(),
            StatError::NotADirectory => Errno::NOTDIR.into(),
            StatError::Other(code) => Self::from_raw_os_error(code),
        }
    }
}

pub type StatResult = Result<Stat, StatError>;

/// Relative paths start at the top of the tree, wherever a script has moved the process.
pub trait Disk: Send + Sync {
    /// Follows symbolic links.
    fn stat(&self, path: &[u8]) -> StatResult;
    fn stat_link(&self, path: &[u8]) -> StatResult;
    /// Looks at several files of one directory, whose path is then walked only once.
    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult>;
    fn open(&self, path: &[u8]) -> io::Result<File>;
    fn open_for_update(&self, path: &[u8]) -> io::Result<File>;
    /// Makes a file that did not exist; the umask applies to `permissions`.
    fn create(&self, path: &[u8], permissions: u16) -> io::Result<File>;
    fn write_at(&self, file: &File, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn sync(&self, file: &File) -> io::Result<()>;
    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()>;
    fn remove(&self, path: &[u8]) -> io::Result<()>;
    /// Makes a hard link to the file behind `from`, which may be a symbolic link.
    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()>;
    fn create_directory(&self, path: &[u8]) -> io::Result<()>;
    /// Removes an empty directory.
    fn remove_directory(&self, path: &[u8]) -> io::Result<()>;
    /// The names in a directory, in no order and without `.` and `..`.
    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>>;
    /// The text of a symbolic link.
    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>>;
    /// The absolute path of a file, with every symbolic link resolved.
    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>>;
}
