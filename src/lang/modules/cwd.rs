//! `Cwd`.

use std::io;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::Module;
use crate::lang::builtins::one;
use crate::lang::{Call, Interpreter, Result, Text, Value};
use crate::platform::conventions::IS_WINDOWS;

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
    Ok(with_slashes(&std::env::current_dir()?))
}

/// Perl gives these paths with `/` on Windows too, and without the `\\?\` of a long name.
fn with_slashes(path: &Path) -> Text {
    let text = Text::from(path.as_os_str());
    if !IS_WINDOWS {
        return text;
    }
    let text = text.replace("\\", "/");
    match text.strip_prefix(b"//?/") {
        Some(rest) if let Some(share) = rest.strip_prefix(b"UNC/") => {
            [b"//", share].concat().into()
        }
        Some(rest) => rest.into(),
        None => text.into(),
    }
}

fn cwd(interpreter: &mut Interpreter, _: Call) -> Result<Vec<Value>> {
    one(interpreter.check_os(current_directory()))
}

fn abs_path(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let resolved = resolve(&Path::new(".").join(call.text(0).as_path()));
    one(interpreter.check_os(resolved).map(|path| with_slashes(&path)))
}

/// The last component need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    // A directory on the way can be renamed, and the file keep its stamp.
    crate::snapshot::forgo();
    crate::accesses::note_test(path);
    path.canonicalize().or_else(|error| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
            Ok(parent.canonicalize()?.join(name))
        }
        _ => Err(error),
    })
}
