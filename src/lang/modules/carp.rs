//! `Carp`: errors and warnings that blame the caller.

use super::Module;
use crate::lang::builtins::{joined, one};
use crate::lang::{Call, Interpreter, Place, Result, Value};

pub(super) static MODULE: Module = Module::new(
    "Carp",
    &[("croak", croak), ("confess", confess), ("carp", carp), ("cluck", cluck)],
)
.lacking(&["longmess", "shortmess"])
.exporting(&["croak", "confess", "carp"]);

fn croak(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    Err(interpreter.error(message(interpreter, &call)?))
}

fn carp(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    interpreter.warn(message(interpreter, &call)?)?;
    one(1)
}

fn confess(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    Err(interpreter.error(backtrace(interpreter, &call)?))
}

fn cluck(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    interpreter.warn(backtrace(interpreter, &call)?)?;
    one(1)
}

/// The message, its place, and a line for each sub that is running. Perl adds their arguments.
fn backtrace(interpreter: &Interpreter, call: &Call) -> Result<Value> {
    if call.value(0).is_reference() {
        return Ok(call.value(0));
    }
    let mut text = joined(b"", &call.values())?;
    text.extend(interpreter.place.iter().flat_map(|place| format!(" at {place}.\n").into_bytes()));
    for caller in interpreter.evaluation.callers.iter().rev() {
        if let (Some(callee), Some(place)) = (&caller.callee, &caller.place) {
            text.extend(format!("\t{}() called at {place}\n", callee.name()).bytes());
        }
    }
    Ok(text.into())
}

/// The innermost call from outside the complaining package and its relatives, if there is one.
fn blamed(interpreter: &Interpreter) -> Option<&Place> {
    let (symbols, own) = (&interpreter.symbols, &interpreter.package);
    let is_outside = |other: &str| !symbols.inherits(own, other) && !symbols.inherits(other, own);
    let mut callers = interpreter.evaluation.callers.iter().rev();
    let outsider = callers.find(|caller| is_outside(&caller.package));
    outsider.and_then(|caller| caller.place.as_ref()).or(interpreter.place.as_ref())
}

/// Unlike `die`, Carp adds the place even after a newline.
fn message(interpreter: &Interpreter, call: &Call) -> Result<Value> {
    if call.value(0).is_reference() {
        return Ok(call.value(0));
    }
    let place = blamed(interpreter).map(|place| format!(" at {place}.\n")).unwrap_or_default();
    Ok([joined(b"", &call.values())?, place.into_bytes()].concat().into())
}
