//! The commands that are ready to run, and which of them may run now.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use bstr::BString;
use foldhash::HashMap;
use indexmap::IndexMap;

use crate::exec::DirtyReason;
use crate::exec::rebuild::ResolvedRule;
use crate::graph::{EnvironmentId, NodeId};

/// The rules that one job will run.
pub struct QueuedJob {
    /// Several only in a batch.
    pub rules: Vec<ResolvedRule>,
    /// Why each must run, until that has been shown.
    pub reasons: Vec<Vec<DirtyReason>>,
    /// The job only asks the compiler for the rule's headers.
    pub is_scan: bool,
    /// The remembered time from its start to the end of the build.
    pub critical_path: u32,
    /// Orders the jobs that remembered times don't, as on a first build.
    pub(super) guessed_work: u64,
    /// What it must hold to run, and how many may hold each at once.
    pub(super) claims: Vec<(Resource, usize)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    Pool(BString),
    /// A `SideEffect` file.
    File(NodeId),
}

/// Rules go into one batch only if one command serves them all.
pub type BatchKey = (BString, EnvironmentId, crate::store::Digest, Vec<NodeId>);

/// The longest path first, then the most guessed work, and otherwise in the sequence they came in.
type Rank = (Reverse<(u32, u64)>, u64);

#[derive(Default)]
pub struct Queue {
    ready: BTreeMap<Rank, QueuedJob>,
    added: u64,
    /// When the first job came.
    first_added: Option<Instant>,
    holders: HashMap<Resource, usize>,
    /// Jobs that found a resource taken.
    blocked: HashMap<Resource, VecDeque<(Rank, QueuedJob)>>,
    batches: IndexMap<BatchKey, QueuedJob>,
}

impl Queue {
    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn first_added(&self) -> Option<Instant> {
        self.first_added
    }

    pub fn add(&mut self, job: QueuedJob) {
        self.added += 1;
        self.first_added.get_or_insert_with(Instant::now);
        self.ready.insert((Reverse((job.critical_path, job.guessed_work)), self.added), job);
    }

    /// Keeps a job back until nothing else can be done, so that others may join it.
    pub fn add_to_batch(&mut self, key: BatchKey, job: QueuedJob) {
        match self.batches.get_mut(&key) {
            Some(batch) => {
                batch.rules.extend(job.rules);
                batch.reasons.extend(job.reasons);
                let news: Vec<_> =
                    job.claims.into_iter().filter(|claim| !batch.claims.contains(claim)).collect();
                batch.claims.extend(news);
            }
            None => drop(self.batches.insert(key, job)),
        }
    }

    /// Makes the oldest batch ready, if there is one.
    pub fn release_batch(&mut self) -> bool {
        self.batches.shift_remove_index(0).map(|(_, job)| self.add(job)).is_some()
    }

    /// The best job that can run now, which then holds its claims.
    pub fn take(&mut self) -> Option<QueuedJob> {
        loop {
            let (rank, job) = self.ready.pop_first()?;
            let is_full = |(resource, limit): &&(Resource, usize)| {
                self.holders.get(resource).is_some_and(|held| held >= limit)
            };
            let Some((full, _)) = job.claims.iter().find(is_full).cloned() else {
                job.claims.iter().for_each(|(resource, _)| {
                    *self.holders.entry(resource.clone()).or_default() += 1
                });
                return Some(job);
            };
            // It may have been woken for another resource, which then goes to the next in line.
            for (resource, limit) in job.claims.iter().filter(|(resource, _)| *resource != full) {
                if self.holders.get(resource).is_none_or(|held| held < limit) {
                    self.unblock(resource);
                }
            }
            self.blocked.entry(full).or_default().push_back((rank, job));
        }
    }

    pub fn release(&mut self, job: &QueuedJob) {
        for (resource, _) in &job.claims {
            self.holders.entry(resource.clone()).and_modify(|held| *held -= 1);
            self.unblock(resource);
        }
    }

    fn unblock(&mut self, resource: &Resource) {
        self.ready.extend(self.blocked.get_mut(resource).and_then(VecDeque::pop_front));
    }
}
