//! Builders: the one mechanism by which a method's call becomes rules.

use std::sync::Arc;

use bstr::ByteSlice;
use smallvec::smallvec;

use super::environment::Environment;
use super::rule_sets::{C_RULE, CXX_RULE};
use super::world::World;
use crate::graph::{self, Declaration, NodeId, Role, Rule, path};
use crate::lang::{Interpreter, Result, Text, Unwind, Value};

#[derive(Clone)]
pub struct Builder {
    pub role: Role,
    pub action: ActionSource,
    /// Added to a target's name where it is missing. Variables expand in it.
    pub suffix: Text,
    /// Whether its sources are first compiled to objects.
    pub takes_objects: bool,
}

#[derive(Clone)]
pub enum ActionSource {
    Variable(&'static str),
    Given(Value),
    Install,
}

impl Builder {
    pub fn new(role: Role, action: ActionSource) -> Self {
        Self { role, action, suffix: "".into(), takes_objects: role.accumulates() }
    }

    pub fn of_variable(role: Role, variable: &'static str, suffix: &str) -> Self {
        Self { suffix: suffix.into(), ..Self::new(role, ActionSource::Variable(variable)) }
    }
}

/// One call of a builder method.
pub struct Declaring<'a> {
    pub world: &'a mut World,
    pub interpreter: &'a Interpreter,
    pub environment: Environment,
    declaration: Declaration,
}

impl<'a> Declaring<'a> {
    pub fn new(
        world: &'a mut World,
        interpreter: &'a Interpreter,
        environment: Environment,
        method: &str,
    ) -> Self {
        let (script, line) = interpreter.call_site();
        let declaration = Declaration(Arc::new(graph::Call {
            method: method.into(),
            script: script.into(),
            line,
        }));
        Self { world, interpreter, environment, declaration }
    }

    pub fn names(&mut self, values: Vec<Value>) -> Result<Vec<Text>> {
        self.world.expand_names(&self.environment, values)
    }

    pub fn file(&mut self, name: &[u8]) -> Result<NodeId> {
        self.world.file(self.interpreter, name)
    }

    /// Declares that `builder` makes these targets from these sources.
    pub fn build(
        &mut self,
        builder: &Builder,
        targets: &[Text],
        sources: &[Text],
    ) -> Result<Vec<NodeId>> {
        let suffix = self.environment.expand(&builder.suffix)?;
        let mut nodes = Vec::new();
        for name in targets {
            let ending = if name.ends_with(&suffix) || name.is_empty() { &[][..] } else { &suffix };
            let node = self.file(&[name, ending].concat())?;
            nodes.extend(Some(node).filter(|node| !nodes.contains(node)));
        }
        let sources =
            if builder.takes_objects { self.objects(sources)? } else { self.inputs(sources)? };
        self.add_rule(builder, &nodes, sources)?;
        Ok(nodes)
    }

    /// Sources as they are. One may be a directory, so none is claimed as a file.
    fn inputs(&mut self, names: &[Text]) -> Result<Vec<NodeId>> {
        names
            .iter()
            .map(|name| if name.is_empty() { self.file(name) } else { Ok(self.world.node(name)) })
            .collect()
    }

    pub fn add_rule(
        &mut self,
        builder: &Builder,
        targets: &[NodeId],
        sources: Vec<NodeId>,
    ) -> Result<()> {
        let Some(&first) = targets.first() else {
            return Err(Unwind::error(format!("{} needs a target", self.declaration.0.method)));
        };
        let environment = self.world.environment_for(&self.environment, first)?;
        let recipe = self.world.recipe(&environment, builder)?;
        let declarations = smallvec![self.declaration.clone()];
        let rule =
            Rule { targets: targets.into(), sources: sources[..].into(), recipe, declarations };
        self.world.graph.add_rule(rule).map_err(|target| self.conflict(target))
    }

    fn conflict(&self, target: NodeId) -> Unwind {
        let graph = &self.world.graph;
        let earlier =
            graph.rule_of(target).map(|rule| rule.declarations[0].to_string()).unwrap_or_default();
        Unwind::error(format!(
            "\"{}\" is built (at least) two different ways",
            graph.nodes.path(target)
        ))
        .with_hint(format!(
            "it is also declared by {earlier}, with another environment, command or source"
        ))
    }

    /// The object for each source, declared unless the source is one already.
    pub fn objects(&mut self, sources: &[Text]) -> Result<Vec<NodeId>> {
        let suffix = self.environment.expand_variable("SUFOBJ")?;
        let mut objects = Vec::with_capacity(sources.len());
        for name in sources {
            let source = self.file(name)?;
            if path::split_suffix(name).1 == suffix {
                objects.push(source);
                continue;
            }
            // The object of `!name` belongs in the build directory.
            let beside = name.strip_prefix(b"!").unwrap_or(name);
            let object = self.file(&[path::split_suffix(beside).0, &suffix].concat())?;
            if object != source {
                self.compile(object, source)?;
            }
            objects.push(object);
        }
        Ok(objects)
    }

    pub fn compile(&mut self, object: NodeId, source: NodeId) -> Result<()> {
        let nodes = &self.world.graph.nodes;
        let suffix = path::split_suffix(nodes.name(source)).1;
        let rule =
            self.environment.get("SUFMAP").as_hash().map(|map| map.get(suffix)).unwrap_or_default();
        let variable = match rule.to_bytes().to_str() {
            Ok(C_RULE) => "CCCOM",
            Ok(CXX_RULE) => "CXXCOM",
            _ => {
                let error = Unwind::error(format!(
                    "don't know how to construct {} from {}",
                    nodes.path(object),
                    nodes.path(source)
                ));
                return Err(error.with_hint(format!(
                    "SUFMAP must map \"{}\" to '{C_RULE}' or '{CXX_RULE}'",
                    suffix.as_bstr()
                )));
            }
        };
        self.add_rule(&Builder::of_variable(Role::Compile, variable, ""), &[object], vec![source])
    }

    /// What a builder method returns.
    pub fn returned(&self, nodes: &[NodeId]) -> Vec<Value> {
        nodes.iter().map(|&node| self.world.portable_name(node)).collect()
    }
}
