//! Open files, pipes and the standard streams, as the system knows them.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
pub use std::os::fd::{AsFd as AsDescriptor, BorrowedFd as Descriptor, OwnedFd as OwnedDescriptor};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

pub fn descriptor(stream: &impl AsDescriptor) -> Descriptor<'_> {
    stream.as_fd()
}

/// What Perl's `fileno` gives.
pub fn number(descriptor: Descriptor) -> i32 {
    descriptor.as_raw_fd()
}

pub fn duplicate(stream: impl AsDescriptor) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

pub fn redirect_stdout(to: impl AsDescriptor) -> io::Result<()> {
    Ok(rustix::stdio::dup2_stdout(to)?)
}

pub fn redirect_stderr(to: impl AsDescriptor) -> io::Result<()> {
    Ok(rustix::stdio::dup2_stderr(to)?)
}

pub fn set_nonblocking(file: &File) -> io::Result<()> {
    Ok(rustix::io::ioctl_fionbio(file, true)?)
}

/// Whether the file has come to have something to read before the time is up or a signal comes.
pub fn wait_until_readable(file: &File, limit: Duration) -> bool {
    let limit = Timespec::try_from(limit).ok();
    poll(&mut [PollFd::new(file, PollFlags::IN)], limit.as_ref()).is_ok_and(|ready| ready > 0)
}
