//! Opening and closing the stored state: the record, and the `.consign` files beside it.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use bstr::BString;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::{Build, Event, Failure};
use crate::graph::{Id, NodeId, path};
use crate::store::consign::{Consign, Entry};
use crate::store::disk::{self, Disk, FileStamp};
use crate::store::prefetch::Prefetch;
use crate::store::record::{self, Journal, Loaded};

/// The record being read, and its files being looked at, while the scripts still run.
pub struct Preload {
    disk: Arc<dyn Disk>,
    file: BString,
    rereads: bool,
    record_stamp: Option<FileStamp>,
    loaded: mpsc::Receiver<(Loaded, Arc<Prefetch>)>,
}

fn record_stamp(disk: &dyn Disk, file: &[u8]) -> Option<FileStamp> {
    disk.stat(file).ok().map(|stat| stat.stamp)
}

fn load(disk: &Arc<dyn Disk>, file: &[u8], rereads: bool) -> (Loaded, Arc<Prefetch>) {
    let loaded = Loaded::read(&**disk, file);
    let survey = Arc::new(Prefetch::plan(disk.clone(), &loaded.record, rereads));
    (loaded, survey)
}

impl Preload {
    pub fn start(disk: Arc<dyn Disk>, file: BString, rereads: bool) -> Self {
        /// Below this, a thread costs more than it saves.
        const WORTH_A_THREAD_BYTES: u64 = 16 << 10;
        let record_stamp = record_stamp(&*disk, &file);
        let (sender, loaded) = mpsc::channel();
        if record_stamp.is_some_and(|identity| identity.size > WORTH_A_THREAD_BYTES) {
            let (disk, file) = (disk.clone(), file.clone());
            // Without the thread, `finish` loads the record.
            crate::platform::spawn_on_spare_core(move || {
                let (loaded, survey) = load(&disk, &file, rereads);
                if sender.send((loaded, survey.clone())).is_ok() {
                    survey.work();
                }
            });
        }
        Self { disk, file, rereads, record_stamp, loaded }
    }

    pub fn disk(&self) -> Arc<dyn Disk> {
        self.disk.clone()
    }

    /// Call this once the tree is locked. `files_may_have_changed` discards what was seen so far.
    pub fn finish(self, files_may_have_changed: bool) -> State {
        let Self { disk, file, rereads, .. } = self;
        let (loaded, survey) = match self.loaded.recv() {
            Ok((_, survey))
                if files_may_have_changed || record_stamp(&*disk, &file) != self.record_stamp =>
            {
                survey.abandon();
                return Self::start(disk, file, rereads).finish(false);
            }
            Ok(preloaded) => preloaded,
            Err(_) => load(&disk, &file, rereads),
        };
        let journal = Arc::new(Journal::new(disk.clone(), file, &loaded));
        State {
            disk,
            loaded,
            survey,
            journal,
            rereads,
            repositories: Vec::new(),
            consigns: IndexMap::default(),
            has_warned: false,
        }
    }
}

pub struct State {
    pub(super) disk: Arc<dyn Disk>,
    pub(super) loaded: Loaded,
    pub(super) survey: Arc<Prefetch>,
    pub(super) journal: Arc<Journal>,
    pub(super) rereads: bool,
    /// The record of each repository, by its root.
    pub(super) repositories: Vec<(NodeId, Loaded)>,
    consigns: IndexMap<NodeId, Consign, RandomState>,
    has_warned: bool,
}

/// What a crashed run in the tree at `root` had no time to write to `.consign`. The entries that
/// it left there describe files that are gone.
fn missed_entries(root: NodeId, loaded: &Loaded) -> Vec<(NodeId, BString, Option<Entry>)> {
    let entry = |path: &[u8]| {
        let target = loaded.record.target(loaded.record.find(path)?)?;
        Some(Entry { modified: target.modified, build: Some(target.signature), content: None })
    };
    loaded.uncommitted.iter().map(|path| (root, path.clone(), entry(path))).collect()
}

impl Build<'_> {
    pub(super) fn open_state(&mut self) {
        // This run will meet about the files that the last one did, and a few that don't exist.
        let expected = self.state.loaded.record.name_count() / 8 * 9;
        self.graph.nodes.expect(expected);
        self.progress.expect(expected);
        self.files.expect(expected);
        if let Some(complaint) = self.state.loaded.complaint.clone() {
            self.warn_of_damage(&self.state.journal.path.clone(), &complaint);
        }
        let read = |&root: &NodeId| {
            (root, Loaded::read(&*self.state.disk, &path::join(self.path(root), record::PATH)))
        };
        self.state.repositories = self.graph.repositories.iter().map(read).collect();
        let mut missed = missed_entries(self.graph.nodes.top(), &self.state.loaded);
        for (root, loaded) in &self.state.repositories {
            missed.extend(missed_entries(*root, loaded));
        }
        // A repository's `.consign` files are put right only in memory.
        for (root, path, entry) in missed {
            let node = self.graph.nodes.lookup(root, &path);
            self.set_consign_entry(node, entry);
        }
        if !self.options.is_dry_run {
            self.remove_half_written_files();
        }
    }

    /// A crashed run may have been copying or downloading a target under a hidden name.
    fn remove_half_written_files(&self) {
        let directories: foldhash::HashSet<&[u8]> =
            self.state.loaded.uncommitted.iter().map(|target| path::split(target).0).collect();
        let files = directories.into_iter().flat_map(|it| path::as_path(it).read_dir());
        for file in files.flatten().flatten() {
            if file.file_name().as_encoded_bytes().starts_with(disk::TEMPORARY_PREFIX.as_bytes()) {
                // One that stays does no harm.
                let _ = self.state.disk.remove(path::as_bytes(&file.path()));
            }
        }
    }

    fn warn_of_damage(&mut self, path: &[u8], complaint: &str) {
        if !std::mem::replace(&mut self.state.has_warned, true) {
            let path = bstr::BStr::new(path);
            let warning = format!("\"{path}\" {complaint}; what it vouched for may be rebuilt");
            self.observer.notice(Event::Warning(warning));
        }
    }

    fn load_consign(&mut self, directory: NodeId) -> usize {
        if let Some(index) = self.state.consigns.get_index_of(&directory) {
            return index;
        }
        let path = self.graph.nodes.path(directory);
        let surveyed =
            self.files.trusts_survey().then(|| self.state.survey.take_consign(path)).flatten();
        let consign = surveyed.unwrap_or_else(|| Consign::load(&*self.state.disk, path));
        if consign.is_damaged() && self.graph.repository_of(directory).is_none() {
            self.warn_of_damage(&path::join(path, b".consign"), "is damaged or unreadable");
        }
        self.state.consigns.insert_full(directory, consign).0
    }

    pub(super) fn consign_entry(&mut self, file: NodeId) -> Option<Entry> {
        let index = self.load_consign(self.graph.nodes.directory_of(file));
        self.state.consigns[index].get(self.graph.nodes.name(file))
    }

    pub(super) fn set_consign_entry(&mut self, file: NodeId, entry: Option<Entry>) {
        let index = self.load_consign(self.graph.nodes.directory_of(file));
        self.state.consigns[index].set(self.graph.nodes.name(file), entry);
    }

    /// Writes what changed. The record goes first: until it is settled, the next run repeats
    /// the writes to `.consign`.
    pub(super) fn save_state(&mut self) -> Result<(), Failure> {
        self.state.survey.abandon();
        if self.options.is_dry_run {
            return Ok(());
        }
        let journal = self.state.journal.clone();
        let had_changes = self.state.loaded.record.has_changes() || self.has_built;
        // With nothing built, the news is only hashes, and a read-only tree can do without them.
        let matters = self.has_built;
        if let Err(error) = journal.flush(&mut self.state.loaded.record) {
            return if matters { Err(error.into()) } else { Ok(()) };
        }
        let mut first_error = None;
        for (&directory, consign) in &self.state.consigns {
            if self.graph.repository_of(directory).is_none()
                && let Err(error) =
                    consign.save(&*self.state.disk, self.graph.nodes.path(directory))
                && consign.has_changed_product()
                && !disk::is_absence(&error.cause)
            {
                first_error.get_or_insert(error);
            }
        }
        if let Some(error) = first_error {
            return Err(error.into());
        }
        journal.commit().or_else(|error| if matters { Err(error) } else { Ok(()) })?;
        if had_changes && self.state.loaded.record.wants_compacting() {
            self.compact_record();
        }
        self.let_products_settle();
        Ok(())
    }

    fn compact_record(&mut self) {
        let record = &self.state.loaded.record;
        let mut is_present = vec![false; record.name_count()];
        self.files.present_names().for_each(|name| is_present[name.index()] = true);
        let exists = |name: crate::store::NameId| {
            is_present[name.index()] || self.state.disk.stat(record.name(name)).is_ok()
        };
        // If this fails the longer file stays, and is just as true.
        let _ = self.state.journal.rewrite(&record.compacted(exists));
    }

    /// Waits for the file clock's next tick, if need be. After it, no edit of a product can keep
    /// the identity that was recorded.
    fn let_products_settle(&self) {
        const LONGEST_TICK_MILLISECONDS: usize = 12;
        for _ in 0..LONGEST_TICK_MILLISECONDS {
            if disk::file_clock() > self.files.newest_product {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
