//! `--graph=json`: the dependency graph, for other programs to read.

use serde_json::{Value, json};

use super::text;
use crate::exec::{Dependency, Relation, RuleInfo};
use crate::graph::Graph;

const FORMAT_VERSION: u32 = 1;

pub fn write(graph: &Graph, entries: &[RuleInfo]) -> String {
    let name = |node| text(graph.nodes.path(node));
    let input = |input: &Dependency| {
        let kind = match input.relation {
            Relation::Listed => "listed",
            Relation::Included => "included",
            Relation::Linked => "linked",
            Relation::Observed => "observed",
            Relation::Tool => "tool",
        };
        let mut object = json!({ "path": name(input.node), "kind": kind });
        if input.original != input.node {
            object["original"] = name(input.original).into();
        }
        if let Some(includer) = input.included_by {
            object["included_by"] = name(includer).into();
        }
        object
    };
    let mut targets = Vec::new();
    for entry in entries {
        let inputs: Value = entry.inputs.iter().map(input).collect();
        let commands: Value = entry.commands.iter().map(|command| text(command)).collect();
        for &target in &graph.rules[entry.rule].targets {
            targets.push(json!({ "path": name(target), "inputs": inputs, "commands": commands }));
        }
    }
    format!("{:#}\n", json!({ "version": FORMAT_VERSION, "targets": targets }))
}
