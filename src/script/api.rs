//! The tables of commands and methods that scripts can call.

use std::cell::RefCell;
use std::rc::Rc;

use super::builder::{BuilderCall, BuilderSpec};
use super::environment::{self, Environment};
use super::objects::{self, ACTION, BUILDER, SCANNER};
use super::state::ScriptState;
use super::variables::{self, Change};
use super::{
    PACKAGE, checks, commands, config_file, glob, hierarchy, internals, methods, pkg_config,
    scanner, targets, test,
};
use super::{libraries, project};
use crate::graph::Mark;
use crate::lang::{Call, Code, Interpreter, Result, Unwind, Value};

/// A command or method that runs no script code, so it can borrow the state for the whole call.
pub type Function = fn(&mut ScriptState, &mut Interpreter, &Call) -> Result<Vec<Value>>;
/// A method that declares targets, given the arguments after the environment.
type BuilderMethod = fn(&mut BuilderCall, Vec<Value>) -> Result<Vec<Value>>;

const COMMANDS: &[(&str, Function)] = &[
    ("Build", hierarchy::build),
    ("CScan", objects::c_scanner),
    ("ConsPath", commands::cons_path),
    ("Conscript_chdir", commands::conscript_chdir),
    ("Default", commands::default),
    ("DefaultRules", commands::default_rules),
    ("DirPath", commands::directory_path),
    ("Export", hierarchy::export),
    ("FilePath", commands::file_path),
    ("Help", commands::help),
    ("Ignore", commands::ignore),
    ("Import", hierarchy::import),
    ("Link", commands::link),
    ("Local", |state, _, call| commands::mark(state, call, Mark::Local)),
    ("Override", commands::add_override),
    ("Precious", |state, _, call| commands::mark(state, call, Mark::Precious)),
    ("Repository", commands::repository),
    ("Repository_List", commands::repository_list),
    ("Repository_Sig_Times_OK", commands::repository_times),
    ("RuleSet", commands::rule_set),
    ("Salt", commands::salt),
    ("SourcePath", commands::source_path),
    ("SourceSignature", commands::source_signature),
    ("SplitPath", commands::split_path),
    ("UseCache", commands::use_cache),
];

/// The commands that GNU Cons lacks. A script's own sub of the same name wins, so old trees work.
const NEW_COMMANDS: &[(&str, Function)] = &[
    ("Action", objects::action),
    ("AddCommand", commands::add_command),
    ("Alias", targets::alias),
    ("AlwaysBuild", |state, _, call| targets::mark(state, call, Mark::AlwaysBuild)),
    ("Builder", |_, _, call| BUILDER.new_object(call)),
    ("Clean", targets::clean),
    ("DefaultConscript", hierarchy::default_script),
    ("Glob", glob::glob),
    ("Hooks", targets::hooks),
    ("Jobs", targets::jobs),
    ("Literal", objects::literal),
    ("NoCache", |state, _, call| targets::mark(state, call, Mark::NoCache)),
    ("NoClean", |state, _, call| targets::mark(state, call, Mark::NoClean)),
    ("Option", project::options::option),
    ("Pool", targets::pool),
    ("Project", project::project),
    ("Provide", libraries::provide),
    ("Return", hierarchy::return_values),
    ("Scanner", objects::scanner),
    ("SideEffect", targets::side_effect),
];

/// The commands that can also be called as methods, as in SCons. They ignore the environment.
const ALSO_METHODS: &[&str] = &[
    "Alias",
    "AlwaysBuild",
    "Clean",
    "Default",
    "Glob",
    "Link",
    "NoCache",
    "NoClean",
    "Precious",
    "SideEffect",
];

const METHODS: &[(&str, Function)] = &[
    ("AfterBuild", methods::after_build),
    ("Append", |state, interpreter, call| {
        variables::rebind(state, interpreter, call, Change::Append)
    }),
    ("CheckCompiles", checks::compiles),
    ("CheckFlag", checks::flag),
    ("CheckFunction", checks::function),
    ("CheckHeader", checks::header),
    ("CheckLib", checks::library),
    ("CheckProgram", checks::program),
    ("CheckSize", checks::size),
    ("CheckSymbol", checks::symbol),
    ("Dictionary", variables::dictionary),
    ("Native", project::toolchain::native),
    ("PkgConfig", pkg_config::pkg_config),
    ("Prepend", |state, interpreter, call| {
        variables::rebind(state, interpreter, call, Change::Prepend)
    }),
    ("QuickScan", scanner::quick_scan),
    ("Replace", |state, interpreter, call| {
        variables::rebind(state, interpreter, call, Change::Replace)
    }),
    ("Scan", scanner::scan),
    ("Use", libraries::use_libraries),
    ("_subst", environment::substitute),
    ("clone", environment::clone),
    ("copy", environment::copy),
    ("new", environment::new),
];

const BUILDER_METHODS: &[(&str, BuilderMethod)] = &[
    ("Command", methods::command),
    ("ConfigFile", config_file::config_file),
    ("Depends", methods::depends),
    ("Deploy", project::deploy::deploy),
    ("Ignore", methods::ignore),
    ("Install", methods::install),
    ("InstallAs", methods::install_as),
    ("Install_Local", methods::install_local),
    ("Library", methods::library),
    ("LinkedModule", methods::linked_module),
    ("Make", methods::make),
    ("Module", methods::module),
    ("Object", methods::object),
    ("Objects", methods::objects),
    ("PkgConfigFile", project::pc_file::pkg_config_file),
    ("Program", methods::program),
    ("SharedLibrary", methods::shared_library),
    ("StaticLibrary", methods::static_library),
    ("Test", test::test),
];

type Shared = Rc<RefCell<ScriptState>>;

pub fn define(interpreter: &mut Interpreter, state: &Shared) {
    let native = |function: Function| {
        let state = state.clone();
        move |interpreter: &mut Interpreter, call: Call| {
            function(&mut state.borrow_mut(), interpreter, &call)
                .map_err(|error| interpreter.locate(error))
        }
    };
    for (package, functions) in [(PACKAGE, COMMANDS), ("cons", METHODS)] {
        for &(name, function) in functions {
            interpreter.define(&format!("{package}::{name}"), native(function));
        }
    }
    for &(name, function) in internals::FUNCTIONS {
        interpreter.define(name, native(function));
    }
    for class in internals::NODE_CLASSES {
        for &(name, function) in internals::NODE_METHODS {
            interpreter.define(&format!("{class}::{name}"), native(function));
        }
    }
    interpreter.close_packages(internals::PACKAGES);
    for &(name, function) in NEW_COMMANDS {
        interpreter.define_weak(&format!("{PACKAGE}::{name}"), native(function));
    }
    for &(name, method) in BUILDER_METHODS {
        interpreter.define(
            &format!("cons::{name}"),
            builder_method(state.clone(), name.into(), Some(method)),
        );
    }
    for class in [&BUILDER, &SCANNER, &ACTION] {
        interpreter.define(&format!("{}::clone", class.package()), move |interpreter, call| {
            class.clone_object(&call).map_err(|error| interpreter.locate(error))
        });
    }
    // This command runs other scripts, which borrow the state, so it must not hold a borrow itself.
    let shared = state.clone();
    interpreter.define_weak(&format!("{PACKAGE}::Conscript"), move |interpreter, call| {
        hierarchy::read_now(&shared, interpreter, &call).map_err(|error| interpreter.locate(error))
    });
    let shared = state.clone();
    interpreter.set_method_hook(move |interpreter, class, name| {
        interpreter.symbols.inherits(class, "cons").then(|| fallback_method(&shared, name))?
    });
    state.borrow_mut().itself = Rc::downgrade(state);
}

/// The fallback for an unknown method: a builder that a script added to `BUILDERS`, or a command.
fn fallback_method(state: &Shared, name: &str) -> Option<Code> {
    if state.try_borrow().ok()?.has_builder(name) {
        return Some(Code::native(name, builder_method(state.clone(), name.into(), None)));
    }
    let mut commands = COMMANDS.iter().chain(NEW_COMMANDS);
    let &(_, command) = commands.find(|(it, _)| *it == name && ALSO_METHODS.contains(it))?;
    let state = state.clone();
    Some(Code::native(name, move |interpreter, call: Call| {
        let call = Call::new(call.values_from(1), call.context);
        command(&mut state.borrow_mut(), interpreter, &call)
            .map_err(|error| interpreter.locate(error))
    }))
}

/// The method `name`: the environment's own builder of that name, or else the built-in one.
pub fn builder_method(
    state: Shared,
    name: String,
    built_in: Option<BuilderMethod>,
) -> impl Fn(&mut Interpreter, Call) -> Result<Vec<Value>> {
    move |interpreter, call| {
        let declare = |interpreter: &mut Interpreter, environment: Environment| {
            let own = environment
                .get("BUILDERS")
                .as_hash()
                .and_then(|builders| BuilderSpec::of_object(&builders.get(&name)));
            let mut state = state.borrow_mut();
            let mut builder_call = BuilderCall::new(&mut state, interpreter, environment, &name);
            match (own, built_in) {
                (Some(builder), _) => {
                    methods::own_builder(&mut builder_call, &builder, call.values_from(1))
                }
                (None, Some(method)) => method(&mut builder_call, call.values_from(1)),
                (None, None) => {
                    Err(Unwind::error(format!("this environment's BUILDERS has no \"{name}\"")))
                }
            }
        };
        let outcome = Environment::of(&call).and_then(|environment| {
            internals::with_site_rules(interpreter, &environment, |interpreter| {
                declare(interpreter, environment.clone())
            })
        });
        outcome.map_err(|error| interpreter.locate(error))
    }
}
