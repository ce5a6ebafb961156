//! The console's events, under the numbers of the signals that they stand for.

use std::io;
use std::os::windows::io::AsRawHandle;
use std::sync::OnceLock;

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Threading::{OpenProcess, PROCESS_TERMINATE, TerminateProcess};
use windows_sys::core::BOOL;

use super::handle::{check, owned};
use super::{orphans, terminal};

/// Ctrl-C or Ctrl-Break.
pub const INTERRUPT: i32 = 2;
pub const KILL: i32 = 9;
/// The console is being closed, or the session is ending.
pub const TERMINATE: i32 = 15;

static RECEIVED: OnceLock<i32> = OnceLock::new();

/// The system calls this on a thread of its own.
extern "system" fn handle(event: u32) -> BOOL {
    let is_key = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
    RECEIVED.get_or_init(|| if is_key { INTERRUPT } else { TERMINATE });
    if is_key {
        return 1;
    }
    // After any other event, the process ends as soon as this returns.
    loop {
        std::thread::park();
    }
}

/// Has the events that would end the process set [`received`] instead.
pub fn catch_endings() {
    // SAFETY: the handler is a function, and so lasts. Without it, the event ends us all the same.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}

/// The first signal that [`catch_endings`] has caught.
pub fn received() -> Option<i32> {
    RECEIVED.get().copied()
}

/// Starts a thread that calls `react` at the first event that would end the process.
pub fn on_ending(react: impl FnOnce() + Send + 'static) -> io::Result<()> {
    catch_endings();
    let wait = move || {
        RECEIVED.wait();
        react();
    };
    std::thread::Builder::new().spawn(wait).map(drop)
}

/// Windows has no Ctrl-Z, so `react` is never called.
pub fn on_suspension(_react: impl Fn(&dyn Fn()) + Send + 'static) -> io::Result<()> {
    Ok(())
}

/// Ends the process as if the event had never been caught.
pub fn take_default_action(_signal: i32) {
    std::process::exit(STATUS_CONTROL_C_EXIT)
}

/// Windows can only kill a process. But the console has told them all of an event that we have
/// had, so then they get their time to clean up, until [`KILL`].
pub fn send(process: u32, signal: i32) -> io::Result<()> {
    if signal != KILL && received().is_some() {
        return Ok(());
    }
    // SAFETY: the new handle is ours, and open.
    unsafe {
        let process = owned(OpenProcess(PROCESS_TERMINATE, 0, process))?;
        check(TerminateProcess(process.as_raw_handle(), 1))
    }
}

pub fn name(signal: i32) -> Option<&'static str> {
    (signal == INTERRUPT).then_some("Ctrl-C")
}

/// Sets up what all of cons relies on.
pub fn prepare() {
    // A process can join the job only by inheriting it, and a script may be the first to start one.
    orphans::adopt();
    terminal::enable_escapes();
}
