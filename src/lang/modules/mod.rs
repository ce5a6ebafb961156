//! The standard modules, written in Rust.

use super::interpreter::Interpreter;

/// Perl's name for this system: `$^O`.
pub const OPERATING_SYSTEM: &str =
    if cfg!(target_os = "macos") { "darwin" } else { std::env::consts::OS };

struct Module {
    name: &'static str,
    install: fn(&mut Interpreter),
}

static MODULES: &[Module] = &[];

/// Installs what scripts may call with no `use`.
pub(super) fn preload(_interpreter: &mut Interpreter) {}

/// Installs the standard module `name`, such as `File::Find`, and says whether there is one.
///
/// `use` then calls its `import` method like any other module's, with `Interpreter::package` set
/// to the importing package. `vars`, `lib`, `constant`, `base` and `parent` are modules too.
pub fn load(interpreter: &mut Interpreter, name: &str) -> bool {
    let module = MODULES.iter().find(|module| module.name == name);
    module.inspect(|module| (module.install)(interpreter)).is_some()
}
