//! The standard modules, written in Rust and installed when a script first asks for them.

mod basename;
mod carp;
mod config;
mod copy;
mod cwd;
mod declarations;
mod english;
mod exporter;
mod find;
mod list_util;
mod path;
mod spec;
mod universal;

use std::rc::Rc;

use super::builtins::Function;
use super::error::Unwind;
use super::interpreter::Interpreter;
use super::value::{Body, Code, Value};

/// Perl's name for this system: `$^O`.
pub const OPERATING_SYSTEM: &str =
    if cfg!(target_os = "macos") { "darwin" } else { std::env::consts::OS };

struct Module {
    name: &'static str,
    /// Each name may be followed by a prototype in parentheses.
    functions: &'static [(&'static str, Function)],
    /// What a bare `use` imports. Every function can be imported by name.
    exports: &'static [&'static str],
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
    &exporter::MODULE,
    &find::MODULE,
    &list_util::MODULE,
    &path::MODULE,
    &spec::FUNCTIONS,
    &spec::METHODS,
    &spec::UNIX,
    &universal::MODULE,
    &DUMPER,
    &EMBED,
];

static DUMPER: Module =
    Module::new("Data::Dumper", &[]).exporting(&["Dumper"]).with_setup(|interpreter| {
        define_unsupported(interpreter, "Data::Dumper", &["Dumper", "Dump", "new"]);
    });

static EMBED: Module = Module::new("ExtUtils::Embed", &[])
    .exporting(&["xsinit", "ldopts", "ccopts", "perl_inc", "ccflags", "ccdlflags"])
    .with_setup(|interpreter| define_unsupported(interpreter, EMBED.name, EMBED.exports));

/// Real trees load some modules for the sake of branches that are never taken.
fn define_unsupported(interpreter: &mut Interpreter, module: &str, functions: &[&str]) {
    for function in functions {
        let name = format!("{module}::{function}");
        interpreter
            .define(&name.clone(), move |_, _| Err(Unwind::unsupported(format!("`{name}`"))));
    }
}

impl Module {
    const fn new(name: &'static str, functions: &'static [(&'static str, Function)]) -> Self {
        Self { name, functions, exports: &[], setup: |_| {} }
    }

    const fn exporting(self, exports: &'static [&'static str]) -> Self {
        Self { exports, ..self }
    }

    const fn with_setup(self, setup: fn(&mut Interpreter)) -> Self {
        Self { setup, ..self }
    }

    fn define_functions(&self, interpreter: &mut Interpreter) {
        for &(signature, function) in self.functions {
            let (name, prototype) = signature.split_once('(').unzip();
            let name = format!("{}::{}", self.name, name.unwrap_or(signature));
            let prototype = prototype.map(|prototype| prototype.trim_end_matches(')').into());
            interpreter.symbols.define(&Code::new(
                name,
                prototype,
                Body::Native(Rc::new(function)),
            ));
        }
    }

    fn install(&self, interpreter: &mut Interpreter) {
        self.define_functions(interpreter);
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
pub fn names() -> impl Iterator<Item = &'static str> {
    MODULES.iter().map(|module| module.name)
}
