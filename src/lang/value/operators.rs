//! The operators whose meaning depends on whether an operand is text or a number.

use super::{Number, Value, check_text_length};
use crate::lang::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bitwise {
    And,
    Or,
    Xor,
}

impl Bitwise {
    fn apply(self, left: u64, right: u64) -> u64 {
        match self {
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
        }
    }
}

impl Value {
    /// `++`, which counts text such as `a9` on to `b0`.
    #[must_use]
    pub fn incremented(&self) -> Self {
        match self {
            Self::Int(number) if *number < i64::MAX => Self::Int(number + 1),
            _ => {
                self.next_in_range().unwrap_or_else(|| self.to_number().plus(Number::Int(1)).into())
            }
        }
    }

    /// The text that follows this one in a range such as `'aa'..'zz'` or `'01'..'12'`.
    pub fn next_in_range(&self) -> Option<Self> {
        match self {
            Self::Text(text) if is_counter(text) => Some(next_text(text).into()),
            _ => None,
        }
    }

    #[must_use]
    pub fn decremented(&self) -> Self {
        self.to_number().minus(Number::Int(1)).into()
    }

    /// Unary `-`, which turns `wall` into `-wall` and that into `+wall`.
    #[must_use]
    pub fn negated(&self) -> Self {
        if let Self::Text(text) = self {
            match &**text {
                [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => return [b"-", &**text].concat().into(),
                [b'+', rest @ ..] => return [b"-", rest].concat().into(),
                [b'-', rest @ ..] if !self.looks_like_number() => {
                    return [b"+", rest].concat().into();
                }
                _ => {}
            }
        }
        self.to_number().negate().into()
    }

    /// `&`, `|` and `^`: byte by byte unless an operand is a number.
    #[must_use]
    pub fn bitwise(&self, operator: Bitwise, other: &Self) -> Self {
        if self.is_number() || other.is_number() {
            return operator.apply(self.to_number().to_bits(), other.to_number().to_bits()).into();
        }
        let (left, right) = (self.to_bytes(), other.to_bytes());
        let length = match operator {
            Bitwise::And => left.len().min(right.len()),
            Bitwise::Or | Bitwise::Xor => left.len().max(right.len()),
        };
        let byte = |bytes: &[u8], index| bytes.get(index).copied().map_or(0, u64::from);
        let combine = |index| operator.apply(byte(&left, index), byte(&right, index)) as u8;
        (0..length).map(combine).collect::<Vec<_>>().into()
    }

    /// `~`.
    #[must_use]
    pub fn complemented(&self) -> Self {
        match self {
            Self::Text(text) => text.iter().map(|byte| !byte).collect::<Vec<_>>().into(),
            other => (!other.to_number().to_bits()).into(),
        }
    }

    /// `<<`, or `>>` for a negative count.
    #[must_use]
    pub fn shifted_left(&self, count: i64) -> Self {
        let bits = self.to_number().to_bits();
        let distance = u32::try_from(count.unsigned_abs()).unwrap_or(u32::MAX);
        if count < 0 { bits.unbounded_shr(distance) } else { bits.unbounded_shl(distance) }.into()
    }

    /// `x` on text.
    pub fn repeated(&self, count: i64) -> Result<Self> {
        let (bytes, count) = (self.to_bytes(), usize::try_from(count).unwrap_or(0));
        check_text_length(bytes.len().saturating_mul(count))?;
        Ok(bytes.repeat(count).into())
    }
}

/// Whether `text` is letters followed by digits, the shape that `++` counts through.
fn is_counter(text: &[u8]) -> bool {
    !text.is_empty()
        && text.iter().skip_while(|byte| byte.is_ascii_alphabetic()).all(u8::is_ascii_digit)
}

fn next_text(text: &[u8]) -> Vec<u8> {
    let mut next = text.to_vec();
    for byte in next.iter_mut().rev() {
        *byte = match *byte {
            b'z' => b'a',
            b'Z' => b'A',
            b'9' => b'0',
            _ => {
                *byte += 1;
                return next;
            }
        };
    }
    let carry = next.first().copied().filter(u8::is_ascii_alphabetic).unwrap_or(b'1');
    next.insert(0, carry);
    next
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(operator: fn(&Value) -> Value, cases: &[(&str, &str)]) {
        for (operand, expected) in cases {
            assert_eq!(operator(&Value::from(*operand)).to_string(), *expected, "{operand}");
        }
    }

    #[test]
    fn text_counts_on() {
        check(
            Value::incremented,
            &[("a9", "b0"), ("Zz", "AAa"), ("099", "100"), ("a-", "1"), ("", "1")],
        );
    }

    #[test]
    fn words_take_a_sign() {
        check(Value::negated, &[("wall", "-wall"), ("-wall", "+wall"), ("-3", "3"), ("", "0")]);
    }
}
