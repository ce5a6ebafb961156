//! The executor's part of a snapshot: a `Disk` that notes each answer, and forgoes at any write.

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::sync::Arc;

use super::query::{Kind, digest_of_path, split_names};
use super::{forgo, recording};
use crate::platform::disk::{Disk, StatResult};
use crate::store::disk::is_absence;

pub struct NotingDisk(pub Arc<dyn Disk>);

impl NotingDisk {
    fn for_writing(&self) -> &dyn Disk {
        forgo();
        &*self.0
    }
}

fn noted_stat(kind: Kind, path: &[u8], stat: StatResult) -> StatResult {
    recording().inspect(|it| it.note_stats(kind, path, Vec::new(), &[stat]));
    stat
}

fn noted_path(kind: Kind, path: &[u8], answer: io::Result<Vec<u8>>) -> io::Result<Vec<u8>> {
    recording().inspect(|it| it.note(kind, path, Vec::new(), digest_of_path(&answer)));
    answer
}

/// The stamp of a file or directory stands for what it holds, but not for a failure to read it.
fn noted_read<T>(path: &[u8], read: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    recording().inspect(|it| it.note_stat(path));
    read().inspect_err(|error| {
        if !is_absence(error) {
            forgo();
        }
    })
}

impl Disk for NotingDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        noted_stat(Kind::Stat, path, self.0.stat(path))
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        noted_stat(Kind::StatLink, path, self.0.stat_link(path))
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        let Some(recording) = recording() else { return self.0.stat_each(directory, names) };
        let names = bstr::concat(names.map(CStr::to_bytes_with_nul));
        let stats = self.0.stat_each(directory, &mut split_names(&names));
        recording.note_stats(Kind::StatEach, directory, names, &stats);
        stats
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        noted_read(path, || self.0.open(path))
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        noted_read(path, || self.0.read_directory(path))
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        noted_path(Kind::ReadLink, path, self.0.read_link(path))
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        noted_path(Kind::RealPath, path, self.0.real_path(path))
    }

    fn open_for_update(&self, path: &[u8]) -> io::Result<File> {
        self.for_writing().open_for_update(path)
    }

    fn create(&self, path: &[u8], permissions: u16) -> io::Result<File> {
        self.for_writing().create(path, permissions)
    }

    fn write_at(&self, file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.for_writing().write_at(file, bytes, offset)
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        self.for_writing().sync(file)
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.for_writing().rename(from, to)
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        self.for_writing().remove(path)
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.for_writing().link(from, to)
    }

    fn create_directory(&self, path: &[u8]) -> io::Result<()> {
        self.for_writing().create_directory(path)
    }

    fn remove_directory(&self, path: &[u8]) -> io::Result<()> {
        self.for_writing().remove_directory(path)
    }
}
