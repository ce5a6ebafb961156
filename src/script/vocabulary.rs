//! Every name that cons gives to scripts.

use std::cell::RefCell;
use std::rc::Rc;

use super::builder::Declaring;
use super::environment::{self, Environment};
use super::world::World;
use super::{PACKAGE, commands, hierarchy, methods, scanner};
use crate::graph::Mark;
use crate::lang::{Call, Interpreter, Result, Value};

/// These run no script code, so they may hold the world for the length of the call.
type Function = fn(&mut World, &mut Interpreter, &Call) -> Result<Vec<Value>>;
/// A method that declares targets, given the arguments after the environment.
type BuilderMethod = fn(&mut Declaring, Vec<Value>) -> Result<Vec<Value>>;

const COMMANDS: &[(&str, Function)] = &[
    ("Build", hierarchy::build),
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

const METHODS: &[(&str, Function)] = &[
    ("AfterBuild", methods::after_build),
    ("QuickScan", scanner::quick_scan),
    ("_subst", environment::substitute),
    ("clone", environment::clone),
    ("copy", environment::copy),
    ("new", environment::new),
];

const BUILDER_METHODS: &[(&str, BuilderMethod)] = &[
    ("Command", methods::command),
    ("Depends", methods::depends),
    ("Install", methods::install),
    ("InstallAs", methods::install_as),
    ("Install_Local", methods::install_local),
    ("Library", methods::library),
    ("LinkedModule", methods::linked_module),
    ("Module", methods::module),
    ("Objects", methods::objects),
    ("Program", methods::program),
];

pub fn define(interpreter: &mut Interpreter, world: &Rc<RefCell<World>>) {
    for (package, functions) in [(PACKAGE, COMMANDS), ("cons", METHODS)] {
        for &(name, function) in functions {
            let world = world.clone();
            interpreter.define(&format!("{package}::{name}"), move |interpreter, call| {
                function(&mut world.borrow_mut(), interpreter, &call)
                    .map_err(|error| interpreter.locate(error))
            });
        }
    }
    for &(name, method) in BUILDER_METHODS {
        let world = world.clone();
        interpreter.define(&format!("cons::{name}"), move |interpreter, call| {
            let declare = |environment| {
                method(
                    &mut Declaring::new(&mut world.borrow_mut(), interpreter, environment, name),
                    call.values_from(1),
                )
            };
            Environment::of(&call).and_then(declare).map_err(|error| interpreter.locate(error))
        });
    }
}
