//! Rewrites a Perl pattern in fancy-regex's syntax.
//!
//! The two dialects differ in many small ways, so nothing is passed through: every atom becomes
//! an explicit set of bytes, every flag is resolved here, and groups go by number alone.

use bstr::ByteSlice;

use super::class::ByteSet;
use super::{Flags, escape, unsupported};
use crate::lang::value::is_space;

/// How deeply groups may nest.
const MAX_DEPTH: usize = 50;
/// Perl's own limit on the numbers in `{n,m}`.
const MAX_COUNT: usize = 65534;

const END_OR_FINAL_NEWLINE: &str = r"(?=\n?\z)";
const NEVER: &str = r"[^\x00-\xFF]";

pub struct Translation {
    pub syntax: String,
    pub names: Vec<(String, usize)>,
}

pub fn translate(source: &[u8], flags: Flags) -> Result<Translation, String> {
    let mut translator = Translator {
        rest: source,
        flags,
        depth: 0,
        groups: 0,
        highest_reference: 0,
        names: Vec::new(),
    };
    let whole = translator.alternatives()?;
    if !translator.rest.is_empty() {
        return Err("Unmatched )".to_owned());
    }
    if translator.highest_reference > translator.groups {
        return Err("Reference to nonexistent group".to_owned());
    }
    Ok(Translation { syntax: whole.syntax, names: translator.names })
}

/// A translated part of a pattern.
struct Piece {
    syntax: String,
    /// fancy-regex refuses to repeat what cannot consume anything.
    consumes: bool,
}

impl Piece {
    fn consuming(syntax: impl ToString) -> Self {
        Self { syntax: syntax.to_string(), consumes: true }
    }

    fn assertion(syntax: &str) -> Self {
        Self { syntax: syntax.to_owned(), consumes: false }
    }
}

struct Count {
    least: usize,
    most: Option<usize>,
}

struct Translator<'a> {
    rest: &'a [u8],
    flags: Flags,
    depth: usize,
    groups: usize,
    highest_reference: usize,
    names: Vec<(String, usize)>,
}

impl<'a> Translator<'a> {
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

    fn alternatives(&mut self) -> Result<Piece, String> {
        let mut whole = Piece::assertion("");
        loop {
            self.skip_comments()?;
            let Some((&first, rest)) = self.rest.split_first().filter(|(first, _)| **first != b')')
            else {
                return Ok(whole);
            };
            self.rest = rest;
            if first == b'|' {
                whole.syntax.push('|');
                continue;
            }
            let atom = self.atom(first)?;
            let piece = self.repetition(atom)?;
            whole.syntax += &piece.syntax;
            whole.consumes |= piece.consumes;
        }
    }

    fn atom(&mut self, first: u8) -> Result<Piece, String> {
        Ok(match first {
            b'(' => self.group()?,
            b'\\' => self.escape()?,
            b'[' => Piece::consuming(ByteSet::parse(&mut self.rest, self.flags.ignore_case)?),
            b'.' => Piece::consuming(if self.flags.single_line { "(?s:.)" } else { "." }),
            // A final newline starts no line.
            b'^' if self.flags.multiline => Piece::assertion(r"(?:\A|(?m:^)(?!\z))"),
            b'^' => Piece::assertion(r"\A"),
            b'$' if self.flags.multiline => Piece::assertion("(?m:$)"),
            b'$' => Piece::assertion(END_OR_FINAL_NEWLINE),
            b'*' | b'+' | b'?' => return Err("Quantifier follows nothing".to_owned()),
            byte => self.literal(byte),
        })
    }

    fn literal(&self, byte: u8) -> Piece {
        Piece::consuming(ByteSet::single(byte).folded_if(self.flags.ignore_case))
    }

    fn repetition(&mut self, atom: Piece) -> Result<Piece, String> {
        let Some(Count { least, most }) = self.count()? else {
            return Ok(atom);
        };
        self.skip_comments()?;
        let lazy = self.eat("?");
        let possessive = !lazy && self.eat("+");
        if self.count()?.is_some() {
            return Err("Nested quantifiers".to_owned());
        }
        let Piece { syntax, consumes } = atom;
        let syntax = match most {
            Some(most) if most < least => return Ok(Piece::consuming(format!("{NEVER}{syntax}"))),
            _ if consumes => {
                let most = most.map(|most| most.to_string()).unwrap_or_default();
                format!("{syntax}{{{least},{most}}}{}", if lazy { "?" } else { "" })
            }
            _ if least > 0 => syntax,
            _ if lazy || most == Some(0) => format!("(?:|{syntax})"),
            _ => format!("(?:{syntax}|)"),
        };
        Ok(Piece { syntax: if possessive { format!("(?>{syntax})") } else { syntax }, consumes })
    }

    fn count(&mut self) -> Result<Option<Count>, String> {
        self.skip_comments()?;
        let (count, rest) = match self.rest {
            [b'*', rest @ ..] => (Count { least: 0, most: None }, rest),
            [b'+', rest @ ..] => (Count { least: 1, most: None }, rest),
            [b'?', rest @ ..] => (Count { least: 0, most: Some(1) }, rest),
            [b'{', rest @ ..] if let Some(braced) = braced_count(rest) => braced,
            _ => return Ok(None),
        };
        if count.least.max(count.most.unwrap_or(0)) > MAX_COUNT {
            return Err(format!("Quantifier in {{,}} bigger than {MAX_COUNT}"));
        }
        self.rest = rest;
        Ok(Some(count))
    }

    fn group(&mut self) -> Result<Piece, String> {
        let outer = self.flags;
        for look in ["?=", "?!", "?<=", "?<!"] {
            if self.eat(look) {
                return Ok(Piece { consumes: false, ..self.group_body(look, outer)? });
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
            _ if self.eat("?>") => self.group_body("?>", outer),
            _ if self.eat("?P=") => self.reference_until(")"),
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

    fn capture(&mut self) -> Result<Piece, String> {
        self.groups += 1;
        self.group_body("", self.flags)
    }

    /// `(?i)`, which lasts to the end of the group around it, or `(?i:...)`.
    fn flag_group(&mut self) -> Result<Piece, String> {
        let outer = self.flags;
        let mut enable = true;
        loop {
            match self.rest.split_off_first().ok_or("Sequence (?... not terminated")? {
                b')' => return Ok(Piece::assertion("")),
                b':' => return self.group_body("?:", outer),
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

    fn group_body(&mut self, opening: &str, outer: Flags) -> Result<Piece, String> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("Groups nested more than {MAX_DEPTH} deep"));
        }
        let Piece { syntax, consumes } = self.alternatives()?;
        if !self.eat(")") {
            return Err("Unmatched (".to_owned());
        }
        self.depth -= 1;
        self.flags = outer;
        Ok(Piece { syntax: format!("({opening}{syntax})"), consumes })
    }

    fn escape(&mut self) -> Result<Piece, String> {
        for (opening, end) in [("k<", ">"), ("k{", "}"), ("k'", "'"), ("g{", "}")] {
            if self.eat(opening) {
                return self.reference_until(end);
            }
        }
        let (piece, length) = match self.rest {
            [b'p' | b'P' | b'X', ..] | [b'N', b'{', b'A'..=b'Z', ..] => {
                return Err(unsupported(r"A Unicode property or name (\p, \X, \N{})"));
            }
            [letter @ (b'A' | b'z' | b'b' | b'B' | b'G' | b'K'), ..] => {
                (Piece::assertion(&format!(r"\{}", char::from(*letter))), 1)
            }
            [b'Z', ..] => (Piece::assertion(END_OR_FINAL_NEWLINE), 1),
            [b'N', ..] => (Piece::consuming("."), 1),
            [b'R', ..] => (Piece::consuming(r"(?>\r\n|[\n-\r\x85])"), 1),
            [letter, ..] if let Some(set) = ByteSet::shorthand(*letter) => {
                (Piece::consuming(set), 1)
            }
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
        Ok(piece)
    }

    fn reference_until(&mut self, end: &str) -> Result<Piece, String> {
        let target = self.until(end)?;
        self.reference(target)
    }

    /// A backreference by number, by distance or by name.
    fn reference(&mut self, target: &[u8]) -> Result<Piece, String> {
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
        Ok(Piece::consuming(format!(
            r"(?{}:\{group})",
            if self.flags.ignore_case { "i" } else { "" }
        )))
    }
}

fn leading_digits(text: &[u8]) -> &[u8] {
    &text[..text.iter().take_while(|byte| byte.is_ascii_digit()).count()]
}

fn number(digits: &[u8]) -> Option<usize> {
    digits.to_str().ok()?.parse().ok()
}

/// Reads `n}`, `n,}`, `,m}` or `n,m}`. A brace followed by anything else is text.
fn braced_count(text: &[u8]) -> Option<(Count, &[u8])> {
    let (inside, rest) = text.split_at(text.find_not_byteset("0123456789, \t")?);
    let (least, most) = inside.split_once_str(",").unwrap_or((inside, inside));
    let count = match (least.trim_ascii(), most.trim_ascii()) {
        (least, b"") => Count { least: number(least)?, most: None },
        (b"", most) => Count { least: 0, most: Some(number(most)?) },
        (least, most) => Count { least: number(least)?, most: Some(number(most)?) },
    };
    Some((count, rest.strip_prefix(b"}")?))
}
