//! Hints for likely mistakes on the command line.

use std::ffi::OsString;
use std::io::{self, IsTerminal};

use bstr::{BString, ByteSlice};
use clap::CommandFactory;

use super::flags::Flags;
use super::tree::Tree;
use crate::graph::{Goal, Graph, path};
use crate::lang::error::did_you_mean;
use crate::query::lists;
use crate::report::complain;

/// Targets that other tools have, and what a project has instead.
const USUAL_TARGETS: &[(&str, &str)] = &[
    ("all", "`cons` alone builds everything"),
    ("check", "`cons test` runs the tests"),
    ("clean", "`cons -r` removes the products"),
    ("install", "no script names a file with `Deploy`"),
    ("uninstall", "`cons -r install` removes the installed files"),
];

/// For a long flag that was typed with one dash, and so was read as a bundle of letters.
pub fn missing_dash(words: &[OsString]) -> Option<String> {
    let command = Flags::command();
    let mut names = words.iter().filter_map(|word| word.to_str()?.strip_prefix('-'));
    names.find_map(|name| {
        let name = name.split('=').next()?;
        let is_long = command.get_arguments().any(|flag| flag.get_long() == Some(name));
        is_long.then(|| format!("there is no flag -{name}; did you mean `--{name}`?"))
    })
}

/// Explains why nothing was built. Cons prints nothing when it has no target, and wrapper scripts
/// may rely on that, so the hint appears only on a terminal or with flags that Cons lacks.
pub fn explain_idleness(flags: &Flags, graph: &Graph, targets: &[BString]) {
    let may_speak = flags.query.checks || flags.live.watches || io::stderr().is_terminal();
    if may_speak && targets.is_empty() && graph.defaults.is_empty() && !flags.query.is_query() {
        complain("no target is named, and no script sets a Default; `cons .` builds everything");
    }
}

/// Suggests the closest name for each unknown target, or unknown default if no target was named.
pub fn suggest_targets(tree: &Tree, graph: &mut Graph, targets: &[BString]) {
    let base = tree.base(graph);
    for Goal { name: typed, node } in tree.requested(graph, targets) {
        let exists = |graph: &Graph, place| path::as_path(graph.nodes.path(place)).exists();
        let mirrors = if tree.has_climbed { graph.mirrors_of(node) } else { Vec::new() };
        if graph.aliases.contains_key(&typed)
            || graph.nodes.holds_target(node)
            || mirrors.into_iter().chain([node]).any(|node| graph.is_derivable(node))
            || graph.original_of(node, exists).is_some()
        {
            continue;
        }
        if graph.variant_directory.is_some()
            && let Some((_, hint)) = USUAL_TARGETS.iter().find(|(name, _)| typed == *name)
        {
            complain(format_args!("there is no target \"{typed}\"; {hint}"));
            continue;
        }
        let names = lists::target_names(graph, base);
        let elsewhere = || {
            let name = names.iter().find(|name| path::split(name).1 == graph.nodes.name(node))?;
            Some(format!("did you mean `{name}`?"))
        };
        let candidates = names.iter().map(|name| name.to_str_lossy());
        let near = did_you_mean(typed.to_str_lossy().trim_start_matches("./"), candidates);
        if let Some(hint) = near.or_else(elsewhere) {
            complain(format_args!(
                "there is no target \"{typed}\"; {}",
                path::native(hint.as_bytes())
            ));
        }
    }
}
