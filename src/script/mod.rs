//! The Cons API: the commands and methods that scripts call to fill the graph.
//!
//! [`Session`] owns the interpreter. It reads the scripts, and afterwards runs their code for the
//! executor. This module knows nothing of jobs or signatures.

mod action;
mod api;
mod arguments;
mod builder;
mod callbacks;
mod check_log;
mod checks;
mod commands;
mod config_file;
mod config_template;
mod environment;
mod finalize;
mod flags;
mod generated;
mod glob;
mod grammars;
mod hierarchy;
mod internals;
mod languages;
mod libraries;
mod link_driver;
mod linking;
mod methods;
mod names;
mod objects;
mod pkg_config;
mod precompiled;
mod project;
mod recipe;
mod rule_sets;
mod scanner;
mod state;
mod targets;
mod test;
mod try_compile;
mod variables;

use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;

use bstr::BString;

use crate::graph::{Goal, Graph, NodeId, ScriptFile};
use crate::lang::{Interpreter, Pattern, Text, Unwind};
use crate::platform::conventions::{IS_WINDOWS, suffixes};
pub use config_template::{Form, names_in_template};
pub use internals::Activity;
use state::ScriptState;

/// The package that scripts run in.
const PACKAGE: &str = "script";

/// What the command line tells the scripts.
#[derive(Clone, Default)]
pub struct Invocation {
    /// `%ARG`.
    pub arguments: Vec<(BString, BString)>,
    /// `@ARGV`.
    pub leftovers: Vec<BString>,
    pub targets: Vec<BString>,
    /// `+regex`: the subsidiary scripts to read; all of them if this is empty.
    pub script_filters: Vec<Pattern>,
    /// Absolute paths.
    pub repositories: Vec<BString>,
    pub activity: Activity,
    pub quietness: u8,
    pub wants_help: bool,
    /// `--configure`.
    pub configures: bool,
    pub disables_cache: bool,
    pub has_remote_cache: bool,
    pub colors_errors: bool,
    /// Whether configure checks run again even if their results are cached.
    pub rereads: bool,
    /// Whether the results of configure checks are kept out of the cache.
    pub writes_nothing: bool,
}

/// Why reading the scripts produced no graph. Any message has already been printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Errors,
    Exit(i32),
}

pub struct Session {
    interpreter: Interpreter,
    state: Rc<RefCell<ScriptState>>,
    /// Whether the executor has called any of the scripts' code.
    was_entered: bool,
}

impl Session {
    /// `top` is the absolute path of the current directory.
    pub fn new(top: &[u8], invocation: Invocation) -> Self {
        let mut interpreter = Interpreter::new();
        internals::fill_variables(&mut interpreter, &invocation, top);
        let text = |bytes: &BString| Text::from(&bytes[..]);
        let arguments = interpreter.pin("script::ARG");
        arguments.declare(b'%');
        let arguments = arguments.hash();
        invocation
            .arguments
            .iter()
            .for_each(|(name, value)| arguments.set(text(name), text(value)));
        interpreter
            .array("main::ARGV")
            .extend(invocation.leftovers.iter().map(|word| text(word).into()));
        let repositories = invocation.repositories.clone();
        let defaults = interpreter.glob("param::defaults");
        let variables = rule_sets::default_variables(&interpreter).into_iter();
        defaults.array().assign(variables.flat_map(|(name, value)| [name.into(), value]));
        let mut state = ScriptState::new(Graph::new(top), invocation, defaults);
        let top = state.directory_object(state.graph.nodes.top());
        ["dir::top", "dir::cwd"].iter().for_each(|name| interpreter.scalar(name).set(top.clone()));
        repositories
            .iter()
            .for_each(|root| commands::add_repository(&mut state, &interpreter, root));
        let state = Rc::new(RefCell::new(state));
        api::define(&mut interpreter, &state);
        Self { interpreter, state, was_entered: false }
    }

    /// Whether the top script is here or in a repository.
    pub fn has_script(&self, name: &[u8]) -> bool {
        let mut state = self.state.borrow_mut();
        let node = state.node(name);
        state.original(node).is_some()
    }

    /// Reads the override file, if there is one, then the top script and all that it builds.
    pub fn read(&mut self, overrides: Option<&[u8]>, top_script: &[u8]) -> Result<Graph, Stop> {
        self.interpreter.scalar("param::topfile").set(top_script);
        for name in overrides.into_iter().chain([top_script]) {
            let script = self.state.borrow_mut().top_script(name);
            let outcome = hierarchy::read_tree(&self.state, &mut self.interpreter, script);
            self.state.borrow().save_check_log();
            outcome?;
        }
        let mut state = self.state.borrow_mut();
        state.return_to_top();
        state.finalize().map_err(|unwind| report(&state, &self.interpreter, unwind))?;
        state.finalize_environments();
        state.is_reading = false;
        for (_, module) in self.interpreter.hash("main::INC").pairs() {
            let nodes = &mut state.graph.nodes;
            let file = nodes.lookup(nodes.top(), &module.to_bytes());
            state.graph.script_files.push(ScriptFile { file, lineage: None });
        }
        let placeholder = Graph::new(b"/");
        Ok(std::mem::replace(&mut state.graph, placeholder))
    }

    /// What `-h` and `--configure` print: empty if the scripts declare no option.
    pub fn list_options(&self) -> String {
        self.state.borrow().options.listing()
    }

    /// Whether the scripts ran a process or wrote a file.
    pub fn has_changed_files(&self) -> bool {
        self.interpreter.has_changed_files()
    }

    /// Whether the scripts' variables are still as reading left them, and no `END` block is due.
    pub fn is_as_read(&self) -> bool {
        !self.was_entered && !self.interpreter.has_end_blocks()
    }

    /// Runs the scripts' `END` blocks.
    pub fn end(&mut self, graph: Option<Graph>) -> Result<(), Stop> {
        if let Some(graph) = graph {
            self.state.borrow_mut().graph = graph;
        }
        let outcome = self.interpreter.run_end_blocks();
        outcome.map_err(|unwind| report(&self.state.borrow(), &self.interpreter, unwind))?;
        self.interpreter.flush();
        Ok(())
    }
}

/// What a target on the command line means, when typed in `directory`.
pub fn goal(graph: &mut Graph, directory: NodeId, name: &[u8]) -> Goal {
    let mut node = names::resolve(graph, directory, name);
    if Some(node) != graph.build_directory() && !name.starts_with(b"!") {
        // In a project, a name means the variant's file if there is one.
        let product = graph.in_variant(node);
        let nodes = &graph.nodes;
        if nodes.rule(product).is_some() || nodes.holds_target(product) || node == nodes.top() {
            node = product;
        } else if IS_WINDOWS && graph.variant_directory.is_some() {
            let program = [nodes.name(product), suffixes::PROGRAM.as_bytes()].concat();
            let program = nodes.find_child(nodes.directory_of(product), &program);
            node = program.filter(|&it| nodes.rule(it).is_some()).unwrap_or(node);
        }
    }
    Goal { name: name.into(), node }
}

/// Prints a script's failure, if that is what ended it.
fn report(state: &ScriptState, interpreter: &Interpreter, unwind: Unwind) -> Stop {
    interpreter.flush();
    match unwind {
        Unwind::Exit(status) => return Stop::Exit(status),
        Unwind::Die(failure) => {
            warn(interpreter, failure.render(state.invocation.colors_errors).trim_end())
        }
        Unwind::Return | Unwind::Loop(..) | Unwind::Goto(_) | Unwind::TailCall(_) => {
            warn(interpreter, "cons: `next`, `last` or `redo` was used outside a loop")
        }
    }
    Stop::Errors
}

/// Writes a line to standard error, after all that the scripts have printed.
fn warn(interpreter: &Interpreter, text: &str) {
    crate::snapshot::forgo();
    interpreter.flush();
    // If standard error is closed, the failure cannot be reported anywhere.
    let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
}
