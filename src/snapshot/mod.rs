//! Saving a run the work that the last one has done, where the files are as that one saw them.
//!
//! A run is a function of its invocation and of the answers that files and variables give it. After
//! [`begin`], each answer is noted, and so is all that is printed. [`save`] stores those with the
//! executor's verdicts. The next run with the same invocation asks the same questions:
//!
//! - If every answer is the same and the last run only printed, this one prints the same and stops.
//! - If the scripts would get the same answers, they will make the same graph. The executor then
//!   gets the verdicts, with a list of the files that have changed.
//!
//! So code that looks at a file without the executor's `Disk` must first call [`note_path`] or its
//! like, and code that has any other input or effect must call [`forgo`].

mod answers;
mod check;
mod disk;
mod file;
mod implied;
mod question;

use std::cell::Cell;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};

pub use disk::NotingDisk;

use crate::accesses::Change;
use crate::graph::path;
use crate::platform::disk::Disk;
use crate::platform::{OsStrExt, paths};
use answers::Answers;
use check::{Check, Findings};
use file::Snapshot;
use question::{Answer, Question};

const PATH: &[u8] = b".cons/snapshot";

/// A digest of all that a run is given apart from files, and from the variables that scripts read.
pub type Key = u128;

/// What a build has found of its targets.
pub struct Verdicts {
    /// For the tree's record and each repository's: its checksum, and for each of its names whether
    /// that is a target which was current.
    pub records: Vec<(u64, Vec<bool>)>,
    /// The paths of the other targets that the build came to.
    pub doubted: Vec<Vec<u8>>,
    pub has_swept_mirrors: bool,
}

/// What the last run has left to this one.
pub enum Earlier {
    /// Nothing has changed, and this run would only print this.
    Output(Vec<u8>),
    Verdicts(UncheckedVerdicts),
    Nothing,
}

/// The last run's verdicts, while the files are being checked and the scripts run.
pub struct UncheckedVerdicts(Verdicts, Check);

impl UncheckedVerdicts {
    /// Calls `accept` with the files that have changed too, unless those are too many. If that takes
    /// the verdicts, the answers that they rest on go into the next snapshot.
    pub fn offer_to<T>(self, accept: impl FnOnce(Verdicts, &[Change]) -> Option<T>) -> Option<T> {
        let Findings { batches, changes } = self.1.finish()?;
        let accepted = accept(self.0, &changes)?;
        if let Some(recording) = recording() {
            recording.edit(|notes| batches.into_iter().for_each(|it| notes.answers.carry_over(it)));
        }
        Some(accepted)
    }
}

struct Recording {
    disk: Arc<dyn Disk>,
    key: Key,
    /// The file clock when the run began.
    began: i64,
    notes: Mutex<Notes>,
}

#[derive(Default)]
struct Notes {
    answers: Answers,
    output: Vec<u8>,
}

/// Files are read all over the program, so the recording belongs to the process.
static RECORDING: OnceLock<Recording> = OnceLock::new();
static MAY_REPLAY: AtomicBool = AtomicBool::new(true);
static MAY_KEEP_VERDICTS: AtomicBool = AtomicBool::new(true);

thread_local! {
    static IS_IGNORED: Cell<bool> = const { Cell::new(false) };
}

fn recording() -> Option<&'static Recording> {
    let is_of_use = has_only_printed() || wants_verdicts();
    RECORDING.get().filter(|_| is_of_use && !IS_IGNORED.get())
}

/// Checks the last run's snapshot and, unless that answers this run, starts to make the next.
pub fn begin(disk: Arc<dyn Disk>, key: Key) -> Earlier {
    let began = crate::platform::file_clock();
    let size = disk.stat(PATH).map(|stat| stat.stamp.size).ok();
    let snapshot = size.and_then(|size| Snapshot::parse(&disk.read_sized(PATH, size).ok()?, key));
    let earlier = snapshot.map_or(Earlier::Nothing, |it| check(disk.clone(), began, it));
    if !matches!(earlier, Earlier::Output(_)) {
        // If this run leaves none, the next would pay for the same check in vain.
        let _ = disk.remove(PATH);
        RECORDING.get_or_init(|| Recording { disk, key, began, notes: Mutex::default() });
    }
    earlier
}

fn check(disk: Arc<dyn Disk>, began: i64, snapshot: Snapshot) -> Earlier {
    let check = Check::start(disk, began, snapshot.batches);
    if let Some(output) = snapshot.output.filter(|_| check.finds_all_the_same()) {
        check.abandon();
        Earlier::Output(output)
    } else if let Some(verdicts) = snapshot.verdicts.filter(|_| check.finds_the_same_graph()) {
        Earlier::Verdicts(UncheckedVerdicts(verdicts, check))
    } else {
        check.abandon();
        Earlier::Nothing
    }
}

/// Call this at the end of a run. A failure only costs the next run time.
pub fn save(verdicts: Option<Verdicts>) {
    let Some(&Recording { ref disk, key, began, ref notes }) = recording() else { return };
    let Ok(notes) = notes.lock().map(|mut notes| std::mem::take(&mut *notes)) else { return };
    let output = has_only_printed().then_some(notes.output);
    let verdicts = verdicts.filter(|_| wants_verdicts());
    if output.is_none() && verdicts.is_none() {
        return;
    }
    let mut batches = notes.answers.into_batches();
    match output {
        Some(_) => batches = implied::set_apart(&**disk, began, batches),
        None => batches.retain(|batch| batch.question != Question::StatLink),
    }
    let bytes = Snapshot { key, output, verdicts, batches }.to_bytes();
    let _ = disk.replace(PATH, 0o666, |file| disk.write_at(file, &bytes, 0));
}

/// This run depends on more than files, or its scripts do more than print.
pub fn forgo() {
    forgo_replay();
    forgo_verdicts();
}

/// This run does more than print, but that has no bearing on the targets that it finds current.
pub fn forgo_replay() {
    MAY_REPLAY.store(false, SeqCst);
}

/// The next run must check every target if any file has changed.
pub fn forgo_verdicts() {
    MAY_KEEP_VERDICTS.store(false, SeqCst);
}

/// Whether the run so far has only read files and variables, and printed.
pub fn has_only_printed() -> bool {
    MAY_REPLAY.load(SeqCst)
}

pub fn wants_verdicts() -> bool {
    RECORDING.get().is_some() && MAY_KEEP_VERDICTS.load(SeqCst)
}

/// For running a job or storing its products. Those get no verdicts, so what `work` sees doesn't count.
pub fn unnoted<T>(work: impl FnOnce() -> T) -> T {
    let was_ignored = IS_IGNORED.replace(true);
    let outcome = work();
    IS_IGNORED.set(was_ignored);
    outcome
}

/// Call this before reading a path or asking about it, so that no change falls between the two.
pub fn note_path(path: &Path) {
    note(Question::Inspect, path);
}

/// Like [`note_path`], where it counts only whether there is a file or a directory.
pub fn note_test(path: &Path) {
    note(Question::Test, path);
}

/// [`note_path`], for use inside an expression. It is for cons's own files: `--watch` must hear of
/// any other, through `accesses`.
pub fn noted(path: &Path) -> &Path {
    note_path(path);
    path
}

/// Like [`note_path`], for a file whose content a script is about to read.
pub fn note_read(path: &Path) {
    note_reading(Question::Inspect, path);
}

/// Call this before reading a directory on whose names the graph or a verdict will rest.
pub fn note_listing(path: &Path) {
    note_reading(Question::List, path);
}

/// Call this before reading a `.consign`, if it counts only which files that lists as products.
pub fn note_products(consign: &Path) {
    note(Question::Products, consign);
}

fn note_reading(question: Question, path: &Path) {
    if note(question, path).is_some_and(|(it, path)| !stamp_shows_changes(&*it.disk, &path)) {
        forgo();
    }
}

/// Gives the absolute path, if it was noted.
fn note(question: Question, path: &Path) -> Option<(&'static Recording, Vec<u8>)> {
    let recording = recording().filter(|_| !path.as_os_str().is_empty())?;
    // A script may have changed the current directory.
    let path = paths::absolute(path).inspect_err(|_| forgo()).ok()?.as_os_str().as_bytes().to_vec();
    recording.ask(question, &path);
    Some((recording, path))
}

/// A script has asked for one of the variables that cons was started with.
pub fn note_variable(name: &[u8]) {
    if let Some(recording) = recording().filter(|_| !name.contains(&0)) {
        let answer = Answer::of_variable(name);
        recording.edit(|it| it.answers.directory(Question::Variable, b".").add(name, answer));
    }
}

pub fn note_all_variables() {
    note_variable(question::ALL_VARIABLES);
}

/// Takes note of bytes for the standard output.
pub fn note_output(bytes: &[u8]) {
    if let Some(recording) = recording().filter(|_| has_only_printed()) {
        recording.edit(|notes| notes.output.extend(bytes));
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
    fn edit(&self, edit: impl FnOnce(&mut Notes)) {
        self.notes.lock().map_or_else(|_| forgo(), |mut notes| edit(&mut notes));
    }

    fn ask(&self, question: Question, path: &[u8]) {
        self.note(question, path, question.ask(&*self.disk, path, self.began, None));
    }

    fn note(&self, question: Question, path: &[u8], answer: Answer) {
        // No file has such a name, and a batch couldn't hold it.
        if path.contains(&0) {
            return;
        }
        let (directory, name) = path::split(path);
        let name = if name.is_empty() { b"." } else { name };
        self.edit(|notes| notes.answers.directory(question, directory).add(name, answer));
    }
}
