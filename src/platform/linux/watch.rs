//! Word from the kernel that something in a directory has changed.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::time::Duration;

/// Only a hint: it may miss a change, so its user must also look at the files now and then.
#[derive(Default)]
pub struct DirectoryWatch {
    queue: Option<OwnedFd>,
    /// By the kernel's number for the watch. One directory can have several paths.
    directories: HashMap<i32, Vec<Vec<u8>>>,
}

#[cfg(target_os = "linux")]
impl DirectoryWatch {
    pub fn new<'a>(directories: impl IntoIterator<Item = &'a [u8]>) -> Self {
        use rustix::fs::inotify::{self, CreateFlags, WatchFlags as On};
        let mut watch = Self::default();
        let Ok(queue) = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK) else {
            return watch;
        };
        let events = On::CLOSE_WRITE | On::ATTRIB | On::CREATE | On::DELETE | On::MOVE;
        for directory in directories {
            // One that is missing, or beyond the system's limit, is left to the regular rounds.
            if let Ok(number) = inotify::add_watch(&queue, directory, events) {
                watch.directories.entry(number).or_default().push(directory.into());
            }
        }
        Self { queue: Some(queue), ..watch }
    }

    /// The paths that events have named since the last call. `None` if no event comes in time.
    pub fn wait(&self, limit: Duration) -> Option<Vec<Vec<u8>>> {
        use rustix::event::{PollFd, PollFlags, poll};
        let Some(queue) = &self.queue else {
            std::thread::sleep(limit);
            return None;
        };
        let mut polled = [PollFd::new(queue, PollFlags::IN)];
        poll(&mut polled, limit.try_into().ok().as_ref()).ok().filter(|&ready| ready > 0)?;
        let mut buffer = [std::mem::MaybeUninit::uninit(); 64 << 10];
        let mut events = rustix::fs::inotify::Reader::new(queue, &mut buffer);
        let mut paths = Vec::new();
        while let Ok(event) = events.next() {
            let name = event.file_name().unwrap_or_default().to_bytes();
            let directories = self.directories.get(&event.wd()).into_iter().flatten();
            paths.extend(directories.map(|directory| [directory, &b"/"[..], name].concat()));
            // A stream of events must not keep the caller here.
            if events.is_buffer_empty() {
                break;
            }
        }
        Some(paths)
    }
}

#[cfg(not(target_os = "linux"))]
impl DirectoryWatch {
    pub fn new<'a>(_: impl IntoIterator<Item = &'a [u8]>) -> Self {
        Self::default()
    }

    pub fn wait(&self, limit: Duration) -> Option<Vec<Vec<u8>>> {
        std::thread::sleep(limit);
        None
    }
}
