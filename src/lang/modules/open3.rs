//! `IPC::Open3` and `IPC::Open2`: running a command with pipes to and from it.

use std::fs::File;
use std::io;

use super::Module;
use crate::lang::builtins::{destination, one, spawn_with};
use crate::lang::value::Access;
use crate::lang::{Call, Glob, Handle, Interpreter, Result, Scalar, Unwind, Value};
use crate::platform::stream::OwnedDescriptor;

pub(super) static OPEN3: Module =
    Module::new("IPC::Open3", &[("open3", open3)]).exporting(&["open3"]);
pub(super) static OPEN2: Module =
    Module::new("IPC::Open2", &[("open2", open2)]).exporting(&["open2"]);

/// What one of the child's streams is joined to.
enum Stream {
    /// A new pipe, whose other end this glob receives.
    Pipe(Glob),
    /// A handle of the script's, which it has named as in `'>&LOG'`.
    Shared(Value),
}

impl Stream {
    fn of(interpreter: &Interpreter, argument: &Scalar) -> Result<Self> {
        match &*argument.get().to_bytes() {
            [b'<' | b'>', b'&', name @ ..] => Ok(Self::Shared(name.into())),
            _ => destination(interpreter, argument).map(Self::Pipe),
        }
    }

    /// The child's end. `access` is what the script does with its own.
    fn connect(&self, interpreter: &Interpreter, access: Access) -> io::Result<File> {
        let glob = match self {
            Self::Shared(handle) => return interpreter.handle_of(handle)?.duplicate(),
            Self::Pipe(glob) => glob,
        };
        let (reader, writer) = io::pipe()?;
        let [reader, writer] = [OwnedDescriptor::from(reader), writer.into()].map(File::from);
        let (ours, theirs) =
            if access == Access::Read { (reader, writer) } else { (writer, reader) };
        let handle = Handle::file(ours, access);
        handle.autoflush().set(access == Access::Write);
        glob.replace_handle(Some(handle));
        Ok(theirs)
    }
}

fn open2(interpreter: &mut Interpreter, mut call: Call) -> Result<Vec<Value>> {
    if call.arguments.len() > 2 {
        call.arguments.swap(0, 1);
        call.arguments.insert(2, Scalar::new(">&STDERR"));
    }
    open3(interpreter, call)
}

fn open3(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let [input, output, errors, _, ..] = &call.arguments[..] else {
        return Err(Unwind::error("open3: not enough arguments"));
    };
    let shares_output =
        !errors.get().is_true() || errors.get().to_bytes() == output.get().to_bytes();
    let errors = (!shares_output).then(|| Stream::of(interpreter, errors)).transpose()?;
    let (input, output) = (Stream::of(interpreter, input)?, Stream::of(interpreter, output)?);
    let command = call.values_from(3);
    let mut start = || {
        let output = output.connect(interpreter, Access::Read)?;
        let errors = match &errors {
            Some(errors) => errors.connect(interpreter, Access::Read)?,
            None => output.try_clone()?,
        };
        let streams = [input.connect(interpreter, Access::Write)?, output, errors];
        spawn_with(interpreter, &command, &streams)
    };
    let outcome = start();
    match interpreter.check_os(outcome) {
        Some(id) => one(id),
        None => {
            let words: Vec<_> = command.iter().map(Value::to_string).collect();
            let reason = interpreter.special.os_error.scalar().get();
            Err(Unwind::error(format!("open3: exec of {} failed: {reason}", words.join(" "))))
        }
    }
}
