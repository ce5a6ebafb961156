//! `--compdb`: the compile commands, in the form that clangd and clang-tidy read.
//!
//! An editor opens the original sources, and may do so before any build. So paths in linked
//! directories, which may still be empty, are rewritten to their sources.

use bstr::ByteSlice;
use serde_json::{Value, json};

use super::process::{Process, Shell};
use super::text;
use crate::exec::{Dependency, Relation, RuleInfo};
use crate::graph::{Graph, NodeId, Role, path};
use crate::scan::modules::{Dialect, Language};
use crate::scan::tools::is_cl;
use crate::scan::{SimpleCommand, is_compiler};

pub const FILE_NAME: &str = "compile_commands.json";

const DIRECTORY_FLAGS: &[&str] = &["-I", "-iquote", "-isystem", "-idirafter"];
const ANALYSERS: &[&str] = &["clang-check", "clang-format", "clang-tidy"];

pub fn entries(graph: &mut Graph, entries: &[RuleInfo]) -> Vec<Value> {
    let (mut database, mut shell) = (Vec::new(), Shell::default());
    for entry in entries {
        for source in entry.inputs.iter().filter(|input| input.relation == Relation::Listed) {
            if let Some(command) = compilation(graph, entry, source) {
                let process = &shell.interpret(graph, entry, command);
                let arguments = arguments(graph, entry, source, process);
                let nodes = &graph.nodes;
                let name = |node| text(&spell(graph, process, node));
                database.push(json!({
                    "directory": text(&path::native(&nodes.absolute_path(process.directory))),
                    "file": name(source.original),
                    "output": name(graph.rules[entry.rule].targets[0]),
                    "arguments": arguments.iter().map(|word| text(word)).collect::<Value>(),
                }));
            }
        }
    }
    database
}

/// The command that compiles `source`, if one does.
fn compilation<'e>(
    graph: &mut Graph,
    entry: &'e RuleInfo,
    source: &Dependency,
) -> Option<&'e SimpleCommand> {
    let rule = &graph.rules[entry.rule];
    let is_object = graph.recipes[rule.recipe].role == Role::Compile;
    let suffix = path::split_suffix(graph.nodes.name(source.node)).1;
    if !matches!(suffix, b".c" | b".m" | b".mm") && Language::of_suffix(suffix).is_none() {
        return None;
    }
    let is_compiling = |word: &Vec<u8>| {
        (is_compiler(word) || Dialect::of_program(word).is_some())
            && !ANALYSERS.iter().any(|name| path::split(word).1.contains_str(name))
    };
    let mut compilers: Vec<_> =
        entry.processes.iter().filter(|command| command.words.iter().any(is_compiling)).collect();
    // Another line may only list the headers.
    compilers.sort_by_key(|command| !command.words.iter().any(|word| word == b"-c"));
    // An object's compiler may have any name.
    let others = entry.processes.iter().rev().filter(|_| is_object);
    compilers.into_iter().chain(others).find(|command| {
        let directory = graph.nodes.lookup(graph.nodes.top(), &command.directory);
        command.words.iter().any(|word| names(graph, directory, word, source.named))
    })
}

fn names(graph: &mut Graph, directory: NodeId, word: &[u8], file: NodeId) -> bool {
    word.ends_with(graph.nodes.name(file)) && graph.nodes.lookup(directory, word) == file
}

fn spell(graph: &Graph, process: &Process, node: NodeId) -> Vec<u8> {
    let nodes = &graph.nodes;
    if process.directory == nodes.top() {
        nodes.native_path(node).to_vec()
    } else {
        path::native(&nodes.absolute_path(node)).to_vec()
    }
}

fn arguments(
    graph: &mut Graph,
    entry: &RuleInfo,
    source: &Dependency,
    process: &Process,
) -> Vec<Vec<u8>> {
    let implied = process.flags_for_variables(graph.nodes.name(source.node));
    let mut words = process.words.iter().chain(&implied);
    let moved: Vec<_> = entry.inputs.iter().filter(|input| input.named != input.original).collect();
    let (mut arguments, mut searched) = (Vec::new(), Vec::new());
    let (flags, quote_flag): (&[&str], &[u8]) = if process.words.iter().any(|word| is_cl(word)) {
        (&["/I", "-I"], b"/I")
    } else {
        (DIRECTORY_FLAGS, b"-iquote")
    };
    while let Some(word) = words.next() {
        let flag = flags.iter().find(|flag| word.starts_with(flag.as_bytes()));
        let Some(flag) = flag.map(|flag| flag.as_bytes()) else {
            let input =
                moved.iter().find(|input| names(graph, process.directory, word, input.named));
            let original = input.map(|input| spell(graph, process, input.original));
            arguments.push(original.unwrap_or_else(|| word.clone()));
            continue;
        };
        let separate = if word == flag { words.next() } else { None };
        let name = separate.map_or(&word[flag.len()..], |name| name);
        let directory = graph.nodes.lookup(process.directory, name);
        searched.push(directory);
        // The linked directory stays on the path, after its sources, for the headers generated
        // there.
        if graph.source_of(directory) != directory {
            for place in graph.places_of(directory) {
                arguments.push([flag, &spell(graph, process, place)].concat());
            }
        }
        arguments.extend([word].into_iter().chain(separate).cloned());
    }

    let mut additions = Vec::new();
    for header in entry.inputs.iter().filter(|input| input.relation == Relation::Included) {
        if let Some(directory) = beside_link(graph, header, source, &searched) {
            additions.push([quote_flag, &spell(graph, process, directory)[..]].concat());
        }
        if let Some(directory) = before_install(graph, header.node, &searched) {
            additions.push([b"-I", &spell(graph, process, directory)[..]].concat());
        }
    }
    for addition in additions {
        if !arguments.contains(&addition) {
            arguments.push(addition);
        }
    }
    arguments
}

/// The directory of a linked file, if a header is generated next to it. The compiler would not find
/// that header next to the original file.
fn beside_link(
    graph: &mut Graph,
    header: &Dependency,
    source: &Dependency,
    searched: &[NodeId],
) -> Option<NodeId> {
    let includer = header.included_by.unwrap_or(source.node);
    let is_linked = graph.source_of(includer) != includer || source.original != source.node;
    let (nodes, beside) = (&graph.nodes, graph.nodes.directory_of(includer));
    let lies_under = |&directory: &NodeId| nodes.is_under(header.node, directory);
    let is_found_there = lies_under(&beside) || !searched.iter().any(lies_under);
    (is_linked && nodes.rule(header.node).is_some() && is_found_there).then_some(beside)
}

/// For a header that is yet to be installed, the directory where the same name finds its source.
fn before_install(graph: &mut Graph, header: NodeId, searched: &[NodeId]) -> Option<NodeId> {
    let rule = graph.rule_of(header)?;
    if graph.recipes[rule.recipe].role != Role::Install
        || path::as_path(graph.nodes.path(header)).exists()
    {
        return None;
    }
    let source = graph.source_of(*rule.sources.first()?);
    let nodes = &graph.nodes;
    let mut pairs = nodes.ancestors(header).zip(nodes.ancestors(source));
    let (_, below) = pairs
        .by_ref()
        .take_while(|&(installed, original)| nodes.name(installed) == nodes.name(original))
        .find(|&(installed, _)| searched.contains(&nodes.directory_of(installed)))?;
    Some(nodes.directory_of(below))
}
