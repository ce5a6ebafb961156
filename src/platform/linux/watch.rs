//! Word from the kernel that something in a directory has changed.

use std::cell::Cell;
use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::time::Duration;

/// Only a hint: it may miss a change, so its user must also look at the files now and then.
#[derive(Default)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub struct DirectoryWatch {
    queue: Option<OwnedFd>,
    /// By the kernel's number for the watch. One directory can have several paths.
    directories: HashMap<i32, Vec<Vec<u8>>>,
    is_complete: Cell<bool>,
}

impl DirectoryWatch {
    /// Whether `wait` has named all that was done through these directories. It has not if one
    /// could not be watched, if events were lost, or if a directory has come, gone or moved.
    pub fn is_complete(&self) -> bool {
        self.is_complete.get()
    }
}

#[cfg(target_os = "linux")]
impl DirectoryWatch {
    pub fn new<'a>(directories: impl IntoIterator<Item = &'a [u8]>) -> Self {
        use rustix::fs::inotify::{self, CreateFlags, WatchFlags as On};
        let mut watch = Self::default();
        let Ok(queue) = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK) else {
            return watch;
        };
        let events =
            On::CLOSE_WRITE | On::ATTRIB | On::CREATE | On::DELETE | On::MOVE | On::MOVE_SELF;
        watch.is_complete.set(true);
        for directory in directories {
            // One that is missing, or beyond the system's limit, is left to the regular rounds.
            match inotify::add_watch(&queue, directory, events) {
                Ok(number) => watch.directories.entry(number).or_default().push(directory.into()),
                Err(rustix::io::Errno::NOENT | rustix::io::Errno::NOTDIR) => {}
                Err(_) => watch.is_complete.set(false),
            }
        }
        Self { queue: Some(queue), ..watch }
    }

    /// The paths that events have named since the last call. `None` if no event comes in time.
    pub fn wait(&self, limit: Duration) -> Option<Vec<Vec<u8>>> {
        use rustix::event::{PollFd, PollFlags, poll};
        use rustix::fs::inotify::ReadFlags;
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
            // An event with no name is about the queue, or about a watched directory itself.
            if name.is_empty() || event.events().contains(ReadFlags::ISDIR) {
                self.is_complete.set(false);
            }
            let directories = self.directories.get(&event.wd()).into_iter().flatten();
            paths.extend(directories.map(|directory| {
                [directory.strip_suffix(b"/").unwrap_or(directory), b"/", name].concat()
            }));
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
