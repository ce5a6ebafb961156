//! A `Disk` for unit tests: a table of nameless files, in which every directory exists.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::{Mutex, MutexGuard};

use super::disk::{Disk, FileKind, FileStamp, Stat, StatError, StatResult};
use super::{MetadataExt, file};

#[derive(Default)]
pub struct FakeDisk {
    files: Mutex<BTreeMap<Vec<u8>, File>>,
}

impl FakeDisk {
    fn files(&self) -> MutexGuard<'_, BTreeMap<Vec<u8>, File>> {
        self.files.lock().unwrap()
    }

    fn shared(&self, path: &[u8]) -> io::Result<File> {
        self.files().get(path).ok_or(io::ErrorKind::NotFound)?.try_clone()
    }

    fn contents(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        let (files, mut bytes) = (self.files(), Vec::new());
        let mut file = files.get(path).ok_or(io::ErrorKind::NotFound)?;
        file.rewind()?;
        file.read_to_end(&mut bytes).map(|_| bytes)
    }
}

impl Disk for FakeDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        let metadata = self.shared(path).and_then(|opened| file::status_of(&opened));
        let (metadata, contents) =
            metadata.ok().zip(self.contents(path).ok()).ok_or(StatError::NotFound)?;
        // The time follows the contents, so that no test depends on the clock.
        let time =
            contents.iter().fold(1, |sum: i64, &byte| (sum * 31 + i64::from(byte)) % 999_983);
        let stamp = FileStamp {
            size: metadata.len(),
            inode: metadata.ino(),
            modified: time,
            changed: time,
        };
        Ok(Stat { stamp, device: 0, kind: FileKind::Regular, permissions: 0o644 })
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        self.stat(path)
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        let prefix = if directory == b"." { Vec::new() } else { [directory, b"/"].concat() };
        names.map(|name| self.stat(&[&prefix, name.to_bytes()].concat())).collect()
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        let mut copy = tempfile::tempfile()?;
        copy.write_all(&self.contents(path)?)?;
        copy.rewind().map(|()| copy)
    }

    fn open_for_update(&self, path: &[u8]) -> io::Result<File> {
        self.shared(path)
    }

    fn create(&self, path: &[u8], _: u16) -> io::Result<File> {
        self.files().insert(path.to_vec(), tempfile::tempfile()?);
        self.shared(path)
    }

    fn write_at(&self, mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        let _exclusive = self.files();
        file.seek(io::SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }

    fn sync(&self, _: &File) -> io::Result<()> {
        Ok(())
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.link(from, to).and_then(|()| self.remove(from))
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        self.files().remove(path).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let file = self.shared(from)?;
        self.files().insert(to.to_vec(), file);
        Ok(())
    }

    fn create_directory(&self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn remove_directory(&self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn read_directory(&self, _: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn read_link(&self, _: &[u8]) -> io::Result<Vec<u8>> {
        Err(io::ErrorKind::InvalidInput.into())
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(path.to_vec())
    }
}
