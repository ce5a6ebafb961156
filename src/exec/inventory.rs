//! The read-only query: every target under some goals, with its inputs and commands.
//!
//! It takes a build's walk and a build's discovery, but signs, judges and runs nothing.

use bstr::BString;

use super::discover::{Input, Origin};
use super::prepare::{Command, Purpose};
use super::task::{Place, Status, Subject, TaskId};
use super::walk::Halt;
use super::{Build, BuildResult};
use crate::graph::{Goal, NodeId, Role, RuleId};
use crate::scan::{ShellLine, SimpleCommand};

/// One rule, as a build would find it.
pub struct Entry {
    pub rule: RuleId,
    pub inputs: Vec<Dependency>,
    /// The sources that its last build read, and that are gone.
    pub lost_inputs: Vec<NodeId>,
    /// The text of each command, silent or not.
    pub commands: Vec<BString>,
    /// Their programs, each with its directory from the top.
    pub processes: Vec<SimpleCommand>,
}

#[derive(Clone, Copy)]
pub struct Dependency {
    pub node: NodeId,
    /// What commands call it.
    pub named: NodeId,
    /// The file behind any `Link` or repository: the one that people edit, or that a rule makes.
    pub original: NodeId,
    pub relation: Relation,
    pub included_by: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// A source of the rule, a `Depends` file, or a target that writes one as a side effect.
    Listed,
    Included,
    Tool,
    /// A library, or another file that a flag names.
    Linked,
}

impl Build<'_> {
    /// Adds each rule after those that it depends on. The options must ask for a dry run.
    pub fn take_inventory(&mut self, goals: Vec<Goal>, entries: &mut Vec<Entry>) -> BuildResult {
        self.inventory = Some(Vec::new());
        let ending = self.run(goals);
        entries.extend(self.inventory.take().into_iter().flatten());
        self.add_lost_inputs(entries);
        ending
    }

    fn add_lost_inputs(&mut self, entries: &mut [Entry]) {
        let mut by_recorded_name = foldhash::HashMap::default();
        for source in self.removed_files() {
            for node in self.graph.mirrors_of(source).into_iter().chain([source]) {
                by_recorded_name.insert(self.path(node).to_vec(), source);
            }
        }
        if by_recorded_name.is_empty() {
            return;
        }
        let record = &self.state.loaded.record;
        for entry in entries {
            let target = record.find(self.path(self.graph.rules[entry.rule].targets[0]));
            let inputs = target.into_iter().flat_map(|target| record.inputs(target));
            entry.lost_inputs.extend(inputs.filter_map(|(name, _)| by_recorded_name.get(name)));
        }
    }

    pub(super) fn enter_in_inventory(&mut self, task: TaskId, rule: RuleId) -> Result<(), Halt> {
        let targets = self.graph.rules[rule].targets.clone();
        let brief = self.brief(rule)?;
        let mut discovery = self.discover(task, rule, &brief)?;
        self.add_learned(&mut discovery, targets[0], rule, &brief)?;
        if self.tasks[task].has_failed_input || !self.tasks[task].waits.is_empty() {
            return Err(Halt::Wait);
        }
        let recipe = self.recipe_of(rule);
        let mut entry = Entry {
            rule,
            inputs: Vec::new(),
            lost_inputs: Vec::new(),
            commands: Vec::new(),
            processes: Vec::new(),
        };
        let mut writers = Vec::new();
        for input in &discovery.inputs {
            let all: Vec<NodeId> = self.graph.writers_of(input.node).collect();
            if !all.iter().any(|writer| targets.contains(writer)) {
                writers.extend(all);
            }
        }
        let as_input = |node| Input { node, via: None, origin: Origin::Listed };
        discovery.inputs.extend(writers.into_iter().map(as_input));
        let mut seen = foldhash::HashSet::default();
        for input in discovery.inputs.iter().filter(|input| seen.insert(input.node)) {
            entry.inputs.push(self.dependency(input, recipe.role));
        }
        let rendered = self.render(&[rule], Purpose::Run)?;
        for (step, command) in recipe.action.steps.iter().zip(rendered.commands) {
            let text = command.text();
            let line = match (command, &text) {
                (Command::Line(_), Some(text)) => ShellLine::parse(text),
                (Command::Arguments(words), _) => ShellLine::from_arguments(words),
                _ => ShellLine::default(),
            };
            let directory = self.path(self.directory_for(step, rule));
            entry.processes.extend(line.started_in(directory).commands);
            entry.commands.extend(text.map(BString::from));
        }
        self.inventory.get_or_insert_default().push(entry);
        for target in targets {
            self.progress.slot(target).place = Some(Place::at(self.named_place(target)));
            self.see_through_install(target, rule);
            self.finish(target, Status::Current);
        }
        Ok(())
    }

    fn dependency(&mut self, input: &Input, role: Role) -> Dependency {
        let relation = match input.origin {
            Origin::Listed | Origin::ScannedRoot => Relation::Listed,
            Origin::Tool | Origin::Program => Relation::Tool,
            Origin::Library => Relation::Linked,
            Origin::Unsigned if input.via.is_none() && role != Role::Compile => Relation::Linked,
            Origin::Scanned | Origin::Unsigned | Origin::Learned => Relation::Included,
        };
        let (node, original) = (input.node, self.original_place(input.node));
        let named = self.named_place(node);
        Dependency { node, named, original, relation, included_by: input.via }
    }

    /// A missing source hides no rule from a query: it may be the very file that is asked about.
    pub(super) fn overlooks_absence(&mut self, task: TaskId, node: NodeId) -> bool {
        let overlooks =
            self.inventory.is_some() && matches!(self.tasks[task].subject, Subject::Target(..));
        if overlooks {
            self.progress.slot(node).place = Some(Place::at(node));
        }
        overlooks
    }
}
