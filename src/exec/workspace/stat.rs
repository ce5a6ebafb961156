//! The stat cache: one `stat` for each file, and its digest from the record while its stamp holds.

use super::Workspace;
use crate::accesses::{Accesses, DIRECTORY};
use crate::exec::Failure;
use crate::graph::{NodeId, Table, path};
use crate::store::disk::{FileStamp, Stat, StatError, StatResult, file_clock};
use crate::store::prefetch::FileDigest;
use crate::store::record::{FileRecord, Scan};
use crate::store::{Digest, NameId};

/// An epoch that never comes, so that the entry is never believed.
const FORGOTTEN: u32 = u32::MAX;

#[derive(Default)]
pub struct StatCache {
    entries: Table<NodeId, Entry>,
    link_texts: foldhash::HashMap<NodeId, Vec<u8>>,
    /// Counts the moments when files may have appeared. "Absent" holds only until the next.
    epoch: u32,
    /// Whether the file now being looked at must be seen as earlier commands have left it.
    follows_command: bool,
    /// Whether a command or a script's code has run since the prefetch began.
    is_prefetch_old: bool,
    /// How many files have been looked at one by one since then.
    prefetch_misses: usize,
    /// The latest change time of a file that this run wrote.
    newest_product: i64,
    /// The files whose entries were believed and then dropped, each with what it had been.
    superseded: Vec<(NodeId, Option<Stat>)>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    stat: Option<StatResult>,
    epoch: u32,
    name: Option<NameId>,
    is_prefetched: bool,
    /// Whether the record is known to describe the file as it is now.
    is_hashed: bool,
}

/// What a caller needs to know of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    Digest,
    Includes,
}

impl StatCache {
    pub fn reserve(&mut self, total: usize) {
        self.entries.expect(total);
    }

    pub fn trusts_prefetch(&self) -> bool {
        !(self.follows_command && self.is_prefetch_old)
    }

    pub fn forget_absences(&mut self) {
        self.epoch += 1;
    }

    /// Makes the next question about a file go to the disk.
    pub fn forget(&mut self, file: NodeId) {
        self.link_texts.remove(&file);
        let entry = self.entries.slot(file);
        let believed = entry.stat.filter(|_| entry.epoch != FORGOTTEN);
        self.superseded.extend(believed.map(|stat| (file, stat.ok())));
        let stat = Some(Err(StatError::NotFound));
        *entry = Entry { stat, epoch: FORGOTTEN, name: entry.name, ..Entry::default() };
    }

    /// Makes it as if no file had been looked at. Call this only before any target is checked.
    pub fn forget_all(&mut self) {
        self.entries.values_mut().for_each(|it| *it = Entry { name: it.name, ..Entry::default() });
        self.superseded.clear();
    }

    pub fn take_superseded(&mut self) -> Vec<(NodeId, Option<Stat>)> {
        std::mem::take(&mut self.superseded)
    }

    pub fn cleared(self) -> Self {
        Self { entries: self.entries.cleared(), ..Self::default() }
    }

    pub fn known_stat(&self, file: NodeId) -> Option<Stat> {
        self.entries.get(file)?.stat?.ok()
    }

    /// The record's name for a file, if it has been looked up.
    pub fn name(&self, file: NodeId) -> Option<NameId> {
        self.entries.get(file)?.name
    }

    pub fn present_names(&self) -> impl Iterator<Item = NameId> {
        let entries = self.entries.iter();
        entries.filter_map(|(_, entry)| entry.name.filter(|_| matches!(entry.stat, Some(Ok(_)))))
    }

    pub fn newest_product(&self) -> i64 {
        self.newest_product
    }
}

impl Workspace<'_> {
    /// A command or a script's code has run, and may have written files that no rule mentions.
    pub fn note_command(&mut self) {
        self.current.distrust();
        let stats = &mut self.stats;
        stats.forget_absences();
        (stats.is_prefetch_old, stats.follows_command, stats.prefetch_misses) = (true, true, 0);
    }

    /// Says whether the next files are looked at for a target that must come after some command.
    pub fn set_follows_command(&mut self, follows_command: bool) {
        self.stats.follows_command = follows_command;
    }

    /// The record's name for a file, if it has one.
    pub fn known_name(&mut self, file: NodeId) -> Option<NameId> {
        let entry = self.stats.entries.slot(file);
        if entry.name.is_none() {
            entry.name = self.database.loaded.record.find(self.graph.nodes.path(file));
        }
        entry.name
    }

    /// The record's name for a file, which is added if need be.
    pub fn name(&mut self, file: NodeId) -> NameId {
        let intern = || self.database.loaded.record.intern(self.graph.nodes.path(file));
        *self.stats.entries.slot(file).name.get_or_insert_with(intern)
    }

    pub fn stat(&mut self, file: NodeId) -> StatResult {
        let epoch = self.stats.epoch;
        let entry = *self.stats.entries.slot(file);
        match entry.stat {
            Some(Ok(stat)) => return Ok(stat),
            Some(Err(error)) if entry.epoch == epoch => return Err(error),
            _ => {}
        }
        let name = entry.stat.is_none().then(|| self.known_name(file)).flatten();
        let prefetched = name.and_then(|name| self.prefetched_stat(name));
        let stat = prefetched.unwrap_or_else(|| self.disk().stat(self.path(file)));
        if entry.stat.is_some() && entry.epoch != FORGOTTEN && stat.is_ok() {
            self.stats.superseded.push((file, None));
        }
        let entry = &mut self.stats.entries[file];
        (entry.stat, entry.epoch, entry.is_prefetched) = (Some(stat), epoch, prefetched.is_some());
        stat
    }

    /// Asks the disk again, for a file that may have changed since it was first looked at.
    pub fn refresh(&mut self, file: NodeId) -> StatResult {
        let now = self.disk().stat(self.path(file));
        if self.stats.known_stat(file) != now.ok() {
            self.stats.forget(file);
            (self.stats.entries[file].stat, self.stats.entries[file].epoch) =
                (Some(now), self.stats.epoch);
        }
        now
    }

    /// A digest that is much quicker to take than MD5, of a file outside the tree. The record keeps
    /// it under another spelling of the path, since the file may have an MD5 sum too.
    pub(super) fn fast_digest(&mut self, file: NodeId, stat: &Stat) -> std::io::Result<Digest> {
        let (root, rest) = path::split_root(self.path(file));
        let spelling = [root, b"./", rest].concat();
        let name = self.record_mut().intern(&spelling);
        let known = self.record().file(name).filter(|known| known.stamp == stat.stamp);
        if let Some(known) = known.filter(|_| !self.database.rereads()) {
            return Ok(known.digest);
        }
        let stamp = stamp_to_record(stat.stamp, stat.stamp.is_racy_at(file_clock()));
        let digest = Digest::fast_of_stream(self.disk().open(&spelling)?)?;
        Ok(self.record_mut().put_digest(name, stamp, digest, None).digest)
    }

    fn prefetched_stat(&mut self, name: NameId) -> Option<StatResult> {
        /// After this many files with no command between them, the rest are likely current too.
        const WORTH_A_NEW_PREFETCH: usize = 200;
        if !self.stats.trusts_prefetch() {
            self.stats.prefetch_misses += 1;
            if self.stats.prefetch_misses < WORTH_A_NEW_PREFETCH {
                return None;
            }
            self.database.prefetch = self.database.prefetch.begin_again_at(name);
            self.stats.is_prefetch_old = false;
        }
        self.database.prefetch.prefetched(name).map(|(stat, _)| stat)
    }

    pub fn read_link(&mut self, link: NodeId) -> Option<Vec<u8>> {
        if !self.stats.link_texts.contains_key(&link) {
            self.stats.link_texts.insert(link, self.disk().read_link(self.path(link)).ok()?);
        }
        self.stats.link_texts.get(&link).cloned()
    }

    pub fn is_file(&mut self, node: NodeId) -> bool {
        self.stat(node).is_ok_and(|stat| !stat.is_directory())
    }

    pub fn is_directory(&mut self, node: NodeId) -> bool {
        self.stat(node).is_ok_and(|stat| stat.is_directory())
    }

    /// What this run has last seen of a file, if that was there. It asks the disk nothing.
    pub fn known_stat(&self, file: NodeId) -> Option<Stat> {
        self.stats.known_stat(file)
    }

    /// Whether `node` is the file that has `stat`, under this name or another.
    pub fn is_same_file(&mut self, node: NodeId, stat: &Stat) -> bool {
        self.stat(node).is_ok_and(|own| own.is_same_file(stat))
    }

    /// The MD5 sum of what a file holds now.
    pub fn digest(&mut self, file: NodeId) -> Result<Digest, Failure> {
        Ok(self.read(file, Want::Digest)?.digest)
    }

    /// Brings the record of a file up to date, reading the file only if its stamp has changed.
    pub fn read(&mut self, file: NodeId, want: Want) -> Result<FileRecord, Failure> {
        let (stat, name) = (self.stat(file), self.name(file));
        let (entry, path) = (&mut self.stats.entries[file], self.graph.nodes.path(file));
        let stat = stat.map_err(|error| Failure::file("read", path)(error.into()))?;
        let (database, wants_includes) = (&mut self.database, want == Want::Includes);
        let (rereads, record) = (database.rereads(), &mut database.loaded.record);
        if let Some(&known) = record.file(name)
            && (entry.is_hashed || (known.stamp == stat.stamp && !rereads))
            && (known.scan != Scan::NotScanned || !wants_includes)
        {
            return Ok(known);
        }
        let prefetched = entry.is_prefetched.then(|| database.prefetch.prefetched(name)).flatten();
        let prefetched = prefetched.filter(|(found, _)| *found == Ok(stat));
        let fresh;
        let read = match prefetched.and_then(|(_, read)| read) {
            Some(read) if read.includes.is_some() || !wants_includes => read,
            _ => {
                let outcome = FileDigest::take(&*database.disk, path, &stat, wants_includes);
                fresh = outcome.map_err(Failure::file("read", path))?;
                &fresh
            }
        };
        entry.is_hashed = true;
        // Scanning a file that this run has just written casts no new doubt on it.
        let is_confirmed =
            record.file(name).is_some_and(|it| (it.stamp, it.digest) == (stat.stamp, read.digest));
        let stamp = stamp_to_record(stat.stamp, read.is_racy && !is_confirmed);
        Ok(record.put_digest(name, stamp, read.digest, read.includes.as_ref()))
    }

    /// Whether a file's stamp alone shows that it hasn't changed since it was read.
    pub(super) fn has_recorded_stamp(&mut self, file: NodeId, stat: &Stat) -> bool {
        self.file_record(file).is_some_and(|known| known.stamp == stat.stamp)
    }

    /// Whether a file could change while a command runs and keep its stamp. One that was never
    /// hashed is not racy: the script has chosen to trust its time.
    pub fn is_racy(&mut self, file: NodeId, stat: &Stat) -> bool {
        self.stats.entries.slot(file).is_hashed && !self.has_recorded_stamp(file, stat)
    }

    /// Takes note of a file that this run has just written or linked.
    pub fn note_written(&mut self, file: NodeId, stat: Stat, digest: Digest) {
        // The run outlasts a fine clock's tick, but can't wait for a coarse one's.
        let is_racy = stat.stamp.has_coarse_times();
        if !is_racy {
            self.stats.newest_product = self.stats.newest_product.max(stat.stamp.changed);
        }
        let name = self.name(file);
        self.record_mut().put_digest(name, stamp_to_record(stat.stamp, is_racy), digest, None);
        self.stats.entries[file] =
            Entry { stat: Some(Ok(stat)), name: Some(name), is_hashed: true, ..Entry::default() };
    }

    /// Tells `--watch` which files the build has looked for, and which are its own.
    pub fn add_accesses(&mut self, accesses: &mut Accesses) {
        let mut products = foldhash::HashSet::default();
        // The build that this one resumes has told of the same rules.
        if !self.is_resumed {
            let nodes = &self.graph.nodes;
            let side_effects = self.graph.attributes.values().flat_map(|it| &it.side_effects);
            let targets = self.graph.rules.iter().flat_map(|(_, rule)| &rule.targets);
            products.extend(targets.chain(side_effects).flat_map(|&it| nodes.ancestors(it)));
        }
        // Some target may rest on a source as it first was.
        let mut earlier = self.stats.superseded.clone();
        earlier.retain(|&(it, _)| !self.graph.is_derivable(it) && self.graph.source_of(it) == it);
        let earlier = earlier.into_iter().filter_map(|(node, stat)| Some((node, Ok(stat?), None)));
        let looked_for = self
            .stats
            .entries
            .iter()
            .filter(|(_, it)| it.epoch != FORGOTTEN)
            .filter_map(|(node, it)| Some((node, it.stat?, it.name.filter(|_| it.is_hashed))));
        for (node, stat, hashed) in earlier.chain(looked_for) {
            // A file in a linked directory only mirrors its source.
            if self.graph.source_of(node) != node {
                products.insert(node);
            }
            let stamp = stat.ok().and_then(|stat| {
                let known = hashed.and_then(|name| self.database.loaded.record.file(name));
                let is_racy = known.is_some_and(|known| known.stamp != stat.stamp);
                let FileStamp { size, inode, modified, changed } = stat.stamp;
                let (changed, mode) = ((!is_racy).then_some(changed), stat.permissions & 0o777);
                if stat.is_regular() {
                    Some((size, inode, modified, changed, mode))
                } else {
                    DIRECTORY
                }
            });
            accesses.files.push((self.graph.nodes.absolute_path(node), stamp));
        }
        let paths = products.into_iter().map(|node| self.graph.nodes.absolute_path(node));
        accesses.products.extend(paths);
        self.add_observed_accesses(accesses);
    }
}

/// A file written in the current clock tick can change again and keep its stamp.
/// Record an impossible stamp for it, so that the next run hashes it again.
fn stamp_to_record(stamp: FileStamp, is_racy: bool) -> FileStamp {
    if is_racy { FileStamp { changed: i64::MIN, ..stamp } } else { stamp }
}
