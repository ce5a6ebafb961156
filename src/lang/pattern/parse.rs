//! Reads a pattern, with all of Perl's leniency about what needs escaping.

use bstr::ByteSlice;

use super::class::ByteSet;
use super::tree::{Anchor, Count, Enclosure, Node, UNBOUNDED};
use super::{Flags, escape, unsupported};
use crate::lang::value::is_space;

/// How deeply groups may nest.
const MAX_DEPTH: usize = 200;
/// Perl's own limit on the numbers in `{n,m}`.
const MAX_COUNT: usize = 65534;
/// Perl's own limit on the width of a lookbehind.
const MAX_LOOKBEHIND: usize = 255;

pub struct Parsed {
    pub tree: Node,
    pub groups: usize,
    pub names: Vec<(String, usize)>,
}

pub fn parse(source: &[u8], flags: Flags) -> Result<Parsed, String> {
    let mut parser = Parser {
        rest: source,
        flags,
        depth: 0,
        groups: 0,
        highest_reference: 0,
        names: Vec::new(),
    };
    let tree = parser.choice()?;
    if !parser.rest.is_empty() {
        return Err("Unmatched )".to_owned());
    }
    if parser.highest_reference > parser.groups {
        return Err("Reference to nonexistent group".to_owned());
    }
    Ok(Parsed { tree, groups: parser.groups, names: parser.names })
}

struct Parser<'a> {
    rest: &'a [u8],
    flags: Flags,
    depth: usize,
    groups: usize,
    highest_reference: usize,
    names: Vec<(String, usize)>,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix.as_bytes()).inspect(|rest| self.rest = rest).is_some()
    }

    /// Reads through `end`, and returns what came before it.
    fn until(&mut self, end: &str) -> Result<&'a [u8], String> {
        let (inside, rest) =
            self.rest.split_once_str(end).ok_or_else(|| format!("Missing {end}"))?;
        self.rest = rest;
        Ok(inside)
    }

    fn skip_comments(&mut self) -> Result<(), String> {
        loop {
            match self.rest {
                [b'(', b'?', b'#', ..] => _ = self.until(")")?,
                [b'#', ..] if self.flags.extended => {
                    self.rest = self.rest.split_once_str("\n").unwrap_or_default().1;
                }
                [byte, rest @ ..] if self.flags.extended && is_space(*byte) => self.rest = rest,
                _ => return Ok(()),
            }
        }
    }

    fn choice(&mut self) -> Result<Node, String> {
        let mut alternatives = vec![self.sequence()?];
        while self.eat("|") {
            alternatives.push(self.sequence()?);
        }
        Ok(only_or(alternatives, Node::Choice))
    }

    fn sequence(&mut self) -> Result<Node, String> {
        let mut nodes = Vec::new();
        self.skip_comments()?;
        while let [first, rest @ ..] = self.rest
            && !b"|)".contains(first)
        {
            self.rest = rest;
            let atom = self.atom(*first)?;
            nodes.push(self.repetition(atom)?);
        }
        Ok(only_or(nodes, Node::Sequence))
    }

    fn atom(&mut self, first: u8) -> Result<Node, String> {
        Ok(match first {
            b'(' => self.group()?,
            b'\\' => self.escape()?,
            b'[' => Node::Byte(ByteSet::parse(&mut self.rest, self.flags.ignore_case)?),
            b'.' if self.flags.single_line => Node::Byte(ByteSet::ALL),
            b'.' => any_but_newline(),
            b'^' if self.flags.multiline => Node::Anchor(Anchor::LineStart),
            b'^' => Node::Anchor(Anchor::Start),
            b'$' if self.flags.multiline => Node::Anchor(Anchor::LineEnd),
            b'$' => Node::Anchor(Anchor::EndOrFinalNewline),
            b'*' | b'+' | b'?' => return Err("Quantifier follows nothing".to_owned()),
            byte => self.literal(byte),
        })
    }

    fn literal(&self, byte: u8) -> Node {
        Node::Byte(ByteSet::single(byte).folded_if(self.flags.ignore_case))
    }

    fn repetition(&mut self, atom: Node) -> Result<Node, String> {
        let Some((least, most)) = self.bounds()? else {
            return Ok(atom);
        };
        self.skip_comments()?;
        let lazy = self.eat("?");
        let possessive = !lazy && self.eat("+");
        if self.bounds()?.is_some() {
            return Err("Nested quantifiers".to_owned());
        }
        if most < least {
            return Ok(Node::Byte(ByteSet::default()));
        }
        let repeat = Node::Repeat(atom.into(), Count { least, most, lazy });
        Ok(if possessive { Node::Enclosed(Enclosure::Atomic, repeat.into()) } else { repeat })
    }

    fn bounds(&mut self) -> Result<Option<(usize, usize)>, String> {
        self.skip_comments()?;
        let (least, most, rest) = match self.rest {
            [b'*', rest @ ..] => (0, UNBOUNDED, rest),
            [b'+', rest @ ..] => (1, UNBOUNDED, rest),
            [b'?', rest @ ..] => (0, 1, rest),
            [b'{', rest @ ..] if let Some(braced) = braced_bounds(rest) => braced,
            _ => return Ok(None),
        };
        if least > MAX_COUNT || (MAX_COUNT + 1..UNBOUNDED).contains(&most) {
            return Err(format!("Quantifier in {{,}} bigger than {MAX_COUNT}"));
        }
        self.rest = rest;
        Ok(Some((least, most)))
    }

    fn group(&mut self) -> Result<Node, String> {
        for (opening, enclosure) in [
            ("?>", Enclosure::Atomic),
            ("?=", Enclosure::Ahead { negated: false }),
            ("?!", Enclosure::Ahead { negated: true }),
        ] {
            if self.eat(opening) {
                return Ok(Node::Enclosed(enclosure, self.group_body(self.flags)?.into()));
            }
        }
        if self.eat("?P=") {
            return self.reference_until(")");
        }
        for (opening, negated) in [("?<=", false), ("?<!", true)] {
            if self.eat(opening) {
                return self.lookbehind(negated);
            }
        }
        for (opening, end) in [("?<", ">"), ("?P<", ">"), ("?'", "'")] {
            if self.eat(opening) {
                let name = self.until(end)?.to_str_lossy().into_owned();
                self.names.push((name, self.groups + 1));
                return self.capture();
            }
        }
        let rest = self.rest;
        match rest {
            [b'?', b'{', ..] | [b'?', b'?', b'{', ..] => Err(unsupported("Embedded code")),
            [b'?', b'(', ..] => Err(unsupported("A conditional")),
            [b'?', b'|', ..] => Err(unsupported("A branch reset")),
            [b'?', b'R' | b'&' | b'P' | b'+' | b'0'..=b'9', ..] | [b'?', b'-', b'0'..=b'9', ..] => {
                Err(unsupported("Recursion"))
            }
            [b'*', b'A'..=b'Z' | b'a'..=b'z' | b':', ..] => Err(unsupported("A backtracking verb")),
            _ if self.eat("?") => self.flag_group(),
            _ => self.capture(),
        }
    }

    fn capture(&mut self) -> Result<Node, String> {
        self.groups += 1;
        Ok(Node::Capture(self.groups, self.group_body(self.flags)?.into()))
    }

    fn lookbehind(&mut self, negated: bool) -> Result<Node, String> {
        let body = self.group_body(self.flags)?;
        let width = body.width();
        if width.most > MAX_LOOKBEHIND {
            return Err(format!("Lookbehind longer than {MAX_LOOKBEHIND} not implemented"));
        }
        Ok(Node::Enclosed(Enclosure::Behind { negated, width }, body.into()))
    }

    /// `(?i)`, which lasts to the end of the group around it, or `(?i:...)`.
    fn flag_group(&mut self) -> Result<Node, String> {
        let outer = self.flags;
        let mut enable = true;
        loop {
            match self.rest.split_off_first().ok_or("Sequence (?... not terminated")? {
                b')' => return Ok(Node::Sequence(Vec::new())),
                b':' => return self.group_body(outer),
                b'^' => self.flags = Flags::default(),
                b'-' => enable = false,
                b'i' => self.flags.ignore_case = enable,
                b'm' => self.flags.multiline = enable,
                b's' => self.flags.single_line = enable,
                b'x' => self.flags.extended = enable,
                b'a' | b'd' | b'p' => {}
                other => {
                    return Err(format!("Sequence (?{}...) not recognized", other.escape_ascii()));
                }
            }
        }
    }

    /// Reads through the closing parenthesis, after which the `outer` flags hold again.
    fn group_body(&mut self, outer: Flags) -> Result<Node, String> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("Groups nested more than {MAX_DEPTH} deep"));
        }
        let body = self.choice()?;
        if !self.eat(")") {
            return Err("Unmatched (".to_owned());
        }
        self.depth -= 1;
        self.flags = outer;
        Ok(body)
    }

    fn escape(&mut self) -> Result<Node, String> {
        for (opening, end) in [("k<", ">"), ("k{", "}"), ("k'", "'"), ("g{", "}")] {
            if self.eat(opening) {
                return self.reference_until(end);
            }
        }
        let (node, length) = match self.rest {
            // No byte is a combining mark. Perl's modules for text use these two to count columns.
            [b'p', b'M', ..] => (Node::Byte(ByteSet::default()), 2),
            [b'P', b'M', ..] => (Node::Byte(ByteSet::ALL), 2),
            [b'p' | b'P' | b'X', ..] | [b'N', b'{', b'A'..=b'Z', ..] => {
                return Err(unsupported(r"A Unicode property or name (\p, \X, \N{})"));
            }
            [b'K', ..] => (Node::Keep, 1),
            [b'N', ..] => (any_but_newline(), 1),
            [b'R', ..] => (parse(br"(?>\r\n|\v)", Flags::default())?.tree, 1),
            [letter, ..] if let Some(anchor) = anchor(*letter) => (Node::Anchor(anchor), 1),
            [letter, ..] if let Some(set) = ByteSet::shorthand(*letter) => (Node::Byte(set), 1),
            [b'g', rest @ ..] => {
                let sign = usize::from(rest.starts_with(b"-"));
                let length = sign + leading_digits(&rest[sign..]).len();
                (self.reference(&rest[..length])?, 1 + length)
            }
            // `\12` is an octal escape unless there are that many groups.
            [b'1'..=b'9', ..]
                if let digits = leading_digits(self.rest)
                    && number(digits).is_some_and(|group| group <= self.groups.max(9)) =>
            {
                (self.reference(digits)?, digits.len())
            }
            _ => return escape::byte(&mut self.rest).map(|byte| self.literal(byte)),
        };
        self.rest = &self.rest[length..];
        Ok(node)
    }

    fn reference_until(&mut self, end: &str) -> Result<Node, String> {
        let target = self.until(end)?;
        self.reference(target)
    }

    /// A backreference by number, by distance or by name.
    fn reference(&mut self, target: &[u8]) -> Result<Node, String> {
        let named = || {
            self.names.iter().find(|(name, _)| name.as_bytes() == target).map(|(_, group)| *group)
        };
        let group = match target.strip_prefix(b"-") {
            Some(distance) => {
                number(distance).and_then(|distance| (self.groups + 1).checked_sub(distance))
            }
            None => number(target).or_else(named),
        };
        let group = group.filter(|&group| group > 0).ok_or("Reference to nonexistent group")?;
        self.highest_reference = self.highest_reference.max(group);
        Ok(Node::Reference { group, ignore_case: self.flags.ignore_case })
    }
}

fn only_or(nodes: Vec<Node>, combine: fn(Vec<Node>) -> Node) -> Node {
    <[Node; 1]>::try_from(nodes).map_or_else(combine, |[only]| only)
}

fn any_but_newline() -> Node {
    Node::Byte(ByteSet::single(b'\n').negated_if(true))
}

fn anchor(letter: u8) -> Option<Anchor> {
    Some(match letter {
        b'A' => Anchor::Start,
        b'z' => Anchor::End,
        b'Z' => Anchor::EndOrFinalNewline,
        b'b' => Anchor::WordBoundary,
        b'B' => Anchor::NoWordBoundary,
        b'G' => Anchor::SearchStart,
        _ => return None,
    })
}

fn leading_digits(text: &[u8]) -> &[u8] {
    &text[..text.iter().take_while(|byte| byte.is_ascii_digit()).count()]
}

fn number(digits: &[u8]) -> Option<usize> {
    digits.to_str().ok()?.parse().ok()
}

/// Reads `n}`, `n,}`, `,m}` or `n,m}`. A brace followed by anything else is text.
fn braced_bounds(text: &[u8]) -> Option<(usize, usize, &[u8])> {
    let (inside, rest) = text.split_at(text.find_not_byteset("0123456789, \t")?);
    let (least, most) = inside.split_once_str(",").unwrap_or((inside, inside));
    let (least, most) = match (least.trim_ascii(), most.trim_ascii()) {
        (least, b"") => (number(least)?, UNBOUNDED),
        (b"", most) => (0, number(most)?),
        (least, most) => (number(least)?, number(most)?),
    };
    Some((least, most, rest.strip_prefix(b"}")?))
}
