//! Letting a command reach the tools and libraries that only a repository has.

use std::sync::Arc;

use bstr::BString;

use super::Build;
use super::discover::Origin;
use super::prepare::Command;
use super::task::Plan;
use crate::graph::{NodeId, ProcessEnvironment};

impl Build<'_> {
    /// The tools and libraries of a plan that are in a repository, by their names here and there.
    fn borrowed_inputs(&self, plan: &Plan) -> Vec<(NodeId, NodeId)> {
        let unlisted = plan.inputs.iter().filter(|input| {
            !matches!(input.origin, Origin::Listed | Origin::ScannedRoot | Origin::Scanned)
        });
        unlisted
            .filter_map(|input| Some((input.node, self.progress[input.node].place?.named)))
            .filter(|(here, there)| here != there)
            .collect()
    }

    /// Where a command spells out the path of a tool or a library that is only in a repository,
    /// names it there.
    pub(super) fn name_files_in_repositories(&mut self, plan: &Plan, command: &mut Command) {
        if self.graph.repositories.is_empty() {
            return;
        }
        let (top, borrowed) = (self.graph.nodes.top(), self.borrowed_inputs(plan));
        let spelled =
            plan.brief.tools.iter().filter(|tool| !tool.is_on_path).map(|tool| &tool.word);
        for word in spelled.chain(&plan.brief.flags.files).chain(&plan.brief.flags.forced_includes)
        {
            let node = self.graph.nodes.lookup(top, word);
            let Some(&(_, there)) = borrowed.iter().find(|(here, _)| *here == node) else {
                continue;
            };
            match command {
                Command::Line(pieces) => {
                    *pieces = crate::graph::render::replace_word(pieces, word, self.path(there))
                }
                Command::Arguments(arguments) => {
                    arguments
                        .iter_mut()
                        .filter(|argument| *argument == word)
                        .for_each(|argument| *argument = self.path(there).to_vec());
                }
                _ => {}
            }
        }
    }

    /// The environment's `ENV`; with a tool's directory in a repository added to `PATH` if need be.
    pub(super) fn process_environment(&mut self, plan: &Plan) -> Arc<ProcessEnvironment> {
        let process =
            self.graph.environments[self.recipe_of(plan.rule).environment].process.clone();
        if self.graph.repositories.is_empty() {
            return process;
        }
        let (top, borrowed) = (self.graph.nodes.top(), self.borrowed_inputs(plan));
        let mut path: Vec<Vec<u8>> = Vec::new();
        for directory in process.directories(b"PATH") {
            let node = self.graph.nodes.lookup(top, directory);
            let nodes = &self.graph.nodes;
            path.push(directory.to_vec());
            let here = borrowed.iter().filter(|&&(here, _)| nodes.directory_of(here) == node);
            path.extend(here.map(|&(_, there)| nodes.absolute_path(nodes.directory_of(there))));
        }
        let with_path = |(name, value): &(BString, BString)| {
            (
                name.clone(),
                if name == "PATH" { bstr::join(":", &path).into() } else { value.clone() },
            )
        };
        if path.len() == process.directories(b"PATH").count() {
            process
        } else {
            Arc::new(ProcessEnvironment(process.0.iter().map(with_path).collect()))
        }
    }
}
