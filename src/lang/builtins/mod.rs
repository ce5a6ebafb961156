//! The builtin functions that take evaluated arguments, in a table that also tells the parser
//! how to read their calls. Those that need their operands unevaluated are the evaluator's.

mod file_tests;
mod files;
mod glob;
mod input;
mod messages;
mod numbers;
mod objects;
mod open;
mod output;
mod processes;
mod split;
mod sprintf;
mod text;
mod time;

use std::io;
use std::sync::LazyLock;

use foldhash::HashMap;

pub(super) use open::{destination, entries};
pub(super) use processes::spawn_with;
pub(super) use text::joined;
pub(super) use time::local_zone;

use super::error::Result;
use super::interpreter::Interpreter;
use super::value::{Call, Glob, Handle, Text, Value, WeakGlob};
use crate::platform::file;

/// How a call without parentheses is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arity {
    /// Takes nothing: `time`.
    Nullary,
    /// Takes at most one operand, and binds tighter than a comparison: `lc`, `-d`.
    Unary,
    /// Takes everything up to the end of the list: `join`.
    List,
}

/// How one argument is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    /// In scalar context.
    Scalar,
    /// This argument and all after it, in list context.
    List,
    /// A bareword is passed as a [`Value::Glob`], and anything else in scalar context.
    Handle,
    /// Like `Handle`, but a variable or element is passed as an alias, to receive the handle.
    NewHandle,
    /// A variable or element that the builtin writes to, passed as an alias.
    Target,
    /// `m//` is passed as a [`Value::Regex`] instead of being matched; anything else as a scalar.
    Pattern,
    /// The handle of `print HANDLE LIST`, which has no comma after it. Where the script names
    /// none, pass [`Interpreter::selected_handle`].
    Output,
}

#[derive(Debug)]
pub struct Builtin {
    /// File tests go by `-e`, backticks by `readpipe`, `<FH>` by `readline` and `<*.c>` by `glob`.
    pub name: &'static str,
    pub arity: Arity,
    pub parameters: &'static [Parameter],
    /// How many arguments a call must have. A builtin that defaults to `$_` fetches it itself.
    pub required: usize,
    pub run: Function,
}

/// In scalar context the last value counts, and none means undef.
pub type Function = fn(&mut Interpreter, Call) -> Result<Vec<Value>>;

impl Builtin {
    const fn nullary(name: &'static str, run: Function) -> Self {
        Self { name, arity: Arity::Nullary, parameters: &[], required: 0, run }
    }

    /// One optional scalar.
    const fn unary(name: &'static str, run: Function) -> Self {
        Self { name, arity: Arity::Unary, parameters: &[Parameter::Scalar], required: 0, run }
    }

    /// One optional handle.
    const fn on_handle(name: &'static str, run: Function) -> Self {
        Self { name, arity: Arity::Unary, parameters: &[Parameter::Handle], required: 0, run }
    }

    const fn list(
        name: &'static str,
        parameters: &'static [Parameter],
        required: usize,
        run: Function,
    ) -> Self {
        Self { name, arity: Arity::List, parameters, required, run }
    }
}

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    let tables = [
        file_tests::BUILTINS,
        files::BUILTINS,
        glob::BUILTINS,
        input::BUILTINS,
        messages::BUILTINS,
        numbers::BUILTINS,
        objects::BUILTINS,
        open::BUILTINS,
        output::BUILTINS,
        processes::BUILTINS,
        text::BUILTINS,
        time::BUILTINS,
    ];
    tables.into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    BY_NAME.get(name).copied()
}

/// What builtins remember from one call to the next.
pub(super) struct State {
    selected: Glob,
    /// The handle that `$.` and a bare `eof` speak of.
    last_read: WeakGlob,
    /// Whether `<>` has started on `@ARGV`, and not yet come to its end.
    is_reading_arguments: bool,
    /// A handle from the host, which answers to its name in every package.
    pub lent_handle: Option<(String, Handle)>,
    /// What the handle `_` stands for.
    last_status: Option<file::Status>,
    /// The names that each `glob` in scalar context has yet to return.
    globs: HashMap<glob::Site, std::vec::IntoIter<Text>>,
    children: processes::Children,
    random: numbers::Random,
    /// When the interpreter started, from which `-M` counts.
    pub start_time: i64,
}

impl State {
    pub(super) fn new(stdout: Glob) -> Self {
        Self {
            selected: stdout,
            last_read: WeakGlob::default(),
            is_reading_arguments: false,
            lent_handle: None,
            last_status: None,
            globs: HashMap::default(),
            children: processes::Children::default(),
            random: numbers::Random::default(),
            start_time: time::now(),
        }
    }
}

/// The result of a function that returns one value.
pub(super) fn one(value: impl Into<Value>) -> Result<Vec<Value>> {
    Ok(vec![value.into()])
}

impl Interpreter {
    /// The first argument, or else `$_`.
    fn operand(&self, call: &Call) -> Value {
        call.optional(0).unwrap_or_else(|| self.topic().get())
    }

    /// 1 or 0 for a system call that changes files, with the reason for a failure in `$!`.
    pub(super) fn report_change<T>(&mut self, outcome: io::Result<T>) -> Result<Vec<Value>> {
        self.note_changed_files();
        one(i64::from(self.check_os(outcome).is_some()))
    }
}
