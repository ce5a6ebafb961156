//! Directories that a `Command` fills with files which the script can't list.
//!
//! Such a directory is a target, and other rules may name sources inside it. No rule but that of
//! an object may put a product there: the generator is free to clear the directory.

use super::state::ScriptState;
use crate::accesses::tested;
use crate::graph::{Kind, NodeId, Role, path};
use crate::lang::{Result, Unwind};

impl ScriptState {
    /// Whether `node` is the target of a `Command`, and so may turn out to be a directory.
    pub fn may_be_generated_directory(&mut self, node: NodeId) -> bool {
        let role = self.graph.rule_of(node).map(|rule| self.graph.recipes[rule.recipe].role);
        role == Some(Role::Command) && !self.mirrors_directory(node)
    }

    /// Whether a name in a build directory stands for a directory of sources.
    fn mirrors_directory(&mut self, node: NodeId) -> bool {
        let source = self.graph.source_of(node);
        source != node && tested(path::as_path(&self.graph.nodes.absolute_path(source))).is_dir()
    }

    /// Lets a `Command` have as its target a directory in which sources are already named.
    pub fn release_directory(&mut self, node: NodeId) {
        if self.graph.nodes.kind(node) != Kind::Directory || self.mirrors_directory(node) {
            return;
        }
        let graph = &mut self.graph;
        let is_object = |&target: &NodeId| {
            graph.rule_of(target).is_some_and(|it| graph.recipes[it.recipe].role == Role::Compile)
        };
        if !graph.nodes.is_under(self.active.directory, node)
            && !graph.nodes.is_under(graph.nodes.top(), node)
            && !graph.links.contains_key(&node)
            && graph.nodes.targets_under(node).iter().all(is_object)
        {
            graph.nodes.set_kind(node, Kind::File);
        }
    }

    /// Refuses a product inside another, and a source inside its own rule's target.
    pub fn check_nesting(&self, role: Role, targets: &[NodeId], sources: &[NodeId]) -> Result<()> {
        let nodes = &self.graph.nodes;
        let outer = targets.iter().find_map(|&target| self.graph.generator_of(target));
        let holds_source = |&&target: &&NodeId| {
            sources.iter().any(|&source| source != target && nodes.is_under(source, target))
        };
        let own = || targets.iter().find(holds_source).copied();
        match outer.filter(|_| role != Role::Compile).or_else(own) {
            Some(node) => Err(Unwind::error(format!(
                "\"{}\" is already in use as a file, so it can't be a directory",
                nodes.path(node)
            ))),
            None => Ok(()),
        }
    }

    /// Makes each generator the writer of the files that rules name in its directory.
    pub fn finalize_generated_directories(&mut self) {
        let graph = &mut self.graph;
        let holds_names = |&target: &NodeId| graph.nodes.children(target).next().is_some();
        let commands =
            graph.rules.iter().filter(|(_, it)| graph.recipes[it.recipe].role == Role::Command);
        let directories: Vec<NodeId> = commands
            .flat_map(|(_, rule)| rule.targets.iter().copied())
            .filter(holds_names)
            .collect();
        for directory in directories {
            let mut pending: Vec<NodeId> = graph.nodes.children(directory).collect();
            while let Some(node) = pending.pop() {
                let known = pending.len();
                pending.extend(graph.nodes.children(node));
                if pending.len() == known && graph.nodes.rule(node).is_none() {
                    graph.writers.entry(node).or_default().push(directory);
                    graph.attributes.entry(directory).or_default().members.push(node);
                }
            }
        }
    }
}
