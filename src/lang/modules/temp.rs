//! `File::Temp`.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::Module;
use super::basename::split_name;
use super::spec::temporary_directory;
use crate::accesses::note_write;
use crate::lang::builtins::one;
use crate::lang::value::Access;
use crate::lang::{Call, Code, Glob, Handle, Hash, Interpreter, Result, Text, Unwind, Value};
use crate::platform::{file, paths};

pub(super) static MODULE: Module =
    Module::new("File::Temp", &[("tempfile", tempfile), ("tempdir", tempdir)])
        .lacking(&[
            "new", "newdir", "tmpnam", "tmpfile", "mktemp", "mkstemp", "mkstemps", "mkdtemp",
        ])
        .exporting(&["tempfile", "tempdir"]);

/// `[TEMPLATE,] OPTION => VALUE, ...`, as one hash with keys in capitals.
fn options(call: &Call) -> Hash {
    let mut values = call.values();
    if values.len() % 2 == 1 {
        values.insert(0, "TEMPLATE".into());
    }
    let pairs = values.chunks(2);
    pairs.map(|pair| (pair[0].to_bytes().to_ascii_uppercase().into(), pair[1].clone())).collect()
}

/// Calls `create` with new names until one is free.
fn create<T>(
    interpreter: &mut Interpreter,
    options: &Hash,
    mut create: impl FnMut(&Path) -> io::Result<T>,
) -> Result<(T, PathBuf)> {
    let has_template = options.get("TEMPLATE").is_defined();
    let template =
        if has_template { options.get("TEMPLATE").to_text() } else { "XXXXXXXXXX".into() };
    let (own_directory, name) = split_name(&template);
    let prefix = name.trim_end_with(|last| last == 'X');
    if name.len() - prefix.len() < 4 {
        return Err(Unwind::error("The template must end with at least 4 'X' characters"));
    }
    let directory = match options.get("DIR") {
        given if given.is_true() => given.to_text(),
        _ if !has_template || options.get("TMPDIR").is_true() => temporary_directory(interpreter),
        _ => own_directory.into(),
    };
    interpreter.note_changed_files();
    let (prefix, suffix) = (Text::from(prefix), options.get("SUFFIX").to_text());
    let made = tempfile::Builder::new()
        .prefix(prefix.as_os_str())
        .rand_bytes(name.len() - prefix.len())
        .suffix(suffix.as_os_str())
        .disable_cleanup(true)
        .make_in(Path::new(".").join(directory.as_path()), |path| note_write(path, create(path)))
        .map_err(|error| Unwind::error(format!("Could not create \"{template}\": {error}")))?;
    let (made, path) = made.into_parts();
    // The crate's path is absolute. Perl's is as relative as the directory was.
    Ok((made, directory.as_path().join(path.file_name().unwrap_or_default())))
}

fn remove_at_exit(
    interpreter: &mut Interpreter,
    path: &Path,
    remove: fn(PathBuf) -> io::Result<()>,
) {
    let Ok(path) = paths::absolute(path) else { return };
    interpreter.add_end_block(Code::native("File::Temp::cleanup", move |_, _| {
        // The script may have removed or renamed it.
        let _ = remove(path.clone());
        Ok(Vec::new())
    }));
}

fn tempfile(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let options = options(&call);
    let (opened, path) = create(interpreter, &options, |path| {
        let opened = OpenOptions::new().read(true).write(true).create_new(true).open(path)?;
        file::set_mode(&opened, 0o600).map(|()| opened)
    })?;
    let glob = Glob::new("File::Temp", "$fh");
    if options.contains("OPEN") && !options.get("OPEN").is_true() {
        interpreter.check_os(file::remove(&path));
        return Ok(vec![Value::Undef, Text::from(path.as_os_str()).into()]);
    }
    glob.replace_handle(Some(Handle::file(opened, Access::Both)));
    if options.get("UNLINK").is_true() || !call.wants_list() {
        remove_at_exit(interpreter, &path, file::remove);
    }
    let name = call.wants_list().then(|| Text::from(path.as_os_str()).into());
    Ok([Value::GlobRef(glob)].into_iter().chain(name).collect())
}

fn tempdir(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let options = options(&call);
    let ((), path) = create(interpreter, &options, |path| file::create_directory(path, 0o700))?;
    if options.get("CLEANUP").is_true() {
        remove_at_exit(interpreter, &path, fs::remove_dir_all);
    }
    one(Text::from(path.as_os_str()))
}
