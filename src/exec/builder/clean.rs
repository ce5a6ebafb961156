//! Removing products, for `-r`.

use foldhash::HashSet;

use super::Builder;
use crate::exec::deps::modules;
use crate::exec::workspace::Workspace;
use crate::exec::{BuildResult, Event, Failure, Output};
use crate::graph::template::Part;
use crate::graph::{Goal, Graph, Mark, NodeId, RuleId};

impl Builder<'_> {
    pub fn remove_products(&mut self, goals: &[Goal]) -> BuildResult {
        self.workspace.options.keeps_going = true;
        // From here on, a directory stands for the passes of its tests too.
        self.workspace.graph.tests.clear();
        protect_sources(self.workspace.graph);
        self.for_each_product(goals, Self::remove_product);
        // `Clean` may also name a directory or an alias, which is no product.
        for goal in goals {
            let mut owners = owners_under(self.workspace.graph, goal).into_iter();
            if let Err(failure) = owners.try_for_each(|it| remove_extras(&mut self.workspace, it)) {
                self.report(&failure);
                break;
            }
        }
        self.tasks.result()
    }

    /// Removes the products whose rules are gone, for `--prune`.
    pub fn remove_orphans(&mut self) -> BuildResult {
        self.workspace.options.keeps_going = true;
        self.workspace.open();
        for orphan in self.workspace.orphans() {
            if let Err(failure) = remove_file(&mut self.workspace, orphan) {
                self.report(&failure);
            }
        }
        self.tasks.result()
    }

    fn remove_product(&mut self, target: NodeId, rule: RuleId) -> Result<(), Failure> {
        let depfile = self.depfile_of(rule)?;
        let workspace = &mut self.workspace;
        let side_effects =
            workspace.graph.attributes.get(&target).map(|it| it.side_effects.clone());
        let mut outcome = Ok(());
        if workspace.source_behind(target, rule).is_none()
            && workspace.namesake_of(target).is_none()
        {
            // A directory outside a project's own may hold files that a person put there.
            let graph = &*workspace.graph;
            let is_ours =
                graph.variant_directory.is_some_and(|it| graph.nodes.is_under(target, it));
            let remove = if is_ours { remove_tree } else { remove_file };
            outcome = remove(workspace, target);
        }
        for file in side_effects.into_iter().flatten().chain(depfile) {
            if workspace.source_behind(file, rule).is_none() {
                outcome = outcome.and(remove_tree(workspace, file));
            }
        }
        outcome.and(remove_module_files(workspace, target)).and(remove_extras(workspace, target))
    }

    pub(super) fn depfile_of(&mut self, rule: RuleId) -> Result<Option<NodeId>, Failure> {
        let workspace = &mut self.workspace;
        let Some(template) = &workspace.recipe_of(rule).depfile else { return Ok(None) };
        // A fixed name may be an old tree's own variable, and name a source.
        if !template.parts.iter().any(|part| matches!(part, Part::Files(..))) {
            return Ok(None);
        }
        let name = self.commands.render_text(workspace, &[rule], template)?;
        Ok(Some(workspace.lookup(&name)).filter(|&file| !workspace.is_directory(file)))
    }
}

/// `Clean` may name a directory that also holds scripts, or the sources of rules.
fn protect_sources(graph: &mut Graph) {
    let extras: HashSet<NodeId> =
        graph.attributes.values().flat_map(|it| it.cleaned_with.clone()).collect();
    if extras.is_empty() {
        return;
    }
    let scripts = graph.script_files.iter().map(|script| script.file);
    let sources = graph.rules.iter().flat_map(|(_, rule)| rule.sources.clone());
    for file in scripts.chain(sources).collect::<Vec<_>>() {
        let file = graph.source_of(file);
        let is_made = graph.nodes.rule(file).is_some() || graph.is_side_effect(file);
        if !is_made && !extras.contains(&file) {
            graph.nodes.mark(file, Mark::NoClean);
        }
    }
}

/// The directories and aliases under a goal to which `Clean` may have given files.
fn owners_under(graph: &mut Graph, goal: &Goal) -> Vec<NodeId> {
    let (members, aliases) = graph.resolve_with_aliases(goal);
    let nodes = &mut graph.nodes;
    let aliases: Vec<_> = aliases.iter().map(|name| nodes.lookup(nodes.top(), name)).collect();
    let is_covered = |&owner: &NodeId| {
        let is_inside = members.iter().any(|&member| nodes.is_under(owner, member));
        let is_alias = graph.aliases.contains_key(nodes.path(owner)) && !nodes.holds_target(owner);
        nodes.rule(owner).is_none() && ((is_inside && !is_alias) || aliases.contains(&owner))
    };
    let mut owners: Vec<NodeId> = graph.attributes.keys().copied().filter(is_covered).collect();
    owners.sort_unstable();
    owners
}

fn remove_module_files(workspace: &mut Workspace, object: NodeId) -> Result<(), Failure> {
    if is_protected(workspace.graph, object) {
        return Ok(());
    }
    let files = modules::recorded_outputs(workspace, object);
    files.iter().try_for_each(|&file| remove_file(workspace, file))?;
    // A compiler may have left more there than the sources declare.
    let directory =
        (!files.is_empty()).then(|| modules::private_directory(workspace.graph, object));
    directory.map_or(Ok(()), |directory| remove_tree(workspace, directory))
}

fn remove_extras(workspace: &mut Workspace, owner: NodeId) -> Result<(), Failure> {
    let extras = workspace.graph.attributes.get(&owner).map(|it| it.cleaned_with.clone());
    extras.into_iter().flatten().try_for_each(|extra| remove_tree(workspace, extra))
}

fn is_protected(graph: &Graph, node: NodeId) -> bool {
    graph.nodes.is_marked(node, Mark::NoClean)
        || graph.repository_of(node).is_some()
        || graph.nodes.is_under(graph.nodes.top(), node)
}

/// Removes a file, and leaves a directory alone.
fn remove_file(workspace: &mut Workspace, file: NodeId) -> Result<(), Failure> {
    if let Ok(stat) = workspace.disk().stat_link(workspace.path(file))
        && !stat.is_directory()
        && !is_protected(workspace.graph, file)
    {
        workspace.remove(file, &stat)?;
        let line = [b"Removed ", &workspace.native_path(file)[..]].concat();
        workspace.observer.notice(Event::Output(&Output::Notice(line)));
    }
    Ok(())
}

/// Removes a file, or a directory with all that it holds.
fn remove_tree(workspace: &mut Workspace, root: NodeId) -> Result<(), Failure> {
    let stat = workspace.disk().stat_link(workspace.path(root));
    let Some(stat) =
        stat.ok().filter(|it| it.is_directory() && !is_protected(workspace.graph, root))
    else {
        return remove_file(workspace, root);
    };
    let entries = workspace.walk(root, |_, _| true).entries;
    entries.iter().try_for_each(|&(file, _)| remove_file(workspace, file))?;
    for (directory, stat) in entries.into_iter().rev().chain([(root, stat)]) {
        if stat.is_directory() {
            // A directory stays if it still holds a `NoClean` file.
            let _ = workspace.remove(directory, &stat);
        }
    }
    Ok(())
}
