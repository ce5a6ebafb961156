//! Writing names into a command line or a `[perl]` line so that they stay text.
//!
//! A name is quoted for the place where it lands, inside or outside the script's own quotes.
//! An ordinary name is never quoted.

use super::render::{Piece, concatenate};
use crate::platform::conventions::IS_WINDOWS;

/// Whether a name means the same to a shell wherever it stands.
pub fn is_ordinary(name: &[u8]) -> bool {
    if IS_WINDOWS { is_ordinary_to_cmd(name) } else { is_ordinary_to_sh(name) }
}

fn is_ordinary_to_sh(name: &[u8]) -> bool {
    let plain =
        |byte: &u8| byte.is_ascii_alphanumeric() || b"_-+./,:=@%^#~!".contains(byte) || *byte > 127;
    name.iter().all(plain) && name.first().is_some_and(|first| !b"#~!".contains(first))
}

/// One argument, as it would be typed to a shell.
pub fn shell_word(word: &[u8]) -> Vec<u8> {
    shell_line(&[Piece::Word(word.to_vec())])
}

pub fn shell_line(pieces: &[Piece]) -> Vec<u8> {
    if IS_WINDOWS { cmd_line(pieces) } else { sh_line(pieces) }
}

fn sh_line(pieces: &[Piece]) -> Vec<u8> {
    join(pieces, Shell::default())
}

fn cmd_line(pieces: &[Piece]) -> Vec<u8> {
    join(pieces, Cmd { escapes_percent: has_cmd_variable(&concatenate(pieces)), ..Cmd::default() })
}

pub fn perl_line(pieces: &[Piece]) -> Vec<u8> {
    join(pieces, Perl::default())
}

/// Follows a language's quotes through the script's text.
trait Quoting {
    fn read(&mut self, byte: u8);
    fn write(&mut self, word: &[u8], line: &mut Vec<u8>);
}

/// Joins pieces into a line, with each run of the script's white space as one blank.
fn join(pieces: &[Piece], mut quoting: impl Quoting) -> Vec<u8> {
    let mut line = Vec::new();
    let mut blank_due = false;
    let separate = |line: &mut Vec<u8>, due: &mut bool| {
        if std::mem::take(due) && !line.is_empty() {
            line.push(b' ');
        }
    };
    for piece in pieces {
        match piece {
            Piece::Word(word) => {
                separate(&mut line, &mut blank_due);
                quoting.write(word, &mut line);
            }
            Piece::Text(text) => {
                for &byte in text {
                    quoting.read(byte);
                    if byte.is_ascii_whitespace() {
                        blank_due = true;
                    } else {
                        separate(&mut line, &mut blank_due);
                        line.push(byte);
                    }
                }
            }
        }
    }
    line
}

fn escaped(word: &[u8], special: &[u8]) -> Vec<u8> {
    let mut text = Vec::with_capacity(word.len());
    for &byte in word {
        if special.contains(&byte) {
            text.push(b'\\');
        }
        text.push(byte);
    }
    text
}

#[derive(Default)]
struct Shell {
    /// The quotes and parentheses that are open, innermost last.
    open: Vec<u8>,
    after_backslash: bool,
    previous: u8,
    /// The script's text so far.
    text: Vec<u8>,
    /// The second shell that reads the open quotation, as in `sh -c '...'`, and that quotation's depth.
    inner: Option<(Box<Shell>, usize)>,
}

/// Whether the word that follows `text` is itself a script.
fn precedes_script(text: &[u8]) -> bool {
    let mut words = text.rsplit(|byte| b" \t;&|(".contains(byte)).filter(|word| !word.is_empty());
    match (words.next(), words.next()) {
        (Some(b"eval"), _) => true,
        (Some(flag), Some(program)) => takes_script(program, flag),
        _ => false,
    }
}

/// Whether these are the first two words of `sh -c SCRIPT` or its like.
pub fn takes_script(program: &[u8], flag: &[u8]) -> bool {
    matches!(super::path::split(program).1, b"sh" | b"bash" | b"dash" | b"ksh" | b"zsh")
        && matches!(flag, [b'-', .., b'c'])
}

impl Shell {
    fn follow_quotes(&mut self, byte: u8) {
        let previous = std::mem::replace(&mut self.previous, byte);
        if std::mem::take(&mut self.after_backslash) {
            self.previous = 0;
            return;
        }
        match (self.open.last(), byte) {
            (Some(b'\''), b'\'') | (Some(b'"'), b'"') | (Some(b'`'), b'`') | (Some(b'('), b')') => {
                self.open.pop();
            }
            (Some(b'\''), _) | (Some(b'"'), b'\'') => {}
            (Some(b'"'), b'(') if previous != b'$' => {}
            (_, b'\\') => self.after_backslash = true,
            (_, b'\'' | b'"' | b'`' | b'(') => self.open.push(byte),
            _ => {}
        }
    }
}

impl Quoting for Shell {
    fn read(&mut self, byte: u8) {
        let depth = self.open.len();
        self.follow_quotes(byte);
        match &mut self.inner {
            Some((_, its_depth)) if self.open.len() < *its_depth => self.inner = None,
            Some((inner, _)) if !self.after_backslash => inner.read(byte),
            None if self.open.len() > depth
                && b"'\"".contains(&byte)
                && precedes_script(&self.text) =>
            {
                self.inner = Some((Box::default(), self.open.len()))
            }
            _ => {}
        }
        self.text.push(byte);
    }

    fn write(&mut self, word: &[u8], line: &mut Vec<u8>) {
        let mut requoted = Vec::new();
        let word = match &mut self.inner {
            Some((inner, depth)) if *depth == self.open.len() => {
                inner.write(word, &mut requoted);
                &requoted
            }
            _ => word,
        };
        self.previous = 0;
        if is_ordinary_to_sh(word) {
            self.after_backslash = false;
            return line.extend_from_slice(word);
        }
        // A pending backslash would swallow the first quote; it has nothing else to protect.
        if std::mem::take(&mut self.after_backslash) && line.last() == Some(&b'\\') {
            line.pop();
        }
        let in_single_quotes = || bstr::ByteSlice::replace(word, "'", r"'\''");
        let quoted = match self.open.last() {
            Some(b'\'') => in_single_quotes(),
            Some(b'"') => escaped(word, b"\\\"$`"),
            _ => [b"'", &in_single_quotes()[..], b"'"].concat(),
        };
        line.extend(if self.open.contains(&b'`') { escaped(&quoted, b"\\`$") } else { quoted });
    }
}

/// The commands that are built into `cmd` also split their operands at `,`, `;` and `=`.
fn is_ordinary_to_cmd(name: &[u8]) -> bool {
    let is_flag = matches!(name, [b'-' | b'/', ..]);
    let is_special = |byte: &u8| {
        *byte <= b' ' || b"\"&|<>^()".contains(byte) || (!is_flag && b",;=".contains(byte))
    };
    !name.is_empty() && !name.iter().any(is_special)
}

/// Whether a line has something like `%NAME%`, which `cmd` expands even between quotes.
fn has_cmd_variable(line: &[u8]) -> bool {
    let spans: Vec<&[u8]> = line.split(|&byte| byte == b'%').skip(1).collect();
    spans.iter().rev().skip(1).any(|span| {
        let name = span.split(|&byte| byte == b':').next().unwrap_or_default();
        !name.is_empty() && !name.iter().any(|byte| b" \t\\/\"".contains(byte))
    })
}

/// A line for Windows, which `cmd` may read before the program's C runtime splits it.
#[derive(Default)]
struct Cmd {
    is_quoted: bool,
    after_caret: bool,
    escapes_percent: bool,
}

impl Quoting for Cmd {
    fn read(&mut self, byte: u8) {
        match byte {
            _ if std::mem::take(&mut self.after_caret) => {}
            b'^' => self.after_caret = !self.is_quoted,
            b'"' => self.is_quoted = !self.is_quoted,
            _ => {}
        }
    }

    fn write(&mut self, word: &[u8], line: &mut Vec<u8>) {
        // A pending caret would swallow the first quote; it has nothing else to protect.
        if std::mem::take(&mut self.after_caret) {
            line.pop();
        }
        // To cmd, `\"` ends a quotation, which is harmless if there is nothing for it to act on.
        let hides_quotes = word.iter().any(|byte| b"&|<>^()".contains(byte))
            || word.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        let splits_at_percent = self.escapes_percent && word.contains(&b'%');
        let needs_quotes = self.is_quoted || splits_at_percent || !is_ordinary_to_cmd(word);
        let mut is_open = self.is_quoted;
        for &byte in word {
            // A caret works only outside quotes, and no variable has a quote in its name.
            let is_outside = (byte == b'%' && splits_at_percent) || (byte == b'"' && hides_quotes);
            set_quoting(line, &mut is_open, needs_quotes && !is_outside);
            if byte == b'"' {
                line.extend(std::iter::repeat_n(b'\\', trailing_backslashes(line) + 1));
                line.extend(hides_quotes.then_some(b'^'));
            }
            line.push(byte);
        }
        if word.is_empty() {
            set_quoting(line, &mut is_open, true);
        }
        set_quoting(line, &mut is_open, self.is_quoted);
    }
}

fn trailing_backslashes(line: &[u8]) -> usize {
    line.iter().rev().take_while(|&&byte| byte == b'\\').count()
}

/// Opens or closes a quotation. To the C runtime, backslashes are special only before a quote.
fn set_quoting(line: &mut Vec<u8>, is_open: &mut bool, wanted: bool) {
    let backslashes = trailing_backslashes(line);
    match (std::mem::replace(is_open, wanted), wanted) {
        (false, true) => line.insert(line.len() - backslashes, b'"'),
        (true, false) => line.extend(std::iter::repeat_n(b'\\', backslashes).chain([b'"'])),
        _ => {}
    }
}

#[derive(Default)]
struct Perl {
    quote: Option<u8>,
    after_backslash: bool,
}

impl Quoting for Perl {
    fn read(&mut self, byte: u8) {
        match (self.quote, byte) {
            _ if std::mem::take(&mut self.after_backslash) => {}
            (_, b'\\') => self.after_backslash = true,
            (None, b'\'' | b'"') => self.quote = Some(byte),
            (Some(quote), _) if quote == byte => self.quote = None,
            _ => {}
        }
    }

    fn write(&mut self, word: &[u8], line: &mut Vec<u8>) {
        // Perl keeps a lone backslash here, so a Windows path is echoed as Cons echoes it.
        let is_safe = || {
            !word.iter().any(|byte| b"'()[]{}".contains(byte))
                && !word.ends_with(b"\\")
                && !word.windows(2).any(|pair| pair == b"\\\\")
        };
        line.extend(match self.quote {
            Some(b'\'') | None if IS_WINDOWS && is_safe() => word.to_vec(),
            Some(b'\'') => escaped(word, b"\\'"),
            Some(_) => escaped(word, b"\\\"$@"),
            // Outside quotes a name can only stand in `qw()` or its like.
            None => escaped(word, b"\\()[]{}"),
        });
    }
}

#[cfg(test)]
mod tests {
    use bstr::ByteSlice;

    use super::*;

    fn check(quote: fn(&[Piece]) -> Vec<u8>, line: &str, name: &str, expected: &str) {
        let (before, after) = line.split_once("NAME").unwrap();
        let pieces =
            [Piece::Text(before.into()), Piece::Word(name.into()), Piece::Text(after.into())];
        assert_eq!(quote(&pieces).as_bstr(), expected);
    }

    #[test]
    fn names_are_quoted_for_their_place_in_a_shell_line() {
        check(sh_line, "  cat \t NAME ", "a/b-c.o", "cat a/b-c.o");
        check(sh_line, "cat NAME", "a  b", "cat 'a  b'");
        check(sh_line, "cat 'NAME'", "it's", r"cat 'it'\''s'");
        check(sh_line, "cat \"NAME\"", "$x\"", r#"cat "\$x\"""#);
        check(sh_line, "echo \"$(cat NAME)\"", "a;b", "echo \"$(cat 'a;b')\"");
        check(sh_line, "echo `cat NAME`", "a`b", r"echo `cat 'a\`b'`");
        check(sh_line, "sh -c 'cat NAME'", "a;b", r"sh -c 'cat '\''a;b'\'''");
        check(sh_line, r#"sh -ec "cat \"NAME\"""#, "$x", r#"sh -ec "cat \"\\\$x\"""#);
        check(sh_line, "sh -c 'true' 'NAME'", "a b", "sh -c 'true' 'a b'");
        check(sh_line, "echo \"it's\" NAME", "a b", "echo \"it's\" 'a b'");
    }

    #[test]
    fn names_are_quoted_for_cmd_and_the_c_runtime() {
        check(cmd_line, "type NAME", r"a\it's$#.c", r"type a\it's$#.c");
        check(cmd_line, "cl /FoNAME", "a b&c", r#"cl /Fo"a b&c""#);
        check(cmd_line, r#"type "NAME""#, "a b^", r#"type "a b^""#);
        check(cmd_line, "type NAME", "a,b", r#"type "a,b""#);
        check(cmd_line, r"x out\NAME", "a b", r#"x out"\a b""#);
        check(cmd_line, "x NAME", r"C:\a b\", r#"x "C:\a b\\""#);
        check(cmd_line, "x NAME", r#"-DA="&""#, r#"x "-DA="\^""&"\^""#);
        check(cmd_line, "x NAME > 50%.out", "50%.in", "x 50%.in > 50%.out");
        check(cmd_line, "x NAME", "%OS%", r#"x %"OS"%"#);
        check(cmd_line, "x NAME", r#"-DA="b c""#, r#"x "-DA=\"b c\"""#);
        check(cmd_line, "x NAME", "a %OS%", r#"x "a "%"OS"%"#);
        check(cmd_line, "x NAME", "", r#"x """#);
    }

    #[test]
    fn names_are_quoted_for_their_place_in_a_perl_line() {
        check(perl_line, "f('NAME')", "it's", r"f('it\'s')");
        check(perl_line, "f(\"NAME\")", "a@b$c", r#"f("a\@b\$c")"#);
    }
}
