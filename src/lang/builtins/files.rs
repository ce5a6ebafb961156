//! Builtins that make, change and remove files and directories.

use std::fs::{self};
use std::io;
use std::path::Path;

use super::Parameter::{List, Scalar};
use super::{Builtin, one};
use crate::accesses::{note_file, note_test, note_write};
use crate::lang::{Call, Interpreter, Result, Text, Value};
use crate::platform::{file, paths};

pub static BUILTINS: &[Builtin] = &[
    Builtin::list("mkdir", &[Scalar, Scalar], 0, mkdir),
    Builtin::unary("rmdir", rmdir),
    Builtin::unary("chdir", chdir),
    Builtin::list("unlink", &[List], 0, unlink),
    Builtin::list("rename", &[Scalar, Scalar], 2, |interpreter, call| {
        let (from, to) = (call.text(0), call.text(1));
        note_file(from.as_path());
        let outcome = file::rename(from.as_path(), to.as_path());
        interpreter.report_change(note_write(to.as_path(), note_write(from.as_path(), outcome)))
    }),
    Builtin::list("link", &[Scalar, Scalar], 2, |interpreter, call| {
        let (from, to) = (call.text(0), call.text(1));
        note_file(from.as_path());
        let outcome = fs::hard_link(from.as_path(), to.as_path());
        interpreter.report_change(note_write(to.as_path(), outcome))
    }),
    Builtin::list("symlink", &[Scalar, Scalar], 2, |interpreter, call| {
        let outcome = file::symlink(call.text(0).as_path(), call.text(1).as_path());
        interpreter.report_change(note_write(call.text(1).as_path(), outcome))
    }),
    Builtin::unary("readlink", readlink),
    Builtin::list("chmod", &[List], 0, chmod),
    Builtin::list("utime", &[List], 0, utime),
    Builtin::unary("umask", umask),
];

fn mkdir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mode = call.optional(1).map_or(0o777, |mode| mode.to_int() as u32);
    let directory = interpreter.operand(&call).to_text();
    let outcome = file::create_directory(directory.as_path(), mode);
    interpreter.report_change(note_write(directory.as_path(), outcome))
}

fn rmdir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let directory = interpreter.operand(&call).to_text();
    interpreter.report_change(note_write(directory.as_path(), fs::remove_dir(directory.as_path())))
}

fn chdir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let directory =
        call.optional(0).unwrap_or_else(|| interpreter.special.environment.hash().get("HOME"));
    note_test(directory.to_text().as_path());
    interpreter.report_change(std::env::set_current_dir(directory.to_text().as_path()))
}

fn readlink(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let link = interpreter.operand(&call).to_text();
    crate::accesses::note_link_test(link.as_path());
    let target = paths::read_link(link.as_path());
    one(interpreter.check_os(target).map(|target| Text::from(target.as_os_str())))
}

/// Changes each of `files`, and returns for how many that worked.
fn change_each(
    interpreter: &mut Interpreter,
    files: &[Text],
    change: impl Fn(&Path) -> io::Result<()>,
) -> Result<Vec<Value>> {
    interpreter.note_changed_files();
    let outcomes = files.iter().map(Text::as_path).map(change);
    one(outcomes.filter_map(|outcome| interpreter.check_os(outcome)).count())
}

fn unlink(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    change_each(interpreter, &call.texts_from(0), |path| note_write(path, file::remove(path)))
}

fn chmod(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mode = call.value(0).to_int() as u32;
    change_each(interpreter, &call.texts_from(1), |path| file::set_mode_at(path, mode))
}

fn utime(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let is_now = !call.value(0).is_defined() && !call.value(1).is_defined();
    let seconds = (!is_now).then(|| [0, 1].map(|index| call.value(index).to_int()));
    change_each(interpreter, &call.texts_from(2), |path| file::set_times(path, seconds))
}

fn umask(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    // The mask can be read only by setting it.
    let previous = file::umask();
    let wanted = call.optional(0).filter(Value::is_defined);
    file::set_umask(wanted.map_or(previous, |mask| mask.to_int() as u32));
    one(i64::from(previous))
}
