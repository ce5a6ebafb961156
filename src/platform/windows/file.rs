//! Permissions, times and symbolic links. Of a mode, Windows keeps only whether it allows writing.

use std::fs::{self, File, FileTimes, OpenOptions};
use std::io;
use std::os::windows::fs::{symlink_dir, symlink_file};
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Storage::FileSystem::{
    FILE_ADD_FILE, FILE_ATTRIBUTE_READONLY, FILE_FLAG_BACKUP_SEMANTICS, FILE_READ_ATTRIBUTES,
    FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE, FILE_WRITE_ATTRIBUTES, ReOpenFile,
};

use super::handle::owned;
pub use super::replace::{remove, rename};
use super::status::open_attributes;
pub use super::status::{Status, link_status, status, status_of};
use super::{MetadataExt, paths};

pub const READ: u32 = 4;
pub const WRITE: u32 = 2;
pub const EXECUTE: u32 = 1;

const OWNER_WRITES: u32 = 0o200;
pub(super) const ATTRIBUTES: u32 = FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES;

/// Scripts may set and read it, but the system knows no such thing.
static UMASK: AtomicU32 = AtomicU32::new(0);

/// The permissions of a new file.
pub trait OpenOptionsExt {
    fn mode(&mut self, mode: u32) -> &mut Self;
}

impl OpenOptionsExt for OpenOptions {
    fn mode(&mut self, mode: u32) -> &mut Self {
        let attributes = if mode & OWNER_WRITES == 0 { FILE_ATTRIBUTE_READONLY } else { 0 };
        std::os::windows::fs::OpenOptionsExt::attributes(self, attributes)
    }
}

/// Whether we may [`READ`], [`WRITE`] or [`EXECUTE`] a file, by its mode bits alone as in Perl.
pub fn permits(file: &Status, permission: u32) -> bool {
    file.mode() & permission != 0
}

pub fn is_writable(path: &Path) -> bool {
    open_attributes(path, FILE_ADD_FILE, 0).is_ok()
}

pub fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    let status = status_of(file)?;
    if has_mode(&status, mode) {
        return Ok(());
    }
    let mut permissions = status.permissions();
    permissions.set_readonly(mode & OWNER_WRITES == 0);
    with_attributes(file)?.set_permissions(permissions)
}

pub fn set_mode_at(path: &Path, mode: u32) -> io::Result<()> {
    set_mode(&open_attributes(path, FILE_READ_ATTRIBUTES, 0)?, mode)
}

pub fn has_mode(file: &Status, mode: u32) -> bool {
    file.is_dir() || file.mode() & OWNER_WRITES == mode & OWNER_WRITES
}

/// A handle that may change the attributes of a file that was opened only for reading.
fn with_attributes(file: &File) -> io::Result<File> {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the old handle is open, and the new one is ours.
    unsafe {
        owned(ReOpenFile(file.as_raw_handle(), ATTRIBUTES, sharing, FILE_FLAG_BACKUP_SEMANTICS))
    }
    .map(File::from)
}

pub fn create_directory(path: &Path, _mode: u32) -> io::Result<()> {
    fs::create_dir(path)
}

pub fn umask() -> u32 {
    UMASK.load(Relaxed)
}

pub fn set_umask(mask: u32) {
    UMASK.store(mask & 0o777, Relaxed);
}

/// This takes a privilege, or developer mode.
pub fn symlink(text: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    let (text, link) = (paths::native(text.as_ref()), link.as_ref());
    if link.with_file_name(&text).is_dir() {
        symlink_dir(text, link)?;
    } else {
        symlink_file(text, link)?;
    }
    // Wine reports success and makes nothing.
    link.symlink_metadata().map(drop).map_err(|_| io::ErrorKind::Unsupported.into())
}

/// Sets the access and modification times, in seconds. `None` means now.
pub fn set_times(path: &Path, seconds: Option<[i64; 2]>) -> io::Result<()> {
    open_attributes(path, ATTRIBUTES, 0)?.set_times(times(seconds)?)
}

/// Sets a file's times to now.
pub fn touch(file: &File) -> io::Result<()> {
    with_attributes(file)?.set_times(times(None)?)
}

fn times(seconds: Option<[i64; 2]>) -> io::Result<FileTimes> {
    let time = |seconds: i64| {
        let span = Duration::from_secs(seconds.unsigned_abs());
        let epoch = SystemTime::UNIX_EPOCH;
        if seconds < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) }
    };
    let [accessed, modified] = seconds.map_or([Some(SystemTime::now()); 2], |both| both.map(time));
    let (accessed, modified) = accessed.zip(modified).ok_or(io::ErrorKind::InvalidInput)?;
    Ok(FileTimes::new().set_accessed(accessed).set_modified(modified))
}
