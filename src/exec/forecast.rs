//! Which commands are still to come, and what each job waited for: for a status line or a trace.
//!
//! The walk judges a target only once its inputs are built, so until then the record has to
//! stand in. Nothing here decides what runs, or touches the walk's view of the disk.

use std::time::Instant;

use foldhash::{HashMap, HashSet};

use super::event::{Backlog, JobStart};
use super::run::JobId;
use super::task::{Plan, Status};
use super::{Build, Event};
use crate::graph::{CONSOLE_POOL, NodeId, RuleId};
use crate::store::record::TargetRecord;
use crate::store::{Digest, NameId};

#[derive(Default)]
pub struct Forecast {
    /// The files that the goals stand for, until they have been looked through.
    roots: Vec<NodeId>,
    /// The rules that are likely to run and haven't begun, with their remembered times.
    expected: HashMap<RuleId, Option<u32>>,
    backlog: Backlog,
    /// The rules that look current, by the settings that they last ran with.
    spared: HashMap<NameId, Vec<(RuleId, NodeId)>>,
    /// The settings that some rule has been found to have no longer.
    outdated_settings: HashSet<NameId>,
    jobs: HashMap<RuleId, JobId>,
}

impl Forecast {
    fn expect(&mut self, rule: RuleId, milliseconds: Option<u32>) {
        self.dismiss(rule);
        self.expected.insert(rule, milliseconds);
        self.backlog.commands += 1;
        self.backlog.untimed += usize::from(milliseconds.is_none());
        self.backlog.milliseconds += u64::from(milliseconds.unwrap_or(0));
    }

    fn dismiss(&mut self, rule: RuleId) -> bool {
        let Some(milliseconds) = self.expected.remove(&rule) else { return false };
        self.backlog.commands -= 1;
        self.backlog.untimed -= usize::from(milliseconds.is_none());
        self.backlog.milliseconds -= u64::from(milliseconds.unwrap_or(0));
        true
    }
}

impl Build<'_> {
    fn remembered(&self, target: NodeId) -> Option<TargetRecord> {
        let record = &self.state.loaded.record;
        record.target(record.find(self.path(target))?).copied()
    }

    fn expect(&mut self, rule: RuleId, target: NodeId) {
        let milliseconds = self.remembered(target).map(|known| known.milliseconds);
        self.forecast.expect(rule, milliseconds);
    }

    fn is_finished(&self, node: NodeId) -> bool {
        let status = self.progress.get(node).map(|progress| progress.status);
        matches!(status, Some(Status::Current | Status::Built | Status::Failed))
    }

    fn announce_backlog(&mut self) {
        self.observer.notice(Event::Backlog(self.forecast.backlog));
    }

    pub(super) fn forecast_goals(&mut self, goals: &[crate::graph::Goal]) {
        if self.options.forecasts {
            self.forecast.roots = goals.iter().flat_map(|goal| self.graph.resolve(goal)).collect();
        }
    }

    /// A command is certain to run. If its settings changed, so have those of its like.
    pub(super) fn forecast_queued(&mut self, plan: &Plan) {
        if !self.options.forecasts {
            return;
        }
        self.expect(plan.rule, plan.target);
        if let Some(TargetRecord { settings, .. }) = self.remembered(plan.target)
            && self.state.loaded.record.name(settings) != &plan.brief.settings.0[..]
        {
            self.forecast.outdated_settings.insert(settings);
            for (rule, target) in self.forecast.spared.remove(&settings).unwrap_or_default() {
                if !self.is_finished(target) && !self.forecast.jobs.contains_key(&rule) {
                    self.expect(rule, target);
                }
            }
        }
        self.announce_backlog();
    }

    #[inline]
    pub(super) fn forecast_finished(&mut self, node: NodeId) {
        if self.options.forecasts
            && self.graph.nodes.rule(node).is_some_and(|rule| self.forecast.dismiss(rule))
        {
            self.announce_backlog();
        }
    }

    /// Goes once through the unfinished targets under the goals, inputs first.
    pub(super) fn look_ahead(&mut self) {
        if self.forecast.roots.is_empty() {
            return;
        }
        let mut stack: Vec<(NodeId, Option<Vec<NodeId>>)> = Vec::new();
        for root in std::mem::take(&mut self.forecast.roots) {
            let members = self.graph.nodes.targets_under(root);
            stack.extend(members.into_iter().chain([root]).map(|node| (node, None)));
        }
        let (mut visited, mut digests) = (HashSet::default(), HashMap::default());
        while let Some((target, inputs)) = stack.pop() {
            let Some(rule) = self.graph.nodes.rule(target) else { continue };
            let Some(inputs) = inputs else {
                if !self.is_finished(target) && visited.insert(rule) {
                    let inputs = self.derived_inputs(target, rule);
                    stack.push((target, Some(inputs.clone())));
                    stack.extend(inputs.into_iter().map(|input| (input, None)));
                }
                continue;
            };
            let Forecast { expected, jobs, .. } = &self.forecast;
            let runs = |rule: RuleId| expected.contains_key(&rule) || jobs.contains_key(&rule);
            if runs(rule) {
                continue;
            }
            let follows_command =
                inputs.iter().any(|&input| self.graph.nodes.rule(input).is_some_and(runs));
            match self.remembered(target) {
                Some(known)
                    if !follows_command && self.looks_current(target, &known, &mut digests) =>
                {
                    self.forecast.spared.entry(known.settings).or_default().push((rule, target))
                }
                _ => self.expect(rule, target),
            }
        }
        self.announce_backlog();
    }

    /// The products among a rule's listed inputs and those that it had the last time.
    fn derived_inputs(&mut self, target: NodeId, rule: RuleId) -> Vec<NodeId> {
        let mut inputs = self.graph.rules[rule].sources.to_vec();
        let goals =
            self.graph.attributes.get(&target).into_iter().flat_map(|notes| &notes.dependencies);
        inputs.extend(goals.flat_map(|goal| self.graph.resolve(goal)));
        let (record, nodes) = (&self.state.loaded.record, &self.graph.nodes);
        let names =
            record.find(nodes.path(target)).into_iter().flat_map(|name| record.inputs(name));
        inputs.extend(names.filter_map(|(name, _)| {
            let mut parts = name.split(|&byte| byte == b'/');
            parts.try_fold(nodes.top(), |directory, part| nodes.find_child(directory, part))
        }));
        inputs.retain(|&input| nodes.rule(input).is_some());
        inputs
    }

    /// Whether the product and its inputs have the sizes and times that the record knows.
    fn looks_current(
        &self,
        target: NodeId,
        known: &TargetRecord,
        digests: &mut HashMap<NameId, Option<Digest>>,
    ) -> bool {
        let record = &self.state.loaded.record;
        let mut holds = |(path, digest): (&[u8], Digest)| {
            // Tools are recorded under names that are no paths.
            let Some((name, facts)) = record.find(path).and_then(|n| Some((n, record.file(n)?)))
            else {
                return true;
            };
            let look = || {
                let stat = self.state.disk.stat(path).ok()?;
                stat.stamp.has_same_data(&facts.stamp).then_some(facts.digest)
            };
            *digests.entry(name).or_insert_with(look) == Some(digest)
        };
        let path = self.path(target);
        !self.forecast.outdated_settings.contains(&known.settings)
            && holds((path, known.product))
            && record.find(path).is_some_and(|name| record.inputs(name).all(holds))
    }

    pub(super) fn note_start(&mut self, job: JobId, at: Instant) {
        let Some(running) = self.queue.running.get(&job) else { return };
        let (order, graph) = (&running.order, &mut *self.graph);
        if order.is_probe {
            return;
        }
        let mut after = Vec::new();
        for input in order.plans.iter().flat_map(|plan| &plan.inputs) {
            let source = graph.source_of(input.node);
            let makers = graph.writers_of(input.node).chain([input.node, source]);
            after.extend(makers.filter_map(|it| self.forecast.jobs.get(&graph.nodes.rule(it)?)));
        }
        for plan in &order.plans {
            self.forecast.dismiss(plan.rule);
            self.forecast.jobs.insert(plan.rule, job);
        }
        let first = &order.plans[0];
        let start = JobStart {
            job,
            at,
            name: self.path(first.target).to_owned(),
            commands: order.plans.len(),
            after,
            milliseconds: self.remembered(first.target).map(|known| known.milliseconds),
            path_length: order.path_length,
            is_console: self.recipe_of(first.rule).pool.as_ref().is_some_and(|p| p == CONSOLE_POOL),
            backlog: self.forecast.backlog,
        };
        self.observer.notice(Event::JobStarted(&start));
    }
}
