//! The first half of `%`-expansion: construction variables, when a rule is declared.
//!
//! `%%` and everything that depends on the files of one rule are left for [`super::Template`].

use bstr::{BString, ByteSlice};

/// How many variables may lead to one another.
const DEPTH_LIMIT: usize = 200;
/// How many bytes one expansion may read and write.
const WORK_LIMIT: usize = 64 << 20;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum ExpandError {
    #[error("construction variable {} expands to itself: %{}", .0[0], bstr::join(" -> %", .0).as_bstr())]
    Loop(Vec<BString>),
    #[error("construction variable {0} leads through more than {DEPTH_LIMIT} others")]
    TooDeep(BString),
    #[error("construction variable {0} expands to more than {limit} MiB", limit = WORK_LIMIT >> 20)]
    TooLarge(BString),
}

/// Replaces `%NAME` and `%{NAME}` until none is left. An unknown name gives nothing.
pub fn expand(
    text: &[u8],
    variable: &mut dyn FnMut(&[u8]) -> Option<Vec<u8>>,
) -> Result<Vec<u8>, ExpandError> {
    let mut expander = Expander { variable, open: Vec::new(), last: None, work: 0 };
    let mut text = text.to_vec();
    // A pass can spell a new reference, as in `%{FLAGS_%KIND}`.
    for _ in 0..DEPTH_LIMIT {
        let mut output = Vec::with_capacity(text.len());
        expander.pass(&text, &mut output)?;
        if expander.last.is_none() || !output.contains(&b'%') {
            return Ok(output);
        }
        if output == text {
            break;
        }
        text = output;
        if !has_reference(&text) {
            return Ok(text);
        }
    }
    let name = expander.last.unwrap_or_default();
    Err(ExpandError::Loop(vec![name.clone(), name]))
}

/// The names of the variables that `text` refers to directly.
pub fn references(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (_, name, rest) = next_reference(text)?;
        text = rest;
        Some(name)
    })
}

fn has_reference(text: &[u8]) -> bool {
    next_reference(text).is_some()
}

struct Expander<'a> {
    variable: &'a mut dyn FnMut(&[u8]) -> Option<Vec<u8>>,
    open: Vec<BString>,
    last: Option<BString>,
    work: usize,
}

impl Expander<'_> {
    fn pass(&mut self, mut text: &[u8], output: &mut Vec<u8>) -> Result<(), ExpandError> {
        while let Some((before, name, rest)) = next_reference(text) {
            output.extend_from_slice(before);
            self.substitute(name.into(), output)?;
            text = rest;
        }
        output.extend_from_slice(text);
        Ok(())
    }

    fn substitute(&mut self, name: BString, output: &mut Vec<u8>) -> Result<(), ExpandError> {
        if let Some(first) = self.open.iter().position(|open| *open == name) {
            return Err(ExpandError::Loop([&self.open[first..], &[name]].concat()));
        }
        let value = (self.variable)(&name).unwrap_or_default();
        // The constant charges for references that expand to nothing.
        self.work += value.len() + 64;
        self.open.push(name);
        if self.work > WORK_LIMIT {
            return Err(ExpandError::TooLarge(self.open.swap_remove(0)));
        }
        if self.open.len() > DEPTH_LIMIT {
            return Err(ExpandError::TooDeep(self.open.swap_remove(0)));
        }
        self.pass(&value, output)?;
        self.last = self.open.pop();
        Ok(())
    }
}

/// The text before the first reference, its name, and the text after it.
fn next_reference(text: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let mut position = 0;
    loop {
        let percent = position + text.get(position..)?.find_byte(b'%')?;
        let after = &text[percent + 1..];
        if let Some((name, rest)) = split_name(after) {
            return Some((&text[..percent], name, rest));
        }
        if let Some((name, [b'}', rest @ ..])) = after.strip_prefix(b"{").and_then(split_name) {
            return Some((&text[..percent], name, rest));
        }
        position = percent + if after.starts_with(b"%") { 2 } else { 1 };
    }
}

fn split_name(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let length = text.iter().take_while(|&&b| b.is_ascii_alphanumeric() || b == b'_').count();
    (length > 0 && !text[0].is_ascii_digit()).then(|| text.split_at(length))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str, variables: &[(&str, &str)], expected: &str) {
        let mut lookup = |name: &[u8]| {
            variables
                .iter()
                .find(|(key, _)| key.as_bytes() == name)
                .map(|(_, value)| Vec::from(*value))
        };
        let actual = match expand(text.as_bytes(), &mut lookup) {
            Ok(text) => text.as_bstr().to_string(),
            Err(error) => error.to_string(),
        };
        assert_eq!(actual, expected);
    }

    #[test]
    fn variables_expand_until_none_is_left() {
        check("%A %{A}x %Ax %%A %%%A %< %1", &[("A", "%B"), ("B", "b")], "b bx  %%A %%b %< %1");
        check("%{F_%K}", &[("K", "x"), ("F_x", "flags")], "flags");
        check("100%", &[], "100%");
    }

    #[test]
    fn loops_are_shown() {
        let message = "construction variable A expands to itself: %A -> %B -> %A";
        check("%A", &[("A", "%B"), ("B", "-g %A")], message);
        let message = "construction variable A expands to itself: %A -> %A";
        check("%{%B}", &[("A", "%{%B}"), ("B", "A")], message);
    }
}
