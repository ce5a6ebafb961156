//! Letting a command reach the tools and libraries that only a repository has.

use std::sync::Arc;

use bstr::BString;

use crate::exec::commands::Command;
use crate::exec::deps::Origin;
use crate::exec::rebuild::ResolvedRule;
use crate::exec::workspace::Workspace;
use crate::graph::render::replace_word;
use crate::graph::{NodeId, ProcessEnvironment};

/// The tools and libraries of a rule that are in a repository, by their names here and there.
fn inputs_in_repositories(workspace: &Workspace, resolved: &ResolvedRule) -> Vec<(NodeId, NodeId)> {
    let implicit = resolved.inputs.files.iter().filter(|input| {
        !matches!(input.origin, Origin::Declared | Origin::ScannedRoot | Origin::Scanned)
    });
    let located = implicit.filter_map(|it| Some((it.node, workspace.location(it.node)?.named)));
    located.filter(|(here, there)| here != there).collect()
}

/// Where a command spells out the path of a tool or a library that is only in a repository,
/// names it there.
pub fn name_files_in_repositories(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
    command: &mut Command,
) {
    if workspace.graph.repositories.is_empty() {
        return;
    }
    let (info, inputs) = (&resolved.info, inputs_in_repositories(workspace, resolved));
    let tools = info.tools.iter().filter(|tool| !tool.is_on_path).map(|tool| &tool.word);
    for word in tools.chain(&info.flags.files).chain(&info.flags.forced_includes) {
        let node = workspace.lookup(word);
        let Some(&(_, there)) = inputs.iter().find(|(here, _)| *here == node) else { continue };
        let there = workspace.path(there);
        match command {
            Command::Line(pieces) => *pieces = replace_word(pieces, word, there),
            Command::Arguments(arguments) => {
                arguments.iter_mut().filter(|it| *it == word).for_each(|it| *it = there.to_vec())
            }
            _ => {}
        }
    }
}

/// The environment's `ENV`; with a tool's directory in a repository added to `PATH` if need be.
pub fn process_environment(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
) -> Arc<ProcessEnvironment> {
    let environment = workspace.recipe_of(resolved.rule).environment;
    let process = workspace.graph.environments[environment].process.clone();
    if workspace.graph.repositories.is_empty() {
        return process;
    }
    let inputs = inputs_in_repositories(workspace, resolved);
    let mut path: Vec<Vec<u8>> = Vec::new();
    for directory in process.directories(b"PATH") {
        let (node, nodes) = (workspace.lookup(directory), &workspace.graph.nodes);
        path.push(directory.to_vec());
        let here = inputs.iter().filter(|&&(here, _)| nodes.directory_of(here) == node);
        path.extend(here.map(|&(_, there)| nodes.absolute_path(nodes.directory_of(there))));
    }
    if path.len() == process.directories(b"PATH").count() {
        return process;
    }
    let with_path = |(name, value): &(BString, BString)| {
        (name.clone(), if name == "PATH" { bstr::join(":", &path).into() } else { value.clone() })
    };
    Arc::new(ProcessEnvironment(process.0.iter().map(with_path).collect()))
}
