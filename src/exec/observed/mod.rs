//! Observed inputs: what a command was seen to read, run, list or look for in vain.
//!
//! [`classify`] turns the accesses of a command that has just run into observations. The record keeps
//! them, and [`Observations::check`] tests them on later runs. They stand beside the inputs that
//! `deps` finds, and never enter Cons's signature or the fingerprint.

mod artifacts;
mod cached;
mod classify;
mod environment;
mod paths;
mod usage;
mod values;

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

pub use artifacts::is_cache_or_state;
pub use cached::Candidates;
pub use usage::Usage;

use super::run::TURNED_OFF;
use super::tasks::{Halt, Need, TaskId, Tasks};
use super::workspace::Workspace;
use super::{DirtyReason, Event, NamedInput};
use crate::graph::{Id, NodeId, path};
use crate::store::observation::{Kind, Observation, split_list};
use crate::store::record::{BlobId, ObservationId, ObservedRun};

#[derive(Default)]
pub struct Observations {
    /// For this tree's record, and for that of each repository by its root.
    verified: HashMap<Option<NodeId>, Verified>,
    paths: paths::RealPaths,
    side_files: artifacts::SideFiles,
    /// The directories that were found to hold more than artifacts.
    source_directories: HashSet<NodeId>,
    environments: environment::Environments,
}

/// The observations of one record that are known to hold for every target that has them.
#[derive(Default)]
struct Verified {
    /// One for each observation: 1 if it holds.
    flags: Vec<u8>,
    /// The last set that held in full. Neighbouring targets often have the same one.
    set: Option<BlobId>,
}

/// The last run of a target's command, by the record that covers `place`.
pub fn recorded_run(
    workspace: &mut Workspace,
    target: NodeId,
    place: NodeId,
) -> Option<ObservedRun> {
    if place == target {
        return workspace.target_record(target)?.observed;
    }
    let record = &workspace.record_for(place).record;
    record.target(record.find(workspace.path(target))?)?.observed
}

/// What this tree's record says that a target's command did.
pub fn recorded(workspace: &mut Workspace, target: NodeId) -> Vec<Observation> {
    let run = recorded_run(workspace, target, target);
    run.map(|run| workspace.record().observations(run)).unwrap_or_default()
}

/// The files that a target's command was seen to read or probe.
pub fn files_read(workspace: &mut Workspace, target: NodeId) -> Vec<NodeId> {
    files_seen(workspace, target, &[Kind::Read, Kind::Probed, Kind::Link])
}

/// The files that a target's command was seen to write on the side.
pub fn files_written(workspace: &mut Workspace, target: NodeId) -> Vec<NodeId> {
    files_seen(workspace, target, &[Kind::Written, Kind::Appended])
}

fn files_seen(workspace: &mut Workspace, target: NodeId, kinds: &[Kind]) -> Vec<NodeId> {
    let Some(run) = recorded_run(workspace, target, target) else { return Vec::new() };
    let record = workspace.record();
    let stored = record.observation_ids(run).map(|id| record.stored_observations()[id]);
    let seen = stored.filter(|it| kinds.contains(&it.kind));
    let paths: Vec<_> = seen.map(|it| record.name(it.path).to_vec()).collect();
    paths.iter().map(|path| workspace.lookup(path)).collect()
}

/// Takes over what is known of the run that made the product at `place`, for this tree's record.
pub fn adopt(workspace: &mut Workspace, target: NodeId, place: NodeId) -> Option<ObservedRun> {
    let (run, record) =
        (recorded_run(workspace, target, place)?, &workspace.record_for(place).record);
    let (all, environment) = (record.observations(run), record.blob(run.environment).to_vec());
    Some(workspace.put_observed(&all, &environment))
}

/// Why some of a target's command was not seen the last time it ran.
fn blind_spot(workspace: &mut Workspace, target: NodeId) -> Option<Vec<u8>> {
    let (run, record) = (recorded_run(workspace, target, target)?, workspace.record());
    let mut stored = record.observation_ids(run).map(|id| record.stored_observations()[id]);
    stored.find(|it| it.kind == Kind::Unseen).map(|it| record.name(it.path).to_vec())
}

/// Whether a target's command has yet to run with observing turned on.
pub fn is_unobserved(workspace: &mut Workspace, target: NodeId) -> bool {
    recorded_run(workspace, target, target).is_none()
        || blind_spot(workspace, target).is_some_and(|reason| reason == TURNED_OFF.as_bytes())
}

pub fn explain_blind_spot(workspace: &mut Workspace, target: NodeId) {
    if let Some(reason) = blind_spot(workspace, target) {
        let path = workspace.graph.nodes.path(target);
        workspace.observer.notice(Event::Unobserved { path, reason: reason.as_bstr() });
    }
}

impl Observations {
    /// How the files differ from what the task's command saw when it made the product at `place`.
    /// The products that it read are brought up to date first.
    pub fn check(
        &mut self,
        workspace: &mut Workspace,
        tasks: &mut Tasks,
        task: TaskId,
        place: NodeId,
    ) -> Result<Vec<DirtyReason>, Halt> {
        let (target, rule) = tasks[task].target();
        let Some(run) = recorded_run(workspace, target, place) else { return Ok(Vec::new()) };
        let root = workspace.graph.repository_of(place);
        let mut changes = self.changed_environment(workspace, rule, run, place);
        let (record, verified) =
            (&workspace.record_for(place).record, self.verified.entry(root).or_default());
        if verified.set == Some(run.set) {
            return Ok(changes);
        }
        verified.flags.resize(record.stored_observations().len(), 0);
        let ranges =
            record.observation_ranges(run).filter(|it| verified.flags[it.clone()].contains(&0));
        let pending: Vec<usize> = ranges.flatten().filter(|&it| verified.flags[it] == 0).collect();

        let mut check = Check { observations: self, workspace, tasks, task, root, is_shared: true };
        let mut holding = Vec::with_capacity(pending.len());
        for &index in &pending {
            let (known, id) = (changes.len(), ObservationId::from_index(index));
            let stored = check.workspace.record_for(place).record.stored_observations()[id];
            check.is_shared = true;
            if !(root.is_none()
                && stored.kind.is_absence()
                && check.workspace.is_still_absent(stored))
            {
                let observation = check.workspace.record_for(place).record.observation(id);
                check.compare(&observation, &mut changes)?;
            }
            if check.is_shared && changes.len() == known {
                holding.push(index);
            }
        }
        let verified = self.verified.entry(root).or_default();
        verified.set = (holding.len() == pending.len()).then_some(run.set);
        holding.into_iter().for_each(|index| verified.flags[index] = 1);
        tasks.ensure_ready(task)?;
        Ok(changes)
    }

    /// The absences in this tree's record that may no longer hold, whichever targets have them.
    pub fn doubtful_absences(&mut self, workspace: &mut Workspace) -> HashSet<ObservationId> {
        let mut doubtful = HashSet::default();
        for id in workspace.record().stored_observations().ids() {
            let stored = workspace.record().stored_observations()[id];
            if !stored.kind.is_absence() || workspace.is_still_absent(stored) {
                continue;
            }
            let seen = workspace.record().observation(id);
            let holds = split_list(&seen.value).all(|directory| {
                let file = workspace.lookup(&path::join(directory, &seen.path));
                self.counts_as_absent(workspace, seen.kind, file)
            });
            doubtful.extend((!holds).then_some(id));
        }
        doubtful
    }

    /// Whether some command has been seen to write a file that is no target.
    pub fn has_written(&mut self, workspace: &mut Workspace, file: NodeId) -> bool {
        self.side_files.all(workspace).contains(&file)
    }

    /// The targets that must be finished before `file` can be read: itself, or those that write it.
    pub fn producers(&mut self, workspace: &mut Workspace, file: NodeId) -> SmallVec<[NodeId; 1]> {
        if workspace.graph.is_derivable(file) {
            return smallvec::smallvec![file];
        }
        let undeclared = self.side_files.writer_of(workspace, file);
        let writers = workspace
            .graph
            .writers_of(file)
            .chain(undeclared)
            .chain(workspace.graph.generator_of(file));
        writers.filter(|&writer| workspace.graph.nodes.rule(writer).is_some()).collect()
    }
}

/// One target's comparison of its observations with the disk.
struct Check<'c, 'a> {
    observations: &'c mut Observations,
    workspace: &'c mut Workspace<'a>,
    tasks: &'c mut Tasks,
    task: TaskId,
    /// The repository in which the command ran, if it didn't run here.
    root: Option<NodeId>,
    /// Whether the last comparison would come out the same for any other target.
    is_shared: bool,
}

impl Check<'_, '_> {
    fn compare(&mut self, seen: &Observation, changes: &mut Vec<DirtyReason>) -> Result<(), Halt> {
        match seen.kind {
            Kind::Read | Kind::Probed | Kind::Link | Kind::Directory => {
                changes.extend(self.compare_file(seen)?)
            }
            Kind::Listing => self.compare_listing(seen, changes),
            Kind::Missing | Kind::NotOpened => {
                for directory in split_list(&seen.value) {
                    let file = self.workspace.lookup(&path::join(directory, &seen.path));
                    if self.has_appeared(seen.kind, file)? && !self.is_ignored(file) {
                        changes.push(DirtyReason::InputAdded(self.named(file)));
                    }
                }
            }
            // In a tree that has moved, a relative path out of it leads to other files.
            Kind::Top if seen.path == b".." => {
                if values::absolute(self.workspace, &seen.path) != seen.value {
                    let parent = self.workspace.lookup(&seen.path);
                    changes.push(DirtyReason::InputChanged(self.named(parent)));
                }
            }
            // A program is looked for again only if `PATH` has changed. The rest are no inputs.
            Kind::Program | Kind::Written | Kind::Appended | Kind::Unseen | Kind::Top => {}
        }
        Ok(())
    }

    fn compare_file(&mut self, seen: &Observation) -> Result<Option<DirtyReason>, Halt> {
        let file = self.workspace.lookup(&seen.path);
        let is_skipped = match seen.kind {
            Kind::Read => !self.require_producers(file)?,
            _ => self.workspace.graph.is_derivable(file),
        };
        let now = if is_skipped { None } else { values::of_file(self.workspace, seen.kind, file) };
        let is_artifact = |check: &mut Self| check.observations.is_artifact(check.workspace, file);
        if is_skipped
            || now.as_ref() == Some(&seen.value)
            || self.is_ignored(file)
            || (seen.kind != Kind::Read && is_artifact(self))
        {
            return Ok(None);
        }
        let input = self.named(file);
        Ok(Some(match now {
            Some(_) => DirtyReason::InputChanged(input),
            None => DirtyReason::InputRemoved { name: input.name, is_tool: false },
        }))
    }

    fn compare_listing(&mut self, seen: &Observation, changes: &mut Vec<DirtyReason>) {
        let directory = self.workspace.lookup(&seen.path);
        let mut now = self.observations.list(self.workspace, directory);
        if self.root.is_some() {
            for there in self.workspace.graph.counterparts(directory) {
                now.extend(self.observations.list(self.workspace, there));
            }
        }
        let before = split_list(&seen.value).map(<[u8]>::to_vec).collect();
        for name in now.symmetric_difference(&before) {
            let file = self.workspace.graph.nodes.step(directory, name);
            if !self.observations.is_artifact(self.workspace, file)
                && !self.is_ignored(file)
                && !self.is_ignored(directory)
            {
                let (is_new, name) = (now.contains(name), self.workspace.path(file).to_owned());
                changes.push(DirtyReason::Listing { name, is_new });
            }
        }
    }

    fn has_appeared(&mut self, kind: Kind, file: NodeId) -> Result<bool, Halt> {
        if kind == Kind::NotOpened && self.workspace.graph.is_derivable(file) {
            return self.require_producers(file);
        }
        let is_in_repository = self.root.is_some()
            && !self.workspace.graph.is_derivable(file)
            && self.workspace.find_in_repositories(file).is_some();
        Ok(is_in_repository || !self.observations.counts_as_absent(self.workspace, kind, file))
    }

    /// Whether the file is ready, and not given up to break a cycle.
    fn require_producers(&mut self, file: NodeId) -> Result<bool, Halt> {
        let (mut is_ready, rule) = (true, self.tasks[self.task].target().1);
        for producer in self.observations.producers(self.workspace, file) {
            self.is_shared = false;
            is_ready &= self.workspace.graph.nodes.rule(producer) != Some(rule)
                && !self.is_ignored(file)
                && self.tasks.require(self.workspace, self.task, producer, Need::Optional)?;
        }
        Ok(is_ready)
    }

    fn is_ignored(&mut self, file: NodeId) -> bool {
        self.is_shared = false;
        let rule = self.tasks[self.task].target().1;
        self.workspace.graph.is_ignored(file) || self.workspace.ignored_inputs(rule).contains(&file)
    }

    fn named(&mut self, file: NodeId) -> NamedInput {
        let original = self.workspace.original(file);
        let (name, is_pending) =
            (BString::from(self.workspace.path(original)), self.workspace.is_simulated(original));
        NamedInput { name, is_tool: false, is_pending, included_by: Vec::new() }
    }
}
