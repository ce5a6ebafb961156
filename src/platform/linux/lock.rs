//! The lock on a tree, which is `flock` on its top directory.
//!
//! Commands inherit it. A build that ends in order unlocks it for them all; one that is killed
//! can't, and so the lock shows the next build which commands still run.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::io::FdFlags;

use super::processes::{self, parent_of};
use crate::platform::{proc, signal};

const PAUSE: Duration = Duration::from_millis(20);
/// How long a command of a killed build has to clean up before it is killed too.
const GRACE: Duration = Duration::from_secs(2);
/// Marks a directory as opened for heirs. It means nothing else for a directory.
const HEIR_MARK: OFlags = OFlags::APPEND;

pub struct DirectoryLock(File);

impl DirectoryLock {
    pub fn open(directory: &str) -> io::Result<Self> {
        File::open(directory).map(Self)
    }

    /// Opens a directory so that every process that we start inherits it, and any lock on it.
    pub fn open_for_heirs(directory: &str) -> io::Result<Self> {
        /// Above the descriptors that shell scripts and the jobserver use.
        const LOWEST: i32 = 20;
        let opened = rustix::fs::open(directory, HEIR_MARK | OFlags::DIRECTORY, Mode::empty())?;
        let moved = rustix::io::fcntl_dupfd_cloexec(&opened, LOWEST).unwrap_or(opened);
        rustix::io::fcntl_setfd(&moved, FdFlags::empty())?;
        Ok(Self(moved.into()))
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        self.0.try_lock()
    }

    pub fn unlock(&self) {
        let _ = self.0.unlock();
    }

    /// The process above this one that holds the lock. Commands get exactly their `ENV`, so no
    /// variable can tell a nested build about its parent; the kernel's list of locks does.
    pub fn ancestor_holding(&self) -> Option<u32> {
        let (holders, parent) = (lock_owners(&self.0), std::os::unix::process::parent_id());
        std::iter::successors(Some(parent), |&process| parent_of(process))
            .find(|process| holders.contains(process))
    }

    /// Ends the commands that a killed build has left with the lock, and tells whether there were any.
    pub fn end_leftovers(&self) -> bool {
        let leftovers = heirs_of_lock(&self.0);
        let were_any = !leftovers.is_empty();
        stop(leftovers);
        were_any
    }
}

/// The processes that hold the lock on a directory opened for heirs, if its owner is dead.
fn heirs_of_lock(directory: &File) -> Vec<u32> {
    let Ok(wanted) = directory.metadata() else { return Vec::new() };
    let owner_by = |process: u32| {
        let mut descriptors = fs::read_dir(format!("/proc/{process}/fd")).ok()?.flatten();
        descriptors.find_map(|entry| {
            let number = entry.file_name();
            let info = format!("/proc/{process}/fdinfo/{}", number.display());
            let info = fs::read_to_string(info).ok()?;
            let field = |name| info.lines().find_map(|line| line.strip_prefix(name));
            let owner = flock_owner(field("lock:")?, wanted.ino())?;
            let flags = u32::from_str_radix(field("flags:")?.trim(), 8).ok()?;
            let is_ours = flags & HEIR_MARK.bits() != 0;
            (is_ours && fs::metadata(entry.path()).ok()?.dev() == wanted.dev()).then_some(owner)
        })
    };
    if lock_owners(directory).into_iter().any(|owner| owner_by(owner).is_some()) {
        return Vec::new();
    }
    let holders: Vec<_> = processes::all().filter_map(|it| Some((it, owner_by(it)?))).collect();
    if holders.iter().any(|(holder, owner)| holder == owner) {
        return Vec::new();
    }
    holders.into_iter().map(|(holder, _)| holder).collect()
}

/// Who took the lock that a line of the kernel's describes, if it is on this inode.
fn flock_owner(line: &str, inode: u64) -> Option<u32> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "FLOCK", _, _, process, file, ..] if file.ends_with(&format!(":{inode}")) => {
            process.parse().ok()
        }
        _ => None,
    }
}

fn lock_owners(directory: &File) -> Vec<u32> {
    let Ok(directory) = directory.metadata() else { return Vec::new() };
    let locks = fs::read_to_string("/proc/locks").unwrap_or_default();
    locks.lines().filter_map(|line| flock_owner(line, directory.ino())).collect()
}

/// Ends the commands of a killed build, as that build would have on any other signal.
fn stop(mut processes: Vec<u32>) {
    let (started, mut asked) = (Instant::now(), Vec::new());
    while started.elapsed() < 2 * GRACE && !processes.is_empty() {
        processes = proc::with_descendants(&processes);
        for &process in &processes {
            // It may have ended by itself meanwhile.
            if started.elapsed() > GRACE {
                let _ = signal::send(process, signal::KILL);
            } else if !asked.contains(&process) {
                asked.push(process);
                let _ = signal::send(process, signal::TERMINATE);
            }
        }
        std::thread::sleep(PAUSE);
    }
}
