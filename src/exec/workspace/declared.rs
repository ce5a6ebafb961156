//! What the scripts declared, with aliases and directories spelled out as files.

use bstr::BString;

use super::Workspace;
use crate::exec::Event;
use crate::graph::{Goal, Kind, NodeId, RuleId};

impl Workspace<'_> {
    /// The `Depends` files of all the rule's targets, then its sources.
    pub fn declared_inputs(&mut self, rule: RuleId) -> Vec<NodeId> {
        let targets = self.graph.rules[rule].targets.clone();
        self.declared_inputs_of(&targets, rule)
    }

    pub fn declared_inputs_of(&mut self, targets: &[NodeId], rule: RuleId) -> Vec<NodeId> {
        let mut inputs = Vec::new();
        let attributes = targets.iter().filter_map(|target| self.graph.attributes.get(target));
        let goals = attributes.flat_map(|attributes| &attributes.dependencies);
        for node in goals.flat_map(|goal| self.graph.resolve(goal)).collect::<Vec<_>>() {
            self.add_declared(node, rule, &mut inputs);
        }
        if self.graph.rules[rule].targets.len() > 1 {
            inputs.retain(|&node| self.graph.nodes.rule(node) != Some(rule));
        }
        for index in 0..self.graph.rules[rule].sources.len() {
            self.add_declared(self.graph.rules[rule].sources[index], rule, &mut inputs);
        }
        inputs
    }

    /// Adds a file, or all that a directory holds.
    fn add_declared(&mut self, node: NodeId, rule: RuleId, inputs: &mut Vec<NodeId>) {
        if !self.names_directory(node) {
            return inputs.push(node);
        }
        let mut members = self.contents_of(node);
        members.retain(|&member| {
            self.graph.nodes.rule(member) != Some(rule)
                && !self.graph.is_ignored(member)
                && !self.graph.is_test(member)
        });
        members.sort_by_key(|&member| self.graph.nodes.path(member));
        members.dedup();
        inputs.extend(members);
    }

    /// The files that the method `Ignore` names for a rule's targets.
    pub fn ignored_inputs(&self, rule: RuleId) -> Vec<NodeId> {
        let targets = self.graph.rules[rule].targets.iter();
        let attributes = targets.filter_map(|target| self.graph.attributes.get(target));
        attributes.flat_map(|attributes| attributes.ignored.clone()).collect()
    }

    /// The files that `SideEffect` names for a rule's targets.
    pub fn side_effects(&self, rule: RuleId) -> impl Iterator<Item = NodeId> {
        let targets = self.graph.rules[rule].targets.iter();
        let attributes = targets.filter_map(|target| self.graph.attributes.get(target));
        attributes.flat_map(|attributes| attributes.side_effects.iter().copied())
    }

    /// A goal's name in messages, and the files that it asks for.
    pub fn members_of(&mut self, goal: &Goal) -> (BString, Vec<NodeId>) {
        let mut members = Vec::new();
        for node in self.graph.resolve(goal) {
            if self.names_directory(node) {
                let targets = self.graph.nodes.targets_under(node).into_iter();
                members.extend(targets.filter(|&target| !self.graph.is_test(target)));
            } else {
                members.push(node);
            }
        }
        let is_alias = self.graph.aliases.contains_key(&goal.name);
        (if is_alias { goal.name.clone() } else { self.native_path(goal.node).into() }, members)
    }

    fn names_directory(&mut self, node: NodeId) -> bool {
        match self.graph.nodes.kind(node) {
            Kind::Directory => true,
            Kind::File => false,
            Kind::Named | Kind::Unknown => self.is_directory_somewhere(node),
        }
    }

    /// What a goal stands for under `-t`, if its own `members` leave nothing to build.
    pub fn linked_goals(&mut self, goal: &Goal, members: &[NodeId]) -> Vec<Goal> {
        let is_absent =
            |this: &mut Self| !this.graph.is_derivable(goal.node) && !this.is_file(goal.node);
        if !self.options.follows_links
            || !(members.is_empty() || (members == [goal.node] && is_absent(self)))
        {
            return Vec::new();
        }
        let mut mirrors = self.graph.mirrors_of(goal.node);
        let nodes = &self.graph.nodes;
        mirrors.retain(|&mirror| nodes.holds_target(mirror) || nodes.rule(mirror).is_some());
        if !mirrors.is_empty() {
            let paths = mirrors.iter().map(|&node| nodes.path(node)).collect();
            self.observer.notice(Event::LinkedGoals(paths));
        }
        mirrors.into_iter().map(|node| Goal { name: BString::default(), node }).collect()
    }

    /// For `-d`: reports a file that a goal asks for, with its declared inputs.
    pub fn trace_request(&mut self, node: NodeId) {
        if self.options.traces_walk {
            let inputs = self.graph.nodes.rule(node).map(|rule| self.declared_inputs(rule));
            let nodes = &self.graph.nodes;
            let dependencies = inputs.map(|all| all.into_iter().map(|it| nodes.path(it)).collect());
            self.observer.notice(Event::Requested { path: nodes.path(node), dependencies });
        }
    }
}
