//! Pseudo-terminals, so that a command whose output we read still believes in a terminal.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{self, OptionalActions, OutputModes};

/// The reading and the writing end of a new terminal, as large as `model`. Fails if that is no
/// terminal.
pub fn open_like(model: impl AsFd) -> io::Result<(OwnedFd, OwnedFd)> {
    let size = termios::tcgetwinsize(model)?;
    let reader = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    grantpt(&reader)?;
    unlockpt(&reader)?;
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let writer = rustix::fs::open(ptsname(&reader, Vec::new())?, flags, Mode::empty())?;
    // The real terminal will translate the newlines, and once is enough.
    let mut modes = termios::tcgetattr(&writer)?;
    modes.output_modes.remove(OutputModes::OPOST);
    termios::tcsetattr(&writer, OptionalActions::Now, &modes)?;
    termios::tcsetwinsize(&writer, size)?;
    Ok((reader, writer))
}

/// The two ends through which to read what is meant for our standard error.
pub fn capture(wants_terminal: bool) -> io::Result<(OwnedFd, OwnedFd)> {
    match wants_terminal.then(|| open_like(io::stderr())) {
        Some(Ok(ends)) => Ok(ends),
        // The system may be out of terminals, which costs only the colours.
        _ => io::pipe().map(|(reader, writer)| (reader.into(), writer.into())),
    }
}
