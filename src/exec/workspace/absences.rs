//! Keeping track of the many paths that commands looked for in vain, at little cost.
//!
//! A compiler with twenty `-I` flags misses each header up to nineteen times. The record keeps such
//! a path under the nearest directory that exists, with that directory's stamp. While the stamp is
//! the same, nothing new is in the directory, and none of its absent paths needs a look.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::Workspace;
use crate::accesses::Accesses;
use crate::graph::{NodeId, path};
use crate::store::NameId;
use crate::store::disk::{FileStamp, file_clock};
use crate::store::observation::{Kind, Observation, split_list};
use crate::store::record::{BlobId, DirectoryRecord, ObservedRun, StoredObservation};

#[derive(Default)]
pub struct Absences {
    /// For each list of directories, whether all of them have their recorded stamps.
    unchanged: HashMap<BlobId, bool>,
    /// The absent paths that the stamps don't speak for: they may have been, or may be, created.
    suspects: Option<HashSet<NameId>>,
    /// Whether some directory's record needs renewing.
    is_outdated: bool,
}

impl Absences {
    pub fn forget_stamps(&mut self) {
        self.unchanged.clear();
    }
}

impl Workspace<'_> {
    /// Whether the stamps of its directories prove an absence of this tree's record.
    pub fn is_still_absent(&mut self, absence: StoredObservation) -> bool {
        // A resumed build checks few targets, and finding the suspects takes a pass over all.
        if self.is_resumed || self.suspects().contains(&absence.path) || self.database.rereads() {
            return false;
        }
        if let Some(&is_unchanged) = self.absences.unchanged.get(&absence.value) {
            return is_unchanged;
        }
        let list = self.record().blob(absence.value).to_vec();
        let is_unchanged = split_list(&list).all(|path| {
            let directory = self.lookup(path);
            let known = self.known_name(directory).and_then(|it| self.record().directory(it));
            let stamp = known.map(|known| known.stamp);
            self.stat(directory).ok().is_none_or(|stat| Some(stat.stamp) == stamp)
        });
        self.absences.is_outdated |= !is_unchanged;
        *self.absences.unchanged.entry(absence.value).or_insert(is_unchanged)
    }

    fn suspects(&mut self) -> &mut HashSet<NameId> {
        if self.absences.suspects.is_none() {
            let exceptions = self.record().directories().flat_map(|(_, it)| &it.exceptions);
            let mut suspects: HashSet<NameId> = exceptions.copied().collect();
            // A new rule may make a file that a command tried to open.
            for rule in self.graph.rules.ids() {
                for target in self.graph.rules[rule].targets.clone() {
                    if self.target_record(target).is_none() {
                        suspects.extend(self.names_for_endings(target));
                    }
                }
            }
            self.absences.suspects = Some(suspects);
        }
        self.absences.suspects.get_or_insert_default()
    }

    /// The record's names for `a/b/c`, `b/c` and `c`: each could be that file's absent path.
    fn names_for_endings(&self, file: NodeId) -> Vec<NameId> {
        let path = self.path(file);
        let starts = [0].into_iter().chain(path.find_iter("/").map(|slash| slash + 1));
        starts.filter_map(|start| self.record().find(&path[start..])).collect()
    }

    /// Takes note that a command has written or removed a file that is no target. Tells whether
    /// the record knows of that file, so that earlier answers about it may be wrong now.
    pub fn note_changed(&mut self, file: NodeId) -> bool {
        self.stats.forget(file);
        let names = self.names_for_endings(file);
        if !self.is_resumed && (self.absences.suspects.is_some() || !names.is_empty()) {
            self.suspects().extend(&names);
        }
        !names.is_empty()
    }

    pub fn put_observed(&mut self, all: &[Observation], environment: &[u8]) -> ObservedRun {
        let record = &mut self.database.loaded.record;
        let known = record.stored_observations().len();
        let run = record.put_observed(all, environment);
        let added = record.observation_ids(run).filter(|id| crate::graph::Id::index(*id) >= known);
        let added = added.map(|id| record.stored_observations()[id]);
        let lists: HashSet<BlobId> =
            added.filter(|it| it.kind.is_absence()).map(|it| it.value).collect();
        // No stamp speaks for the new paths until their directories have been read.
        for list in lists {
            let directories = record.blob(list).to_vec();
            for directory in split_list(&directories) {
                let (name, stamp) = (record.intern(directory), FileStamp::default());
                record.put_directory(name, DirectoryRecord { stamp, exceptions: Vec::new() });
            }
            self.absences.is_outdated = true;
        }
        run
    }

    /// Reads each directory that has changed, and records which of its absent paths may exist.
    pub(super) fn renew_directories(&mut self, has_built: bool) {
        if !(has_built || self.absences.is_outdated) {
            return;
        }
        let record = self.record();
        let stamp_of = |name| Some(self.disk().stat(record.name(name)).ok()?.stamp);
        let changed = record.directories().filter_map(|(name, known)| {
            Some((name, stamp_of(name).filter(|&stamp| stamp != known.stamp)?))
        });
        let changed: Vec<(NameId, FileStamp)> = changed.collect();
        self.wait_for_clock_tick(changed.iter().map(|(_, stamp)| stamp.changed).max().unwrap_or(0));
        let now = file_clock();
        let read = |(name, stamp): (NameId, FileStamp)| {
            let names = self.disk().read_directory(record.name(name)).ok()?;
            let names = HashSet::from_iter(names.iter().map(|it| path::folded(it).into_owned()));
            let directory = DirectoryRecord { stamp, exceptions: Vec::new() };
            (!stamp.is_racy_at(now)).then_some((name, (names, directory)))
        };
        let mut read: HashMap<NameId, (HashSet<Vec<u8>>, _)> =
            changed.into_iter().filter_map(read).collect();
        let mut lists: HashMap<BlobId, Vec<NameId>> = HashMap::default();
        for (_, absence) in
            record.stored_observations().iter().filter(|(_, it)| it.kind.is_absence())
        {
            let directories = lists.entry(absence.value).or_insert_with(|| {
                let names = split_list(record.blob(absence.value)).filter_map(|it| record.find(it));
                names.filter(|name| read.contains_key(name)).collect()
            });
            for name in directories {
                let first = record.name(absence.path).split_str("/").next().unwrap_or_default();
                if let Some((_, directory)) =
                    read.get_mut(name).filter(|it| it.0.contains(&*path::folded(first)))
                {
                    directory.exceptions.push(absence.path);
                }
            }
        }
        for (name, (_, directory)) in read {
            self.record_mut().put_directory(name, directory);
        }
    }

    /// Tells `--watch` of the absent paths, and of the files that commands write on the side.
    pub(super) fn add_observed_accesses(&self, accesses: &mut Accesses) {
        let (record, top) = (self.record(), self.graph.nodes.absolute_path(self.graph.nodes.top()));
        let (mut runs, mut met, mut absent) = <(HashSet<_>, HashSet<_>, HashSet<_>)>::default();
        let runs = self.finished_runs().filter(|run| runs.insert(run.set));
        let ids = runs.flat_map(|run| record.observation_ids(run));
        for seen in ids.filter(|&id| met.insert(id)).map(|id| record.observation(id)) {
            if matches!(seen.kind, Kind::Written | Kind::Appended) {
                accesses.products.push(path::seen_from(&top, &seen.path));
            }
            for directory in split_list(&seen.value).filter(|_| seen.kind.is_absence()) {
                absent.insert(path::seen_from(&top, &path::join(directory, &seen.path)));
            }
        }
        accesses.files.extend(absent.into_iter().map(|file| (file, None)));
    }
}
