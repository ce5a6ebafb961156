//! `glob`, which expands patterns as the C shell does.

use std::fs;
use std::path::Path;

use bstr::ByteSlice;

use super::open::entries_for;
use super::{Builtin, one};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};
use crate::platform::conventions::IS_WINDOWS;

pub static BUILTINS: &[Builtin] = &[Builtin::unary("glob", glob)];

/// How many patterns the braces in one word may expand to.
const MAX_ALTERNATIVES: usize = 100_000;

/// A call's file and offset. In scalar context each call steps through its own list.
pub type Site = Option<(String, usize)>;

fn glob(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let patterns = interpreter.operand(&call).to_text();
    let home = interpreter.special.environment.hash().get("HOME").to_text();
    if call.wants_list() {
        return Ok(expand(&patterns, &home)?.into_iter().map(Value::Text).collect());
    }
    let site =
        interpreter.place.as_ref().map(|place| (place.source.name.clone(), place.span.start));
    let mut names = match interpreter.builtins.globs.remove(&site) {
        Some(names) => names,
        None => expand(&patterns, &home)?.into_iter(),
    };
    let name = names.next();
    if name.is_some() {
        interpreter.builtins.globs.insert(site, names);
    }
    one(name)
}

fn expand(patterns: &[u8], home: &[u8]) -> Result<Vec<Text>> {
    let mut names = Vec::new();
    for word in words(patterns) {
        // On Windows a backslash separates names, unless it protects a blank or a bracket.
        let separates = |pair: &[u8]| pair[0] == b'\\' && !b" []{}".contains(&pair[1]);
        if IS_WINDOWS && word.windows(2).any(separates) {
            let found = expand(&[b"\"", &word.replace("\\", "/")[..], b"\""].concat(), home)?;
            names.extend(found.iter().map(|name| Text::from(name.replace("/", "\\"))));
            continue;
        }
        for mut pattern in alternatives(word)? {
            if pattern == b"~" || pattern.starts_with(b"~/") {
                let slash = |&byte: &u8| if IS_WINDOWS && byte == b'\\' { b'/' } else { byte };
                pattern.splice(..1, home.iter().map(slash));
            }
            names.extend(paths(&pattern).into_iter().map(Text::from));
        }
    }
    Ok(names)
}

/// Splits at spaces that are not quoted or escaped.
fn words(mut text: &[u8]) -> Vec<Vec<u8>> {
    let mut words = Vec::new();
    let mut word = Vec::new();
    while let Some(&byte) = text.split_off_first() {
        match byte {
            b'"' | b'\'' if let Some((quoted, rest)) = text.split_once_str(&[byte]) => {
                word.extend_from_slice(quoted);
                text = rest;
            }
            b'\\' if let Some(&escaped) = text.split_off_first() => word.extend([byte, escaped]),
            _ if byte.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(byte),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

/// Expands `{a,b}`, from left to right.
fn alternatives(word: Vec<u8>) -> Result<Vec<Vec<u8>>> {
    let mut finished = Vec::new();
    let mut pending = vec![word];
    while let Some(word) = pending.pop() {
        match first_braces(&word).as_deref() {
            Some(marks @ [open, .., close]) => pending.extend(marks.windows(2).rev().map(|pair| {
                [&word[..*open], &word[pair[0] + 1..pair[1]], &word[close + 1..]].concat()
            })),
            _ => finished.push(word),
        }
        if finished.len() > MAX_ALTERNATIVES {
            return Err(Unwind::error(format!(
                "The braces in a glob make more than {MAX_ALTERNATIVES} patterns"
            )));
        }
    }
    Ok(finished)
}

/// The offsets of the first pair of braces and of the commas that belong to it.
fn first_braces(word: &[u8]) -> Option<Vec<usize>> {
    let mut marks = Vec::new();
    let mut depth = 0;
    let mut bytes = word.iter().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match (byte, depth) {
            (b'\\', _) => _ = bytes.next(),
            (b'{', 0) if word[offset..].starts_with(b"{}") => {}
            (b'{', 0) => (marks, depth) = (vec![offset], 1),
            (b',', 1) => marks.push(offset),
            (b'}', 1) => return Some([marks, vec![offset]].concat()),
            (b'{', _) => depth += 1,
            (b'}', 2..) => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The files that match, sorted without regard to case. A pattern with no wildcard is its own
/// answer, whether or not there is such a file.
fn paths(pattern: &[u8]) -> Vec<Vec<u8>> {
    let mut paths = vec![Vec::new()];
    let mut has_wildcard = false;
    for (index, component) in pattern.split_str("/").enumerate() {
        if index > 0 {
            paths.iter_mut().for_each(|path| path.push(b'/'));
        }
        let tokens = tokens(component);
        if let Some(literal) = tokens.iter().map(Token::literal).collect::<Option<Vec<u8>>>() {
            paths.iter_mut().for_each(|path| path.extend_from_slice(&literal));
        } else {
            has_wildcard = true;
            paths = paths
                .iter()
                .flat_map(|directory| children(directory, component, &tokens))
                .collect();
        }
    }
    paths.retain(|path| !has_wildcard || exists(Text::from(&path[..]).as_path()));
    paths.sort_by_cached_key(|path| (path.to_ascii_lowercase(), path.clone()));
    paths
}

fn exists(file: &Path) -> bool {
    crate::accesses::note_test(file);
    fs::symlink_metadata(file).is_ok()
}

fn children(directory: &[u8], pattern: &[u8], tokens: &[Token]) -> Vec<Vec<u8>> {
    let Ok(names) = entries_for(&[directory, b"."].concat().into(), pattern) else {
        return Vec::new();
    };
    let wants_hidden = tokens.first().and_then(Token::literal) == Some(b'.');
    let names = names.into_iter().chain([".".into(), "..".into()]);
    let names =
        names.filter(|name| (wants_hidden || !name.starts_with(b".")) && matches(tokens, name));
    names.map(|name| [directory, &name].concat()).collect()
}

enum Token<'a> {
    Byte(u8),
    AnyByte,
    AnyText,
    Class { members: &'a [u8], negated: bool },
}

impl Token<'_> {
    fn literal(&self) -> Option<u8> {
        if let Self::Byte(byte) = self { Some(*byte) } else { None }
    }

    fn accepts(&self, byte: u8) -> bool {
        match *self {
            Self::Byte(wanted) => {
                byte == wanted || (IS_WINDOWS && byte.eq_ignore_ascii_case(&wanted))
            }
            Self::AnyByte | Self::AnyText => true,
            Self::Class { members, negated } => class_contains(members, byte) != negated,
        }
    }
}

fn class_contains(mut members: &[u8], byte: u8) -> bool {
    while let [low, b'-', high, rest @ ..] | [low @ high, rest @ ..] = members {
        if (*low..=*high).contains(&byte) {
            return true;
        }
        members = rest;
    }
    false
}

fn tokens(mut pattern: &[u8]) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    while let Some(&byte) = pattern.split_off_first() {
        let negated = pattern.starts_with(b"!");
        let class = &pattern[usize::from(negated)..];
        tokens.push(match byte {
            b'*' => Token::AnyText,
            b'?' => Token::AnyByte,
            b'\\' => Token::Byte(pattern.split_off_first().copied().unwrap_or(byte)),
            // The first member may be a `]`.
            b'[' if let Some(last) = class.iter().skip(1).position(|&member| member == b']') => {
                pattern = &class[last + 2..];
                Token::Class { members: &class[..=last], negated }
            }
            _ => Token::Byte(byte),
        });
    }
    tokens
}

/// Only the latest `*` ever needs to take more, which keeps the time quadratic at worst.
fn matches(mut tokens: &[Token], mut name: &[u8]) -> bool {
    let mut latest_star: Option<(&[Token], &[u8])> = None;
    loop {
        match (tokens, name, latest_star) {
            ([], [], _) => return true,
            ([Token::AnyText, rest @ ..], _, _) => {
                (tokens, latest_star) = (rest, Some((rest, name)))
            }
            ([token, rest @ ..], [byte, after @ ..], _) if token.accepts(*byte) => {
                (tokens, name) = (rest, after)
            }
            (_, _, Some((rest, [_, after @ ..]))) => {
                (tokens, name, latest_star) = (rest, after, Some((rest, after)))
            }
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(patterns: &str, expected: &str) {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("sub")).unwrap();
        for name in ["a.c", "B.c", "c.h", ".hidden.c", "sub/d.c"] {
            fs::write(folder.path().join(name), "").unwrap();
        }
        let home = folder.path().to_str().unwrap();
        let names = expand(patterns.as_bytes(), home.as_bytes()).unwrap();
        assert_eq!(
            bstr::join(" ", names).replace(home.replace('\\', "/"), "~").as_bstr(),
            expected
        );
    }

    #[test]
    fn wildcards_braces_and_words() {
        check("~/*.c", "~/a.c ~/B.c");
        check("~/*.{h,c}", "~/c.h ~/a.c ~/B.c");
        check("~/[!a-b].? ~/.h*", "~/B.c ~/c.h ~/.hidden.c");
        check("~/*/ ~/*/d.c ~/*.none", "~/sub/ ~/sub/d.c");
        check(r#"absent "a b" x{1,{2,3}}\[a]"#, "absent a b x1[a] x2[a] x3[a]");
    }
}
