//! Reads the tree of scripts (`Build`, `Conscript`) and passes variables between them (`Export`,
//! `Import`, `Return`).

use std::cell::RefCell;
use std::rc::Rc;

use bstr::ByteSlice;

use super::commands::{names_in, unescaped};
use super::names::{flatten, name_text};
use super::objects::{Type, check_options};
use super::state::{Pairs, Script, ScriptState};
use super::{PACKAGE, Stop};
use crate::graph::{NodeId, ScriptFile, ScriptId, path};
use crate::lang::{Call, Interpreter, Namespace, Place, Result, Text, Unwind, Value};
use crate::platform::paths;
use crate::store::disk::reason;

/// Perl keeps these in package `main`, so they can't pass from script to script.
const SPECIAL_NAMES: &[&str] =
    &["ARGV", "ARGVOUT", "ENV", "INC", "SIG", "STDERR", "STDIN", "STDOUT"];
/// The deepest nesting of scripts, so that a script that builds itself is an error.
const DEPTH_LIMIT: usize = 500;

/// A script that is waiting to be read.
pub struct PendingScript {
    node: NodeId,
    origin: Option<Rc<Origin>>,
}

/// The call that requested a script, for error messages.
pub struct Origin {
    script: ScriptId,
    place: Option<Place>,
    exported: Pairs,
    outer: Option<Rc<Origin>>,
}

/// The state of the script that is being read.
pub struct ActiveScript {
    pub script: ScriptId,
    pub directory: NodeId,
    origin: Option<Rc<Origin>>,
    exports: Vec<Text>,
    queue: Vec<PendingScript>,
    /// The values that the script passed to `Return`.
    returned: Option<Vec<Value>>,
}

impl ActiveScript {
    pub fn new(script: ScriptId, directory: NodeId) -> Self {
        Self {
            script,
            directory,
            origin: None,
            exports: Vec::new(),
            queue: Vec::new(),
            returned: None,
        }
    }

    pub fn is_top_script(&self) -> bool {
        self.origin.is_none()
    }
}

fn callers(origin: &Option<Rc<Origin>>) -> impl Iterator<Item = &Origin> {
    std::iter::successors(origin.as_deref(), |origin| origin.outer.as_deref())
}

impl ScriptState {
    /// A script's name in messages.
    fn script_name(&mut self, script: &PendingScript) -> String {
        let node = self.graph.among_sources(script.node);
        self.graph.nodes.path(node).to_string()
    }

    /// A script that the command line names.
    pub fn top_script(&mut self, name: &[u8]) -> PendingScript {
        PendingScript { node: self.graph.nodes.lookup(self.graph.nodes.top(), name), origin: None }
    }

    /// The default script, and where the directory of the missing one is on the disk.
    fn stand_in_for(&mut self, script: &PendingScript) -> Option<(NodeId, NodeId)> {
        let default = self.default_script.filter(|_| script.origin.is_some())?;
        let directory = self.graph.nodes.directory_of(script.node);
        let mut find_directory = |node| {
            self.graph.original_of(node, |graph, place| {
                let directory = graph.nodes.absolute_path(place);
                crate::accesses::note_test(path::as_path(&directory));
                path::as_path(&directory).is_dir()
            })
        };
        // `Build 'lib'` names a directory where a script was meant, and stays a warning.
        if find_directory(script.node).is_some() {
            return None;
        }
        Some((default, find_directory(directory)?))
    }
}

/// Reads a script and, depth first, those that it builds. After an error in one, the scripts
/// beside it are still read.
pub fn read_tree(
    state: &RefCell<ScriptState>,
    interpreter: &mut Interpreter,
    first: PendingScript,
) -> Result<(), Stop> {
    let mut pending = vec![first];
    let mut has_errors = false;
    while let Some(script) = pending.pop() {
        match read_script(state, interpreter, &script) {
            Ok(active) => pending.extend(active.into_iter().flat_map(|active| active.queue).rev()),
            Err(mut unwind) => {
                let mut built = state.borrow_mut().script_name(&script);
                for place in callers(&script.origin).filter_map(|origin| origin.place.as_ref()) {
                    unwind = unwind.through(format!("`{built}` built"), place);
                    built = place.file().into();
                }
                match super::report(&state.borrow(), interpreter, unwind) {
                    Stop::Errors => has_errors = true,
                    exit => return Err(exit),
                }
            }
        }
    }
    interpreter.flush();
    if has_errors { Err(Stop::Errors) } else { Ok(()) }
}

/// Reads one script in a fresh namespace. Returns its final state, or `None` if it is missing.
fn read_script(
    cell: &RefCell<ScriptState>,
    interpreter: &mut Interpreter,
    script: &PendingScript,
) -> Result<Option<ActiveScript>> {
    let mut state = cell.borrow_mut();
    let own = state.original(script.node).or_else(|| state.unreachable(script.node));
    let home = own.map(|file| state.graph.nodes.directory_of(file));
    let Some((file, home)) = own.zip(home).or_else(|| state.stand_in_for(script)) else {
        super::warn(
            interpreter,
            &format!(
                "Ignoring missing script \"{}\"",
                path::native(state.script_name(script).as_bytes())
            ),
        );
        return Ok(None);
    };
    let nodes = &state.graph.nodes;
    let (name, absolute) = (nodes.path(file).to_owned(), nodes.absolute_path(file));
    let unreadable = |error| Unwind::error(format!("can't read \"{name}\" ({})", reason(&error)));
    crate::accesses::note_file(path::as_path(&absolute));
    let text = std::fs::read(path::as_path(&absolute)).map_err(unreadable)?;
    // File names in an override file are relative to the top, wherever that file is.
    let directory =
        if script.origin.is_some() { nodes.directory_of(script.node) } else { nodes.top() };
    let previous_directory =
        state.enters_directories.then(paths::current_directory).transpose().map_err(unreadable)?;
    if previous_directory.is_some() {
        std::env::set_current_dir(path::as_path(&nodes.absolute_path(home))).map_err(unreadable)?;
    }
    let id = state.scripts.push(Script { directory, names: Namespace::default() });
    let lineage = script.origin.as_ref().map(|origin| (id, origin.script));
    state.graph.script_files.push(ScriptFile { file, lineage });
    let outer = std::mem::replace(
        &mut state.active,
        ActiveScript { origin: script.origin.clone(), ..ActiveScript::new(id, directory) },
    );
    let current_directory = interpreter.scalar("dir::cwd");
    let outer_directory = current_directory.get();
    current_directory.set(state.directory_object(directory));
    drop(state);

    let outer_names = interpreter.take_package(PACKAGE);
    let outcome = interpreter.run_file(&name, &text, PACKAGE);
    current_directory.set(outer_directory);
    let mut state = cell.borrow_mut();
    state.scripts[id].names = interpreter.swap_package(PACKAGE, outer_names);
    let active = std::mem::replace(&mut state.active, outer);
    if active.returned.as_ref().is_some_and(|values| !values.is_empty()) {
        state.graph.script_files.push(ScriptFile { file, lineage: None });
    }
    previous_directory.map_or(Ok(()), std::env::set_current_dir).map_err(unreadable)?;
    match outcome {
        Err(Unwind::Exit(_)) if active.returned.is_some() => Ok(Some(active)),
        outcome => outcome.map(|()| Some(active)),
    }
}

/// The scripts that `names` ask for and `+regex` allows, with the variables that they may import.
fn pending_scripts(
    state: &mut ScriptState,
    interpreter: &Interpreter,
    names: &[Text],
    exports: &[Text],
) -> Result<Vec<PendingScript>> {
    if callers(&state.active.origin).count() >= DEPTH_LIMIT {
        let error = Unwind::error(format!("scripts are nested more than {DEPTH_LIMIT} deep"));
        return Err(error.with_hint("does a script build itself?"));
    }
    let exported = exports
        .iter()
        .map(|name| (name.clone(), interpreter.scalar(&format!("{PACKAGE}::{name}")).get()));
    let origin = Rc::new(Origin {
        script: state.active.script,
        place: interpreter.place.clone(),
        exported: exported.collect(),
        outer: state.active.origin.clone(),
    });
    let mut scripts = Vec::new();
    for name in names {
        let literal = state.node(name);
        let is_literal = !name.contains(&b'%') || state.original(literal).is_some();
        let node =
            state.file(interpreter, &if is_literal { name.to_vec() } else { unescaped(name) })?;
        let named = state.graph.among_sources(node);
        let filters = &state.invocation.script_filters;
        if filters.is_empty()
            || path::matches_either_way(state.graph.nodes.path(named), |it| {
                filters.iter().any(|filter| filter.is_match(it))
            })
        {
            scripts.push(PendingScript { node, origin: Some(origin.clone()) });
        }
    }
    Ok(scripts)
}

pub fn build(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let scripts =
        pending_scripts(state, interpreter, &names_in(call)?, &state.active.exports.clone())?;
    state.active.queue.extend(scripts);
    Ok(Vec::new())
}

/// `DefaultConscript`: the script to read for a directory that lacks the one asked for.
pub fn default_script(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let [name] = &names_in(call)?[..] else {
        return Err(Unwind::error("DefaultConscript takes the name of one script"));
    };
    let node = state.file(interpreter, name)?;
    let missing = || Unwind::error(format!("the default script \"{name}\" does not exist"));
    state.default_script = Some(state.original(node).ok_or_else(missing)?);
    Ok(Vec::new())
}

/// `Conscript`: reads scripts immediately, and returns the values that they return.
pub fn read_now(
    state: &RefCell<ScriptState>,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let mut values = call.values();
    let options = values.pop_if(|last| last.as_hash().is_some());
    let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
    check_options("Conscript", &options.pairs(), &[("exports", Type::Texts)])?;
    if let [.., key, Value::ArrayRef(_)] = &values[..]
        && *key.to_bytes() == *b"exports"
    {
        return Err(Unwind::error("the options of Conscript go in braces")
            .with_hint("write `Conscript FILES, { exports => [NAMES] }`"));
    }
    let names: Vec<Text> = flatten(values).iter().map(name_text).collect::<Result<_>>()?;
    let exports = [
        variable_names(vec![options.get("exports")], "export")?,
        state.borrow().active.exports.clone(),
    ]
    .concat();
    let scripts = pending_scripts(&mut state.borrow_mut(), interpreter, &names, &exports)?;
    let (place, mut returned) = (interpreter.place.clone(), Vec::new());
    for script in scripts {
        let active = read_script(state, interpreter, &script).map_err(|unwind| match &place {
            Some(place) => {
                unwind.through(format!("`{}` read", state.borrow_mut().script_name(&script)), place)
            }
            None => unwind,
        })?;
        if let Some(active) = active {
            returned.extend(active.returned.into_iter().flatten());
            state.borrow_mut().active.queue.extend(active.queue);
        }
    }
    Ok(returned)
}

/// `Return`, which ends the script from any depth, as only `exit` otherwise does.
pub fn return_values(
    state: &mut ScriptState,
    _: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    if !state.is_reading {
        return Err(Unwind::error("Return ends a script, so an action can't use it")
            .with_hint("did you mean `return`?"));
    }
    state.active.returned = Some(call.values());
    Err(Unwind::Exit(0))
}

/// The variables that a call names, none of which may be special.
fn variable_names(values: Vec<Value>, verb: &str) -> Result<Vec<Text>> {
    let texts: Vec<Text> = flatten(values).iter().map(Value::to_text).collect();
    let names: Vec<Text> = texts.iter().flat_map(|text| text.fields()).map(Text::from).collect();
    let special: Vec<&str> = SPECIAL_NAMES
        .iter()
        .copied()
        .filter(|special| names.iter().any(|name| **name == *special.as_bytes()))
        .collect();
    if special.is_empty() {
        Ok(names)
    } else {
        Err(Unwind::error(format!("cannot {verb} special Perl variables: {}", special.join(" "))))
    }
}

pub fn export(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    state.active.exports = variable_names(call.values(), "export")?;
    Ok(Vec::new())
}

pub fn import(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let names = variable_names(call.values(), "import")?;
    let Some(origin) = state.active.origin.clone() else {
        return Err(Unwind::error("the top script has nothing to Import from"));
    };
    let parent = origin.place.as_ref().map_or("", Place::file);
    let defined = origin
        .exported
        .iter()
        .filter(|(_, value)| value.is_defined())
        .map(|(name, _)| name.clone());
    let spell_out =
        |name: Text| if *name == *b"*" { defined.clone().collect() } else { vec![name] };
    for name in names.into_iter().flat_map(spell_out) {
        let Some((_, value)) = origin.exported.iter().find(|(exported, _)| *exported == name)
        else {
            return Err(Unwind::error(format!(
                "variable \"{name}\" not exported by file \"{parent}\""
            ))
            .with_hint("name it in an `Export` there, before the `Build`")
            .suggesting(
                &name.to_string(),
                origin.exported.iter().map(|(exported, _)| exported.to_string()),
            ));
        };
        if !value.is_defined() {
            return Err(Unwind::error(format!(
                "variable \"{name}\" exported but not defined by file \"{parent}\""
            ))
            .with_hint(format!(
                "set `${name}` there before the `Build`; a `my` variable can't be exported"
            )));
        }
        interpreter.scalar(&format!("{PACKAGE}::{name}")).set(value.clone());
        state.active.exports.push(name);
    }
    Ok(Vec::new())
}
