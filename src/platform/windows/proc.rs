//! This process and its relatives.

use std::io;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::process::{Child, Command};

use windows_sys::Win32::System::Diagnostics::ToolHelp::{
    CreateToolhelp32Snapshot, PROCESSENTRY32W, Process32FirstW, Process32NextW, TH32CS_SNAPPROCESS,
    TH32CS_SNAPTHREAD, THREADENTRY32, Thread32First, Thread32Next,
};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::{
    CREATE_SUSPENDED, GetCurrentProcess, OpenThread, ResumeThread, THREAD_SUSPEND_RESUME,
};

use super::handle::{check, owned};
use super::job::{Job, OnClose};
use super::orphans;

pub fn resident_mebibytes() -> Option<usize> {
    let mut memory = PROCESS_MEMORY_COUNTERS::default();
    let size = size_of_val(&memory) as u32;
    // SAFETY: the structure has `size` bytes.
    check(unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &mut memory, size) }).ok()?;
    Some(memory.WorkingSetSize >> 20)
}

/// The live processes below this one.
pub fn descendants() -> Vec<u32> {
    let mut found = orphans::JOB.as_ref().map(Job::processes).unwrap_or_default();
    found.retain(|&process| process != std::process::id());
    found
}

/// The processes of one command, whatever becomes of their parents.
pub struct Group {
    job: Option<Job>,
    variable: (&'static str, String),
}

impl Group {
    /// The processes get this variable, though only Unix needs it to find them.
    pub fn new(name: &'static str, value: String) -> Self {
        Self { job: Job::new(OnClose::Release).ok(), variable: (name, value) }
    }

    pub fn mark(&self, command: &mut Command) {
        // It must be in the job before it can start another.
        command.env(self.variable.0, &self.variable.1).creation_flags(CREATE_SUSPENDED);
    }

    /// Call this as soon as a marked command has been started.
    pub fn add(&self, child: &mut Child) -> io::Result<()> {
        // Without the job, only the first process can be stopped.
        let _ = self.job.as_ref().map(|job| job.add(child.as_raw_handle()));
        resume(child.id()).inspect_err(|_| drop(child.kill()))
    }

    pub fn members(&self, _is_known: impl Fn(u32) -> bool) -> Vec<u32> {
        self.job.as_ref().map(Job::processes).unwrap_or_default()
    }
}

fn snapshot(contents: u32) -> io::Result<OwnedHandle> {
    // SAFETY: the new handle is ours.
    unsafe { owned(CreateToolhelp32Snapshot(contents, 0)) }
}

/// The standard library keeps no handle on a child's first thread, so it must be sought.
fn resume(process: u32) -> io::Result<()> {
    let list = snapshot(TH32CS_SNAPTHREAD)?;
    let size = size_of::<THREADENTRY32>() as u32;
    let mut entry = THREADENTRY32 { dwSize: size, ..Default::default() };
    // SAFETY: the handles are open, and the entry tells its size.
    unsafe {
        check(Thread32First(list.as_raw_handle(), &mut entry))?;
        while entry.th32OwnerProcessID != process {
            check(Thread32Next(list.as_raw_handle(), &mut entry))?;
        }
        let thread = owned(OpenThread(THREAD_SUSPEND_RESUME, 0, entry.th32ThreadID))?;
        check((ResumeThread(thread.as_raw_handle()) != u32::MAX).into())
    }
}

/// Our parent, its parent and so on, as far as they live.
pub(super) fn ancestors() -> Vec<u32> {
    let Ok(list) = snapshot(TH32CS_SNAPPROCESS) else { return Vec::new() };
    let size = size_of::<PROCESSENTRY32W>() as u32;
    let mut entry = PROCESSENTRY32W { dwSize: size, ..Default::default() };
    let mut parents = std::collections::HashMap::new();
    // SAFETY: the handle is open, and the entry tells its size.
    unsafe {
        let mut is_filled = Process32FirstW(list.as_raw_handle(), &mut entry);
        while is_filled != 0 {
            parents.insert(entry.th32ProcessID, entry.th32ParentProcessID);
            is_filled = Process32NextW(list.as_raw_handle(), &mut entry);
        }
    }
    // Ids are used again, so the chain could be a ring if its links stayed in the table.
    let chain = std::iter::successors(Some(std::process::id()), |id| parents.remove(id));
    chain.skip(1).collect()
}
