//! The part of a workspace that outlives its build under `--watch`: the record, and the place,
//! signature and content of each finished target.

use super::stat::StatCache;
use super::{Database, FileState, Workspace};
use crate::exec::{Observer, Options};
use crate::graph::{Graph, NodeId, Scripts, Table};
use crate::store::disk::StatResult;

pub struct KeptFiles {
    files: Table<NodeId, FileState>,
    database: Database,
    record_stat: StatResult,
    /// Empty, and kept only because a large table is slow to allocate.
    stats: StatCache,
}

impl KeptFiles {
    pub fn is_kept(&self, target: NodeId) -> bool {
        self.files.get(target).is_some_and(|file| file.is_kept)
    }

    pub fn forget(&mut self, target: NodeId) {
        *self.files.slot(target) = FileState::default();
    }

    pub fn has_latest_record(&self) -> bool {
        self.database.record_stat() == self.record_stat
    }
}

impl<'a> Workspace<'a> {
    pub fn resume(
        graph: &'a mut Graph,
        scripts: &'a mut dyn Scripts,
        observer: &'a mut dyn Observer,
        kept: KeptFiles,
        options: Options,
    ) -> Self {
        let KeptFiles { files, database, stats, .. } = kept;
        let fresh = Self::new(graph, scripts, observer, database, options);
        Self { files, stats, is_resumed: true, ..fresh }
    }

    pub fn is_resumed(&self) -> bool {
        self.is_resumed
    }

    /// Whether an earlier build finished this target, and this one has taken its word.
    pub fn is_kept(&self, target: NodeId) -> bool {
        self.files.get(target).is_some_and(|file| file.is_kept)
    }

    /// The files that may have changed after some target had used them. `None` if one of them
    /// appeared, since nothing records who missed it.
    pub fn unsteady_files(&mut self) -> Option<Vec<NodeId>> {
        let mut files = Vec::new();
        for (file, before) in self.stats.take_superseded() {
            let (graph, existed) = (&mut *self.graph, before.is_some());
            match graph.rule_of(file).map(|rule| rule.targets.len()) {
                // Its users have waited for it, unless its command ran for another target's sake.
                Some(targets) => files.extend((existed && targets > 1).then_some(file)),
                None if existed => files.push(file),
                None if graph.source_of(file) != file || graph.nodes.holds_target(file) => {}
                None if self.stat(file).is_ok() => return None,
                None => {}
            }
        }
        Some(files)
    }

    /// Keeps what is known of these targets and of those kept before. `None` if the record in
    /// memory is no longer the one on the disk.
    pub fn keep(mut self, finished: &[NodeId]) -> Option<KeptFiles> {
        finished.iter().for_each(|&target| self.files[target].is_kept = true);
        for file in self.files.values_mut() {
            *file = if file.is_kept {
                FileState { is_built: false, ..*file }
            } else {
                FileState::default()
            };
        }
        let database = self.database.for_next_build()?;
        let (record_stat, stats) = (database.record_stat(), self.stats.cleared());
        Some(KeptFiles { files: self.files, database, record_stat, stats })
    }
}
