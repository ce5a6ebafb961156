//! Whether a source starts a program: by its own `main`, or by one that a header gives it.

use bstr::{BString, ByteSlice};

/// The macros that ask a test framework's header, which may be the system's, for a `main`.
const FRAMEWORK_SWITCHES: &[&str] =
    &["BOOST_TEST_MODULE", "CATCH_CONFIG_MAIN", "DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN"];

/// C or C++ with no comments, strings or continued lines.
pub struct Stripped(Vec<u8>);

impl Stripped {
    pub fn new(text: &[u8]) -> Self {
        Self(without_comments_and_strings(&text.replace("\\\r\n", " ").replace("\\\n", " ")))
    }

    /// Each `#define`, as its name and the rest of its line.
    fn macros(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.0.lines().filter_map(|line| {
            let rest =
                line.trim_start().strip_prefix(b"#")?.trim_start().strip_prefix(b"define")?;
            let rest = rest.trim_start();
            Some(rest.split_at(rest.iter().take_while(|&&byte| is_word_byte(byte)).count()))
        })
    }
}

/// `headers` are those of the project that `source` includes, directly or not.
pub fn has_main(source: &Stripped, headers: &[&Stripped]) -> bool {
    let defined: Vec<BString> = source.macros().map(|(name, _)| name.into()).collect();
    let own_code = without_optional_parts(&source.0, &defined);
    let expands_to_main = |(name, body): (&[u8], &[u8])| {
        body.contains_str("main") && defines_main(body) && words(&own_code).any(|word| word == name)
    };
    let gives_main = |header: &&Stripped| {
        header.0.contains_str("main")
            && (defines_main(&without_optional_parts(&header.0, &defined))
                || header.macros().any(expands_to_main))
    };
    defines_main(&own_code)
        || headers.iter().any(gives_main)
        || defined.iter().any(|name| FRAMEWORK_SWITCHES.iter().any(|switch| name == switch))
}

pub fn has_fortran_program(text: &[u8]) -> bool {
    text.lines().any(|line| {
        let mut words = line.split_str("!").next().unwrap_or_default().fields();
        words.next().is_some_and(|first| first.eq_ignore_ascii_case(b"program"))
            && words.next().is_some_and(|name| name[0].is_ascii_alphabetic())
    })
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| !is_word_byte(byte)).filter(|word| !word.is_empty())
}

fn defines_main(code: &[u8]) -> bool {
    code.find_iter("main").any(|start| {
        let (before, after) = (code[..start].trim_end(), code[start + "main".len()..].trim_start());
        let follows_type = before.len() < start
            && [&b"int"[..], b"void", b"auto"].iter().any(|name| before.ends_with(name));
        let past_parameters = after.split_once_str(")").map(|(_, rest)| rest.trim_start());
        let has_body = past_parameters.is_some_and(|rest| !rest.starts_with(b";"));
        let starts_line = (start == 0 || code[start - 1] == b'\n') && !before.ends_with(b"::");
        (follows_type || starts_line)
            && after.starts_with(b"(")
            && has_body
            && !ends_in_scope(before)
    })
}

/// Whether the code leaves a class or a namespace open. Other braces don't count, since the
/// branches of an `#if` may each open one that is closed only once.
fn ends_in_scope(code: &[u8]) -> bool {
    let mut open = Vec::new();
    for piece in code.split_inclusive(|byte| b";{}".contains(byte)) {
        match piece.split_last() {
            Some((b'{', head)) => {
                let is_keyword =
                    |word: &[u8]| matches!(word, b"class" | b"namespace" | b"struct" | b"union");
                open.push(words(head).any(is_keyword) && !head.trim_end().ends_with(b")"));
            }
            Some((b'}', _)) => drop(open.pop()),
            _ => {}
        }
    }
    open.contains(&true)
}

/// Leaves out the directives, and what only a `-D` flag would bring in, such as a library's test
/// program. The source itself has `defined` some macros.
fn without_optional_parts(text: &[u8], defined: &[BString]) -> Vec<u8> {
    let is_off = |test: &[u8]| {
        let is_negative = test.starts_with(b"ndef") || test.contains(&b'!');
        if words(test).any(|word| defined.iter().any(|name| name == word)) {
            return is_negative;
        }
        // The compiler's own macros start with two underscores.
        !(is_negative || test.contains_str("__")) && test.trim() != b"1"
    };
    let (mut kept, mut open_branches_off) = (Vec::new(), Vec::new());
    for line in text.lines_with_terminator() {
        match line.trim_start().strip_prefix(b"#").map(<[u8]>::trim_ascii_start) {
            Some([b'i', b'f', test @ ..]) => open_branches_off.push(is_off(test)),
            Some([b'e', b'l', b'i', b'f', test @ ..]) => {
                open_branches_off.last_mut().into_iter().for_each(|it| *it = is_off(test))
            }
            Some([b'e', b'l', ..]) => {
                open_branches_off.last_mut().into_iter().for_each(|it| *it = false)
            }
            Some([b'e', b'n', b'd', ..]) => drop(open_branches_off.pop()),
            None if !open_branches_off.contains(&true) => kept.extend(line),
            _ => {}
        }
    }
    kept
}

fn without_comments_and_strings(mut text: &[u8]) -> Vec<u8> {
    let mut code = Vec::new();
    loop {
        let skipped = match text {
            [] => return code,
            [b'/', b'/', ..] => text.find("\n").unwrap_or(text.len()),
            [b'/', b'*', ..] => text[2..].find("*/").map_or(text.len(), |at| at + "/**/".len()),
            [b'R', b'"', rest @ ..] if let Some((mark, _)) = rest.split_once_str("(") => {
                let closing = [b")", mark, b"\""].concat();
                text.find(&closing).map_or(1, |at| at + closing.len())
            }
            [quote @ (b'"' | b'\''), ..] => {
                let mut end = 1;
                while text.get(end).is_some_and(|byte| byte != quote && *byte != b'\n') {
                    end += if text[end] == b'\\' { 2 } else { 1 };
                }
                text.len().min(end + 1)
            }
            _ => 0,
        };
        code.push(if skipped > 0 { b' ' } else { text[0] });
        text = &text[skipped.max(1)..];
    }
}
