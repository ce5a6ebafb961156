//! One build at a time in a tree.
//!
//! The lock is on the top directory itself. So it needs no file, works in a read-only tree, and
//! ends with the process however that ends.

use std::fs::{File, TryLockError};

use crate::platform::proc;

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
        if let Some(holder) = proc::ancestor_holding_lock(&directory) {
            return Err(NestedBuild(holder));
        }
        on_wait();
        let directory = directory.lock().is_ok().then_some(directory);
        Ok(Self { _directory: directory, had_to_wait: true })
    }
}
