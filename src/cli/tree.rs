//! Finding the top of the tree, and what the command line's targets mean there.

use std::path::{Path, PathBuf};

use bstr::BString;

use super::Error;
use super::flags::Flags;
use crate::graph::{Goal, Graph, NodeId, path};
use crate::platform::paths;
use crate::script;

pub const DEFAULT_SCRIPT: &str = "Construct";

pub struct Tree {
    /// Where cons was started.
    pub start: PathBuf,
    pub top: PathBuf,
    /// The name of the top script, in `top`.
    pub script: PathBuf,
    /// Whether `-t` had to search upward.
    pub has_climbed: bool,
}

impl Tree {
    /// Finds the top, and makes it the current directory.
    pub fn enter(flags: &Flags) -> Result<Self, Error> {
        let here =
            || paths::current_directory().map_err(Error::file("find", "the current directory"));
        let start = here()?;
        let named = flags.script.clone().unwrap_or(DEFAULT_SCRIPT.into());
        let mut base = start.as_path();
        if flags.searches_upward {
            let is_in_repository =
                flags.repositories.iter().any(|root| root.join(&named).is_file());
            let found = start.ancestors().find(|directory| directory.join(&named).is_file());
            base = found
                .or(is_in_repository.then_some(base))
                .ok_or_else(|| Error::NoTop(named.clone()))?;
        }
        let whole = base.join(&named);
        let (Some(directory), Some(script)) = (whole.parent(), whole.file_name()) else {
            return Err(Error::NoScript(named));
        };
        let mut top = start.clone();
        if directory != start {
            std::env::set_current_dir(directory).map_err(Error::file("change to", directory))?;
            top = here()?;
        }
        Ok(Self { has_climbed: base != start, script: script.into(), top, start })
    }

    /// A path from the command line, which may be meant from the top or from where cons started.
    pub fn find_file(&self, given: &Path) -> Option<PathBuf> {
        [&self.top, &self.start].iter().map(|base| base.join(given)).find(|file| file.exists())
    }

    /// The directory that the command line's targets are relative to.
    pub fn base(&self, graph: &mut Graph) -> NodeId {
        let top = graph.nodes.top();
        let start = graph.nodes.lookup(top, path::as_bytes(&self.start));
        if self.has_climbed && Some(start) != graph.build_directory() {
            graph.among_sources(start)
        } else {
            top
        }
    }

    /// The targets that were named, or else the scripts' defaults.
    pub fn requested(&self, graph: &mut Graph, targets: &[BString]) -> Vec<Goal> {
        let base = self.base(graph);
        match targets {
            [] => graph.defaults.clone(),
            _ => targets.iter().map(|name| script::goal(graph, base, name)).collect(),
        }
    }

    /// The requested targets, limited to the directory where `-t` started.
    pub fn goals(&self, graph: &mut Graph, targets: &[BString]) -> Vec<Goal> {
        let goals = self.requested(graph, targets);
        if !self.has_climbed {
            return goals;
        }
        let base = self.base(graph);
        let mirrors = graph.mirrors_of(base);
        let mut kept = Vec::new();
        for goal in goals {
            if !targets.is_empty() && graph.aliases.contains_key(&goal.name) {
                kept.push(goal);
                continue;
            }
            for node in graph.resolve(&goal) {
                let part_under = |&directory: &NodeId| overlap(graph, node, directory);
                let parts = part_under(&base).map_or_else(
                    || mirrors.iter().filter_map(part_under).collect(),
                    |part| vec![part],
                );
                kept.extend(parts.into_iter().map(|node| Goal { name: BString::default(), node }));
            }
        }
        kept
    }
}

/// The lower of two nodes, if one lies under the other.
fn overlap(graph: &Graph, one: NodeId, other: NodeId) -> Option<NodeId> {
    [(one, other), (other, one)]
        .into_iter()
        .find(|&(lower, upper)| graph.nodes.is_under(lower, upper))
        .map(|(lower, _)| lower)
}
