//! Reading from handles, and moving about in them.

use std::fs::File;
use std::io::{self, SeekFrom};

use super::Parameter::{self, Scalar, Target};
use super::{Builtin, one};
use crate::lang::value::{Access, Separator, check_list_length, check_text_length};
use crate::lang::{Call, Glob, Handle, Interpreter, Result, Unwind, Value};
use crate::platform::Errno;

pub static BUILTINS: &[Builtin] = &[
    Builtin::on_handle("readline", readline),
    Builtin::on_handle("eof", eof),
    Builtin::nullary("eof()", |interpreter, _| {
        let glob = interpreter.glob("ARGV");
        one(!find_argument(interpreter, &glob)?)
    }),
    Builtin::on_handle("tell", tell),
    Builtin::list("read", &[Parameter::Handle, Target, Scalar, Scalar], 3, read),
    Builtin::list("seek", &[Parameter::Handle, Scalar, Scalar], 3, seek),
];

/// The handle that a call names, or else the one that was read last.
fn source(interpreter: &Interpreter, call: &Call) -> io::Result<Handle> {
    let last_read = || interpreter.builtins.last_read.upgrade().map(Value::Glob);
    interpreter.handle_of(&call.optional(0).or_else(last_read).unwrap_or_default())
}

fn readline(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let glob = interpreter.glob_of(&call.optional(0).unwrap_or_else(|| "ARGV".into()));
    match glob {
        Some(glob) if glob.name() == "ARGV" => read_arguments(interpreter, &glob, &call),
        Some(glob) => read_from(interpreter, &glob, &call),
        None => Ok(Vec::new()),
    }
}

/// `<>`: the files that `@ARGV` names, one after another.
fn read_arguments(interpreter: &mut Interpreter, glob: &Glob, call: &Call) -> Result<Vec<Value>> {
    let mut records = Vec::new();
    while find_argument(interpreter, glob)? {
        records.extend(read_from(interpreter, glob, call)?);
        check_list_length(records.len())?;
        if !call.wants_list() && !records.is_empty() {
            return Ok(records);
        }
    }
    interpreter.builtins.is_reading_arguments = false;
    Ok(records)
}

/// Opens the files of `@ARGV` until one has something left to read. No names at all mean `STDIN`.
fn find_argument(interpreter: &mut Interpreter, glob: &Glob) -> Result<bool> {
    if !std::mem::replace(&mut interpreter.builtins.is_reading_arguments, true) {
        interpreter.special.line_number.scalar().set(0);
        if glob.array().is_empty() {
            glob.array().push("-");
        }
    }
    while glob.handle().is_none_or(|handle| !handle.is_open() || handle.is_at_end()) {
        let Some(name) = glob.array().shift() else {
            return Ok(false);
        };
        glob.scalar().set(name.clone());
        let path = name.to_text();
        let opened = match &path[..] {
            b"-" => interpreter.handle_of(&"STDIN".into()),
            _ => {
                crate::accesses::note_file(path.as_path());
                File::open(path.as_path()).map(|file| Handle::file(file, Access::Read))
            }
        };
        let handle = interpreter.check_os(opened);
        if handle.is_none() {
            let reason = interpreter.special.os_error.scalar().get();
            interpreter.warn(format!("Can't open {name}: {reason}").into())?;
        }
        glob.replace_handle(handle);
    }
    Ok(true)
}

fn read_from(interpreter: &mut Interpreter, glob: &Glob, call: &Call) -> Result<Vec<Value>> {
    let Some(handle) = interpreter.check_os(interpreter.handle_of(&Value::Glob(glob.clone())))
    else {
        return Ok(Vec::new());
    };
    if handle.descriptor_number() == Some(0) {
        // The user must see a prompt before answering it.
        interpreter.flush();
    }
    let line_number = interpreter.special.line_number.scalar();
    if interpreter.was_read_last(glob) && line_number.get().is_defined() {
        // The script may have assigned to `$.`.
        handle.records().set(line_number.get().to_int());
    }
    let records =
        read_records(interpreter, &handle, if call.wants_list() { usize::MAX } else { 1 })?;
    line_number.set(handle.records().get());
    interpreter.builtins.last_read = glob.downgrade();
    Ok(records)
}

/// Up to `most` records, as `$/` divides them.
pub(super) fn read_records(
    interpreter: &Interpreter,
    handle: &Handle,
    most: usize,
) -> Result<Vec<Value>> {
    let separator = interpreter.special.input_separator.scalar().get();
    if separator.is_reference() {
        return Err(Unwind::unsupported("A reference in `$/`")
            .with_hint("use `read` for records of a fixed size"));
    }
    let separator = Separator::of(&separator);
    let mut records = Vec::new();
    while records.len() < most
        && let Some(record) = interpreter.check_os(handle.read_record(&separator)).flatten()
        && (most == 1 || !record.is_empty())
    {
        records.push(record.into());
        check_list_length(records.len())?;
    }
    Ok(records)
}

fn eof(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    one(source(interpreter, &call).map_or(true, |handle| handle.is_at_end()))
}

fn tell(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let position = source(interpreter, &call).and_then(|handle| handle.tell());
    one(interpreter.check_os(position).map_or(Value::Int(-1), Value::from))
}

fn read(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let count =
        usize::try_from(call.value(2).to_int()).map_err(|_| Unwind::error("Negative length"))?;
    let mut buffer = call.text(1).to_vec();
    let offset = call.value(3).to_int();
    let offset = usize::try_from(if offset < 0 { offset + buffer.len() as i64 } else { offset })
        .map_err(|_| Unwind::error("Offset outside string"))?;
    check_text_length(offset)?;
    let outcome = source(interpreter, &call).and_then(|handle| handle.read(count));
    let (Some(bytes), Some(target)) = (interpreter.check_os(outcome), call.arguments.get(1)) else {
        return one(Value::Undef);
    };
    buffer.resize(offset, 0);
    buffer.extend_from_slice(&bytes);
    target.set(buffer);
    one(bytes.len())
}

fn seek(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let offset = call.value(1).to_int();
    let outcome = source(interpreter, &call).and_then(|handle| match call.value(2).to_int() {
        0 if offset >= 0 => handle.seek(SeekFrom::Start(offset.unsigned_abs())),
        1 => handle.seek(SeekFrom::Current(offset)),
        2 => handle.seek(SeekFrom::End(offset)),
        _ => Err(Errno::INVAL.into()),
    });
    one(interpreter.check_os(outcome).is_some())
}
