//! Command lines. A program on Windows gets its line whole, and splits it by itself.

use bstr::ByteSlice;

/// The commands that are part of cmd. It counts as one, since it has rules of its own for quotes.
const BUILTINS: &str = "assoc break call cd chdir cls cmd color copy date del dir echo endlocal \
    erase exit for ftype goto if md mkdir mklink move path pause popd prompt pushd rd rem ren \
    rename rmdir set setlocal shift start time title type ver verify vol";

/// Whether a line has anything that only cmd understands.
pub fn needs_shell(line: &[u8]) -> bool {
    let mut outside_quotes = line.split_str("\"").step_by(2);
    outside_quotes.any(|text| text.find_byteset("<>|&^\n").is_some())
        // Even between quotes, cmd expands `%NAME%`.
        || line.find_iter("%").count() > 1
        || matches!(line.trim_ascii_start(), [b'(' | b'@', ..])
        || starts_with_builtin(line.trim_ascii_start())
        || is_associated(&split_program(line).0)
}

/// Perl's `system` goes by the same rule.
pub fn perl_needs_shell(line: &[u8]) -> bool {
    needs_shell(line)
}

/// Whether a file is a script that cmd would open with the program that its suffix is tied to.
fn is_associated(program: &[u8]) -> bool {
    let suffix = program.rsplit_once_str(".").unwrap_or_default().1;
    ["js", "pl", "py", "rb", "vbs", "wsf"]
        .iter()
        .any(|it| suffix.eq_ignore_ascii_case(it.as_bytes()))
}

fn starts_with_builtin(line: &[u8]) -> bool {
    let length = line.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let (name, rest) = line.split_at(length);
    // `echo.` prints an empty line and `cd..` goes up, but `copy.exe` and `md\tool` are programs.
    let ends_there = match rest {
        [] | [b' ' | b'\t', ..] => true,
        [b'.' | b'(' | b':', ..] if name.eq_ignore_ascii_case(b"echo") => true,
        _ => name.eq_ignore_ascii_case(b"cd") && rest.starts_with(b".."),
    };
    ends_there && BUILTINS.split(' ').any(|builtin| builtin.as_bytes().eq_ignore_ascii_case(name))
}

/// The line to give cmd, if the first of these words names no program but one of its own commands.
pub fn builtin_line(words: &[Vec<u8>]) -> Option<Vec<u8>> {
    let word = |word: &Vec<u8>| {
        if !word.is_empty() && word.find_byteset(" \t\"<>|&^%(),;=").is_none() {
            return word.clone();
        }
        // No quotes protect a `%`, and cmd's commands have no way to take a quote.
        [b"\"", &word.replace("\"", "\"\"").replace("%", "\"^%\"")[..], b"\""].concat()
    };
    let name = words.first().filter(|name| !name.eq_ignore_ascii_case(b"cmd"))?;
    (!name.contains(&b' ') && starts_with_builtin(name))
        .then(|| bstr::join(" ", words.iter().map(word)))
}

/// A line's program, without its quotes, and the text after it.
pub fn split_program(line: &[u8]) -> (Vec<u8>, &[u8]) {
    let line = line.trim_ascii_start();
    let mut is_quoted = false;
    let is_end = |byte: &u8| {
        is_quoted ^= *byte == b'"';
        !is_quoted && byte.is_ascii_whitespace()
    };
    let (program, rest) = line.split_at(line.iter().position(is_end).unwrap_or(line.len()));
    (program.replace("\"", ""), rest.trim_ascii_start())
}

/// The words that the C runtime makes of the text after a program.
pub fn split_words(mut text: &[u8]) -> Vec<Vec<u8>> {
    let (mut words, mut word, mut is_quoted) = (Vec::new(), None::<Vec<u8>>, false);
    while let [first, rest @ ..] = text {
        if !is_quoted && first.is_ascii_whitespace() {
            words.extend(word.take());
            text = rest;
            continue;
        }
        let word = word.get_or_insert_default();
        let backslashes = text.iter().take_while(|&&byte| byte == b'\\').count();
        text = match &text[backslashes..] {
            // Backslashes mean something only before a quote.
            after @ [b'"', ..] if backslashes > 0 => {
                word.extend(&text[..backslashes / 2]);
                word.extend(&after[..backslashes % 2]);
                &after[backslashes % 2..]
            }
            [b'"', b'"', after @ ..] if is_quoted => {
                word.push(b'"');
                after
            }
            [b'"', after @ ..] => {
                is_quoted = !is_quoted;
                after
            }
            _ => {
                word.extend(&text[..backslashes.max(1)]);
                &text[backslashes.max(1)..]
            }
        };
    }
    words.extend(word);
    words
}
