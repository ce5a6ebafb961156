//! The lock on a tree, which is `flock` on its top directory.
//!
//! Commands don't inherit it, since nothing would tell which of them still had it. Nor does `flock`
//! name its holder. So the holder also takes a record lock, which does, on one byte of an empty file.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Mode, OFlags};

use super::processes;
use crate::platform::system;

pub struct DirectoryLock {
    directory: File,
    /// Closing it ends the record lock.
    holders: OnceCell<Option<File>>,
}

impl DirectoryLock {
    pub fn open(directory: &str) -> io::Result<Self> {
        Ok(Self { directory: File::open(directory)?, holders: OnceCell::new() })
    }

    pub fn open_for_heirs(directory: &str) -> io::Result<Self> {
        Self::open(directory)
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        self.directory.try_lock()?;
        self.record_lock(libc::F_SETLK, libc::F_RDLCK as _);
        Ok(())
    }

    pub fn unlock(&self) {
        self.record_lock(libc::F_SETLK, libc::F_UNLCK as _);
        let _ = self.directory.unlock();
    }

    /// The process above this one that holds the lock.
    pub fn ancestor_holding(&self) -> Option<u32> {
        let obstacle = self.record_lock(libc::F_GETLK, libc::F_WRLCK as _)?;
        let holder =
            (obstacle.l_type == libc::F_RDLCK as libc::c_short).then_some(obstacle.l_pid)?;
        let mut parents: HashMap<_, _> = processes::parents().into_iter().collect();
        std::iter::successors(Some(std::process::id()), |process| parents.remove(process))
            .find(|&process| process == holder as u32)
    }

    pub fn end_leftovers(&self) -> bool {
        false
    }

    /// Sets or tests the lock on this directory's byte.
    #[expect(unsafe_code, reason = "rustix locks only whole files")]
    fn record_lock(&self, command: libc::c_int, kind: libc::c_short) -> Option<libc::flock> {
        let holders = self.holders.get_or_init(|| {
            // Not under `TMPDIR`, which a command's `ENV` may lack.
            let name = format!("/tmp/cons-lock-holders-{}", system::effective_user());
            let flags = OFlags::CREATE | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
            rustix::fs::open(name, flags, Mode::RUSR).ok().map(File::from)
        });
        let directory = self.directory.metadata().ok()?;
        let identity = [directory.dev(), directory.ino()].map(u64::to_le_bytes).concat();
        // SAFETY: the structure is plain data.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_start = (xxhash_rust::xxh3::xxh3_64(&identity) >> 2) as _;
        (lock.l_type, lock.l_len) = (kind, 1);
        // SAFETY: the file is open, and both commands take this structure.
        let outcome = unsafe { libc::fcntl(holders.as_ref()?.as_raw_fd(), command, &raw mut lock) };
        (outcome == 0).then_some(lock)
    }
}
