//! Ending a run at once when nothing has changed since one that had nothing to do.
//!
//! A run is a function of its invocation and of the answers that the file system gives it. After
//! [`begin`], each question is noted with a digest of its answer, and so is all that is printed.
//! [`save`] stores both. A later run with the same invocation asks the same questions, and if
//! every answer is the same, [`replay`] gives the output.
//!
//! So code that looks at a file without the executor's `Disk` must first call [`note_path`], and
//! code that has any other input or effect must call [`forgo`].

mod disk;
mod file;
mod query;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};

pub use disk::NotingDisk;

use crate::platform::disk::{Disk, StatResult};
use crate::platform::{OsStrExt, paths};
use file::Snapshot;
use query::{Answer, Kind, Query};

const PATH: &[u8] = b".cons/snapshot";

/// A digest of all that a run is given apart from files.
pub type Key = u128;

struct Recording {
    disk: Arc<dyn Disk>,
    /// The file clock when the run began.
    began: i64,
    snapshot: Mutex<Snapshot>,
    /// The files that scripts have read.
    read: Mutex<Vec<Vec<u8>>>,
}

/// Files are read all over the program, so the recording belongs to the process.
static RECORDING: OnceLock<Recording> = OnceLock::new();
static IS_FORGONE: AtomicBool = AtomicBool::new(false);

fn recording() -> Option<&'static Recording> {
    RECORDING.get().filter(|_| !IS_FORGONE.load(SeqCst))
}

/// What the last idle run printed, if this one would do just the same.
pub fn replay(disk: &Arc<dyn Disk>, key: Key) -> Option<Vec<u8>> {
    let snapshot = Snapshot::parse(&disk.read(PATH).ok()?).filter(|it| it.key == key);
    if let Some(Snapshot { queries, output, .. }) = snapshot
        && query::all_hold(disk, queries)
    {
        return Some(output);
    }
    // Otherwise each build in a series of edits would pay for the same failed check.
    let _ = disk.remove(PATH);
    None
}

pub fn begin(disk: Arc<dyn Disk>, key: Key) {
    let snapshot = Mutex::new(Snapshot { key, ..Snapshot::default() });
    let began = crate::platform::file_clock();
    RECORDING.get_or_init(|| Recording { disk, began, snapshot, read: Mutex::default() });
}

/// This run does something that a snapshot could not repeat, or depends on more than files.
pub fn forgo() {
    IS_FORGONE.store(true, SeqCst);
}

pub fn is_forgone() -> bool {
    IS_FORGONE.load(SeqCst)
}

/// Call this before testing, reading or listing a path, so that no change falls between the two.
pub fn note_path(path: &Path) {
    let Some(recording) = recording() else { return };
    if path.as_os_str().is_empty() {
        return;
    }
    // A script may have changed the current directory.
    let Ok(path) = paths::absolute(path) else { return forgo() };
    let path = path.as_os_str().as_bytes();
    let link = recording.disk.stat_link(path);
    recording.note_stats(Kind::StatLink, path, Vec::new(), &[link]);
    if link.is_ok_and(|link| link.is_symlink()) {
        recording.note_stat(path);
    }
}

/// [`note_path`], for use inside an expression. It is for cons's own files: `--watch` must hear of
/// any other, through `accesses`.
pub fn noted(path: &Path) -> &Path {
    note_path(path);
    path
}

/// Like [`note_path`], for a file whose content a script is about to read.
pub fn note_read(path: &Path) {
    note_path(path);
    if let Some(recording) = recording() {
        match (paths::absolute(path), recording.read.lock()) {
            (Ok(path), Ok(mut read)) => read.push(path.as_os_str().as_bytes().into()),
            _ => forgo(),
        }
    }
}

/// Takes note of bytes for the standard output.
pub fn note_output(bytes: &[u8]) {
    if let Some(recording) = recording() {
        recording.edit(|snapshot| snapshot.output.extend(bytes));
    }
}

/// Call this at the end of a run that had nothing to do. A failure only costs the next run time.
pub fn save() {
    let Some(Recording { disk, snapshot, read, .. }) = recording() else { return };
    let (Ok(snapshot), Ok(read)) = (snapshot.lock(), read.lock()) else { return };
    if read.iter().all(|file| stamp_shows_changes(&**disk, file)) {
        let _ = disk.replace(PATH, 0o666, |file| disk.write_at(file, &snapshot.to_bytes(), 0));
    }
}

/// A device, a pipe and the kernel's own files can give new bytes under an old stamp.
pub fn stamp_shows_changes(disk: &dyn Disk, file: &[u8]) -> bool {
    let Ok(stat) = disk.stat(file) else { return true };
    let is_kernels = |path: &[u8]| path.starts_with(b"/proc/") || path.starts_with(b"/sys/");
    // `/dev/stdin` may lead to a plain file, but to another one in the next run.
    (stat.is_regular() || stat.is_directory())
        && !(is_kernels(file) || file.starts_with(b"/dev/std") || file.starts_with(b"/dev/fd/"))
        && disk.real_path(file).is_ok_and(|real| !is_kernels(&real))
}

impl Recording {
    fn edit(&self, edit: impl FnOnce(&mut Snapshot)) {
        self.snapshot.lock().map_or_else(|_| forgo(), |mut snapshot| edit(&mut snapshot));
    }

    fn note(&self, kind: Kind, path: &[u8], names: Vec<u8>, answer: Answer) {
        self.edit(|it| it.queries.push(Query { kind, path: path.into(), names, answer }));
    }

    fn note_stat(&self, path: &[u8]) {
        self.note_stats(Kind::Stat, path, Vec::new(), &[self.disk.stat(path)]);
    }

    fn note_stats(&self, kind: Kind, path: &[u8], names: Vec<u8>, stats: &[StatResult]) {
        if stats.iter().flatten().any(|stat| stat.stamp.is_racy_at(self.began)) {
            return forgo();
        }
        self.note(kind, path, names, query::digest_of_stats(stats));
    }
}
