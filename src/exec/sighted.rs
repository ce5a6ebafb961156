//! Telling `--watch` which files the build has read, and which are its own.

use super::Build;
use crate::accesses::{Accesses, DIRECTORY};
use crate::graph::NodeId;

impl Build<'_> {
    pub fn add_accesses(&mut self, accesses: &mut Accesses) {
        let nodes = &self.graph.nodes;
        let side_effects = self.graph.attributes.values().flat_map(|notes| &notes.side_effects);
        let targets = self.graph.rules.iter().flat_map(|(_, rule)| &rule.targets);
        let mut products: foldhash::HashSet<NodeId> =
            targets.chain(side_effects).flat_map(|&product| nodes.ancestors(product)).collect();
        for (node, stat) in self.files.looked_for() {
            // What is in a linked directory only mirrors its source.
            if self.graph.source_of(node) != node {
                products.insert(node);
            }
            let stamp = stat.ok().and_then(|stat| {
                let file = stat.stamp;
                if stat.is_regular() {
                    Some((file.size, file.inode, file.modified))
                } else {
                    DIRECTORY
                }
            });
            accesses.files.push((self.graph.nodes.absolute_path(node), stamp));
        }
        let paths = products.into_iter().map(|node| self.graph.nodes.absolute_path(node));
        accesses.products.extend(paths);
    }
}
