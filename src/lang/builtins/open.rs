//! Opening and closing handles, on files, pipes and directories.

use std::fs::{self, OpenOptions};
use std::io;

use bstr::ByteSlice;

use super::Parameter::{self, List, NewHandle, Scalar};
use super::{Builtin, one, processes};
use crate::lang::value::{self, Access};
use crate::lang::{Call, Glob, Handle, Interpreter, Result, Text, Unwind, Value};
use crate::platform::{Errno, conventions::IS_WINDOWS, process};

pub static BUILTINS: &[Builtin] = &[
    Builtin::list("open", &[NewHandle, Scalar, List], 2, open),
    Builtin::on_handle("close", close),
    Builtin::on_handle("fileno", fileno),
    Builtin::list("binmode", &[Parameter::Handle, Scalar], 1, binmode),
    Builtin::list("opendir", &[NewHandle, Scalar], 2, opendir),
    Builtin::on_handle("readdir", readdir),
    Builtin::on_handle("closedir", close),
];

/// The modes of `open` for files, each before any that is a prefix of it.
const FILE_MODES: [&str; 6] = ["+>>", "+>", "+<", ">>", ">", "<"];

impl Interpreter {
    /// The glob that a value means where a handle is wanted: `FH`, `*FH`, `\*FH` or `'FH'`.
    pub(in crate::lang) fn glob_of(&self, value: &Value) -> Option<Glob> {
        match value {
            Value::Glob(glob) | Value::GlobRef(glob) => Some(glob.clone()),
            Value::ScalarRef(scalar) if let Value::Glob(glob) = scalar.get() => Some(glob),
            Value::Text(name) => {
                Some(self.symbols.glob(name.to_string().trim_start_matches('*'), &self.package))
            }
            _ => None,
        }
    }

    pub(in crate::lang) fn handle_of(&self, value: &Value) -> io::Result<Handle> {
        let glob = self.glob_of(value).ok_or(Errno::BADF)?;
        let lent = || self.builtins.lent_handle.clone().filter(|(name, _)| name == glob.name());
        let handle = glob.handle().filter(Handle::is_open).or_else(|| Some(lent()?.1));
        Ok(handle.filter(Handle::is_open).ok_or(Errno::BADF)?)
    }

    pub(super) fn was_read_last(&self, glob: &Glob) -> bool {
        self.builtins.last_read.upgrade().is_some_and(|last| last.is_alias_of(glob))
    }
}

/// The glob that is to receive a new handle. An undefined variable is given a nameless one.
pub fn destination(interpreter: &Interpreter, variable: &value::Scalar) -> Result<Glob> {
    if !variable.get().is_defined() {
        variable.set(Value::GlobRef(Glob::new(&*interpreter.package, "$fh")));
    }
    let target = variable.get();
    interpreter.glob_of(&target).ok_or_else(|| Unwind::error(format!("Bad filehandle: {target}")))
}

fn open(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let glob = destination(interpreter, &call.arguments[0])?;
    // What was printed to the old handle must be there for the new one to read.
    interpreter.flush();
    let (mode, targets) = match call.values_from(2) {
        targets if targets.is_empty() => split_mode(&call.text(1)),
        targets => (without_layers(&call.value(1))?, targets),
    };
    let handle = match mode.as_str() {
        "-|" => processes::open_pipe(interpreter, &targets, Access::Read)?,
        "|-" => processes::open_pipe(interpreter, &targets, Access::Write)?,
        "<&" | ">&" | ">>&" | "<&=" | ">&=" | ">>&=" => {
            duplicate(interpreter, &mode, &targets[0]).map(|handle| (handle, 1))
        }
        mode if FILE_MODES.contains(&mode) => {
            open_file(interpreter, mode, &targets[0]).map(|handle| (handle, 1))
        }
        _ => return Err(Unwind::error(format!("Unknown open() mode '{mode}'"))),
    };
    let (handle, result) = interpreter.check_os(handle).unzip();
    if let Some((handle, is_crlf)) =
        handle.as_ref().zip(line_ends(&call.value(1))).filter(|_| call.arguments.len() > 2)
    {
        handle.set_crlf(is_crlf);
    }
    glob.replace_handle(handle);
    one(result)
}

/// Turns the one string of a two-argument `open` into a mode and a target.
fn split_mode(text: &[u8]) -> (String, Vec<Value>) {
    let (mode, target) = match text.trim_ascii() {
        [b'|', command @ ..] => ("|-", command),
        [command @ .., b'|'] => ("-|", command),
        text => {
            let strip = |mode: &'static str| Some((mode, text.strip_prefix(mode.as_bytes())?));
            ["<&", ">&", ">>&"].into_iter().chain(FILE_MODES).find_map(strip).unwrap_or(("<", text))
        }
    };
    let (mode, target) = match (mode, target.trim_ascii()) {
        ("<", b"-") => ("<&", b"STDIN".as_slice()),
        (">", b"-") => (">&", b"STDOUT".as_slice()),
        other => other,
    };
    (mode.to_owned(), vec![target.into()])
}

/// Whether a mode's layers turn the translation of line ends on or off, if they do either.
fn line_ends(mode: &Value) -> Option<bool> {
    mode.to_string().rsplit(':').find_map(|layer| match layer.trim() {
        "crlf" => Some(true),
        "raw" | "unix" => Some(false),
        _ => None,
    })
}

/// Drops the layers that change no more than line ends, and refuses the others.
fn without_layers(mode: &Value) -> Result<String> {
    let mode = mode.to_string();
    let mut parts = mode.split(':').map(str::trim);
    let plain = parts.next().unwrap_or_default();
    match parts.find(|layer| !matches!(*layer, "raw" | "crlf" | "bytes" | "unix" | "perlio")) {
        Some(layer) => Err(Unwind::unsupported(format!("The layer `:{layer}`"))
            .with_hint("files are read and written as bytes; leave the layer out")),
        None => Ok(plain.to_owned()),
    }
}

fn access(mode: &str) -> Access {
    match mode.as_bytes() {
        [b'+', ..] => Access::Both,
        [b'>', ..] => Access::Write,
        _ => Access::Read,
    }
}

fn open_file(interpreter: &mut Interpreter, mode: &str, target: &Value) -> io::Result<Handle> {
    let access = access(mode);
    let append = mode.ends_with(">>");
    let create = mode.ends_with('>');
    if let Value::ScalarRef(variable) = target {
        if create && !append {
            variable.set("");
        }
        return Ok(if create {
            Handle::variable(variable.clone())
        } else {
            Handle::memory(variable.get().to_text())
        });
    }
    if access == Access::Both && !target.is_defined() {
        return Ok(Handle::file(tempfile::tempfile()?, access));
    }
    let path = target.to_text();
    // Perl knows both names on Windows, where the device can't be truncated.
    let is_null = IS_WINDOWS && (*path == *b"/dev/null" || path.eq_ignore_ascii_case(b"nul"));
    let path = if is_null { "NUL".into() } else { path };
    if access != Access::Read {
        interpreter.note_changed_files();
        crate::accesses::note_product(path.as_path());
    }
    if access != Access::Write && !create {
        crate::accesses::note_file(path.as_path());
    }
    let mut options = OpenOptions::new();
    options.read(access != Access::Write).write(access != Access::Read);
    options.create(create).append(append).truncate(create && !append && !is_null);
    let mut opened = options.open(path.as_path());
    if append {
        opened = crate::accesses::note_append(path.as_path(), opened);
    } else if access != Access::Read {
        opened = crate::accesses::note_write(path.as_path(), opened);
    }
    let handle = Handle::file(opened?, access);
    if append {
        // For `tell`. A pipe or a terminal has no end to go to.
        let _ = handle.seek(io::SeekFrom::End(0));
    }
    Ok(handle)
}

fn duplicate(interpreter: &Interpreter, mode: &str, original: &Value) -> io::Result<Handle> {
    let original = match original.to_bytes().trim_start_with(|first| first == '=') {
        b"0" => Handle::stdin(),
        b"1" => Handle::stdout(),
        b"2" => Handle::stderr(),
        _ => interpreter.handle_of(original)?,
    };
    // The copy of a standard stream is that stream, so that their output stays in order.
    Ok(match original.descriptor_number() {
        Some(0) => Handle::stdin(),
        Some(1) => Handle::stdout(),
        Some(2) => Handle::stderr(),
        _ => {
            let copy = Handle::file(original.duplicate()?, access(mode));
            copy.autoflush().set(true);
            copy
        }
    })
}

fn close(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let target = call.optional(0).unwrap_or_else(|| interpreter.selected_handle());
    if interpreter.glob_of(&target).is_some_and(|glob| interpreter.was_read_last(&glob)) {
        interpreter.special.line_number.scalar().set(0);
    }
    let outcome = interpreter.handle_of(&target).and_then(|handle| handle.close());
    one(match interpreter.check_os(outcome) {
        Some(Some(status)) => {
            interpreter.special.child_status.scalar().set(process::wait_status(status));
            interpreter.special.os_error.scalar().set(0);
            status.success()
        }
        closed => closed.is_some(),
    })
}

fn fileno(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    one(interpreter
        .handle_of(&call.value(0))
        .ok()
        .map(|handle| handle.descriptor_number().unwrap_or(-1)))
}

fn binmode(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    without_layers(&call.value(1))?;
    let handle = interpreter.check_os(interpreter.handle_of(&call.value(0)));
    let is_crlf = if call.value(1).is_defined() { line_ends(&call.value(1)) } else { Some(false) };
    handle.iter().zip(is_crlf).for_each(|(handle, is_crlf)| handle.set_crlf(is_crlf));
    one(handle.map(|_| 1))
}

/// The names in a directory, in the system's order and without `.` and `..`.
pub fn entries(directory: &Text) -> io::Result<Vec<Text>> {
    entries_for(directory, b"*")
}

/// The same, for a caller to whom only the names that match `pattern` matter.
pub(super) fn entries_for(directory: &Text, pattern: &[u8]) -> io::Result<Vec<Text>> {
    crate::accesses::note_listing(directory.as_path(), pattern);
    fs::read_dir(directory.as_path())?.map(|entry| Ok(Text::from(&*entry?.file_name()))).collect()
}

fn opendir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let glob = destination(interpreter, &call.arguments[0])?;
    let names = interpreter.check_os(entries(&call.text(1)));
    glob.replace_handle(
        names.map(|names| Handle::directory([vec![".".into(), "..".into()], names].concat())),
    );
    one(glob.handle().map(|_| 1))
}

fn readdir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let handle = interpreter.check_os(interpreter.handle_of(&call.value(0)));
    let names = std::iter::from_fn(|| handle.as_ref()?.read_entry()).map(Value::Text);
    Ok(names.take(if call.wants_list() { usize::MAX } else { 1 }).collect())
}
