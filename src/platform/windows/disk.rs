//! The real `Disk`, which puts the top directory before each relative path.

use std::ffi::{CStr, OsStr};
use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::windows::fs::{FileExt, OpenOptionsExt as _};
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::{
    ERROR_BAD_NET_NAME, ERROR_BAD_PATHNAME, ERROR_DELETE_PENDING, ERROR_DIRECTORY,
    ERROR_INVALID_NAME, ERROR_NOT_READY, ERROR_PATH_NOT_FOUND, FILETIME,
};
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;
use windows_sys::Win32::System::SystemInformation::GetSystemTimeAsFileTime;

use super::handle::code_of;
use super::status::{self, Status};
use super::{OpenOptionsExt, OsStrExt, OsStringExt, paths, replace};
use crate::platform::disk::{Disk, StatError, StatResult};

/// The clock that stamps files. It ticks only every few milliseconds.
pub fn file_clock() -> i64 {
    let mut now = FILETIME::default();
    // SAFETY: the pointer is to a structure of the right type.
    unsafe { GetSystemTimeAsFileTime(&mut now) };
    status::nanoseconds(super::system::ticks(now) as i64)
}

pub struct RealDisk {
    top: PathBuf,
}

impl RealDisk {
    pub fn at_current_directory() -> io::Result<Self> {
        Ok(Self { top: paths::current_directory()? })
    }

    fn resolve(&self, path: &[u8]) -> PathBuf {
        self.top.join(OsStr::from_bytes(path))
    }

    fn look(&self, path: &[u8], look: impl Fn(&Path) -> io::Result<Status>) -> StatResult {
        let path = self.resolve(path);
        look(&path).map(Into::into).map_err(|error| match code_of(&error) {
            ERROR_PATH_NOT_FOUND | ERROR_DIRECTORY if is_below_file(&path) => {
                StatError::NotADirectory
            }
            // No file can have such a name, or be on a drive or a share that isn't there.
            ERROR_INVALID_NAME | ERROR_BAD_PATHNAME | ERROR_NOT_READY | ERROR_BAD_NET_NAME
            | ERROR_DELETE_PENDING | ERROR_DIRECTORY | 0 => StatError::NotFound,
            _ if error.kind() == io::ErrorKind::NotFound => StatError::NotFound,
            code => StatError::Other(code as i32),
        })
    }

    fn open_with(&self, path: &[u8], options: &mut OpenOptions) -> io::Result<File> {
        options.read(true).open(self.resolve(path))
    }
}

/// Windows has one error for a directory that is missing, and for a file in its place.
fn is_below_file(path: &Path) -> bool {
    path.ancestors().skip(1).find_map(|above| above.metadata().ok()).is_some_and(|it| it.is_file())
}

impl Disk for RealDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        self.look(path, |path| status::status(path))
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        self.look(path, |path| status::link_status(path))
    }

    /// Listing the directory would be quicker, but NTFS lets the times in a listing go stale.
    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        let directory = directory.strip_suffix(b"/").unwrap_or(directory);
        names.map(|name| self.stat(&[directory, b"/", name.to_bytes()].concat())).collect()
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        // The flag lets a directory be opened, as on Unix.
        self.open_with(path, File::options().custom_flags(FILE_FLAG_BACKUP_SEMANTICS))
    }

    fn open_for_update(&self, path: &[u8]) -> io::Result<File> {
        self.open_with(path, File::options().write(true))
    }

    fn create(&self, path: &[u8], permissions: u16) -> io::Result<File> {
        self.open_with(path, File::options().write(true).create_new(true).mode(permissions.into()))
    }

    fn write_at(&self, file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
        while !bytes.is_empty() {
            match file.seek_write(bytes, offset)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                length => (bytes, offset) = (&bytes[length..], offset + length as u64),
            }
        }
        Ok(())
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        file.sync_data()
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        replace::rename(self.resolve(from), self.resolve(to))
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        replace::remove(self.resolve(path))
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let from = self.resolve(from);
        let from = if from.is_symlink() { from.canonicalize()? } else { from };
        fs::hard_link(from, self.resolve(to))
    }

    fn create_directory(&self, path: &[u8]) -> io::Result<()> {
        fs::create_dir(self.resolve(path))
    }

    fn remove_directory(&self, path: &[u8]) -> io::Result<()> {
        fs::remove_dir(self.resolve(path))
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        fs::read_dir(self.resolve(path))?.map(|entry| Ok(entry?.file_name().into_vec())).collect()
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(paths::read_link(self.resolve(path))?.into_os_string().into_vec())
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(paths::real_path(self.resolve(path))?.into_os_string().into_vec())
    }
}
