//! `File::Path`: making and removing whole trees.

use std::fs::{self};
use std::io;
use std::path::Path;

use walkdir::WalkDir;

use super::Module;
use crate::accesses::note_write;
use crate::lang::builtins::one;
use crate::lang::{Array, Call, Hash, Interpreter, Result, Text, Value};
use crate::platform::{file, paths};

pub(super) static MODULE: Module = Module::new(
    "File::Path",
    &[
        ("mkpath", |interpreter, call| make(interpreter, &call, &Request::in_either_style(&call))),
        ("make_path", |interpreter, call| make(interpreter, &call, &Request::with_options(&call))),
        ("rmtree", |interpreter, call| remove(interpreter, &Request::in_either_style(&call))),
        ("remove_tree", |interpreter, call| remove(interpreter, &Request::with_options(&call))),
    ],
)
.exporting(&["mkpath", "rmtree"]);

struct Request {
    paths: Vec<Text>,
    options: Hash,
}

impl Request {
    /// `PATH, ..., {OPTIONS}`
    fn with_options(call: &Call) -> Self {
        let mut values = call.values();
        let options = values.pop_if(|last| last.as_hash().is_some());
        let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
        if let Value::ScalarRef(errors) = options.get("error") {
            errors.set(Array::default());
        }
        Self { paths: values.iter().map(Value::to_text).collect(), options }
    }

    /// The same, or the older `PATHS, VERBOSE, MODE`.
    fn in_either_style(call: &Call) -> Self {
        if call.values().last().and_then(Value::as_hash).is_some() {
            return Self::with_options(call);
        }
        let paths = call.value(0).as_array().map_or_else(|| vec![call.value(0)], Array::values);
        let options = [("verbose".into(), call.value(1)), ("mode".into(), call.value(2))];
        Self {
            paths: paths.iter().map(Value::to_text).collect(),
            options: options.into_iter().collect(),
        }
    }

    /// Tells of one step as the options ask. A failure with no `error` list to go to is returned.
    fn report(
        &self,
        interpreter: &Interpreter,
        verb: &str,
        path: &Path,
        outcome: io::Result<()>,
    ) -> Result<bool, String> {
        if interpreter.check_os(outcome).is_some() {
            if self.options.get("verbose").is_true()
                && let Ok(output) = interpreter.handle_of(&interpreter.selected_handle())
            {
                interpreter
                    .check_os(output.write(format!("{verb} {}\n", path.display()).as_bytes()));
            }
            return Ok(true);
        }
        let reason = interpreter.special.os_error.scalar().get();
        let Some(Value::ArrayRef(errors)) =
            self.options.get("error").as_scalar().map(|errors| errors.get())
        else {
            return Err(format!("{verb} {}: {reason}", path.display()));
        };
        errors.push(Value::hash([(path.as_os_str(), reason)]));
        Ok(false)
    }
}

fn make(interpreter: &mut Interpreter, call: &Call, request: &Request) -> Result<Vec<Value>> {
    interpreter.note_changed_files();
    let mode = Some(request.options.get("mode"))
        .filter(Value::is_defined)
        .map_or(0o777, |mode| mode.to_int() as u32);
    let mut made = Vec::new();
    for path in &request.paths {
        let ancestors: Vec<&Path> = path.as_path().ancestors().collect();
        for directory in ancestors
            .into_iter()
            .rev()
            .filter(|path| !path.as_os_str().is_empty() && !path.is_dir())
        {
            let outcome = note_write(directory, file::create_directory(directory, mode));
            if request
                .report(interpreter, "mkdir", directory, outcome)
                .map_err(|message| interpreter.error(message))?
            {
                made.push(Text::from(directory.as_os_str()).into());
            }
        }
    }
    if call.wants_list() { Ok(made) } else { one(made.len()) }
}

fn remove(interpreter: &mut Interpreter, request: &Request) -> Result<Vec<Value>> {
    interpreter.note_changed_files();
    let least_depth = usize::from(request.options.get("keep_root").is_true());
    let here = paths::current_directory().unwrap_or_default();
    let mut count = 0;
    for root in request.paths.iter().map(Text::as_path) {
        if !root.is_symlink() && paths::real_path(root).is_ok_and(|root| here.starts_with(root)) {
            let message = format!(
                "cannot remove path when cwd is {} for {}\n",
                here.display(),
                root.display()
            );
            interpreter.warn(message.into())?;
            continue;
        }
        let walk =
            WalkDir::new(root).follow_root_links(false).contents_first(true).min_depth(least_depth);
        for entry in walk.into_iter().flatten() {
            let (verb, outcome) = if entry.file_type().is_dir() {
                ("rmdir", fs::remove_dir(entry.path()))
            } else {
                ("unlink", file::remove(entry.path()))
            };
            match request.report(interpreter, verb, entry.path(), note_write(entry.path(), outcome))
            {
                Ok(removed) => count += i64::from(removed),
                Err(message) => interpreter.warn(format!("cannot {message}\n").into())?,
            }
        }
    }
    one(count)
}
