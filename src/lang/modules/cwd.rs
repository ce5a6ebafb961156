//! `Cwd`.

use std::io;
use std::path::{Path, PathBuf};

use super::Module;
use crate::lang::builtins::one;
use crate::lang::{Call, Interpreter, Result, Text, Value};
use crate::platform::paths;

pub(super) static MODULE: Module = Module::new(
    "Cwd",
    &[
        ("cwd", cwd),
        ("getcwd", cwd),
        ("fastcwd", cwd),
        ("abs_path", abs_path),
        ("realpath", abs_path),
    ],
)
.exporting(&["cwd", "getcwd", "fastcwd"]);

pub fn current_directory() -> io::Result<Text> {
    Ok(paths::current_directory()?.as_os_str().into())
}

fn cwd(interpreter: &mut Interpreter, _: Call) -> Result<Vec<Value>> {
    one(interpreter.check_os(current_directory()))
}

fn abs_path(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let resolved = resolve(&Path::new(".").join(call.text(0).as_path()));
    one(interpreter.check_os(resolved).map(|path| Text::from(path.as_os_str())))
}

/// The last component need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    // A directory on the way can be renamed, and the file keep its stamp.
    crate::snapshot::forgo();
    crate::accesses::note_test(path);
    paths::real_path(path).or_else(|error| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
            Ok(paths::real_path(parent)?.join(name))
        }
        _ => Err(error),
    })
}
