//! `File::Basename`.

use bstr::ByteSlice;

use super::Module;
use crate::lang::builtins::one;
use crate::lang::pattern::Flags;
use crate::lang::{Call, Interpreter, Result, Unwind, Value};
use crate::platform::conventions::IS_WINDOWS;

pub(super) static MODULE: Module = Module::new(
    "File::Basename",
    &[("basename", basename), ("dirname", dirname), ("fileparse", fileparse)],
)
.lacking(&["fileparse_set_fstype"])
.exporting(&["basename", "dirname", "fileparse"]);

const HERE: &[u8] = if IS_WINDOWS { b".\\" } else { b"./" };

/// The directory with its final slash, and the name after it.
pub fn split_name(path: &[u8]) -> (&[u8], &[u8]) {
    let marks = if IS_WINDOWS { "/\\:" } else { "/" };
    path.split_at(path.rfind_byteset(marks).map_or(0, |slash| slash + 1))
}

/// The root keeps its one slash.
pub fn without_final_slashes(path: &[u8]) -> &[u8] {
    let end = match path.rfind_not_byteset(if IS_WINDOWS { "/\\" } else { "/" }) {
        Some(last) if IS_WINDOWS && path[last] == b':' => last + 2,
        Some(last) => last + 1,
        None => 1,
    };
    &path[..end.min(path.len())]
}

fn basename(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let path = call.text(0);
    let mut name = match split_name(without_final_slashes(&path)) {
        (b"", b"") => HERE,
        (root, b"") => root,
        (_, name) => name,
    };
    let whole = name;
    for suffix in call.texts_from(1) {
        let (stem, end) = name.split_at(name.len().saturating_sub(suffix.len()));
        if *end == *suffix || (IS_WINDOWS && end.eq_ignore_ascii_case(&suffix)) {
            name = stem;
        }
    }
    one(if name.is_empty() { whole } else { name })
}

fn dirname(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    match split_name(without_final_slashes(&call.text(0))) {
        (b"", _) => one("."),
        (directory, _) => one(without_final_slashes(directory)),
    }
}

fn fileparse(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    if !call.value(0).is_defined() {
        return Err(Unwind::error("fileparse(): need a valid pathname"));
    }
    let path = call.text(0);
    let (directory, name) = split_name(&path);
    let mut stem = name;
    for suffix in call.texts_from(1) {
        let source = bstr::concat([b"(".as_slice(), &suffix, b")$"]);
        let pattern = interpreter
            .patterns
            .compile(&source.into(), Flags::from_letters(if IS_WINDOWS { "si" } else { "s" }))?;
        if let Some(found) = pattern.search(stem, 0, false)? {
            stem = &stem[..found.whole().start];
        }
    }
    if !call.wants_list() {
        return one(stem);
    }
    let directory = if directory.is_empty() { HERE } else { directory };
    Ok(vec![stem.into(), directory.into(), name[stem.len()..].into()])
}
