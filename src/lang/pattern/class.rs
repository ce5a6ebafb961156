//! Character classes, worked out to plain sets of bytes.

use bstr::ByteSlice;

use super::escape;
use crate::lang::value::is_space;

#[derive(Clone, Copy, Debug, Default)]
pub struct ByteSet([u64; 4]);

pub fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl ByteSet {
    pub const ALL: Self = Self([u64::MAX; 4]);

    pub fn of(is_member: impl Fn(u8) -> bool) -> Self {
        (0..=u8::MAX)
            .filter(|&byte| is_member(byte))
            .map(Self::single)
            .fold(Self::default(), Self::union)
    }

    pub fn single(member: u8) -> Self {
        let mut set = Self::default();
        set.0[usize::from(member / 64)] = 1 << (member % 64);
        set
    }

    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    pub fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] | other.0[index]))
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(0, |common, (own, other)| common | own & other) != 0
    }

    pub fn negated_if(self, negate: bool) -> Self {
        if negate { Self(self.0.map(|bits| !bits)) } else { self }
    }

    pub fn folded_if(self, ignore_case: bool) -> Self {
        let mirrors = |byte: u8| byte.is_ascii_alphabetic() && self.contains(byte ^ 0x20);
        if ignore_case { self.union(Self::of(mirrors)) } else { self }
    }

    /// The set that `\d`, `\W` and their like stand for.
    pub fn shorthand(letter: u8) -> Option<Self> {
        let set = match letter.to_ascii_lowercase() {
            b'd' => Self::posix(b"digit")?,
            b'w' => Self::posix(b"word")?,
            b's' => Self::posix(b"space")?,
            b'h' => Self::of(|byte| matches!(byte, b' ' | b'\t' | 0xa0)),
            b'v' => Self::of(|byte| matches!(byte, b'\n'..=b'\r' | 0x85)),
            _ => return None,
        };
        Some(set.negated_if(letter.is_ascii_uppercase()))
    }

    fn posix(name: &[u8]) -> Option<Self> {
        let is_member: fn(u8) -> bool = match name {
            b"alnum" => |byte| byte.is_ascii_alphanumeric(),
            b"alpha" => |byte| byte.is_ascii_alphabetic(),
            b"ascii" => |byte| byte.is_ascii(),
            b"blank" => |byte| byte == b' ' || byte == b'\t',
            b"cntrl" => |byte| byte.is_ascii_control(),
            b"digit" => |byte| byte.is_ascii_digit(),
            b"graph" => |byte| byte.is_ascii_graphic(),
            b"lower" => |byte| byte.is_ascii_lowercase(),
            b"print" => |byte| byte.is_ascii_graphic() || byte == b' ',
            b"punct" => |byte| byte.is_ascii_punctuation(),
            b"space" => is_space,
            b"upper" => |byte| byte.is_ascii_uppercase(),
            b"word" => is_word,
            b"xdigit" => |byte| byte.is_ascii_hexdigit(),
            _ => return None,
        };
        Some(Self::of(is_member))
    }

    /// Reads a bracketed class whose `[` has been read.
    pub fn parse(rest: &mut &[u8], ignore_case: bool) -> Result<Self, String> {
        let negate = rest.starts_with(b"^");
        *rest = &rest[usize::from(negate)..];
        let mut set = Self::default();
        loop {
            let mut part = Member::parse(rest, ignore_case)?;
            if let (Member::Byte(low), [b'-', after @ ..]) = (&part, *rest)
                && !after.starts_with(b"]")
            {
                *rest = after;
                part = Member::Set(match Member::parse(rest, ignore_case)? {
                    Member::Byte(high) if high < *low => return Err("Invalid [] range".to_owned()),
                    Member::Byte(high) => Self::of(|byte| (*low..=high).contains(&byte)),
                    Member::Set(other) => {
                        other.union(Self::of(|byte| byte == *low || byte == b'-'))
                    }
                });
            } else if let (Member::Set(_), [b'-', after @ ..]) = (&part, *rest) {
                *rest = after;
                set = set.union(Self::single(b'-'));
            }
            set = set.union(match part {
                Member::Byte(byte) => Self::single(byte),
                Member::Set(other) => other,
            });
            if let [b']', after @ ..] = rest {
                *rest = after;
                return Ok(set.folded_if(ignore_case).negated_if(negate));
            }
        }
    }
}

enum Member {
    Byte(u8),
    Set(ByteSet),
}

impl Member {
    fn parse(rest: &mut &[u8], ignore_case: bool) -> Result<Self, String> {
        match (rest.split_off_first().ok_or("Unmatched [")?, *rest) {
            (b'\\', [b'p' | b'P', ..]) => Err(super::unsupported(r"A Unicode property (\p)")),
            (b'\\', [letter, after @ ..]) if let Some(set) = ByteSet::shorthand(*letter) => {
                *rest = after;
                Ok(Self::Set(set))
            }
            (b'\\', _) => escape::byte(rest).map(Self::Byte),
            (b'[', [b':', inside @ ..])
                if let Some((name, after)) = inside.split_once_str(":]")
                    && name.iter().all(|&byte| byte.is_ascii_lowercase() || byte == b'^') =>
            {
                *rest = after;
                let set = ByteSet::posix(name.strip_prefix(b"^").unwrap_or(name));
                let set =
                    set.ok_or_else(|| format!("POSIX class [:{}:] unknown", name.as_bstr()))?;
                Ok(Self::Set(set.folded_if(ignore_case).negated_if(name.starts_with(b"^"))))
            }
            (&byte, _) => Ok(Self::Byte(byte)),
        }
    }
}
