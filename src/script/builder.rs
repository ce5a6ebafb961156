//! Builders turn a method call such as `Program` into rules. Built-in builders and those that
//! scripts define share this one mechanism.

use std::sync::Arc;

use bstr::ByteSlice;
use smallvec::{SmallVec, smallvec};

use super::environment::Environment;
use super::names::flatten;
use super::objects::BUILDER;
use super::state::ScriptState;
use crate::graph::{self, Declaration, NodeId, Role, Rule, path};
use crate::lang::{Interpreter, Result, Text, Unwind, Value};

#[derive(Clone)]
pub struct BuilderSpec {
    pub role: Role,
    pub action: ActionSource,
    /// Added to a target's name where they are missing. Variables expand in them.
    pub prefix: Text,
    pub suffix: Text,
    /// Tried in turn for a source that has no suffix.
    pub source_suffixes: Vec<Text>,
    /// A `Scanner` for its sources, or undef.
    pub scanner: Value,
    /// The kind of object file that the sources are compiled to first, if any.
    pub objects: Option<&'static Objects>,
    /// What these variables stand for in the action, whatever the environment says.
    pub variables: Vec<(&'static str, Vec<u8>)>,
    /// Whether the variables that the environment lacks come from `languages::fallback`.
    pub has_fallbacks: bool,
}

#[derive(Clone)]
pub enum ActionSource {
    Variable(&'static str),
    Given(Value),
    Install,
}

/// The variables that make one kind of object file.
pub struct Objects {
    pub suffix: &'static str,
    pub c_command: &'static str,
    pub cxx_command: &'static str,
    pub fortran_command: &'static str,
}

pub const STATIC_OBJECTS: Objects = Objects {
    suffix: "SUFOBJ",
    c_command: "CCCOM",
    cxx_command: "CXXCOM",
    fortran_command: "FCCOM",
};
pub const SHARED_OBJECTS: Objects = Objects {
    suffix: "SHOBJSUFFIX",
    c_command: "SHCCCOM",
    cxx_command: "SHCXXCOM",
    fortran_command: "SHFCCOM",
};

/// The variables that give the suffixes of files which a linker takes as they are.
const LINKABLE_SUFFIXES: &[&str] = &["SUFOBJ", "SHOBJSUFFIX", "SUFLIB", "SHLIBSUFFIX"];

impl BuilderSpec {
    pub fn new(role: Role, action: ActionSource) -> Self {
        let (prefix, suffix) = (Text::default(), Text::default());
        let objects = role.accumulates().then_some(&STATIC_OBJECTS);
        Self {
            role,
            action,
            prefix,
            suffix,
            source_suffixes: Vec::new(),
            scanner: Value::Undef,
            objects,
            variables: Vec::new(),
            has_fallbacks: false,
        }
    }

    pub fn of_variable(role: Role, variable: &'static str) -> Self {
        Self::new(role, ActionSource::Variable(variable))
    }

    pub fn with_affixes(self, prefix: &str, suffix: &str) -> Self {
        Self { prefix: prefix.into(), suffix: suffix.into(), ..self }
    }

    /// The builder that a script made with `Builder`.
    pub fn of_object(object: &Value) -> Option<Self> {
        let options = BUILDER.options_of(object)?;
        let source_suffixes = flatten(Some(options.get("src_suffix")).filter(Value::is_defined));
        Some(Self {
            prefix: options.get("prefix").to_text(),
            suffix: options.get("suffix").to_text(),
            source_suffixes: source_suffixes.iter().map(Value::to_text).collect(),
            scanner: options.get("scanner"),
            ..Self::new(Role::Command, ActionSource::Given(options.get("action")))
        })
    }
}

/// The context of one call to a builder method.
pub struct BuilderCall<'a> {
    pub state: &'a mut ScriptState,
    pub interpreter: &'a Interpreter,
    pub environment: Environment,
    pub declaration: Declaration,
}

impl<'a> BuilderCall<'a> {
    pub fn new(
        state: &'a mut ScriptState,
        interpreter: &'a Interpreter,
        environment: Environment,
        method: &str,
    ) -> Self {
        let (script, line) = interpreter.call_site();
        let declaration = Declaration(Arc::new(graph::Call {
            method: method.into(),
            script: script.into(),
            line,
            reader: state.active.script,
        }));
        Self { state, interpreter, environment, declaration }
    }

    pub fn method(&self) -> &str {
        &self.declaration.0.method
    }

    pub fn names(&mut self, values: Vec<Value>) -> Result<Vec<Text>> {
        self.state.expand_names(&self.environment, values)
    }

    pub fn file(&mut self, name: &[u8]) -> Result<NodeId> {
        self.state.file(self.interpreter, name)
    }

    /// Declares that `builder` makes these targets from these sources. With no target, the first
    /// source names one.
    pub fn build(
        &mut self,
        builder: &BuilderSpec,
        targets: &[Text],
        sources: &[Text],
    ) -> Result<Vec<NodeId>> {
        let sources: Vec<Text> = sources
            .iter()
            .map(|name| self.complete_source(builder, name))
            .collect::<Result<_>>()?;
        let named_by_source = sources.first().map(|source| Text::from(stem(source)));
        let nodes = self.targets(
            builder,
            if targets.is_empty() { named_by_source.as_slice() } else { targets },
        )?;
        let sources = match builder.objects {
            Some(kind) => self.objects(kind, &sources)?,
            // A source may be a directory, so no source is claimed as a file.
            None => sources
                .iter()
                .map(
                    |name| {
                        if name.is_empty() { self.file(name) } else { Ok(self.state.node(name)) }
                    },
                )
                .collect::<Result<_>>()?,
        };
        if let Some(&source) =
            sources.iter().find(|source| targets.is_empty() && nodes.contains(source))
        {
            return Err(Unwind::error(format!(
                "\"{}\" can't name its own target",
                self.state.graph.nodes.path(source)
            )));
        }
        if builder.objects.is_some() {
            self.state.link_drivers.inherit(&nodes, &sources);
        }
        if builder.role == Role::Archive {
            nodes.iter().try_for_each(|&archive| self.make_way_for_archive(archive))?;
        }
        match builder.role {
            Role::Link => self.link(builder, &nodes, sources)?,
            _ => self.add_rule(builder, &nodes, sources)?,
        }
        nodes.iter().try_for_each(|&node| self.refuse_cycle_through(node))?;
        Ok(nodes)
    }

    /// Of several targets, the later ones get the builder's affixes only if they have no suffix.
    pub fn targets(&mut self, builder: &BuilderSpec, names: &[Text]) -> Result<Vec<NodeId>> {
        let (prefix, suffix) =
            (self.environment.expand(&builder.prefix)?, self.environment.expand(&builder.suffix)?);
        let mut nodes = Vec::new();
        for name in names {
            let mut whole = name.to_vec();
            if !name.is_empty() && (nodes.is_empty() || path::split_suffix(name).1.is_empty()) {
                let start = name
                    .rfind_byte(b'/')
                    .map_or(usize::from(b"#!".contains(&name[0])), |slash| slash + 1);
                if !name[start..].starts_with(&prefix) {
                    whole.splice(start..start, prefix.iter().copied());
                }
                if !(name.ends_with(&suffix) || (suffix == b".so" && is_versioned_library(name))) {
                    whole.extend(&suffix);
                }
            }
            if builder.role == Role::Command && !whole.is_empty() {
                let node = self.state.node(&whole);
                self.state.release_directory(node);
            }
            let node = self.file(&whole)?;
            nodes.extend(Some(node).filter(|node| !nodes.contains(node)));
        }
        Ok(nodes)
    }

    fn complete_source(&mut self, builder: &BuilderSpec, name: &Text) -> Result<Text> {
        if builder.source_suffixes.is_empty() || !path::split_suffix(name).1.is_empty() {
            return Ok(name.clone());
        }
        let complete =
            |suffix: &Text| Ok(Text::from([name, &self.environment.expand(suffix)?[..]].concat()));
        let candidates: Vec<Text> =
            builder.source_suffixes.iter().map(complete).collect::<Result<_>>()?;
        let known = candidates.iter().find(|candidate| self.state.knows(candidate));
        Ok(known.unwrap_or(&candidates[0]).clone())
    }

    pub fn add_rule(
        &mut self,
        builder: &BuilderSpec,
        targets: &[NodeId],
        sources: Vec<NodeId>,
    ) -> Result<()> {
        let Some(&first) = targets.first() else {
            return Err(Unwind::error(format!("{} needs a target", self.method())));
        };
        let environment = self.state.environment_for(&self.environment, first)?;
        self.add_rule_in(&environment, builder, targets, sources)
    }

    /// Like `add_rule`, in an environment to which any `Override` has been applied.
    pub fn add_rule_in(
        &mut self,
        environment: &Environment,
        builder: &BuilderSpec,
        targets: &[NodeId],
        sources: Vec<NodeId>,
    ) -> Result<()> {
        self.state.check_nesting(builder.role, targets, &sources)?;
        let recipe = match builder.role {
            Role::Link => self.state.link_recipe(environment, builder, targets[0])?,
            _ => self.state.recipe(environment, builder)?,
        };
        if self.state.project.is_some() && self.is_declared(targets, &sources, recipe)? {
            return Ok(());
        }
        let declarations = smallvec![self.declaration.clone()];
        let rule = Rule {
            targets: SmallVec::from_slice(targets),
            sources: SmallVec::from_slice(&sources),
            recipe,
            declarations,
        };
        self.state.graph.add_rule(rule).map_err(|target| self.conflict(target))
    }

    fn conflict(&self, target: NodeId) -> Unwind {
        let graph = &self.state.graph;
        let earlier =
            graph.rule_of(target).map(|rule| rule.declarations[0].to_string()).unwrap_or_default();
        Unwind::error(format!(
            "\"{}\" is built (at least) two different ways",
            graph.nodes.native_path(target)
        ))
        .with_hint(format!(
            "it is also declared by {earlier}, with another environment, command or source"
        ))
    }

    /// Whether a linker takes this file as it is.
    pub fn is_linkable(&self, name: &[u8]) -> Result<bool> {
        let suffix = path::split_suffix(name).1;
        let suffixes =
            LINKABLE_SUFFIXES.iter().map(|variable| self.environment.expand_variable(variable));
        Ok(is_versioned_library(name)
            || !suffix.is_empty()
                && suffixes.collect::<Result<Vec<_>>>()?.iter().any(|known| known == suffix))
    }

    /// The object for each source, declared unless the source needs no compiling.
    pub fn objects(&mut self, kind: &Objects, sources: &[Text]) -> Result<Vec<NodeId>> {
        let suffix = self.environment.expand_variable(kind.suffix)?;
        let mut objects = Vec::with_capacity(sources.len());
        for name in sources {
            let source = self.file(name)?;
            if path::split_suffix(name).1 == suffix
                || (!self.compile_rule(name).is_defined() && self.is_linkable(name)?)
            {
                objects.push(source);
                continue;
            }
            let object = self.file(&[stem(name), &suffix].concat())?;
            if self.state.project.is_some() {
                objects.push(
                    self.project_object(object, |this, it| this.compile(kind, &[it], source))?,
                );
                continue;
            }
            if object != source {
                self.compile(kind, &[object], source)?;
            }
            objects.push(object);
        }
        Ok(objects)
    }

    /// What a builder method returns.
    pub fn returned(&self, nodes: &[NodeId]) -> Vec<Value> {
        nodes.iter().map(|&node| self.state.portable_name(node)).collect()
    }
}

/// A source's name without its suffix, for naming a target. A leading `!` is dropped, because the
/// product belongs in the build directory.
fn stem(source: &[u8]) -> &[u8] {
    path::split_suffix(source.strip_prefix(b"!").unwrap_or(source)).0
}

/// Whether a name is like `libz.so.1.3`.
fn is_versioned_library(name: &[u8]) -> bool {
    name.rsplit_once_str(".so.")
        .is_some_and(|(_, version)| version.iter().all(|byte| b"0123456789.".contains(byte)))
}
