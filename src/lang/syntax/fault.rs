//! Syntax errors, in the user's words.

use bstr::ByteSlice;
use pest::iterators::Pair;

use super::Rule;
use super::node::Document;
use crate::lang::error::Unwind;

/// The place where the grammar gave up, and took the rest of the text as an `expected_*` rule.
pub struct Fault {
    rule: Rule,
    expected: &'static str,
    offset: usize,
    /// Where the construct around it starts.
    construct: usize,
}

fn expectation(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::expected_statement => "a statement",
        Rule::expected_semicolon => "an operator or `;`",
        Rule::expected_value => "a value",
        Rule::expected_variable => "a variable",
        Rule::expected_name => "a name",
        Rule::expected_method => "a method or a subscript",
        Rule::expected_block => "a block in `{ }`",
        Rule::expected_open_paren => "`(`",
        Rule::expected_paren => "`,` or `)`",
        Rule::expected_bracket => "`,` or `]`",
        Rule::expected_brace => "`}`",
        Rule::expected_delimiter => "a closing quote",
        _ => return None,
    })
}

/// The first fault. It reaches the end of the text, so only nodes that do so are searched.
pub fn find(root: &Pair<Rule>) -> Option<Fault> {
    let end = root.get_input().len();
    let mut pending = vec![(root.clone(), 0)];
    while let Some((pair, construct)) = pending.pop() {
        let (rule, offset) = (pair.as_rule(), pair.as_span().start());
        if let Some(expected) = expectation(rule) {
            return Some(Fault { rule, expected, offset, construct });
        }
        let last_children =
            pair.into_inner().rev().take_while(|child| child.as_span().end() == end);
        pending.extend(last_children.map(|child| (child, offset)));
    }
    None
}

impl Fault {
    /// The offset of the fault, and whether it is a quote that is never closed.
    pub fn position(&self) -> (usize, bool) {
        (self.offset, self.rule == Rule::expected_delimiter)
    }

    pub fn report(&self, root: &Pair<Rule>, document: &Document) -> Unwind {
        let error = self.describe(document);
        match self.runaway_quote(root, document) {
            Some(line) => error.with_hint(format!(
                "a quote that opens on line {line} spans lines: is its closing quote missing?"
            )),
            None => error,
        }
    }

    /// The line of a quote that has swallowed code. Every quote after such a one is inside out, and
    /// starts on the line where the one before it ends.
    fn runaway_quote(&self, root: &Pair<Rule>, document: &Document) -> Option<usize> {
        let line = |offset| document.place_of(offset..offset).line();
        let strings =
            root.clone().into_inner().flatten().filter(|pair| pair.as_rule() == Rule::string);
        let mut first = None;
        for span in
            strings.map(|string| string.as_span()).rev().filter(|span| span.end() <= self.offset)
        {
            if line(span.end()) != first.unwrap_or_else(|| line(self.offset)) {
                break;
            }
            if span.as_str().contains('\n') {
                first = Some(line(span.start()));
            }
        }
        first
    }

    fn describe(&self, document: &Document) -> Unwind {
        let line = |offset| document.place_of(offset..offset).line();
        let at_end = self.offset == document.text.len();
        let bracket = match self.rule {
            Rule::expected_delimiter => {
                return Unwind::error("syntax error: this quote or pattern is never closed")
                    .at(&document.place_of(self.construct..self.offset + 1));
            }
            Rule::expected_paren => Some('('),
            Rule::expected_bracket => Some('['),
            Rule::expected_brace => Some('{'),
            _ => None,
        };
        let error = unexpected(document, self.offset, self.expected);
        let previous_end = document.text[..self.offset].trim_end().len();
        match bracket {
            Some(bracket) if at_end || line(self.construct) != line(self.offset) => {
                let line = line(self.construct);
                error.with_hint(format!("the `{bracket}` of line {line} is still open"))
            }
            None if self.rule == Rule::expected_semicolon
                && line(previous_end) != line(self.offset) =>
            {
                error.with_hint("is a `;` or `,` missing at the end of the line before?")
            }
            None if document.text[..previous_end].ends_with(b"else")
                && document.text[self.offset..].starts_with(b"if") =>
            {
                error.with_hint("`else if` is written `elsif`")
            }
            _ => error,
        }
    }
}

/// The two names in text that ends as `Program($env` does.
fn method_and_object(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_word = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    let (before, object) = text.rsplit_once_str("(")?;
    let (method, object) = (&before[before.trim_end_with(is_word).len()..], object.trim());
    let is_variable = object.len() > 1 && object.trim_end_with(is_word) == b"$";
    (is_variable && method.first().is_some_and(u8::is_ascii_uppercase)).then_some((method, object))
}

/// The error for finding the token at `offset` in the place of `expected`.
pub fn unexpected(document: &Document, offset: usize, expected: &str) -> Unwind {
    let rest = document.text[offset..].trim_ascii_start();
    let start = document.text.len() - rest.len();
    let token = first_token(rest);
    let (found, span) = match token {
        [] => {
            let end = document.text.trim_ascii_end().len();
            ("the end of the text".to_owned(), end.saturating_sub(1)..end)
        }
        _ => (format!("`{}`", token.as_bstr()), start..start + token.len()),
    };
    let mut error = Unwind::error(format!("syntax error: expected {expected}, found {found}"));
    if let Some((method, object)) = method_and_object(&document.text[..offset]) {
        let (method, object) = (method.as_bstr(), object.as_bstr());
        error =
            error.with_hint(format!("if `{method}` is a method, write `{object}->{method}(...)`"));
    }
    error.at(&document.place_of(span))
}

/// Enough of `text` to show the user where they are.
fn first_token(text: &[u8]) -> &[u8] {
    const LONGEST: usize = 40;
    let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_' || !byte.is_ascii();
    let length = match text {
        [] => 0,
        [quote @ (b'"' | b'\''), rest @ ..] => {
            rest.lines().next().and_then(|line| line.find_byte(*quote)).map_or(1, |end| end + 2)
        }
        [first, rest @ ..] if in_word(&first) || b"$@%&".contains(first) => {
            1 + rest.iter().take_while(in_word).count()
        }
        _ => 1,
    };
    &text[..length.min(LONGEST)]
}
