//! `ref`, `bless` and `caller`.

use super::Parameter::Scalar;
use super::{Builtin, one};
use crate::lang::{Call, Code, Interpreter, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::unary("ref", kind),
    Builtin::list("bless", &[Scalar, Scalar], 1, bless),
    Builtin::unary("caller", caller),
];

fn kind(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let operand = interpreter.operand(&call);
    one(operand.class().as_deref().or(operand.reference_type()).unwrap_or_default())
}

/// The package, the file and the line of a running call and, given a depth, the sub's name.
fn caller(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let depth = usize::try_from(call.value(0).to_int()).unwrap_or(usize::MAX);
    let Some(caller) = interpreter.evaluation.callers.iter().rev().nth(depth) else {
        return Ok(Vec::new());
    };
    let (file, line) = caller.place.as_ref().map_or(("cons", 0), |at| (at.file(), at.line()));
    let name = caller.callee.as_ref().map_or("(eval)", Code::name);
    let mut facts = vec![Value::from(&*caller.package), file.into(), line.into(), name.into()];
    facts.truncate(if call.wants_list() { 3 + call.arguments.len() } else { 1 });
    Ok(facts)
}

fn bless(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let class = match call.optional(1) {
        None => interpreter.package.to_string(),
        Some(class) if class.is_reference() => {
            return Err(Unwind::error("Attempt to bless into a reference"));
        }
        Some(class) => class.to_string(),
    };
    let object = call.value(0);
    object.bless(if class.is_empty() { "main" } else { &class })?;
    one(object)
}
