//! One build at a time in a tree.
//!
//! The lock is on the top directory itself, so it needs no file and works in a read-only tree.

use std::fs::TryLockError;
use std::time::Duration;

use crate::platform::DirectoryLock;

const PAUSE: Duration = Duration::from_millis(100);

pub struct TreeLock {
    directory: Option<DirectoryLock>,
    /// Whether another build had the tree first, and may have changed it.
    pub had_to_wait: bool,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this tree is being built by the cons that started this one (process {0}), so waiting for it would never end"
)]
pub struct NestedBuild(u32);

impl TreeLock {
    /// Locks the current directory, if that needs no waiting.
    pub fn try_acquire() -> Option<Self> {
        let directory =
            DirectoryLock::open(".").ok().filter(|directory| directory.try_lock().is_ok())?;
        Some(Self { directory: Some(directory), had_to_wait: false })
    }

    /// Locks the current directory, calling `on_wait` first if another build has it.
    pub fn acquire(on_wait: impl FnOnce()) -> Result<Self, NestedBuild> {
        // Some network file systems can't lock a directory. Those builds go unguarded.
        let unguarded = Self { directory: None, had_to_wait: false };
        let Ok(directory) = DirectoryLock::open_for_heirs(".") else { return Ok(unguarded) };
        let (mut on_wait, mut had_to_wait) = (Some(on_wait), false);
        loop {
            match directory.try_lock() {
                Ok(()) => return Ok(Self { directory: Some(directory), had_to_wait }),
                Err(TryLockError::Error(_)) => return Ok(unguarded),
                Err(TryLockError::WouldBlock) => had_to_wait = true,
            }
            if let Some(holder) = directory.ancestor_holding() {
                return Err(NestedBuild(holder));
            }
            if !directory.end_leftovers() && directory.try_lock().is_err() {
                on_wait.take().into_iter().for_each(|on_wait| on_wait());
                std::thread::sleep(PAUSE);
            }
        }
    }
}

impl Drop for TreeLock {
    fn drop(&mut self) {
        // A daemon that a command started would otherwise keep the lock.
        self.directory.iter().for_each(DirectoryLock::unlock);
    }
}
