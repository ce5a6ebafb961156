//! `--graph=dot`: the dependency graph for Graphviz, simplified so that it stays readable.

use indexmap::{IndexMap, IndexSet};

use super::text;
use crate::exec::{Dependency, Relation, RuleInfo};
use crate::graph::{Graph, NodeId};

/// With more edges from headers than this, each directory's headers share one box.
const MOST_HEADER_EDGES: usize = 40;
/// How many names such a box shows.
const MOST_HEADER_NAMES: usize = 30;

const OPENING: &str = r##"digraph cons {
  graph [rankdir=LR, nodesep=0.12, ranksep=1];
  node [shape=box, height=0.3, fontname="Helvetica", fontsize=11, color="#8c959f"];
  edge [color="#57606a", arrowsize=0.6];
"##;
const PRODUCT: &str = r##"style="rounded,filled", fillcolor="#ddf4ff", color="#0969da""##;
/// The weights keep each source level with its object.
const FROM_SOURCE: &str = " [weight=10]";
const FROM_BOX: &str = r##" [style=dashed, color="#d0d7de", weight=0]"##;
const FROM_HEADER: &str = r##" [style=dashed, color="#afb8c1"]"##;

pub fn write(graph: &Graph, entries: &[RuleInfo]) -> String {
    let nodes = &graph.nodes;
    let name = |node| format!("\"{}\"", escape(nodes.path(node)));
    let is_drawn = |input: &&Dependency| {
        input.relation == Relation::Listed
            || nodes.rule(input.original).is_some()
            || nodes.in_tree(input.node)
    };
    let is_plain_header = |input: &Dependency| {
        input.relation == Relation::Included && nodes.rule(input.original).is_none()
    };
    let inputs = entries.iter().flat_map(|entry| &entry.inputs).filter(is_drawn);
    let folds = inputs.filter(|input| is_plain_header(input)).count() > MOST_HEADER_EDGES;
    // No path ends in a slash, so a box can't take a file's name.
    let box_name = |directory| format!("\"{}/\"", escape(nodes.path(directory)));

    let mut lines = IndexSet::new();
    let mut boxes: IndexMap<NodeId, IndexSet<NodeId>> = IndexMap::new();
    for entry in entries {
        for &target in &graph.rules[entry.rule].targets {
            lines.insert(format!("{} [{PRODUCT}]", name(target)));
            for input in entry.inputs.iter().filter(is_drawn) {
                let (from, style) = if folds && is_plain_header(input) {
                    let directory = nodes.directory_of(input.original);
                    boxes.entry(directory).or_default().insert(input.original);
                    (box_name(directory), FROM_BOX)
                } else if matches!(input.relation, Relation::Included | Relation::Observed) {
                    (name(input.original), FROM_HEADER)
                } else if nodes.rule(input.original).is_none() {
                    (name(input.original), FROM_SOURCE)
                } else {
                    (name(input.original), "")
                };
                lines.insert(format!("{from} -> {}{style}", name(target)));
            }
        }
    }
    for (directory, headers) in boxes {
        let mut names: Vec<String> = headers.iter().map(|&file| escape(nodes.name(file))).collect();
        names.sort();
        if names.len() > MOST_HEADER_NAMES {
            names.truncate(MOST_HEADER_NAMES);
            names.push(format!("and {} more", headers.len() - MOST_HEADER_NAMES));
        }
        let title = format!("headers in {}", escape(nodes.path(directory)));
        let label = format!("{title}\\l\\l{}\\l", names.join("\\l"));
        lines.insert(format!("{} [shape=folder, label=\"{label}\"]", box_name(directory)));
    }
    let body: String = lines.iter().map(|line| format!("  {line};\n")).collect();
    format!("{OPENING}{body}}}\n")
}

/// Escapes bytes for a DOT string, in which Graphviz also interprets HTML entities.
fn escape(bytes: &[u8]) -> String {
    let mut escaped = String::new();
    for letter in text(bytes).chars() {
        match letter {
            '"' | '\\' => escaped.extend(['\\', letter]),
            '&' => escaped.push_str("&amp;"),
            _ if letter.is_control() => escaped += &format!("\\\\x{:02x}", u32::from(letter)),
            _ => escaped.push(letter),
        }
    }
    escaped
}
