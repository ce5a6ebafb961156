//! The pipe that holds a jobserver's tokens.
//!
//! A pipe is always opened afresh by name, through `/dev/fd` or `/proc`. That needs no `unsafe`,
//! gives us a non-blocking end of our own, and lets no descriptor reach an ordinary command.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::fs::{Mode, OFlags};

use crate::platform::proc;

/// Where a client finds the pipe after [`shell_opening`], as `--jobserver-auth` spells it.
pub const CLIENT_ADDRESS: &str = "8,9";

/// A shell command that opens `pipe` for the commands after it.
pub fn shell_opening(pipe: &File) -> String {
    let name = proc::path_for_others(pipe);
    format!("exec 8<>{name} 9<>{name}")
}

/// Opens a named pipe for both reading and writing.
pub fn open(name: &Path) -> Option<File> {
    fs::metadata(name).ok().filter(|file| file.file_type().is_fifo())?;
    let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC;
    rustix::fs::open(name, flags, Mode::empty()).ok().map(File::from)
}

/// Opens `READER,WRITER`, if they are the ends of one pipe.
pub fn open_descriptors(pair: &str) -> Option<File> {
    let name = |number: &str| Some(format!("/dev/fd/{}", number.parse::<u32>().ok()?));
    let (reader, writer) = pair.split_once(',')?;
    let (reader, writer) = (name(reader)?, name(writer)?);
    let is_one = fs::metadata(&reader).ok()?.ino() == fs::metadata(writer).ok()?.ino();
    is_one.then(|| open(reader.as_ref()))?
}

/// A new pipe that holds this many tokens.
pub fn filled(tokens: usize) -> Option<File> {
    let (reader, _writer) = io::pipe().ok()?;
    let mut pipe = open(proc::path_for_self(&reader).as_ref())?;
    pipe.write_all(&b"+".repeat(tokens)).ok()?;
    Some(pipe)
}
