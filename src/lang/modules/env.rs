//! `Env`: variables that stand for entries of `%ENV`.
//!
//! The interpreter has no tied variables. Instead, each use of such a variable or of `%ENV` first
//! carries over what has changed on either side.

use bstr::ByteSlice;

use super::Module;
use crate::lang::ir::{Container, Sigil};
use crate::lang::value::GlobRole;
use crate::lang::{Call, Interpreter, Result, Text, Value};
use crate::platform::conventions::LIST_SEPARATOR;

pub(super) static MODULE: Module = Module::new("Env", &[("import", import)]);

/// One variable, which all the packages that import it share.
pub struct EnvironmentLink {
    name: Text,
    sigil: Sigil,
    variable: Container,
    /// What the variable and the entry held when they last agreed.
    agreed: Option<Text>,
}

fn text_of(value: Value) -> Option<Text> {
    value.is_defined().then(|| value.to_text())
}

impl EnvironmentLink {
    fn has_changed_to(&self) -> Option<Option<Text>> {
        let current = match &self.variable {
            Container::Array(array) => {
                let joined = bstr::join(LIST_SEPARATOR, array.values().iter().map(Value::to_text));
                (self.agreed.is_some() || !array.is_empty()).then(|| joined.into())
            }
            Container::Scalar(scalar) => text_of(scalar.get()),
            Container::Hash(_) => None,
        };
        (current != self.agreed).then_some(current)
    }

    fn fill(&mut self, text: Option<Text>) {
        match &self.variable {
            Container::Array(array) => {
                let entries = text.iter().filter(|text| !text.is_empty());
                array.assign(
                    entries.flat_map(|text| text.split_str(LIST_SEPARATOR)).map(Value::from),
                );
            }
            Container::Scalar(scalar) => scalar.set(text.clone()),
            Container::Hash(_) => {}
        }
        self.agreed = text;
    }
}

impl Interpreter {
    pub(in crate::lang) fn synchronize_environment(&mut self) {
        let environment = self.special.environment.hash();
        for link in &mut self.environment_links {
            let Some(current) = link.has_changed_to() else { continue };
            match &current {
                Some(text) => environment.set(link.name.clone(), text.clone()),
                None => drop(environment.remove(&link.name)),
            }
            link.agreed = current;
        }
        for link in &mut self.environment_links {
            let entry = text_of(environment.get(&link.name));
            if entry != link.agreed {
                link.fill(entry);
            }
        }
    }

    fn linked_variable(&mut self, sigil: Sigil, name: Text) -> Container {
        let links = &mut self.environment_links;
        if let Some(link) = links.iter().find(|link| link.sigil == sigil && link.name == name) {
            return link.variable.clone();
        }
        let variable = Container::new(sigil);
        links.push(EnvironmentLink { name, sigil, variable: variable.clone(), agreed: None });
        variable
    }
}

/// With no names, imports every variable of the environment as a scalar.
fn import(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let environment = interpreter.special.environment.clone();
    environment.set_role(GlobRole::Environment);
    let names =
        if call.arguments.len() > 1 { call.texts_from(1) } else { environment.hash().keys() };
    for written in names.iter().map(Text::to_string) {
        let sigil = if written.starts_with('@') { Sigil::Array } else { Sigil::Scalar };
        let name = written.trim_start_matches(['$', '@']);
        let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_word || name == "_" || name.starts_with(|first: char| first.is_ascii_digit()) {
            continue;
        }
        let glob = interpreter.symbols.glob(name, &interpreter.package);
        match interpreter.linked_variable(sigil, name.into()) {
            Container::Array(array) => drop(glob.replace_array(array)),
            Container::Scalar(scalar) => drop(glob.replace_scalar(scalar)),
            Container::Hash(_) => {}
        }
        glob.declare(sigil.symbol());
        glob.set_role(GlobRole::Environment);
    }
    interpreter.synchronize_environment();
    Ok(Vec::new())
}
