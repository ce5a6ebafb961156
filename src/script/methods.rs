//! The methods of GNU Cons that declare targets.

use super::builder::{ActionSource, Builder, Declaring};
use super::environment::Environment;
use super::world::World;
use crate::graph::{Callback, Mark, NodeId, Role, path};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};

type Values = Result<Vec<Value>>;

/// `METHOD $env TARGET, SOURCES`.
fn build(declaring: &mut Declaring, builder: &Builder, mut arguments: Vec<Value>) -> Values {
    let sources = arguments.split_off(arguments.len().min(1));
    let (targets, sources) = (declaring.names(arguments)?, declaring.names(sources)?);
    let nodes = declaring.build(builder, &targets, &sources)?;
    Ok(declaring.returned(&nodes))
}

/// `METHOD $env TARGET, SOURCES, ACTION`.
fn build_with_action(declaring: &mut Declaring, role: Role, mut arguments: Vec<Value>) -> Values {
    match arguments.pop() {
        Some(action) if !arguments.is_empty() && action.is_defined() => {
            build(declaring, &Builder::new(role, ActionSource::Given(action)), arguments)
        }
        _ => Err(Unwind::error("expected a target, any sources, and then a command")),
    }
}

pub fn program(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    build(declaring, &Builder::of_variable(Role::Link, "LINKCOM", "%SUFEXE"), arguments)
}

pub fn library(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    build(declaring, &Builder::of_variable(Role::Archive, "ARCOM", "%SUFLIB"), arguments)
}

pub fn linked_module(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    build(declaring, &Builder::of_variable(Role::Combine, "LINKMODULECOM", ""), arguments)
}

pub fn module(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    build_with_action(declaring, Role::Link, arguments)
}

pub fn command(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    build_with_action(declaring, Role::Command, arguments)
}

pub fn objects(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    let sources = declaring.names(arguments)?;
    let objects = declaring.objects(&sources)?;
    Ok(declaring.returned(&objects))
}

fn install_file(declaring: &mut Declaring, target: NodeId, source: NodeId) -> Result<NodeId> {
    declaring.add_rule(
        &Builder::new(Role::Install, ActionSource::Install),
        &[target],
        vec![source],
    )?;
    Ok(target)
}

fn install_into(declaring: &mut Declaring, arguments: Vec<Value>) -> Result<Vec<NodeId>> {
    let names = declaring.names(arguments)?;
    let (directory, sources) = names
        .split_first()
        .ok_or_else(|| Unwind::error("expected a directory, and the files to install there"))?;
    let directory = declaring.world.directory(declaring.interpreter, directory)?;
    let install = |name: &Text| {
        let source = declaring.file(name)?;
        let nodes = &mut declaring.world.graph.nodes;
        let target = nodes.step(directory, &path::split(nodes.path(source)).1.to_vec());
        declaring.world.claim_file(declaring.interpreter, target)?;
        install_file(declaring, target, source)
    };
    sources.iter().map(install).collect()
}

pub fn install(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    let targets = install_into(declaring, arguments)?;
    Ok(declaring.returned(&targets))
}

pub fn install_local(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    let targets = install_into(declaring, arguments)?;
    targets.iter().for_each(|&target| declaring.world.graph.nodes.mark(target, Mark::Local));
    Ok(declaring.returned(&targets))
}

pub fn install_as(declaring: &mut Declaring, arguments: Vec<Value>) -> Values {
    let misshapen =
        || Unwind::error("InstallAs takes a target and a source, or two arrays of the same length");
    let [targets, sources] = <[Value; 2]>::try_from(arguments).map_err(|_| misshapen())?;
    let is_same_shape = targets.as_array().is_some() == sources.as_array().is_some();
    let (targets, sources) = (declaring.names(vec![targets])?, declaring.names(vec![sources])?);
    if !is_same_shape || targets.len() != sources.len() {
        return Err(misshapen());
    }
    let mut installed = Vec::new();
    for (target, source) in targets.iter().zip(&sources) {
        let (target, source) = (declaring.file(target)?, declaring.file(source)?);
        installed.push(install_file(declaring, target, source)?);
    }
    Ok(declaring.returned(&installed))
}

pub fn depends(declaring: &mut Declaring, mut arguments: Vec<Value>) -> Values {
    let dependencies = arguments.split_off(arguments.len().min(1));
    let dependencies = declaring.names(dependencies)?;
    for target in declaring.names(arguments)? {
        let target = declaring.file(&target)?;
        for name in dependencies.iter().filter(|name| !name.is_empty()) {
            let goal = declaring.world.goal(name);
            declaring.world.graph.notes.entry(target).or_default().dependencies.push(goal);
        }
    }
    Ok(Vec::new())
}

pub fn after_build(world: &mut World, interpreter: &mut Interpreter, call: &Call) -> Values {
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
        world.graph.notes.entry(file).or_default().after_build.push(callback.clone());
    }
    Ok(Vec::new())
}
