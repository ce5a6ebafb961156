//! One build at a time in a tree.
//!
//! The lock is on the top directory itself. So it needs no file, works in a read-only tree, and
//! ends with the process however that ends.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;

pub struct TreeLock {
    _directory: Option<File>,
    /// Whether another build had the tree first, and may have changed it.
    pub had_to_wait: bool,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this tree is being built by the cons that started this one (process {0}), so waiting for it would never end"
)]
pub struct NestedBuild(u32);

impl TreeLock {
    /// Locks the current directory, calling `on_wait` first if another build has it.
    pub fn acquire(on_wait: impl FnOnce()) -> Result<Self, NestedBuild> {
        // Some network file systems can't lock a directory. Those builds go unguarded.
        let unguarded = Self { _directory: None, had_to_wait: false };
        let Ok(directory) = File::open(".") else { return Ok(unguarded) };
        match directory.try_lock() {
            Ok(()) => return Ok(Self { _directory: Some(directory), had_to_wait: false }),
            Err(TryLockError::Error(_)) => return Ok(unguarded),
            Err(TryLockError::WouldBlock) => {}
        }
        if let Some(holder) = holding_ancestor(&directory) {
            return Err(NestedBuild(holder));
        }
        on_wait();
        let directory = directory.lock().is_ok().then_some(directory);
        Ok(Self { _directory: directory, had_to_wait: true })
    }
}

/// The process above this one that holds the lock. Commands get exactly their `ENV`, so no
/// variable can tell a nested build about its parent; the kernel's list of locks does.
fn holding_ancestor(directory: &File) -> Option<u32> {
    let inode = format!(":{}", directory.metadata().ok()?.ino());
    let locks = fs::read_to_string("/proc/locks").ok()?;
    let holder = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "FLOCK", _, _, process, file, ..] if file.ends_with(&inode) => {
            process.parse::<u32>().ok()
        }
        _ => None,
    };
    let holders: Vec<u32> = locks.lines().filter_map(holder).collect();
    std::iter::successors(Some(std::os::unix::process::parent_id()), |&process| parent_of(process))
        .find(|process| holders.contains(process))
}

/// The parent of a live process.
pub fn parent_of(process: u32) -> Option<u32> {
    let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    // The command's name comes first, in parentheses, and may hold anything.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    let is_dead = fields.next()? == "Z";
    fields.next()?.parse().ok().filter(|&parent| parent != 0 && !is_dead)
}
