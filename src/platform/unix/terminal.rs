//! Terminals, and the pseudo-terminals that stand in for one while we read a command's output.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{self, LocalModes, OptionalActions, OutputModes};

/// The reading and the writing end of a new terminal, as large as `model`. Fails if that is no
/// terminal.
pub fn open_like(model: impl AsFd) -> io::Result<(File, File)> {
    let size = termios::tcgetwinsize(model)?;
    let reader = open_controller()?;
    grantpt(&reader)?;
    unlockpt(&reader)?;
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let writer = rustix::fs::open(ptsname(&reader, Vec::new())?, flags, Mode::empty())?;
    // The real terminal will translate the newlines, and once is enough.
    let mut modes = termios::tcgetattr(&writer)?;
    modes.output_modes.remove(OutputModes::OPOST);
    termios::tcsetattr(&writer, OptionalActions::Now, &modes)?;
    termios::tcsetwinsize(&writer, size)?;
    Ok((reader.into(), writer.into()))
}

#[cfg(target_os = "linux")]
fn open_controller() -> io::Result<OwnedFd> {
    Ok(openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?)
}

/// POSIX has no `O_CLOEXEC` for this call.
#[cfg(not(target_os = "linux"))]
fn open_controller() -> io::Result<OwnedFd> {
    let controller = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
    rustix::io::fcntl_setfd(&controller, rustix::io::FdFlags::CLOEXEC)?;
    Ok(controller)
}

/// The two ends through which to read what is meant for our standard error.
pub(super) fn capture(wants_terminal: bool) -> io::Result<(OwnedFd, OwnedFd)> {
    match wants_terminal.then(|| open_like(io::stderr())) {
        Some(Ok((reader, writer))) => Ok((reader.into(), writer.into())),
        // The system may be out of terminals, which costs only the colours.
        _ => io::pipe().map(|(reader, writer)| (reader.into(), writer.into())),
    }
}

/// The settings, such as echo, that a program changes to ask for a password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Modes(LocalModes);

pub fn modes(terminal: &File) -> io::Result<Modes> {
    Ok(Modes(termios::tcgetattr(terminal)?.local_modes))
}

pub fn is_in_foreground(terminal: &File) -> bool {
    termios::tcgetpgrp(terminal).ok().is_none_or(|group| group == rustix::process::getpgrp())
}

/// The width of a terminal, if it knows it.
pub fn columns(terminal: impl AsFd) -> Option<usize> {
    termios::tcgetwinsize(terminal).ok().map(|size| size.ws_col.into()).filter(|&width| width > 0)
}

/// Gives `to` the size of `from`, and returns the width, if `from` knows it.
pub fn copy_size(from: &File, to: &File) -> Option<usize> {
    let size = termios::tcgetwinsize(from).ok().filter(|size| size.ws_col > 0)?;
    let _ = termios::tcsetwinsize(to, size);
    Some(size.ws_col.into())
}

/// Writes text that may be a command's. A terminal takes any bytes.
pub fn write_all(stream: &mut (impl Write + AsFd), bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes)
}
