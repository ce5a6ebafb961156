//! What a build leaves to the next one of a `--watch`, so that it need check only what has changed.
//!
//! The next build is an ordinary one, except that it starts with most targets finished. Nothing else
//! is kept: it looks afresh at each source, include and command that it comes to.

use foldhash::HashSet;

use super::Builder;
use super::goals::Goals;
use crate::accesses::{Change, ChangeKind};
use crate::exec::deps::Deps;
use crate::exec::observed;
use crate::exec::rebuild::FastPath;
use crate::exec::tasks::{Status, Tasks};
use crate::exec::workspace::{KeptFiles, Workspace};
use crate::exec::{Observer, Options};
use crate::graph::{Graph, Mark, NodeId, Scripts, Table};
use crate::store::NameId;
use crate::store::observation::Kind;

pub struct Results {
    files: KeptFiles,
    tasks: Tasks,
    goals: Goals,
    dependents: Dependents,
    /// The files that the next build must check again, whether they change or not.
    doubted: Vec<NodeId>,
    /// These two are empty, and kept only because large tables are slow to allocate.
    deps: Deps,
    fast_path: FastPath,
}

/// The graph's edges, reversed. None is ever removed: one too many only costs a check.
#[derive(Default)]
pub(super) struct Dependents {
    of: Table<NodeId, Vec<NodeId>>,
    /// The node for each name in this tree's record; `Some(None)` if it is not indexed.
    nodes: Table<NameId, Option<Option<NodeId>>>,
    /// Targets whose users the record doesn't name: directories, and tools outside the tree.
    untraceable: HashSet<NodeId>,
}

impl Results {
    /// Drops the results that rest on these files. `None` if that could be any of them.
    pub fn without(mut self, graph: &mut Graph, changes: &[Change]) -> Option<Self> {
        let mut pending = std::mem::take(&mut self.doubted);
        for Change { path, kind } in changes {
            let file = graph.nodes.lookup(graph.nodes.top(), path);
            // A name that comes or goes may change what any search finds, unless a rule makes it.
            let is_traceable = match kind {
                ChangeKind::Edit => is_indexed(graph, file),
                ChangeKind::File => graph.is_derivable(file),
                ChangeKind::Directory => false,
            };
            pending.push(is_traceable.then_some(file)?);
        }
        let mut met = HashSet::default();
        while let Some(file) = pending.pop() {
            if self.dependents.untraceable.contains(&file) {
                return None;
            }
            if met.insert(file) {
                self.files.forget(file);
                self.tasks.forget(file);
                pending.extend(self.dependents.of.get(file).into_iter().flatten());
            }
        }
        Some(self)
    }

    /// Whether no other cons has added to the record since. Call this once the tree is locked.
    pub fn has_latest_record(&self) -> bool {
        self.files.has_latest_record()
    }
}

/// Whether the record has a file's users under its own name. The system's files and a repository's
/// are used under others too.
pub(super) fn is_indexed(graph: &mut Graph, file: NodeId) -> bool {
    (graph.nodes.in_tree(file) && graph.repository_of(file).is_none())
        || graph.nodes.rule(file).is_some()
        || graph.is_side_effect(file)
        || graph.source_of(file) != file
}

impl Dependents {
    fn add(&mut self, file: NodeId, dependent: NodeId) {
        let known = self.of.slot(file);
        // A target that is checked again adds its edges again.
        if known.len() == known.capacity() {
            known.sort_unstable();
            known.dedup();
            known.reserve(known.len() / 2);
        }
        known.push(dependent);
    }

    /// The node for an input's path, with the edges that lead to it from what it is made of.
    fn input(&mut self, workspace: &mut Workspace, path: &[u8]) -> Option<NodeId> {
        let (file, graph) = (workspace.lookup(path), &mut *workspace.graph);
        let source = Some(graph.source_of(file)).filter(|&source| source != file);
        graph.writers_of(file).chain(source).for_each(|origin| self.add(origin, file));
        is_indexed(graph, file).then_some(file)
    }

    /// Adds the edges of a finished target. Tells whether the record shows it to be current.
    fn add_target(&mut self, workspace: &mut Workspace, target: NodeId) -> bool {
        let place = workspace.actual(target);
        let record = &workspace.record_for(place).record;
        let name = record.find(workspace.path(target));
        let Some(name) = name.filter(|&it| record.target(it).is_some_and(|it| !it.is_suspect))
        else {
            return false;
        };
        let mut names: Vec<_> = record.input_names(name).map(|it| (it, Kind::Read)).collect();
        let run = observed::recorded_run(workspace, target, place);
        let record = &workspace.record_for(place).record;
        let ids = run.into_iter().flat_map(|run| record.observation_ids(run));
        names.extend(ids.map(|id| record.stored_observations()[id]).map(|it| (it.path, it.kind)));
        for (name, kind) in names {
            if !matches!(kind, Kind::Read | Kind::Probed | Kind::Link | Kind::Written) {
                continue;
            }
            let known = if place == target { *self.nodes.slot(name) } else { None };
            let file = known.unwrap_or_else(|| {
                let path = workspace.record_for(place).record.name(name).to_vec();
                self.input(workspace, &path)
            });
            if place == target {
                self.nodes[name] = Some(file);
            }
            match file {
                Some(file) if kind == Kind::Written => self.add(target, file),
                Some(file) => self.add(file, target),
                None => {}
            }
        }
        let targets = workspace.graph.rule_of(target).map_or(&[][..], |rule| &rule.targets);
        if let Some(&first) = targets.first().filter(|&&first| first != target) {
            self.add(first, target);
            self.add(target, first);
        }
        let is_outside = !workspace.graph.nodes.in_tree(target);
        let Ok(stat) = workspace.stat(place) else { return false };
        if stat.is_directory() || (is_outside && stat.permissions & 0o111 != 0) {
            self.untraceable.insert(target);
        }
        true
    }
}

impl<'a> Builder<'a> {
    /// A builder that takes the targets in `results` as finished, and has the same goals.
    pub fn with_results(
        graph: &'a mut Graph,
        scripts: &'a mut dyn Scripts,
        observer: &'a mut dyn Observer,
        results: Results,
        options: Options,
    ) -> Self {
        let Results { files, tasks, goals, dependents, deps, fast_path, .. } = results;
        let workspace = Workspace::resume(graph, scripts, observer, files, options);
        let fresh = Self::with_workspace(workspace);
        Self { tasks, goals, dependents, deps, fast_path, has_swept_mirrors: true, ..fresh }
    }

    /// Call this after [`Self::build`], while the tree is still locked. `None` if the next build
    /// must check everything.
    pub fn into_results(mut self) -> Option<Results> {
        // An importer's flags come from the plans of the modules that it imports.
        if self.deps.modules().are_used() {
            return None;
        }
        let (mut workspace, mut dependents) = (self.workspace, self.dependents);
        if !self.has_swept_mirrors {
            workspace.sweep_mirrors().ok()?;
        }
        let mut doubted = workspace.unsteady_files()?;
        // These lead from the goals to every target, even to one that its dependents ignore.
        for &(target, dependent) in self.tasks.descents() {
            dependents.add(target, dependent);
        }
        let mut finished = Vec::new();
        for (target, status) in self.tasks.statuses() {
            if workspace.is_kept(target) || workspace.graph.nodes.rule(target).is_none() {
                continue;
            }
            if matches!(status, Status::Current | Status::Built)
                && dependents.add_target(&mut workspace, target)
                && !workspace.graph.nodes.is_marked(target, Mark::AlwaysBuild)
            {
                finished.push(target);
            } else {
                doubted.push(target);
            }
        }
        let files = workspace.keep(&finished)?;
        Some(Results {
            tasks: self.tasks.keeping(|target| files.is_kept(target)),
            goals: self.goals.again(),
            deps: self.deps.cleared(),
            fast_path: self.fast_path.cleared(),
            files,
            dependents,
            doubted,
        })
    }
}
