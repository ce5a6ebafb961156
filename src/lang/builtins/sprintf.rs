//! The formats of `sprintf` and `printf`.

use bstr::ByteSlice;

use super::text::character;
use crate::lang::value::{check_text_length, format_general};
use crate::lang::{Number, Result, Unwind, Value};

/// The most digits that a number may be given after its point.
const MAX_DECIMALS: usize = 10_000;

/// Formats a list whose first value is the template.
pub fn format(list: &[Value]) -> Result<Vec<u8>> {
    let Some((template, values)) = list.split_first() else {
        return Ok(Vec::new());
    };
    let template = template.to_bytes();
    let mut reader = Reader { rest: &template, values, next: 0 };
    let mut text = Vec::new();
    while let Some((literal, rest)) = reader.rest.split_once_str("%") {
        text.extend_from_slice(literal);
        reader.rest = rest;
        let before = reader.next;
        if let Some((directive, value)) = reader.directive() {
            directive.write(&value, &mut text)?;
        } else if let [.., letter @ (b'a' | b'A' | b'n' | b'p' | b'v')] =
            rest[..rest.len() - reader.rest.len()]
            && (letter != b'v' || reader.rest.starts_with(b"d"))
            && before < values.len()
        {
            return Err(Unwind::unsupported(format!("The conversion `%{}`", char::from(letter)))
                .with_hint("for a percent sign, write `%%`"));
        } else {
            text.push(b'%');
            text.extend_from_slice(&rest[..rest.len() - reader.rest.len()]);
            reader.next = before;
        }
    }
    text.extend_from_slice(reader.rest);
    Ok(text)
}

struct Reader<'a> {
    rest: &'a [u8],
    values: &'a [Value],
    next: usize,
}

impl Reader<'_> {
    fn eat(&mut self, choices: &[u8]) -> Option<u8> {
        self.rest.first().filter(|first| choices.contains(first))?;
        self.rest.split_off_first().copied()
    }

    fn number(&mut self) -> usize {
        let digits = std::iter::from_fn(|| self.eat(b"0123456789"));
        digits.fold(0, |number, digit| {
            number.saturating_mul(10).saturating_add(usize::from(digit - b'0'))
        })
    }

    /// Reads `N$`, if that comes next.
    fn explicit_index(&mut self) -> Option<usize> {
        let start = self.rest;
        let number = self.number();
        let index = self.eat(b"$").and(number.checked_sub(1));
        if index.is_none() {
            self.rest = start;
        }
        index
    }

    fn value(&mut self, explicit_index: Option<usize>) -> Value {
        let index = explicit_index.unwrap_or(self.next);
        self.next += usize::from(explicit_index.is_none());
        self.values.get(index).cloned().unwrap_or_default()
    }

    /// A width or a precision: digits, or a star that takes a value.
    fn size(&mut self) -> i64 {
        if self.eat(b"*").is_none() {
            return self.number().try_into().unwrap_or(i64::MAX);
        }
        let index = self.explicit_index();
        self.value(index).to_int()
    }

    /// Reads what follows a `%`, and returns it with its value if it is a known conversion.
    fn directive(&mut self) -> Option<(Directive, Value)> {
        let index = self.explicit_index();
        let flags: Vec<u8> = std::iter::from_fn(|| self.eat(b"-+ 0#")).collect();
        let width = self.size();
        let precision = self.eat(b".").and_then(|_| usize::try_from(self.size()).ok());
        // Every integer has 64 bits, so C's sizes say nothing.
        if let Some(size @ (b'h' | b'l')) = self.eat(b"hlqLVztj") {
            self.eat(&[size]);
        }
        let conversion = self
            .rest
            .split_off_first()
            .copied()
            .filter(|letter| b"%csdiDuUoOxXbBeEfFgG".contains(letter))?;
        let directive = Directive {
            left: flags.contains(&b'-') || width < 0,
            zeros: flags.contains(&b'0'),
            alternate: flags.contains(&b'#'),
            plus: ["+", " "].into_iter().find(|sign| flags.contains_str(sign)).unwrap_or_default(),
            width: width.unsigned_abs() as usize,
            precision,
            conversion,
        };
        Some((directive, if conversion == b'%' { "%".into() } else { self.value(index) }))
    }
}

struct Directive {
    left: bool,
    zeros: bool,
    alternate: bool,
    /// What stands before a number that is not negative.
    plus: &'static str,
    width: usize,
    precision: Option<usize>,
    conversion: u8,
}

impl Directive {
    fn write(mut self, value: &Value, text: &mut Vec<u8>) -> Result<()> {
        let (prefix, mut body) = match self.conversion {
            b's' | b'%' => ("", value.to_bytes().into_owned()),
            b'c' => ("", vec![character(value)?]),
            _ => self
                .number(value.to_number())
                .map(|(prefix, digits)| (prefix, digits.into_bytes()))?,
        };
        if matches!(self.conversion, b's' | b'%' | b'c') {
            body.truncate(self.precision.unwrap_or(usize::MAX));
        }
        check_text_length(text.len().saturating_add(self.width.max(body.len())))?;
        let padding = self.width.saturating_sub(prefix.len() + body.len());
        let (before, zeros, after) = match self {
            Self { left: true, .. } => (0, 0, padding),
            Self { zeros: true, .. } => (0, padding, 0),
            _ => (padding, 0, 0),
        };
        text.resize(text.len() + before, b' ');
        text.extend_from_slice(prefix.as_bytes());
        text.resize(text.len() + zeros, b'0');
        text.append(&mut body);
        text.resize(text.len() + after, b' ');
        Ok(())
    }

    /// The sign or base prefix, and the digits.
    fn number(&mut self, number: Number) -> Result<(&'static str, String)> {
        if self.precision.is_some_and(|precision| precision > MAX_DECIMALS) {
            return Err(Unwind::error(format!(
                "Precision too large: the limit is {MAX_DECIMALS} digits"
            )));
        }
        let float = number.to_float();
        if !float.is_finite() {
            let sign = if float == f64::INFINITY && !self.plus.is_empty() { "+" } else { "" };
            return Ok(("", format!("{sign}{number}")));
        }
        if b"eEfFgG".contains(&self.conversion) {
            return Ok((
                if float.is_sign_negative() { "-" } else { self.plus },
                self.float(float.abs()),
            ));
        }
        self.zeros &= self.precision.is_none();
        Ok(self.integer(number.to_bits()))
    }

    fn integer(&self, bits: u64) -> (&'static str, String) {
        let marked = |prefix| if self.alternate && bits != 0 { prefix } else { "" };
        let signed = bits.cast_signed();
        let (prefix, digits) = match self.conversion {
            b'x' => (marked("0x"), format!("{bits:x}")),
            b'X' => (marked("0X"), format!("{bits:X}")),
            b'b' => (marked("0b"), format!("{bits:b}")),
            b'B' => (marked("0B"), format!("{bits:b}")),
            b'o' | b'O' => ("", format!("{bits:o}")),
            b'u' | b'U' => ("", bits.to_string()),
            _ => (if signed < 0 { "-" } else { self.plus }, signed.unsigned_abs().to_string()),
        };
        let digits = digits.trim_start_matches('0');
        let mut least = self.precision.unwrap_or(1);
        if self.alternate && self.conversion.eq_ignore_ascii_case(&b'o') {
            least = least.max(digits.len() + 1);
        }
        (prefix, format!("{digits:0>least$}"))
    }

    fn float(&self, magnitude: f64) -> String {
        let precision = self.precision.unwrap_or(6);
        let point = if self.alternate && precision == 0 { "." } else { "" };
        let digits = match self.conversion.to_ascii_lowercase() {
            b'f' => format!("{magnitude:.precision$}{point}"),
            b'g' => format_general(magnitude, precision, self.alternate),
            _ => {
                let scientific = format!("{magnitude:.precision$e}");
                let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
                format!("{mantissa}{point}e{:+03}", exponent.parse().unwrap_or(0))
            }
        };
        if self.conversion.is_ascii_uppercase() { digits.to_ascii_uppercase() } else { digits }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(list: &[&str], expected: &str) {
        let list: Vec<Value> = list.iter().copied().map(Value::from).collect();
        assert_eq!(format(&list).unwrap().as_bstr(), expected);
    }

    #[test]
    fn conversions_flags_and_indices() {
        check(&["%5s|%-5s|%.2s|%05s", "a", "b", "cde", "f"], "    a|b    |cd|0000f");
        check(&["%+d|%05d|%.3d|%u", "1", "-2", "3.9", "-1"], "+1|-0002|003|18446744073709551615");
        check(&["%#x|%#o|%#b|%#x", "255", "8", "2", "0"], "0xff|010|0b10|0");
        check(&["%.2f|%e|%g|%G", "2.675", "1500", "1e-5", "1e20"], "2.67|1.500000e+03|1e-05|1E+20");
        check(&["%2$s %s|%*d|", "a", "-3", "1"], "-3 a|1  |");
        check(&["100%% %y %> %", "unused"], "100% %y %> %");
    }

    #[test]
    fn a_huge_width_is_an_error() {
        assert!(format(&["%99999999999999999999d".into()]).is_err());
    }
}
