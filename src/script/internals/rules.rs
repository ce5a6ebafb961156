//! The rules and the C scanner, as far as a site's own rules use them.

use crate::lang::{Call, Context, Hash, Interpreter, Result, Text, Unwind, Value};
use crate::script::environment::Environment;
use crate::script::names::{path_entries, resolve};
use crate::script::objects::BUILDER;
use crate::script::state::ScriptState;

type Values = Result<Vec<Value>>;

/// `build::command->find($env, COMMAND)`, which here makes a `Builder`.
pub fn command(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    BUILDER.new_object(&Call::new(vec!["action".into(), call.value(2)], call.context))
}

/// Runs `declare` while each package in the environment's `SUFMAP` is replaced by the rule that its
/// `find` returns. Those are script code, so they are called before `declare` borrows the state.
pub fn with_site_rules(
    interpreter: &mut Interpreter,
    environment: &Environment,
    declare: impl FnOnce(&mut Interpreter) -> Values,
) -> Values {
    if !interpreter.has_script_sub("find") {
        return declare(interpreter);
    }
    let original = environment.get("SUFMAP");
    let Some(map) = original.as_hash() else { return declare(interpreter) };
    let (resolved, mut failures): (Hash, _) = (map.pairs().into_iter().collect(), Vec::new());
    for (suffix, package) in map.pairs().into_iter().filter(|(_, rule)| !rule.is_reference()) {
        let Some(find) = interpreter.symbols.method(&package.to_string(), "find") else { continue };
        match interpreter.call(&find, vec![package, environment.value.clone()], Context::Scalar) {
            Ok(mut rule) => {
                resolved.set(suffix, rule.pop().filter(Value::is_defined).unwrap_or("".into()))
            }
            Err(failure @ Unwind::Die(_)) => failures.push((suffix, failure)),
            Err(other) => return Err(other),
        }
    }
    environment.variables.set("SUFMAP", resolved);
    let outcome = declare(interpreter);
    environment.variables.set("SUFMAP", original);
    // A rule that could not be made matters only to a source that needs it, which the error names.
    outcome.map_err(|error| {
        let is_cause = |suffix: &Text| matches!(&error, Unwind::Die(it) if it.message().ends_with(&suffix.to_string()));
        let cause = failures.into_iter().find(|(suffix, _)| is_cause(suffix));
        cause.map_or(error, |(_, failure)| failure)
    })
}

/// `find scan::cpp(DIRECTORY, PATH)`.
pub fn scanner(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let base = state.node_of(&call.value(1));
    let directories = path_entries(&call.value(2)).into_iter().map(|entry| {
        let node = resolve(&mut state.graph, base, &entry);
        state.directory_object(node)
    });
    let scanner = Value::hash([("path", Value::array(directories))]);
    scanner.bless("scan::cpp")?;
    Ok(vec![scanner])
}

/// A flag for each directory of the scanner's path, and for its counterparts in the repositories.
pub fn include_flags(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let environment = Environment::of(&Call::new(call.values_from(1), call.context))?;
    let [prefix, suffix] =
        ["INCDIRPREFIX", "INCDIRSUFFIX"].map(|name| environment.get(name).to_text());
    let path = call.value(0).as_hash().map(|scanner| scanner.get("path")).unwrap_or_default();
    let mut flags = Vec::new();
    for directory in path.as_array().iter().flat_map(|path| path.values()) {
        let node = state.node_of(&directory);
        for place in std::iter::once(node).chain(state.graph.counterparts(node)) {
            flags.extend(
                [b" ", &prefix[..], &state.graph.nodes.native_path(place), &suffix].concat(),
            );
        }
    }
    Ok(vec![flags.into()])
}
