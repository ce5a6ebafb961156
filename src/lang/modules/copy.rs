//! `File::Copy`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::Module;
use crate::accesses::{note_file, note_write};
use crate::lang::value::Access;
use crate::lang::{Call, Handle, Interpreter, Result, Unwind, Value};
use crate::platform::{Errno, MetadataExt, file};

pub(super) static MODULE: Module = Module::new(
    "File::Copy",
    &[("copy", copy), ("cp", copy_with_mode), ("move", relocate), ("mv", relocate)],
)
.exporting(&["copy", "move"]);

/// The source and the destination. A directory as destination means the same name inside it.
fn paths(call: &Call) -> Result<(PathBuf, PathBuf)> {
    crate::snapshot::forgo();
    if call.arguments.len() < 2 {
        return Err(Unwind::error("Usage: copy(FROM, TO) or move(FROM, TO)"));
    }
    let (from, mut to) = (call.text(0).as_path().to_owned(), call.text(1).as_path().to_owned());
    if to.is_dir() && !from.is_dir() {
        to.extend(from.file_name());
    }
    Ok((from, to))
}

/// Copying a file onto itself would empty it.
fn check_distinct(from: &Path, to: &Path) -> io::Result<()> {
    let identity = |path: &Path| file::status(path).map(|file| (file.dev(), file.ino()));
    if Some(identity(from)?) == identity(to).ok() { Err(Errno::INVAL.into()) } else { Ok(()) }
}

fn copy(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (from, to) = paths(&call)?;
    let handle = |index| match call.value(index) {
        glob @ (Value::Glob(_) | Value::GlobRef(_)) => Some(interpreter.handle_of(&glob)),
        _ => None,
    };
    let transfer = || {
        if from.is_dir() {
            return Err(Errno::ISDIR.into());
        }
        let source = handle(0).unwrap_or_else(|| {
            note_file(&from);
            check_distinct(&from, &to)?;
            Ok(Handle::file(File::open(&from)?, Access::Read))
        })?;
        let sink = handle(1).unwrap_or_else(|| {
            Ok(Handle::file(note_write(&to, File::create(&to))?, Access::Write))
        })?;
        while let block = source.read(1 << 16)?
            && !block.is_empty()
        {
            sink.write(&block)?;
        }
        sink.flush()
    };
    let outcome = transfer();
    interpreter.report_change(outcome)
}

fn copy_with_mode(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (from, to) = paths(&call)?;
    note_file(&from);
    let outcome = check_distinct(&from, &to).and_then(|()| fs::copy(&from, &to));
    interpreter.report_change(note_write(&to, outcome))
}

fn relocate(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (from, to) = paths(&call)?;
    note_file(&from);
    let outcome = file::rename(&from, &to).or_else(|error| {
        if error.kind() != io::ErrorKind::CrossesDevices {
            return Err(error);
        }
        fs::copy(&from, &to)?;
        File::open(&to)?.set_modified(from.metadata()?.modified()?)?;
        file::remove(&from)
    });
    interpreter.report_change(note_write(&to, note_write(&from, outcome)))
}
