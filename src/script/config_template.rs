//! Fills in a template as autoconf, CMake and Meson write them. One template may mix their forms.

use std::ops::Range;
use std::rc::Rc;

use bstr::{BString, ByteSlice};
use indexmap::IndexMap;

use crate::lang::source::Source;
use crate::lang::{Place, Result, Unwind};

/// The value of each name; `None` for undef.
pub type Definitions = IndexMap<BString, Option<BString>>;

pub fn is_identifier(word: &[u8]) -> bool {
    identifier_at(word).len() == word.len() && !word.is_empty()
}

fn identifier_at(text: &[u8]) -> &[u8] {
    let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let starts_well = text.first().is_some_and(|first| !first.is_ascii_digit());
    &text[..if starts_well { text.iter().take_while(is_part).count() } else { 0 }]
}

/// A header with a line for each definition.
pub fn plain_header(definitions: &Definitions) -> Vec<u8> {
    let lines = definitions.iter().map(|(name, value)| definition(b"#", name, value.as_ref()));
    bstr::concat(lines.map(|line| [line, b"\n".to_vec()].concat()))
}

/// `#define NAME VALUE`. Undef and the empty string, which a failed check gives, define nothing.
fn definition(start: &[u8], name: &[u8], value: Option<&BString>) -> Vec<u8> {
    match value.filter(|value| !value.is_empty()) {
        Some(value) => [start, b"define ", name, b" ", &continued(value)].concat(),
        None => commented_out(name),
    }
}

fn commented_out(name: &[u8]) -> Vec<u8> {
    [b"/* #undef ", name, b" */"].concat()
}

/// Keeps text of several lines inside one directive.
fn continued(text: &[u8]) -> Vec<u8> {
    let lines = text.lines().map(|line| line.strip_suffix(b"\\").unwrap_or(line));
    if text.contains(&b'\n') { bstr::join("\\\n", lines) } else { text.to_vec() }
}

/// A line such as `#  cmakedefine NAME REST`.
struct Directive<'a> {
    /// Up to the keyword.
    start: &'a [u8],
    keyword: &'a [u8],
    name: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Directive<'a> {
    fn parse(line: &'a [u8]) -> Option<Self> {
        let body = line.trim_ascii_start().strip_prefix(b"#")?.trim_ascii_start();
        let keyword = identifier_at(body);
        let operands = body[keyword.len()..].trim_ascii_start();
        let name = identifier_at(operands);
        let start = &line[..line.len() - body.len()];
        Some(Self { start, keyword, name, rest: &operands[name.len()..] })
    }

    fn defines(&self, name: &[u8]) -> bool {
        self.keyword == b"define" && self.name == name
    }
}

/// How a template uses a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Its value is put into a line, and so must be given.
    Text,
    /// It only decides a `#define`.
    Directive,
}

/// The names that a template uses, in order.
pub fn names_in_template(text: &[u8]) -> IndexMap<BString, Form> {
    let mut names = IndexMap::new();
    for line in text.lines() {
        let directive = Directive::parse(line).filter(|it| !it.name.is_empty());
        let keyword = directive.as_ref().map_or(&[][..], |it| it.keyword);
        let is_cmake = keyword.starts_with(b"cmakedefine");
        if let Some(directive) = directive
            && (is_cmake || matches!(keyword, b"mesondefine" | b"undef"))
        {
            names.entry(directive.name.into()).or_insert(Form::Directive);
        }
        let mut rest = line;
        while let [_, after @ ..] = rest {
            let in_braces = || between(rest, "${", "}").filter(|_| is_cmake);
            let reference = between(rest, "@", "@").or_else(in_braces);
            names.extend(reference.map(|(name, _)| (name.into(), Form::Text)));
            rest = reference.map_or(after, |(_, after)| after);
        }
    }
    names
}

/// The name between two marks at the start of `text`, and what follows them.
fn between<'a>(text: &'a [u8], open: &str, close: &str) -> Option<(&'a [u8], &'a [u8])> {
    let inside = text.strip_prefix(open.as_bytes())?;
    let name = identifier_at(inside);
    let after = inside[name.len()..].strip_prefix(close.as_bytes())?;
    (!name.is_empty()).then_some((name, after))
}

/// The ways to name a value inside a line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum References {
    AtSigns,
    /// Also `${NAME}`, which elsewhere is the shell's or pkg-config's.
    CMake,
}

pub struct Template<'a> {
    pub source: Rc<Source>,
    pub definitions: &'a Definitions,
}

impl Template<'_> {
    pub fn fill(&self) -> Result<Vec<u8>> {
        let (mut filled, mut offset) = (Vec::new(), 0);
        for whole in self.source.text.lines_with_terminator() {
            let length = whole.strip_suffix(b"\n").unwrap_or(whole).len();
            filled.extend(self.line(offset..offset + length)?);
            filled.extend(&whole[length..]);
            offset += whole.len();
        }
        Ok(filled)
    }

    fn line(&self, span: Range<usize>) -> Result<Vec<u8>> {
        let Some(directive) = Directive::parse(&self.source.text[span.clone()]) else {
            return self.substitute(span, References::AtSigns);
        };
        let Directive { start, keyword, name, rest } = directive;
        let value = self.definitions.get(name.as_bstr()).and_then(Option::as_ref);
        let is_true = value.is_some_and(|value| !value.is_empty() && value != "0");
        let is_alone = !name.is_empty() && rest.trim().is_empty();
        let error = |wanted: &str| {
            let message = format!("#{} takes {wanted}", keyword.as_bstr());
            Unwind::error(message).at(&Place::new(&self.source, span.clone()))
        };
        Ok(match keyword {
            b"cmakedefine" | b"cmakedefine01" if name.is_empty() => return Err(error("a name")),
            b"mesondefine" if !is_alone => return Err(error("one name and nothing else")),
            b"cmakedefine" if !is_true => commented_out(name),
            b"cmakedefine" | b"cmakedefine01" => {
                let rest = self.substitute(span.end - rest.len()..span.end, References::CMake)?;
                let digit = match keyword {
                    b"cmakedefine01" => format!(" {}", u8::from(is_true)),
                    _ => String::new(),
                };
                [start, b"define ", name, digit.as_bytes(), &continued(&rest)].concat()
            }
            b"mesondefine" => definition(start, name, value),
            b"undef" if is_alone && !self.is_redefined(name, span.end) => {
                definition(start, name, value)
            }
            _ => self.substitute(span, References::AtSigns)?,
        })
    }

    /// Whether the `#undef` that ends at `offset` is C's own, which clears the way for a `#define`.
    fn is_redefined(&self, name: &[u8], offset: usize) -> bool {
        let directives = |start| self.source.text[start..].lines().filter_map(Directive::parse);
        if self.definitions.contains_key(name.as_bstr()) {
            let next = directives(offset).find(|it| it.keyword != b"endif");
            return next.is_some_and(|next| next.defines(name));
        }
        directives(0).any(|it| it.defines(name))
    }

    /// A value is put in as it is, and never searched for more references.
    fn substitute(&self, span: Range<usize>, references: References) -> Result<Vec<u8>> {
        let (mut filled, mut rest) = (Vec::new(), &self.source.text[span.clone()]);
        while let [byte, after @ ..] = rest {
            let in_braces = || between(rest, "${", "}").filter(|_| references == References::CMake);
            rest = if let Some((name, after)) = between(rest, "\\@", "\\@") {
                filled.extend([b"@", name, b"@"].concat());
                after
            } else if let Some((name, after)) = between(rest, "@", "@").or_else(in_braces) {
                filled.extend(self.value(name, span.end - rest.len()..span.end - after.len())?);
                after
            } else {
                filled.push(*byte);
                after
            };
        }
        Ok(filled)
    }

    fn value(&self, name: &[u8], span: Range<usize>) -> Result<&[u8]> {
        let name = name.as_bstr();
        let error = match self.definitions.get(name) {
            Some(Some(value)) => return Ok(value),
            Some(None) => Unwind::error(format!("ConfigFile's value for \"{name}\" is undef"))
                .with_hint("is a variable misspelt, or not imported?"),
            None => Unwind::error(format!("ConfigFile has no value for \"{name}\""))
                .with_hint(format!("give it `{name} => VALUE`, or keep the text with \\@{name}\\@"))
                .suggesting(&name.to_string(), self.definitions.keys().map(BString::to_string)),
        };
        Err(error.at(&Place::new(&self.source, span)))
    }
}
