//! A project's rule set: the caller's tools and flags, the variant's flags, and the host's
//! conventions. `Native` undoes what a cross build changed.

use bstr::ByteSlice;

use super::options::Options;
use super::text_variable;
use crate::graph::path;
use crate::lang::{Call, Hash, Interpreter, Result, Text, Value};
use crate::platform::process;
use crate::script::environment::{Environment, pairs};
use crate::script::flags::{AFTER, BEFORE};
use crate::script::rule_sets::{self, System};
use crate::script::state::{Pairs, ScriptState};
use crate::snapshot::noted;

/// Each tool's variable, its program on this machine, and the names that follow `HOST-`.
pub const TOOLS: &[(&str, &str, &[&str])] = &[
    ("CC", "cc", &["gcc", "cc", "clang"]),
    ("CXX", "c++", &["g++", "c++", "clang++"]),
    ("FC", "gfortran", &["gfortran"]),
    ("AR", "ar", &["ar"]),
    ("RANLIB", "ranlib", &["ranlib"]),
    ("AS", "as", &["as"]),
    ("LD", "ld", &["ld"]),
    // This machine's own would give flags for this machine.
    ("PKG_CONFIG", "pkg-config", &["pkg-config"]),
];
pub const FLAGS: &[&str] =
    &["CPPFLAGS", "CFLAGS", "CXXFLAGS", "FFLAGS", "ASFLAGS", "LDFLAGS", "LIBS"];
/// Ends the name of an option that applies to `Native` in a cross build, as with Autoconf.
pub const FOR_BUILD: &str = "_FOR_BUILD";

pub struct RuleSets {
    pub host: Pairs,
    /// What turns the host's rule set into this machine's.
    pub native: Pairs,
}

pub fn rule_sets(interpreter: &Interpreter, options: &Options, variant: &Hash) -> RuleSets {
    let path = interpreter.hash("main::ENV").get("PATH").to_text();
    let host = options.text("host");
    let for_host = Machine { options, host: &host, option_suffix: "", path: &path };
    let mut rule_set = rule_sets::project(interpreter);
    rule_set.extend(for_host.variables(variant));
    let native = Machine { host: b"", option_suffix: FOR_BUILD, ..for_host };
    // A variant's flags may suit only the host's compiler.
    let native = if host.is_empty() { Vec::new() } else { native.variables(&Hash::default()) };
    RuleSets { host: rule_set, native }
}

/// The machine that a rule set builds for.
struct Machine<'a> {
    options: &'a Options,
    /// Empty for this machine.
    host: &'a [u8],
    option_suffix: &'a str,
    path: &'a [u8],
}

impl Machine<'_> {
    fn chosen(&self, variable: &str) -> Text {
        self.options.text(&format!("{variable}{}", self.option_suffix))
    }

    fn variables(&self, variant: &Hash) -> Pairs {
        let mut variables = System::of_host(self.host).variables();
        let mut set = |name: &str, value| variables.push((name.into(), value));
        for &(variable, program, cross_names) in TOOLS {
            let tool = match self.chosen(variable) {
                chosen if !chosen.is_empty() => text_variable(&chosen),
                _ if variant.contains(variable) => variant.get(variable),
                _ if self.host.is_empty() => program.into(),
                _ => text_variable(&self.cross_tool(cross_names)),
            };
            set(variable, tool);
        }
        set("HOST", text_variable(self.host));
        set("RUNNER", text_variable(&self.chosen("runner")));

        let before: Hash = FLAGS.iter().map(|&name| (name.into(), variant.get(name))).collect();
        if !variant.contains("CXXFLAGS") {
            before.set("CXXFLAGS", variant.get("CFLAGS"));
        }
        let after = FLAGS.iter().map(|&name| (name, text_variable(&self.chosen(name))));
        set(BEFORE, Value::HashRef(before));
        set(AFTER, Value::hash(after));

        let is_handled = |name: &Text| {
            let mut known = FLAGS.iter().copied().chain(TOOLS.iter().map(|tool| tool.0));
            known.any(|known| known.as_bytes() == &name[..])
        };
        variables.extend(variant.pairs().into_iter().filter(|(name, _)| !is_handled(name)));
        variables
    }

    /// The first of the host's tools that is on `PATH`; or else the first, for the message.
    fn cross_tool(&self, names: &[&str]) -> Vec<u8> {
        let mut programs: Vec<_> =
            names.iter().map(|name| [self.host, b"-", name.as_bytes()].concat()).collect();
        let is_on_path = |program: &Vec<u8>| {
            let mut files = self.path.split_str(":").map(|it| path::seen_from(it, program));
            files.any(|file| process::is_executable(noted(path::as_path(&file))))
        };
        programs.swap_remove(programs.iter().position(is_on_path).unwrap_or(0))
    }
}

/// `$env->Native`.
pub fn native(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let mut changes =
        state.project.as_ref().map(|it| it.native_variables.clone()).unwrap_or_default();
    if !changes.is_empty() {
        changes.extend(crate::script::flags::without_used_libraries());
    }
    changes.extend(state.anchor_names(pairs(&call.values_from(1))));
    let environment = Environment::of(call)?.derive(changes)?;
    Ok(vec![state.validate_environment(interpreter, environment)?])
}
