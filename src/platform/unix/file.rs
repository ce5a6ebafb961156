//! Permissions, times and symbolic links, which the standard library offers only per system.

use std::fs::{DirBuilder, File, Permissions};
/// What `stat` tells, and the calls that Windows needs help with.
pub use std::fs::{
    Metadata as Status, metadata as status, remove_file as remove, rename,
    symlink_metadata as link_status,
};
use std::io;
pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustix::fs::{self, Access, AtFlags, CWD, Mode, RawMode, Timespec, Timestamps, UTIME_NOW};
use rustix::process::{Gid, getegid, geteuid, getgroups};

pub const READ: u32 = 4;
pub const WRITE: u32 = 2;
pub const EXECUTE: u32 = 1;

/// The system tells the mask only by changing it, which is not safe beside other threads. So it is
/// asked once, by [`super::signal::prepare`].
static UMASK: LazyLock<AtomicU32> = LazyLock::new(|| {
    let mask = rustix::process::umask(Mode::empty());
    rustix::process::umask(mask);
    AtomicU32::new(mask.as_raw_mode() as _)
});

pub fn status_of(file: &File) -> io::Result<Status> {
    file.metadata()
}

/// Whether we may [`READ`], [`WRITE`] or [`EXECUTE`] a file, by its mode bits alone as in Perl.
pub fn permits(file: &Status, permission: u32) -> bool {
    let user = geteuid();
    if user.is_root() {
        return permission != EXECUTE || file.is_dir() || file.mode() & 0o111 != 0;
    }
    let is_its_group = |group: Gid| group.as_raw() == file.gid();
    let shift = if user.as_raw() == file.uid() {
        6
    } else if getgroups().unwrap_or_default().into_iter().chain([getegid()]).any(is_its_group) {
        3
    } else {
        0
    };
    file.mode() >> shift & permission != 0
}

pub fn is_writable(path: &Path) -> bool {
    fs::access(path, Access::WRITE_OK).is_ok()
}

pub fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode))
}

pub fn set_mode_at(path: &Path, mode: u32) -> io::Result<()> {
    std::fs::set_permissions(path, Permissions::from_mode(mode))
}

pub fn has_mode(file: &Status, mode: u32) -> bool {
    file.mode() & 0o7777 == mode
}

pub fn create_directory(path: &Path, mode: u32) -> io::Result<()> {
    DirBuilder::new().mode(mode).create(path)
}

pub fn umask() -> u32 {
    UMASK.load(Relaxed)
}

pub fn set_umask(mask: u32) {
    UMASK.store(mask & 0o777, Relaxed);
    rustix::process::umask(Mode::from_raw_mode(mask as RawMode));
}

/// Sets the access and modification times, in seconds. `None` means now.
pub fn set_times(path: &Path, seconds: Option<[i64; 2]>) -> io::Result<()> {
    Ok(fs::utimensat(CWD, path, &timestamps(seconds), AtFlags::empty())?)
}

/// Sets a file's times to now. Unlike setting a given time, this is open to others than its owner.
pub fn touch(file: &File) -> io::Result<()> {
    Ok(fs::futimens(file, &timestamps(None))?)
}

fn timestamps(seconds: Option<[i64; 2]>) -> Timestamps {
    let tv_nsec = if seconds.is_some() { 0 } else { UTIME_NOW };
    let [last_access, last_modification] =
        seconds.unwrap_or_default().map(|tv_sec| Timespec { tv_sec, tv_nsec });
    Timestamps { last_access, last_modification }
}
