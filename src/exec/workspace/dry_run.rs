//! Standing in for the files that a dry run or a query would have built or linked.

use super::{Location, Workspace};
use crate::exec::Mode;
use crate::graph::{NodeId, Role, RuleId};
use crate::store::Digest;

impl Workspace<'_> {
    pub fn is_read_only(&self) -> bool {
        self.options.mode != Mode::Build
    }

    /// Whether a command that was only simulated would have written this file.
    pub fn is_simulated(&self, file: NodeId) -> bool {
        self.is_read_only() && self.graph.writers_of(file).chain([file]).any(|it| self.is_built(it))
    }

    /// An installed file will hold what its source does, so that is what to scan.
    pub fn simulate_install(&mut self, target: NodeId, rule: RuleId) {
        if self.recipe_of(rule).role == Role::Install
            && let Some(&source) = self.graph.rules[rule].sources.first()
        {
            self.stand_in_for(target, source);
        }
    }

    /// A side effect counts as present, and as changed if one of its writers would have run.
    pub(super) fn simulate_side_effect(&mut self, file: NodeId) {
        if self.is_read_only() {
            self.set_location(file, file);
        }
        if self.is_simulated(file) {
            self.set_content(file, Digest::default());
        }
    }

    /// The location of a file that mirrors a product which has not really been built.
    pub(super) fn simulated_mirror(&mut self, node: NodeId, source: NodeId) -> Option<Location> {
        let is_simulated = source != node
            && self.graph.nodes.rule(source).is_some()
            && match self.options.mode {
                Mode::Build => false,
                Mode::DryRun => self.is_built(source),
                Mode::Query => true,
            };
        is_simulated.then(|| self.stand_in_for(node, source))
    }

    fn stand_in_for(&mut self, node: NodeId, source: NodeId) -> Location {
        if let Some(content) = self.known_content(source) {
            self.set_content(node, content.digest);
        }
        let location = Location { named: node, actual: self.actual(source) };
        *self.files.slot(node).location.insert(location)
    }
}
