//! The methods that every class has.

use super::Module;
use crate::lang::builtins::one;
use crate::lang::{Call, Interpreter, Result, Value};

pub(super) static MODULE: Module =
    Module::new("UNIVERSAL", &[("isa", isa), ("can", can), ("VERSION", version)]);

/// The class of an object, or the class that a string names.
fn class_of(invocant: &Value) -> Option<String> {
    match invocant {
        Value::Text(name) => Some(name.to_string()),
        other => other.class().map(|class| class.to_string()),
    }
}

fn isa(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (invocant, wanted) = (call.value(0), call.value(1).to_string());
    let inherits =
        class_of(&invocant).is_some_and(|class| interpreter.symbols.inherits(&class, &wanted));
    one(inherits || invocant.reference_type() == Some(&wanted))
}

fn can(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let method = class_of(&call.value(0))
        .and_then(|class| interpreter.find_method(&class, &call.value(1).to_string()));
    one(method.map_or(Value::Bool(false), Value::CodeRef))
}

fn version(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let glob =
        class_of(&call.value(0)).and_then(|class| interpreter.symbols.find("VERSION", &class));
    one(glob.map(|glob| glob.scalar().get()))
}
