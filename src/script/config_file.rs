//! `ConfigFile`: a rule whose action writes a file from the script's values, and perhaps a template.

use std::io::Write;
use std::rc::Rc;

use bstr::{BString, ByteSlice};

use super::builder::{ActionSource, BuilderCall, BuilderSpec};
use super::config_template::{Definitions, Template, is_identifier, plain_header};
use super::objects::{ACTION, Type, named_pairs};
use super::state::ScriptState;
use crate::graph::{NodeId, Role, path};
use crate::lang::source::Source;
use crate::lang::{Call, Code, Place, Result, Text, Unwind, Value};
use crate::platform::{OpenOptionsExt, process};
use crate::store::disk::reason;

const USAGE: &str = "expected `ConfigFile $env TARGET, TEMPLATE, NAME => VALUE, ...`";
/// The variable that brings the values into the rule's signature.
const VALUES: &str = "CONFIG_VALUES";

/// What one call of `ConfigFile` asks for.
pub struct ConfigFile {
    template: Option<NodeId>,
    definitions: Definitions,
    call_site: Option<Place>,
}

pub fn config_file(builder_call: &mut BuilderCall, values: Vec<Value>) -> Result<Vec<Value>> {
    let [target, template, pairs @ ..] = &values[..] else { return Err(Unwind::error(USAGE)) };
    let targets = builder_call.names(vec![target.clone()])?;
    let templates =
        builder_call.names(Vec::from_iter(template.is_defined().then(|| template.clone())))?;
    if targets.len() != 1 || templates.len() > 1 {
        return Err(Unwind::error(USAGE));
    }
    let target = builder_call.file(&targets[0])?;
    let template = templates.first().map(|name| builder_call.file(name)).transpose()?;
    let call_site = builder_call.interpreter.place.clone();
    let file = Rc::new(ConfigFile { template, definitions: definitions(pairs)?, call_site });
    builder_call.state.config_files.push(file.clone());

    let variables = [
        (VALUES, Text::from(file.signed_text()).into()),
        ("SIGNATURE", Value::array(["*", "content"])),
        ("DEPFILE", Value::Undef),
    ];
    let variables = variables.map(|(name, value)| (name.into(), value));
    builder_call.environment = builder_call.environment.derive(variables.into())?;
    let label = if template.is_some() { "Configure %> from %<" } else { "Configure %>" };
    let write = Code::native("ConfigFile", move |_, call: Call| {
        file.write(&call.text(1), call.optional(2).map(|name| name.to_text()))?;
        Ok(vec![true.into()])
    });
    let action = Value::hash([
        ("action", write.into()),
        ("cmdstr", label.into()),
        ("varlist", Value::from(VALUES)),
    ]);
    action.bless(&ACTION.package())?;
    let builder = BuilderSpec::new(Role::Command, ActionSource::Given(action));
    builder_call.add_rule(&builder, &[target], Vec::from_iter(template))?;
    Ok(builder_call.returned(&[target]))
}

fn definitions(values: &[Value]) -> Result<Definitions> {
    let mut definitions = Definitions::default();
    let pairs = named_pairs("ConfigFile", values).map_err(|error| {
        error.with_hint("a template, or undef, comes before the pairs; a match needs `scalar`")
    })?;
    for (name, value) in pairs {
        if !is_identifier(&name) {
            return Err(Unwind::error(format!("\"{name}\" can't be a name in ConfigFile"))
                .with_hint("a name is letters, digits and underscores, as in C"));
        }
        Type::Text.check(&format!("\"{name}\" of ConfigFile"), &value)?;
        let text = value.is_defined().then(|| BString::from(&*value.to_bytes()));
        definitions.insert(name.to_vec().into(), text);
    }
    Ok(definitions)
}

impl ConfigFile {
    /// The definitions as a variable's value, each of whose forms is distinct.
    fn signed_text(&self) -> Vec<u8> {
        let pair = |(name, value): (&BString, &Option<BString>)| match value {
            Some(value) => format!("{name}={value:?}").replace('%', "\\x25"),
            None => name.to_string(),
        };
        bstr::join(" ", self.definitions.iter().map(pair))
    }

    fn fill(&self, name: &[u8], bytes: &[u8]) -> Result<Vec<u8>> {
        let source = Source::from_file(name.to_str_lossy(), bytes);
        let filled = Template { source, definitions: &self.definitions }.fill();
        filled.map_err(|error| match &self.call_site {
            Some(place) => error.through("`ConfigFile` called", place),
            None => error,
        })
    }

    fn write(&self, target: &[u8], template: Option<Text>) -> Result<()> {
        let failed = |verb: &str, name: &[u8], error| {
            Unwind::error(format!("can't {verb} \"{}\" ({})\n", name.as_bstr(), reason(&error)))
        };
        let (text, is_executable) = match &template {
            Some(name) => {
                let bytes = std::fs::read(path::as_path(name));
                let bytes = bytes.map_err(|error| failed("read", name, error))?;
                (self.fill(name, &bytes)?, process::is_executable(path::as_path(name)))
            }
            None => (plain_header(&self.definitions), false),
        };
        let permissions = if is_executable { 0o777 } else { 0o666 };
        let mut options = std::fs::File::options();
        options
            .write(true)
            .create(true)
            .truncate(true)
            .mode(permissions)
            .open(path::as_path(target))
            .and_then(|mut file| file.write_all(&text))
            .map_err(|error| failed("write", target, error))
    }
}

impl ScriptState {
    /// Reports a mistake in a template before anything is built, unless a rule makes the template.
    pub fn check_templates(&mut self) -> Result<()> {
        for file in std::mem::take(&mut self.config_files) {
            let template = file.template.filter(|&node| !self.graph.is_derivable(node));
            let Some(original) = template.and_then(|node| self.original(node)) else { continue };
            let nodes = &self.graph.nodes;
            let absolute = nodes.absolute_path(original);
            crate::accesses::note_file(path::as_path(&absolute));
            // If it can't be read, its rule will say so.
            if let Ok(bytes) = std::fs::read(path::as_path(&absolute)) {
                file.fill(nodes.path(original), &bytes)?;
            }
        }
        Ok(())
    }
}
