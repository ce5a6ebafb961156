//! Removing and replacing a file that is read-only, open or running.
//!
//! Windows can't delete a program that runs, and may keep the name of an open file until it is
//! closed. It can rename both, so the old file first gets a hidden name beside its own. If it
//! can't be deleted there either, it stays until a file of that name is next replaced.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_OPEN_REPARSE_POINT;

use super::file::ATTRIBUTES;
use super::handle::code_of;
use super::status::open_attributes;
use super::{Errno, OsStrExt};

/// How many old versions of one file may still be running.
const MOST_SET_ASIDE: usize = 32;

pub fn remove(path: impl AsRef<Path>) -> io::Result<()> {
    let path = path.as_ref();
    if path.symlink_metadata()?.is_dir() {
        return Err(Errno::ISDIR.into());
    }
    // Its name is free, which is all that the caller needs.
    let _ = delete(&set_aside(path)?);
    Ok(())
}

pub fn rename(from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
    let (from, to) = (from.as_ref(), to.as_ref());
    let Err(error) = fs::rename(from, to) else { return Ok(()) };
    if !matches!(code_of(&error), ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION) {
        return Err(error);
    }
    let old = match to.symlink_metadata() {
        Ok(old) if old.is_dir() => return Err(Errno::ISDIR.into()),
        Ok(_) => set_aside(to)?,
        Err(_) => return patiently(|| fs::rename(from, to)),
    };
    let outcome = patiently(|| fs::rename(from, to));
    let _ = if outcome.is_ok() { delete(&old) } else { fs::rename(&old, to) };
    outcome
}

fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let name = xxhash_rust::xxh3::xxh3_64(path.file_name().unwrap_or_default().as_bytes());
    let aside = |number| path.with_file_name(format!(".cons-old-{name:016x}-{number}"));
    // Those left from before go now, if nothing runs them any more.
    let left: Vec<PathBuf> = (0..MOST_SET_ASIDE).map(aside).take_while(|it| it.exists()).collect();
    left.iter().for_each(|old| drop(delete(old)));
    let free = (0..MOST_SET_ASIDE).map(aside).find(|it| !it.exists()).ok_or(Errno::ACCESS)?;
    patiently(|| fs::rename(path, &free))?;
    Ok(free)
}

fn delete(path: &Path) -> io::Result<()> {
    let metadata = path.symlink_metadata()?;
    if std::os::windows::fs::FileTypeExt::is_symlink_dir(&metadata.file_type()) {
        return fs::remove_dir(path);
    }
    let Err(error) = fs::remove_file(path) else { return Ok(()) };
    if !metadata.permissions().readonly() {
        return Err(error);
    }
    let file = open_attributes(path, ATTRIBUTES, FILE_FLAG_OPEN_REPARSE_POINT)?;
    let mut writable = metadata.permissions();
    #[expect(clippy::permissions_set_readonly_false, reason = "its warning is about Unix")]
    writable.set_readonly(false);
    file.set_permissions(writable)?;
    let outcome = fs::remove_file(path);
    // Hard links share the attribute, and one of them may be a source.
    let _ = file.set_permissions(metadata.permissions());
    outcome
}

/// Tries for a second, since a virus scanner or an indexer holds each new file for a moment.
fn patiently(attempt: impl Fn() -> io::Result<()>) -> io::Result<()> {
    for milliseconds in (0..10).map(|step| 1 << step) {
        match attempt() {
            Err(error) if code_of(&error) == ERROR_SHARING_VIOLATION => {
                std::thread::sleep(Duration::from_millis(milliseconds));
            }
            outcome => return outcome,
        }
    }
    attempt()
}
