//! The questions that a run has put to the file system, and asking them again.

use std::ffi::CStr;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use xxhash_rust::xxh3::xxh3_128;

use crate::platform::disk::{Disk, StatResult};

/// The method of `Disk` that was called.
#[derive(Clone, Copy)]
pub enum Kind {
    Stat,
    StatLink,
    StatEach,
    ReadLink,
    RealPath,
}

impl Kind {
    /// In the order of their numbers.
    pub const ALL: [Self; 5] =
        [Self::Stat, Self::StatLink, Self::StatEach, Self::ReadLink, Self::RealPath];
}

/// A digest of what the call gave.
pub type Answer = u128;

pub struct Query {
    pub kind: Kind,
    pub path: Vec<u8>,
    /// For `StatEach`, the names in the directory, each ended by a zero byte.
    pub names: Vec<u8>,
    pub answer: Answer,
}

pub fn digest_of_stats(stats: &[StatResult]) -> Answer {
    let mut bytes = Vec::with_capacity(stats.len() * 40);
    for stat in stats {
        match stat {
            Ok(stat) => stat.words().iter().for_each(|word| bytes.extend(word.to_le_bytes())),
            Err(error) => bytes.extend(format!("{error:?}").bytes()),
        }
    }
    xxh3_128(&bytes)
}

pub fn digest_of_path(path: &io::Result<Vec<u8>>) -> Answer {
    match path {
        Ok(path) => xxh3_128(path),
        Err(error) => xxh3_128(format!("\0{:?}", error.raw_os_error()).as_bytes()),
    }
}

pub fn split_names(names: &[u8]) -> impl Iterator<Item = &CStr> {
    let names = names.split_inclusive(|&byte| byte == 0);
    names.map(|name| CStr::from_bytes_with_nul(name).unwrap_or_default())
}

impl Query {
    fn holds(&self, disk: &dyn Disk) -> bool {
        let answer = match self.kind {
            Kind::Stat => digest_of_stats(&[disk.stat(&self.path)]),
            Kind::StatLink => digest_of_stats(&[disk.stat_link(&self.path)]),
            Kind::StatEach => {
                digest_of_stats(&disk.stat_each(&self.path, &mut split_names(&self.names)))
            }
            Kind::ReadLink => digest_of_path(&disk.read_link(&self.path)),
            Kind::RealPath => digest_of_path(&disk.real_path(&self.path)),
        };
        answer == self.answer
    }
}

/// Asks again on all cores, and stops at the first answer that differs.
pub fn all_hold(disk: &Arc<dyn Disk>, queries: Vec<Query>) -> bool {
    /// With less to do than this, a thread costs more than it saves.
    const BYTES_PER_THREAD: usize = 8 << 10;
    let bytes: usize = queries.iter().map(|query| query.path.len() + query.names.len()).sum();
    let threads = match bytes / BYTES_PER_THREAD {
        0 | 1 => 1,
        worthwhile => std::thread::available_parallelism().map_or(1, usize::from).min(worthwhile),
    };
    let shared = Arc::new((disk.clone(), queries, AtomicUsize::new(0), AtomicBool::new(false)));
    let total = shared.1.len();
    let count_holding = move || {
        let (disk, queries, next, has_differed) = &*shared;
        let mut held = 0;
        while let Some(query) = queries.get(next.fetch_add(1, Relaxed)) {
            if has_differed.load(Relaxed) || !query.holds(&**disk) {
                has_differed.store(true, Relaxed);
                break;
            }
            held += 1;
        }
        held
    };
    let (sender, counts) = mpsc::channel();
    for _ in 1..threads {
        let (sender, count_holding) = (sender.clone(), count_holding.clone());
        crate::platform::spawn_on_spare_core(move || _ = sender.send(count_holding()));
    }
    drop(sender);
    count_holding() + counts.iter().sum::<usize>() == total
}
