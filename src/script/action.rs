//! Parses an action as a script wrote it: command text, Perl code, or a list of both.

use bstr::ByteSlice;

use super::builder::BuilderSpec;
use super::environment::Environment;
use super::names::flatten;
use super::objects::{ACTION, Type};
use super::state::ScriptState;
use crate::accesses::tested;
use crate::graph::template::strip_unsigned;
use crate::graph::{Action, Directory, Echo, Step, Template, Work, path};
use crate::lang::{Hash, Result, Unwind, Value};

/// The deepest nesting of action lists, so that a list that contains itself is an error.
const NESTING_LIMIT: usize = 50;

pub struct ActionReader<'a> {
    pub state: &'a mut ScriptState,
    pub environment: &'a Environment,
    pub action: Action,
    /// The action's cache key: two actions have the same bytes only if they are the same action.
    pub identity: Vec<u8>,
    pub builder: &'a BuilderSpec,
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
                self.note(b'&', &code.address().to_le_bytes());
                let code = self.state.code_id(code);
                self.action.steps.push(Step::new(Work::Code(code), Echo::Nothing));
            }
            _ if let Some(options) = ACTION.options_of(value) => {
                self.read_object(options, depth)?
            }
            Value::ArrayRef(list) => {
                for element in list.values() {
                    match element.as_array() {
                        Some(words) => self.read_arguments(&words.values())?,
                        None => self.read(&element, depth + 1)?,
                    }
                }
            }
            _ if let Some(kind) = value.reference_type() => {
                let error =
                    Unwind::error(format!("expected an action, but got a reference ({kind})"));
                return Err(error
                    .with_hint("an action is a command, a sub, an Action, or an array of them"));
            }
            _ if let Some(held) = self.action_held_by(value) => self.read(&held, depth + 1)?,
            _ => self.read_text(&value.to_bytes())?,
        }
        Ok(())
    }

    /// The sub or `Action` that a variable holds, if `text` is only a reference to that variable.
    fn action_held_by(&self, text: &Value) -> Option<Value> {
        let held = self.environment.variable_named_by(&text.to_bytes())?;
        (held.as_code().is_some() || ACTION.options_of(&held).is_some()).then_some(held)
    }

    /// A variable that stands alone and holds an array gives an argument for each element.
    fn spread(&self, word: Value) -> Vec<Value> {
        match self.environment.variable_named_by(&word.to_bytes()) {
            Some(Value::ArrayRef(list)) => list.values(),
            _ => vec![word],
        }
    }

    fn note(&mut self, kind: u8, bytes: &[u8]) {
        self.identity.push(kind);
        self.identity.extend(bytes.len().to_le_bytes());
        self.identity.extend(bytes);
    }

    /// The value that the builder supplies for a variable that the environment lacks.
    pub fn fallback(&self, name: &[u8]) -> Option<&'static str> {
        let applies =
            self.builder.has_fallbacks && !self.environment.variables.get(name).is_defined();
        applies.then(|| super::languages::fallback(name)).flatten()
    }

    fn expand(&self, text: &[u8]) -> Result<Vec<u8>> {
        let special = |name: &[u8]| {
            let own = self.builder.variables.iter().find(|(known, _)| known.as_bytes() == name);
            own.map(|(_, value)| value.clone()).or_else(|| self.fallback(name).map(Vec::from))
        };
        self.environment.expand_with(text, &special)
    }

    fn read_arguments(&mut self, words: &[Value]) -> Result<()> {
        let mut templates = Vec::new();
        let words = flatten(words.to_vec()).into_iter().flat_map(|word| self.spread(word));
        for word in words.collect::<Vec<_>>() {
            Type::Text.check("a command's argument", &word)?;
            let text = self.expand(&word.to_bytes())?;
            self.note(b',', &text);
            self.action
                .signed_text
                .get_or_insert_default()
                .extend([&strip_unsigned(&text)[..], b"\0"].concat());
            templates.push(self.template(&text)?);
        }
        self.note(b';', b"");
        self.action.steps.push(Step::new(Work::Arguments(templates), Echo::Command));
        Ok(())
    }

    /// An `Action`, whose options apply to each of the steps in it.
    fn read_object(&mut self, options: &Hash, depth: usize) -> Result<()> {
        let first = self.action.steps.len();
        self.read(&options.get("action"), depth + 1)?;
        let mut code = |key| options.get(key).as_code().map(|code| self.state.code_id(code));
        let (describer, status_filter) = (code("strfunction"), code("exitstatfunc"));
        let label = options
            .contains("cmdstr")
            .then(|| self.expand(&options.get("cmdstr").to_bytes()))
            .transpose()?;
        let echo = match (describer, &label) {
            (Some(code), _) => Some(Echo::Function(code)),
            (None, Some(label)) if label.is_empty() => Some(Echo::Nothing),
            (None, label) => label.as_ref().map(|label| Echo::Text(Template::parse(label))),
        };
        let directory = match options.get("chdir") {
            choice if !choice.is_true() => None,
            choice if *choice.to_bytes() == *b"1" => Some(Directory::OfTarget),
            name => {
                let name = self.expand(&name.to_bytes())?.replace("%%", "%");
                Some(Directory::Fixed(self.state.node(&name)))
            }
        };
        for (index, step) in self.action.steps[first..].iter_mut().enumerate() {
            if let Some(echo) = &echo {
                step.echo = if index == 0 { echo.clone() } else { Echo::Nothing };
            }
            step.directory = directory.unwrap_or(step.directory);
            step.status_filter = status_filter.or(step.status_filter);
        }
        let names = flatten(Some(options.get("varlist")).filter(Value::is_defined));
        for name in bstr::join(" ", names.iter().map(Value::to_text)).fields() {
            let value = self.environment.variables.get(name);
            let is_nested = flatten([value.clone()]).iter().any(Value::is_reference);
            let text = if is_nested { spell_out(&value, 0) } else { [b"%", name].concat() };
            let value = strip_unsigned(&self.expand(&text)?);
            self.action.variables.push((name.into(), value.into()));
        }
        if options.get("batch_key").is_true() {
            self.action.batch_key = Some(self.expand(&options.get("batch_key").to_bytes())?.into());
        }
        let Action { variables, batch_key, .. } = &self.action;
        self.note(
            b'(',
            format!(
                "{:?}",
                (first, label, describer, status_filter, directory, variables, batch_key)
            )
            .as_bytes(),
        );
        Ok(())
    }

    fn template(&self, text: &[u8]) -> Result<Template> {
        let template = Template::parse(text);
        let Some(subscript) = &template.bad_subscript else { return Ok(template) };
        Err(Unwind::error(format!("\"{subscript}\" has no valid index or slice"))
            .with_hint("write `%{SOURCES[0]}`, `%{SOURCES[1..-1]}` or `%{SOURCES}:f`"))
    }

    /// Whether a line of `text` starts with an empty variable and a blank, as `%CC -O2` does with
    /// no `CC`. To tell, the text is expanded again with a mark for each empty variable.
    fn starts_with_gap(&self, text: &[u8], line: usize) -> bool {
        const MARK: &[u8] = b"\0";
        let mark = |name: &[u8]| {
            self.environment.variables.get(name).to_bytes().is_empty().then(|| MARK.to_vec())
        };
        let marked = self.environment.expand_with(text, &mark).unwrap_or_default();
        let line = marked.lines().nth(line).unwrap_or_default();
        line.split_str("-").next().is_some_and(|start| start.contains_str([MARK, b" "].concat()))
    }

    fn starts_with_program(&self, line: &[u8]) -> bool {
        let (word, process) =
            (line.fields().next().unwrap_or_default(), self.environment.process());
        let mut directories = process.directories(b"PATH").chain([&b"."[..]]);
        directories
            .any(|directory| tested(path::as_path(&path::seen_from(directory, word))).is_file())
    }

    fn read_text(&mut self, written: &[u8]) -> Result<()> {
        let text = self.expand(written)?;
        self.note(b'"', &text);
        self.action.signed_text.get_or_insert_default().extend(signed_text(&text));
        let lines = text.lines().map(<[u8]>::trim_ascii).enumerate();
        for (number, line) in lines.filter(|(_, line)| !line.is_empty()) {
            let span = |marks: &[u8]| line.iter().take_while(|byte| marks.contains(byte)).count();
            let (plain, with_dash) = (span(b"@ \t"), span(b"@- \t"));
            // A flag that has moved to the front must not make the command's failure pass.
            let is_flag = with_dash > plain
                && self.starts_with_gap(written, number)
                && !self.starts_with_program(&line[with_dash..]);
            let (marks, line) = line.split_at(if is_flag { plain } else { with_dash });
            let work = match line.strip_prefix(b"[perl]") {
                Some(code) => Work::Text(self.template(code)?, self.state.active.script),
                None => Work::Line(self.template(line)?),
            };
            let echo = if marks.contains(&b'@') { Echo::Nothing } else { Echo::Command };
            let (ignores_status, is_plain) = (marks.contains(&b'-'), marks.is_empty());
            self.action.steps.push(Step { ignores_status, is_plain, ..Step::new(work, echo) });
        }
        Ok(())
    }
}

/// Formats a structure without addresses, because addresses differ from run to run.
fn spell_out(value: &Value, depth: usize) -> Vec<u8> {
    const DEEPEST: usize = 6;
    let members = match value {
        Value::ArrayRef(array) if depth < DEEPEST => array.values(),
        Value::HashRef(hash) if depth < DEEPEST => hash.flatten(),
        _ => {
            return value.reference_type().map_or_else(|| value.to_bytes().into_owned(), Vec::from);
        }
    };
    let members = members.iter().map(|member| spell_out(member, depth + 1));
    [b"(", &bstr::join(", ", members)[..], b")"].concat()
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
