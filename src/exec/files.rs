//! This run's view of the disk: one `stat` a file, and contents from the record while a file's
//! stamp holds.

use crate::store::disk::StatError;

use super::{Build, Failure};
use crate::graph::{NodeId, Table};
use crate::store::disk::{FileStamp, Stat, StatResult};
use crate::store::prefetch::FileDigest;
use crate::store::record::{FileRecord, Scan, TargetRecord};
use crate::store::{Digest, NameId};

#[derive(Default)]
pub struct Files {
    seen: Table<NodeId, Seen>,
    /// Counts the moments when files may have appeared. "Absent" holds only until the next.
    epoch: u32,
    /// Whether the file now being looked at must be seen as earlier commands have left it.
    pub follows_command: bool,
    /// Whether a command or a script's code has run since the survey began.
    is_survey_old: bool,
    /// How many files have been looked at one by one since then.
    unsurveyed: usize,
    /// The latest change time of a file that this run wrote.
    pub newest_product: i64,
}

#[derive(Clone, Copy, Default)]
struct Seen {
    stat: Option<StatResult>,
    epoch: u32,
    name: Option<NameId>,
    is_from_survey: bool,
    /// Whether the record's facts are known to be those of the file as it is.
    has_current_facts: bool,
}

impl Files {
    pub fn expect(&mut self, total: usize) {
        self.seen.expect(total);
    }

    pub fn trusts_survey(&self) -> bool {
        !(self.follows_command && self.is_survey_old)
    }

    pub fn note_command(&mut self) {
        self.note_new_files();
        (self.is_survey_old, self.follows_command, self.unsurveyed) = (true, true, 0);
    }

    pub fn note_new_files(&mut self) {
        self.epoch += 1;
    }

    /// Makes the next question about a file go to the disk.
    pub fn forget(&mut self, file: NodeId) {
        let seen = self.seen.slot(file);
        *seen = Seen {
            stat: Some(Err(StatError::NotFound)),
            epoch: u32::MAX,
            name: seen.name,
            ..Seen::default()
        };
    }

    pub fn known_stat(&self, file: NodeId) -> Option<Stat> {
        self.seen.get(file)?.stat?.ok()
    }

    pub fn present_names(&self) -> impl Iterator<Item = NameId> {
        self.seen
            .iter()
            .filter_map(|(_, seen)| seen.name.filter(|_| matches!(seen.stat, Some(Ok(_)))))
    }

    /// The files that this run has looked for, found or not.
    pub fn looked_for(&self) -> impl Iterator<Item = (NodeId, StatResult)> {
        self.seen.iter().filter_map(|(node, seen)| Some((node, seen.stat?)))
    }
}

impl Build<'_> {
    /// The record's name for a file, if it has one.
    pub(super) fn known_name(&mut self, file: NodeId) -> Option<NameId> {
        let seen = self.files.seen.slot(file);
        if seen.name.is_none() {
            seen.name = self.state.loaded.record.find(self.graph.nodes.path(file));
        }
        seen.name
    }

    /// What this tree's record says of how a target was made.
    pub(super) fn known_target(&mut self, target: NodeId) -> Option<&TargetRecord> {
        let name = self.known_name(target)?;
        self.state.loaded.record.target(name)
    }

    pub(super) fn name(&mut self, file: NodeId) -> NameId {
        let intern = || self.state.loaded.record.intern(self.graph.nodes.path(file));
        *self.files.seen.slot(file).name.get_or_insert_with(intern)
    }

    pub(super) fn stat(&mut self, file: NodeId) -> StatResult {
        let epoch = self.files.epoch;
        let seen = *self.files.seen.slot(file);
        match seen.stat {
            Some(Ok(stat)) => return Ok(stat),
            Some(Err(error)) if seen.epoch == epoch => return Err(error),
            _ => {}
        }
        let name = seen.stat.is_none().then(|| self.known_name(file)).flatten();
        let surveyed = name.and_then(|name| self.surveyed_stat(name));
        let stat = surveyed.unwrap_or_else(|| self.state.disk.stat(self.graph.nodes.path(file)));
        let seen = &mut self.files.seen[file];
        (seen.stat, seen.epoch, seen.is_from_survey) = (Some(stat), epoch, surveyed.is_some());
        stat
    }

    fn surveyed_stat(&mut self, name: NameId) -> Option<StatResult> {
        /// After this many files with no command between them, the rest are likely current too.
        const WORTH_A_NEW_SURVEY: usize = 200;
        if !self.files.trusts_survey() {
            self.files.unsurveyed += 1;
            if self.files.unsurveyed < WORTH_A_NEW_SURVEY {
                return None;
            }
            self.state.survey = self.state.survey.begin_again_at(name);
            self.files.is_survey_old = false;
        }
        self.state.survey.finding(name).map(|(stat, _)| stat)
    }

    pub(super) fn is_file(&mut self, node: NodeId) -> bool {
        self.stat(node).is_ok_and(|stat| !stat.is_directory())
    }

    pub(super) fn is_directory(&mut self, node: NodeId) -> bool {
        self.stat(node).is_ok_and(|stat| stat.is_directory())
    }

    /// What a file holds now.
    pub(super) fn facts(
        &mut self,
        file: NodeId,
        wants_includes: bool,
    ) -> Result<FileRecord, Failure> {
        let stat = self.stat(file);
        let name = self.name(file);
        let (seen, path) = (&mut self.files.seen[file], self.graph.nodes.path(file));
        let stat = stat.map_err(|error| Failure::file("read", path)(error.into()))?;
        let record = &mut self.state.loaded.record;
        if let Some(&facts) = record.file(name)
            && (seen.has_current_facts || (facts.stamp == stat.stamp && !self.state.rereads))
            && (facts.scan != Scan::NotScanned || !wants_includes)
        {
            return Ok(facts);
        }
        let surveyed = seen.is_from_survey.then(|| self.state.survey.finding(name)).flatten();
        let surveyed = surveyed.filter(|(found, _)| *found == Ok(stat));
        let fresh;
        let reading = match surveyed.and_then(|(_, reading)| reading) {
            Some(reading) if reading.includes.is_some() || !wants_includes => reading,
            _ => {
                let outcome = FileDigest::take(&*self.state.disk, path, &stat, wants_includes);
                fresh = outcome.map_err(Failure::file("read", path))?;
                &fresh
            }
        };
        seen.has_current_facts = true;
        // Scanning a file that this run has just written casts no new doubt on it.
        let is_confirmed = record
            .file(name)
            .is_some_and(|known| (known.stamp, known.digest) == (stat.stamp, reading.digest));
        let stamp = vouching_identity(stat.stamp, !reading.is_racy || is_confirmed);
        Ok(record.put_digest(name, stamp, reading.digest, reading.includes.as_ref()))
    }

    /// Whether a file's stamp alone shows that it hasn't changed since it was read.
    pub(super) fn is_settled(&mut self, file: NodeId, stat: &Stat) -> bool {
        let facts = self.known_name(file).and_then(|name| self.state.loaded.record.file(name));
        facts.is_some_and(|facts| facts.stamp == stat.stamp)
    }

    /// Whether a file's stamp may stand for it while a command runs. That of a file which was
    /// never read may: the script has chosen to trust its time.
    pub(super) fn is_vouched_for(&mut self, file: NodeId, stat: &Stat) -> bool {
        !self.files.seen.slot(file).has_current_facts || self.is_settled(file, stat)
    }

    /// Takes note of a file that this run has just written or linked.
    pub(super) fn note_written(&mut self, file: NodeId, stat: Stat, digest: Digest) {
        // The run outlasts a fine clock's tick, but can't wait for a coarse one's.
        let is_settled = !stat.stamp.has_coarse_times();
        if is_settled {
            self.files.newest_product = self.files.newest_product.max(stat.stamp.changed);
        }
        let name = self.name(file);
        self.state.loaded.record.put_digest(
            name,
            vouching_identity(stat.stamp, is_settled),
            digest,
            None,
        );
        self.files.seen[file] = Seen {
            stat: Some(Ok(stat)),
            name: Some(name),
            has_current_facts: true,
            ..Seen::default()
        };
    }
}

/// The stamp to record: one that no file has, if an edit could still go unnoticed.
fn vouching_identity(stamp: FileStamp, is_settled: bool) -> FileStamp {
    if is_settled { stamp } else { FileStamp { changed: i64::MIN, ..stamp } }
}
