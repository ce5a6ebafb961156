//! Builtins on text.

use bstr::ByteSlice;

use super::Parameter::{List, Pattern, Scalar};
use super::{Builtin, one, split, sprintf};
use crate::lang::value::check_text_length;
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::unary("length", length),
    Builtin::unary("lc", |interpreter, call| {
        edit(interpreter, &call, <[u8]>::make_ascii_lowercase)
    }),
    Builtin::unary("uc", |interpreter, call| {
        edit(interpreter, &call, <[u8]>::make_ascii_uppercase)
    }),
    Builtin::unary("lcfirst", |interpreter, call| {
        edit_first(interpreter, &call, u8::make_ascii_lowercase)
    }),
    Builtin::unary("ucfirst", |interpreter, call| {
        edit_first(interpreter, &call, u8::make_ascii_uppercase)
    }),
    Builtin::unary("quotemeta", quotemeta),
    Builtin::unary("chr", |interpreter, call| one(vec![character(&interpreter.operand(&call))?])),
    Builtin::unary("ord", ord),
    Builtin::list("index", &[Scalar, Scalar, Scalar], 2, index),
    Builtin::list("rindex", &[Scalar, Scalar, Scalar], 2, rindex),
    Builtin::list("join", &[Scalar, List], 1, join),
    Builtin::list("reverse", &[List], 0, reverse),
    Builtin::list("split", &[Pattern, Scalar, Scalar], 0, split::split),
    Builtin::list("sprintf", &[Scalar, List], 1, |_, call| one(sprintf::format(&call.values())?)),
];

fn length(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let operand = interpreter.operand(&call);
    one(operand.is_defined().then(|| operand.to_bytes().len()))
}

fn edit(interpreter: &Interpreter, call: &Call, change: impl Fn(&mut [u8])) -> Result<Vec<Value>> {
    let mut text = interpreter.operand(call).to_text();
    change(text.to_mut());
    one(text)
}

fn edit_first(interpreter: &Interpreter, call: &Call, change: fn(&mut u8)) -> Result<Vec<Value>> {
    edit(interpreter, call, |text| text.iter_mut().take(1).for_each(change))
}

fn quotemeta(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mut quoted = Vec::new();
    for &byte in interpreter.operand(&call).to_bytes().iter() {
        if !byte.is_ascii_alphanumeric() && byte != b'_' {
            quoted.push(b'\\');
        }
        quoted.push(byte);
    }
    check_text_length(quoted.len())?;
    one(quoted)
}

/// The byte with this code, for `chr` and `%c`.
pub(super) fn character(code: &Value) -> Result<u8> {
    u8::try_from(code.to_int()).map_err(|_| {
        Unwind::unsupported(format!("The character code {code}"))
            .with_hint("strings hold bytes, from 0 to 255")
    })
}

fn ord(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    one(interpreter.operand(&call).to_bytes().first().copied().map_or(0, i64::from))
}

fn index(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let text = call.text(0);
    let start = call.value(2).to_int().clamp(0, text.len() as i64) as usize;
    one(text[start..].find(call.text(1)).map_or(-1, |found| (start + found) as i64))
}

fn rindex(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (text, wanted) = (call.text(0), call.text(1));
    let last_start = call.optional(2).map_or(i64::MAX, |position| position.to_int());
    let end = last_start.saturating_add(wanted.len() as i64).clamp(0, text.len() as i64);
    one(text[..end as usize].rfind(wanted).map_or(-1, |found| found as i64))
}

/// The text of `values`, with `separator` between them.
pub fn joined(separator: &[u8], values: &[Value]) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    for (index, value) in values.iter().enumerate() {
        if index > 0 {
            text.extend_from_slice(separator);
        }
        value.with_bytes(|bytes| text.extend_from_slice(bytes));
        check_text_length(text.len())?;
    }
    Ok(text)
}

fn join(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    one(joined(&call.text(0), &call.values_from(1))?)
}

fn reverse(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mut values = call.values();
    if call.wants_list() {
        values.reverse();
        return Ok(values);
    }
    if values.is_empty() {
        values.push(interpreter.topic().get());
    }
    let mut text = joined(b"", &values)?;
    text.reverse();
    one(text)
}
