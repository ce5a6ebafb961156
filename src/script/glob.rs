//! `Glob`: matches a pattern against the build's view of a directory, which includes linked
//! sources, repositories and targets that are not built yet.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bstr::ByteSlice;

use super::commands::names_in;
use super::names;
use super::state::ScriptState;
use crate::accesses::{inspected, tested};
use crate::graph::{Graph, NodeId, matches_glob, path};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};
use crate::platform::{MetadataExt, file::status};
use crate::snapshot::{note_products, noted};
use crate::store::consign::{self, Consign};

/// The most patterns that `{a,b}` may expand to.
const ALTERNATIVES_LIMIT: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Entry {
    File,
    Directory,
    /// A directory that `**` skips, because its files also appear under another path.
    Alias,
}

pub fn glob(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let mut found = BTreeSet::new();
    for pattern in names_in(call)? {
        for pattern in alternatives(&pattern)? {
            let (anchor, rest) = match pattern[..] {
                [b'#' | b'!', ..] => pattern.split_at(1),
                _ => path::split_root(&pattern),
            };
            let start = state.node(if anchor.is_empty() { b"." } else { anchor });
            let mut components: Vec<&[u8]> =
                rest.split_str("/").filter(|component| !component.is_empty()).collect();
            let wanted = if rest.ends_with(b"/") { Entry::Directory } else { Entry::File };
            if components.last() == Some(&&b"**"[..]) {
                components.push(b"*");
            }
            for name in matches(state, start, &components, wanted) {
                let guard = if anchor.is_empty() && matches!(name[..], [b'#' | b'!', ..]) {
                    b"./"
                } else {
                    anchor
                };
                found.insert([guard, &name.replace("%", "%%")].concat());
            }
        }
    }
    if !call.wants_list() {
        return Ok(vec![(found.len() as i64).into()]);
    }
    Ok(found.into_iter().map(|name| Text::from(name).into()).collect())
}

/// The patterns that `{a,b}` stands for.
fn alternatives(pattern: &[u8]) -> Result<Vec<Vec<u8>>> {
    let (mut open, mut plain) = (vec![pattern.to_vec()], Vec::new());
    while let Some(pattern) = open.pop() {
        match pattern.find_byte(b'}').and_then(|end| Some((pattern[..end].rfind_byte(b'{')?, end)))
        {
            Some((start, end)) => {
                let choices = pattern[start + 1..end].split_str(",");
                open.extend(
                    choices.map(|choice| [&pattern[..start], choice, &pattern[end + 1..]].concat()),
                );
            }
            None => plain.push(pattern),
        }
        if open.len() + plain.len() > ALTERNATIVES_LIMIT {
            return Err(Unwind::error(format!(
                "a Glob pattern has more than {ALTERNATIVES_LIMIT} alternatives"
            )));
        }
    }
    Ok(plain)
}

/// The matching paths, relative to `start`.
fn matches(
    state: &mut ScriptState,
    start: NodeId,
    components: &[&[u8]],
    wanted: Entry,
) -> Vec<Vec<u8>> {
    let mut found = Vec::new();
    let mut pending = vec![(start, Vec::new(), components)];
    while let Some((directory, prefix, components)) = pending.pop() {
        let Some((&component, later)) = components.split_first() else { continue };
        let mut descend = |state: &mut ScriptState, name: &[u8], rest| {
            pending.push((
                step(&mut state.graph, directory, name),
                [&prefix, name, b"/"].concat(),
                rest,
            ));
        };
        if !later.is_empty() && component.find_byteset(b"*?[\\").is_none() {
            descend(state, component, later);
            continue;
        }
        for (name, entry) in entries(state, directory, component) {
            let is_hidden = name.starts_with(b".") && !component.starts_with(b".");
            match (component, later) {
                _ if is_hidden => {}
                (b"**", _) if entry == Entry::Directory => descend(state, &name, components),
                (b"**", _) => {}
                _ if !matches_glob(component, &name) => {}
                (_, []) if (entry == Entry::File) == (wanted == Entry::File) => {
                    found.push([&prefix[..], &name].concat())
                }
                (_, [_, ..]) if entry != Entry::File => descend(state, &name, later),
                _ => {}
            }
        }
        if component == b"**" {
            pending.push((directory, prefix, later));
        }
    }
    found
}

fn step(graph: &mut Graph, directory: NodeId, name: &[u8]) -> NodeId {
    if name == b".." {
        names::resolve(graph, directory, name)
    } else {
        graph.nodes.step(directory, name)
    }
}

/// A directory's entries: its sources, wherever they are stored, and the targets declared so far.
/// Products left by an earlier run are omitted, or a second run would match more than the first.
fn entries(state: &mut ScriptState, directory: NodeId, pattern: &[u8]) -> BTreeMap<Vec<u8>, Entry> {
    let mut entries = BTreeMap::new();
    let places = state.graph.places_of(directory);
    for &place in places.iter().rev() {
        let absolute = state.graph.nodes.absolute_path(place);
        let absolute = path::as_path(&absolute);
        crate::accesses::note_listing(absolute, pattern);
        let consign = absolute.join(path::as_path(consign::FILE_NAME));
        note_products(&consign);
        let signatures = Consign::parse(&std::fs::read(&consign).unwrap_or_default());
        for file in std::fs::read_dir(absolute).into_iter().flatten().flatten() {
            let name = path::as_bytes(file.file_name().as_ref()).to_vec();
            let Ok(kind) = file.file_type() else { continue };
            let is_product = || {
                // Once someone has edited it, a product that has no rule is a source.
                let nodes = &state.graph.nodes;
                let has_rule =
                    nodes.find_child(place, &name).and_then(|it| nodes.rule(it)).is_some();
                let look: fn(&Path) -> &Path = if has_rule { noted } else { inspected };
                let entry = signatures.get(&name).filter(|entry| entry.build.is_some());
                entry.filter(|_| matches_glob(pattern, &name)).is_some_and(|entry| {
                    noted(&consign);
                    status(look(&file.path())).is_ok_and(|file| file.mtime() == entry.modified)
                })
            };
            let entry = match kind {
                _ if kind.is_dir() => Entry::Directory,
                _ if kind.is_symlink() && tested(&file.path()).is_dir() => Entry::Alias,
                _ if (kind.is_symlink() && !file.path().exists())
                    || name.starts_with(b".cons")
                    || is_product() =>
                {
                    continue;
                }
                _ => Entry::File,
            };
            entries.insert(name, entry);
        }
    }
    let (nodes, graph) = (&state.graph.nodes, &state.graph);
    for child in [places[0], directory].into_iter().flat_map(|directory| nodes.children(directory))
    {
        let entry = match nodes.rule(child) {
            Some(_) => Entry::File,
            None if graph.links.contains_key(&child) || graph.repositories.contains(&child) => {
                Entry::Alias
            }
            None if nodes.holds_target(child) => Entry::Directory,
            None => continue,
        };
        entries.insert(nodes.name(child).to_vec(), entry);
    }
    if let Some(build) = graph.build_directory().filter(|_| places[0] == nodes.top()) {
        entries.remove(nodes.name(build).as_bytes());
    }
    entries
}
