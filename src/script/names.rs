//! Resolves the file names in scripts to nodes of the graph.

use bstr::ByteSlice;

use super::state::ScriptState;
use crate::graph::{Goal, Graph, Kind, NodeId, path};
use crate::lang::{Interpreter, Result, Text, Unwind, Value};
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR};

/// A name is relative to `directory`; `#` starts at the top, and `!` at a link's source.
pub fn resolve(graph: &mut Graph, directory: NodeId, name: &[u8]) -> NodeId {
    match name {
        [b'!', rest @ ..] => {
            let source = graph.source_of(directory);
            let node = resolve_unlinked(graph, source, rest);
            graph.source_of(node)
        }
        _ => resolve_unlinked(graph, directory, name),
    }
}

fn resolve_unlinked(graph: &mut Graph, directory: NodeId, name: &[u8]) -> NodeId {
    match name {
        [b'#', rest @ ..] => {
            let slashes = rest.iter().take_while(|&&byte| path::is_separator(byte)).count();
            let node = graph.nodes.lookup(graph.nodes.top(), &rest[slashes..]);
            graph.in_variant(node)
        }
        // `..` leads out of a project's tree, and not merely out of the variant's directory.
        _ if graph.variant_directory.is_some()
            && !path::is_absolute(name)
            && name.contains_str("..") =>
        {
            let source = graph.among_sources(directory);
            let node = graph.nodes.lookup(source, name);
            if source == directory { node } else { graph.in_variant(node) }
        }
        _ => graph.nodes.lookup(directory, name),
    }
}

/// The elements of any arrays among `values`, and the other values as they are.
pub fn flatten(values: impl IntoIterator<Item = Value>) -> Vec<Value> {
    let mut flat = Vec::new();
    for value in values {
        match value.as_array() {
            Some(array) => flat.extend(array.values()),
            None => flat.push(value),
        }
    }
    flat
}

/// A file name as text. A reference or a zero byte can only be a mistake, so each is an error.
pub fn name_text(value: &Value) -> Result<Text> {
    if let Some(kind) = value.reference_type() {
        let kind = value.class().map_or(kind.to_owned(), |class| class.to_string());
        return Err(Unwind::error(format!("expected a file name, but got a reference ({kind})")));
    }
    let text = value.to_text();
    if text.contains(&0) {
        return Err(Unwind::error(format!("the file name {:?} holds a zero byte", text.as_bstr())));
    }
    Ok(if IS_WINDOWS { Text::from(&*path::portable(&text)) } else { text })
}

/// The entries of a path list: an array, or a string with colons, which on Windows are semicolons.
pub fn path_entries(list: &Value) -> Vec<Text> {
    match list.as_array() {
        Some(array) => array.values().iter().map(Value::to_text).collect(),
        None => split_path(&list.to_bytes()),
    }
}

/// As Perl's `split` does, this drops empty entries at the end.
pub fn split_path(list: &[u8]) -> Vec<Text> {
    let list = list.trim_end_with(|last| LIST_SEPARATOR.contains(last));
    list.split_str(LIST_SEPARATOR).filter(|_| !list.is_empty()).map(Text::from).collect()
}

impl ScriptState {
    /// The node for a name in the current script, which may be a file or a directory.
    pub fn node(&mut self, name: &[u8]) -> NodeId {
        resolve(&mut self.graph, self.active.directory, name)
    }

    pub fn goal(&mut self, name: &[u8]) -> Goal {
        Goal { name: name.into(), node: self.node(name) }
    }

    pub fn file(&mut self, interpreter: &Interpreter, name: &[u8]) -> Result<NodeId> {
        if name.is_empty() {
            return Err(Unwind::error("a file name is empty")
                .with_hint("is a variable misspelt, or not imported?"));
        }
        let node = self.node(name);
        self.claim_file(interpreter, node)
    }

    pub fn claim_file(&mut self, interpreter: &Interpreter, node: NodeId) -> Result<NodeId> {
        if self.graph.nodes.kind(node) == Kind::Directory {
            return Err(self.clash(node, "directory", "file"));
        }
        self.claim_directory(interpreter, self.graph.nodes.directory_of(node))?;
        self.graph.nodes.set_kind(node, Kind::File);
        Ok(node)
    }

    pub fn directory(&mut self, interpreter: &Interpreter, name: &[u8]) -> Result<NodeId> {
        let node = self.node(name);
        self.claim_directory(interpreter, node)
    }

    pub fn claim_directory(
        &mut self,
        interpreter: &Interpreter,
        directory: NodeId,
    ) -> Result<NodeId> {
        let mut node = directory;
        loop {
            match self.graph.nodes.kind(node) {
                Kind::Directory => return Ok(directory),
                Kind::File if self.may_be_generated_directory(node) => return Ok(directory),
                Kind::File => return Err(self.clash(node, "file", "directory")),
                Kind::Named => self.warn_of_file_path(interpreter, node),
                Kind::Unknown => {}
            }
            self.graph.nodes.set_kind(node, Kind::Directory);
            node = self.graph.nodes.directory_of(node);
        }
    }

    /// A name given to `FilePath`.
    pub fn mention_file(&mut self, interpreter: &Interpreter, name: &[u8]) -> NodeId {
        let node = self.node(name);
        match self.graph.nodes.kind(node) {
            Kind::File | Kind::Named => {}
            kind => {
                self.file_path_calls.insert(node, interpreter.place.clone());
                if kind == Kind::Directory {
                    self.warn_of_file_path(interpreter, node);
                } else {
                    self.graph.nodes.set_kind(node, Kind::Named);
                }
            }
        }
        node
    }

    fn warn_of_file_path(&mut self, interpreter: &Interpreter, node: NodeId) {
        if let Some(Some(place)) = self.file_path_calls.remove(&node) {
            let (line, script) = (place.line(), place.file());
            let warning = "cons:  Warning:  script::FilePath used to refer to a directory";
            super::warn(
                interpreter,
                &format!("{warning}\n\tat line {line} of {script}.  Use DirPath instead."),
            );
        }
    }

    fn clash(&self, node: NodeId, was: &str, now: &str) -> Unwind {
        let path = self.graph.nodes.native_path(node);
        Unwind::error(format!("\"{path}\" is already in use as a {was}, so it can't be a {now}"))
    }

    pub fn path_value(&self, node: NodeId) -> Value {
        Text::from(self.graph.nodes.native_path(node).as_bytes()).into()
    }

    /// A name for `node` that means the same to any method in any script.
    pub fn portable_name(&self, node: NodeId) -> Value {
        let prefix = if self.graph.nodes.in_tree(node) { "#" } else { "" };
        Text::from(
            [prefix.as_bytes(), &self.graph.nodes.native_path(node).replace("%", "%%")].concat(),
        )
        .into()
    }
}
