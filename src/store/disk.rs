//! The narrow interface to the file system, behind which tests count calls and inject faults.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use rustix::time::{ClockId, clock_gettime};

use crate::graph::path;

const SECOND: i64 = 1_000_000_000;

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

    /// Whether a write after `time`, a value of [`file_clock`], could leave the stamp as it is.
    pub fn is_racy_at(&self, time: i64) -> bool {
        let granularity = if self.has_coarse_times() { 2 * SECOND } else { 0 };
        self.changed.saturating_add(granularity) >= time
    }

    /// The same but for the inode's change time, which a new hard link moves too.
    pub fn has_same_data(&self, other: &Self) -> bool {
        Self { changed: other.changed, ..*self } == *other
    }
}

/// The clock that stamps files. It ticks only every few milliseconds.
pub fn file_clock() -> i64 {
    #[cfg(target_os = "linux")]
    let now = clock_gettime(ClockId::RealtimeCoarse);
    #[cfg(not(target_os = "linux"))]
    let now = clock_gettime(ClockId::Realtime);
    nanoseconds(now.tv_sec, now.tv_nsec)
}

fn nanoseconds(seconds: impl Into<i64>, fraction: impl TryInto<i64>) -> i64 {
    seconds.into().saturating_mul(SECOND).saturating_add(fraction.try_into().unwrap_or(0))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stat {
    pub stamp: FileStamp,
    device: u32,
    file_type: FileType,
    pub permissions: u16,
}

impl Stat {
    pub fn is_directory(&self) -> bool {
        self.file_type == FileType::Directory
    }

    /// Devices and pipes are never read: they might not end.
    pub fn is_regular(&self) -> bool {
        self.file_type == FileType::RegularFile
    }

    pub fn is_symlink(&self) -> bool {
        self.file_type == FileType::Symlink
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        (self.device, self.stamp.inode) == (other.device, other.stamp.inode)
    }
}

impl From<fs::Stat> for Stat {
    fn from(stat: fs::Stat) -> Self {
        let stamp = FileStamp {
            size: stat.st_size as u64,
            inode: stat.st_ino,
            modified: nanoseconds(stat.st_mtime, stat.st_mtime_nsec),
            changed: nanoseconds(stat.st_ctime, stat.st_ctime_nsec),
        };
        let (device, permissions) = (stat.st_dev as u32, stat.st_mode as u16 & 0o7777);
        Self { stamp, device, file_type: FileType::from_raw_mode(stat.st_mode), permissions }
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

impl From<Errno> for StatError {
    fn from(error: Errno) -> Self {
        match error {
            Errno::NOENT => Self::NotFound,
            Errno::NOTDIR => Self::NotADirectory,
            other => Self::Other(other.raw_os_error()),
        }
    }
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

/// Whether an error only says that there is no such file.
pub fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// The system's words for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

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
    /// The absolute path of a file, with every symbolic link resolved.
    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>>;
}

impl dyn Disk + '_ {
    pub fn read(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        self.read_sized(path, 8000)
    }

    /// Reads a file whose size is about known, without asking for the size again.
    pub fn read_sized(&self, path: &[u8], size: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size as usize + 32)?;
        self.open(path)?.take(u64::MAX).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn remove_if_present(&self, path: &[u8]) -> io::Result<()> {
        self.remove(path).or_else(|error| if is_absence(&error) { Ok(()) } else { Err(error) })
    }

    pub fn create_directories(&self, directory: &[u8]) -> io::Result<()> {
        let mut outcome = self.create_directory(directory);
        let parent = path::split(directory).0;
        if outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            && parent != directory
        {
            self.create_directories(parent)?;
            outcome = self.create_directory(directory);
        }
        outcome.or_else(|error| match self.stat(directory) {
            Ok(stat) if stat.is_directory() => Ok(()),
            _ => Err(error),
        })
    }

    /// Writes a file beside `path` and renames it, so that a reader sees all of it or none.
    pub fn replace(
        &self,
        path: &[u8],
        permissions: u16,
        write: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> io::Result<File> {
        let (temporary, mut file) = self.create_beside(path, permissions)?;
        let outcome = write(&mut file).and_then(|()| self.rename(&temporary, path));
        if outcome.is_err() {
            // The first error is the one to report.
            let _ = self.remove(&temporary);
        }
        outcome.map(|()| file)
    }

    /// A new hidden file in the directory of `path`, with its name.
    pub fn create_beside(&self, path: &[u8], permissions: u16) -> io::Result<(Vec<u8>, File)> {
        let name = format!("{TEMPORARY_PREFIX}{:016x}", fastrand::u64(..));
        let temporary = path::join(path::split(path).0, name.as_bytes());
        let file = self.create(&temporary, permissions)?;
        Ok((temporary, file))
    }

    /// Copies a file with its mode and modification time.
    pub fn copy(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let mut source = self.open(from)?;
        let metadata = source.metadata()?;
        let fill = |copy: &mut File| {
            io::copy(&mut source, copy)?;
            copy.set_permissions(metadata.permissions())?;
            copy.set_modified(metadata.modified()?)
        };
        self.replace(to, 0o600, fill).map(drop)
    }

    pub fn link_or_copy(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.link(from, to).or_else(|_| self.copy(from, to))
    }
}

/// How the name of a file starts while it is being written.
pub const TEMPORARY_PREFIX: &str = ".cons-new-";

pub struct RealDisk {
    top: OwnedFd,
    top_path: Vec<u8>,
}

#[cfg(target_os = "linux")]
const SEARCH_ONLY: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const SEARCH_ONLY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

impl RealDisk {
    pub fn at_current_directory() -> io::Result<Self> {
        let top_path = path::as_bytes(&std::env::current_dir()?).to_vec();
        Ok(Self { top: fs::open(".", SEARCH_ONLY, Mode::empty())?, top_path })
    }

    fn open_with(&self, path: &[u8], flags: OFlags, permissions: u16) -> io::Result<File> {
        let mode = Mode::from_raw_mode(permissions.into());
        Ok(fs::openat(&self.top, path, flags | OFlags::CLOEXEC, mode)?.into())
    }
}

impl Disk for RealDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        Ok(fs::statat(&self.top, path, AtFlags::empty())?.into())
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        Ok(fs::statat(&self.top, path, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        match fs::openat(&self.top, directory, SEARCH_ONLY, Mode::empty()) {
            Ok(opened) => names
                .map(|name| Ok(fs::statat(opened.as_fd(), name, AtFlags::empty())?.into()))
                .collect(),
            // Out of descriptors, perhaps: that says nothing about the files.
            Err(_) => {
                names.map(|name| self.stat(&path::join(directory, name.to_bytes()))).collect()
            }
        }
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        self.open_with(path, OFlags::RDONLY | OFlags::NONBLOCK, 0)
    }

    fn open_for_update(&self, path: &[u8]) -> io::Result<File> {
        self.open_with(path, OFlags::RDWR, 0)
    }

    fn create(&self, path: &[u8], permissions: u16) -> io::Result<File> {
        self.open_with(path, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, permissions)
    }

    fn write_at(&self, file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        file.sync_data()
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(fs::renameat(&self.top, from, &self.top, to)?)
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.top, path, AtFlags::empty())?)
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&self.top, from, &self.top, to, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn create_directory(&self, path: &[u8]) -> io::Result<()> {
        Ok(fs::mkdirat(&self.top, path, Mode::from_raw_mode(0o777))?)
    }

    fn remove_directory(&self, path: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.top, path, AtFlags::REMOVEDIR)?)
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let directory = self.open_with(path, OFlags::RDONLY | OFlags::DIRECTORY, 0)?;
        let names = fs::Dir::new(directory)?.map(|entry| Ok(entry?.file_name().to_bytes().into()));
        let mut names: Vec<Vec<u8>> = names.collect::<io::Result<_>>()?;
        names.retain(|name| name != b"." && name != b"..");
        Ok(names)
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        let real = path::as_path(&path::seen_from(&self.top_path, path)).canonicalize()?;
        Ok(path::as_bytes(&real).to_vec())
    }
}
