//! `ref` and `bless`.

use super::Parameter::Scalar;
use super::{Builtin, one};
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] =
    &[Builtin::unary("ref", kind), Builtin::list("bless", &[Scalar, Scalar], 1, bless)];

fn kind(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let operand = interpreter.operand(&call);
    one(operand.class().as_deref().or(operand.reference_type()).unwrap_or_default())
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
