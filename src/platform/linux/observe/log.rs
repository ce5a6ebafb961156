//! The memory that cons shares with a command's processes. Its layout is known only to the C code,
//! in `common/log.h`.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, OsString, c_char, c_int, c_void};
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{ptr, slice, thread};

use bstr::ByteSlice;
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Resource, getrlimit};

use super::{Method, Record};
use crate::platform::observe::AccessKind::{self, List, Missing, NotOpened, Probe, Read};

const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/library"));
const TRACER: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/tracer"));

// The C headers have the same numbers.
const LOG_OFFSET: usize = 1 << 20;
const LOG_SIZE: usize = 32 << 20;
/// In the order of their declaration, and numbered from 1.
const KINDS: [AccessKind; 7] =
    [Read, Probe, Missing, NotOpened, List, AccessKind::Write, AccessKind::Append];
const BLIND_SPOT: u8 = 8;
const SYMLINK: u8 = 9;
const BEFORE_LINK_TEXT: &[u8] = b"\x01";
const METHODS: [Method; 4] =
    [Method::Unobserved, Method::Preload, Method::Trace, Method::UnknownFormat];

const _: () = assert!(LIBRARY.len() <= LOG_OFFSET);

/// How long a program may take to load the library after its command has ended. It would print an
/// error if cons ended first.
const PATIENCE: Duration = Duration::from_millis(250);

// In `host.c`. Each takes the address of a mapped log.
unsafe extern "C" {
    fn cons_log_prepare(
        log: *mut c_void,
        inode: u64,
        library: *const c_char,
        tracer: *const c_char,
    ) -> bool;
    fn cons_log_open(log: *mut c_void);
    fn cons_log_append(log: *mut c_void, kind: c_int, text: *const c_char);
    fn cons_log_plan(
        log: *mut c_void,
        path: *const c_char,
        environment: *const *const c_char,
    ) -> c_int;
    fn cons_log_cancel(log: *mut c_void);
    fn cons_log_close(log: *mut c_void, length: *mut usize) -> *const u8;
    fn cons_log_starting(log: *mut c_void) -> c_int;
    fn cons_log_overflowed(log: *mut c_void) -> bool;
}

/// Logs that no command is using. Making one costs more than a short command does.
static SPARE_LOGS: Mutex<Vec<Log>> = Mutex::new(Vec::new());

/// The tracer's file and name, unless the system forbids running a file from memory.
static TRACER_FILE: LazyLock<Option<(File, String)>> = LazyLock::new(|| {
    let create = |flags| anonymous_file(c"cons-tracer", flags, TRACER);
    // Kernels before 6.3 don't know the flag.
    let file = create(MemfdFlags::EXEC).or_else(|_| create(MemfdFlags::empty())).ok()?;
    let name = name_for_commands(&file);
    rustix::fs::access(&name, rustix::fs::Access::EXEC_OK).ok().map(|()| (file, name))
});

pub(super) struct Log {
    _file: File,
    name: String,
    memory: *mut c_void,
}

// SAFETY: the mapping belongs to the process, and to no one thread.
unsafe impl Send for Log {}

impl Log {
    /// An empty log, for one command.
    pub fn open() -> io::Result<Self> {
        let spare = SPARE_LOGS.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let log = spare.map_or_else(Self::create, Ok)?;
        // SAFETY: `memory` is a mapped log for as long as `log` lives.
        unsafe { cons_log_open(log.memory) };
        Ok(log)
    }

    fn create() -> io::Result<Self> {
        let size = (LOG_OFFSET + LOG_SIZE) as u64;
        // Passing this limit is fatal, even for a file in memory.
        if getrlimit(Resource::Fsize).current.is_some_and(|limit| limit < size) {
            return Err(io::Error::other("`ulimit -f` is too low"));
        }
        let file = anonymous_file(c"cons-log", MemfdFlags::empty(), LIBRARY)?;
        file.set_len(size)?;
        // If we may not map the library as code, neither may a command.
        let code = map(&file, 0, libc::PROT_READ | libc::PROT_EXEC, libc::MAP_PRIVATE)?;
        // SAFETY: this is the mapping just made, and nothing refers to it.
        unsafe { libc::munmap(code, LOG_SIZE) };

        let inode = file.metadata()?.ino();
        let memory = map(&file, LOG_OFFSET, libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED)?;
        let log = Self { name: name_for_commands(&file), _file: file, memory };
        let (library, tracer) = (CString::new(log.library())?, CString::new(log.tracer())?);
        // SAFETY: `memory` is mapped, and two numbers leave each name far below `NAME_SIZE`.
        if unsafe { cons_log_prepare(memory, inode, library.as_ptr(), tracer.as_ptr()) } {
            Ok(log)
        } else {
            Err(io::Error::other("they can't open cons's files in /proc"))
        }
    }

    /// The name by which a command loads the library and opens this log.
    pub fn library(&self) -> &str {
        &self.name
    }

    pub fn tracer(&self) -> &str {
        TRACER_FILE.as_ref().map_or("", |(_, name)| name)
    }

    /// Chooses how to start a program, and notes it as read. If the method is not `Unobserved` and
    /// the program fails to start, call [`Self::cancel_program`].
    pub fn plan(&self, program: &Path, environment: &[OsString]) -> Method {
        let variables: Vec<CString> =
            environment.iter().map(|it| c_string(it.as_bytes())).collect();
        let pointers: Vec<_> =
            variables.iter().map(|it| it.as_ptr()).chain([ptr::null()]).collect();
        let program = c_string(program.as_os_str().as_bytes());
        // SAFETY: the log is mapped, and the strings and the list are terminated and outlive the call.
        METHODS[unsafe { cons_log_plan(self.memory, program.as_ptr(), pointers.as_ptr()) } as usize]
    }

    pub fn cancel_program(&self) {
        // SAFETY: the log is mapped.
        unsafe { cons_log_cancel(self.memory) }
    }

    pub fn append(&self, record: Record) {
        let (kind, text) = encode(record);
        // SAFETY: the log is mapped, and the string outlives the call.
        unsafe { cons_log_append(self.memory, kind, text.as_ptr()) }
    }

    /// Shuts out any process that is left, and gives each record to `each`.
    pub fn close(self, mut each: impl FnMut(Record)) {
        let deadline = Instant::now() + PATIENCE;
        let mut length = 0;
        // SAFETY: the C code keeps the length within the mapping. A process that is caught in the
        // middle of a record may still fill it in, so the bytes are copied and then judged.
        let records = unsafe {
            let start = cons_log_close(self.memory, &raw mut length);
            slice::from_raw_parts(start, length).to_vec()
        };
        let mut is_whole = true;
        for record in records.split_inclusive(|&byte| byte == 0) {
            match record {
                [kind @ 1..BLIND_SPOT, path @ .., 0] => {
                    each(Record::Access(KINDS[usize::from(kind - 1)], path))
                }
                [BLIND_SPOT, text @ .., 0] => each(Record::BlindSpot(&describe(text))),
                [SYMLINK, both @ .., 0]
                    if let Some((path, text)) = both.split_once_str(BEFORE_LINK_TEXT) =>
                {
                    each(Record::Symlink { path, text })
                }
                _ => is_whole = false,
            }
        }
        // SAFETY: the log is mapped.
        if unsafe { cons_log_overflowed(self.memory) } {
            each(Record::BlindSpot("the command used more files than can be logged"));
        }
        // SAFETY: the log is mapped.
        while unsafe { cons_log_starting(self.memory) } > 0 {
            if Instant::now() > deadline {
                each(Record::BlindSpot("a program did not load the observer"));
                break;
            }
            thread::sleep(Duration::from_micros(200));
        }
        // The writer of an unfinished record could spoil the next command's.
        if is_whole {
            SPARE_LOGS.lock().unwrap_or_else(PoisonError::into_inner).push(self);
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        // SAFETY: this is our own mapping, and no reference into it outlives a method.
        unsafe { libc::munmap(self.memory, LOG_SIZE) };
    }
}

fn anonymous_file(name: &CStr, flags: MemfdFlags, contents: &[u8]) -> io::Result<File> {
    let mut file = File::from(memfd_create(name, flags | MemfdFlags::CLOEXEC)?);
    file.write_all(contents)?;
    Ok(file)
}

/// The doubled slash is what `is_observer` in `common/log.c` looks for.
fn name_for_commands(file: &File) -> String {
    format!("/proc/{}/fd//{}", std::process::id(), file.as_raw_fd())
}

fn map(file: &File, offset: usize, protection: c_int, flags: c_int) -> io::Result<*mut c_void> {
    // SAFETY: the kernel chooses an address that nothing else uses.
    let memory = unsafe {
        libc::mmap(ptr::null_mut(), LOG_SIZE, protection, flags, file.as_raw_fd(), offset as _)
    };
    if memory == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(memory) }
}

/// Text with a NUL in it can be no path or variable, and becomes empty.
fn c_string(text: &[u8]) -> CString {
    CString::new(text).unwrap_or_default()
}

fn encode(record: Record) -> (c_int, CString) {
    match record {
        Record::Access(kind, path) => (kind as c_int + 1, c_string(path)),
        Record::Symlink { path, text } => {
            (SYMLINK.into(), c_string(&[path, BEFORE_LINK_TEXT, text].concat()))
        }
        Record::BlindSpot(reason) => (BLIND_SPOT.into(), c_string(reason.as_bytes())),
    }
}

/// A blind spot is logged as a program, a newline and a reason, or as a whole sentence.
fn describe(text: &[u8]) -> String {
    match text.rsplit_once_str("\n") {
        Some((program, reason)) => format!("{:?} {}", program.as_bstr(), reason.as_bstr()),
        None => text.as_bstr().to_string(),
    }
}

type Append = unsafe extern "C" fn(kind: c_int, text: *const c_char);

/// The way into the log of an outer cons, if we are one of its commands.
static OUTER_LOG: LazyLock<Option<Append>> = LazyLock::new(|| {
    // SAFETY: `library/start.c` defines the symbol with this type, and null is `None`.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"cons_observer_append".as_ptr());
        std::mem::transmute::<*mut c_void, Option<Append>>(symbol)
    }
});

/// Whether another cons is observing this one.
pub fn is_observed() -> bool {
    OUTER_LOG.is_some()
}

/// Tells an outer cons of an access that its library can't see.
pub fn report_to_observer(kind: AccessKind, path: &[u8]) {
    report(Record::Access(kind, path));
}

pub(super) fn report_blind_spot(reason: &str) {
    report(Record::BlindSpot(reason));
}

fn report(record: Record) {
    if let Some(append) = *OUTER_LOG {
        let (kind, text) = encode(record);
        // SAFETY: the library is never unloaded, and the string outlives the call.
        unsafe { append(kind, text.as_ptr()) }
    }
}
