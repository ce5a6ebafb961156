//! Nodes as scripts see them: objects of the classes `dir`, `file` and `entry`.

use std::fs::{self, File, FileTimes};

use bstr::ByteSlice;
use foldhash::HashMap;

use crate::graph::{Kind, NodeId, path};
use crate::lang::{Call, Hash, Interpreter, Result, Text, Unwind, Value};
use crate::script::names::{name_text, resolve};
use crate::script::state::ScriptState;
use crate::store::disk::reason;

type Values = Result<Vec<Value>>;

/// One object for each node, so that scripts can compare them with `==`.
#[derive(Default)]
pub struct NodeObjects(HashMap<NodeId, Hash>);

/// The path of a node object. A string is a path already.
pub fn path_of(value: &Value) -> Text {
    value.as_hash().map_or_else(|| value.to_text(), |node| node.get("path").to_text())
}

impl ScriptState {
    pub fn node_object(&mut self, node: NodeId) -> Value {
        let class = match self.graph.nodes.kind(node) {
            Kind::Directory => "dir",
            Kind::File => "file",
            Kind::Named | Kind::Unknown => "entry",
        };
        self.object_of_class(node, class)
    }

    pub fn directory_object(&mut self, node: NodeId) -> Value {
        self.object_of_class(node, "dir")
    }

    fn object_of_class(&mut self, node: NodeId, class: &str) -> Value {
        let fields = self.node_objects.0.get(&node).cloned().unwrap_or_else(|| {
            let (nodes, fields) = (&self.graph.nodes, Hash::default());
            let parent = nodes.directory_of(node);
            fields.set("path", self.path_value(node));
            fields.set("entry", nodes.name(node).as_bytes());
            if parent != node {
                fields.set("dir", self.directory_object(parent));
            }
            self.node_objects.0.insert(node, fields.clone());
            fields
        });
        let object = Value::HashRef(fields);
        // Only what is no reference can't be blessed.
        let _ = object.bless(class);
        object
    }

    pub(super) fn node_of(&mut self, object: &Value) -> NodeId {
        self.graph.nodes.lookup(self.graph.nodes.top(), &path_of(object))
    }

    /// What `$directory->lookup(NAME)` names.
    fn looked_up(&mut self, call: &Call) -> Result<NodeId> {
        let (directory, name) = (self.node_of(&call.value(0)), call.value(1));
        if name.as_hash().is_some() {
            return Ok(self.node_of(&name));
        }
        Ok(resolve(&mut self.graph, directory, &name_text(&name)?))
    }
}

pub fn lookup(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let node = state.looked_up(call)?;
    Ok(vec![state.node_object(node)])
}

pub fn lookup_file(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let node = state.looked_up(call)?;
    state.claim_file(interpreter, node)?;
    Ok(vec![state.node_object(node)])
}

pub fn lookup_directory(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Values {
    let node = state.looked_up(call)?;
    state.claim_directory(interpreter, node)?;
    Ok(vec![state.directory_object(node)])
}

pub fn path(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    Ok(vec![path_of(&call.value(0)).into()])
}

/// The path behind any `Link`.
pub fn source_path(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let node = state.node_of(&call.value(0));
    let source = state.graph.source_of(node);
    Ok(vec![state.path_value(source)])
}

pub fn suffix(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    Ok(vec![path::split_suffix(&path_of(&call.value(0))).1.into()])
}

/// The node's own name, without its directory, in two parts.
pub fn base_and_suffix(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let whole = path_of(&call.value(0));
    let (base, suffix) = path::split_suffix(path::split(&whole).1);
    Ok(vec![base.into(), suffix.into()])
}

/// `futil::copy`, which keeps the file's mode and times.
pub fn copy(_: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let (from, to) = (call.text(0), call.text(1));
    let Some(copy) = interpreter.code("File::Copy::cp") else {
        return Err(Unwind::error("Undefined subroutine &File::Copy::cp called"));
    };
    let keep_times = || {
        let original = fs::metadata(from.as_path())?;
        let times =
            FileTimes::new().set_accessed(original.accessed()?).set_modified(original.modified()?);
        File::open(to.as_path())?.set_times(times)
    };
    let is_copied =
        interpreter.call(&copy, call.values(), call.context)?.iter().any(Value::is_true);
    let problem = match is_copied.then(keep_times) {
        Some(Ok(())) => return Ok(vec![1.into()]),
        Some(Err(error)) => reason(&error).to_string(),
        None => interpreter.scalar("!").get().to_string(),
    };
    crate::script::warn(
        interpreter,
        &format!("cons: can't install \"{from}\" to \"{to}\" ({problem})"),
    );
    Ok(Vec::new())
}
