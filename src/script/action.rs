//! Reading an action as a script wrote it: text, code, or a list of them.

use bstr::ByteSlice;

use super::environment::Environment;
use super::world::World;
use crate::graph::template::strip_unsigned;
use crate::graph::{Action, Echo, Id, Step, Template, Work};
use crate::lang::{Result, Unwind, Value};

/// How many lists of actions may lie inside one another; a list that holds itself ends here.
const NESTING_LIMIT: usize = 50;

pub struct ActionReader<'a> {
    pub world: &'a mut World,
    pub environment: &'a Environment,
    pub action: Action,
    /// Bytes that are the same exactly when two actions are.
    pub identity: Vec<u8>,
}

impl ActionReader<'_> {
    pub fn read(&mut self, value: &Value, depth: usize) -> Result<()> {
        if depth > NESTING_LIMIT {
            return Err(Unwind::error(format!(
                "actions are nested more than {NESTING_LIMIT} deep"
            )));
        }
        match value {
            _ if let Some(code) = value.as_code() => {
                let code = self.world.code_id(code);
                self.note(b'&', &code.index().to_le_bytes());
                self.action.steps.push(Step::new(Work::Code(code), Echo::Nothing));
            }
            Value::ArrayRef(list) => {
                for element in list.values() {
                    self.read(&element, depth + 1)?;
                }
            }
            _ if let Some(kind) = value.reference_type() => {
                let error =
                    Unwind::error(format!("expected an action, but got a reference ({kind})"));
                return Err(error.with_hint("an action is a command, a sub, or an array of them"));
            }
            _ => self.read_text(&value.to_bytes())?,
        }
        Ok(())
    }

    fn note(&mut self, kind: u8, bytes: &[u8]) {
        self.identity.push(kind);
        self.identity.extend(bytes.len().to_le_bytes());
        self.identity.extend(bytes);
    }

    fn read_text(&mut self, text: &[u8]) -> Result<()> {
        let text = self.environment.expand(text)?;
        self.note(b'"', &text);
        self.action.signed_text.get_or_insert_default().extend(signed_text(&text));
        for line in text.lines().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()) {
            let marks = line.iter().take_while(|byte| b"@- \t".contains(byte)).count();
            let (marks, line) = line.split_at(marks);
            let work = match line.strip_prefix(b"[perl]") {
                Some(code) => {
                    let script = self.world.reading.script;
                    self.note(b'$', &script.index().to_le_bytes());
                    Work::Text(Template::parse(code), script)
                }
                None => Work::Line(Template::parse(line)),
            };
            let echo = if marks.contains(&b'@') { Echo::Nothing } else { Echo::Command };
            let (ignores_status, is_plain) = (marks.contains(&b'-'), marks.is_empty());
            self.action.steps.push(Step { ignores_status, is_plain, ..Step::new(work, echo) });
        }
        Ok(())
    }
}

/// What Cons signs: the text less its `%( %)` spans, and less each `@` in a line's first column
/// with the white space after it.
fn signed_text(mut text: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(text.len());
    while !text.is_empty() {
        if let Some(rest) = text.strip_prefix(b"@") {
            text = rest.trim_ascii_start();
            if rest[..rest.len() - text.len()].ends_with(b"\n") {
                continue;
            }
        }
        let (line, rest) = text.split_at(text.find_byte(b'\n').map_or(text.len(), |end| end + 1));
        kept.extend_from_slice(line);
        text = rest;
    }
    strip_unsigned(&kept)
}
