//! `--list`, `--affected`, and the names that a command line may hold.

use std::collections::BTreeSet;
use std::path::PathBuf;

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};

use crate::exec::RuleInfo;
use crate::graph::{Goal, Graph, NodeId, Rule, ScriptFile, path};
use crate::platform::paths;

pub fn lines(names: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<u8> {
    names.into_iter().flat_map(|name| [name.as_ref(), b"\n"].concat()).collect()
}

/// The aliases, the default targets, and the products that nothing else is made from.
pub fn overview(graph: &Graph, entries: &[RuleInfo]) -> Vec<u8> {
    let name = |goal: &Goal| {
        let is_alias = graph.aliases.contains_key(&goal.name);
        if is_alias { goal.name.to_vec() } else { graph.nodes.native_path(goal.node).to_vec() }
    };
    let alias = |(alias, members): (&BString, &Vec<Goal>)| {
        [alias.as_bytes(), b": ", &bstr::join(" ", members.iter().map(name))].concat()
    };
    let used: HashSet<NodeId> =
        entries.iter().flat_map(|entry| &entry.inputs).map(|input| input.original).collect();
    let products = entries.iter().flat_map(|entry| &graph.rules[entry.rule].targets);
    let unused = products.filter(|target| !used.contains(target));
    let sections: [(&str, BTreeSet<Vec<u8>>); 3] = [
        ("Aliases:\n", graph.aliases.iter().map(alias).collect()),
        ("Default targets:\n", graph.defaults.iter().map(name).collect()),
        (
            "Final products:\n",
            unused.map(|&target| graph.nodes.native_path(target).to_vec()).collect(),
        ),
    ];
    let mut text = Vec::new();
    for (heading, names) in sections.iter().filter(|(_, names)| !names.is_empty()) {
        text.extend(heading.bytes());
        text.extend(lines(names.iter().map(|name| [b"  ", &name[..]].concat())));
    }
    text
}

/// The targets that depend on `files`, however indirectly. A directory stands for all under it.
pub fn affected(graph: &Graph, entries: &[RuleInfo], files: &[NodeId]) -> Vec<u8> {
    let mut dependents: HashMap<NodeId, Vec<NodeId>> = HashMap::default();
    for entry in entries {
        let names = entry.inputs.iter().flat_map(|input| [input.node, input.original]);
        for name in names.chain(entry.other_inputs.iter().copied()) {
            let targets = dependents.entry(name).or_default();
            if !targets.ends_with(&graph.rules[entry.rule].targets) {
                targets.extend(&graph.rules[entry.rule].targets);
            }
        }
    }
    let real_files: HashSet<PathBuf> = files.iter().filter_map(|&it| real(graph, it)).collect();
    let files: HashSet<&NodeId> = files.iter().collect();
    let is_named = |&node: &NodeId| {
        graph.nodes.ancestors(node).any(|above| files.contains(&above))
            || real(graph, node).is_some_and(|it| it.ancestors().any(|it| real_files.contains(it)))
    };
    let mut pending: Vec<NodeId> = dependents.keys().copied().filter(is_named).collect();
    let declared = declared_under(graph, entries, is_named);
    let mut reached: BTreeSet<_> = declared.iter().map(|&it| graph.nodes.path(it)).collect();
    pending.extend(declared);
    while let Some(node) = pending.pop() {
        let targets = dependents.remove(&node).unwrap_or_default();
        reached.extend(targets.iter().map(|&target| graph.nodes.path(target)));
        pending.extend(targets);
    }
    lines(reached.into_iter().map(|name| path::native(name).to_vec()))
}

/// A path with no symbolic link in it. The file may be gone, though not its directory.
fn real(graph: &Graph, node: NodeId) -> Option<PathBuf> {
    let whole = graph.nodes.absolute_path(node);
    let (directory, name) = path::split(&whole);
    let beside =
        || Some(paths::real_path(path::as_path(directory)).ok()?.join(path::as_path(name)));
    paths::real_path(path::as_path(&whole)).ok().or_else(beside)
}

/// The targets of the scripts that `is_named` accepts, and of the scripts that those lead to.
fn declared_under(
    graph: &Graph,
    entries: &[RuleInfo],
    is_named: impl Fn(&NodeId) -> bool,
) -> Vec<NodeId> {
    let (mut scripts, mut covers_all) = (HashSet::default(), false);
    for ScriptFile { file, lineage } in &graph.script_files {
        match *lineage {
            Some((script, parent)) if is_named(file) || scripts.contains(&parent) => {
                scripts.insert(script);
            }
            Some(_) => {}
            None => covers_all |= is_named(file),
        }
    }
    let is_covered = |rule: &&Rule| {
        covers_all || rule.declarations.iter().any(|call| scripts.contains(&call.0.reader))
    };
    let rules = entries.iter().map(|entry| &graph.rules[entry.rule]);
    rules.filter(is_covered).flat_map(|rule| rule.targets.iter().copied()).collect()
}

/// The aliases, and the products under `base` with their directories, as they are typed there.
/// Below the top or in a project, those in the directories that are linked to `base` count too.
pub fn target_names(graph: &mut Graph, base: NodeId) -> BTreeSet<BString> {
    let is_top = base == graph.nodes.top();
    let has_mirrors = !is_top || graph.variant_directory.is_some();
    let mirrors = if has_mirrors { graph.mirrors_of(base) } else { Vec::new() };
    let mut names: BTreeSet<BString> = graph.aliases.keys().cloned().collect();
    let nodes = &graph.nodes;
    for base in mirrors.into_iter().chain([base]) {
        let prefix_length = if base == nodes.top() { 0 } else { nodes.path(base).len() + 1 };
        let with_directories = |target| nodes.ancestors(target).take_while(|&node| node != base);
        let under = nodes.targets_under(base).into_iter().flat_map(with_directories);
        names.extend(
            under.filter_map(|node| nodes.path(node).get(prefix_length..)).map(BString::from),
        );
    }
    names
}
