//! The real `Disk`, whose calls start from an open handle on the top directory.

#![allow(clippy::unnecessary_cast, clippy::useless_conversion, reason = "types differ by system")]

use std::ffi::{CStr, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use rustix::time::{ClockId, clock_gettime};

use crate::platform::disk::{Disk, FileKind, FileStamp, SECOND, Stat, StatError, StatResult};
use crate::platform::{linux, observe::AccessKind};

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

impl From<fs::Stat> for Stat {
    fn from(stat: fs::Stat) -> Self {
        let stamp = FileStamp {
            size: stat.st_size as u64,
            inode: stat.st_ino,
            modified: nanoseconds(stat.st_mtime, stat.st_mtime_nsec),
            changed: nanoseconds(stat.st_ctime, stat.st_ctime_nsec),
        };
        let (device, permissions) = (stat.st_dev as u32, stat.st_mode as u16 & 0o7777);
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => FileKind::Regular,
            FileType::Directory => FileKind::Directory,
            FileType::Symlink => FileKind::Symlink,
            _ => FileKind::Special,
        };
        Self { stamp, device, kind, permissions }
    }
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

pub struct RealDisk {
    top: OwnedFd,
    top_path: PathBuf,
}

#[cfg(target_os = "linux")]
const SEARCH_ONLY: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const SEARCH_ONLY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

impl RealDisk {
    pub fn at_current_directory() -> io::Result<Self> {
        let top_path = std::env::current_dir()?;
        Ok(Self { top: fs::open(".", SEARCH_ONLY, Mode::empty())?, top_path })
    }

    fn open_with(&self, path: &[u8], flags: OFlags, permissions: u16) -> io::Result<File> {
        let mode = Mode::from_raw_mode(permissions.into());
        let kind = if flags.contains(OFlags::RDWR) {
            AccessKind::Write
        } else if flags.contains(OFlags::DIRECTORY) {
            AccessKind::List
        } else {
            AccessKind::Read
        };
        let opened = fs::openat(&self.top, path, flags | OFlags::CLOEXEC, mode);
        Ok(self.reported(kind, path, opened)?.into())
    }

    /// Passes on a call's outcome. rustix goes round libc, so an outer cons must be told of it.
    fn reported<T>(
        &self,
        kind: AccessKind,
        path: &[u8],
        outcome: Result<T, Errno>,
    ) -> Result<T, Errno> {
        if linux::is_observed()
            && let Some(kind) = kind.of_outcome(&outcome.as_ref().map_err(|&error| error.into()))
        {
            let path = self.top_path.join(OsStr::from_bytes(path));
            linux::report_to_observer(kind, path.as_os_str().as_bytes());
        }
        outcome
    }
}

impl Disk for RealDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        Ok(self
            .reported(AccessKind::Probe, path, fs::statat(&self.top, path, AtFlags::empty()))?
            .into())
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        let status = fs::statat(&self.top, path, AtFlags::SYMLINK_NOFOLLOW);
        Ok(self.reported(AccessKind::Probe, path, status)?.into())
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        match fs::openat(&self.top, directory, SEARCH_ONLY, Mode::empty()) {
            Ok(opened) if !linux::is_observed() => names
                .map(|name| Ok(fs::statat(opened.as_fd(), name, AtFlags::empty())?.into()))
                .collect(),
            // Out of descriptors, perhaps: that says nothing about the files.
            _ => {
                names.map(|name| self.stat(&[directory, b"/", name.to_bytes()].concat())).collect()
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
        let outcome =
            self.reported(AccessKind::Write, from, fs::renameat(&self.top, from, &self.top, to));
        Ok(self.reported(AccessKind::Write, to, outcome)?)
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        let outcome = fs::unlinkat(&self.top, path, AtFlags::empty());
        Ok(self.reported(AccessKind::Write, path, outcome)?)
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let outcome = self.reported(
            AccessKind::Read,
            from,
            fs::linkat(&self.top, from, &self.top, to, AtFlags::SYMLINK_FOLLOW),
        );
        Ok(self.reported(AccessKind::Write, to, outcome)?)
    }

    fn create_directory(&self, path: &[u8]) -> io::Result<()> {
        let outcome = fs::mkdirat(&self.top, path, Mode::from_raw_mode(0o777));
        Ok(self.reported(AccessKind::Write, path, outcome)?)
    }

    fn remove_directory(&self, path: &[u8]) -> io::Result<()> {
        let outcome = fs::unlinkat(&self.top, path, AtFlags::REMOVEDIR);
        Ok(self.reported(AccessKind::Write, path, outcome)?)
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let directory = self.open_with(path, OFlags::RDONLY | OFlags::DIRECTORY, 0)?;
        let names = fs::Dir::new(directory)?.map(|entry| Ok(entry?.file_name().to_bytes().into()));
        let mut names: Vec<Vec<u8>> = names.collect::<io::Result<_>>()?;
        names.retain(|name| name != b"." && name != b"..");
        Ok(names)
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(&self.top, path, Vec::new())?.into_bytes())
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        let real = self.top_path.join(OsStr::from_bytes(path)).canonicalize()?;
        Ok(real.into_os_string().into_vec())
    }
}
