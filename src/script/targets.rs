//! The commands that say how targets are grouped, cleaned, scheduled and reported.

use super::commands::{names_in, unescaped};
use super::names::{flatten, name_text};
use super::objects::{Type, check_options, named_pairs};
use super::state::ScriptState;
use crate::graph::{CONSOLE_POOL, Hook, Mark, NodeId, parse_jobs};
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

type Values = Result<Vec<Value>>;

/// The names in the first argument and those in the rest, neither of which may be missing.
fn two_lists(call: &Call, usage: &str) -> Result<[Vec<Vec<u8>>; 2]> {
    let names = |values| {
        flatten(values)
            .iter()
            .map(|name| Ok(unescaped(&name_text(name)?)))
            .collect::<Result<Vec<_>>>()
    };
    let first = names(Vec::from_iter(call.optional(0)))?;
    if first.is_empty() || first.iter().any(Vec::is_empty) {
        return Err(Unwind::error(format!("expected `{usage}`")));
    }
    Ok([first, names(call.values_from(1))?])
}

fn nodes(state: &mut ScriptState, names: &[Vec<u8>]) -> Vec<NodeId> {
    names.iter().map(|name| state.node(name)).collect()
}

/// Converts a call with one hash of keywords to the equivalent positional call.
fn by_position(command: &str, call: &Call, keys: &[&str]) -> Result<Option<Call>> {
    let values = call.values();
    let [Value::HashRef(keywords)] = &values[..] else { return Ok(None) };
    let known: Vec<_> = keys.iter().map(|&key| (key, Type::Texts)).collect();
    check_options(command, &keywords.pairs(), &known)?;
    let values = keys.iter().map(|key| keywords.get(key)).filter(Value::is_defined);
    Ok(Some(Call::new(values.collect(), call.context)))
}

pub fn alias(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let positional = by_position("Alias", call, &["alias", "targets"])?;
    let call = positional.as_ref().unwrap_or(call);
    let [aliases, members] = two_lists(call, "Alias NAME, TARGETS")?;
    let members: Vec<_> = members.iter().map(|name| state.goal(name)).collect();
    for name in aliases {
        state.graph.aliases.entry(name.into()).or_default().extend(members.clone());
    }
    Ok(flatten([call.value(0)]))
}

/// Marks files, and all the products that an alias or a directory turns out to stand for.
pub fn mark(state: &mut ScriptState, call: &Call, mark: Mark) -> Values {
    for name in names_in(call)? {
        let goal = state.goal(&unescaped(&name));
        state.graph.nodes.mark(goal.node, mark);
        state.marked_goals.push((goal, mark));
    }
    Ok(Vec::new())
}

pub fn clean(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let [owners, extras] = two_lists(call, "Clean TARGET, EXTRA_FILES")?;
    if extras.iter().any(Vec::is_empty) {
        return Err(Unwind::error("a file name given to Clean is empty"));
    }
    let extras = nodes(state, &extras);
    for name in owners {
        // On the command line, an alias has the node of that name at the top.
        let top = state.graph.nodes.top();
        let owner = if state.graph.aliases.contains_key(bstr::BStr::new(&name)) {
            state.graph.nodes.lookup(top, &name)
        } else {
            state.node(&name)
        };
        state.graph.attributes.entry(owner).or_default().cleaned_with.extend(&extras);
    }
    Ok(Vec::new())
}

pub fn side_effect(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let [files, targets] = two_lists(call, "SideEffect FILE, TARGETS")?;
    let files = nodes(state, &files);
    for target in nodes(state, &targets) {
        state.graph.attributes.entry(target).or_default().side_effects.extend(&files);
        // The cache would restore the target without its side effects.
        state.graph.nodes.mark(target, Mark::NoCache);
        files.iter().for_each(|&file| state.graph.writers.entry(file).or_default().push(target));
    }
    Ok(Vec::new())
}

pub fn jobs(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let positional = by_position("Jobs", call, &["limit"])?;
    let call = positional.as_ref().unwrap_or(call);
    let text = bstr::BString::from(bstr::join(", ", names_in(call)?)).to_string();
    let error = || {
        Unwind::error(format!("Jobs takes a number from 1 up or 'auto', not \"{text}\""))
            .suggesting(&text, ["auto"])
    };
    state.graph.settings.jobs = Some(parse_jobs(&text).ok_or_else(error)?);
    Ok(Vec::new())
}

pub fn pool(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    for (name, depth) in named_pairs("Pool", &call.values())? {
        if *name == *CONSOLE_POOL.as_bytes() {
            return Err(Unwind::error("the pool \"console\" is built in, and its depth is 1"));
        }
        let error = || {
            Unwind::error(format!(
                "the depth of pool \"{name}\" must be a number from 1 up, not \"{depth}\""
            ))
        };
        state
            .graph
            .settings
            .pools
            .insert(name.to_vec().into(), parse_jobs(&depth.to_string()).ok_or_else(error)?);
    }
    Ok(Vec::new())
}

pub fn hooks(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let given = named_pairs("Hooks", &call.values())?;
    check_options("Hooks", &given, &Hook::NAMES.map(|(name, _)| (name, Type::Code)))?;
    for (name, hook) in Hook::NAMES {
        for (_, value) in given.iter().filter(|(key, _)| **key == *name.as_bytes()) {
            match value.as_code().map(|code| state.code_id(code)) {
                Some(code) => state.graph.settings.hooks.insert(hook, code),
                None => state.graph.settings.hooks.remove(&hook),
            };
        }
    }
    Ok(Vec::new())
}
