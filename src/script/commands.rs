//! GNU Cons's global commands, which configure the build or convert file names.

use bstr::ByteSlice;

use super::environment::{pairs, signing};
use super::names::{self, name_text};
use super::rule_sets;
use super::state::ScriptState;
use crate::accesses::tested;
use crate::graph::{Mark, NodeId, SignatureKind, path};
use crate::lang::{Call, Interpreter, Pattern, Result, Text, Unwind, Value};
use crate::platform::{MetadataExt, file};

type Values = Result<Vec<Value>>;

/// How many directories above the top `UseCache` looks in.
const CACHE_SEARCH_DEPTH: usize = 15;

pub fn names_in(call: &Call) -> Result<Vec<Text>> {
    names::flatten(call.values()).iter().map(name_text).collect()
}

/// A file name given to a command, with `%%` as `%`: builders return names with each `%` doubled.
pub fn unescaped(name: &[u8]) -> Vec<u8> {
    name.replace("%%", "%")
}

pub fn mark(state: &mut ScriptState, call: &Call, mark: Mark) -> Values {
    for name in names_in(call)? {
        let node = state.node(&unescaped(&name));
        state.graph.nodes.mark(node, mark);
    }
    Ok(Vec::new())
}

pub fn default(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    for name in names_in(call)? {
        let goal = state.goal(&unescaped(&name));
        state.graph.defaults.push(goal);
    }
    Ok(Vec::new())
}

pub fn link(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let names = names_in(call)?;
    let Some((source, builds @ [_, ..])) = names.split_last() else {
        return Err(Unwind::error("Link needs a build directory and a source directory")
            .with_hint("write `Link 'build' => 'src';`"));
    };
    let source = state.directory(interpreter, source)?;
    for build in builds {
        let build = state.directory(interpreter, build)?;
        state.graph.links.insert(build, source);
    }
    Ok(Vec::new())
}

/// Adds a repository, unless it is missing, known already, or this very tree.
pub fn add_repository(state: &mut ScriptState, interpreter: &Interpreter, name: &[u8]) {
    let root = state.node(name);
    let graph = &mut state.graph;
    let root = graph.among_sources(root);
    let identity = |node: NodeId| {
        let directory =
            file::status(tested(path::as_path(&graph.nodes.absolute_path(node)))).ok()?;
        directory.is_dir().then(|| (directory.dev(), directory.ino()))
    };
    let Some(candidate) = identity(root) else { return };
    if graph
        .repositories
        .iter()
        .copied()
        .chain([graph.nodes.top()])
        .all(|known| identity(known) != Some(candidate))
    {
        graph.repositories.push(root);
        interpreter.array("main::INC").push(Text::from(graph.nodes.absolute_path(root)));
    }
}

pub fn repository(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    names_in(call)?.iter().for_each(|name| add_repository(state, interpreter, name));
    Ok(Vec::new())
}

pub fn repository_list(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let roots = state.graph.repositories.iter().map(|&root| state.path_value(root));
    Ok(if call.wants_list() { roots.collect() } else { vec![(roots.len() as i64).into()] })
}

pub fn repository_times(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    state.graph.settings.ignores_repository_times = !call.value(0).is_true();
    Ok(Vec::new())
}

pub fn use_cache(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    for option in call.values_from(1).iter().map(Value::to_string) {
        if option != "mixtargets" {
            return Err(Unwind::error(format!("UseCache has no option \"{option}\""))
                .with_hint("its one option is 'mixtargets'"));
        }
        state.graph.settings.cache_mixes_targets = true;
    }
    if state.invocation.disables_cache {
        super::warn(interpreter, "Note: caching disabled by -cd flag");
        return Ok(vec![true.into()]);
    }
    let name = name_text(&call.value(0))?;
    let graph = &mut state.graph;
    let bases: Vec<NodeId> =
        graph.nodes.ancestors(graph.nodes.top()).take(1 + CACHE_SEARCH_DEPTH).collect();
    let found = bases.into_iter().filter(|_| !name.is_empty()).find_map(|base| {
        let directory = names::resolve(graph, base, &name);
        let directory = graph.among_sources(directory);
        tested(path::as_path(&graph.nodes.absolute_path(directory))).is_dir().then_some(directory)
    });
    graph.settings.cache = found.or(graph.settings.cache);
    if found.is_some() {
        state.share_debug_objects();
    }
    Ok(vec![found.map(|_| true).into()])
}

pub fn salt(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    state.graph.settings.salt.extend(call.text(0).iter());
    Ok(Vec::new())
}

pub fn source_signature(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    state.graph.settings.source_signing =
        signing(&names::flatten(call.values()), &SignatureKind::NAMES[1..])?;
    Ok(Vec::new())
}

pub fn ignore(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    if state.graph.settings.ignore.is_some() {
        return Err(Unwind::error("Ignore called more than once")
            .with_hint("give all the patterns to one call"));
    }
    let patterns = call
        .texts_from(0)
        .iter()
        .map(|source| Pattern::new(source))
        .collect::<Result<Vec<_>, _>>()?;
    if !patterns.is_empty() {
        state.graph.settings.ignore = Some(Box::new(move |path| {
            path::matches_either_way(path, |it| patterns.iter().any(|pattern| pattern.is_match(it)))
        }));
    }
    Ok(Vec::new())
}

pub fn add_override(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    state.overrides.push((Pattern::new(&call.text(0))?, pairs(&call.values_from(1))));
    Ok(Vec::new())
}

pub fn help(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    if !state.invocation.wants_help {
        return Ok(Vec::new());
    }
    let text = [bstr::join(" ", call.texts_from(0)), b"\n".to_vec()].concat();
    interpreter
        .check_os(interpreter.special.stdout.handle().map_or(Ok(()), |stdout| stdout.write(&text)));
    // A project's options are listed after its own text.
    if state.project.is_some() { Ok(Vec::new()) } else { Err(Unwind::Exit(2)) }
}

pub fn conscript_chdir(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    state.enters_directories = call.value(0).is_true();
    Ok(Vec::new())
}

pub fn rule_set(_: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let name = call.value(0).to_string();
    let variables = rule_sets::rule_set(interpreter, &name.to_lowercase()).ok_or_else(|| {
        Unwind::error(format!(
            "there is no rule set \"{name}\"; there are {}",
            rule_sets::NAMES.join(", ")
        ))
        .suggesting(&name, rule_sets::NAMES)
    })?;
    Ok(variables.into_iter().flat_map(|(name, value)| [name.into(), value]).collect())
}

pub fn default_rules(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let variables = pairs(&call.values()).into_iter();
    state
        .default_variables
        .array()
        .assign(variables.flat_map(|(name, value)| [name.into(), value]));
    Ok(Vec::new())
}

/// Makes subs into commands, which every script from now on can call.
pub fn add_command(_: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    for (name, value) in pairs(&call.values()) {
        let is_word = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let Some(code) = value.as_code().filter(|_| is_word && !name.is_empty()) else {
            return Err(Unwind::error(format!("AddCommand can't make a command of \"{name}\""))
                .with_hint("write `AddCommand Name => sub { ... };`"));
        };
        interpreter.symbols.define_as(&format!("{}::{name}", super::PACKAGE), code);
    }
    Ok(Vec::new())
}

/// Maps every name in the call, or only the first in scalar context.
fn map_names(call: &Call, mut convert: impl FnMut(&[u8]) -> Result<Value>) -> Values {
    let wanted = if call.wants_list() { usize::MAX } else { 1 };
    names_in(call)?.iter().take(wanted).map(|name| convert(&unescaped(name))).collect()
}

pub fn file_path(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    map_names(call, |name| {
        let node = state.mention_file(interpreter, name);
        let node = state.likely_place(node);
        Ok(state.path_value(node))
    })
}

pub fn directory_path(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Values {
    map_names(call, |name| state.directory(interpreter, name).map(|node| state.path_value(node)))
}

pub fn source_path(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    map_names(call, |name| {
        let node = state.node(name);
        let source = state.original(node).unwrap_or_else(|| state.graph.source_of(node));
        Ok(state.path_value(source))
    })
}

pub fn cons_path(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let is_known = state.knows(&unescaped(&name_text(&call.value(0))?));
    Ok(vec![is_known.then_some(true).into()])
}

pub fn split_path(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let nodes: Vec<NodeId> =
        names::path_entries(&call.value(0)).iter().map(|entry| state.node(entry)).collect();
    let paths = nodes.into_iter().map(|node| state.path_value(node));
    Ok(if call.wants_list() { paths.collect() } else { vec![(paths.len() as i64).into()] })
}
