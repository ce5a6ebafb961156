//! Printing, and the handle that is selected for it.

use super::Parameter::{Handle, List, Output};
use super::text::joined;
use super::{Builtin, one, sprintf};
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::list("print", &[Output, List], 0, print),
    // Plain `say` may be a script's own sub, so lowering decides when it means this.
    Builtin::list("CORE::say", &[Output, List], 0, say),
    Builtin::list("printf", &[Output, List], 0, printf),
    Builtin::list("select", &[Handle, List], 0, select),
];

impl Interpreter {
    /// Where `print` writes when it is given no handle.
    pub fn selected_handle(&self) -> Value {
        Value::Glob(self.builtins.selected.clone())
    }
}

fn print(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let end = interpreter.special.output_separator.scalar().get();
    print_ending_in(interpreter, &call, &end.to_bytes())
}

fn say(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    print_ending_in(interpreter, &call, b"\n")
}

fn print_ending_in(interpreter: &mut Interpreter, call: &Call, end: &[u8]) -> Result<Vec<Value>> {
    if let ([_, only], []) = (&call.arguments[..], end) {
        return write(interpreter, &call.value(0), &only.get().to_bytes());
    }
    let separator = interpreter.special.field_separator.scalar().get();
    let mut text = joined(&separator.to_bytes(), &call.values_from(1))?;
    text.extend_from_slice(end);
    write(interpreter, &call.value(0), &text)
}

fn printf(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    write(interpreter, &call.value(0), &sprintf::format(&call.values_from(1))?)
}

fn write(interpreter: &mut Interpreter, target: &Value, text: &[u8]) -> Result<Vec<Value>> {
    if !target.is_defined() {
        return Err(Unwind::error("Can't use an undefined value as a symbol reference"));
    }
    remember_autoflush(interpreter);
    let outcome = interpreter.handle_of(target).and_then(|handle| {
        if handle.descriptor_number().is_some_and(|number| number > 2) {
            interpreter.note_changed_files();
        }
        handle.write(text)
    });
    one(interpreter.check_os(outcome).map(|()| 1))
}

/// `$|` is an ordinary variable, so its value is handed to the selected handle before it matters.
fn remember_autoflush(interpreter: &Interpreter) {
    if let Some(handle) = interpreter.builtins.selected.handle() {
        handle.autoflush().set(interpreter.special.autoflush.scalar().get().is_true());
    }
}

fn select(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    if call.arguments.len() > 1 {
        return Err(
            Unwind::unsupported("`select` with four arguments").with_hint("to wait, use `sleep`")
        );
    }
    let previous = interpreter.builtins.selected.clone();
    if let Some(glob) = interpreter.glob_of(&call.value(0)) {
        remember_autoflush(interpreter);
        let autoflush = glob.handle().is_some_and(|handle| handle.autoflush().get());
        interpreter.special.autoflush.scalar().set(i64::from(autoflush));
        interpreter.builtins.selected = glob;
    }
    let name = previous.full_name();
    let is_named =
        interpreter.symbols.find(&name, "main").is_some_and(|glob| glob.is_alias_of(&previous));
    if is_named { one(name) } else { one(Value::GlobRef(previous)) }
}
