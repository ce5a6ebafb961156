//! Interpolation: the variables and escapes inside double quotes and patterns.

use bstr::ByteSlice;

use super::Lowerer;
use crate::lang::error::Result;
use crate::lang::ir::{Expression, Kind, MatchVariable, Site, Variable};
use crate::lang::pattern::escape;
use crate::lang::source::Place;
use crate::lang::syntax::{Node, Row, Rule};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    String,
    /// The right side of `s///`, where `\1` is `$1`.
    Replacement,
    /// Escapes are left for the pattern's own compiler.
    Pattern {
        extended: bool,
    },
}

/// A stretch of a template under one case escape, such as `\U`.
#[derive(Default)]
struct Stretch {
    /// The builtin that the escape stands for.
    function: &'static str,
    parts: Vec<Expression>,
    text: Vec<u8>,
}

/// The stretches that are open, around the current one.
struct Builder<'s> {
    site: &'s Site,
    current: Stretch,
    outer: Vec<Stretch>,
}

impl Builder<'_> {
    fn flush(&mut self, lowerer: &mut Lowerer) {
        if !self.current.text.is_empty() {
            let text = lowerer.text(self.site, std::mem::take(&mut self.current.text));
            self.current.parts.push(text);
        }
    }

    fn push(&mut self, lowerer: &mut Lowerer, part: Expression) {
        self.flush(lowerer);
        self.current.parts.push(part);
    }

    fn take(&mut self, lowerer: &mut Lowerer) -> Expression {
        self.flush(lowerer);
        let mut parts = std::mem::take(&mut self.current.parts);
        match parts.as_slice() {
            [Expression { kind: Kind::Constant(_), .. }] => parts.remove(0),
            _ => self.site.of(Kind::Interpolation(parts)),
        }
    }

    fn open(&mut self, function: &'static str) {
        let inner = Stretch { function, ..Stretch::default() };
        self.outer.push(std::mem::replace(&mut self.current, inner));
    }

    /// Ends the current stretch, and returns its function; at the outermost, nothing.
    fn close(&mut self, lowerer: &mut Lowerer) -> Option<&'static str> {
        let outer = self.outer.pop()?;
        let contents = self.take(lowerer);
        let function = std::mem::replace(&mut self.current, outer).function;
        let call = lowerer.builtin_call(self.site, function, vec![contents]);
        self.push(lowerer, call);
        Some(function)
    }

    fn case_escape(&mut self, lowerer: &mut Lowerer, escape: &str) {
        let is_whole_case = |stretch: &Stretch| matches!(stretch.function, "uc" | "lc");
        match escape {
            "\\E" => while matches!(self.close(lowerer), Some("ucfirst" | "lcfirst")) {},
            "\\Q" => self.open("quotemeta"),
            "\\U" | "\\L" | "\\F" => {
                // One of these ends the other.
                while self.outer.iter().chain([&self.current]).any(is_whole_case) {
                    self.close(lowerer);
                }
                self.open(if escape == "\\U" { "uc" } else { "lc" });
            }
            _ => {
                self.open(if escape == "\\u" { "ucfirst" } else { "lcfirst" });
                // `\L\u` means `\u\L`.
                if let Some(outer) = self.outer.last_mut()
                    && is_whole_case(outer)
                    && outer.parts.is_empty()
                    && outer.text.is_empty()
                {
                    std::mem::swap(&mut outer.function, &mut self.current.function);
                }
            }
        }
    }
}

impl Lowerer<'_> {
    /// Lowers `text`, which lies at `place` and belongs to the quote `node`.
    pub(super) fn template(
        &mut self,
        dialect: Dialect,
        text: &[u8],
        place: &Place,
        node: &Node,
    ) -> Result<Expression> {
        let site = self.site(node);
        if text.find_byteset(b"$@\\").is_none() {
            return Ok(self.text(&site, text));
        }
        if self.scopes.pragmas().postfix_in_quotes
            && ["->@[", "->@{", "->$*", "->$#*"].iter().any(|postfix| text.contains_str(postfix))
        {
            let construct = "In quotes, a postfix dereference other than `->@*`";
            return Ok(site.unsupported(construct, Some("put the sigil first, as in `${$name}`")));
        }
        let start = match dialect {
            Dialect::Pattern { .. } => Rule::pattern_template,
            _ => Rule::string_template,
        };
        self.parse(start, text, place, |this, template| {
            this.nested(node, |this| this.template_parts(dialect, template, &site))
        })
    }

    fn template_parts(
        &mut self,
        dialect: Dialect,
        template: &Node,
        site: &Site,
    ) -> Result<Expression> {
        let mut builder = Builder { site, current: Stretch::default(), outer: Vec::new() };
        let mut lexing = Lexing::Plain;
        let mut parts = template.children();
        while let Some(part) = parts.next() {
            match part.rule {
                Rule::text if dialect == (Dialect::Pattern { extended: true }) => {
                    builder.current.text.extend(part.bytes());
                    lexing = lexing.after(part.bytes());
                }
                _ if lexing == Lexing::Comment => builder.current.text.extend(part.bytes()),
                Rule::case_escape => {
                    self.grow(&part)?;
                    builder.case_escape(self, part.text());
                }
                Rule::escape => match self.escape(dialect, &part) {
                    Ok(byte) => builder.current.text.push(byte),
                    Err(other) => builder.push(self, *other),
                },
                Rule::string_variable | Rule::pattern_variable => {
                    let variable = self.embedded(&part)?;
                    if let Some(rest) = self.accept_postfix(&mut parts) {
                        let array = site.of(Kind::Array(Variable::Dereference(variable.into())));
                        builder.push(self, site.of(Kind::Joined(array.into())));
                        builder.current.text.extend(rest);
                    } else {
                        builder.push(self, variable);
                    }
                }
                _ => builder.current.text.extend(part.bytes()),
            }
        }
        while builder.close(self).is_some() {}
        Ok(builder.take(self))
    }

    /// Takes a `->@*`, which the grammar has read as text, and returns the text after it.
    fn accept_postfix<'a>(&self, parts: &mut Row<'a>) -> Option<&'a [u8]> {
        let is_next = self.scopes.pragmas().postfix_in_quotes
            && parts.ahead(0)?.text() == "->"
            && parts.ahead(1)?.text() == "@"
            && parts.ahead(2)?.text().starts_with('*');
        if is_next { parts.nth(2).map(|text| &text.bytes()[1..]) } else { None }
    }

    /// The byte that an escape stands for, or else the expression.
    fn escape(&self, dialect: Dialect, node: &Node) -> Result<u8, Box<Expression>> {
        let site = self.site(node);
        let wide = || {
            site.unsupported(format!("The character `{}`", node.text()), Some("strings are bytes"))
        };
        match &node.bytes()[1..] {
            [digit @ b'1'..=b'9'] if dialect == Dialect::Replacement => {
                let group = MatchVariable::Group(usize::from(digit - b'0'));
                Err(site.of(Kind::Scalar(Variable::Match(group))).into())
            }
            [b'N', b'{', ..] => Err(wide().into()),
            mut rest => escape::byte(&mut rest).map_err(|_| wide().into()),
        }
    }

    fn embedded(&mut self, node: &Node) -> Result<Expression> {
        let mut row = node.children();
        let first = row.expect("a variable")?;
        let value = self.term(&first, &mut row)?;
        if row.peek().is_some() {
            return Err(row.unexpected("the end of the variable"));
        }
        let is_list = matches!(value.kind, Kind::Array(_) | Kind::Slice(_));
        Ok(if is_list { self.site(node).of(Kind::Joined(value.into())) } else { value })
    }
}

/// Where we are in a pattern with the `x` flag. Nothing is interpolated in its comments.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lexing {
    Plain,
    Class,
    Comment,
}

impl Lexing {
    fn after(self, text: &[u8]) -> Self {
        text.iter().enumerate().fold(self, |state, (offset, byte)| match (state, byte) {
            (Self::Plain, b'[') => Self::Class,
            (Self::Plain, b'#') if !text[..offset].ends_with(b"(?") => Self::Comment,
            (Self::Class, b']') if !ends_in_posix_class(&text[..offset]) => Self::Plain,
            (Self::Comment, b'\n') => Self::Plain,
            _ => state,
        })
    }
}

/// Whether `text` ends like `[:alpha:` does.
fn ends_in_posix_class(text: &[u8]) -> bool {
    let Some(text) = text.strip_suffix(b":") else { return false };
    let name = text.iter().rev().take_while(|&&byte| byte.is_ascii_lowercase() || byte == b'^');
    let length = name.count();
    length > 0 && text[..text.len() - length].ends_with(b"[:")
}
