//! The files that a C or C++ source includes.
//!
//! Conditions are not evaluated, so the list may hold more than the compiler reads, but never
//! less, unless `has_computed` says so.

use bstr::ByteSlice;

/// How a file was named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Style(u8);

impl Style {
    pub const BITS: u32 = 3;
    const ANGLED: u8 = 1;
    const NEXT: u8 = 2;
    const HIDDEN_FROM_CONS: u8 = 4;

    pub fn bits(self) -> u8 {
        self.0
    }

    pub fn from_bits(bits: u8) -> Self {
        Self(bits & ((1 << Self::BITS) - 1))
    }

    pub fn is_angled(self) -> bool {
        self.0 & Self::ANGLED != 0
    }

    /// `#include_next`, which passes over the first match.
    pub fn is_next(self) -> bool {
        self.0 & Self::NEXT != 0
    }

    /// Whether it has the one plain spelling that GNU Cons knows, and so counts in `.consign`.
    pub fn is_seen_by_cons(self) -> bool {
        self.0 & Self::HIDDEN_FROM_CONS == 0
    }
}

#[derive(Debug, Default)]
pub struct Includes {
    text: Vec<u8>,
    /// The end of each name in `text`.
    found: Vec<(u32, Style)>,
    /// Whether a macro names a file, so that only the compiler can tell which.
    pub has_computed: bool,
}

impl Includes {
    pub fn find(source: &[u8]) -> Self {
        let mut includes = Self::default();
        for position in memchr::memchr2_iter(b'#', b'%', source) {
            let (before, rest) = source.split_at(position);
            match rest {
                [b'#', after @ ..] => includes.read_directive(before, after, true),
                [b'%', b':', after @ ..] => includes.read_directive(before, after, false),
                _ => {}
            }
        }
        includes
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], Style)> {
        let starts = std::iter::once(0).chain(self.found.iter().map(|&(end, _)| end));
        starts
            .zip(&self.found)
            .map(|(start, &(end, style))| (&self.text[start as usize..end as usize], style))
    }

    fn add(&mut self, name: &[u8], style: u8) {
        if !name.is_empty() {
            self.text.extend_from_slice(name);
            self.found.push((self.text.len() as u32, Style(style)));
        }
    }

    fn read_directive(&mut self, before: &[u8], after: &[u8], is_hash: bool) {
        let indent = before.iter().rev().take_while(|byte| b" \t\x0b\x0c".contains(byte)).count();
        let before = &before[..before.len() - indent];
        let starts_line = matches!(before.last(), None | Some(b'\n'));
        if is_hash
            && starts_line
            && let Some((name, style)) = plain_include(after)
        {
            return self.add(name, style);
        }
        let may_start_line = starts_line
            || before.ends_with(b"*/")
            || before.ends_with(b"\r")
            || before == b"\xef\xbb\xbf";
        // Most other directives define macros, and need no closer look.
        if may_start_line && !matches!(skip_blanks(after), [b'p' | b'u', ..] | [b'e', b'n', ..]) {
            self.read_spliced(&logical_line(after));
        }
    }

    fn read_spliced(&mut self, line: &[u8]) {
        let (directive, operand) = split_identifier(skip_blanks(line));
        match directive {
            b"include" | b"import" | b"embed" => self.read_operand(operand, 0),
            b"include_next" => self.read_operand(operand, Style::NEXT),
            // Whether a file exists matters as much as what it holds.
            b"if" | b"elif" | b"define" => {
                for position in line.find_iter("__has_include") {
                    let (test, rest) = split_identifier(&line[position..]);
                    if let [b'(', operand @ ..] = skip_blanks(rest)
                        && matches!(skip_blanks(operand), [b'<' | b'"', ..])
                    {
                        self.read_operand(
                            operand,
                            if test.ends_with(b"_next") { Style::NEXT } else { 0 },
                        );
                    }
                }
            }
            _ => {}
        }
    }

    fn read_operand(&mut self, operand: &[u8], style: u8) {
        let (name, style) = match skip_blanks(operand) {
            [b'<', rest @ ..] => (rest.split_once_str(">"), style | Style::ANGLED),
            [b'"', rest @ ..] => (rest.split_once_str("\""), style),
            other => return self.has_computed |= !split_identifier(other).0.is_empty(),
        };
        if let Some((name, _)) = name {
            self.add(name, style | Style::HIDDEN_FROM_CONS);
        }
    }
}

fn skip_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| b" \t\x0b\x0c".contains(byte)).count()..]
}

fn split_identifier(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count(),
    )
}

/// `include <name>` or `include "name"`, all on one line.
fn plain_include(directive: &[u8]) -> Option<(&[u8], u8)> {
    let (style, rest) = match skip_blanks(skip_blanks(directive).strip_prefix(b"include")?) {
        [b'<', rest @ ..] => (Style::ANGLED, rest),
        [b'"', rest @ ..] => (0, rest),
        _ => return None,
    };
    let end = memchr::memchr3(b'>', b'"', b'\n', rest)?;
    (rest[end] != b'\n').then_some((&rest[..end], style))
}

/// The rest of a line, with continued lines joined and each comment as a blank.
fn logical_line(mut text: &[u8]) -> Vec<u8> {
    let mut next_byte = || loop {
        let (&byte, rest) = text.split_first()?;
        text = match skip_blanks(rest) {
            [b'\r', b'\n', more @ ..] | [b'\n' | b'\r', more @ ..] if byte == b'\\' => more,
            _ => {
                text = rest;
                return Some(byte);
            }
        };
    };
    let (mut line, mut in_quotes) = (Vec::new(), false);
    while let Some(byte) = next_byte().filter(|byte| !b"\r\n".contains(byte)) {
        in_quotes ^= byte == b'"';
        if byte == b'*' && !in_quotes && line.pop_if(|last| *last == b'/').is_some() {
            let mut previous = 0;
            while next_byte()
                .is_some_and(|byte| (std::mem::replace(&mut previous, byte), byte) != (b'*', b'/'))
            {
            }
            line.push(b' ');
        } else {
            line.push(byte);
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `expected` has `<` before an angled name, `+` for `include_next` and `?` where Cons is blind.
    fn check(source: &str, expected: &str) {
        let includes = Includes::find(source.as_bytes());
        let describe = |(name, style): (&[u8], Style)| {
            let mark = |wanted: bool, mark| if wanted { mark } else { "" };
            let hidden = mark(!style.is_seen_by_cons(), "?");
            format!(
                "{hidden}{}{}{}",
                mark(style.is_next(), "+"),
                mark(style.is_angled(), "<"),
                name.as_bstr()
            )
        };
        let mut found: Vec<String> = includes.iter().map(describe).collect();
        found.extend(includes.has_computed.then(|| "computed".into()));
        assert_eq!(found.join(" "), expected, "{source:?}");
    }

    #[test]
    fn every_spelling_is_found() {
        check("#include <a.h>\n  #  include\"b.h\"\r\n", "<a.h b.h");
        check("\u{feff}#include \"a.h\"", "?a.h");
        check("/* x\n*/ # /* y\n */ include /**/ <a.h>", "?<a.h");
        check("#inc\\\nlude \\ \r\n \"a\\\n.h\"", "?a.h");
        check("#include_next <a.h>\n#import \"b.h\"\n%:include <c.h>", "?+<a.h ?b.h ?<c.h");
        check("int x;\r#include \"a.h\"\r", "?a.h");
        check("#if defined(X) && __has_include(<a.h>)", "?<a.h");
        check("#include NAME(x)", "computed");
    }

    #[test]
    fn remarks_and_strings_are_not_includes() {
        check("// #include \"a.h\"\n/* #include <b.h> */\nputs(\"#include <c.h>\");", "");
        check("#ifndef X\n#define X a % b\n#include \"\"\n#", "");
    }
}
