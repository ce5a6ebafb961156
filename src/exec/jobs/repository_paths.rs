//! Letting a command reach the tools and libraries that only a repository has, and the tree's DLLs.

use std::sync::Arc;

use crate::exec::commands::Command;
use crate::exec::deps::Origin;
use crate::exec::rebuild::ResolvedRule;
use crate::exec::workspace::Workspace;
use crate::graph::render::replace_word;
use crate::graph::{NodeId, ProcessEnvironment, path};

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
    let process = workspace.graph.environments[workspace.recipe_of(resolved.rule).environment]
        .process
        .clone();
    let tools = info.tools.iter().filter(|tool| !tool.is_on_path).map(|tool| &tool.word);
    for word in tools.chain(&info.flags.files).chain(&info.flags.forced_includes) {
        let files: Vec<_> =
            process.program_files(word).iter().map(|it| workspace.lookup(it)).collect();
        let Some(&(_, there)) = inputs.iter().find(|(here, _)| files.contains(here)) else {
            continue;
        };
        let there = &workspace.native_path(there);
        match command {
            Command::Line(pieces) => *pieces = replace_word(pieces, word, there),
            Command::Arguments(arguments) => {
                arguments.iter_mut().filter(|it| *it == word).for_each(|it| *it = there.to_vec())
            }
            _ => {}
        }
    }
}

/// `process`, with the directories of the DLLs among a rule's inputs first on `PATH`.
fn with_dlls(
    workspace: &Workspace,
    resolved: &ResolvedRule,
    process: Arc<ProcessEnvironment>,
) -> Arc<ProcessEnvironment> {
    let (graph, nodes) = (&*workspace.graph, &workspace.graph.nodes);
    if graph.dlls.is_empty() {
        return process;
    }
    let dlls = resolved.inputs.files.iter().filter(|input| graph.is_dll(input.node));
    let directories =
        dlls.map(|dll| nodes.absolute_path(nodes.directory_of(workspace.actual(dll.node))));
    let mut path: Vec<Vec<u8>> = directories.map(|it| path::native(&it).to_vec()).collect();
    if path.is_empty() {
        return process;
    }
    path.dedup();
    path.extend(process.directories(b"PATH").map(Vec::from));
    Arc::new(process.with_path(&path))
}

/// The environment's `ENV`; with a tool's directory in a repository added to `PATH` if need be.
pub fn process_environment(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
) -> Arc<ProcessEnvironment> {
    let environment = workspace.recipe_of(resolved.rule).environment;
    let process =
        with_dlls(workspace, resolved, workspace.graph.environments[environment].process.clone());
    if workspace.graph.repositories.is_empty() {
        return process;
    }
    let inputs = inputs_in_repositories(workspace, resolved);
    let mut path: Vec<Vec<u8>> = Vec::new();
    for directory in process.program_directories() {
        let (node, nodes) = (workspace.lookup(directory), &workspace.graph.nodes);
        path.push(directory.to_vec());
        let here = inputs.iter().filter(|&&(here, _)| nodes.directory_of(here) == node);
        path.extend(here.map(|&(_, there)| {
            path::native(&nodes.absolute_path(nodes.directory_of(there))).to_vec()
        }));
    }
    if path.len() == process.program_directories().count() {
        return process;
    }
    Arc::new(process.with_path(&path))
}
