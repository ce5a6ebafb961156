//! The programs that a command line runs and the variables that it reads.

use bstr::ByteSlice;

use super::tools::{
    FILTERS, IDLERS, INTERPRETERS, UNPACKERS, WRAPPERS, is_among, is_cl, is_compiler, name_of,
};
use crate::graph::{ProcessEnvironment, path, quote};

/// Stands in a word for what only the shell can tell. No name holds a zero byte.
pub const UNKNOWN: &[u8] = b"\0$";

/// Whether a word is all there, with nothing in it that stands for something else.
pub fn is_known(word: &[u8]) -> bool {
    !word.contains(&0)
}

pub(super) const KEYWORDS: &[&str] =
    &["!", "{", "do", "elif", "else", "if", "then", "until", "while"];

/// A command line, taken apart.
#[derive(Clone, Debug, Default)]
pub struct ShellLine {
    pub commands: Vec<SimpleCommand>,
    /// The files that `>` writes.
    pub written: Vec<Vec<u8>>,
    pub variables: Vec<Vec<u8>>,
    /// The files whose text becomes part of the line, as in `` `cat flags` ``.
    pub quoted_files: Vec<Vec<u8>>,
}

/// One program with its arguments.
#[derive(Clone, Debug)]
pub struct SimpleCommand {
    /// Without their quotes and redirections. There is at least one.
    pub words: Vec<Vec<u8>>,
    /// The same words, as the line spells them.
    pub spellings: Vec<Vec<u8>>,
    /// Where it runs, after any `cd` before it.
    pub directory: Vec<u8>,
    pub follows_cd: bool,
}

impl SimpleCommand {
    pub fn may_fill_directories(&self) -> bool {
        self.words.iter().any(|word| is_among(path::split(word).1, UNPACKERS))
    }

    pub fn does_work(&self) -> bool {
        !is_among(&self.words[0], IDLERS)
    }

    /// The operand of `sh -c`.
    fn inline_script(&self) -> Option<&[u8]> {
        let call = self.words.windows(3).find(|words| quote::takes_script(&words[0], &words[1]));
        call.map(|words| &words[2][..])
    }

    /// The path that one of its words means from where the line started.
    pub fn path_of(&self, name: &[u8]) -> Vec<u8> {
        path::seen_from(&self.directory, name)
    }
}

impl ShellLine {
    pub fn from_arguments(words: Vec<Vec<u8>>) -> Self {
        let spellings = words.iter().map(|word| quote::shell_word(word)).collect();
        let command =
            SimpleCommand { words, spellings, directory: b".".to_vec(), follows_cd: false };
        let mut line = Self::default();
        line.add(command);
        line
    }

    pub(super) fn add(&mut self, command: SimpleCommand) {
        let Some((program, operands)) = command.words.split_first() else { return };
        if program == b"printenv" {
            self.variables.extend_from_slice(operands);
        }
        let script =
            command.inline_script().map(|text| Self::parse_sh(text).started_in(&command.directory));
        self.commands.push(command);
        script.into_iter().for_each(|script| self.absorb(script));
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.commands.extend(other.commands);
        self.written.extend(other.written);
        self.variables.extend(other.variables);
        self.quoted_files.extend(other.quoted_files);
    }

    /// The same line, started in `directory`.
    pub fn started_in(mut self, directory: &[u8]) -> Self {
        for command in &mut self.commands {
            command.directory = path::seen_from(directory, &command.directory);
        }
        self.quoted_files.iter_mut().for_each(|file| *file = path::seen_from(directory, file));
        self
    }

    /// Turns the command that compiles one of `sources` into one that only lists its headers in
    /// `list`. Nothing else of the line is kept, so nothing else of it runs twice.
    pub fn header_listing(&self, sources: &[Vec<u8>], list: &[u8]) -> Option<Vec<u8>> {
        let is_source = |word: &Vec<u8>| sources.iter().any(|it| word.ends_with(path::split(it).1));
        let command = self.commands.iter().find(|command| {
            let words = &command.words;
            command.inline_script().is_none()
                && words.iter().any(is_source)
                && words.iter().any(|word| word == b"-c" || is_compiler(word))
        })?;
        let mut words = command.spellings.iter();
        let mut line = match &command.directory[..] {
            b"." => Vec::new(),
            directory => {
                [b"cd ", &quote::shell_word(&path::native(directory))[..], b" && "].concat()
            }
        };
        if command.words.iter().any(|word| is_cl(word)) {
            // `cl` writes no list, but notes among its output. With `/Zs` it writes nothing else.
            let end = command.words.iter().position(|it| matches!(&it[..], b"/link" | b"-link"));
            let words = &command.spellings[..end.unwrap_or(command.words.len())];
            return Some([&line, &bstr::join(" ", words), &b" /Zs /showIncludes"[..]].concat());
        }
        while let Some(word) = words.next() {
            match &word[..] {
                b"-o" | b"-MF" | b"-MT" | b"-MQ" => drop(words.next()),
                b"-MD" | b"-MMD" | b"-MP" | [b'-', b'o', ..] => {}
                _ => line.extend([word, &b" "[..]].concat()),
            }
        }
        // `-MG` also lists a header that is missing, which may be one that we can build.
        Some([&line, &b"-M -MG -MF "[..], &quote::shell_word(list)].concat())
    }

    /// The programs and the interpreters' scripts, each with whether it is looked for on `PATH`.
    pub fn programs(&self, environment: &ProcessEnvironment) -> Vec<(Vec<u8>, bool)> {
        let mut programs = Vec::new();
        for command in &self.commands {
            let words: Vec<_> = command.words.iter().map(|it| fill_in(it, environment)).collect();
            let mut rest = words.iter().map(Vec::as_slice);
            while let Some(program) = rest.find(|word| is_operand(word)) {
                let is_on_path = !path::has_directory(program);
                let found = if is_on_path { program.to_vec() } else { command.path_of(program) };
                programs.push((found, is_on_path));
                let name = &*name_of(program);
                if is_among(name, INTERPRETERS) && command.inline_script().is_none() {
                    let script = script_of(name, &mut rest);
                    programs.extend(script.map(|script| (command.path_of(script), false)));
                } else if is_among(name, FILTERS) {
                    let scripts = command.words.windows(2).filter(|pair| pair[0] == b"-f");
                    programs.extend(scripts.map(|pair| (command.path_of(&pair[1]), false)));
                }
                if !is_among(name, WRAPPERS) {
                    break;
                }
            }
        }
        programs
    }
}

fn is_operand(word: &[u8]) -> bool {
    let number = word.trim_end_with(|unit| "smhd".contains(unit));
    let is_amount = number.to_str().is_ok_and(|it| it.parse::<f32>().is_ok_and(f32::is_finite));
    !(word.starts_with(b"-") || word.contains(&b'=') || is_amount || is_among(word, KEYWORDS))
}

/// An interpreter's first operand, apart from the values of its options.
fn script_of<'w>(
    interpreter: &[u8],
    words: &mut impl Iterator<Item = &'w [u8]>,
) -> Option<&'w [u8]> {
    while let Some(word) = words.next() {
        let takes_value = match interpreter {
            b"bash" | b"dash" | b"sh" => matches!(word, [b'-' | b'+', .., b'o' | b'O']),
            b"lua" => word == b"-l",
            b"perl" | b"ruby" => is_among(word, &["-I", "-r"]),
            _ => is_among(word, &["-W", "-X"]),
        };
        if takes_value {
            words.next();
        } else if is_operand(word) {
            return Some(word);
        }
    }
    None
}

/// A word that starts with a variable, as `$QTDIR/bin/moc` does, with the value in its place.
fn fill_in(word: &[u8], environment: &ProcessEnvironment) -> Vec<u8> {
    let filled = || {
        let text = word.strip_prefix(UNKNOWN)?;
        let end = text.iter().position(|&byte| path::is_separator(byte)).unwrap_or(text.len());
        let value = environment.get(text[..end].trim_with(|mark| "{}".contains(mark)))?;
        Some([value.fields().next()?, &text[end..]].concat())
    };
    filled().unwrap_or_else(|| word.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(line: &str, programs: &str, variables: &str) {
        let parsed = ShellLine::parse_sh(line.as_bytes());
        let environment = ProcessEnvironment(vec![("QT".into(), "/qt".into())]);
        let found =
            bstr::join(" ", parsed.programs(&environment).into_iter().map(|(word, _)| word));
        assert_eq!(found.as_bstr(), programs);
        assert_eq!(bstr::join(" ", &parsed.variables).as_bstr(), variables);
    }

    #[test]
    fn each_simple_command_has_a_program() {
        check(
            "A=1 ccache 'my cc' -c x.c 2>&1 >log | tee \"$OUT\" '$NOT'",
            "ccache my cc tee",
            "OUT",
        );
        check(
            "sh gen.sh a && cd d; ./local; /bin/far `which ${X}`",
            "sh gen.sh cd d/./local which /bin/far",
            "X",
        );
        check("(cd a; cd b && ../x); ./y; awk -f z.awk", "cd cd a/b/../x ./y awk z.awk", "");
        check("timeout 9m nice -n 10 make; 7z a", "timeout nice make 7z", "");
        check("sh -c 'cd d; ./x $V'; . ./y; printenv W", "sh cd d/./x . ./y printenv", "V W");
        check("cd a; cd b; cd -; ./x; cd $T; ./y", "cd cd cd a/./x cd ./y", "T");
        check("cc -I$(dirname $(which x)) -c a.c", "dirname which cc", "");
        check(
            "perl -I lib a; python3 -W ignore -I b; bash -eo pipefail c",
            "perl a python3 b bash c",
            "",
        );
        check("$QT/moc; sh ${QT}/gen", "/qt/moc sh /qt/gen", "QT QT");
        check("if test -f a; then <in sort; fi", "test sort fi", "");
    }
}
