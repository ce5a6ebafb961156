//! A project's rule set: the caller's tools and flags, the variant's flags, and the host's
//! conventions. `Native` undoes what a cross build changed.

use super::options::Options;
use super::{text_variable, variants};
use crate::accesses::inspected;
use crate::graph::{ProcessEnvironment, path};
use crate::lang::{Call, Hash, Interpreter, Result, Text, Value};
use crate::platform::conventions::IS_WINDOWS;
use crate::platform::process;
use crate::scan::tools::names_cl;
use crate::script::environment::{Environment, pairs};
use crate::script::flags::{AFTER, BEFORE};
use crate::script::rule_sets::{self, System};
use crate::script::state::{Pairs, ScriptState};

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

/// `built_in` is the name of the variant, unless the script has given its flags.
pub fn rule_sets(
    interpreter: &Interpreter,
    options: &Options,
    mut variant: Hash,
    built_in: Option<String>,
) -> Result<RuleSets> {
    let path = interpreter.hash("main::ENV").get("PATH").to_text();
    let path = ProcessEnvironment(vec![("PATH".into(), path.to_vec().into())]);
    let host = options.text("host");
    let for_host = Machine { options, host: &host, option_suffix: "", path: &path };
    let mut rule_set = rule_sets::project(interpreter);
    if let Some(name) = built_in.filter(|_| for_host.system(&variant) == System::Msvc) {
        variant = variants::for_msvc(&name)?.as_hash().cloned().unwrap_or_default();
    }
    rule_set.extend(for_host.variables(&variant));
    let native = Machine { host: b"", option_suffix: FOR_BUILD, ..for_host };
    // A variant's flags may suit only the host's compiler.
    let native = if host.is_empty() { Vec::new() } else { native.variables(&Hash::default()) };
    Ok(RuleSets { host: rule_set, native })
}

/// The machine that a rule set builds for.
struct Machine<'a> {
    options: &'a Options,
    /// Empty for this machine.
    host: &'a [u8],
    option_suffix: &'a str,
    /// Holds only the caller's `PATH`.
    path: &'a ProcessEnvironment,
}

impl Machine<'_> {
    fn chosen(&self, variable: &str) -> Text {
        self.options.text(&format!("{variable}{}", self.option_suffix))
    }

    /// The C compiler that the caller or the variant has named, if either has.
    fn named_compiler(&self, variant: &Hash) -> Text {
        Some(self.chosen("CC")).filter(|it| !it.is_empty()).unwrap_or(variant.get("CC").to_text())
    }

    /// Windows builds with `cl`, unless another compiler is named or only MinGW's is there.
    fn system(&self, variant: &Hash) -> System {
        let is_msvc = || match &self.named_compiler(variant)[..] {
            [] => self.has_program(b"cl") || !self.has_program(b"gcc"),
            named => names_cl(named),
        };
        if IS_WINDOWS && self.host.is_empty() && is_msvc() {
            System::Msvc
        } else {
            System::of_host(self.host)
        }
    }

    fn has_program(&self, name: &[u8]) -> bool {
        let names = self.path.program_files(name);
        let mut files = self
            .path
            .directories(b"PATH")
            .flat_map(|it| names.iter().map(move |name| path::seen_from(it, name)));
        files.any(|file| process::is_executable(inspected(path::as_path(&file))))
    }

    fn variables(&self, variant: &Hash) -> Pairs {
        let system = self.system(variant);
        let mut variables = system.variables();
        let mut set = |name: &str, value| variables.push((name.into(), value));
        for &(variable, program, cross_names) in TOOLS {
            let tool = match self.chosen(variable) {
                chosen if !chosen.is_empty() => text_variable(&chosen),
                _ if variant.contains(variable) => variant.get(variable),
                _ if self.host.is_empty() => match (system, variable) {
                    (System::Msvc, "CC") => "cl".into(),
                    (System::Msvc, "CXX") => "%CC".into(),
                    (System::Msvc, "AR") => "lib".into(),
                    (System::Msvc, "LD") => "link".into(),
                    // MinGW may have no `cc`.
                    (System::Windows, _) => cross_names[0].into(),
                    _ => program.into(),
                },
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
        programs.swap_remove(programs.iter().position(|it| self.has_program(it)).unwrap_or(0))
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
