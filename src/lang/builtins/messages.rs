//! `die`, `warn` and `exit`.

use super::Parameter::List;
use super::text::joined;
use super::{Builtin, one};
use crate::lang::{Call, Context, Interpreter, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::list("die", &[List], 0, die),
    Builtin::list("warn", &[List], 0, warn),
    Builtin::unary("exit", |_, call| Err(Unwind::Exit(call.value(0).to_int() as i32))),
];

fn die(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    Err(interpreter.error(message(interpreter, &call, "Died", "\t...propagated")?))
}

fn warn(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let message = message(interpreter, &call, "Warning: something's wrong", "\t...caught")?;
    interpreter.warn(message)?;
    one(1)
}

/// With no text of its own, a message is `$@` and `sequel`, or failing that `fallback`.
fn message(interpreter: &Interpreter, call: &Call, fallback: &str, sequel: &str) -> Result<Value> {
    let mut message = match &call.values()[..] {
        [only] if only.is_reference() => only.clone(),
        parts => joined(b"", parts)?.into(),
    };
    if message.to_bytes().is_empty() {
        message = interpreter.special.eval_error.scalar().get();
        if !message.is_reference() {
            message
                .append(if message.to_bytes().is_empty() { fallback } else { sequel }.as_bytes());
        }
    }
    if let Some(place) = &interpreter.place
        && !message.is_reference()
        && !message.to_bytes().ends_with(b"\n")
    {
        message.append(
            format!(" at {place}{}.\n", input_position(interpreter).unwrap_or_default()).as_bytes(),
        );
    }
    Ok(message)
}

/// Where the script is in the file that it is reading: `, <IN> line 3`.
fn input_position(interpreter: &Interpreter) -> Option<String> {
    let glob = interpreter.builtins.last_read.upgrade()?;
    let records = glob.handle()?.records().get();
    let by_line = *interpreter.special.input_separator.scalar().get().to_bytes() == *b"\n";
    (records > 0).then(|| {
        format!(", <{}> {} {records}", glob.name(), if by_line { "line" } else { "chunk" })
    })
}

impl Interpreter {
    /// Gives a finished message to `$SIG{__WARN__}`, or else prints it on `STDERR`.
    pub fn warn(&mut self, message: Value) -> Result<()> {
        let slot = self.special.signals.hash().existing_cell("__WARN__").unwrap_or_default();
        let hook = slot.get();
        if let Some(code) = hook.as_code().cloned().or_else(|| self.code(&hook.to_string())) {
            // The hook may itself warn.
            slot.set(Value::Undef);
            let outcome = self.call(&code, vec![message], Context::Void);
            slot.set(hook);
            outcome?;
        } else if let Some(stderr) = self.special.stderr.handle() {
            self.check_os(stderr.write(&message.to_bytes()));
        }
        Ok(())
    }
}
