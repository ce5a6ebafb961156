//! Reaching a jobserver's pipe.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};

/// What `--jobserver-auth` says.
pub enum Address {
    Named(PathBuf),
    /// The names in `/dev/fd` of a reader and a writer that we have inherited.
    Descriptors([PathBuf; 2]),
}

impl Address {
    /// `None` unless the descriptors are pipes. Make closes them for an ordinary recipe, and the
    /// numbers may then be another file's.
    pub fn parse(text: &[u8]) -> Option<Self> {
        if let Some(name) = text.strip_prefix(b"fifo:") {
            return Some(Self::Named(OsStr::from_bytes(name).into()));
        }
        let end = |number: &str| {
            let name = PathBuf::from(format!("/dev/fd/{}", number.parse::<u32>().ok()?));
            let pipe = fs::metadata(&name).ok().filter(|it| it.file_type().is_fifo())?;
            Some((name, pipe.ino()))
        };
        let (reader, writer) = str::from_utf8(text).ok()?.split_once(',')?;
        let (reader, writer) = (end(reader)?, end(writer)?);
        // Elsewhere each end has an inode of its own.
        let is_one = reader.1 == writer.1 || !cfg!(target_os = "linux");
        is_one.then_some(Self::Descriptors([reader.0, writer.0]))
    }
}

/// Opens a named pipe for both reading and writing, which never block.
pub fn open(name: &Path) -> Option<File> {
    fs::metadata(name).ok().filter(|file| file.file_type().is_fifo())?;
    let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC;
    rustix::fs::open(name, flags, Mode::empty()).ok().map(File::from)
}

/// Returns when one of the pipes has something to read, or a signal comes.
pub fn wait_for_either(pipes: [&File; 2]) {
    let _ = poll(&mut pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN)), None);
}
