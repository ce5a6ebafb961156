//! Taking a command line apart. This follows a shell's quotes, separators and `cd`, but runs and
//! expands nothing.

use bstr::ByteSlice;

use super::command::{KEYWORDS, ShellLine, SimpleCommand, UNKNOWN, is_known};
use super::tools::is_among;
use crate::platform::conventions::IS_WINDOWS;

impl ShellLine {
    pub fn parse(line: &[u8]) -> Self {
        if IS_WINDOWS { Self::parse_cmd(line) } else { Self::parse_sh(line) }
    }

    /// A line as Windows's `cmd` splits it, and then a program's C runtime.
    fn parse_cmd(line: &[u8]) -> Self {
        let mut splitter = Splitter::default();
        let (mut rest, mut is_quoted) = (line, false);
        while let [byte, after @ ..] = rest {
            let mut length = 1;
            match (is_quoted, *byte, after) {
                (_, b'\\', [b'"', ..]) | (false, b'^', [_, ..]) => {
                    length = 2;
                    splitter.push(&after[..1]);
                }
                (_, b'"', _) => {
                    is_quoted = !is_quoted;
                    splitter.push(b"");
                }
                (_, b'%', _) if let Some(name) = cmd_variable(after) => {
                    length += name.len() + 1;
                    splitter.line.variables.push(name.to_vec());
                    splitter.push(&[UNKNOWN, b"{", name, b"}"].concat());
                }
                (false, b' ' | b'\t', _) => splitter.end_word(),
                (false, b'<' | b'>', _) => splitter.redirect(*byte),
                (false, b'&', _) if splitter.redirection.is_some() && splitter.word.is_none() => {}
                (false, b'&' | b'|', _) => splitter.end_command(),
                // Parentheses only group commands, so a `cd` inside them lasts.
                (false, b'(', _) if splitter.word.is_none() => splitter.end_command(),
                (false, b')', [] | [b' ' | b'&' | b'|' | b'>', ..]) => splitter.end_command(),
                (_, byte, _) => splitter.push(&[byte]),
            }
            if splitter.word.is_some() {
                splitter.spelling.extend(&rest[..length]);
            }
            rest = &rest[length..];
        }
        splitter.end_command();
        splitter.line
    }

    pub(super) fn parse_sh(line: &[u8]) -> Self {
        let mut splitter = Splitter::default();
        let (mut rest, mut quote) = (line, None);
        while let [byte, after @ ..] = rest {
            let mut length = 1;
            match (quote, *byte) {
                (Some(open), byte) if open == byte => quote = None,
                (Some(b'\''), byte) => splitter.push(&[byte]),
                (_, b'\\') => {
                    length += after.len().min(1);
                    splitter.push(&rest[1..length]);
                }
                (_, b'`' | b'$') => {
                    length = splitter.expand(rest);
                    splitter.push(UNKNOWN);
                }
                (None, b'\'' | b'"') => {
                    quote = Some(*byte);
                    splitter.push(b"");
                }
                (None, b' ' | b'\t') => splitter.end_word(),
                (None, b'<' | b'>') => splitter.redirect(*byte),
                (None, b'&') if splitter.redirection.is_some() && splitter.word.is_none() => {}
                (None, b';' | b'&' | b'|') => splitter.end_command(),
                (None, b'(') => splitter.enter_subshell(),
                (None, b')') => splitter.leave_subshell(),
                (_, byte) => splitter.push(&[byte]),
            }
            if splitter.word.is_some() {
                splitter.spelling.extend(&rest[..length]);
            }
            rest = &rest[length..];
        }
        splitter.end_command();
        splitter.line
    }
}

#[derive(Default)]
struct Splitter {
    line: ShellLine,
    words: Vec<Vec<u8>>,
    spellings: Vec<Vec<u8>>,
    word: Option<Vec<u8>>,
    spelling: Vec<u8>,
    /// The sign of a redirection whose file comes next.
    redirection: Option<u8>,
    /// Where the last `cd` led, if there was one.
    directory: Option<Vec<u8>>,
    previous_directory: Option<Vec<u8>>,
    /// The directory of each shell around this subshell.
    outer_directories: Vec<Option<Vec<u8>>>,
}

impl Splitter {
    fn push(&mut self, bytes: &[u8]) {
        self.word.get_or_insert_default().extend(bytes);
    }

    /// TargetAttributes the variable or the command that `text` starts with, and gives its length.
    fn expand(&mut self, text: &[u8]) -> usize {
        let (opening, closing) = match text {
            [b'`', ..] => (1, b'`'),
            [b'$', b'(', ..] => (2, b')'),
            _ => {
                let name = text[1..].strip_prefix(b"{").unwrap_or(&text[1..]);
                let name =
                    name.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_');
                self.line.variables.push(name.copied().collect());
                return 1;
            }
        };
        let inner = &text[opening..];
        let end = closing_mark(inner, closing).unwrap_or(inner.len());
        // Nested substitutions become commands in a row, so that this never recurses deeply.
        let inner =
            ShellLine::parse_sh(&inner[..end].replace("$(", " ;")).started_in(self.directory());
        for command in inner.commands.iter().filter(|command| command.words[0] == b"cat") {
            self.line
                .quoted_files
                .extend(command.words[1..].iter().map(|file| command.path_of(file)));
        }
        self.line.absorb(inner);
        text.len().min(opening + end + 1)
    }

    fn redirect(&mut self, sign: u8) {
        // The number in `2>log` is no argument.
        self.word.take_if(|word| matches!(word.as_bytes(), [b'0'..=b'9']));
        self.end_word();
        self.redirection = Some(sign);
    }

    fn end_word(&mut self) {
        let spelling = std::mem::take(&mut self.spelling);
        let Some(word) = self.word.take() else { return };
        match self.redirection.take() {
            Some(b'>') => self.line.written.push(word),
            Some(_) => {}
            None => {
                self.words.push(word);
                self.spellings.push(spelling);
            }
        }
    }

    fn directory(&self) -> &[u8] {
        self.directory.as_deref().unwrap_or(b".")
    }

    fn end_command(&mut self) {
        self.end_word();
        let command = SimpleCommand {
            words: std::mem::take(&mut self.words),
            spellings: std::mem::take(&mut self.spellings),
            directory: self.directory().to_vec(),
            follows_cd: self.directory.is_some(),
        };
        let mut words = command.words.iter().skip_while(|word| is_among(word, KEYWORDS));
        if words.next().is_some_and(|word| word == b"cd") {
            let is_flag = |word: &[u8]| {
                (word.len() > 1 && word.starts_with(b"-"))
                    || (IS_WINDOWS && word.eq_ignore_ascii_case(b"/d"))
            };
            let next = match words.find(|word| !is_flag(word)) {
                Some(name) if name == b"-" => self.previous_directory.take(),
                Some(name) if is_known(name) => Some(command.path_of(name)),
                // Most often the shell knows a way back to where the line started.
                _ => None,
            };
            self.previous_directory = std::mem::replace(&mut self.directory, next);
        }
        self.line.add(command);
    }

    fn enter_subshell(&mut self) {
        self.end_command();
        self.outer_directories.push(self.directory.clone());
    }

    fn leave_subshell(&mut self) {
        self.end_command();
        if let Some(outer) = self.outer_directories.pop() {
            self.directory = outer;
        }
    }
}

/// The name in `%NAME%`, where `text` follows the first sign.
fn cmd_variable(text: &[u8]) -> Option<&[u8]> {
    let name = &text[..text.find_byte(b'%')?];
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_()".contains(byte);
    (!name.is_empty() && name.iter().all(is_plain)).then_some(name)
}

/// Where the substitution that holds `text` ends. Quotes may leave its parentheses unpaired.
fn closing_mark(text: &[u8], mark: u8) -> Option<usize> {
    let mut open = 0;
    for (position, &byte) in text.iter().enumerate() {
        match byte {
            _ if byte == mark && open == 0 => return Some(position),
            b'(' if mark == b')' => open += 1,
            b')' if mark == b')' => open -= 1,
            _ => {}
        }
    }
    text.find_byte(mark)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cmd_has_its_own_quotes_and_variables() {
        let line = br#"cd sub && (bin\x.exe "a b"\c;d it's ^& \"q) > "o ut" 2>&1 | y 5% %CC%"#;
        let line = ShellLine::parse_cmd(line);
        let words = line.commands.iter().map(|it| bstr::join(",", &it.words).replace(UNKNOWN, "$"));
        assert_eq!(
            bstr::join("|", words).as_bstr(),
            r#"cd,sub|bin\x.exe,a b\c;d,it's,&,"q|y,5%,${CC}"#
        );
        assert_eq!(line.commands[1].directory, b"sub");
        assert_eq!(line.written[0], b"o ut");
        assert_eq!(line.variables, [b"CC"]);
    }
}
