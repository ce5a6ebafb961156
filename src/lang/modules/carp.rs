//! `Carp`: errors and warnings that blame the caller.

use super::Module;
use crate::lang::builtins::{joined, one};
use crate::lang::{Call, Interpreter, Result, Value};

pub(super) static MODULE: Module =
    Module::new("Carp", &[("croak", croak), ("confess", croak), ("carp", carp), ("cluck", carp)])
        .exporting(&["croak", "confess", "carp"]);

fn croak(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    Err(interpreter.error(message(interpreter, &call)?))
}

fn carp(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    interpreter.warn(message(interpreter, &call)?)?;
    one(1)
}

/// Unlike `die`, Carp adds the place even after a newline.
fn message(interpreter: &Interpreter, call: &Call) -> Result<Value> {
    if call.value(0).is_reference() {
        return Ok(call.value(0));
    }
    let place =
        interpreter.place.as_ref().map(|place| format!(" at {place}.\n")).unwrap_or_default();
    Ok([joined(b"", &call.values())?, place.into_bytes()].concat().into())
}
