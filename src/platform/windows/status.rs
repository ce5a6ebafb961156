//! What `stat` would tell. The standard library gives neither a file's id nor its change time.

use std::fs::{File, FileType, Metadata};
use std::io;
use std::ops::Deref;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS,
    FILE_FLAG_OPEN_REPARSE_POINT, FILE_ID_INFO, FILE_INFO_BY_HANDLE_CLASS, FILE_READ_ATTRIBUTES,
    FileBasicInfo, FileIdInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
};

use super::handle::check;
use super::process::has_program_suffix;
use crate::platform::disk::{FileKind, FileStamp, SECOND, Stat};

#[derive(Clone, Debug)]
pub struct Status {
    metadata: Metadata,
    volume: u32,
    id: u64,
    links: u32,
    accessed: i64,
    modified: i64,
    changed: i64,
    /// By its name's suffix, which an open file doesn't have.
    is_program: bool,
}

impl Deref for Status {
    type Target = Metadata;

    fn deref(&self) -> &Metadata {
        &self.metadata
    }
}

/// Follows symbolic links.
pub fn status(path: impl AsRef<Path>) -> io::Result<Status> {
    look(path.as_ref(), 0)
}

pub fn link_status(path: impl AsRef<Path>) -> io::Result<Status> {
    look(path.as_ref(), FILE_FLAG_OPEN_REPARSE_POINT)
}

fn look(path: &Path, flags: u32) -> io::Result<Status> {
    let status = status_of(&open_attributes(path, FILE_READ_ATTRIBUTES, flags)?)?;
    Ok(Status { is_program: has_program_suffix(path), ..status })
}

/// Opens a file or a directory, but not its contents. No other handle can stand in the way.
pub fn open_attributes(path: &Path, access: u32, flags: u32) -> io::Result<File> {
    File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS | flags).open(path)
}

pub fn status_of(file: &File) -> io::Result<Status> {
    let mut general = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the pointer is to a structure of the right type.
    check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut general) })?;
    // SAFETY: each structure is the one that goes with its class.
    let (basic, long_id) = unsafe {
        (query::<FILE_BASIC_INFO>(file, FileBasicInfo)?, query::<FILE_ID_INFO>(file, FileIdInfo))
    };
    // ReFS needs all 128 bits to tell files apart, and FAT has only the short form.
    let id = match long_id.map(|it| u128::from_le_bytes(it.FileId.Identifier)) {
        Ok(id) => id as u64 ^ ((id >> 64) as u64).rotate_left(32),
        Err(_) => u64::from(general.nFileIndexHigh) << 32 | u64::from(general.nFileIndexLow),
    };
    // FAT keeps no change time.
    let changed = if basic.ChangeTime == 0 { basic.LastWriteTime } else { basic.ChangeTime };
    Ok(Status {
        metadata: file.metadata()?,
        volume: general.dwVolumeSerialNumber,
        id,
        links: general.nNumberOfLinks,
        accessed: nanoseconds(basic.LastAccessTime),
        modified: nanoseconds(basic.LastWriteTime),
        changed: nanoseconds(changed),
        is_program: false,
    })
}

/// # Safety
/// `T` must be the structure that the system fills for `class`.
unsafe fn query<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> io::Result<T> {
    let (mut answer, size) = (T::default(), size_of::<T>() as u32);
    // SAFETY: the handle is open, and the buffer has `size` bytes.
    check(unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), class, (&raw mut answer).cast(), size)
    })?;
    Ok(answer)
}

/// The time since 1970, from the system's tenths of a microsecond since 1601.
pub fn nanoseconds(ticks: i64) -> i64 {
    const TICKS_TO_1970: i64 = 11_644_473_600 * 10_000_000;
    ticks.saturating_sub(TICKS_TO_1970).saturating_mul(100)
}

impl From<Status> for Stat {
    fn from(file: Status) -> Self {
        let Status { id: inode, modified, changed, .. } = file;
        let kind = match file.file_type() {
            kind if kind.is_symlink() => FileKind::Symlink,
            kind if kind.is_dir() => FileKind::Directory,
            kind if kind.is_file() => FileKind::Regular,
            _ => FileKind::Special,
        };
        let stamp = FileStamp { size: file.len(), inode, modified, changed };
        Self { stamp, device: file.volume, kind, permissions: file.mode() as u16 & 0o777 }
    }
}

macro_rules! fields {
    ($($name:ident: $type:ty = $value:expr;)*) => {
        /// The fields of `stat`, with the values that Perl gives them on Windows.
        pub trait MetadataExt {
            $(fn $name(&self) -> $type;)*
        }

        impl MetadataExt for Status {
            $(fn $name(&self) -> $type {
                let value: fn(&Self) -> $type = $value;
                value(self)
            })*
        }
    };
}

fields! {
    dev: u64 = |file| file.volume.into();
    rdev: u64 = |file| file.volume.into();
    ino: u64 = |file| file.id;
    nlink: u64 = |file| file.links.into();
    mode: u32 = mode;
    uid: u32 = |_| 0;
    gid: u32 = |_| 0;
    size: u64 = |file| file.len();
    blksize: u64 = |_| 4096;
    blocks: u64 = |file| file.len().div_ceil(512);
    atime: i64 = |file| file.accessed.div_euclid(SECOND);
    mtime: i64 = |file| file.modified.div_euclid(SECOND);
    mtime_nsec: i64 = |file| file.modified.rem_euclid(SECOND);
    ctime: i64 = |file| file.changed.div_euclid(SECOND);
    ctime_nsec: i64 = |file| file.changed.rem_euclid(SECOND);
}

fn mode(file: &Status) -> u32 {
    if file.is_symlink() {
        return 0o120_777;
    }
    // On a directory, the read-only attribute only tells Explorer to look for an icon.
    if file.is_dir() {
        return 0o040_777;
    }
    let write = if file.permissions().readonly() { 0 } else { 0o222 };
    0o100_444 | write | if file.is_program { 0o111 } else { 0 }
}

/// The kinds of special file, none of which a Windows volume holds.
pub trait FileTypeExt {
    fn is_fifo(&self) -> bool {
        false
    }

    fn is_socket(&self) -> bool {
        false
    }

    fn is_block_device(&self) -> bool {
        false
    }

    fn is_char_device(&self) -> bool {
        false
    }
}

impl FileTypeExt for FileType {}
