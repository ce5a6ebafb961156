//! Names that differ only in case, on systems where they are one file.
//!
//! Each spelling has its own node, as in GNU Cons. Only targets need more: an input that spells one
//! in another case must wait for it, and two of them can't share a file.

use super::{Graph, NodeId, path};
use crate::platform::conventions::IGNORES_CASE;

impl Graph {
    fn folded_path(&self, node: NodeId) -> Vec<u8> {
        path::folded(&self.nodes.absolute_path(node)).into_owned()
    }

    /// Gives each input of a rule its target's spelling. Fails with two targets that are one file.
    pub fn unify_case(&mut self) -> Result<(), [NodeId; 2]> {
        if !IGNORES_CASE {
            return Ok(());
        }
        for &target in self.rules.iter().flat_map(|(_, rule)| &rule.targets) {
            if let Some(twin) = self.targets_by_folded_path.insert(self.folded_path(target), target)
            {
                return Err([twin, target]);
            }
        }
        for id in self.rules.ids() {
            for index in 0..self.rules[id].sources.len() {
                let source = self.as_declared(self.rules[id].sources[index]);
                // A rule that would replace its own source is refused when it is about to run.
                if self.nodes.rule(source) != Some(id) {
                    self.rules[id].sources[index] = source;
                }
            }
        }
        let mut attributes = std::mem::take(&mut self.attributes);
        for goal in attributes.values_mut().flat_map(|it| &mut it.dependencies) {
            goal.node = self.as_declared(goal.node);
        }
        self.attributes = attributes;
        Ok(())
    }

    /// The target, or the mirror of one, that is the same file as `node`; or else `node`.
    #[inline]
    pub fn as_declared(&mut self, node: NodeId) -> NodeId {
        if !IGNORES_CASE || self.is_derivable(node) {
            return node;
        }
        let source = self.source_of(node);
        let twin = |it| self.targets_by_folded_path.get(&self.folded_path(it)).copied();
        match (twin(node), (source != node).then(|| twin(source)).flatten()) {
            (Some(target), _) => target,
            (None, Some(target)) => {
                let (wanted, mirrors) = (self.folded_path(node), self.mirrors_of(target));
                mirrors.into_iter().find(|&it| self.folded_path(it) == wanted).unwrap_or(node)
            }
            (None, None) => node,
        }
    }
}
