//! Job Objects: sets of processes that every descendant of a member joins.

use std::io;
use std::os::windows::io::{AsRawHandle, OwnedHandle, RawHandle};
use std::ptr::{null, null_mut};

use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_BREAKAWAY_OK,
    JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectBasicProcessIdList, JobObjectExtendedLimitInformation, QueryInformationJobObject,
    SetInformationJobObject,
};

use super::handle::{check, owned};

pub struct Job(OwnedHandle);

/// What becomes of a job's processes when its handle closes, as it does when we end or are killed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnClose {
    Kill,
    Release,
}

impl Job {
    pub fn new(on_close: OnClose) -> io::Result<Self> {
        // SAFETY: both arguments are optional, and the new handle is ours.
        let job = Self(unsafe { owned(CreateJobObjectW(null(), null())) }?);
        job.set(on_close).map(|()| job)
    }

    pub fn set(&self, on_close: OnClose) -> io::Result<()> {
        let kills = if on_close == OnClose::Kill { JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE } else { 0 };
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        // A server that asks to outlive us may.
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_BREAKAWAY_OK | kills;
        let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
        // SAFETY: the handle is open, and the structure is the one for its class.
        check(unsafe {
            SetInformationJobObject(self.0.as_raw_handle(), class, (&raw const limits).cast(), size)
        })
    }

    pub fn add(&self, process: RawHandle) -> io::Result<()> {
        // SAFETY: the system checks both handles.
        check(unsafe { AssignProcessToJobObject(self.0.as_raw_handle(), process) })
    }

    /// The first few thousand of the live processes.
    pub fn processes(&self) -> Vec<u32> {
        /// `JOBOBJECT_BASIC_PROCESS_ID_LIST`, with room for its array.
        #[repr(C)]
        struct List {
            assigned: u32,
            listed: u32,
            ids: [usize; 4096],
        }
        let mut list = List { assigned: 0, listed: 0, ids: [0; _] };
        let (job, size) = (self.0.as_raw_handle(), size_of::<List>() as u32);
        let buffer = (&raw mut list).cast();
        // SAFETY: the buffer has `size` bytes. If the call fails, `listed` still tells what it holds.
        unsafe {
            QueryInformationJobObject(job, JobObjectBasicProcessIdList, buffer, size, null_mut())
        };
        list.ids.iter().take(list.listed as usize).map(|&id| id as u32).collect()
    }
}
