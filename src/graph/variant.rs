//! A project's two trees: its sources, and the directory that holds one variant's products.

use super::{Graph, NodeId};

impl Graph {
    /// The name in the variant's directory that stands for a name among the sources. Any other
    /// name stays as it is, as all do outside a project.
    pub fn in_variant(&mut self, node: NodeId) -> NodeId {
        match self.variant_directory {
            Some(root) if self.nodes.in_tree(node) && !self.nodes.is_under(node, root) => {
                self.nodes.transplant(node, self.nodes.top(), root)
            }
            _ => node,
        }
    }

    /// The reverse of [`Self::in_variant`].
    pub fn among_sources(&mut self, node: NodeId) -> NodeId {
        match self.variant_directory {
            Some(root) if self.nodes.is_under(node, root) => {
                self.nodes.transplant(node, root, self.nodes.top())
            }
            _ => node,
        }
    }

    /// The directory that holds every variant's.
    pub fn build_directory(&self) -> Option<NodeId> {
        self.variant_directory.map(|root| self.nodes.directory_of(root))
    }
}
