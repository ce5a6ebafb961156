//! Which commands are still to come, and what each job waited for: for a status line or a trace.
//!
//! A target is checked only once its inputs are built, so until then the record has to stand in.
//! Nothing here decides what runs, or touches the stat cache.

use std::time::Instant;

use foldhash::{HashMap, HashSet};

use super::goals::Goals;
use crate::exec::jobs::QueuedJob;
use crate::exec::rebuild::ResolvedRule;
use crate::exec::run::JobId;
use crate::exec::tasks::Tasks;
use crate::exec::workspace::Workspace;
use crate::exec::{Backlog, Event, JobStart};
use crate::graph::{CONSOLE_POOL, NodeId, RuleId};
use crate::store::record::TargetRecord;
use crate::store::{Digest, NameId};

#[derive(Default)]
pub struct Estimate {
    /// The files that the goals stand for, until they have been looked through.
    roots: Vec<NodeId>,
    /// The rules that are likely to run and haven't begun, with their remembered times.
    expected: HashMap<RuleId, Option<u32>>,
    backlog: Backlog,
    /// The rules that look current, by the settings that they last ran with.
    likely_current: HashMap<NameId, Vec<(RuleId, NodeId)>>,
    /// The settings that some rule has been found to have no longer.
    outdated_settings: HashSet<NameId>,
    jobs: HashMap<RuleId, JobId>,
}

impl Estimate {
    pub fn set_goals(&mut self, workspace: &Workspace, tasks: &Tasks, goals: &Goals) {
        if workspace.options.forecasts {
            self.roots = goals.roots(workspace.graph, tasks);
        }
    }

    fn expect(&mut self, workspace: &Workspace, rule: RuleId, target: NodeId) {
        let milliseconds = recorded(workspace, target).map(|known| known.milliseconds);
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

    /// A command is certain to run. If its settings changed, so have those of its like.
    pub fn note_queued(&mut self, workspace: &mut Workspace, tasks: &Tasks, queued: &ResolvedRule) {
        if !workspace.options.forecasts {
            return;
        }
        self.expect(workspace, queued.rule, queued.target);
        if let Some(TargetRecord { settings, .. }) = recorded(workspace, queued.target)
            && workspace.record().name(settings) != queued.info.settings.as_bytes()
        {
            self.outdated_settings.insert(settings);
            for (rule, target) in self.likely_current.remove(&settings).unwrap_or_default() {
                if !tasks.is_finished(target) && !self.jobs.contains_key(&rule) {
                    self.expect(workspace, rule, target);
                }
            }
        }
        workspace.observer.notice(Event::Backlog(self.backlog));
    }

    #[inline]
    pub fn note_finished(&mut self, workspace: &mut Workspace, target: NodeId) {
        if workspace.options.forecasts
            && workspace.graph.nodes.rule(target).is_some_and(|rule| self.dismiss(rule))
        {
            workspace.observer.notice(Event::Backlog(self.backlog));
        }
    }

    /// Goes once through the unfinished targets under the goals, inputs first.
    pub fn look_ahead(&mut self, workspace: &mut Workspace, tasks: &Tasks) {
        if self.roots.is_empty() {
            return;
        }
        let nodes = &workspace.graph.nodes;
        let mut stack: Vec<(NodeId, Option<Vec<NodeId>>)> = Vec::new();
        for root in std::mem::take(&mut self.roots) {
            stack.extend(nodes.targets_under(root).into_iter().chain([root]).map(|it| (it, None)));
        }
        let (mut visited, mut digests) = (HashSet::default(), HashMap::default());
        while let Some((target, inputs)) = stack.pop() {
            let Some(rule) = nodes.rule(target) else { continue };
            let Some(inputs) = inputs else {
                let is_current = tasks.is_finished(target) || workspace.has_verdict(target);
                if !is_current && visited.insert(rule) {
                    let inputs = derived_inputs(workspace, target, rule);
                    stack.push((target, Some(inputs.clone())));
                    stack.extend(inputs.into_iter().map(|input| (input, None)));
                }
                continue;
            };
            let runs = |rule| self.expected.contains_key(&rule) || self.jobs.contains_key(&rule);
            if runs(rule) {
                continue;
            }
            let follows_command = inputs.iter().any(|&input| nodes.rule(input).is_some_and(runs));
            let current = recorded(workspace, target).filter(|known| {
                !follows_command
                    && !self.outdated_settings.contains(&known.settings)
                    && looks_current(workspace, target, known, &mut digests)
            });
            match current {
                Some(known) => {
                    self.likely_current.entry(known.settings).or_default().push((rule, target))
                }
                None => self.expect(workspace, rule, target),
            }
        }
        workspace.observer.notice(Event::Backlog(self.backlog));
    }

    pub fn note_started(
        &mut self,
        workspace: &mut Workspace,
        queued: &QueuedJob,
        job: JobId,
        at: Instant,
    ) {
        let (graph, mut after) = (&mut *workspace.graph, Vec::new());
        for input in queued.rules.iter().flat_map(|resolved| &resolved.inputs.files) {
            let source = graph.source_of(input.node);
            let makers = graph.writers_of(input.node).chain([input.node, source]);
            after.extend(makers.filter_map(|it| self.jobs.get(&graph.nodes.rule(it)?)));
        }
        for resolved in &queued.rules {
            self.dismiss(resolved.rule);
            self.jobs.insert(resolved.rule, job);
        }
        let first = &queued.rules[0];
        let start = JobStart {
            job,
            at,
            name: workspace.native_path(first.target).into(),
            commands: queued.rules.len(),
            after,
            milliseconds: recorded(workspace, first.target).map(|known| known.milliseconds),
            critical_path: queued.critical_path,
            is_console: workspace.recipe_of(first.rule).pool == Some(CONSOLE_POOL.into()),
            backlog: self.backlog,
        };
        workspace.observer.notice(Event::JobStarted(&start));
    }
}

fn recorded(workspace: &Workspace, target: NodeId) -> Option<TargetRecord> {
    let record = workspace.record();
    record.target(record.find(workspace.path(target))?).copied()
}

/// The products among a rule's declared inputs and those that it had the last time.
fn derived_inputs(workspace: &Workspace, target: NodeId, rule: RuleId) -> Vec<NodeId> {
    let (graph, record) = (&*workspace.graph, workspace.record());
    let (nodes, mut inputs) = (&graph.nodes, graph.rules[rule].sources.to_vec());
    let goals = graph.attributes.get(&target).into_iter().flat_map(|it| &it.dependencies);
    inputs.extend(goals.flat_map(|goal| graph.resolve(goal)));
    let names = record.find(nodes.path(target)).into_iter().flat_map(|name| record.inputs(name));
    inputs.extend(names.filter_map(|(name, _)| {
        let mut parts = name.split(|&byte| byte == b'/');
        parts.try_fold(nodes.top(), |directory, part| nodes.find_child(directory, part))
    }));
    inputs.retain(|&input| nodes.rule(input).is_some());
    inputs
}

/// Whether the product and its inputs have the sizes and times that the record knows.
fn looks_current(
    workspace: &Workspace,
    target: NodeId,
    known: &TargetRecord,
    digests: &mut HashMap<NameId, Option<Digest>>,
) -> bool {
    let record = workspace.record();
    let mut holds = |(path, digest): (&[u8], Digest)| {
        // Tools are recorded under names that are no paths.
        let Some((name, file)) = record.find(path).and_then(|it| Some((it, record.file(it)?)))
        else {
            return true;
        };
        let look = || {
            let stat = workspace.disk().stat(path).ok()?;
            stat.stamp.has_same_data(&file.stamp).then_some(file.digest)
        };
        *digests.entry(name).or_insert_with(look) == Some(digest)
    };
    let path = workspace.path(target);
    holds((path, known.product)) && record.find(path).is_some_and(|it| record.inputs(it).all(holds))
}
