//! `Provide` and `Use`: what a library's users need, passed on from library to library.

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};

use super::builder::BuilderCall;
use super::commands::unescaped;
use super::environment::Environment;
use super::flags::USED;
use super::linking::SharedLibrary;
use super::names::{flatten, name_text, path_entries};
use super::objects::{Type, check_options, named_pairs};
use super::state::ScriptState;
use super::variables;
use crate::graph::{NodeId, Role};
use crate::lang::{Call, Hash, Interpreter, Result, Text, Unwind, Value};

/// The variables that a library can add to.
const KEYS: [&str; 6] = ["CPPPATH", "CFLAGS", "CXXFLAGS", "LDFLAGS", "LIBPATH", "LIBS"];
/// The entry of `USED` that names the libraries given to `Use`.
const DIRECT: &str = "DIRECT";
/// The entry that names those and all that they need, in link order.
const ALL: &str = "ALL";

#[derive(Default)]
pub struct Libraries {
    /// By the name that `SharedLibrary` returned.
    pub shared: HashMap<NodeId, SharedLibrary>,
    provided: HashMap<NodeId, Needs>,
}

/// What a library's users need.
#[derive(Clone, Default)]
pub struct Needs {
    /// Each variable's name, with a directory or some flags for it.
    pub additions: Vec<(&'static str, Text)>,
    pub libraries: Vec<NodeId>,
}

impl Needs {
    pub fn of(&self, variable: &str) -> impl Iterator<Item = Text> {
        self.additions.iter().filter(move |(name, _)| *name == variable).map(|it| it.1.clone())
    }

    pub fn extend(&mut self, other: Self) {
        self.additions.extend(other.additions);
        self.libraries.extend(other.libraries);
    }
}

impl ScriptState {
    /// The library that a name means: a file's own name, or the one that its builder was given.
    pub fn library(&mut self, name: &Value) -> Result<NodeId> {
        let name = unescaped(&name_text(name)?);
        if name.is_empty() {
            return Err(Unwind::error("a library's name is empty")
                .with_hint("is a variable misspelt, or not imported?"));
        }
        self.find_library(&name).ok_or_else(|| {
            Unwind::error(format!("there is no library \"{}\"", name.as_bstr()))
                .with_hint("declare the library first, and give the name that its builder returns")
        })
    }

    fn find_library(&mut self, name: &[u8]) -> Option<NodeId> {
        let node = self.node(name);
        let (graph, shared) = (&self.graph, &self.libraries.shared);
        let role = |node| graph.rule_of(node).map(|rule| graph.recipes[rule.recipe].role);
        if shared.contains_key(&node) || role(node).is_some_and(|role| role != Role::Link) {
            return Some(node);
        }
        let is_named = |&file: &NodeId| {
            let stem = crate::graph::path::split_suffix(graph.nodes.name(file)).0;
            [stem, stem.strip_prefix(b"lib").unwrap_or(stem)]
                .contains(&graph.nodes.name(node).as_bytes())
        };
        let named = graph.nodes.children(graph.nodes.directory_of(node)).filter(is_named);
        let libraries =
            named.filter(|it| shared.contains_key(it) || role(*it) == Some(Role::Archive));
        let built = libraries.max_by_key(|file| (shared.contains_key(file), *file));
        let is_program = role(node).is_some();
        built.or_else(|| (!is_program && self.original(node).is_some()).then_some(node))
    }

    /// What `Provide` has said of a library.
    pub fn provided_by(&self, library: NodeId) -> Needs {
        self.libraries.provided.get(&library).cloned().unwrap_or_default()
    }

    /// The environment that a library was built in, if `Use` can have had a part in that.
    pub fn environment_of_library(&self, library: NodeId) -> Option<Environment> {
        let file = self.libraries.shared.get(&library).map_or(library, |shared| shared.file);
        let recipe = &self.graph.recipes[self.graph.rule_of(file)?.recipe];
        recipe.role.accumulates().then(|| self.environments[recipe.environment].environment.clone())
    }

    /// What a library was itself linked with, or would have been if an archive were linked.
    pub fn linked_with(&mut self, library: NodeId) -> Result<Needs> {
        let Some(environment) = self.environment_of_library(library) else {
            return Ok(Needs::default());
        };
        let mut needs = Needs { libraries: self.used(&environment, DIRECT), ..Needs::default() };
        let flags = environment.expand(&environment.text_of(b"LIBS"))?;
        if !flags.trim().is_empty() {
            needs.additions.push(("LIBS", flags.trim().into()));
            for directory in self.search_path(&environment, "LIBPATH")? {
                let name = self.graph.nodes.absolute_path(directory).replace("%", "%%");
                needs.additions.push(("LIBPATH", name.into()));
            }
        }
        Ok(needs)
    }

    fn needs_of(&mut self, library: NodeId) -> Result<Needs> {
        let (mut needs, mut linked) = (self.provided_by(library), self.linked_with(library)?);
        // A shared library names its own system libraries.
        if self.libraries.shared.contains_key(&library) {
            linked.additions.clear();
        }
        needs.extend(linked);
        Ok(needs)
    }

    /// Libraries and all that they need. Each comes before the libraries that it needs.
    pub fn closure(&mut self, libraries: &[NodeId]) -> Result<Needs> {
        enum Step {
            Enter(NodeId),
            Leave(Needs),
        }
        let mut steps: Vec<Step> = libraries.iter().copied().map(Step::Enter).collect();
        let (mut trail, mut seen, mut finished) = (Vec::new(), HashSet::default(), Vec::new());
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(library) if seen.insert(library) => {
                    let mut needs = self.needs_of(library)?;
                    let needed = std::mem::replace(&mut needs.libraries, vec![library]);
                    trail.push(library);
                    steps.push(Step::Leave(needs));
                    steps.extend(needed.into_iter().map(Step::Enter));
                }
                Step::Enter(library) => {
                    if let Some(start) = trail.iter().position(|&it| it == library) {
                        return Err(self.cycle(&[&trail[start..], &[library]].concat()));
                    }
                }
                Step::Leave(needs) => {
                    trail.pop();
                    finished.push(needs);
                }
            }
        }
        let mut all = Needs::default();
        finished.into_iter().rev().for_each(|needs| all.extend(needs));
        Ok(all)
    }

    fn cycle(&mut self, libraries: &[NodeId]) -> Unwind {
        let name = |&library| {
            let library = self.graph.among_sources(library);
            self.graph.nodes.path(library).to_owned()
        };
        let names: Vec<BString> = libraries.iter().map(name).collect();
        Unwind::error(format!(
            "libraries use one another in a cycle: {}",
            bstr::join(" -> ", names).as_bstr()
        ))
    }

    fn used(&mut self, environment: &Environment, entry: &str) -> Vec<NodeId> {
        let names =
            environment.added(USED, entry).as_array().map(|it| it.values()).unwrap_or_default();
        let nodes = &mut self.graph.nodes;
        names.iter().map(|name| nodes.lookup(nodes.top(), &name.to_bytes())).collect()
    }
}

impl BuilderCall<'_> {
    /// The libraries that `Use` has given this environment, in link order, less those that are
    /// only headers.
    pub fn used_libraries(&mut self) -> Result<Vec<NodeId>> {
        let mut libraries = Vec::new();
        for library in self.state.used(&self.environment, ALL) {
            if self.is_linkable(self.state.graph.nodes.name(library))? {
                libraries.push(library);
            }
        }
        Ok(libraries)
    }

    /// A library that is declared a second time may have come to use itself.
    pub fn refuse_cycle_through(&mut self, library: NodeId) -> Result<()> {
        if self.state.used(&self.environment, ALL).contains(&library) {
            self.state.closure(&[library])?;
        }
        Ok(())
    }
}

pub fn provide(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let values = call.values();
    let is_key = |value: &Value| {
        let text = value.to_bytes();
        value.as_hash().is_some()
            || KEYS.iter().any(|key| text.eq_ignore_ascii_case(key.as_bytes()))
    };
    // A list of libraries, such as a static and a shared one, comes before the pairs.
    let is_returned = |value: &&Value| value.to_bytes().starts_with(b"#");
    let count = 1 + values.iter().skip(1).take_while(is_returned).count();
    if values.first().is_none_or(|first| is_key(first) || first.class().is_some()) {
        return Err(Unwind::error("expected `Provide LIBRARY, CPPPATH => DIRECTORIES, ...`"));
    }
    let pairs = named_pairs("Provide", &values[count..])?;
    check_options("Provide", &pairs, &KEYS.map(|key| (key, Type::Texts)))?;
    let mut needs = Needs::default();
    for (key, value) in pairs.iter().filter(|(_, value)| value.is_defined()) {
        let Some(&key) = KEYS.iter().find(|known| known.as_bytes() == &key[..]) else { continue };
        let entries = match key {
            "CPPPATH" | "LIBPATH" => path_entries(&state.anchor_path(value)),
            "LIBS" => split_libraries(state, value, &mut needs.libraries)?,
            _ => flatten([value.clone()]).iter().map(Value::to_text).collect(),
        };
        needs.additions.extend(entries.into_iter().map(|entry| (key, entry)));
    }
    let names = flatten(values[..count].to_vec());
    for name in &names {
        let library = state.library(name)?;
        state.libraries.provided.entry(library).or_default().extend(needs.clone());
        state.closure(&[library])?;
    }
    Ok(names)
}

/// Adds the tree's own libraries in a value of `LIBS` to `libraries`, and gives the other words.
fn split_libraries(
    state: &mut ScriptState,
    value: &Value,
    libraries: &mut Vec<NodeId>,
) -> Result<Vec<Text>> {
    let mut flags = Vec::new();
    for text in flatten([value.clone()]).iter().map(Value::to_text) {
        // A library's name may have blanks in it.
        let is_one_name =
            !text.starts_with(b"-") && state.find_library(&unescaped(&text)).is_some();
        let mut others = Vec::new();
        for word in if is_one_name { vec![&text[..]] } else { text.fields().collect() } {
            if is_one_name || word.starts_with(b"#") {
                libraries.push(state.library(&Text::from(word).into())?);
            } else {
                others.push(word);
            }
        }
        flags.extend((!others.is_empty()).then(|| Text::from(bstr::join(" ", others))));
    }
    Ok(flags)
}

pub fn use_libraries(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let environment = Environment::of(call)?;
    let mut direct = state.used(&environment, DIRECT);
    for name in flatten(call.values_from(1)) {
        direct.push(state.library(&name)?);
    }
    let needs = state.closure(&direct)?;
    let used = Hash::from_iter(KEYS.map(|key| (key.into(), Value::array(needs.of(key)))));
    used.set("CXXFLAGS", Value::array(needs.of("CFLAGS").chain(needs.of("CXXFLAGS"))));
    for (entry, libraries) in [(DIRECT, &direct), (ALL, &needs.libraries)] {
        used.set(entry, Value::array(libraries.iter().map(|&it| state.path_value(it))));
    }
    let variables = environment.current_variables();
    variables.set(USED, Value::HashRef(used));
    variables::rebind_to(state, interpreter, call, &variables)
}
