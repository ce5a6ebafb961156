//! Reading an environment's variables, and rebinding a script's variable to a changed one.

use super::environment::Environment;
use super::names::{flatten, path_entries};
use super::objects::named_pairs;
use super::state::ScriptState;
use super::{flags, rule_sets};
use crate::lang::{Call, Hash, Interpreter, Result, Text, Value};
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR};

type Values = Result<Vec<Value>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Replace,
    Append,
    Prepend,
}

pub fn dictionary(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let environment = Environment::of(call)?;
    if call.arguments.len() > 1 {
        return Ok(call.texts_from(1).iter().map(|name| environment.variables.get(name)).collect());
    }
    let variables = environment.current_variables();
    variables.set(
        "ENV",
        Value::hash(variables.get("ENV").as_hash().map(Hash::pairs).unwrap_or_default()),
    );
    Ok(if call.wants_list() { variables.flatten() } else { vec![Value::HashRef(variables)] })
}

/// Targets declared so far and other scripts keep the old environment; only the variable that the
/// method was called on moves to the new one.
pub fn rebind(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
    change: Change,
) -> Values {
    let environment = Environment::of(call)?;
    let variables = environment.current_variables();
    let changes = named_pairs(&format!("{change:?}"), &call.values_from(1))?;
    for (name, value) in state.anchor_names(changes) {
        let mut old = variables.get(&name);
        if state.project.is_some() && flags::holds_flags(&name) && !value.is_reference() {
            old = with_blank(old, change);
        }
        variables.set(name.clone(), combine(&name, old, value, change));
    }
    rebind_to(state, interpreter, call, &variables)
}

/// Rebinds the variable that a method was called on to an environment with these variables.
pub fn rebind_to(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
    variables: &Hash,
) -> Values {
    let changed = Environment::of(call)?.with_variables(variables.pairs())?;
    let changed = state.validate_environment(interpreter, changed)?;
    call.arguments[0].set(changed.clone());
    Ok(vec![changed])
}

/// A string of flags, with a blank at the end where more will join it.
fn with_blank(flags: Value, change: Change) -> Value {
    let (text, blank) = (flags.to_bytes(), &b" "[..]);
    if flags.is_reference() || text.is_empty() {
        return flags;
    }
    Text::from(if change == Change::Prepend { [blank, &text] } else { [&text, blank] }.concat())
        .into()
}

pub fn combine(name: &[u8], old: Value, new: Value, change: Change) -> Value {
    if change == Change::Replace || !old.is_defined() {
        return new;
    }
    if let (Some(old), Some(new)) = (old.as_hash().filter(|_| old.class().is_none()), new.as_hash())
    {
        let merged: Hash = old.pairs().into_iter().collect();
        for (key, value) in new.pairs() {
            let is_list = rule_sets::is_path_list(&key) && !value.is_reference();
            merged.set(
                key.clone(),
                if is_list { combine(&key, merged.get(&key), value, change) } else { value },
            );
        }
        return Value::HashRef(merged);
    }
    let parts = if change == Change::Append { [old, new] } else { [new, old] };
    let are_texts = !parts.iter().any(Value::is_reference);
    if name == b"SUFLIBS" && IS_WINDOWS && are_texts {
        // This list alone keeps its colons there.
        return Text::from(bstr::join(":", parts.iter().map(Value::to_text))).into();
    }
    if rule_sets::is_path_list(name) {
        let entries = parts.iter().flat_map(path_entries).filter(|entry| !entry.is_empty());
        return if are_texts {
            Text::from(bstr::join(LIST_SEPARATOR, entries)).into()
        } else {
            Value::array(entries)
        };
    }
    if are_texts {
        return Text::from(bstr::concat(parts.iter().map(Value::to_text))).into();
    }
    Value::array(
        flatten(parts)
            .into_iter()
            .filter(|entry| entry.is_reference() || !entry.to_bytes().is_empty()),
    )
}
