//! Permissions, times and symbolic links, which the standard library offers only per system.

use std::fs::{DirBuilder, File, Metadata, Permissions};
use std::io;
pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{self, Access, AtFlags, CWD, Mode, RawMode, Timespec, Timestamps, UTIME_NOW};
use rustix::process::{Gid, getegid, geteuid, getgroups};

pub const READ: u32 = 4;
pub const WRITE: u32 = 2;
pub const EXECUTE: u32 = 1;

/// Whether we may [`READ`], [`WRITE`] or [`EXECUTE`] a file, by its mode bits alone as in Perl.
pub fn permits(file: &Metadata, permission: u32) -> bool {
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

pub fn permissions(mode: u32) -> Permissions {
    Permissions::from_mode(mode)
}

pub fn create_directory(path: &Path, mode: u32) -> io::Result<()> {
    DirBuilder::new().mode(mode).create(path)
}

/// Sets the umask, and returns the one before.
pub fn replace_umask(mask: u32) -> u32 {
    rustix::process::umask(Mode::from_raw_mode(mask as RawMode)).as_raw_mode() as _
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

pub fn has_permissions(file: &Metadata, permissions: &Permissions) -> bool {
    file.permissions().mode() & 0o7777 == permissions.mode()
}
