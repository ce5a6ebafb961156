//! The backslash escapes that stand for one byte, which patterns and `tr` share.

use bstr::ByteSlice;

const TOO_WIDE: &str = "A character above \\xFF is not supported";

/// Reads the escape that follows a backslash and moves `rest` past it. A character with no
/// special meaning stands for itself.
pub fn byte(rest: &mut &[u8]) -> Result<u8, String> {
    if matches!(rest, [b'0'..=b'7', ..]) {
        return digits(rest, 8, 3);
    }
    Ok(match rest.split_off_first().ok_or("Trailing \\")? {
        b'n' => b'\n',
        b't' => b'\t',
        b'r' => b'\r',
        b'f' => 0x0c,
        b'e' => 0x1b,
        b'a' => 0x07,
        b'b' => 0x08,
        b'c' => {
            rest.split_off_first().ok_or("Missing control char name")?.to_ascii_uppercase() ^ 0x40
        }
        b'x' if rest.starts_with(b"{") => braced(rest, 16)?,
        b'o' if rest.starts_with(b"{") => braced(rest, 8)?,
        b'x' => digits(rest, 16, 2)?,
        other => *other,
    })
}

/// Whether an escape in `text` stands for more than a byte can hold.
pub fn has_wide_character(mut text: &[u8]) -> bool {
    while let Some((_, mut rest)) = text.split_once_str("\\") {
        if byte(&mut rest).is_err_and(|error| error == TOO_WIDE) {
            return true;
        }
        text = rest;
    }
    false
}

fn braced(rest: &mut &[u8], radix: u32) -> Result<u8, String> {
    let (inside, after) = rest[1..].split_once_str("}").ok_or("Missing right brace")?;
    *rest = after;
    digits(&mut inside.trim_ascii(), radix, usize::MAX)
}

fn digits(rest: &mut &[u8], radix: u32, most: usize) -> Result<u8, String> {
    let mut code = 0u32;
    for digit in rest.iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix)) {
        code = code.saturating_mul(radix).saturating_add(digit);
        *rest = &rest[1..];
    }
    u8::try_from(code).map_err(|_| TOO_WIDE.to_owned())
}
