//! What cons and its scripts do with files. The `note_` functions report it, to three listeners:
//!
//! - After [`begin`], a list of what the run has read, as it was at that moment: all that `--watch`
//!   must keep an eye on. Files are read all over the interpreter, so it belongs to the process.
//! - Inside [`observe`], the observer of a code action.
//! - The [`snapshot`] that may save the next run its work.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::{Mutex, OnceLock};

use crate::platform::disk::FileStamp;
use crate::platform::observe::{AccessKind, Observed, Observer};
use crate::platform::{MetadataExt, OsStrExt, OsStringExt, file, file_clock, paths, process};
use crate::snapshot;

/// A file's size, inode, modification time, change time and permissions, if it exists. Times are in
/// nanoseconds. A racy file has no change time.
pub type Stamp = Option<(u64, u64, i64, Option<i64>, u16)>;

/// A directory's own times move with every product, so only its being there counts.
pub const DIRECTORY: Stamp = Some((0, 0, 0, Some(0), 0));

/// A directory, the pattern that was matched in it, and all the names that it held.
pub type Listing = (Vec<u8>, Vec<u8>, Vec<Vec<u8>>);

/// A path whose file is not as a build saw it.
#[derive(PartialEq, Eq, Hash)]
pub struct Change {
    pub path: Vec<u8>,
    pub kind: ChangeKind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ChangeKind {
    /// It was a plain file and still is, with the same permissions.
    Edit,
    /// A file has come, gone or got other permissions.
    File,
    Directory,
}

/// Every path is absolute.
#[derive(Clone, Default)]
pub struct Accesses {
    pub files: Vec<(Vec<u8>, Stamp)>,
    pub listings: Vec<Listing>,
    /// The files of which it counts only whether they are there, and empty.
    pub tests: Vec<(Vec<u8>, Stamp)>,
    /// The tested files of which a script learned more than that they are there.
    pub inspected: Vec<Vec<u8>>,
    /// Whether a script has asked about a symbolic link itself, which no stamp describes.
    pub has_link_test: bool,
    /// Whether every tested file must count as inspected.
    pub has_vague_test: bool,
    /// What the run itself may write.
    pub products: Vec<Vec<u8>>,
}

static ACCESSES: OnceLock<Mutex<Accesses>> = OnceLock::new();

thread_local! {
    static OBSERVER: RefCell<Option<Observer>> = const { RefCell::new(None) };
}

/// Runs script code, and returns what it and the processes that it started did with files.
pub fn observe<T>(code: impl FnOnce() -> T) -> (T, Observed) {
    let outer = OBSERVER.replace(Some(Observer::default()));
    let outcome = code();
    (outcome, OBSERVER.replace(outer).map(Observer::finish).unwrap_or_default())
}

/// Calls `note` only inside [`observe`].
fn with_observer(note: impl FnOnce(&mut Observer)) {
    OBSERVER.with_borrow_mut(|observer| observer.as_mut().map(note));
}

/// Starts a script's command, whose whole environment is set. `start` adds the streams and spawns.
pub fn spawn(
    command: &mut Command,
    start: impl Fn(&mut Command) -> io::Result<Child>,
) -> io::Result<Child> {
    snapshot::forgo();
    OBSERVER.with_borrow_mut(|observer| {
        let Some(observer) = observer else { return start(command) };
        let name = command.get_program().to_owned();
        process::resolve_program(command, |path| observer.note_test(path))?;
        observer.spawn(command, &name, start)
    })
}

pub fn begin() {
    ACCESSES.get_or_init(Mutex::default);
}

/// Calls `change` only if the list is being kept.
pub fn with(change: impl FnOnce(&mut Accesses)) {
    if let Some(mut accesses) = ACCESSES.get().and_then(|accesses| accesses.lock().ok()) {
        change(&mut accesses);
    }
}

/// All that has been noted since the last call.
pub fn take() -> Accesses {
    let mut taken = Accesses::default();
    with(|accesses| taken = std::mem::take(accesses));
    taken
}

/// Call this before reading the file, so that no change can fall between the two.
pub fn note_file(file: &Path) {
    snapshot::note_read(file);
    with(|accesses| accesses.files.push((absolute(file), stamp(file))));
    with_observer(|observer| {
        let kind = if file.is_dir() { AccessKind::Probe } else { AccessKind::Read };
        observer.note_lookup(kind, file, &file.metadata());
    });
}

/// A script has asked whether a file exists.
pub fn note_test(file: &Path) {
    snapshot::note_test(file);
    with(|accesses| accesses.tests.push((absolute(file), stamp(file))));
    with_observer(|observer| observer.note_test(file));
}

/// [`note_test`], for use inside an expression.
pub fn tested(file: &Path) -> &Path {
    note_test(file);
    file
}

/// Like [`tested`], where the file's size, permissions or first line count too.
pub fn inspected(file: &Path) -> &Path {
    with(|accesses| accesses.inspected.push(absolute(file)));
    snapshot::note_path(file);
    tested(file)
}

/// Like [`note_test`], where a symbolic link is not followed.
pub fn note_link_test(file: &Path) {
    with(|accesses| accesses.has_link_test = true);
    snapshot::note_path(file);
    note_test(file);
}

/// A script has inspected `_`, which may stand for any file that it has tested.
pub fn note_vague_test() {
    with(|accesses| accesses.has_vague_test = true);
    snapshot::forgo_verdicts();
}

/// Call this once the scripts are read. A file that they missed and then made is no news.
pub fn stamp_tested_files() {
    with(|accesses| {
        for (file, seen) in &mut accesses.tests {
            *seen = stamp(OsStr::from_bytes(file).as_ref());
        }
    });
}

/// Call this before reading the directory.
pub fn note_listing(directory: &Path, pattern: &[u8]) {
    snapshot::note_listing(directory);
    with(|all| all.listings.push((absolute(directory), pattern.into(), names_in(directory))));
    with_observer(|it| it.note_lookup(AccessKind::List, directory, &directory.read_dir()));
}

/// Passes on the outcome of making, changing or removing a file.
pub fn note_write<T>(file: &Path, outcome: io::Result<T>) -> io::Result<T> {
    snapshot::forgo();
    if outcome.is_ok() {
        with_observer(|observer| observer.note(AccessKind::Write, file));
    }
    outcome
}

/// Passes on the outcome of opening a file only to add to it.
pub fn note_append<T>(file: &Path, outcome: io::Result<T>) -> io::Result<T> {
    snapshot::forgo();
    outcome.inspect(|_| with_observer(|observer| observer.note(AccessKind::Append, file)))
}

pub fn note_product(file: &Path) {
    snapshot::forgo();
    with(|accesses| accesses.products.push(absolute(file)));
}

pub fn stamp(file: &Path) -> Stamp {
    stamp_of(&file::status(file).ok()?)
}

pub fn stamp_of(file: &file::Status) -> Stamp {
    let time = |seconds: i64, rest| seconds.saturating_mul(1_000_000_000).saturating_add(rest);
    let (size, inode, mode) = (file.size(), file.ino(), file.mode() as u16 & 0o777);
    let (modified, changed) =
        (time(file.mtime(), file.mtime_nsec()), time(file.ctime(), file.ctime_nsec()));
    let is_racy = FileStamp { size, inode, modified, changed }.is_racy_at(file_clock());
    let changed = (!is_racy).then_some(changed);
    if file.is_file() { Some((size, inode, modified, changed, mode)) } else { DIRECTORY }
}

pub fn names_in(directory: &Path) -> Vec<Vec<u8>> {
    let entries = directory.read_dir().into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name().into_vec()).collect()
}

fn absolute(path: &Path) -> Vec<u8> {
    let path = paths::absolute(path).unwrap_or_else(|_| path.into());
    OsStr::as_bytes(path.components().as_path().as_os_str()).into()
}
