//! Word from the kernel that something in a directory has changed.

use std::os::fd::OwnedFd;

/// Only a hint: it may miss a change, so its user must also look at the files now and then.
pub struct DirectoryWatch(Option<OwnedFd>);

impl DirectoryWatch {
    pub fn new<'a>(directories: impl IntoIterator<Item = &'a [u8]>) -> Self {
        Self(subscribe(&mut directories.into_iter()))
    }

    /// Whether there were events since the last call.
    pub fn take_events(&self) -> bool {
        let mut events = [0; 64 << 10];
        self.0.as_ref().is_some_and(|queue| rustix::io::read(queue, &mut events).is_ok())
    }
}

#[cfg(target_os = "linux")]
fn subscribe(directories: &mut dyn Iterator<Item = &[u8]>) -> Option<OwnedFd> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags as On};
    let queue = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
    let events = On::CLOSE_WRITE | On::ATTRIB | On::CREATE | On::DELETE | On::MOVE;
    for directory in directories {
        // One that is missing, or beyond the system's limit, is left to the regular rounds.
        let _ = inotify::add_watch(&queue, directory, events);
    }
    Some(queue)
}

#[cfg(not(target_os = "linux"))]
fn subscribe(_: &mut dyn Iterator<Item = &[u8]>) -> Option<OwnedFd> {
    None
}
