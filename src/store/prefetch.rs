//! Stats the files of the last build on all cores, and hashes those that changed, before the
//! executor asks for them.
//!
//! The work is split into batches by directory. A thread that needs a batch that has not started
//! runs it itself, so each file is examined once and no thread waits for work it does not need.

use std::ffi::CStr;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use super::consign::Consign;
use super::disk::{Disk, FileStamp, Stat, StatResult, file_clock};
use super::record::{Record, Scan};
use super::{Digest, NameId};
use crate::graph::{Table, path};
use crate::scan::Includes;

/// A larger file is read only when it is known to be needed.
const READ_AHEAD_BYTES: u64 = 4 << 20;
/// A larger file is hashed in pieces, unless it must be scanned.
const WHOLE_READ_BYTES: u64 = 1 << 20;
/// A directory with more files is split into several batches.
const BATCH_FILES: usize = 512;

/// The result of reading a file.
#[derive(Debug)]
pub struct FileDigest {
    pub digest: Digest,
    pub includes: Option<Includes>,
    /// The file was written in the current clock tick, so it can change again and keep its stamp.
    pub is_racy: bool,
}

impl FileDigest {
    pub fn take(
        disk: &dyn Disk,
        path: &[u8],
        stat: &Stat,
        wants_includes: bool,
    ) -> io::Result<Self> {
        let is_racy = stat.stamp.is_racy_at(file_clock());
        let (digest, includes) = if !stat.is_regular() {
            (Digest::default(), wants_includes.then(Includes::default))
        } else if wants_includes || stat.stamp.size <= WHOLE_READ_BYTES {
            let bytes = disk.read_sized(path, stat.stamp.size)?;
            (Digest::md5(&bytes), wants_includes.then(|| Includes::find(&bytes)))
        } else {
            (Digest::md5_of_stream(disk.open(path)?)?, None)
        };
        Ok(Self { digest, includes, is_racy })
    }
}

#[derive(Default)]
struct Batch {
    directory: Vec<u8>,
    /// Each name, ended by a zero byte.
    names: Vec<u8>,
    known: Vec<(FileStamp, Scan)>,
    /// The first batch of a directory also reads its `.consign`.
    reads_consign: bool,
}

/// The progress and results of one batch in one prefetch.
#[derive(Default)]
struct Slot {
    is_claimed: AtomicBool,
    findings: OnceLock<BatchResult>,
    consign: Mutex<Option<Consign>>,
}

struct BatchResult {
    stats: Vec<StatResult>,
    /// The files that had changed, in order of position.
    digests: Vec<(usize, FileDigest)>,
}

struct Plan {
    disk: Arc<dyn Disk>,
    batches: Vec<Batch>,
    first_batches: HashMap<Vec<u8>, usize>,
    /// Each file's batch and its position there.
    places: Table<NameId, Option<(u32, u16)>>,
    /// `--rehash`: read every file, whatever its stamp.
    rereads: bool,
}

pub struct Prefetch {
    plan: Arc<Plan>,
    slots: Vec<Slot>,
    next: AtomicUsize,
}

impl Prefetch {
    pub fn plan(disk: Arc<dyn Disk>, record: &Record, rereads: bool) -> Self {
        let mut batches: Vec<Batch> = Vec::new();
        let mut first_batches = HashMap::default();
        let mut open_batches: HashMap<&[u8], usize> = HashMap::default();
        let mut places = Table::<NameId, _>::default();
        for (file, file_record) in record.files() {
            let (directory, name) = path::split(record.name(file));
            if name.contains(&0) {
                continue;
            }
            let index = open_batches.entry(directory).or_insert(usize::MAX);
            if batches.get(*index).is_none_or(|batch| batch.known.len() >= BATCH_FILES) {
                let reads_consign =
                    *index == usize::MAX && !crate::graph::path::is_absolute(directory);
                *index = batches.len();
                if reads_consign {
                    first_batches.insert(directory.to_vec(), *index);
                }
                batches.push(Batch {
                    directory: directory.to_vec(),
                    reads_consign,
                    ..Batch::default()
                });
            }
            let batch = &mut batches[*index];
            *places.slot(file) = Some((*index as u32, batch.known.len() as u16));
            batch.names.extend_from_slice(name);
            batch.names.push(0);
            batch.known.push((file_record.stamp, file_record.scan));
        }
        Self::begin(Arc::new(Plan { disk, batches, first_batches, places, rereads }), 0)
    }

    fn begin(plan: Arc<Plan>, first_batch: usize) -> Self {
        let slots = plan.batches.iter().map(|_| Slot::default()).collect();
        Self { plan, slots, next: AtomicUsize::new(first_batch) }
    }

    /// Starts a new prefetch to replace this one, beginning with the files after `file`.
    pub fn begin_again_at(&self, file: NameId) -> Arc<Self> {
        self.abandon();
        let place = self.plan.places.get(file).copied().flatten();
        let prefetch = Arc::new(Self::begin(
            self.plan.clone(),
            place.map_or(0, |(batch, _)| batch as usize + 1),
        ));
        let helper = prefetch.clone();
        // Without the thread, each batch is done when it is needed.
        crate::platform::spawn_on_spare_core(move || helper.work());
        prefetch
    }

    /// Runs batches on this thread and on the spare cores, until all are done or abandoned.
    pub fn work(self: &Arc<Self>) {
        const BATCHES_PER_THREAD: usize = 4;
        let worthwhile = self.slots.len() / BATCHES_PER_THREAD;
        if worthwhile > 2 {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            for _ in 2..cores.min(worthwhile) {
                let prefetch = Arc::clone(self);
                // If the thread cannot start, the other threads take its batches.
                let _ =
                    std::thread::Builder::new().spawn(move || while prefetch.do_next_batch() {});
            }
        }
        while self.do_next_batch() {}
    }

    /// Stops the threads, for when their results could be out of date.
    pub fn abandon(&self) {
        self.next.store(self.slots.len(), Relaxed);
    }

    /// A file's state, with its contents if they had to be read.
    pub fn prefetched(&self, file: NameId) -> Option<(StatResult, Option<&FileDigest>)> {
        let (batch, position) = (*self.plan.places.get(file)?)?;
        let (findings, position) = (self.findings(batch as usize), usize::from(position));
        let reading = findings.digests.binary_search_by_key(&position, |&(position, _)| position);
        Some((*findings.stats.get(position)?, reading.ok().map(|index| &findings.digests[index].1)))
    }

    pub fn take_consign(&self, directory: &[u8]) -> Option<Consign> {
        let batch = *self.plan.first_batches.get(directory)?;
        self.findings(batch);
        self.slots[batch].consign.lock().ok()?.take()
    }

    fn findings(&self, batch: usize) -> &BatchResult {
        let findings = &self.slots[batch].findings;
        while findings.get().is_none() && (self.try_batch(batch) || self.do_next_batch()) {}
        findings.wait()
    }

    fn do_next_batch(&self) -> bool {
        let batch = self.next.fetch_add(1, Relaxed);
        (batch < self.slots.len()).then(|| self.try_batch(batch)).is_some()
    }

    fn try_batch(&self, index: usize) -> bool {
        let (Plan { disk, rereads, .. }, batch, slot) =
            (&*self.plan, &self.plan.batches[index], &self.slots[index]);
        if slot.is_claimed.swap(true, Relaxed) {
            return false;
        }
        let names = || {
            let names = batch.names.split_inclusive(|&byte| byte == 0);
            names.map(|name| CStr::from_bytes_with_nul(name).unwrap_or_default())
        };
        let stats = disk.stat_each(&batch.directory, &mut names());
        let mut digests = Vec::new();
        for (position, (name, (stat, (stamp, scan)))) in
            names().zip(stats.iter().zip(&batch.known)).enumerate()
        {
            if let Ok(stat) = stat
                && (*rereads || stat.stamp != *stamp)
                && stat.stamp.size <= READ_AHEAD_BYTES
            {
                let path = path::join(&batch.directory, name.to_bytes());
                // The error is dropped here. It recurs, and is reported, if the build needs the
                // file.
                let reading = FileDigest::take(&**disk, &path, stat, *scan != Scan::NotScanned);
                digests.extend(reading.map(|reading| (position, reading)));
            }
        }
        if batch.reads_consign
            && let Ok(mut consign) = slot.consign.lock()
        {
            *consign = Some(Consign::load(&**disk, &batch.directory));
        }
        slot.findings.get_or_init(|| BatchResult { stats, digests });
        true
    }
}
