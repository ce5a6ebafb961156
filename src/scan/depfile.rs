//! Make-style lists of what a command read, as `cc -M` writes them.

use indexmap::IndexSet;

/// Every prerequisite of every rule in `text`, once each.
pub fn prerequisites(text: &[u8]) -> Vec<Vec<u8>> {
    let mut found = IndexSet::new();
    let (mut word, mut is_past_colon) = (Vec::new(), false);
    let mut rest = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
    loop {
        let ends_word = |after: &[u8]| after.first().is_none_or(u8::is_ascii_whitespace);
        let (ends_rule, after) = match rest {
            [b'\\', b'\r', b'\n', after @ ..] | [b'\\', b'\n', after @ ..] => (false, after),
            [b' ' | b'\t' | b'\r', after @ ..] => (false, after),
            [b'\n', after @ ..] | after @ [] => (true, after),
            [b':', after @ ..]
                if !is_past_colon && (ends_word(after) || !starts_with_target(after)) =>
            {
                (is_past_colon, rest) = (true, after);
                word.clear();
                continue;
            }
            [b'\\', b'\\', ..] => {
                rest = take_backslashes(rest, &mut word);
                continue;
            }
            [b'\\', byte @ (b' ' | b'\t' | b'#' | b':'), after @ ..]
            | [b'$', byte @ b'$', after @ ..]
            | [byte, after @ ..] => {
                word.push(*byte);
                rest = after;
                continue;
            }
        };
        let name = std::mem::take(&mut word);
        if is_past_colon && !name.is_empty() {
            found.insert(name);
        }
        if rest.is_empty() {
            return found.into_iter().collect();
        }
        is_past_colon &= !ends_rule;
        rest = after;
    }
}

/// Adds a run of backslashes to `word`, but for a last one that escapes what follows. They are
/// doubled only before a blank, which an odd one escapes.
fn take_backslashes<'t>(text: &'t [u8], word: &mut Vec<u8>) -> &'t [u8] {
    let run = text.iter().take_while(|&&byte| byte == b'\\').count();
    let (meant, taken) = match text.get(run) {
        Some(b' ' | b'\t') => (run / 2, run - run % 2),
        _ => (run - 1, run - 1),
    };
    word.extend_from_slice(&text[..meant]);
    &text[taken..]
}

/// Whether the word goes on to another colon, so that the one before it was part of a name.
fn starts_with_target(text: &[u8]) -> bool {
    text.iter().take_while(|byte| !byte.is_ascii_whitespace()).take(4096).any(|&byte| byte == b':')
}

#[cfg(test)]
mod tests {
    use bstr::ByteSlice;

    use super::*;

    #[test]
    fn prerequisites_are_unescaped() {
        for (text, expected) in [
            ("a.o: a.c b\\ c.h \\\n d$$.h\nb\\ c.h:\n", "a.c|b c.h|d$.h"),
            ("a.o b.o :x \\\r\n y\r\nc:d.o: x e:f.h", "x|y|e:f.h"),
            (r"a: b\\\ c d\\ e\\f g\\#h", r"b\ c|d\|e\\f|g\#h"),
            ("a: b\\\tc", "b\tc"),
            ("no rule here", ""),
        ] {
            assert_eq!(bstr::join("|", prerequisites(text.as_bytes())).as_bstr(), expected);
        }
    }
}
