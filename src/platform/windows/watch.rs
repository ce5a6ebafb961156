//! Word from the kernel that something in a directory has changed.

use std::cell::UnsafeCell;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStringExt as _;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::ptr::null_mut;
use std::time::Duration;

use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_OVERLAPPED, FILE_LIST_DIRECTORY, FILE_NOTIFY_CHANGE_ATTRIBUTES,
    FILE_NOTIFY_CHANGE_DIR_NAME, FILE_NOTIFY_CHANGE_FILE_NAME, FILE_NOTIFY_CHANGE_LAST_WRITE,
    FILE_NOTIFY_CHANGE_SIZE, ReadDirectoryChangesW,
};
use windows_sys::Win32::System::IO::{
    CancelIoEx, CreateIoCompletionPort, GetOverlappedResult, GetQueuedCompletionStatus, OVERLAPPED,
};

use super::OsStrExt;
use super::handle::{check, owned};
use super::status::open_attributes;

/// Only a hint: it may miss a change, so its user must also look at the files now and then.
#[derive(Default)]
pub struct DirectoryWatch {
    /// The port gives an index into this.
    directories: Vec<Directory>,
    port: Option<OwnedHandle>,
}

struct Directory {
    path: Vec<u8>,
    handle: File,
    /// The system writes here until the request is over, so it must not move.
    request: Box<UnsafeCell<Request>>,
}

struct Request {
    state: OVERLAPPED,
    /// `FILE_NOTIFY_INFORMATION` records.
    records: [u32; 1024],
    is_pending: bool,
}

impl DirectoryWatch {
    pub fn new<'a>(directories: impl IntoIterator<Item = &'a [u8]>) -> Self {
        // SAFETY: these arguments ask for a new port, whose handle is ours.
        let port = unsafe { owned(CreateIoCompletionPort(INVALID_HANDLE_VALUE, null_mut(), 0, 1)) };
        let Ok(port) = port else { return Self::default() };
        let mut opened = Vec::new();
        for path in directories {
            // One that is missing is left to the regular rounds.
            opened.extend(Directory::open(path, &port, opened.len()));
        }
        Self { directories: opened, port: Some(port) }
    }

    /// Whether `wait` is sure to have named every change. Lost events are not tracked here.
    pub fn is_complete(&self) -> bool {
        false
    }

    /// The paths that events have named since the last call. `None` if no event comes in time.
    pub fn wait(&self, limit: Duration) -> Option<Vec<Vec<u8>>> {
        let Some(port) = &self.port else {
            std::thread::sleep(limit);
            return None;
        };
        let first = self.next_event(port, limit)?;
        // A stream of events must not keep the caller here.
        let others = std::iter::from_fn(|| self.next_event(port, Duration::ZERO));
        Some(first.into_iter().chain(others.take(self.directories.len()).flatten()).collect())
    }

    fn next_event(&self, port: &OwnedHandle, limit: Duration) -> Option<Vec<Vec<u8>>> {
        let (mut length, mut index, mut request) = (0, 0, null_mut());
        let (port, limit) = (port.as_raw_handle(), limit.as_millis() as u32);
        // SAFETY: the port is open, and the pointers are to variables of the right types.
        let outcome = unsafe {
            GetQueuedCompletionStatus(port, &mut length, &mut index, &mut request, limit)
        };
        let directory = self.directories.get(index).filter(|_| !request.is_null())?;
        // SAFETY: the system has finished with the request, and this type is not `Sync`.
        let request = unsafe { &mut *directory.request.get() };
        request.is_pending = false;
        let names = names_in(&request.records[..length.div_ceil(4) as usize]);
        if outcome != 0 {
            let _ = directory.listen();
        }
        let parent = directory.path.strip_suffix(b"/").unwrap_or(&directory.path);
        let path = |name: OsString| [parent, b"/", name.as_bytes()].concat();
        Some(names.into_iter().map(path).collect())
    }
}

fn names_in(mut records: &[u32]) -> Vec<OsString> {
    let mut names = Vec::new();
    while let [next, _action, length, name @ ..] = records {
        let units = name.iter().flat_map(|&pair| [pair as u16, (pair >> 16) as u16]);
        names.push(OsString::from_wide(&units.take(*length as usize / 2).collect::<Vec<_>>()));
        records = records.get(*next as usize / 4..).filter(|_| *next != 0).unwrap_or_default();
    }
    names
}

impl Directory {
    fn open(path: &[u8], port: &OwnedHandle, index: usize) -> io::Result<Self> {
        let name = OsStr::from_bytes(path).as_ref();
        let handle = open_attributes(name, FILE_LIST_DIRECTORY, FILE_FLAG_OVERLAPPED)?;
        // SAFETY: both handles are open. The result is the port again.
        let joined = unsafe {
            CreateIoCompletionPort(handle.as_raw_handle(), port.as_raw_handle(), index, 0)
        };
        check((!joined.is_null()).into())?;
        let request = Request { state: OVERLAPPED::default(), records: [0; _], is_pending: false };
        let directory = Self { path: path.into(), handle, request: Box::new(request.into()) };
        directory.listen().map(|()| directory)
    }

    fn listen(&self) -> io::Result<()> {
        const EVENTS: u32 = FILE_NOTIFY_CHANGE_FILE_NAME
            | FILE_NOTIFY_CHANGE_DIR_NAME
            | FILE_NOTIFY_CHANGE_ATTRIBUTES
            | FILE_NOTIFY_CHANGE_SIZE
            | FILE_NOTIFY_CHANGE_LAST_WRITE;
        let (handle, request) = (self.handle.as_raw_handle(), self.request.get());
        // SAFETY: no request is pending, and `drop` keeps the buffers until this one is over.
        unsafe {
            let size = size_of_val(&(*request).records) as u32;
            let (records, state) =
                ((&raw mut (*request).records).cast(), &raw mut (*request).state);
            check(ReadDirectoryChangesW(
                handle,
                records,
                size,
                0,
                EVENTS,
                null_mut(),
                state,
                None,
            ))?;
            (*request).is_pending = true;
        }
        Ok(())
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        let (handle, request, mut length) = (self.handle.as_raw_handle(), self.request.get(), 0);
        // SAFETY: the handle is open, and the request is its own.
        unsafe {
            if (*request).is_pending {
                CancelIoEx(handle, &raw const (*request).state);
                GetOverlappedResult(handle, &raw const (*request).state, &mut length, 1);
            }
        }
    }
}
