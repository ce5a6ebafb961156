//! Open files, pipes and the standard streams, as the system knows them.

use std::fs::File;
use std::io;
pub use std::os::windows::io::{
    AsHandle as AsDescriptor, BorrowedHandle as Descriptor, OwnedHandle as OwnedDescriptor,
};
use std::os::windows::io::{AsRawHandle, IntoRawHandle};
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use windows_sys::Win32::System::Console::{
    STD_ERROR_HANDLE, STD_HANDLE, STD_OUTPUT_HANDLE, SetStdHandle,
};
use windows_sys::Win32::System::Pipes::{PIPE_NOWAIT, PeekNamedPipe, SetNamedPipeHandleState};

use super::handle::check;

pub fn descriptor(stream: &impl AsDescriptor) -> Descriptor<'_> {
    stream.as_handle()
}

/// What Perl's `fileno` gives. A handle is a multiple of 4, so it is never taken for a standard one.
pub fn number(descriptor: Descriptor) -> i32 {
    let handle = descriptor.as_raw_handle();
    let standard =
        [io::stdin().as_raw_handle(), io::stdout().as_raw_handle(), io::stderr().as_raw_handle()];
    standard.iter().position(|&it| it == handle).unwrap_or(handle as usize) as i32
}

pub fn duplicate(stream: impl AsDescriptor) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

pub fn redirect_stdout(to: impl AsDescriptor) -> io::Result<()> {
    redirect(STD_OUTPUT_HANDLE, to)
}

pub fn redirect_stderr(to: impl AsDescriptor) -> io::Result<()> {
    redirect(STD_ERROR_HANDLE, to)
}

/// The handle before stays open, since another thread may be writing to it.
fn redirect(stream: STD_HANDLE, to: impl AsDescriptor) -> io::Result<()> {
    let handle = duplicate(to)?.into_raw_handle();
    // SAFETY: the handle is open, and is never closed.
    check(unsafe { SetStdHandle(stream, handle) })
}

/// Only a pipe can be made so.
pub fn set_nonblocking(pipe: &File) -> io::Result<()> {
    // SAFETY: the handle is open, and the other settings are optional.
    check(unsafe { SetNamedPipeHandleState(pipe.as_raw_handle(), &PIPE_NOWAIT, null(), null()) })
}

/// Whether reading a pipe would return at once, be it with an error.
fn is_readable(pipe: &File) -> bool {
    let (handle, mut waiting) = (pipe.as_raw_handle(), 0);
    // SAFETY: the handle is open, and the null pointers are optional.
    let outcome =
        unsafe { PeekNamedPipe(handle, null_mut(), 0, null_mut(), &mut waiting, null_mut()) };
    outcome == 0 || waiting > 0
}

/// Whether the pipe has come to have something to read in time. Windows can't wait for that, so
/// this looks again and again.
pub fn wait_until_readable(pipe: &File, limit: Duration) -> bool {
    const LONGEST_PAUSE: Duration = Duration::from_millis(8);
    let (started, mut pause) = (Instant::now(), Duration::from_micros(250));
    while !is_readable(pipe) {
        if started.elapsed() >= limit {
            return false;
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(pause * 2);
    }
    true
}
