//! One build at a time in a tree.
//!
//! The lock is on the top directory itself, so it needs no file and works in a read-only tree.
//! Commands inherit it. A build that ends in order unlocks it for them all; one that is killed
//! can't, and so the lock shows the next build which commands still run.

use std::fs::{File, TryLockError};
use std::time::{Duration, Instant};

use crate::platform::{proc, signal};

const PAUSE: Duration = Duration::from_millis(20);
/// How long a command of a killed build has to clean up before it is killed too.
const GRACE: Duration = Duration::from_secs(2);

pub struct TreeLock {
    directory: Option<File>,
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
        let directory = File::open(".").ok().filter(|directory| directory.try_lock().is_ok())?;
        Some(Self { directory: Some(directory), had_to_wait: false })
    }

    /// Locks the current directory, calling `on_wait` first if another build has it.
    pub fn acquire(on_wait: impl FnOnce()) -> Result<Self, NestedBuild> {
        // Some network file systems can't lock a directory. Those builds go unguarded.
        let unguarded = Self { directory: None, had_to_wait: false };
        let Ok(directory) = proc::open_for_heirs(".") else { return Ok(unguarded) };
        let (mut on_wait, mut had_to_wait) = (Some(on_wait), false);
        loop {
            match directory.try_lock() {
                Ok(()) => return Ok(Self { directory: Some(directory), had_to_wait }),
                Err(TryLockError::Error(_)) => return Ok(unguarded),
                Err(TryLockError::WouldBlock) => had_to_wait = true,
            }
            if let Some(holder) = proc::ancestor_holding_lock(&directory) {
                return Err(NestedBuild(holder));
            }
            let leftovers = proc::heirs_of_lock(&directory);
            if !leftovers.is_empty() {
                stop(leftovers);
            } else if directory.try_lock().is_err() {
                on_wait.take().into_iter().for_each(|on_wait| on_wait());
                std::thread::sleep(PAUSE * 5);
            }
        }
    }
}

impl Drop for TreeLock {
    fn drop(&mut self) {
        // A daemon that a command started would otherwise keep the lock.
        let _ = self.directory.as_ref().map(File::unlock);
    }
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
