//! A command after its variables are expanded: text, with holes for one rule's files.

use bstr::{BString, ByteSlice};

/// Escapes that carry what has no spelling of its own through variable expansion. They use
/// control characters, which no script has after a `%`.
pub mod escape {
    pub const INCLUDE_FLAGS: &[u8] = b"%(%\x05%)";
    pub const LIBRARY_FLAGS: &[u8] = b"%(%\x06%)";
    pub const MODULE_FLAGS: &[u8] = b"%(%\x07%)";
    /// `%{TARGETS}` and `%{SOURCES}`, which must not be taken for variables again.
    pub const ALL_TARGETS: &[u8] = b"%{TARGETS[0..-1]}";
    pub const ALL_SOURCES: &[u8] = b"%{SOURCES[0..-1]}";

    /// Text that stays one argument, whatever it holds.
    pub fn literal(text: &[u8]) -> Vec<u8> {
        let mut escaped = b"%\x02".to_vec();
        for &byte in text {
            match byte {
                b'%' => escaped.extend_from_slice(b"%%"),
                b'\n' => escaped.extend_from_slice(b"%\x04"),
                _ => escaped.push(byte),
            }
        }
        escaped.extend_from_slice(b"%\x03");
        escaped
    }
}

/// How many `%[ %]` may lie inside one another.
const CALL_DEPTH_LIMIT: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Template {
    pub source: BString,
    pub parts: Vec<Part>,
    /// The text outside `%( %)`.
    pub signed: BString,
    /// The first `%{SOURCES...}` or `%{TARGETS...}` that makes no sense, and so stayed text.
    pub bad_subscript: Option<BString>,
}

#[derive(Clone, Debug)]
pub enum Part {
    Text(BString),
    Literal(BString),
    Files(Selection, Option<Portion>),
    IncludeFlags,
    LibraryFlags,
    ModuleFlags,
    /// `%[ %]`; `signed` unless it stands inside `%( %)`.
    Call {
        words: Vec<Part>,
        signed: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    /// `%<`: the sources that the line doesn't name by number.
    OtherSources,
    Source(isize),
    Target(isize),
    /// Both ends count, and a negative one counts from the last.
    Sources(isize, isize),
    Targets(isize, isize),
}

/// The part of a path that a suffix such as `:f` picks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Portion {
    Absolute,
    Base,
    Directory,
    File,
    Suffix,
    FileBase,
    AbsoluteSource,
}

impl Template {
    pub fn parse(text: &[u8]) -> Self {
        let mut parser = Parser { rest: text, unsigned_depth: 0, bad_subscript: None };
        let (parts, signed) = (parser.parts(0).0, strip_unsigned(text).into());
        Self { source: text.into(), parts, signed, bad_subscript: parser.bad_subscript }
    }
}

/// `text` without its `%( %)` spans. Like Cons, it pairs the marks innermost first and keeps
/// those that have no partner.
pub fn strip_unsigned(text: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(text.len());
    let mut openings = Vec::new();
    let mut rest = text;
    while let [byte, after @ ..] = rest {
        if rest.starts_with(b"%)")
            && let Some(opening) = openings.pop()
        {
            kept.truncate(opening);
            rest = &rest[2..];
            continue;
        }
        if rest.starts_with(b"%(") {
            openings.push(kept.len());
        }
        kept.push(*byte);
        rest = after;
    }
    kept
}

struct Parser<'a> {
    rest: &'a [u8],
    unsigned_depth: usize,
    bad_subscript: Option<BString>,
}

impl Parser<'_> {
    /// The parts up to the end or, inside a call, up to its `%]`; and whether that was found.
    fn parts(&mut self, depth: usize) -> (Vec<Part>, bool) {
        let mut parts = Vec::new();
        while let Some(percent) = self.rest.find_byte(b'%') {
            push_text(&mut parts, &self.rest[..percent]);
            let after = &self.rest[percent + 1..];
            self.rest = after.get(1..).unwrap_or_default();
            match after.first() {
                Some(b'%') => push_text(&mut parts, b"%"),
                Some(b'(') => self.unsigned_depth += 1,
                Some(b')') => self.unsigned_depth = self.unsigned_depth.saturating_sub(1),
                Some(b']') if depth > 0 => return (parts, true),
                Some(b'[') if depth < CALL_DEPTH_LIMIT => self.call(depth, &mut parts),
                Some(b'<') => parts.push(self.files(Selection::OtherSources)),
                Some(b'>' | b'0') => parts.push(self.files(Selection::Target(0))),
                Some(digit @ b'1'..=b'9') => {
                    parts.push(self.files(Selection::Source(isize::from(digit - b'1'))));
                }
                Some(b'{') if let Some((selection, rest)) = subscript(self.rest) => {
                    self.rest = rest;
                    parts.push(self.files(selection));
                }
                Some(2) => parts.push(self.literal()),
                Some(5) => parts.push(Part::IncludeFlags),
                Some(6) => parts.push(Part::LibraryFlags),
                Some(7) => parts.push(Part::ModuleFlags),
                _ => {
                    if matches!(
                        after.get(..9),
                        Some(b"{SOURCES[" | b"{TARGETS[" | b"{SOURCES:" | b"{TARGETS:")
                    ) {
                        let end = || after.find_byte(b'}').map_or(after.len(), |brace| brace + 1);
                        self.bad_subscript
                            .get_or_insert_with(|| [b"%", &after[..end()]].concat().into());
                    }
                    push_text(&mut parts, b"%");
                    self.rest = after;
                }
            }
        }
        push_text(&mut parts, std::mem::take(&mut self.rest));
        (parts, false)
    }

    fn call(&mut self, depth: usize, parts: &mut Vec<Part>) {
        let signed = self.unsigned_depth == 0;
        match self.parts(depth + 1) {
            (words, true) => parts.push(Part::Call { words, signed }),
            (unclosed, false) => {
                push_text(parts, b"%[");
                parts.extend(unclosed);
            }
        }
    }

    fn files(&mut self, selection: Selection) -> Part {
        let portion = match self.rest {
            [b':', b'a', ..] => Portion::Absolute,
            [b':', b'b', ..] => Portion::Base,
            [b':', b'd', ..] => Portion::Directory,
            [b':', b'f', ..] => Portion::File,
            [b':', b's', ..] => Portion::Suffix,
            [b':', b'F', ..] => Portion::FileBase,
            [b':', b'S', ..] => Portion::AbsoluteSource,
            _ => return Part::Files(selection, None),
        };
        self.rest = &self.rest[2..];
        Part::Files(selection, Some(portion))
    }

    fn literal(&mut self) -> Part {
        let mut text = BString::default();
        loop {
            let (byte, rest) = match self.rest {
                [b'%', 3, rest @ ..] | rest @ [] => {
                    self.rest = rest;
                    return Part::Literal(text);
                }
                [b'%', 4, rest @ ..] => (b'\n', rest),
                [b'%', byte, rest @ ..] | [byte, rest @ ..] => (*byte, rest),
            };
            text.push(byte);
            self.rest = rest;
        }
    }
}

fn push_text(parts: &mut Vec<Part>, text: &[u8]) {
    match parts.last_mut() {
        Some(Part::Text(last)) => last.extend_from_slice(text),
        _ if text.is_empty() => {}
        _ => parts.push(Part::Text(text.into())),
    }
}

/// Reads `TARGETS[1]}` or `SOURCES[1..-1]}`.
fn subscript(text: &[u8]) -> Option<(Selection, &[u8])> {
    let (is_source, text) = match text.strip_prefix(b"SOURCES[") {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix(b"TARGETS[")?),
    };
    let length = text.iter().take_while(|byte| b"0123456789.- ".contains(byte)).count();
    let rest = text[length..].strip_prefix(b"]}")?;
    let range = text[..length].to_str().ok()?;
    let number = |text: &str| text.trim().parse::<isize>().ok();
    let selection = match (range.split_once(".."), is_source) {
        (Some((first, last)), true) => Selection::Sources(number(first)?, number(last)?),
        (Some((first, last)), false) => Selection::Targets(number(first)?, number(last)?),
        (None, true) => Selection::Source(number(range)?),
        (None, false) => Selection::Target(number(range)?),
    };
    Some((selection, rest))
}
