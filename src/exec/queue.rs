//! The commands that are ready to run, and which of them may run now.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use bstr::BString;
use foldhash::HashMap;
use indexmap::IndexMap;

use super::Output;
use super::run::JobId;
use super::task::Plan;
use crate::graph::{EnvironmentId, NodeId};

/// One job's worth of work.
pub struct Order {
    /// Several only in a batch.
    pub plans: Vec<Plan>,
    pub is_probe: bool,
    /// The remembered time from its start to the end of the build.
    pub path_length: u32,
    /// What it must hold to run, and how many may hold each at once.
    pub claims: Vec<(Resource, usize)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    Pool(BString),
    /// A `SideEffect` file.
    File(NodeId),
}

/// Rules go into one batch only if one command serves them all.
pub type BatchKey = (BString, EnvironmentId, crate::store::Digest, Vec<NodeId>);

/// An order that is with the workers.
pub struct Running {
    pub order: Order,
    /// The files that the job watches for changes, in its order.
    pub watched: Vec<NodeId>,
    pub owns_terminal: bool,
}

/// The longest path first, and otherwise in the order they came.
type Rank = (Reverse<u32>, u64);

#[derive(Default)]
pub struct Queue {
    ready: BTreeMap<Rank, Order>,
    added: u64,
    /// When the first order came.
    pub first_added: Option<Instant>,
    holders: HashMap<Resource, usize>,
    /// Orders that found a resource taken.
    blocked: HashMap<Resource, VecDeque<(Rank, Order)>>,
    batches: IndexMap<BatchKey, Order>,
    pub running: HashMap<JobId, Running>,
    pub started: u64,
    pub has_dispatched: bool,
    /// Other jobs' output, while one has the terminal.
    pub held_output: Vec<Output>,
}

impl Queue {
    pub fn has_work(&self) -> bool {
        !self.ready.is_empty() || !self.running.is_empty()
    }

    pub fn add(&mut self, order: Order) {
        self.added += 1;
        self.first_added.get_or_insert_with(Instant::now);
        self.ready.insert((Reverse(order.path_length), self.added), order);
    }

    pub fn add_probe(&mut self, plan: Plan) {
        // A probe comes first, since its answer may lead to more work.
        self.add(Order {
            plans: vec![plan],
            is_probe: true,
            path_length: u32::MAX,
            claims: Vec::new(),
        });
    }

    /// Keeps an order back until nothing else can be done, so that others may join it.
    pub fn add_to_batch(&mut self, key: BatchKey, order: Order) {
        match self.batches.get_mut(&key) {
            Some(batch) => {
                batch.plans.extend(order.plans);
                let news: Vec<_> = order
                    .claims
                    .into_iter()
                    .filter(|claim| !batch.claims.contains(claim))
                    .collect();
                batch.claims.extend(news);
            }
            None => drop(self.batches.insert(key, order)),
        }
    }

    /// Makes the oldest batch ready, if there is one.
    pub fn release_batch(&mut self) -> bool {
        self.batches.shift_remove_index(0).map(|(_, order)| self.add(order)).is_some()
    }

    /// The best order that can run now, which then holds its claims.
    pub fn take(&mut self) -> Option<Order> {
        loop {
            let (rank, order) = self.ready.pop_first()?;
            let is_full = |(resource, limit): &&(Resource, usize)| {
                self.holders.get(resource).is_some_and(|held| held >= limit)
            };
            let Some((full, _)) = order.claims.iter().find(is_full).cloned() else {
                order.claims.iter().for_each(|(resource, _)| {
                    *self.holders.entry(resource.clone()).or_default() += 1
                });
                return Some(order);
            };
            // It may have been woken for another resource, whose turn then passes on.
            for (resource, limit) in order.claims.iter().filter(|(resource, _)| *resource != full) {
                if self.holders.get(resource).is_none_or(|held| held < limit) {
                    self.unblock(resource);
                }
            }
            self.blocked.entry(full).or_default().push_back((rank, order));
        }
    }

    pub fn release(&mut self, order: &Order) {
        for (resource, _) in &order.claims {
            self.holders.entry(resource.clone()).and_modify(|held| *held -= 1);
            self.unblock(resource);
        }
    }

    fn unblock(&mut self, resource: &Resource) {
        self.ready.extend(self.blocked.get_mut(resource).and_then(VecDeque::pop_front));
    }
}
