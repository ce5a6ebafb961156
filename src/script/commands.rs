//! The commands of GNU Cons that set up a build or answer questions about names.

use std::os::unix::fs::MetadataExt;

use bstr::ByteSlice;

use super::environment::{pairs, signing};
use super::names::{self, name_text};
use super::rule_sets;
use super::state::ScriptState;
use crate::graph::{Mark, NodeId, SignatureKind, path};
use crate::lang::{Call, Interpreter, Pattern, Result, Text, Unwind, Value};

type Values = Result<Vec<Value>>;

/// How many directories above the top `UseCache` looks in.
const CACHE_SEARCH_DEPTH: usize = 15;

pub fn names_in(call: &Call) -> Result<Vec<Text>> {
    names::flatten(call.values()).iter().map(name_text).collect()
}

/// A command's name for a file. One that a builder returned has each `%` doubled.
pub fn unescaped(name: &[u8]) -> Vec<u8> {
    name.replace("%%", "%")
}

pub fn mark(world: &mut ScriptState, call: &Call, mark: Mark) -> Values {
    for name in names_in(call)? {
        let node = world.node(&unescaped(&name));
        world.graph.nodes.mark(node, mark);
    }
    Ok(Vec::new())
}

pub fn default(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    for name in names_in(call)? {
        let goal = world.goal(&unescaped(&name));
        world.graph.defaults.push(goal);
    }
    Ok(Vec::new())
}

pub fn link(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let names = names_in(call)?;
    let Some((source, builds @ [_, ..])) = names.split_last() else {
        return Err(Unwind::error("Link needs a build directory and a source directory")
            .with_hint("write `Link 'build' => 'src';`"));
    };
    let source = world.directory(interpreter, source)?;
    for build in builds {
        let build = world.directory(interpreter, build)?;
        world.graph.links.insert(build, source);
    }
    Ok(Vec::new())
}

/// Adds a repository, unless it is missing, known already, or this very tree.
pub fn add_repository(world: &mut ScriptState, interpreter: &Interpreter, name: &[u8]) {
    let root = world.node(name);
    let graph = &mut world.graph;
    let identity = |node: NodeId| {
        let directory = path::as_path(&graph.nodes.absolute_path(node)).metadata().ok()?;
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

pub fn repository(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    names_in(call)?.iter().for_each(|name| add_repository(world, interpreter, name));
    Ok(Vec::new())
}

pub fn repository_list(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let roots = world.graph.repositories.iter().map(|&root| world.path_value(root));
    Ok(if call.wants_list() { roots.collect() } else { vec![(roots.len() as i64).into()] })
}

pub fn repository_times(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.graph.settings.ignores_repository_times = !call.value(0).is_true();
    Ok(Vec::new())
}

pub fn use_cache(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    for option in call.values_from(1).iter().map(Value::to_string) {
        if option != "mixtargets" {
            return Err(Unwind::error(format!("UseCache has no option \"{option}\""))
                .with_hint("its one option is 'mixtargets'"));
        }
        world.graph.settings.cache_mixes_targets = true;
    }
    if world.invocation.disables_cache {
        super::warn(interpreter, "Note: caching disabled by -cd flag");
        return Ok(vec![true.into()]);
    }
    let name = name_text(&call.value(0))?;
    let graph = &mut world.graph;
    let bases: Vec<NodeId> =
        graph.nodes.ancestors(graph.nodes.top()).take(1 + CACHE_SEARCH_DEPTH).collect();
    let found = bases.into_iter().filter(|_| !name.is_empty()).find_map(|base| {
        let directory = names::resolve(graph, base, &name);
        path::as_path(&graph.nodes.absolute_path(directory)).is_dir().then_some(directory)
    });
    graph.settings.cache = found.or(graph.settings.cache);
    Ok(vec![found.map(|_| true).into()])
}

pub fn salt(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.graph.settings.salt.extend(call.text(0).iter());
    Ok(Vec::new())
}

pub fn source_signature(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.graph.settings.source_signing =
        signing(&names::flatten(call.values()), &SignatureKind::NAMES[1..])?;
    Ok(Vec::new())
}

pub fn ignore(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    if world.graph.settings.ignore.is_some() {
        return Err(Unwind::error("Ignore called more than once")
            .with_hint("give all the patterns to one call"));
    }
    let patterns = call
        .texts_from(0)
        .iter()
        .map(|source| Pattern::new(source))
        .collect::<Result<Vec<_>, _>>()?;
    if !patterns.is_empty() {
        world.graph.settings.ignore =
            Some(Box::new(move |path| patterns.iter().any(|pattern| pattern.is_match(path))));
    }
    Ok(Vec::new())
}

pub fn add_override(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.overrides.push((Pattern::new(&call.text(0))?, pairs(&call.values_from(1))));
    Ok(Vec::new())
}

pub fn help(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    if !world.invocation.wants_help {
        return Ok(Vec::new());
    }
    let text = [bstr::join(" ", call.texts_from(0)), b"\n".to_vec()].concat();
    interpreter
        .check_os(interpreter.special.stdout.handle().map_or(Ok(()), |stdout| stdout.write(&text)));
    Err(Unwind::Exit(2))
}

pub fn conscript_chdir(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.enters_directories = call.value(0).is_true();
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

pub fn default_rules(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    world.default_variables = pairs(&call.values());
    Ok(Vec::new())
}

/// One answer for each name or, in scalar context, for the first.
fn answer_each(call: &Call, mut answer: impl FnMut(&[u8]) -> Result<Value>) -> Values {
    let wanted = if call.wants_list() { usize::MAX } else { 1 };
    names_in(call)?.iter().take(wanted).map(|name| answer(&unescaped(name))).collect()
}

pub fn file_path(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    answer_each(call, |name| {
        let node = world.mention_file(interpreter, name);
        Ok(world.path_value(node))
    })
}

pub fn directory_path(
    world: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Values {
    answer_each(call, |name| world.directory(interpreter, name).map(|node| world.path_value(node)))
}

pub fn source_path(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    answer_each(call, |name| {
        let node = world.node(name);
        let source = world.original(node).unwrap_or_else(|| world.graph.source_of(node));
        Ok(world.path_value(source))
    })
}

pub fn cons_path(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let is_known = world.knows(&unescaped(&name_text(&call.value(0))?));
    Ok(vec![is_known.then_some(true).into()])
}

pub fn split_path(world: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let nodes: Vec<NodeId> =
        names::path_entries(&call.value(0)).iter().map(|entry| world.node(entry)).collect();
    let paths = nodes.into_iter().map(|node| world.path_value(node));
    Ok(if call.wants_list() { paths.collect() } else { vec![(paths.len() as i64).into()] })
}
