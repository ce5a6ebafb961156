//! Inputs that only a command can tell: those in a `DEPFILE`, the files that its code loads, and
//! includes that a macro names or that hidden flags lead to.
//!
//! For the last kind the compiler is asked beforehand, with a *probe*: the compile line, with
//! flags that make it list its headers and write no object. What was learned is kept in the
//! record, and stays true until one of the inputs changes.

use bstr::ByteSlice;

use super::brief::Brief;
use super::discover::{Discovery, Input, Origin};
use super::task::{Plan, TaskId};
use super::walk::{Halt, Need};
use super::{Build, Failure};
use crate::graph::{NodeId, RuleId, path};

/// A generated header can name another, which takes one more probe.
const PROBE_LIMIT: u8 = 16;

impl Build<'_> {
    /// Adds the inputs that were learned, and gives their names.
    pub(super) fn add_learned(
        &mut self,
        discovery: &mut Discovery,
        target: NodeId,
        rule: RuleId,
        brief: &Brief,
    ) -> Result<Vec<Vec<u8>>, Halt> {
        let learns_by_running = self.learns_by_running(rule, !discovery.computing.is_empty());
        if !learns_by_running && discovery.computing.is_empty() {
            return Ok(Vec::new());
        }
        let learned =
            self.tasks[discovery.task].learned.clone().unwrap_or_else(|| self.recall(target));
        if learns_by_running {
            for node in self.learned_inputs(&learned, &discovery.excluded)? {
                if self.need(discovery.task, node, Need::Optional)? {
                    discovery.inputs.push(Input { node, via: None, origin: Origin::Learned });
                }
            }
        }
        let is_probed = self.tasks[discovery.task].learned.is_some();
        if let Some(search) = brief.search.filter(|_| !learns_by_running || is_probed) {
            let mut path: Vec<NodeId> = discovery
                .computing
                .iter()
                .map(|&file| self.graph.nodes.directory_of(file))
                .collect();
            path.extend(&self.searches.route(search).quote_path);
            let known: foldhash::HashSet<NodeId> =
                discovery.inputs.iter().map(|input| input.node).collect();
            let mut roots = Vec::new();
            for name in &learned {
                self.find_readings(name, &path, &known, &mut roots)?;
            }
            if !learns_by_running {
                self.follow(discovery, search, None, &roots)?;
            }
            // The depfile will name the inputs; the probe is only to have them linked or built.
            for &root in roots.iter().filter(|_| learns_by_running) {
                self.need(discovery.task, root, Need::Optional)?;
            }
        }
        Ok(learned)
    }

    /// Whether the record's learned names for a rule come from its action, and not from a probe.
    pub(super) fn learns_by_running(&self, rule: RuleId, has_computed_include: bool) -> bool {
        let recipe = &self.graph.recipes[self.graph.rules[rule].recipe];
        recipe.depfile.is_some() || (recipe.action.runs_code() && !has_computed_include)
    }

    /// What the last build of a target learned, here or in a repository.
    fn recall(&self, target: NodeId) -> Vec<Vec<u8>> {
        let all = std::iter::once(&self.state.loaded)
            .chain(self.state.repositories.iter().map(|(_, loaded)| loaded));
        let mut known = all.filter_map(|loaded| {
            let name = loaded.record.find(self.path(target))?;
            loaded
                .record
                .target(name)
                .map(|_| loaded.record.discovered(name).map(<[u8]>::to_vec).collect())
        });
        known.next().unwrap_or_default()
    }

    pub(super) fn learned_inputs(
        &mut self,
        names: &[Vec<u8>],
        excluded: &[NodeId],
    ) -> Result<Vec<NodeId>, Failure> {
        let mut inputs = Vec::new();
        for name in names {
            let found = self.find(self.graph.nodes.top(), name)?;
            inputs.extend(
                found.filter(|&node| !excluded.contains(&node) && !self.graph.is_ignored(node)),
            );
        }
        Ok(inputs)
    }

    /// The compiler reports a header that it found by its path, and one that it missed as it was
    /// spelled. Looking up each spelling that fits also notices a new header that shadows it.
    fn find_readings(
        &mut self,
        name: &[u8],
        path: &[NodeId],
        known: &foldhash::HashSet<NodeId>,
        roots: &mut Vec<NodeId>,
    ) -> Result<(), Failure> {
        let top = self.graph.nodes.top();
        let file = self.graph.nodes.lookup(top, name);
        let is_on_path = path.iter().any(|&directory| self.graph.nodes.is_under(file, directory));
        if name.starts_with(b"/usr/") && !is_on_path {
            return Ok(());
        }
        let mut candidates = vec![self.find(top, name)?, self.find_on(path, name)?];
        for &directory in path {
            if let Some(spelling) = name
                .strip_prefix(self.path(directory).as_bytes())
                .and_then(|rest| rest.strip_prefix(b"/"))
            {
                candidates.push(self.find_on(path, spelling)?);
            }
        }
        let is_news = |node: &NodeId| !known.contains(node) && !self.graph.is_ignored(*node);
        roots.extend(candidates.into_iter().flatten().filter(is_news));
        Ok(())
    }

    /// Names from a command, as this tree knows them. A relative one may be meant from any
    /// directory where the action runs.
    pub(super) fn localise(&mut self, names: Vec<Vec<u8>>, brief: &Brief) -> Vec<Vec<u8>> {
        let mut localised = Vec::with_capacity(names.len());
        for name in names {
            if name.starts_with(b"/") {
                let node = self.graph.nodes.lookup(self.graph.nodes.top(), &name);
                let local = self.graph.local_name(node);
                localised.push(self.path(local).to_vec());
            } else {
                let readings = brief.directories.iter().map(|base| path::join(base, &name));
                localised.extend(readings.filter(|file| self.state.disk.stat(file).is_ok()));
                localised.push(name);
            }
        }
        localised
    }

    pub(super) fn needs_probe(&self, plan: &Plan) -> bool {
        plan.has_computed_include && !self.tasks[plan.task].is_probed && !self.options.is_dry_run
    }

    /// Takes in a probe's answer, if it gave one, and has the target inspected again.
    pub(super) fn conclude_probe(
        &mut self,
        task: TaskId,
        plan: &Plan,
        names: Option<Vec<Vec<u8>>>,
    ) {
        let names = names.map(|names| self.localise(names, &plan.brief));
        let is_final = names.as_ref().is_none_or(|names| {
            let is_repeat = self.tasks[task].probes > 0 && *names == plan.learned;
            is_repeat || names.iter().all(|name| self.was_ready(name))
        });
        let task_state = &mut self.tasks[task];
        task_state.probes += 1;
        task_state.is_probed = is_final || task_state.probes >= PROBE_LIMIT;
        task_state.learned = names.or(task_state.learned.take());
        self.wake(task);
    }

    /// Whether the compiler saw this file as it will be when the real command runs.
    fn was_ready(&mut self, name: &[u8]) -> bool {
        let node = self.graph.nodes.lookup(self.graph.nodes.top(), name);
        self.progress.slot(node).place.is_some()
            || (self.graph.source_of(node) == node
                && self.graph.nodes.rule(node).is_none()
                && self.is_file(node))
    }
}
