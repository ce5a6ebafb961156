//! Numbers: reading them from text, printing them, and arithmetic.
//!
//! As in Perl, a result is an integer while the operands are and it fits in 64 bits, signed or
//! not; otherwise it is a double.

use std::cmp::Ordering;
use std::fmt;

use super::is_space;
use crate::lang::error::{Result, Unwind};

/// Doubles hold every integer below this exactly.
const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug)]
pub enum Number {
    Int(i64),
    /// Only for integers above `i64::MAX`.
    Uint(u64),
    Float(f64),
    /// Read from text such as `3.0` or `3 apples`, which Perl never takes for an integer.
    Inexact(f64),
}

impl Number {
    /// The number that `text` starts with, or 0.
    pub fn parse(text: &[u8]) -> Self {
        match Self::parse_whole(text) {
            Some(Self::Float(number)) if !text.iter().any(|byte| b"eE".contains(byte)) => {
                Self::Inexact(number)
            }
            // Text such as `1e19` is an integer if it fits in one, though that literal is not.
            Some(Self::Float(number)) if (EXACT_LIMIT..u64::MAX as f64).contains(&number.abs()) => {
                Self::from_wide(number as i128)
            }
            Some(number) => number,
            None => {
                Self::Inexact(Self::parse_prefix(text).map_or(0.0, |(number, _)| number.to_float()))
            }
        }
    }

    /// The number that `text` spells, if it holds nothing else but spaces.
    pub fn parse_whole(text: &[u8]) -> Option<Self> {
        let (number, rest) = Self::parse_prefix(text)?;
        rest.iter().copied().all(is_space).then_some(number)
    }

    fn parse_prefix(text: &[u8]) -> Option<(Self, &[u8])> {
        let text = &text[text.iter().position(|&byte| !is_space(byte))?..];
        let past_sign = |at: usize| at + usize::from(matches!(text.get(at), Some(b'+' | b'-')));
        let past_digits =
            |at: usize| at + text[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let start = past_sign(0);
        let mut end = past_digits(start);
        if text.get(end) == Some(&b'.') {
            end = past_digits(end + 1);
        }
        if matches!(&text[start..end], b"" | b".") {
            let spells = |word: &&str| {
                text.get(start..start + word.len())
                    .is_some_and(|part| part.eq_ignore_ascii_case(word.as_bytes()))
            };
            end = start + ["infinity", "inf", "nan"].into_iter().find(spells)?.len();
        } else if matches!(text.get(end), Some(b'e' | b'E')) {
            let exponent = past_sign(end + 1);
            if past_digits(exponent) > exponent {
                end = past_digits(exponent);
            }
        }
        let spelling = str::from_utf8(&text[..end]).ok()?;
        let number = match spelling.parse() {
            Ok(integer) => Self::from_wide(integer),
            Err(_) => Self::Float(spelling.parse().ok()?),
        };
        Some((number, &text[end..]))
    }

    fn from_wide(wide: i128) -> Self {
        i64::try_from(wide)
            .map(Self::Int)
            .or_else(|_| u64::try_from(wide).map(Self::Uint))
            .unwrap_or(Self::Float(wide as f64))
    }

    /// The number as an integer, if it is one exactly.
    fn to_wide(self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(number.into()),
            Self::Uint(number) => Some(number.into()),
            Self::Inexact(_) => None,
            Self::Float(number) => {
                (number.fract() == 0.0 && number.abs() < EXACT_LIMIT).then_some(number as i128)
            }
        }
    }

    pub fn to_float(self) -> f64 {
        match self {
            Self::Int(number) => number as f64,
            Self::Uint(number) => number as f64,
            Self::Float(number) | Self::Inexact(number) => number,
        }
    }

    /// Truncated, and clamped to the range of `i64`.
    pub fn to_int(self) -> i64 {
        match self {
            Self::Int(number) => number,
            Self::Uint(_) => i64::MAX,
            Self::Float(number) | Self::Inexact(number) => number as i64,
        }
    }

    /// The 64 bits that bitwise operators, `%x` and `use integer` work on.
    pub fn to_bits(self) -> u64 {
        match self {
            Self::Uint(number) => number,
            Self::Float(number) | Self::Inexact(number) if number >= 0.0 => number as u64,
            other => other.to_int().cast_unsigned(),
        }
    }

    #[inline]
    fn combine(
        self,
        other: Self,
        exact: fn(i128, i128) -> Option<i128>,
        inexact: fn(f64, f64) -> f64,
    ) -> Self {
        let result =
            self.to_wide().zip(other.to_wide()).and_then(|(left, right)| exact(left, right));
        // A result is rounded only once if its magnitude fits in 64 bits, whatever its sign.
        match result.filter(|wide| wide.unsigned_abs() <= u64::MAX.into()) {
            Some(wide) => Self::from_wide(wide),
            None => Self::Float(inexact(self.to_float(), other.to_float())),
        }
    }

    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        self.combine(other, i128::checked_add, |left, right| left + right)
    }

    #[must_use]
    pub fn minus(self, other: Self) -> Self {
        self.combine(other, i128::checked_sub, |left, right| left - right)
    }

    #[must_use]
    pub fn times(self, other: Self) -> Self {
        self.combine(other, i128::checked_mul, |left, right| left * right)
    }

    pub fn divide(self, other: Self) -> Result<Self> {
        if other.to_float() == 0.0 {
            return Err(Unwind::error("Illegal division by zero"));
        }
        // Perl divides as integers only where a double would lose digits.
        let exact = |left: i128, right: i128| {
            (left.abs() > 1 << 53 && left % right == 0).then(|| left / right)
        };
        Ok(self.combine(other, exact, |left, right| left / right))
    }

    /// `%`, whose result has the sign of the right operand.
    pub fn modulo(self, other: Self) -> Result<Self> {
        let whole = |number: Self| {
            let float = number.to_float();
            number.to_wide().or((float.abs() < u64::MAX as f64).then_some(float as i128))
        };
        match (whole(self), whole(other)) {
            (_, Some(0)) => Err(Unwind::error("Illegal modulus zero")),
            (Some(left), Some(right)) => {
                let remainder = left.rem_euclid(right);
                Ok(Self::from_wide(if right < 0 && remainder != 0 {
                    remainder + right
                } else {
                    remainder
                }))
            }
            (_, divisor) => {
                let right =
                    if divisor.is_some() { other.to_float().round() } else { other.to_float() };
                let remainder = self.to_float() % right;
                let wrong_sign = remainder != 0.0 && (remainder < 0.0) != (right < 0.0);
                Ok(Self::Float(if wrong_sign { remainder + right } else { remainder }))
            }
        }
    }

    #[must_use]
    pub fn power(self, other: Self) -> Self {
        // Perl keeps to integers where the base's width shows that the result must fit.
        let exact = |base: i128, exponent: i128| {
            let exponent = u32::try_from(exponent).ok()?;
            let width = u64::from(128 - base.unsigned_abs().leading_zeros());
            let is_float =
                base.unsigned_abs().is_power_of_two() || width * u64::from(exponent) > 64;
            if is_float { None } else { base.checked_pow(exponent) }
        };
        let result = self.combine(other, exact, f64::powf);
        match (self.to_wide(), other.to_wide(), result.to_wide()) {
            (Some(_), Some(0..), Some(integer)) => Self::from_wide(integer),
            _ => result,
        }
    }

    #[must_use]
    pub fn negate(self) -> Self {
        match self {
            Self::Float(number) | Self::Inexact(number) => Self::Float(-number),
            integer => Self::Int(0).minus(integer),
        }
    }

    #[must_use]
    pub fn absolute(self) -> Self {
        match self.to_wide() {
            Some(integer) => Self::from_wide(integer.abs()),
            None => Self::Float(self.to_float().abs()),
        }
    }

    /// Perl's `int`.
    #[must_use]
    pub fn truncate(self) -> Self {
        match self {
            Self::Float(number) | Self::Inexact(number) if number.abs() < u64::MAX as f64 => {
                Self::from_wide(number as i128)
            }
            other => other,
        }
    }

    /// `<=>`, which has no answer for NaN.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        match self.to_wide().zip(other.to_wide()) {
            Some((left, right)) => Some(left.cmp(&right)),
            None => self.to_float().partial_cmp(&other.to_float()),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Int(number) => number.fmt(formatter),
            Self::Uint(number) => number.fmt(formatter),
            Self::Inexact(number) => Self::Float(number).fmt(formatter),
            Self::Float(0.0) => formatter.write_str("0"),
            Self::Float(f64::INFINITY) => formatter.write_str("Inf"),
            Self::Float(f64::NEG_INFINITY) => formatter.write_str("-Inf"),
            Self::Float(number) if number.is_nan() => formatter.write_str("NaN"),
            Self::Float(number) => formatter.write_str(&format_general(number, 15, false)),
        }
    }
}

/// C's `%g` for a finite number. `keep_zeros` is its `#` flag.
pub fn format_general(number: f64, digits: usize, keep_zeros: bool) -> String {
    let decimals = digits.saturating_sub(1);
    let scientific = format!("{number:.decimals$e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i64 = exponent.parse().unwrap_or(0);
    let tidy = |text: &str| match (text.contains('.'), keep_zeros) {
        (true, false) => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        (false, true) => format!("{text}."),
        _ => text.to_owned(),
    };
    if (-4..=decimals as i64).contains(&exponent) {
        tidy(&format!("{number:.*}", (decimals as i64 - exponent) as usize))
    } else {
        format!("{}e{exponent:+03}", tidy(mantissa))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(left: &str, operator: fn(Number, Number) -> Number, right: &str, expected: &str) {
        let result = operator(Number::parse(left.as_bytes()), Number::parse(right.as_bytes()));
        assert_eq!(result.to_string(), expected, "{left} and {right}");
    }

    #[test]
    fn text_is_read_as_far_as_it_is_a_number() {
        check(" 12abc", Number::plus, ".5e1x", "17");
        check("0x10", Number::plus, "1e", "1");
        check("-", Number::plus, ".", "0");
        check("-inf", Number::plus, "", "-Inf");
    }

    #[test]
    fn integers_overflow_into_doubles() {
        check("9223372036854775807", Number::plus, "1", "9223372036854775808");
        check("18446744073709551615", Number::plus, "1", "1.84467440737096e+19");
        check("-9223372036854775808", Number::minus, "1", "-9.22337203685478e+18");
        check("0.1", Number::plus, "0.2", "0.3");
        check("0.00001", Number::times, "1", "1e-05");
    }
}
