//! `SIGNATURE` and `SourceSignature`: which signature stands for a file in its dependents'.

use bstr::BString;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignatureKind {
    Build,
    Content,
    /// The content signature in `.consign`, while the file's time still matches it.
    StoredContent,
}

impl SignatureKind {
    pub const NAMES: [(&str, Self); 3] = [
        ("build", Self::Build),
        ("content", Self::Content),
        ("stored-content", Self::StoredContent),
    ];
}

/// Patterns with their kinds; the first that matches decides.
#[derive(Clone, Debug, Default)]
pub struct Signing(pub Vec<(BString, SignatureKind)>);

impl Signing {
    pub fn kind_for(&self, path: &[u8]) -> Option<SignatureKind> {
        self.0.iter().find(|(pattern, _)| matches_glob(pattern, path)).map(|&(_, kind)| kind)
    }
}

/// Matches `*`, `?` and `[set]`, all of which also match a slash. A no-op build calls this for
/// each file, so it compiles nothing and allocates nothing.
pub fn matches_glob(mut pattern: &[u8], mut text: &[u8]) -> bool {
    let mut last_star = None;
    loop {
        match pattern {
            [b'*'] => return true,
            [b'*', rest @ ..] => {
                pattern = rest;
                last_star = Some((pattern, text));
                continue;
            }
            [] if text.is_empty() => return true,
            _ => {}
        }
        if let Some(rest) = text.first().and_then(|&byte| match_byte(pattern, byte)) {
            (pattern, text) = (rest, &text[1..]);
        } else if let Some((after_star, [_, later @ ..])) = last_star {
            (pattern, text) = (after_star, later);
            last_star = Some((pattern, text));
        } else {
            return false;
        }
    }
}

/// The rest of the pattern, if its first element matches `byte`.
fn match_byte(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    if let Some((negated, mut set, rest)) = split_set(pattern) {
        let mut found = false;
        while let Some((low, high, more)) = match set {
            [low, b'-', high, more @ ..] => Some((*low, *high, more)),
            [only, more @ ..] => Some((*only, *only, more)),
            [] => None,
        } {
            found |= (low..=high).contains(&byte);
            set = more;
        }
        return (found != negated).then_some(rest);
    }
    match pattern {
        [b'?', rest @ ..] => Some(rest),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == byte).then_some(rest),
        [] => None,
    }
}

fn split_set(pattern: &[u8]) -> Option<(bool, &[u8], &[u8])> {
    let (negated, body) = match pattern {
        [b'[', b'!' | b'^', body @ ..] => (true, body),
        [b'[', body @ ..] => (false, body),
        _ => return None,
    };
    let end = 1 + body.iter().skip(1).position(|&byte| byte == b']')?;
    Some((negated, &body[..end], &body[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_cross_directories() {
        for (pattern, text, expected) in [
            ("*", "a/b.c", true),
            ("a/*.c", "a/b/c.c", true),
            ("*.m?d", "x.mid", true),
            ("*.o", "x.obj", false),
            ("*.[ch]", "x.h", true),
            ("*.[!a-h]", "x.h", false),
            ("a[", "a[", true),
            ("*a*b", "xaxxa", false),
        ] {
            assert_eq!(matches_glob(pattern.as_bytes(), text.as_bytes()), expected, "{pattern}");
        }
    }
}
