//! Opening and closing the stored state: the record, and the `.consign` files beside it.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use bstr::BString;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Workspace;
use crate::exec::Failure;
use crate::graph::{Id, NodeId, path};
use crate::store::consign::{Consign, Entry};
use crate::store::disk::{self, Disk, FileStamp};
use crate::store::prefetch::Prefetch;
use crate::store::record::{self, FileRecord, Journal, Loaded, Record, TargetRecord};

/// The record being read, and its files being looked at, while the scripts still run.
pub struct Preload {
    disk: Arc<dyn Disk>,
    file: BString,
    survey: Survey,
    record_stamp: Option<FileStamp>,
    loaded: mpsc::Receiver<(Loaded, Arc<Prefetch>)>,
}

/// What is done with the files of the last build before the executor asks for them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Survey {
    /// The snapshot is telling which have changed, so the build will look at few.
    Nothing,
    Stat,
    /// `--rehash`: they are read, whatever their stamps.
    Reread,
}

fn record_stamp(disk: &dyn Disk, file: &[u8]) -> Option<FileStamp> {
    disk.stat(file).ok().map(|stat| stat.stamp)
}

fn load(disk: &Arc<dyn Disk>, file: &[u8], survey: Survey) -> (Loaded, Arc<Prefetch>) {
    let loaded = Loaded::read(&**disk, file);
    let prefetch = plan(disk, &loaded.record, survey);
    (loaded, prefetch)
}

fn plan(disk: &Arc<dyn Disk>, record: &Record, survey: Survey) -> Arc<Prefetch> {
    let record = if survey == Survey::Nothing { &Record::default() } else { record };
    Arc::new(Prefetch::plan(disk.clone(), record, survey == Survey::Reread))
}

impl Preload {
    pub fn start(disk: Arc<dyn Disk>, file: BString, survey: Survey) -> Self {
        /// Below this, a thread costs more than it saves.
        const WORTH_A_THREAD_BYTES: u64 = 16 << 10;
        const LARGE_BYTES: u64 = 2 << 20;
        let record_stamp = record_stamp(&*disk, &file);
        // With few files to look at, page faults would be an eighth of the run.
        if survey == Survey::Nothing && record_stamp.is_some_and(|it| it.size > LARGE_BYTES) {
            crate::platform::allocator::expect_large_heap();
        }
        let (sender, loaded) = mpsc::channel();
        if record_stamp.is_some_and(|stamp| stamp.size > WORTH_A_THREAD_BYTES) {
            let (disk, file) = (disk.clone(), file.clone());
            // Without the thread, `finish` loads the record.
            crate::platform::spawn_on_spare_core(move || {
                let (loaded, prefetch) = load(&disk, &file, survey);
                if sender.send((loaded, prefetch.clone())).is_ok() {
                    prefetch.work();
                }
            });
        }
        Self { disk, file, survey, record_stamp, loaded }
    }

    /// Call this once the tree is locked. `files_may_have_changed` discards what was seen so far.
    pub fn finish(self, files_may_have_changed: bool) -> Database {
        let Self { disk, file, survey, .. } = self;
        let (loaded, prefetch) = match self.loaded.recv() {
            Ok((_, prefetch))
                if files_may_have_changed || record_stamp(&*disk, &file) != self.record_stamp =>
            {
                prefetch.abandon();
                return Self::start(disk, file, survey).finish(false);
            }
            Ok(preloaded) => preloaded,
            Err(_) => load(&disk, &file, survey),
        };
        let journal = Arc::new(Journal::new(disk.clone(), file, &loaded));
        Database {
            disk,
            loaded,
            prefetch,
            journal,
            survey,
            repositories: Vec::new(),
            consigns: IndexMap::default(),
            has_warned: false,
            is_saved: false,
        }
    }
}

/// What earlier runs stored, and the means to add to it.
pub struct Database {
    pub(super) disk: Arc<dyn Disk>,
    pub(super) loaded: Loaded,
    pub(super) prefetch: Arc<Prefetch>,
    pub(super) journal: Arc<Journal>,
    survey: Survey,
    /// The record of each repository, by its root.
    pub(super) repositories: Vec<(NodeId, Loaded)>,
    consigns: IndexMap<NodeId, Consign, RandomState>,
    has_warned: bool,
    /// Whether the record's file holds just what `loaded` does, under the same numbers.
    pub(super) is_saved: bool,
}

impl Database {
    pub(super) fn rereads(&self) -> bool {
        self.survey == Survey::Reread
    }

    pub(super) fn record_stat(&self) -> disk::StatResult {
        self.disk.stat(&self.journal.path)
    }

    /// The record alone, without what was read of other files.
    pub(super) fn for_next_build(self) -> Option<Self> {
        let prefetch = plan(&self.disk, &self.loaded.record, Survey::Nothing);
        let is_sound = self.is_saved && self.loaded.complaint.is_none();
        is_sound.then_some(Self {
            prefetch,
            consigns: IndexMap::default(),
            is_saved: false,
            ..self
        })
    }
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

impl Workspace<'_> {
    pub fn disk(&self) -> &dyn Disk {
        &*self.database.disk
    }

    /// The disk and the journal, for the worker threads.
    pub fn shared_storage(&self) -> (Arc<dyn Disk>, Arc<Journal>) {
        (self.database.disk.clone(), self.database.journal.clone())
    }

    /// Makes up for [`Survey::Nothing`], where the build will look at many files after all.
    pub fn start_prefetching(&mut self) {
        let Database { disk, loaded, prefetch, survey, .. } = &mut self.database;
        if *survey == Survey::Nothing {
            (*survey, *prefetch) = (Survey::Stat, plan(disk, &loaded.record, Survey::Stat));
            let prefetch = prefetch.clone();
            crate::platform::spawn_on_spare_core(move || prefetch.work());
        }
    }

    pub fn stop_prefetching(&self) {
        self.database.prefetch.abandon();
    }

    pub fn record(&self) -> &Record {
        &self.database.loaded.record
    }

    pub fn is_record(&mut self, file: NodeId) -> bool {
        file == self.graph.nodes.lookup(self.graph.nodes.top(), &self.database.journal.path)
    }

    pub fn record_mut(&mut self) -> &mut Record {
        &mut self.database.loaded.record
    }

    /// This tree's record, then each repository's.
    pub fn records(&self) -> impl Iterator<Item = &Record> {
        let repositories = self.database.repositories.iter().map(|(_, loaded)| &loaded.record);
        std::iter::once(self.record()).chain(repositories)
    }

    /// The record of the tree or repository that holds `place`.
    pub fn record_for(&self, place: NodeId) -> &Loaded {
        let root = self.graph.repository_of(place);
        let theirs = self.database.repositories.iter().find(|(known, _)| Some(*known) == root);
        theirs.map_or(&self.database.loaded, |(_, loaded)| loaded)
    }

    /// What this tree's record says of how a target was made.
    pub fn target_record(&mut self, target: NodeId) -> Option<&TargetRecord> {
        let name = self.known_name(target)?;
        self.record().target(name)
    }

    /// What this tree's record last saw in a file.
    pub fn file_record(&mut self, file: NodeId) -> Option<&FileRecord> {
        let name = self.known_name(file)?;
        self.record().file(name)
    }

    /// The inputs of a target's last build.
    pub fn recorded_inputs(&mut self, target: NodeId) -> Vec<NodeId> {
        let Some(name) = self.known_name(target) else { return Vec::new() };
        let (record, nodes) = (&self.database.loaded.record, &mut self.graph.nodes);
        record.inputs(name).map(|(path, _)| nodes.lookup(nodes.top(), path)).collect()
    }

    /// Forgets all that was known of a target, since its command has run or it is gone.
    pub fn invalidate(&mut self, target: NodeId) {
        self.stats.forget(target);
        self.set_consign_entry(target, None);
        if let Some(name) = self.known_name(target) {
            self.record_mut().forget_target(name);
        }
    }

    pub fn flush_record(&mut self) -> Result<(), Failure> {
        Ok(self.database.journal.flush(&mut self.database.loaded.record)?)
    }

    pub fn open(&mut self) {
        // This run may meet about the files that the last one did, and a few that don't exist.
        let expected = self.database.loaded.record.name_count() / 8 * 9;
        if self.database.survey != Survey::Nothing {
            self.graph.nodes.expect(expected);
        }
        self.files.expect(expected);
        self.stats.reserve(expected);
        if let Some(complaint) = self.database.loaded.complaint.clone() {
            self.warn_of_damage(&self.database.journal.path.clone(), &complaint);
        }
        let read = |&root: &NodeId| {
            (root, Loaded::read(self.disk(), &path::join(self.path(root), record::PATH)))
        };
        self.database.repositories = self.graph.repositories.iter().map(read).collect();
        let mut missed = missed_entries(self.graph.nodes.top(), &self.database.loaded);
        for (root, loaded) in &self.database.repositories {
            missed.extend(missed_entries(*root, loaded));
        }
        // A repository's `.consign` files are put right only in memory.
        for (root, path, entry) in missed {
            let node = self.graph.nodes.lookup(root, &path);
            self.set_consign_entry(node, entry);
        }
        if !self.is_read_only() {
            self.remove_half_written_files();
        }
    }

    /// A crashed run may have been copying or downloading a target under a hidden name.
    fn remove_half_written_files(&self) {
        let directories: foldhash::HashSet<&[u8]> =
            self.database.loaded.uncommitted.iter().map(|target| path::split(target).0).collect();
        for directory in directories {
            for name in self.disk().read_directory(directory).unwrap_or_default() {
                if name.starts_with(disk::TEMPORARY_PREFIX.as_bytes()) {
                    // A file that stays does no harm.
                    let _ = self.disk().remove(&path::join(directory, &name));
                }
            }
        }
    }

    fn warn_of_damage(&mut self, path: &[u8], complaint: &str) {
        if !std::mem::replace(&mut self.database.has_warned, true) {
            let path = bstr::BStr::new(path);
            let warning = format!("\"{path}\" {complaint}; what it vouched for may be rebuilt");
            self.warn(warning);
        }
    }

    fn load_consign(&mut self, directory: NodeId) -> usize {
        if let Some(index) = self.database.consigns.get_index_of(&directory) {
            return index;
        }
        let path = self.graph.nodes.path(directory);
        let prefetched = self
            .stats
            .trusts_prefetch()
            .then(|| self.database.prefetch.take_consign(path))
            .flatten();
        let consign = prefetched.unwrap_or_else(|| Consign::load(self.disk(), path));
        if consign.is_damaged() && self.graph.repository_of(directory).is_none() {
            self.warn_of_damage(&path::join(path, b".consign"), "is damaged or unreadable");
        }
        self.database.consigns.insert_full(directory, consign).0
    }

    pub fn consign_entry(&mut self, file: NodeId) -> Option<Entry> {
        let index = self.load_consign(self.graph.nodes.directory_of(file));
        self.database.consigns[index].get(self.graph.nodes.name(file))
    }

    pub fn set_consign_entry(&mut self, file: NodeId, entry: Option<Entry>) {
        let index = self.load_consign(self.graph.nodes.directory_of(file));
        self.database.consigns[index].set(self.graph.nodes.name(file), entry);
    }

    /// Writes what changed. The record goes first: until it is committed, the next run repeats
    /// the writes to `.consign`.
    pub fn save(&mut self, has_built: bool) -> Result<(), Failure> {
        self.database.prefetch.abandon();
        self.warn_of_observed_orphans();
        if self.is_read_only() {
            return Ok(());
        }
        let journal = self.database.journal.clone();
        let had_changes = self.database.loaded.record.has_changes() || has_built;
        // With nothing built, the news is only hashes, and a read-only tree can do without them.
        if let Err(error) = journal.flush(&mut self.database.loaded.record) {
            return if has_built { Err(error.into()) } else { Ok(()) };
        }
        let mut first_error = None;
        let changed = self.database.consigns.iter().filter(|(_, consign)| consign.needs_saving());
        for directory in Vec::from_iter(changed.map(|(&directory, _)| directory)) {
            if self.graph.repository_of(directory).is_none()
                && !self.is_link_to_products(directory)
                && let consign = &self.database.consigns[&directory]
                && let Err(error) = consign.save(self.disk(), self.path(directory))
                && consign.has_changed_product()
                && !disk::is_absence(&error.cause)
            {
                first_error.get_or_insert(error);
            }
        }
        if let Some(error) = first_error {
            return Err(error.into());
        }
        self.renew_directories(has_built);
        // A directory with no record is only looked at more closely next time.
        let _ = self.flush_record();
        let committed = journal.commit();
        self.database.is_saved = committed.is_ok();
        committed.or_else(|error| if has_built { Err(error) } else { Ok(()) })?;
        if had_changes && self.database.loaded.record.wants_compacting() {
            self.compact_record();
        }
        self.wait_for_clock_tick(self.stats.newest_product());
        Ok(())
    }

    /// Whether a directory is only another name for one with targets. Its entries, which take those
    /// for sources, must not replace theirs.
    fn is_link_to_products(&mut self, directory: NodeId) -> bool {
        !self.graph.nodes.holds_target(directory)
            && self.disk().real_path(self.path(directory)).is_ok_and(|real| {
                let real = self.lookup(&path::portable(&real));
                self.graph.nodes.holds_target(real)
            })
    }

    fn compact_record(&mut self) {
        self.database.is_saved = false;
        let record = &self.database.loaded.record;
        let mut is_present = vec![false; record.name_count()];
        self.stats.present_names().for_each(|name| is_present[name.index()] = true);
        let exists = |name: crate::store::NameId| {
            is_present[name.index()] || self.database.disk.stat(record.name(name)).is_ok()
        };
        // If this fails the longer file stays, and is just as true.
        let _ = self.database.journal.rewrite(&record.compacted(exists));
    }

    /// Waits for the file clock to pass a time. From then on, no edit of a file that old can keep
    /// the stamp that was recorded.
    pub(super) fn wait_for_clock_tick(&self, after: i64) {
        const LONGEST_TICK_MILLISECONDS: usize = 12;
        for _ in 0..LONGEST_TICK_MILLISECONDS {
            if disk::file_clock() > after {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
