//! The methods that every class has.

use super::Module;
use crate::lang::builtins::one;
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

pub(super) static MODULE: Module =
    Module::new("UNIVERSAL", &[("isa", isa), ("DOES", isa), ("can", can), ("VERSION", version)]);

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
    one(method)
}

fn version(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let class = class_of(&call.value(0)).unwrap_or_default();
    if let Some(wanted) = call.optional(1) {
        check_version(interpreter, &class, &wanted.to_string())?;
    }
    one(version_of(interpreter, &class))
}

fn version_of(interpreter: &Interpreter, class: &str) -> Value {
    interpreter.symbols.find("VERSION", class).map(|glob| glob.scalar().get()).into()
}

/// Refuses a module that is older than `wanted`. The standard ones have no version, and pass.
pub fn check_version(interpreter: &Interpreter, class: &str, wanted: &str) -> Result<()> {
    let version = version_of(interpreter, class);
    if version.is_defined() && version_number(&version.to_string()) < version_number(wanted) {
        return Err(Unwind::error(format!(
            "{class} version {wanted} required--this is only version {version}"
        )));
    }
    Ok(())
}

/// Reads `5.006`, `5.6.1` or `v5.10` as a number.
pub fn version_number(text: &str) -> f64 {
    let digits = text.replace(['_', 'v'], "");
    if text.starts_with('v') || digits.matches('.').count() > 1 {
        let parts = digits.split('.').map(|part| part.parse().unwrap_or(0.0));
        parts.zip([1.0, 1e3, 1e6]).map(|(part, scale): (f64, f64)| part / scale).sum()
    } else {
        Value::from(digits).to_float()
    }
}
