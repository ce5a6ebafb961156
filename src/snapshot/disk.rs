//! The executor's part of a snapshot: a `Disk` that notes each answer, and that it was written to.

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::sync::Arc;

use super::question::{Answer, Question};
use super::{forgo, forgo_replay, recording};
use crate::graph::path;
use crate::platform::disk::{Disk, StatResult};
use crate::store::consign;
use crate::store::disk::is_absence;

pub struct NotingDisk(pub Arc<dyn Disk>);

impl NotingDisk {
    fn for_writing(&self) -> &dyn Disk {
        forgo_replay();
        &*self.0
    }
}

fn noted_stat(question: Question, path: &[u8], stat: StatResult) -> StatResult {
    recording().inspect(|it| it.note(question, path, Answer::of_stat(&stat, it.began)));
    stat
}

fn noted_path(question: Question, path: &[u8], answer: io::Result<Vec<u8>>) -> io::Result<Vec<u8>> {
    recording().inspect(|it| it.note(question, path, Answer::of_path(&answer)));
    answer
}

/// The stamp of a file or directory stands for what it holds, but not for a failure to read it.
fn noted_read<T>(path: &[u8], read: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    recording().inspect(|it| it.ask(Question::Stat, path));
    read().inspect_err(|error| {
        if !is_absence(error) {
            forgo();
        }
    })
}

/// Every build rewrites some `.consign`, and that must not count as a change in the next one. Its
/// new stamp is racy, but it vouches for no product that the record doesn't.
fn note_renamed(path: &[u8]) {
    let (directory, name) = path::split(path);
    if let Some(recording) = recording().filter(|_| name == consign::FILE_NAME) {
        let answer = Answer::of_stat(&recording.disk.stat(path), i64::MAX);
        recording.edit(|it| it.answers.directory(Question::Stat, directory).replace(name, answer));
    }
}

impl Disk for NotingDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        noted_stat(Question::Stat, path, self.0.stat(path))
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        noted_stat(Question::StatLink, path, self.0.stat_link(path))
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        let Some(recording) = recording() else { return self.0.stat_each(directory, names) };
        let names: Vec<&CStr> = names.collect();
        let stats = self.0.stat_each(directory, &mut names.iter().copied());
        recording.edit(|notes| {
            let directory = notes.answers.directory(Question::Stat, directory);
            for (name, stat) in names.iter().zip(&stats) {
                directory.add(name.to_bytes(), Answer::of_stat(stat, recording.began));
            }
        });
        stats
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        noted_read(path, || self.0.open(path))
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        noted_read(path, || self.0.read_directory(path))
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        noted_path(Question::ReadLink, path, self.0.read_link(path))
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        noted_path(Question::RealPath, path, self.0.real_path(path))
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
        self.for_writing().rename(from, to).inspect(|()| note_renamed(to))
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
