//! The narrow interface to the file system, behind which tests count calls and inject faults.

use std::fs::File;
use std::io::{self, Read};

use crate::graph::path;
pub use crate::platform::disk::{Disk, FileStamp, Stat, StatError, StatResult};
pub use crate::platform::{RealDisk, errno::reason, file_clock};

/// Whether an error only says that there is no such file.
pub fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

impl dyn Disk + '_ {
    pub fn read(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        self.read_sized(path, 8000)
    }

    /// Reads a file whose size is about known, without asking for the size again.
    pub fn read_sized(&self, path: &[u8], size: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size as usize + 32)?;
        self.open(path)?.take(u64::MAX).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn remove_if_present(&self, path: &[u8]) -> io::Result<()> {
        self.remove(path).or_else(|error| if is_absence(&error) { Ok(()) } else { Err(error) })
    }

    pub fn create_directories(&self, directory: &[u8]) -> io::Result<()> {
        let mut outcome = self.create_directory(directory);
        let parent = path::split(directory).0;
        if outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            && parent != directory
        {
            self.create_directories(parent)?;
            outcome = self.create_directory(directory);
        }
        outcome.or_else(|error| match self.stat(directory) {
            Ok(stat) if stat.is_directory() => Ok(()),
            _ => Err(error),
        })
    }

    /// Writes a file beside `path` and renames it, so that a reader sees all of it or none.
    pub fn replace(
        &self,
        path: &[u8],
        permissions: u16,
        write: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> io::Result<File> {
        let (temporary, mut file) = self.create_beside(path, permissions)?;
        let outcome = write(&mut file).and_then(|()| self.rename(&temporary, path));
        if outcome.is_err() {
            // The first error is the one to report.
            let _ = self.remove(&temporary);
        }
        outcome.map(|()| file)
    }

    /// A new hidden file in the directory of `path`, with its name.
    pub fn create_beside(&self, path: &[u8], permissions: u16) -> io::Result<(Vec<u8>, File)> {
        let temporary = temporary_beside(path);
        let file = self.create(&temporary, permissions)?;
        Ok((temporary, file))
    }

    /// Copies a file with its mode and modification time.
    pub fn copy(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let mut source = self.open(from)?;
        let metadata = source.metadata()?;
        let fill = |copy: &mut File| {
            io::copy(&mut source, copy)?;
            copy.set_permissions(metadata.permissions())?;
            copy.set_modified(metadata.modified()?)
        };
        self.replace(to, 0o600, fill).map(drop)
    }

    pub fn link_or_copy(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.link(from, to).or_else(|_| self.copy(from, to))
    }
}

/// How the name of a file starts while it is being written.
pub const TEMPORARY_PREFIX: &str = ".cons-new-";

/// An unused hidden name in the directory of `path`.
pub fn temporary_beside(path: &[u8]) -> Vec<u8> {
    let name = format!("{TEMPORARY_PREFIX}{:016x}", fastrand::u64(..));
    path::join(path::split(path).0, name.as_bytes())
}
