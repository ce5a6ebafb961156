//! Every name that cons gives to scripts.

use std::cell::RefCell;
use std::rc::Rc;

use super::builder::{Builder, Declaring};
use super::environment::{self, Environment};
use super::objects::{self, ACTION, BUILDER, SCANNER};
use super::state::ScriptState;
use super::variables::{self, Change};
use super::{PACKAGE, checks, commands, glob, hierarchy, methods, scanner, targets};
use crate::graph::Mark;
use crate::lang::{Call, Code, Interpreter, Result, Unwind, Value};

/// These run no script code, so they may hold the world for the length of the call.
type Function = fn(&mut ScriptState, &mut Interpreter, &Call) -> Result<Vec<Value>>;
/// A method that declares targets, given the arguments after the environment.
type BuilderMethod = fn(&mut Declaring, Vec<Value>) -> Result<Vec<Value>>;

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
    ("Local", |world, _, call| commands::mark(world, call, Mark::Local)),
    ("Override", commands::add_override),
    ("Precious", |world, _, call| commands::mark(world, call, Mark::Precious)),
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

/// The commands beyond GNU Cons's. Each gives way to any meaning that a script has for its name.
const NEW_COMMANDS: &[(&str, Function)] = &[
    ("Action", objects::action),
    ("Alias", targets::alias),
    ("AlwaysBuild", |world, _, call| targets::mark(world, call, Mark::AlwaysBuild)),
    ("Builder", |_, _, call| BUILDER.new_object(call)),
    ("Clean", targets::clean),
    ("Glob", glob::glob),
    ("Hooks", targets::hooks),
    ("Jobs", targets::jobs),
    ("Literal", objects::literal),
    ("NoCache", |world, _, call| targets::mark(world, call, Mark::NoCache)),
    ("NoClean", |world, _, call| targets::mark(world, call, Mark::NoClean)),
    ("Pool", targets::pool),
    ("Return", hierarchy::return_values),
    ("Scanner", objects::scanner),
    ("SideEffect", targets::side_effect),
];

/// The commands that SCons has as methods. The environment is passed over.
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
    ("Append", |world, interpreter, call| {
        variables::rebind(world, interpreter, call, Change::Append)
    }),
    ("CheckCompiles", checks::compiles),
    ("CheckFunction", checks::function),
    ("CheckHeader", checks::header),
    ("CheckLib", checks::library),
    ("Dictionary", variables::dictionary),
    ("PkgConfig", checks::pkg_config),
    ("Prepend", |world, interpreter, call| {
        variables::rebind(world, interpreter, call, Change::Prepend)
    }),
    ("QuickScan", scanner::quick_scan),
    ("Replace", |world, interpreter, call| {
        variables::rebind(world, interpreter, call, Change::Replace)
    }),
    ("Scan", scanner::scan),
    ("_subst", environment::substitute),
    ("clone", environment::clone),
    ("copy", environment::copy),
    ("new", environment::new),
];

const BUILDER_METHODS: &[(&str, BuilderMethod)] = &[
    ("Command", methods::command),
    ("Depends", methods::depends),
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
    ("Program", methods::program),
    ("SharedLibrary", methods::shared_library),
    ("StaticLibrary", methods::static_library),
];

type Shared = Rc<RefCell<ScriptState>>;

pub fn define(interpreter: &mut Interpreter, world: &Shared) {
    let native = |function: Function| {
        let world = world.clone();
        move |interpreter: &mut Interpreter, call: Call| {
            function(&mut world.borrow_mut(), interpreter, &call)
                .map_err(|error| interpreter.locate(error))
        }
    };
    for (package, functions) in [(PACKAGE, COMMANDS), ("cons", METHODS)] {
        for &(name, function) in functions {
            interpreter.define(&format!("{package}::{name}"), native(function));
        }
    }
    for &(name, function) in NEW_COMMANDS {
        interpreter.define_weak(&format!("{PACKAGE}::{name}"), native(function));
    }
    for &(name, method) in BUILDER_METHODS {
        interpreter.define(
            &format!("cons::{name}"),
            builder_method(world.clone(), name.into(), Some(method)),
        );
    }
    for class in [&BUILDER, &SCANNER, &ACTION] {
        interpreter.define(&format!("{}::clone", class.package()), move |interpreter, call| {
            class.clone_object(&call).map_err(|error| interpreter.locate(error))
        });
    }
    // This one reads other scripts, so it can't hold the world meanwhile.
    let shared = world.clone();
    interpreter.define_weak(&format!("{PACKAGE}::Conscript"), move |interpreter, call| {
        hierarchy::read_now(&shared, interpreter, &call).map_err(|error| interpreter.locate(error))
    });
    let shared = world.clone();
    interpreter.set_method_hook(move |interpreter, class, name| {
        interpreter.symbols.inherits(class, "cons").then(|| late_method(&shared, name))?
    });
    world.borrow_mut().itself = Rc::downgrade(world);
}

/// A method that lookup has missed: a builder that was written into `BUILDERS`, or a command.
fn late_method(world: &Shared, name: &str) -> Option<Code> {
    if world.try_borrow().ok()?.has_builder(name) {
        return Some(Code::native(name, builder_method(world.clone(), name.into(), None)));
    }
    let mut commands = COMMANDS.iter().chain(NEW_COMMANDS);
    let &(_, command) = commands.find(|(it, _)| *it == name && ALSO_METHODS.contains(it))?;
    let world = world.clone();
    Some(Code::native(name, move |interpreter, call: Call| {
        let call = Call::new(call.values_from(1), call.context);
        command(&mut world.borrow_mut(), interpreter, &call)
            .map_err(|error| interpreter.locate(error))
    }))
}

/// The method `name`: the environment's own builder of that name, or else the built-in one.
pub fn builder_method(
    world: Shared,
    name: String,
    built_in: Option<BuilderMethod>,
) -> impl Fn(&mut Interpreter, Call) -> Result<Vec<Value>> {
    move |interpreter, call| {
        let declare = |environment: Environment| {
            let own = environment
                .get("BUILDERS")
                .as_hash()
                .and_then(|builders| Builder::of_object(&builders.get(&name)));
            let mut world = world.borrow_mut();
            let mut declaring = Declaring::new(&mut world, interpreter, environment, &name);
            match (own, built_in) {
                (Some(builder), _) => {
                    methods::own_builder(&mut declaring, &builder, call.values_from(1))
                }
                (None, Some(method)) => method(&mut declaring, call.values_from(1)),
                (None, None) => {
                    Err(Unwind::error(format!("this environment's BUILDERS has no \"{name}\"")))
                }
            }
        };
        Environment::of(&call).and_then(declare).map_err(|error| interpreter.locate(error))
    }
}
