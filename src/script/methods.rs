//! The methods that declare targets.

use super::arguments::{Arguments, Shape};
use super::builder::{ActionSource, Builder, Declaring, SHARED_OBJECTS, STATIC_OBJECTS};
use super::environment::Environment;
use super::state::ScriptState;
use crate::graph::{Callback, Goal, Mark, NodeId, Role, TargetAttributes, path};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};

type Values = Result<Vec<Value>>;

fn build(declaring: &mut Declaring, builder: &Builder, arguments: &Arguments) -> Values {
    let nodes = declaring.build(builder, &arguments.targets, &arguments.sources)?;
    Ok(declaring.returned(&nodes))
}

/// `METHOD $env TARGET, SOURCES`, or `METHOD $env SOURCE` where `is_source` says so.
fn target_and_sources(
    declaring: &mut Declaring,
    values: Vec<Value>,
    is_source: impl Fn(&Declaring, &[u8]) -> Result<bool>,
) -> Result<Arguments> {
    let mut arguments = declaring.arguments(Shape::Target, values)?;
    if let (false, [], Some(first)) =
        (arguments.are_keywords, &arguments.sources[..], arguments.targets.first())
        && is_source(declaring, first)?
    {
        arguments.sources = std::mem::take(&mut arguments.targets);
    }
    Ok(arguments)
}

/// Builds from objects. A lone name is the target, unless it is clearly a source or an object.
fn build_from_objects(declaring: &mut Declaring, builder: &Builder, values: Vec<Value>) -> Values {
    let arguments = target_and_sources(declaring, values, |declaring, name| {
        let is_object = name.ends_with(&declaring.environment.expand_variable("SUFOBJ")?);
        Ok(declaring.compile_rule(name).is_defined()
            || (is_object && builder.role != Role::Combine))
    })?;
    build(declaring, builder, &arguments)
}

fn build_with_action(declaring: &mut Declaring, role: Role, values: Vec<Value>) -> Values {
    let arguments = declaring.arguments(Shape::TargetAndAction, values)?;
    if !arguments.action.is_defined() {
        return Err(Unwind::error(format!("{} has no command", declaring.method())));
    }
    build(declaring, &Builder::new(role, ActionSource::Given(arguments.action.clone())), &arguments)
}

fn program_builder() -> Builder {
    Builder::of_variable(Role::Link, "LINKCOM").with_affixes("", "%SUFEXE")
}

fn library_builder() -> Builder {
    Builder::of_variable(Role::Archive, "ARCOM").with_affixes("%PREFLIB", "%SUFLIB")
}

fn shared_library_builder() -> Builder {
    Builder {
        objects: Some(&SHARED_OBJECTS),
        ..Builder::of_variable(Role::Link, "SHLINKCOM").with_affixes("%PREFLIB", "%SHLIBSUFFIX")
    }
}

pub fn program(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_from_objects(declaring, &program_builder(), values)
}

pub fn library(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_from_objects(declaring, &library_builder().with_affixes("", "%SUFLIB"), values)
}

pub fn static_library(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_from_objects(declaring, &library_builder(), values)
}

pub fn shared_library(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_from_objects(declaring, &shared_library_builder(), values)
}

pub fn linked_module(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_from_objects(declaring, &Builder::of_variable(Role::Combine, "LINKMODULECOM"), values)
}

pub fn module(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_with_action(declaring, Role::Link, values)
}

pub fn command(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    build_with_action(declaring, Role::Command, values)
}

/// A call of one of the environment's `BUILDERS`.
pub fn own_builder(declaring: &mut Declaring, builder: &Builder, values: Vec<Value>) -> Values {
    let arguments = target_and_sources(declaring, values, |declaring, name| {
        let suffix = declaring.environment.expand(&builder.suffix)?;
        Ok(if suffix.is_empty() {
            !builder.source_suffixes.is_empty()
        } else {
            !name.ends_with(&suffix)
        })
    })?;
    build(declaring, builder, &arguments)
}

pub fn objects(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let sources = declaring.arguments(Shape::Sources, values)?.sources;
    let objects = declaring.objects(&STATIC_OBJECTS, &sources)?;
    Ok(declaring.returned(&objects))
}

pub fn object(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let mut arguments = declaring.arguments(Shape::Target, values)?;
    if arguments.targets.first().is_some_and(|first| declaring.compile_rule(first).is_defined()) {
        arguments.sources.splice(0..0, arguments.targets.drain(..));
    }
    build_object(declaring, &arguments)
}

fn build_object(declaring: &mut Declaring, arguments: &Arguments) -> Values {
    let objects = match &arguments.sources[..] {
        [_, ..] if arguments.targets.is_empty() => {
            declaring.objects(&STATIC_OBJECTS, &arguments.sources)?
        }
        [source] => {
            let naming = Builder::of_variable(Role::Compile, "CCCOM").with_affixes("", "%SUFOBJ");
            let (targets, source) =
                (declaring.targets(&naming, &arguments.targets)?, declaring.file(source)?);
            declaring.compile(&STATIC_OBJECTS, &targets, source)?;
            targets
        }
        sources => {
            return Err(Unwind::error(format!(
                "an object is made from one source, but {} are given",
                sources.len()
            )));
        }
    };
    Ok(declaring.returned(&objects))
}

/// Picks the builder by the target's suffix, and takes the target's name as it is.
pub fn make(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let arguments = declaring.arguments(Shape::Target, values)?;
    let suffix = arguments.targets.first().map_or(&[][..], |target| path::split_suffix(target).1);
    let map = declaring.environment.get("BUILDERMAP").as_hash().cloned().unwrap_or_default();
    let is = |variable| {
        declaring.environment.expand_variable(variable).is_ok_and(|known| known == suffix)
    };
    let builder = match Builder::of_object(&map.get(suffix)) {
        Some(builder) => builder,
        None if suffix.is_empty() || is("SUFEXE") => program_builder(),
        None if is("SUFOBJ") => return build_object(declaring, &arguments),
        None if is("SUFLIB") => library_builder(),
        None if is("SHLIBSUFFIX") => shared_library_builder(),
        None if let Some(builder) = builder_with_suffix(&declaring.environment, suffix) => builder,
        None => {
            let suffix = String::from_utf8_lossy(suffix);
            let error = Unwind::error(format!("Make has no builder for \"{suffix}\" targets"));
            return Err(error
                .with_hint("add one to BUILDERMAP")
                .suggesting(&suffix, map.keys().iter().map(Text::to_string)));
        }
    };
    build(
        declaring,
        &if arguments.targets.is_empty() { builder } else { builder.with_affixes("", "") },
        &arguments,
    )
}

fn builder_with_suffix(environment: &Environment, suffix: &[u8]) -> Option<Builder> {
    let objects = environment.get("BUILDERS").as_hash()?.pairs();
    let mut builders = objects.iter().filter_map(|(_, object)| Builder::of_object(object));
    builders.find(|builder| environment.expand(&builder.suffix).is_ok_and(|it| it == suffix))
}

fn install_file(declaring: &mut Declaring, target: NodeId, source: NodeId) -> Result<NodeId> {
    declaring.add_rule(
        &Builder::new(Role::Install, ActionSource::Install),
        &[target],
        vec![source],
    )?;
    Ok(target)
}

fn install_into(declaring: &mut Declaring, values: Vec<Value>) -> Result<Vec<NodeId>> {
    let Arguments { targets, sources, .. } = declaring.arguments(Shape::Target, values)?;
    if targets.is_empty() {
        return Err(Unwind::error(format!(
            "{} needs a directory as its target",
            declaring.method()
        )));
    }
    let mut installed = Vec::new();
    for directory in &targets {
        let directory = declaring.world.directory(declaring.interpreter, directory)?;
        for name in &sources {
            let source = declaring.file(name)?;
            let nodes = &mut declaring.world.graph.nodes;
            let target = nodes.transplant(source, nodes.directory_of(source), directory);
            declaring.world.claim_file(declaring.interpreter, target)?;
            installed.push(install_file(declaring, target, source)?);
        }
    }
    Ok(installed)
}

pub fn install(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let targets = install_into(declaring, values)?;
    Ok(declaring.returned(&targets))
}

pub fn install_local(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let targets = install_into(declaring, values)?;
    targets.iter().for_each(|&target| declaring.world.graph.nodes.mark(target, Mark::Local));
    Ok(declaring.returned(&targets))
}

pub fn install_as(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    let is_same_shape = matches!(&values[..], [targets, sources] if targets.as_array().is_some() == sources.as_array().is_some());
    let Arguments { targets, sources, are_keywords, .. } =
        declaring.arguments(Shape::Target, values)?;
    if !(is_same_shape || are_keywords) || targets.len() != sources.len() {
        return Err(Unwind::error(
            "InstallAs takes a target and a source, or two arrays of the same length",
        ));
    }
    let mut installed = Vec::new();
    for (target, source) in targets.iter().zip(&sources) {
        let (target, source) = (declaring.file(target)?, declaring.file(source)?);
        installed.push(install_file(declaring, target, source)?);
    }
    Ok(declaring.returned(&installed))
}

/// Calls `note` with each target and each dependency of `METHOD $env TARGET, FILES`.
fn for_each_dependency(
    declaring: &mut Declaring,
    values: Vec<Value>,
    note: fn(&mut TargetAttributes, Goal),
) -> Values {
    let Arguments { targets, sources, .. } = declaring.arguments(Shape::Dependencies, values)?;
    for target in targets {
        let target = declaring.file(&target)?;
        for name in sources.iter().filter(|name| !name.is_empty()) {
            let goal = declaring.world.goal(name);
            note(declaring.world.graph.attributes.entry(target).or_default(), goal);
        }
    }
    Ok(Vec::new())
}

pub fn depends(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    for_each_dependency(declaring, values, |notes, goal| notes.dependencies.push(goal))
}

pub fn ignore(declaring: &mut Declaring, values: Vec<Value>) -> Values {
    for_each_dependency(declaring, values, |notes, goal| notes.ignored.push(goal.node))
}

pub fn after_build(world: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let (environment, mut arguments) = (Environment::of(call)?, call.values_from(1));
    let code = arguments.pop().filter(|_| !arguments.is_empty());
    let code = code.ok_or_else(|| {
        Unwind::error("AfterBuild takes files, and then the code to run after each")
    })?;
    let callback = match code.as_code() {
        Some(code) => Callback::Code(world.code_id(code)),
        None => Callback::Text(code.to_bytes().into_owned().into(), world.reading.script),
    };
    for name in world.expand_names(&environment, arguments)? {
        let file = world.file(interpreter, &name)?;
        world.graph.attributes.entry(file).or_default().after_build.push(callback.clone());
    }
    Ok(Vec::new())
}
