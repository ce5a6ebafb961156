//! Quotes and the operators that look like them: `q`, `qq`, `qw`, `qx`, `m`, `qr`, `s` and `tr`.

use std::cell::OnceCell;

use super::Lowerer;
use super::template::Dialect;
use crate::lang::error::Result;
use crate::lang::ir::{Expression, Kind, Mention, Regex, Search, Sigil};
use crate::lang::pattern::{Flags, Transliteration, escape};
use crate::lang::source::Place;
use crate::lang::syntax::{Node, Rule};
use crate::lang::value::{Value, is_space};

/// The text between a pair of delimiters.
struct Quotation<'a> {
    open: u8,
    text: &'a [u8],
    place: Place,
}

impl<'a> Quotation<'a> {
    fn of(node: &Node<'a>) -> Self {
        let (open, mut text) =
            node.bytes().split_first().map_or((0, &[][..]), |(open, text)| (*open, text));
        if node.rule == Rule::delimited {
            text.split_off_last();
        }
        let mut place = node.place();
        place.span.start += 1;
        Self { open, text, place }
    }

    fn close(&self) -> u8 {
        match self.open {
            b'(' => b')',
            b'[' => b']',
            b'{' => b'}',
            b'<' => b'>',
            same => same,
        }
    }

    /// The text, less the backslashes that stand before any of `escaped`.
    fn unescape(&self, escaped: &[u8]) -> Vec<u8> {
        let mut plain = Vec::with_capacity(self.text.len());
        let mut bytes = self.text.iter().copied();
        while let Some(byte) = bytes.next() {
            match if byte == b'\\' { bytes.next() } else { None } {
                Some(next) if escaped.contains(&next) => plain.push(next),
                next => plain.extend([byte].into_iter().chain(next)),
            }
        }
        plain
    }

    /// As single quotes read it.
    fn literal(&self) -> Vec<u8> {
        self.unescape(&[self.open, self.close(), b'\\'])
    }

    /// With all escapes left in but those of the delimiters.
    fn template(&self) -> Vec<u8> {
        self.unescape(&[self.open, self.close()])
    }

    /// The same, except that an escaped bracket stays escaped, and so matches itself.
    fn pattern(&self) -> Vec<u8> {
        if self.open == self.close() { self.template() } else { self.text.to_vec() }
    }
}

impl Lowerer<'_> {
    pub(super) fn quote(&mut self, node: &Node) -> Result<Expression> {
        let quotation = Quotation::of(&node.children().expect("a quote")?);
        let is_command = node.text().starts_with('`') || node.text().starts_with("qx");
        let interpolates = node.text().starts_with('"')
            || node.text().starts_with("qq")
            || (is_command && quotation.open != b'\'');
        let text = if interpolates {
            self.template(Dialect::String, &quotation.template(), &quotation.place, node)?
        } else {
            self.text(&self.site(node), quotation.literal())
        };
        Ok(if is_command { self.command(node, text) } else { text })
    }

    pub(super) fn heredoc(&mut self, node: &Node) -> Result<Expression> {
        let (heredoc, place) = node.heredoc()?;
        // The body is not among the tokens of the sub that holds it.
        self.scopes.mention(|| Mention::Text(heredoc.body.as_slice().into()));
        if heredoc.quote == b'\'' {
            return Ok(self.site(node).constant(&heredoc.body[..]));
        }
        let text = self.template(Dialect::String, &heredoc.body, &place, node)?;
        Ok(if heredoc.quote == b'`' { self.command(node, text) } else { text })
    }

    fn command(&self, node: &Node, text: Expression) -> Expression {
        self.builtin_call(&self.site(node), "readpipe", vec![text])
    }

    pub(super) fn word_list(&mut self, node: &Node) -> Result<Expression> {
        let site = self.site(node);
        let text = Quotation::of(&node.children().expect("a quote")?).literal();
        let words = text.split(|&byte| is_space(byte)).filter(|word| !word.is_empty());
        Ok(site.list(words.map(|word| self.text(&site, word)).collect()))
    }

    /// `<FH>`, `<$fh>` and `<*.c>`.
    pub(super) fn angle_brackets(&mut self, node: &Node) -> Result<Expression> {
        let site = self.site(node);
        let inside = match node.text() {
            "<<>>" => "",
            text => &text[1..text.len() - 1],
        };
        if node.rule == Rule::file_glob {
            let pattern = &node.bytes()[1..=inside.len()];
            let pattern = self.template(Dialect::String, pattern, &site.place, node)?;
            return Ok(self.builtin_call(&site, "glob", vec![pattern]));
        }
        let handle = match inside.strip_prefix('$') {
            Some(name) => Kind::Scalar(self.named_variable(Sigil::Scalar, name, node)?),
            None if inside.is_empty() => Kind::Constant(Value::Glob(self.glob("ARGV"))),
            None => Kind::Constant(Value::Glob(self.glob(inside))),
        };
        Ok(self.builtin_call(&site, "readline", vec![site.of(handle)]))
    }

    pub(super) fn pattern(&mut self, node: &Node) -> Result<Kind> {
        let mut parts = node.children();
        let first = Quotation::of(&parts.expect("a pattern")?);
        let second = parts.accept(Rule::delimited).map(|second| Quotation::of(&second));
        let flags = parts.expect("flags")?;
        let allowed = match node.rule {
            Rule::transliteration => "cdsr",
            Rule::substitution => "msixopadgcer",
            _ => "msixopadgc",
        };
        if let Some(unknown) = flags.text().chars().find(|&flag| !allowed.contains(flag)) {
            if "nul".contains(unknown) {
                return Ok(self
                    .site(&flags)
                    .unsupported(format!("The flag `/{unknown}`"), None)
                    .kind);
            }
            return Err(flags.error(format!("Unknown regexp modifier \"/{unknown}\"")));
        }
        let flags = flags.text();
        let (global, returns_copy) = (flags.contains('g'), flags.contains('r'));
        let search = match second {
            Some(second) if node.rule == Rule::transliteration => {
                if [&first, &second].iter().any(|side| escape::has_wide_character(side.text)) {
                    let hint = Some("strings are bytes");
                    return Ok(self.site(node).unsupported("A character above `\\xFF`", hint).kind);
                }
                let table = Transliteration::new(&first.template(), &second.template(), flags);
                let table = Box::new(table.map_err(|error| error.at(&node.place()))?);
                Search::Transliterate { table, returns_copy }
            }
            Some(second) => Search::Substitute {
                regex: self.regex(node, &first, flags)?,
                replacement: self.replacement(node, &second, flags)?,
                global,
                returns_copy,
            },
            None if node.text().starts_with("qr") => {
                return Ok(Kind::Regex(Box::new(self.regex(node, &first, flags)?)));
            }
            None => {
                let regex = self.regex(node, &first, flags)?;
                Search::Match { regex, global, keeps_position: flags.contains('c') }
            }
        };
        Ok(Kind::Search { subject: None, search: Box::new(search) })
    }

    fn regex(&mut self, node: &Node, quotation: &Quotation, flags: &str) -> Result<Regex> {
        let source = match quotation.open {
            b'\'' => self.site(node).constant(quotation.pattern()),
            _ => {
                let dialect = Dialect::Pattern { extended: flags.contains('x') };
                self.template(dialect, &quotation.pattern(), &quotation.place, node)?
            }
        };
        Ok(regex(source, flags))
    }

    fn replacement(
        &mut self,
        node: &Node,
        quotation: &Quotation,
        flags: &str,
    ) -> Result<Expression> {
        let site = self.site(node);
        let evaluations = flags.matches('e').count();
        if evaluations == 0 && quotation.open == b'\'' {
            return Ok(self.text(&site, quotation.literal()));
        }
        if evaluations == 0 {
            return self.template(
                Dialect::Replacement,
                &quotation.template(),
                &quotation.place,
                node,
            );
        }
        (0..evaluations).try_for_each(|_| self.grow(node))?;
        let code =
            self.parse(Rule::script, &quotation.template(), &quotation.place, Self::block)?;
        Ok((1..evaluations).fold(code, |text, _| site.of(self.eval_text(text))))
    }
}

/// A pattern that is compiled when it is first matched, since many never are.
pub(super) fn regex(source: Expression, flags: &str) -> Regex {
    let once = flags.contains('o') || matches!(source.kind, Kind::Constant(_));
    Regex { source, flags: Flags::from_letters(flags), once, compiled: OnceCell::new() }
}
