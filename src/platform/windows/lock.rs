//! The lock on a tree. Windows can't lock a directory, so it is a kernel object named after one.
//!
//! The object exists while a process has a handle on it. It guards against builds on this machine only.

use std::cell::RefCell;
use std::fs::TryLockError;
use std::io;
use std::os::windows::io::OwnedHandle;
use std::ptr::null;

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_ALREADY_EXISTS};
use windows_sys::Win32::System::Threading::CreateMutexW;

use super::handle::{code_of, owned};
use super::{MetadataExt, file, proc, text};

pub struct DirectoryLock {
    name: String,
    /// The lock, and a second object whose name tells which process has it.
    held: RefCell<Option<[OwnedHandle; 2]>>,
}

impl DirectoryLock {
    pub fn open(directory: &str) -> io::Result<Self> {
        let directory = file::status(directory)?;
        let name = format!(r"Global\cons-tree-{:x}-{:x}", directory.dev(), directory.ino());
        Ok(Self { name, held: None.into() })
    }

    /// The same: a killed build's commands end with it, and need no lock to be found by.
    pub fn open_for_heirs(directory: &str) -> io::Result<Self> {
        Self::open(directory)
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        if self.held.borrow().is_none() {
            let lock = create(&self.name)?;
            self.held.replace(Some([lock, create(&self.holder_name(std::process::id()))?]));
        }
        Ok(())
    }

    pub fn unlock(&self) {
        self.held.take();
    }

    /// The process above this one that holds the lock.
    pub fn ancestor_holding(&self) -> Option<u32> {
        let holds =
            |&id: &u32| matches!(create(&self.holder_name(id)), Err(TryLockError::WouldBlock));
        proc::ancestors().into_iter().find(holds)
    }

    pub fn end_leftovers(&self) -> bool {
        false
    }

    fn holder_name(&self, process: u32) -> String {
        format!("{}-{process}", self.name)
    }
}

fn create(name: &str) -> Result<OwnedHandle, TryLockError> {
    let name = text::terminated(name);
    // SAFETY: the name ends with a zero, and the new handle is ours.
    let object = unsafe { owned(CreateMutexW(null(), 0, name.as_ptr())) };
    // Access is denied to an object that another user has made.
    match code_of(&io::Error::last_os_error()) {
        ERROR_ALREADY_EXISTS | ERROR_ACCESS_DENIED => Err(TryLockError::WouldBlock),
        _ => object.map_err(TryLockError::Error),
    }
}
