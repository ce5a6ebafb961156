//! What each kind of source is compiled with: `SUFMAP`, and the rules for Fortran, grammars and
//! C++ module interfaces that stand behind it.
//!
//! Those rules and their variables are no part of an environment's hash. A tree that predates them
//! may use names such as `FC` and `YFLAGS` in its own way, and must see no change.

use bstr::ByteSlice;

use super::builder::{BuilderCall, BuilderSpec, Objects};
use super::environment::Environment;
use super::grammars::Generator;
use super::rule_sets::{C_RULE, CXX_RULE};
use crate::graph::template::escape;
use crate::graph::{Mark, NodeId, Role, path};
use crate::lang::{Result, Unwind, Value};
use crate::scan::modules::{Dialect, Language, directory_flag, fortran};

const FORTRAN_RULE: &str = "build::command::fc";
const YACC_RULE: &str = "build::command::yacc";
const LEX_RULE: &str = "build::command::lex";

/// Stands for the flags that say where a Fortran compiler writes and finds modules.
const MODULE_FLAGS: &str = "_MODULES";

/// The values of these variables in the rules of this file, where the environment has none.
const FALLBACKS: &[(&str, &str)] = &[
    ("FC", "gfortran"),
    ("FCCOM", "%FC %_MODULES %FFLAGS %_IFLAGS -c %< -o %>"),
    ("FLIBS", "-lgfortran"),
    ("LEX", "flex"),
    ("LEXCOM", "%LEX %LFLAGS -o%> %<"),
    ("SHFCCOM", "%FC %_MODULES %FFLAGS %SHFFLAGS %_IFLAGS -c %< -o %>"),
    ("SHFFLAGS", "-fPIC"),
    ("YACC", "bison"),
    ("YACCCOM", "%YACC %YFLAGS -d -o %> %<"),
];

pub fn fallback(variable: &[u8]) -> Option<&'static str> {
    FALLBACKS.iter().find(|(name, _)| name.as_bytes() == variable).map(|(_, value)| *value)
}

/// The value of a variable that has a fallback.
pub fn value_or_fallback(environment: &Environment, variable: &str) -> Result<Vec<u8>> {
    match fallback(variable.as_bytes()) {
        Some(value) if !environment.get(variable).is_defined() => Ok(value.into()),
        _ => environment.expand_variable(variable),
    }
}

fn built_in_rule(suffix: &[u8]) -> Option<&'static str> {
    match suffix {
        b".y" | b".yy" => Some(YACC_RULE),
        b".l" | b".ll" => Some(LEX_RULE),
        _ if Language::is_interface_suffix(suffix) => Some(CXX_RULE),
        _ => fortran::form_of(suffix).map(|_| FORTRAN_RULE),
    }
}

impl BuilderSpec {
    pub(super) fn with_fallbacks(role: Role, variable: &'static str) -> Self {
        Self { has_fallbacks: true, ..Self::of_variable(role, variable) }
    }
}

impl BuilderCall<'_> {
    /// What `SUFMAP`, or else cons itself, says about a file's suffix.
    pub fn compile_rule(&self, name: &[u8]) -> Value {
        let suffix = path::split_suffix(name).1;
        let own = self.environment.get("SUFMAP").as_hash().map(|map| map.get(suffix));
        own.filter(Value::is_defined).or(built_in_rule(suffix).map(Value::from)).unwrap_or_default()
    }

    /// Declares the rules that make `targets`, an object, from `source`.
    pub fn compile(
        &mut self,
        kind: &Objects,
        targets: &[NodeId],
        mut source: NodeId,
    ) -> Result<()> {
        let Some(&object) = targets.first() else {
            return Err(Unwind::error(format!("{} needs a target", self.method())));
        };
        let mut translated = Vec::new();
        let builder = loop {
            let rule = self.compile_rule(self.state.graph.nodes.name(source));
            let (translator, names) = match rule.to_bytes().to_str() {
                Ok(C_RULE) => break self.c_builder(kind.c_command, None, object, source)?,
                Ok(CXX_RULE) => {
                    self.state.note_language(targets, Language::Cxx);
                    break self.c_builder(kind.cxx_command, Some(Language::Cxx), object, source)?;
                }
                Ok(FORTRAN_RULE) => {
                    self.state.note_language(targets, Language::Fortran);
                    break self.fortran_builder(kind.fortran_command, object)?;
                }
                Ok(YACC_RULE) => self.grammar_builder(Generator::Yacc, source),
                Ok(LEX_RULE) => self.grammar_builder(Generator::Lex, source),
                _ => {
                    let builder = BuilderSpec::of_object(&rule)
                        .ok_or_else(|| self.unknown_suffix(object, source))?;
                    let suffix = self.environment.expand(&builder.suffix)?;
                    let is_final = self.state.graph.nodes.name(object).ends_with(&suffix);
                    if is_final || !self.compile_rule(&suffix).is_defined() {
                        break builder;
                    }
                    let prefix = self.environment.expand(&builder.prefix)?;
                    let stem = path::split_suffix(self.state.graph.nodes.name(source)).0;
                    (builder, vec![[&prefix, stem, &suffix].concat()])
                }
            };
            translated.push(source);
            source = self.translate(&translator, &names, object, &translated)?;
        };
        self.add_rule(&builder, targets, vec![source])
    }

    /// Declares the files that `translator` makes from the last of `chain`, beside the object.
    /// Gives the first, which is the next source.
    fn translate(
        &mut self,
        translator: &BuilderSpec,
        names: &[Vec<u8>],
        object: NodeId,
        chain: &[NodeId],
    ) -> Result<NodeId> {
        let source = chain[chain.len() - 1];
        let mut products = Vec::new();
        for name in names {
            let nodes = &mut self.state.graph.nodes;
            let product = nodes.step(nodes.directory_of(object), name);
            let suffix = path::split_suffix(name).1;
            if chain.iter().any(|&earlier| path::split_suffix(nodes.name(earlier)).1 == suffix) {
                return Err(Unwind::error(format!(
                    "the Builders in SUFMAP lead from \"{}\" back to the suffix \"{}\"",
                    nodes.path(chain[0]),
                    suffix.as_bstr()
                )));
            }
            if translator.has_fallbacks {
                self.refuse_to_replace(product, source)?;
            }
            products.push(self.state.claim_file(self.interpreter, product)?);
        }
        // A static and a shared object, perhaps of two environments, may share one parser.
        let is_declared = self.state.graph.rule_of(products[0]).is_some_and(|rule| {
            rule.sources[..] == [source] && rule.targets.starts_with(&products)
        });
        if !is_declared {
            self.add_rule(translator, &products, vec![source])?;
        }
        Ok(products[0])
    }

    fn fortran_builder(&mut self, command: &'static str, object: NodeId) -> Result<BuilderSpec> {
        let environment = self.state.environment_for(&self.environment, object)?;
        let mut flags = escape::MODULE_FLAGS.to_vec();
        if let Some(&directory) = self.state.search_path(&environment, "FMODDIR")?.first() {
            self.state.graph.nodes.mark(directory, Mark::HoldsModules);
            self.state.deployments.module_writers.entry(directory).or_default().push(object);
            let compiler = value_or_fallback(&environment, "FC")?;
            let dialect = compiler.fields().find_map(Dialect::of_program);
            let flag = directory_flag(dialect.unwrap_or(Dialect::Gfortran));
            let directory = escape::literal(self.state.graph.nodes.path(directory));
            flags.extend([b" ", flag.as_bytes(), b" ", &directory].concat());
        }
        let builder = BuilderSpec::with_fallbacks(Role::Compile, command);
        Ok(BuilderSpec { variables: vec![(MODULE_FLAGS, flags)], ..builder })
    }

    fn unknown_suffix(&self, object: NodeId, source: NodeId) -> Unwind {
        let nodes = &self.state.graph.nodes;
        let (object, source) = (nodes.native_path(object), nodes.native_path(source));
        let suffix = path::split_suffix(&source).1.as_bstr();
        Unwind::error(format!("don't know how to construct {object} from {source}")).with_hint(
            format!("SUFMAP must map \"{suffix}\" to '{C_RULE}', '{CXX_RULE}' or a Builder"),
        )
    }
}
