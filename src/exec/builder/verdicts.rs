//! Taking the last run's word for the targets that no change has affected, and leaving ours.
//!
//! The snapshot tells which files have changed, and has made sure that the graph is the same. A
//! change is followed through the inputs in the record, a step at a time. An index of dependents,
//! as `--watch` has, would take longer to build than these few passes do.

use foldhash::HashSet;

use super::Builder;
use super::results::is_indexed;
use crate::accesses::{Change, ChangeKind};
use crate::exec::observed;
use crate::exec::rebuild::system_tool_name;
use crate::exec::tasks::Status;
use crate::exec::workspace::Workspace;
use crate::graph::{Graph, Id, NodeId};
use crate::snapshot::{UncheckedVerdicts, Verdicts};
use crate::store::observation::Kind;
use crate::store::record::{ObservationId, StoredObservation};

/// The observations that may no longer hold, though they name no affected file.
#[derive(Default)]
struct Doubts {
    /// In this tree's record.
    absences: HashSet<ObservationId>,
    /// A file that a command wrote on the side has changed. If a person did that, it is now a source,
    /// and counts in listings and against absences.
    has_changed_side_file: bool,
}

impl Builder<'_> {
    /// Call this before [`Self::build`], with what the snapshot has given.
    pub fn offer_verdicts(&mut self, earlier: Option<UncheckedVerdicts>) {
        self.earlier = earlier;
    }

    pub(super) fn inherit_verdicts(&mut self) {
        /// With more files to look at than this, looking at all on another core is quicker.
        const WORTH_A_PREFETCH: usize = 1000;
        let affected = self.earlier.take().and_then(|earlier| {
            // This comes first, since other threads are still checking the files.
            let absences = self.observations.doubtful_absences(&mut self.workspace);
            let affected = earlier.offer_to(|verdicts, changes| {
                self.workspace.import_verdicts(verdicts.records)?;
                let affected = self.drop_affected(&verdicts.doubted, changes, absences)?;
                self.has_swept_mirrors = verdicts.has_swept_mirrors;
                Some(affected)
            });
            self.workspace.forget_files();
            affected
        });
        if affected.is_none() {
            self.workspace.drop_all_verdicts();
        }
        if affected.is_none_or(|count| count > WORTH_A_PREFETCH) {
            self.workspace.start_prefetching();
        }
    }

    /// Drops each verdict that rests on these files, and counts the files on the way. `None` if that
    /// could be any verdict.
    fn drop_affected(
        &mut self,
        doubted: &[Vec<u8>],
        changes: &[Change],
        absences: HashSet<ObservationId>,
    ) -> Option<usize> {
        let Self { workspace, observations, .. } = self;
        let mut pending: Vec<NodeId> = doubted.iter().map(|path| workspace.lookup(path)).collect();
        let mut doubts = Doubts { absences, has_changed_side_file: false };
        for Change { path, kind } in changes {
            let file = workspace.lookup(path);
            // The record's checksum has been compared.
            if workspace.is_record(file) {
                continue;
            }
            // A name that comes or goes may change what any search finds, unless the build makes it.
            let is_traceable = *kind == ChangeKind::Edit || workspace.is_managed(file);
            pending.push((is_traceable && !observed::is_cache_or_state(path)).then_some(file)?);
            doubts.has_changed_side_file |= observations.has_written(workspace, file);
        }
        let mut affected = HashSet::default();
        loop {
            let files = with_consequences(workspace, pending, &mut affected)?;
            pending = current_users(workspace, &files, &std::mem::take(&mut doubts));
            if pending.is_empty() {
                return Some(affected.len());
            }
        }
    }

    /// Call this after [`Self::build`]. `None` if the next run must check every target.
    pub fn verdicts(&mut self) -> Option<Verdicts> {
        let Self { workspace, tasks, .. } = self;
        // An importer's flags come from the plans of the modules that it imports.
        if self.deps.modules().are_used() {
            return None;
        }
        let mut doubted = Vec::new();
        for (target, status) in tasks.statuses() {
            if workspace.graph.nodes.rule(target).is_none() {
                continue;
            }
            // The record doesn't name the users of a directory, or of one that wasn't made.
            let stat = workspace.known_stat(workspace.actual(target));
            if stat.map_or(status == Status::Built, |stat| stat.is_directory()) {
                return None;
            }
            if status != Status::Current || !workspace.has_verdict(target) {
                doubted.push(workspace.path(target).to_vec());
            }
        }
        let records = workspace.export_verdicts()?;
        let current = records.iter().flat_map(|(_, flags)| flags).filter(|&&it| it).count();
        let has_swept_mirrors = self.has_swept_mirrors;
        (current > doubted.len()).then_some(Verdicts { records, doubted, has_swept_mirrors })
    }
}

/// Adds these files to `affected`, with their other names and all that their commands write, and drops
/// their verdicts. Gives those that are new there, or `None` if the record doesn't name every user.
fn with_consequences(
    workspace: &mut Workspace,
    mut pending: Vec<NodeId>,
    affected: &mut HashSet<NodeId>,
) -> Option<Vec<NodeId>> {
    let attributes = workspace.graph.attributes.values();
    let ignored: HashSet<NodeId> = attributes.flat_map(|it| it.ignored.iter().copied()).collect();
    let mut files = Vec::new();
    while let Some(file) = pending.pop() {
        if !affected.insert(file) {
            continue;
        }
        workspace.drop_verdict(file);
        files.push(file);
        let graph = &mut *workspace.graph;
        let local = graph.local_name(file);
        // An ignored file is no input, and yet it is made or linked for the sake of its users.
        let is_made =
            graph.is_derivable(file) || graph.is_side_effect(file) || graph.source_of(file) != file;
        if !is_indexed(graph, local)
            || (is_made && (graph.is_ignored(file) || ignored.contains(&file)))
        {
            return None;
        }
        pending.extend(graph.mirrors_of(file).into_iter().chain([local]));
        if let Some(rule) = graph.nodes.rule(file) {
            pending.extend(&graph.rules[rule].targets);
            pending.extend(workspace.side_effects(rule));
            pending.extend(observed::files_written(workspace, file));
        }
    }
    Some(files)
}

/// The targets that still have a verdict, and rest on one of these files or doubts.
fn current_users(workspace: &mut Workspace, files: &[NodeId], doubts: &Doubts) -> Vec<NodeId> {
    let spellings = Vec::from_iter(files.iter().flat_map(|&it| spellings_of(workspace.graph, it)));
    let mut paths = Vec::new();
    for (index, record) in workspace.records().enumerate() {
        let mut is_named = vec![false; record.name_count()];
        for name in spellings.iter().filter_map(|path| record.find(path)) {
            is_named[name.index()] = true;
        }
        let is_doubtful = |id, seen: StoredObservation| match seen.kind {
            Kind::Read | Kind::Probed | Kind::Link => is_named[seen.path.index()],
            Kind::Missing | Kind::NotOpened if index == 0 => doubts.absences.contains(&id),
            Kind::Missing | Kind::NotOpened | Kind::Listing => doubts.has_changed_side_file,
            _ => false,
        };
        let users = record.targets_using(|name| is_named[name.index()], is_doubtful).into_iter();
        let users = users.filter(|&name| workspace.has_verdict_in(index, name));
        paths.extend(users.map(|name| record.name(name).to_vec()));
    }
    paths.iter().map(|path| workspace.lookup(path)).collect()
}

/// What a record may call a file. A command that ran in a repository may have used its whole path.
fn spellings_of(graph: &Graph, file: NodeId) -> impl Iterator<Item = Vec<u8>> {
    let as_tool = (!graph.nodes.in_tree(file)).then(|| system_tool_name(graph, file));
    [graph.nodes.path(file).to_vec(), graph.nodes.absolute_path(file)].into_iter().chain(as_tool)
}
