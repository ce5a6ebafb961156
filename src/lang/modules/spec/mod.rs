//! `File::Spec` and its kin: paths as text, with no look at the disk.

use super::Module;
use crate::lang::builtins::{Function, one};
use crate::lang::{Call, Interpreter, Result, Text, Value};
use crate::platform::conventions::IS_WINDOWS;

/// Makes the two tables from one list. A method is the function without its first argument.
macro_rules! operations {
    ($($name:literal => $function:expr,)*) => {
        pub const AS_FUNCTIONS: &[(&str, Function)] = &[$(($name, $function)),*];
        pub const AS_METHODS: &[(&str, Function)] =
            &[$(($name, |interpreter, call| as_method($function, interpreter, call))),*];
    };
}

mod unix;
mod windows;

pub use unix::attach;

pub(super) static METHODS: Module =
    Module::new("File::Spec", if IS_WINDOWS { windows::AS_METHODS } else { unix::AS_METHODS });
pub(super) static UNIX: Module = Module::new("File::Spec::Unix", unix::AS_METHODS);
pub(super) static WINDOWS: Module = Module::new("File::Spec::Win32", windows::AS_METHODS);
pub(super) static FUNCTIONS: Module = Module::new(
    "File::Spec::Functions",
    if IS_WINDOWS { windows::AS_FUNCTIONS } else { unix::AS_FUNCTIONS },
)
.exporting(&[
    "canonpath",
    "catdir",
    "catfile",
    "curdir",
    "rootdir",
    "updir",
    "file_name_is_absolute",
    "path",
]);

fn as_method(function: Function, interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    function(interpreter, Call { arguments: call.arguments.into_iter().skip(1).collect(), ..call })
}

fn variable(interpreter: &Interpreter, name: &str) -> Text {
    interpreter.special.environment.hash().get(name).to_text()
}

fn no_upwards(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mut names = call.values();
    names.retain(|name| !matches!(&*name.to_bytes(), b"." | b".."));
    list(&call, names)
}

/// The values, or in scalar context their number.
fn list(call: &Call, values: Vec<Value>) -> Result<Vec<Value>> {
    if call.wants_list() { Ok(values) } else { one(values.len()) }
}

pub fn temporary_directory(interpreter: &Interpreter) -> Text {
    if IS_WINDOWS {
        windows::temporary_directory(interpreter)
    } else {
        unix::temporary_directory(interpreter)
    }
}
