//! Where a name really is: here, behind a `Link`, or in a repository.
//!
//! Scripts, scanners and commands all resolve names through this module, so they cannot disagree.

use smallvec::SmallVec;

use super::Graph;
use super::nodes::NodeId;

impl Graph {
    /// The node in the source directory that `node` mirrors, or `node` where no link applies.
    pub fn source_of(&mut self, node: NodeId) -> NodeId {
        if self.links.is_empty() {
            return node;
        }
        self.link_chain(node).pop().unwrap_or(node)
    }

    /// `node`, and then the name that each link leads to, up to its source.
    pub fn link_chain(&mut self, mut node: NodeId) -> SmallVec<[NodeId; 4]> {
        let mut chain = SmallVec::from_slice(&[node]);
        // Each link applies once, which ends `Link 'a' => 'a/src'` and loops of links.
        let mut followed = SmallVec::<[NodeId; 4]>::new();
        loop {
            let link = self.nodes.ancestors(node).find_map(|directory| {
                let source = self.links.get(&directory)?;
                (!followed.contains(&directory)).then_some((directory, *source))
            });
            let Some((build, source)) = link else { return chain };
            followed.push(build);
            let lies_in_own_source =
                self.nodes.is_under(source, build) && self.nodes.is_under(node, source);
            if !lies_in_own_source {
                node = self.nodes.transplant(node, build, source);
                chain.push(node);
            }
        }
    }

    /// The nodes in linked directories that mirror `node`.
    pub fn mirrors_of(&mut self, node: NodeId) -> Vec<NodeId> {
        let builds: Vec<NodeId> = self.links.keys().copied().collect();
        // A project's link is resolved before the build, but still says where its products are.
        let mut mirrors = Vec::from_iter(Some(self.in_variant(node)).filter(|&it| it != node));
        for build in builds {
            let source = self.source_of(build);
            if source != build && self.nodes.is_under(node, source) {
                mirrors.push(self.nodes.transplant(node, source, build));
            }
        }
        // A link inside a source directory shows in each directory that is linked to that one.
        for _ in 1..self.links.len() {
            let known = mirrors.len();
            for (&build, &source) in &self.links {
                for index in 0..known {
                    let inner = mirrors[index];
                    if self.nodes.is_under(inner, source) && !self.nodes.is_under(build, source) {
                        let outer = self.nodes.transplant(inner, source, build);
                        mirrors.extend(Some(outer).filter(|outer| !mirrors.contains(outer)));
                    }
                }
            }
            if mirrors.len() == known {
                break;
            }
        }
        mirrors
    }

    /// The counterparts of `node` in the repositories, in search order.
    pub fn counterparts(&mut self, node: NodeId) -> SmallVec<[NodeId; 4]> {
        if self.repositories.is_empty() || !self.nodes.in_tree(node) {
            return SmallVec::new();
        }
        let (top, mut counterparts) = (self.nodes.top(), SmallVec::new());
        for &root in &self.repositories {
            counterparts.push(self.nodes.transplant(node, top, root));
        }
        counterparts
    }

    /// Each place where the original of a source may be, in search order.
    pub fn places_of(&mut self, node: NodeId) -> SmallVec<[NodeId; 4]> {
        let source = self.source_of(node);
        let mut places = SmallVec::from_slice(&[source]);
        if !self.repositories.is_empty() {
            places.extend_from_slice(&self.counterparts(source));
        }
        places
    }

    /// The file that people edit to change `node`, given a way to ask the disk.
    pub fn original_of(
        &mut self,
        node: NodeId,
        mut exists: impl FnMut(&Graph, NodeId) -> bool,
    ) -> Option<NodeId> {
        self.places_of(node).into_iter().find(|&place| exists(self, place))
    }

    /// The repository that holds `node`.
    pub fn repository_of(&self, node: NodeId) -> Option<NodeId> {
        let top = self.nodes.top();
        let boundary =
            |directory: &NodeId| *directory == top || self.repositories.contains(directory);
        if self.repositories.is_empty() {
            return None;
        }
        self.nodes.ancestors(node).find(boundary).filter(|&directory| directory != top)
    }

    /// The name that a file in a repository has in this tree.
    pub fn local_name(&mut self, node: NodeId) -> NodeId {
        match self.repository_of(node) {
            Some(root) => self.nodes.transplant(node, root, self.nodes.top()),
            None => node,
        }
    }

    /// Whether a rule makes `node`, or the file that it mirrors.
    pub fn is_derivable(&mut self, node: NodeId) -> bool {
        self.nodes.rule(node).is_some() || {
            let source = self.source_of(node);
            self.nodes.rule(source).is_some()
        }
    }
}
