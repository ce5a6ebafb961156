//! The builtin functions that take evaluated arguments, in a table that also tells the parser
//! how to read their calls. Those that need their operands unevaluated are the evaluator's.

use super::error::Result;
use super::interpreter::Interpreter;
use super::value::{Call, Glob, Value};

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
    /// In scalar context the last value counts, and none means undef.
    pub run: fn(&mut Interpreter, Call) -> Result<Vec<Value>>,
}

static BUILTINS: &[Builtin] = &[];

pub fn find(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}

/// What builtins remember from one call to the next.
pub(super) struct State {
    selected: Glob,
}

impl State {
    pub(super) fn new(stdout: Glob) -> Self {
        Self { selected: stdout }
    }
}

impl Interpreter {
    /// Where `print` writes when it is given no handle.
    pub fn selected_handle(&self) -> Value {
        Value::Glob(self.builtins.selected.clone())
    }
}
