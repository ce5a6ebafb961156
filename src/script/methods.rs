//! The methods that declare targets.

use super::arguments::{Arguments, Shape};
use super::builder::{ActionSource, BuilderCall, BuilderSpec, SHARED_OBJECTS, STATIC_OBJECTS};
use super::environment::Environment;
use super::state::ScriptState;
use crate::graph::{Callback, Goal, Mark, NodeId, Role, TargetAttributes, path};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};
use crate::platform::conventions::IS_WINDOWS;

type Values = Result<Vec<Value>>;

fn build(builder_call: &mut BuilderCall, builder: &BuilderSpec, arguments: &Arguments) -> Values {
    let nodes = builder_call.build(builder, &arguments.targets, &arguments.sources)?;
    Ok(builder_call.returned(&nodes))
}

/// `METHOD $env TARGET, SOURCES`, or `METHOD $env SOURCE` where `is_source` says so.
fn target_and_sources(
    builder_call: &mut BuilderCall,
    values: Vec<Value>,
    is_source: impl Fn(&BuilderCall, &[u8]) -> Result<bool>,
) -> Result<Arguments> {
    let mut arguments = builder_call.arguments(Shape::Target, values)?;
    if let (false, [], Some(first)) =
        (arguments.are_keywords, &arguments.sources[..], arguments.targets.first())
        && is_source(builder_call, first)?
    {
        arguments.sources = std::mem::take(&mut arguments.targets);
    }
    Ok(arguments)
}

/// Builds from objects. A lone name is the target, unless it is clearly a source or an object.
fn build_from_objects(
    builder_call: &mut BuilderCall,
    builder: &BuilderSpec,
    values: Vec<Value>,
) -> Values {
    let arguments = target_and_sources(builder_call, values, |builder_call, name| {
        let is_object = name.ends_with(&builder_call.environment.expand_variable("SUFOBJ")?);
        Ok(builder_call.compile_rule(name).is_defined()
            || (is_object && builder.role != Role::Combine))
    })?;
    build(builder_call, builder, &arguments)
}

fn build_with_action(builder_call: &mut BuilderCall, role: Role, values: Vec<Value>) -> Values {
    let arguments = builder_call.arguments(Shape::TargetAndAction, values)?;
    if !arguments.action.is_defined() {
        return Err(Unwind::error(format!("{} has no command", builder_call.method())));
    }
    build(
        builder_call,
        &BuilderSpec::new(role, ActionSource::Given(arguments.action.clone())),
        &arguments,
    )
}

fn program_builder() -> BuilderSpec {
    BuilderSpec::of_variable(Role::Link, "LINKCOM").with_affixes("", "%SUFEXE")
}

fn library_builder(state: &ScriptState) -> BuilderSpec {
    // A project's static library can go into a shared one, and share its objects with one.
    let objects = if state.project.is_some() { &SHARED_OBJECTS } else { &STATIC_OBJECTS };
    BuilderSpec {
        objects: Some(objects),
        ..BuilderSpec::of_variable(Role::Archive, "ARCOM").with_affixes("%PREFLIB", "%SUFLIB")
    }
}

fn shared_library_builder() -> BuilderSpec {
    BuilderSpec {
        objects: Some(&SHARED_OBJECTS),
        ..BuilderSpec::of_variable(Role::Link, "SHLINKCOM").with_affixes("%PREFLIB", "%SHLIBSUFFIX")
    }
}

pub fn program(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_from_objects(builder_call, &program_builder(), values)
}

pub fn library(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_from_objects(
        builder_call,
        &library_builder(builder_call.state).with_affixes("", "%SUFLIB"),
        values,
    )
}

pub fn static_library(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_from_objects(builder_call, &library_builder(builder_call.state), values)
}

pub fn shared_library(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_from_objects(builder_call, &shared_library_builder(), values)
}

pub fn linked_module(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_from_objects(
        builder_call,
        &BuilderSpec::of_variable(Role::Combine, "LINKMODULECOM"),
        values,
    )
}

pub fn module(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_with_action(builder_call, Role::Link, values)
}

pub fn command(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    build_with_action(builder_call, Role::Command, values)
}

/// A call of one of the environment's `BUILDERS`.
pub fn own_builder(
    builder_call: &mut BuilderCall,
    builder: &BuilderSpec,
    values: Vec<Value>,
) -> Values {
    let arguments = target_and_sources(builder_call, values, |builder_call, name| {
        let suffix = builder_call.environment.expand(&builder.suffix)?;
        Ok(if suffix.is_empty() {
            !builder.source_suffixes.is_empty()
        } else {
            !name.ends_with(&suffix)
        })
    })?;
    build(builder_call, builder, &arguments)
}

pub fn objects(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let sources = builder_call.arguments(Shape::Sources, values)?.sources;
    let objects = builder_call.objects(&STATIC_OBJECTS, &sources)?;
    Ok(builder_call.returned(&objects))
}

pub fn object(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let mut arguments = builder_call.arguments(Shape::Target, values)?;
    if arguments.targets.first().is_some_and(|first| builder_call.compile_rule(first).is_defined())
    {
        arguments.sources.splice(0..0, arguments.targets.drain(..));
    }
    build_object(builder_call, &arguments)
}

fn build_object(builder_call: &mut BuilderCall, arguments: &Arguments) -> Values {
    let objects = match &arguments.sources[..] {
        [_, ..] if arguments.targets.is_empty() => {
            builder_call.objects(&STATIC_OBJECTS, &arguments.sources)?
        }
        [source] => {
            let naming =
                BuilderSpec::of_variable(Role::Compile, "CCCOM").with_affixes("", "%SUFOBJ");
            let (targets, source) =
                (builder_call.targets(&naming, &arguments.targets)?, builder_call.file(source)?);
            builder_call.compile(&STATIC_OBJECTS, &targets, source)?;
            targets
        }
        sources => {
            return Err(Unwind::error(format!(
                "an object is made from one source, but {} are given",
                sources.len()
            )));
        }
    };
    Ok(builder_call.returned(&objects))
}

/// Picks the builder by the target's suffix, and takes the target's name as it is.
pub fn make(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let arguments = builder_call.arguments(Shape::Target, values)?;
    let suffix = arguments.targets.first().map_or(&[][..], |target| path::split_suffix(target).1);
    let map = builder_call.environment.get("BUILDERMAP").as_hash().cloned().unwrap_or_default();
    let is = |variable| {
        builder_call.environment.expand_variable(variable).is_ok_and(|known| known == suffix)
    };
    let builder = match BuilderSpec::of_object(&map.get(suffix)) {
        Some(builder) => builder,
        None if suffix.is_empty() || is("SUFEXE") => program_builder(),
        None if is("SUFOBJ") => return build_object(builder_call, &arguments),
        None if is("SUFLIB") => library_builder(builder_call.state),
        None if is("SHLIBSUFFIX") => shared_library_builder(),
        None if let Some(builder) = builder_with_suffix(&builder_call.environment, suffix) => {
            builder
        }
        None => {
            let suffix = String::from_utf8_lossy(suffix);
            let error = Unwind::error(format!("Make has no builder for \"{suffix}\" targets"));
            return Err(error
                .with_hint("add one to BUILDERMAP")
                .suggesting(&suffix, map.keys().iter().map(Text::to_string)));
        }
    };
    build(
        builder_call,
        &if arguments.targets.is_empty() { builder } else { builder.with_affixes("", "") },
        &arguments,
    )
}

fn builder_with_suffix(environment: &Environment, suffix: &[u8]) -> Option<BuilderSpec> {
    let objects = environment.get("BUILDERS").as_hash()?.pairs();
    let mut builders = objects.iter().filter_map(|(_, object)| BuilderSpec::of_object(object));
    builders.find(|builder| environment.expand(&builder.suffix).is_ok_and(|it| it == suffix))
}

fn install_file(builder_call: &mut BuilderCall, target: NodeId, source: NodeId) -> Result<NodeId> {
    let builder = match &*builder_call.environment.get("INSTALL_BY").to_bytes() {
        b"" => BuilderSpec::new(Role::Install, ActionSource::Install),
        // On Windows, making a symbolic link takes a privilege that most users lack.
        b"symlink" if IS_WINDOWS => BuilderSpec::new(Role::Install, ActionSource::Install),
        b"symlink" => {
            // The cache would bring the link back as a copy.
            builder_call.state.graph.nodes.mark(target, Mark::NoCache);
            BuilderSpec::new(Role::Command, ActionSource::Given("ln -s %1:a %>".into()))
        }
        _ => return Err(Unwind::error("INSTALL_BY must be 'symlink', or empty")),
    };
    builder_call.add_rule(&builder, &[target], vec![source])?;
    Ok(target)
}

fn install_into(builder_call: &mut BuilderCall, values: Vec<Value>) -> Result<Vec<NodeId>> {
    let Arguments { targets, sources, .. } = builder_call.arguments(Shape::Target, values)?;
    if targets.is_empty() {
        return Err(Unwind::error(format!(
            "{} needs a directory as its target",
            builder_call.method()
        )));
    }
    let mut installed = Vec::new();
    for directory in &targets {
        let directory = builder_call.state.directory(builder_call.interpreter, directory)?;
        for name in &sources {
            let source = builder_call.file(name)?;
            let nodes = &mut builder_call.state.graph.nodes;
            let target = nodes.transplant(source, nodes.directory_of(source), directory);
            builder_call.state.claim_file(builder_call.interpreter, target)?;
            installed.push(install_file(builder_call, target, source)?);
        }
    }
    Ok(installed)
}

pub fn install(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let targets = install_into(builder_call, values)?;
    Ok(builder_call.returned(&targets))
}

pub fn install_local(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let targets = install_into(builder_call, values)?;
    targets.iter().for_each(|&target| builder_call.state.graph.nodes.mark(target, Mark::Local));
    Ok(builder_call.returned(&targets))
}

pub fn install_as(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    let is_same_shape = matches!(&values[..], [targets, sources] if targets.as_array().is_some() == sources.as_array().is_some());
    let Arguments { targets, sources, are_keywords, .. } =
        builder_call.arguments(Shape::Target, values)?;
    if !(is_same_shape || are_keywords) || targets.len() != sources.len() {
        return Err(Unwind::error(
            "InstallAs takes a target and a source, or two arrays of the same length",
        ));
    }
    let mut installed = Vec::new();
    for (target, source) in targets.iter().zip(&sources) {
        let (target, source) = (builder_call.file(target)?, builder_call.file(source)?);
        installed.push(install_file(builder_call, target, source)?);
    }
    Ok(builder_call.returned(&installed))
}

/// Calls `note` with each target and each dependency of `METHOD $env TARGET, FILES`.
fn for_each_dependency(
    builder_call: &mut BuilderCall,
    values: Vec<Value>,
    note: fn(&mut TargetAttributes, Goal),
) -> Values {
    let Arguments { targets, sources, .. } = builder_call.arguments(Shape::Dependencies, values)?;
    for target in targets {
        let target = builder_call.file(&target)?;
        for name in sources.iter().filter(|name| !name.is_empty()) {
            let goal = builder_call.state.goal(name);
            note(builder_call.state.graph.attributes.entry(target).or_default(), goal);
        }
    }
    Ok(Vec::new())
}

/// Cons lets such a call pass, and old trees hold some.
fn warn_of_no_target(interpreter: &Interpreter, method: &str) -> Values {
    let (script, line) = interpreter.call_site();
    let warning =
        format!("cons: {method} has no target, and does nothing, at {script} line {line}");
    super::warn(interpreter, &warning);
    Ok(Vec::new())
}

fn is_blank(name: &Value) -> bool {
    name.to_bytes().is_empty()
}

pub fn depends(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    if values.first().is_none_or(is_blank) {
        return warn_of_no_target(builder_call.interpreter, "Depends");
    }
    for_each_dependency(builder_call, values, |attributes, goal| attributes.dependencies.push(goal))
}

pub fn ignore(builder_call: &mut BuilderCall, values: Vec<Value>) -> Values {
    for_each_dependency(builder_call, values, |attributes, goal| attributes.ignored.push(goal.node))
}

pub fn after_build(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let (environment, mut arguments) = (Environment::of(call)?, call.values_from(1));
    let code = arguments.pop().unwrap_or_default();
    if arguments.iter().all(is_blank) {
        return warn_of_no_target(interpreter, "AfterBuild");
    }
    let callback = match code.as_code() {
        Some(code) => Callback::Code(state.code_id(code)),
        None => Callback::Text(code.to_bytes().into_owned().into(), state.active.script),
    };
    for name in state.expand_names(&environment, arguments)? {
        let file = state.file(interpreter, &name)?;
        state.graph.attributes.entry(file).or_default().after_build.push(callback.clone());
    }
    Ok(Vec::new())
}
