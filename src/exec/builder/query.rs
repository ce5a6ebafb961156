//! The read-only query: every target under some goals, with its inputs and commands.
//!
//! It schedules and finds inputs as a build does, but signs, checks and runs nothing.

use bstr::BString;

use super::Builder;
use crate::exec::commands::{Command, Purpose, directory_for};
use crate::exec::deps::{Input, Origin};
use crate::exec::observed;
use crate::exec::tasks::{Halt, Status, TaskId};
use crate::exec::workspace::Workspace;
use crate::exec::{BuildResult, DirtyReason, Failure};
use crate::graph::{Goal, NodeId, Recipe, Role, RuleId};
use crate::scan::{ShellLine, SimpleCommand};

/// One rule, as a build would find it.
pub struct RuleInfo {
    pub rule: RuleId,
    pub inputs: Vec<Dependency>,
    /// The other files that bear on it: sources that are gone, the system's files that its command
    /// was seen to read, and those that have come where it found none.
    pub other_inputs: Vec<NodeId>,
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
    /// A file that nothing names, and that the command was seen to read.
    Observed,
}

impl Builder<'_> {
    /// Gives each rule after those that it depends on. The mode must be `Mode::Query`.
    pub fn query(&mut self, goals: Vec<Goal>) -> (BuildResult, Vec<RuleInfo>) {
        let result = self.build(goals);
        let mut rules = std::mem::take(&mut self.rule_infos);
        add_lost_inputs(&mut self.workspace, &mut rules);
        (result, rules)
    }

    /// The rule of every object, with its source for its only input. Nothing is scanned, so this
    /// is quick enough to follow a build.
    pub fn compile_rules(&mut self) -> Vec<RuleInfo> {
        let mut infos = Vec::new();
        for rule in self.workspace.graph.rules.ids() {
            if self.workspace.recipe_of(rule).role == Role::Compile {
                let sources = self.workspace.graph.rules[rule].sources.iter();
                let inputs: Vec<_> = sources.map(|&it| Input::new(it, Origin::Declared)).collect();
                // A command that can't be rendered is reported when its object is built.
                infos.extend(self.rule_info(rule, &inputs).ok());
            }
        }
        infos
    }

    fn rule_info(&mut self, rule: RuleId, inputs: &[Input]) -> Result<RuleInfo, Failure> {
        let (recipe, workspace) = (self.workspace.recipe_of(rule), &mut self.workspace);
        let inputs = inputs.iter().map(|input| dependency(workspace, input, &recipe)).collect();
        let (other_inputs, commands, processes) = Default::default();
        let mut info = RuleInfo { rule, inputs, other_inputs, commands, processes };
        let rendered = self.commands.render(workspace, &[rule], Purpose::Run)?;
        for (step, command) in recipe.action.steps.iter().zip(rendered.commands) {
            let text = command.text();
            let line = match (command, &text) {
                (Command::Line(_), Some(text)) => ShellLine::parse(text),
                (Command::Arguments(words), _) => ShellLine::from_arguments(words),
                _ => ShellLine::default(),
            };
            let directory = workspace.path(directory_for(workspace.graph, step, rule));
            info.processes.extend(line.started_in(directory).commands);
            info.commands.extend(text.map(BString::from));
        }
        Ok(info)
    }

    /// Notes a rule for the query, and finishes its targets as if they were current.
    pub(super) fn describe_rule(
        &mut self,
        task: TaskId,
        mut inputs: Vec<Input>,
    ) -> Result<(), Halt> {
        let ((target, rule), workspace) = (self.tasks[task].target(), &mut self.workspace);
        let changes = self.observations.check(workspace, &mut self.tasks, task, target)?;
        let mut other_inputs: Vec<NodeId> =
            changes.iter().filter_map(DirtyReason::file).map(|it| workspace.lookup(it)).collect();
        for file in observed::files_read(workspace, target) {
            if workspace.is_in_project(file) || workspace.graph.is_derivable(file) {
                inputs.push(Input::new(file, Origin::Observed));
            } else {
                other_inputs.push(file);
            }
        }
        let targets = workspace.graph.rules[rule].targets.clone();
        for index in 0..inputs.len() {
            let writers: Vec<NodeId> = workspace.graph.writers_of(inputs[index].node).collect();
            if !writers.iter().any(|writer| targets.contains(writer)) {
                inputs.extend(writers.into_iter().map(|node| Input::new(node, Origin::Declared)));
            }
        }
        let mut seen = foldhash::HashSet::default();
        inputs.retain(|input| seen.insert(input.node));
        let info = RuleInfo { other_inputs, ..self.rule_info(rule, &inputs)? };
        self.rule_infos.push(info);
        for target in targets {
            let place = self.workspace.named(target);
            self.workspace.set_location(target, place);
            self.workspace.simulate_install(target, rule);
            self.finish(target, Status::Current);
        }
        Ok(())
    }
}

fn dependency(workspace: &mut Workspace, input: &Input, recipe: &Recipe) -> Dependency {
    let relation = match input.origin {
        Origin::Declared | Origin::ScannedRoot => Relation::Listed,
        Origin::Tool | Origin::Program => Relation::Tool,
        Origin::Library => Relation::Linked,
        Origin::Observed if recipe.depfile.is_some() => Relation::Included,
        Origin::Observed => Relation::Observed,
        Origin::RecordOnly if input.via.is_none() && recipe.role != Role::Compile => {
            Relation::Linked
        }
        Origin::Scanned | Origin::RecordOnly | Origin::Discovered => Relation::Included,
    };
    let (node, original) = (input.node, workspace.original(input.node));
    Dependency { node, named: workspace.named(node), original, relation, included_by: input.via }
}

fn add_lost_inputs(workspace: &mut Workspace, rules: &mut [RuleInfo]) {
    let mut by_recorded_name = foldhash::HashMap::default();
    for source in workspace.removed_files() {
        for node in workspace.graph.mirrors_of(source).into_iter().chain([source]) {
            by_recorded_name.insert(workspace.path(node).to_vec(), source);
        }
    }
    let record = workspace.record();
    for info in rules.iter_mut().filter(|_| !by_recorded_name.is_empty()) {
        let target = record.find(workspace.path(workspace.graph.rules[info.rule].targets[0]));
        let inputs = target.into_iter().flat_map(|target| record.inputs(target));
        info.other_inputs.extend(inputs.filter_map(|(name, _)| by_recorded_name.get(name)));
    }
}
