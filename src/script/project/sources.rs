//! Compiling a project's sources where they are.
//!
//! While the scripts run, `a.c` means `build/debug/a.c`, since a later rule may yet make it. Once
//! they end, each name that no rule makes is replaced by its source. So nothing is ever mirrored,
//! and the executor has no link to follow.

use std::sync::Arc;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use crate::accesses::tested;
use crate::graph::{Directory, Graph, Kind, Mark, NodeId, RecipeId, Role, path};
use crate::lang::{Result, Text, Unwind, Value};
use crate::platform::conventions::LIST_SEPARATOR;
use crate::script::builder::BuilderCall;
use crate::script::names;
use crate::script::state::{Pairs, ScriptState};

/// Takes the place of `..` in the name of an object whose source lies outside the tree.
const PARENT: &[u8] = b"__";

impl ScriptState {
    /// In a project, makes the names in search paths and `LIBS` mean the same in any script.
    pub fn anchor_names(&mut self, mut variables: Pairs) -> Pairs {
        if self.project.is_none() {
            return variables;
        }
        for (name, value) in &mut variables {
            match &name[..] {
                b"CPPPATH" | b"LIBPATH" | b"FMODDIR" | b"PCH" => *value = self.anchor_path(value),
                b"LIBS" => *value = self.anchor_libraries(value),
                _ => {}
            }
        }
        variables
    }

    pub fn anchor_path(&mut self, list: &Value) -> Value {
        let anchor = |entry: Text| {
            if entry.is_empty() || entry.starts_with(b"%") || entry.starts_with(b"#") {
                return entry;
            }
            // A source's name is shorter, and leads back to the same place.
            let node = self.node(&entry);
            if entry.starts_with(b"!") {
                return entry_at_source(self, node);
            }
            let node = self.graph.among_sources(node);
            let prefix = if self.graph.nodes.in_tree(node) { "#" } else { "" };
            Text::from([prefix.as_bytes(), self.graph.nodes.path(node)].concat())
        };
        let entries: Vec<Text> = names::path_entries(list).into_iter().map(anchor).collect();
        if list.as_array().is_some()
            || entries.iter().any(|entry| entry.contains_str(LIST_SEPARATOR))
        {
            Value::array(entries)
        } else {
            Text::from(bstr::join(LIST_SEPARATOR, entries)).into()
        }
    }

    /// Spells each `#name` in `LIBS` as the command will find it.
    fn anchor_libraries(&mut self, list: &Value) -> Value {
        if let Some(array) = list.as_array() {
            let words = names::flatten(array.values());
            return Value::array(words.iter().map(|word| self.anchor_libraries(word)));
        }
        let text = list.to_bytes();
        let anchor = |word: &[u8]| {
            if !word.starts_with(b"#") {
                return word.to_vec();
            }
            let node = self.node(word);
            let file = self.likely_place(self.file_to_link(node));
            [b"#", self.graph.nodes.native_path(file).as_bytes()].concat()
        };
        Text::from(bstr::join(" ", text.split_str(" ").map(anchor))).into()
    }

    /// Where commands will find a file, as far as can be told before the scripts end.
    pub fn likely_place(&mut self, node: NodeId) -> NodeId {
        let is_source = self.project.is_some()
            && self.graph.nodes.rule(node).is_none()
            && self.original(node).is_some();
        if is_source { self.graph.source_of(node) } else { node }
    }

    pub(super) fn resolve_links(&mut self) {
        let generated = directories_with_generated_files(self);
        self.search_beside_sources(&generated);
        let graph = &mut self.graph;
        trim_include_paths(graph, &generated);
        for id in graph.rules.ids() {
            for index in 0..graph.rules[id].sources.len() {
                let source = graph.rules[id].sources[index];
                // A rule that makes `x` from `x` copies the source to the variant's directory.
                let is_own_target = graph.nodes.rule(source) == Some(id);
                graph.rules[id].sources[index] =
                    if is_own_target { graph.source_of(source) } else { place_of(graph, source) };
            }
        }
        let (mut attributes, mut aliases, mut defaults) = Default::default();
        std::mem::swap(&mut attributes, &mut graph.attributes);
        std::mem::swap(&mut aliases, &mut graph.aliases);
        std::mem::swap(&mut defaults, &mut graph.defaults);
        for attributes in attributes.values_mut() {
            let goals = attributes.dependencies.iter_mut().map(|goal| &mut goal.node);
            goals.chain(&mut attributes.ignored).for_each(|it| *it = place_of(graph, *it));
        }
        for goal in aliases.values_mut().flatten().chain(&mut defaults) {
            goal.node = place_of(graph, goal.node);
        }
        (graph.attributes, graph.aliases, graph.defaults) = (attributes, aliases, defaults);
        for ((environment, file), scanner) in std::mem::take(&mut graph.file_scanners) {
            let file = place_of(graph, file);
            graph.file_scanners.insert((environment, file), scanner);
        }
        for id in graph.recipes.ids() {
            for index in 0..graph.recipes[id].action.steps.len() {
                if let Directory::Fixed(directory) = graph.recipes[id].action.steps[index].directory
                {
                    let directory = Directory::Fixed(place_of(graph, directory));
                    Arc::make_mut(&mut graph.recipes[id]).action.steps[index].directory = directory;
                }
            }
        }
    }

    /// Lets `#include "name"` cross between a directory and its twin, as if they were one. That is
    /// done for the directory of each source and of its script, if files are generated there.
    fn search_beside_sources(&mut self, generated: &HashSet<NodeId>) {
        let graph = &mut self.graph;
        let mut recipes: HashMap<(RecipeId, Vec<NodeId>), RecipeId> = HashMap::default();
        for id in graph.rules.ids().filter(|_| !generated.is_empty()) {
            let rule = &graph.rules[id];
            let (recipe, Some(&source)) = (rule.recipe, rule.sources.first()) else { continue };
            if graph.recipes[recipe].role != Role::Compile {
                continue;
            }
            let script = self.scripts[rule.declarations[0].0.reader].directory;
            let mut twins = vec![graph.nodes.directory_of(source), script];
            twins.dedup();
            twins.retain(|directory| generated.contains(directory));
            if twins.is_empty() {
                continue;
            }
            graph.rules[id].recipe =
                *recipes.entry((recipe, twins)).or_insert_with_key(|(_, twins)| {
                    let mut changed = (*graph.recipes[recipe]).clone();
                    let mut quoted: Vec<_> =
                        twins.iter().flat_map(|&it| graph.link_chain(it)).collect();
                    // A directory that is on `CPPPATH` is searched anyway.
                    quoted.retain(|&it| {
                        !changed.include_path.directories.contains(&it)
                            && may_hold_headers(graph, generated, it)
                    });
                    changed.include_path.quoted = quoted;
                    graph.recipes.push(Arc::new(changed))
                });
        }
    }
}

/// `!name` as any script can spell it.
fn entry_at_source(state: &ScriptState, source: NodeId) -> Text {
    let prefix = if state.graph.nodes.in_tree(source) { "!#" } else { "" };
    Text::from([prefix.as_bytes(), state.graph.nodes.path(source)].concat())
}

/// The first name that a rule makes on the way from `node` to its source, or else that source.
pub fn place_of(graph: &mut Graph, node: NodeId) -> NodeId {
    if graph.nodes.rule(node).is_some() {
        return node;
    }
    let chain = graph.link_chain(node);
    let is_made = |&name: &NodeId| {
        graph.nodes.holds_target(name)
            || graph.is_side_effect(name)
            || is_among_modules(graph, name)
            || graph.nodes.ancestors(name).any(|it| graph.nodes.rule(it).is_some())
    };
    let place = chain.iter().copied().find(is_made).unwrap_or(chain[chain.len() - 1]);
    if graph.nodes.kind(place) == Kind::Unknown {
        graph.nodes.set_kind(place, graph.nodes.kind(node));
    }
    place
}

/// Whether a name is that of an `FMODDIR`, or of a module file in one.
pub fn is_among_modules(graph: &Graph, node: NodeId) -> bool {
    let nodes = &graph.nodes;
    let is_module = matches!(path::split_suffix(nodes.name(node)).1, b".mod" | b".smod");
    nodes.is_marked(if is_module { nodes.directory_of(node) } else { node }, Mark::HoldsModules)
}

/// The directories under which a command makes a file that a source might include.
fn directories_with_generated_files(state: &ScriptState) -> HashSet<NodeId> {
    let (graph, shared) = (&state.graph, state.libraries.shared.values());
    let links: HashSet<NodeId> = shared.flat_map(|it| &it.links).map(|&(link, _)| link).collect();
    let generates =
        |recipe: RecipeId| matches!(graph.recipes[recipe].role, Role::Command | Role::Install);
    let rules = graph.rules.iter().filter(|(_, rule)| generates(rule.recipe));
    let files = rules.flat_map(|(_, rule)| &rule.targets).chain(graph.writers.keys());
    // The others are tests' results, `.pc` files and the links of shared libraries.
    let may_be_included = |&&file: &&NodeId| {
        let name = graph.nodes.path(file);
        !name.contains_str("/.") && !name.ends_with(b".pc") && !links.contains(&file)
    };
    let mut directories = HashSet::default();
    for &file in files.filter(may_be_included) {
        // The file itself counts, since a command may make a directory.
        for directory in graph.nodes.ancestors(file) {
            if !directories.insert(directory) {
                break;
            }
        }
    }
    directories
}

fn may_hold_headers(graph: &mut Graph, generated: &HashSet<NodeId>, directory: NodeId) -> bool {
    let nodes = &graph.nodes;
    if generated.contains(&directory)
        || nodes.ancestors(directory).any(|it| nodes.rule(it).is_some())
    {
        return true;
    }
    let exists =
        |graph: &Graph, place| tested(path::as_path(&graph.nodes.absolute_path(place))).is_dir();
    graph.source_of(directory) == directory
        && (graph.in_variant(directory) == directory
            || !generated.contains(&graph.in_variant(directory))
            || graph.original_of(directory, exists).is_some())
}

/// Drops the twin that can hold no header, which shortens commands and halves the search.
fn trim_include_paths(graph: &mut Graph, generated: &HashSet<NodeId>) {
    let mut answers = HashMap::default();
    let mut trim = |graph: &mut Graph, mut directories: Vec<NodeId>| {
        directories.retain(|&it| {
            *answers.entry(it).or_insert_with(|| may_hold_headers(graph, generated, it))
        });
        directories
    };
    for id in graph.recipes.ids() {
        let directories = trim(graph, graph.recipes[id].include_path.directories.clone());
        Arc::make_mut(&mut graph.recipes[id]).include_path.directories = directories;
    }
    for id in graph.scanners.ids() {
        graph.scanners[id].path = trim(graph, graph.scanners[id].path.clone());
    }
}

impl BuilderCall<'_> {
    /// Whether another environment compiles the same object in the same way. `Use` and `Append`
    /// make many environments that differ in nothing that a compiler sees.
    pub fn is_declared(
        &self,
        targets: &[NodeId],
        sources: &[NodeId],
        recipe: RecipeId,
    ) -> Result<bool> {
        let graph = &self.state.graph;
        let Some(rule) = graph.rule_of(targets[0]) else { return Ok(false) };
        let recipes = [rule.recipe, recipe].map(|id| &graph.recipes[id]);
        let [earlier, this] =
            recipes.map(|it| &self.state.environments[it.environment].environment);
        if recipes[1].role.accumulates()
            && earlier.get("HOST").to_text() != this.get("HOST").to_text()
        {
            let error = Unwind::error(format!(
                "\"{}\" is built both for this machine and for the host",
                graph.nodes.path(targets[0])
            ));
            return Err(error.with_hint("give the one that `Native` builds a name of its own"));
        }
        Ok(recipes[1].role == Role::Compile
            && (&rule.targets[..], &rule.sources[..]) == (targets, sources)
            && recipes[0].likeness == recipes[1].likeness
            && earlier.process().0 == this.process().0)
    }

    /// Declares a project's object for `source`, in the variant's directory wherever the source is.
    /// `name` is its usual name; if that is taken by other flags or another source, it gets a number.
    pub fn project_object(
        &mut self,
        name: NodeId,
        compile: impl Fn(&mut Self, NodeId) -> Result<()>,
    ) -> Result<NodeId> {
        let graph = &mut self.state.graph;
        let mut first = name;
        if !graph.nodes.in_tree(name) {
            let relative = graph.nodes.relative_path(graph.nodes.top(), name);
            // A file on another drive has an absolute path, whose root can't be part of a name.
            let parts = path::components(path::split_root(&relative).1)
                .map(|part| if part == b".." { PARENT } else { part });
            first = graph.nodes.lookup(graph.nodes.top(), &bstr::join("/", parts));
        }
        first = graph.in_variant(first);
        let (mut object, mut number) = (first, 1);
        loop {
            let is_taken = self.state.graph.nodes.rule(object).is_some();
            self.state.claim_file(self.interpreter, object)?;
            match compile(self, object) {
                Err(_) if is_taken => number += 1,
                outcome => return outcome.map(|()| object),
            }
            let nodes = &mut self.state.graph.nodes;
            let (stem, suffix) = path::split_suffix(nodes.name(first));
            let numbered = [stem, format!("-{number}").as_bytes(), suffix].concat();
            object = nodes.step(nodes.directory_of(first), &numbered);
        }
    }
}
