//! Having a compiler report the headers that it reads, where its command can't be observed.

use bstr::ByteSlice;

use super::ShellLine;
use super::tools::{WRAPPERS, is_among, is_c_source, is_cl, is_compiler, name_of};
use crate::graph::{path, quote};

/// How a compiler is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    /// `/showIncludes`, which writes a note for each header among the other output.
    Notes,
    /// The script has asked for those notes itself, so they stay in the output.
    OwnNotes,
    Depfile,
}

impl Report {
    /// The way to ask a command that compiles C or C++, and the position of the compiler's name.
    pub fn for_command(words: &[Vec<u8>]) -> Option<(Self, usize)> {
        let position = words.iter().position(|word| !is_among(&name_of(word), WRAPPERS))?;
        let (compiler, operands) = (&words[position], &words[position + 1..]);
        let sources =
            operands.iter().filter(|word| is_c_source(path::split_suffix(word).1)).count();
        let has = |start: &str| operands.iter().any(|word| word.starts_with_str(start));
        let report = match sources {
            0 => return None,
            _ if is_cl(compiler) && (has("/showIncludes") || has("-showIncludes")) => {
                Self::OwnNotes
            }
            _ if is_cl(compiler) => Self::Notes,
            // A second depfile would take the place of the script's own. One holds only one source.
            1 if is_compiler(compiler) && !has("-M") && !has("-Wp,-M") => Self::Depfile,
            _ => return None,
        };
        Some((report, position))
    }

    /// The same for a line, with the offset at which the compiler's name ends. The line must be one
    /// command, since flags can't be added safely to more.
    pub fn for_line(line: &[u8]) -> Option<(Self, usize)> {
        let parsed = ShellLine::parse(line);
        let [command] = &parsed.commands[..] else { return None };
        let (report, position) = Self::for_command(&command.words)?;
        // The notes would end up in the file.
        if report == Self::Notes && !parsed.written.is_empty() {
            return None;
        }
        let start = bstr::join(" ", &command.spellings[..=position]);
        line.starts_with(&start).then_some((report, start.len()))
    }

    pub fn flags(self, depfile: &[u8]) -> Vec<Vec<u8>> {
        match self {
            Self::Notes => vec![b"/showIncludes".to_vec()],
            Self::OwnNotes => Vec::new(),
            Self::Depfile => vec![b"-MD".to_vec(), b"-MF".to_vec(), depfile.to_vec()],
        }
    }
}

/// `line` with `flags` at the offset that [`Report::for_line`] gave.
pub fn insert_flags(line: &[u8], offset: usize, flags: &[Vec<u8>]) -> Vec<u8> {
    let flags =
        bstr::concat(flags.iter().map(|flag| [b" ", &quote::shell_word(flag)[..]].concat()));
    [&line[..offset], &flags, &line[offset..]].concat()
}

/// The headers that the notes in a compiler's output name, and the rest of that output.
pub fn split_notes(output: &[u8]) -> (Vec<Vec<u8>>, Vec<u8>) {
    let (mut headers, mut rest) = (Vec::new(), Vec::new());
    for line in output.lines_with_terminator() {
        match noted_header(line.trim_ascii_end()) {
            Some(header) => headers.push(header.trim_ascii_start().to_vec()),
            None => rest.extend_from_slice(line),
        }
    }
    (headers, rest)
}

/// In every language of `cl`, a note is two phrases, each with a colon, and an absolute path.
fn noted_header(line: &[u8]) -> Option<&[u8]> {
    line.strip_prefix(b"Note: including file:").or_else(|| {
        let (phrases, header) = line.rsplit_once_str(": ")?;
        let is_absolute =
            matches!(header.trim_ascii_start(), [_, b':', b'\\', ..] | [b'\\', b'\\', ..]);
        let is_diagnostic =
            phrases.iter().any(|byte| byte.is_ascii_digit() || b"(\\/".contains(byte));
        (is_absolute && !is_diagnostic && phrases.find_iter(": ").count() == 1).then_some(header)
    })
}

/// The header at which `cl` or `clang-cl` gave up, as the source spells it.
pub fn missing_header(output: &[u8]) -> Option<Vec<u8>> {
    let is_it = |line: &&[u8]| line.contains_str("C1083") || line.contains_str("' file not found");
    let quoted = output.lines().find(is_it)?.rsplit_str("'").nth(1)?;
    Some(quoted.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::conventions::IS_WINDOWS;

    fn asked(line: &str) -> Option<String> {
        let (report, offset) = Report::for_line(line.as_bytes())?;
        Some(insert_flags(line.as_bytes(), offset, &report.flags(b"d")).to_str_lossy().into())
    }

    #[test]
    fn only_a_lone_compile_is_asked() {
        assert_eq!(
            asked("ccache \"a b/cc\" -c x.c").unwrap(),
            "ccache \"a b/cc\" -MD -MF d -c x.c"
        );
        for line in
            ["cc -MMD -c x.c", "cc x.o", "cc x.c y.c", "cc -c x.c && strip x.o", "cp cc x.c"]
        {
            assert_eq!(asked(line), None, "{line}");
        }
        if IS_WINDOWS {
            assert_eq!(asked("CL.EXE /c x.c").unwrap(), "CL.EXE /showIncludes /c x.c");
            assert_eq!(asked("cl /c x.c > log"), None);
        }
    }

    #[test]
    fn notes_are_told_from_diagnostics_in_any_language() {
        let kept = "x.c\r\nC:\\x.c(1): warning C4005: C:\\y.h\r\n";
        let notes = "Note: including file:  a b.h\r\nHinweis: Einlesen der Datei:   C:\\c.h\r\n";
        let (headers, rest) = split_notes([notes, kept].concat().as_bytes());
        assert_eq!(bstr::join("|", headers).as_bstr(), r"a b.h|C:\c.h");
        assert_eq!(rest.as_bstr(), kept);
    }

    #[test]
    fn a_missing_header_is_found_in_either_compilers_words() {
        for message in [
            "x.c(2): fatal error C1083: Cannot open include file: 'a/b.h': No such file or directory",
            "x.c(2,10): fatal error: 'a/b.h' file not found",
        ] {
            assert_eq!(missing_header(message.as_bytes()).unwrap(), b"a/b.h");
        }
    }
}
