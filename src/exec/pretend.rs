//! The dry run: going on as if commands had run and files had been linked.

use super::prepare::Command;
use super::queue::Order;
use super::run::Job;
use super::task::{Place, Status};
use super::{Build, Event};
use crate::graph::{NodeId, Role, RuleId};

impl Build<'_> {
    /// Reports a job, and counts its targets as changed, unless the cache has them.
    pub(super) fn pretend(&mut self, order: &Order, job: Job) {
        self.has_built = true;
        self.queue.release(order);
        for plan in order.plans.iter().filter(|_| self.options.explains) {
            self.observer.notice(Event::Explained {
                path: self.graph.nodes.path(plan.target),
                causes: &plan.causes,
            });
        }
        let cached = self.cache().zip(job.cache_key);
        let sums = cached.and_then(|(cache, key)| cache.peek(key, job.targets.len()));
        for line in job.announcement(sums.is_some() && !self.options.cache.echoes_commands) {
            self.observer.notice(Event::Output(&line));
        }
        for (index, target) in self.targets_of(order).into_iter().enumerate() {
            self.set_content(
                target,
                sums.as_ref().map_or(order.plans[0].fingerprint, |it| it[index]),
            );
        }
        self.finish_order(order);
        for plan in &order.plans {
            self.see_through_install(plan.target, plan.rule);
        }
    }

    /// Whether a command that was only pretended would have written this file.
    pub(super) fn is_pretended(&self, file: NodeId) -> bool {
        let is_built = |node| self.progress.get(node).is_some_and(|it| it.status == Status::Built);
        self.options.is_dry_run && self.graph.writers_of(file).chain([file]).any(is_built)
    }

    /// What a dry run shows of a step that a build keeps silent.
    pub(super) fn reveal(&self, command: &Command, target: NodeId) -> Option<Vec<u8>> {
        match command {
            _ if !self.options.is_dry_run => None,
            Command::Code(..) => Some([&b"[perl] sub for "[..], self.path(target)].concat()),
            _ => command.text(),
        }
    }

    /// An installed file will hold what its source does, so that is what to scan.
    pub(super) fn see_through_install(&mut self, target: NodeId, rule: RuleId) {
        if self.recipe_of(rule).role == Role::Install
            && let Some(&source) = self.graph.rules[rule].sources.first()
        {
            self.stand_in_for(target, source);
        }
    }

    /// The place of a file that mirrors a product which was only pretended to be built.
    pub(super) fn pretended_mirror(&mut self, node: NodeId, source: NodeId) -> Option<Place> {
        let is_pretended = self.options.is_dry_run
            && source != node
            && self.graph.nodes.rule(source).is_some()
            && (self.inventory.is_some() || self.progress.slot(source).status == Status::Built);
        is_pretended.then(|| self.stand_in_for(node, source))
    }

    fn stand_in_for(&mut self, node: NodeId, source: NodeId) -> Place {
        if let Some(content) = self.progress.slot(source).content {
            self.set_content(node, content.digest);
        }
        let place = Place { named: node, actual: self.actual_place(source) };
        *self.progress.slot(node).place.insert(place)
    }
}
