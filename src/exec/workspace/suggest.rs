//! Saying who asked for a file that doesn't exist, and what may have been meant.

use bstr::ByteSlice;

use super::Workspace;
use crate::graph::{NodeId, RuleId};
use crate::lang::error::did_you_mean;

impl Workspace<'_> {
    pub fn describe_user(&self, target: NodeId, rule: RuleId) -> String {
        let call = self.graph.rules[rule].declarations.first();
        let call = call.map(|call| format!(" ({call})")).unwrap_or_default();
        format!("\"{}\"{call}", self.graph.nodes.native_path(target))
    }

    /// A "did you mean" for a source of `target`, from the files and products beside it.
    pub fn suggest_source(&mut self, source: NodeId, target: NodeId) -> Option<String> {
        let directory = self.graph.nodes.directory_of(source);
        let places = self.graph.places_of(directory);
        let nodes = &self.graph.nodes;
        let mut names: Vec<Vec<u8>> = places
            .into_iter()
            .flat_map(|place| self.disk().read_directory(nodes.path(place)).unwrap_or_default())
            .collect();
        let products = nodes.children(directory).filter(|&node| nodes.rule(node).is_some());
        names.extend(products.map(|node| nodes.name(node).to_vec()));
        // The object that is named after a mistyped source is no help.
        names.retain(|name| nodes.name(target) != name);
        let names = names.iter().map(|name| name.to_str_lossy());
        did_you_mean(&nodes.name(source).to_str_lossy(), names)
    }
}
