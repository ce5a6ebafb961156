//! The console. A plain pipe stands in for it while we read a command's output.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::ptr::{null, null_mut};

use windows_sys::Win32::Foundation::ERROR_PIPE_NOT_CONNECTED;
use windows_sys::Win32::System::Console::{
    CONSOLE_SCREEN_BUFFER_INFO, ENABLE_VIRTUAL_TERMINAL_PROCESSING, GetConsoleMode,
    GetConsoleOutputCP, GetConsoleScreenBufferInfo, SetConsoleMode, WriteConsoleW,
};
use windows_sys::Win32::System::Pipes::CreatePipe;

use super::handle::{check, code_of, owned};
use super::text;

fn console_mode(stream: impl AsHandle) -> Option<u32> {
    let mut mode = 0;
    // SAFETY: the system checks the handle.
    check(unsafe { GetConsoleMode(stream.as_handle().as_raw_handle(), &mut mode) }).ok()?;
    Some(mode)
}

/// Has the console obey the escape sequences for colours and for erasing a line.
pub(super) fn enable_escapes() {
    for stream in [io::stdout().as_handle(), io::stderr().as_handle()] {
        if let Some(mode) = console_mode(stream) {
            let mode = mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING;
            // SAFETY: the handle is open.
            unsafe { SetConsoleMode(stream.as_raw_handle(), mode) };
        }
    }
}

/// The reading and the writing end of a stand-in for `model`. Fails if that is no terminal.
pub fn open_like(model: impl AsHandle) -> io::Result<(File, File)> {
    if model.as_handle().is_terminal() { pipe() } else { Err(io::ErrorKind::Unsupported.into()) }
}

/// A pipe that holds as much as one of Linux's. The usual size is 4 KiB.
pub(super) fn pipe() -> io::Result<(File, File)> {
    let (mut reader, mut writer) = (null_mut(), null_mut());
    // SAFETY: the attributes are optional, and the new handles are ours.
    unsafe {
        check(CreatePipe(&mut reader, &mut writer, null(), 64 << 10))?;
        Ok((owned(reader)?.into(), owned(writer)?.into()))
    }
}

/// The settings that a program changes to ask for a password, or to draw on the screen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Modes([Option<u32>; 2]);

pub fn modes(terminal: &File) -> io::Result<Modes> {
    Ok(Modes([console_mode(terminal), console_mode(io::stdin())]))
}

/// A console has no background.
pub fn is_in_foreground(_terminal: &File) -> bool {
    true
}

/// The width of a terminal, if it knows it.
pub fn columns(terminal: impl AsHandle) -> Option<usize> {
    let (handle, mut info) =
        (terminal.as_handle().as_raw_handle(), CONSOLE_SCREEN_BUFFER_INFO::default());
    // SAFETY: the system checks the handle.
    check(unsafe { GetConsoleScreenBufferInfo(handle, &mut info) }).ok()?;
    usize::try_from(info.srWindow.Right - info.srWindow.Left + 1).ok().filter(|&width| width > 0)
}

/// The width of `from`, if it knows it. A pipe has no size to be given.
pub fn copy_size(from: &File, _to: &File) -> Option<usize> {
    columns(from)
}

/// Writes text that may be a command's. A console is given characters: a line that is not UTF-8
/// is in the console's code page. The standard library would refuse it.
pub fn write_all(stream: &mut (impl Write + AsHandle), bytes: &[u8]) -> io::Result<()> {
    if bytes.is_ascii() || console_mode(&*stream).is_none() {
        return stream.write_all(bytes).map_err(|error| match code_of(&error) {
            ERROR_PIPE_NOT_CONNECTED => io::ErrorKind::BrokenPipe.into(),
            _ => error,
        });
    }
    stream.flush()?;
    // SAFETY: this call takes nothing.
    let code_page = unsafe { GetConsoleOutputCP() };
    let handle = stream.as_handle().as_raw_handle();
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        let line = text::decode(line, code_page);
        let mut rest = &line[..];
        while !rest.is_empty() {
            let (count, mut written) = (rest.len().min(8192) as u32, 0);
            // SAFETY: the handle is open, and the buffer holds `count` items.
            check(unsafe { WriteConsoleW(handle, rest.as_ptr(), count, &mut written, null()) })?;
            rest = &rest[written as usize..];
        }
    }
    Ok(())
}
