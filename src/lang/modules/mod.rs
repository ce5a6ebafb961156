//! The standard modules. Those in this folder are written in Rust, and installed when a script
//! first asks for them; `library` has the others.

pub(super) mod absent;
mod basename;
mod carp;
mod config;
mod copy;
mod cwd;
mod declarations;
mod english;
mod env;
mod exporter;
mod find;
pub(super) mod library;
mod list_util;
mod open3;
mod path;
mod posix;
mod scalar_util;
mod spec;
mod temp;
mod universal;

use std::rc::Rc;

pub(super) use config::{is_config, is_fixed_fact};
pub(super) use env::EnvironmentLink;
pub(super) use spec::attach;
pub(super) use universal::{check_version, version_number};

use super::builtins::Function;
use super::error::Unwind;
use super::interpreter::Interpreter;
use super::value::{Body, Code, Native, Value};
use crate::platform::conventions::{SYSTEM, System};

/// Perl's name for this system: `$^O`.
pub const OPERATING_SYSTEM: &str = match SYSTEM {
    System::Linux => std::env::consts::OS,
    System::MacOs => "darwin",
    System::Windows => "MSWin32",
};

struct Module {
    name: &'static str,
    /// Each name may be followed by a prototype in parentheses.
    functions: &'static [(&'static str, Function)],
    /// What a bare `use` imports. Every function can be imported by name.
    exports: &'static [&'static str],
    /// Functions of Perl's module that we lack. Real trees import some for branches that are never
    /// taken, so only a call is an error.
    lacks: &'static [&'static str],
    /// Whatever else loading does.
    setup: fn(&mut Interpreter),
}

static MODULES: &[&Module] = &[
    &basename::MODULE,
    &carp::MODULE,
    &config::MODULE,
    &copy::MODULE,
    &cwd::MODULE,
    &declarations::BASE,
    &declarations::CONSTANT,
    &declarations::LIB,
    &declarations::PARENT,
    &declarations::VARS,
    &english::MODULE,
    &env::MODULE,
    &exporter::MODULE,
    &find::MODULE,
    &list_util::MODULE,
    &open3::OPEN2,
    &open3::OPEN3,
    &path::MODULE,
    &spec::FUNCTIONS,
    &spec::METHODS,
    &spec::UNIX,
    &spec::WINDOWS,
    &universal::MODULE,
    &posix::HOSTNAME,
    &posix::MODULE,
    &scalar_util::MODULE,
    &temp::MODULE,
];

impl Module {
    const fn new(name: &'static str, functions: &'static [(&'static str, Function)]) -> Self {
        Self { name, functions, exports: &[], lacks: &[], setup: |_| {} }
    }

    const fn exporting(self, exports: &'static [&'static str]) -> Self {
        Self { exports, ..self }
    }

    const fn with_setup(self, setup: fn(&mut Interpreter)) -> Self {
        Self { setup, ..self }
    }

    const fn lacking(self, lacks: &'static [&'static str]) -> Self {
        Self { lacks, ..self }
    }

    fn define_functions(&self, interpreter: &mut Interpreter) {
        for &(signature, function) in self.functions {
            self.define(interpreter, signature, Rc::new(function));
        }
    }

    fn define(&self, interpreter: &Interpreter, signature: &str, native: Native) {
        let (name, prototype) = signature.split_once('(').unzip();
        let name = format!("{}::{}", self.name, name.unwrap_or(signature));
        let prototype = prototype.map(|prototype| prototype.trim_end_matches(')').into());
        interpreter.symbols.define(&Code::new(name, prototype, Body::Native(native)));
    }

    fn install(&self, interpreter: &mut Interpreter) {
        self.define_functions(interpreter);
        for signature in self.lacks {
            let name =
                format!("`{}::{}`", self.name, signature.split('(').next().unwrap_or(signature));
            self.define(
                interpreter,
                signature,
                Rc::new(move |_, _| Err(Unwind::unsupported(&name))),
            );
        }
        (self.setup)(interpreter);
        if interpreter.symbols.code("import", self.name).is_none() {
            let glob = |name| interpreter.symbols.glob(name, self.name);
            let functions = interpreter.symbols.sub_names(self.name);
            glob("EXPORT").array().assign(self.exports.iter().copied().map(Value::from));
            glob("EXPORT_OK").array().extend(functions.iter().map(|name| Value::from(&**name)));
            glob("EXPORT_TAGS").hash().set("ALL", glob("EXPORT_OK").array());
            interpreter.define(&format!("{}::import", self.name), exporter::import);
        }
    }
}

/// Defines what scripts may call with no `use`.
pub(super) fn preload(interpreter: &mut Interpreter) {
    for module in [&universal::MODULE, &cwd::MODULE, &copy::MODULE, &spec::METHODS] {
        module.define_functions(interpreter);
    }
}

/// Installs the standard module `name`, such as `File::Find`, and says whether there is one.
///
/// `use` then calls its `import` method like any other module's, with `Interpreter::package` set
/// to the importing package.
pub fn load(interpreter: &mut Interpreter, name: &str) -> bool {
    let Some(module) = MODULES.iter().find(|module| module.name == name) else {
        return false;
    };
    if interpreter.symbols.code("import", name).is_none() {
        module.install(interpreter);
    }
    true
}

/// The names of the standard modules, for "did you mean".
pub fn names() -> impl Iterator<Item = String> {
    MODULES.iter().map(|module| module.name.to_owned()).chain(library::names())
}

/// The error for a call of `name`, if `module` is a standard one that may have it in Perl.
pub fn refuse_call(interpreter: &Interpreter, module: &str, name: &str) -> Option<Unwind> {
    let is_required =
        interpreter.special.include.hash().contains(module.replace("::", "/") + ".pm");
    let is_partial =
        absent::is_loaded(interpreter, module) || is_required && names().any(|name| name == module);
    is_partial.then(|| {
        Unwind::unsupported(format!("`{module}::{name}`"))
            .with_hint("cons-perl(7) lists the modules and their functions")
            .suggesting(name, interpreter.symbols.method_names(module))
    })
}
