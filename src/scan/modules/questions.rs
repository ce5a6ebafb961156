//! Turning a compile command into one that only answers a question about modules.

use bstr::ByteSlice;

use super::{Dialect, ModuleCompiler};
use crate::graph::path;
use crate::graph::quote::shell_word;

impl ModuleCompiler {
    /// A line that leaves in `answer` the compiler's P1689 report or, where it has none, the
    /// preprocessed source. If both fail, there is no such file.
    pub fn scan_line(&self, dialect: Dialect, answer: &[u8]) -> Vec<u8> {
        let (program, flags) = self.without_outputs();
        let [answer, draft] = [answer, &[answer, b".new"].concat()].map(shell_word);
        let line = |template: &str| {
            let words = template.split(' ').map(|word| match word {
                "PROGRAM" => program.clone(),
                "FLAGS" => flags.clone(),
                "SCANNER" => shell_word(&self.scanner_name()),
                "ANSWER" => answer.clone(),
                _ => word.as_bytes().replace("DRAFT", &draft),
            });
            bstr::join(" ", words)
        };
        let attempts = match dialect {
            // The scanner finds the compiler's own headers by its whole path.
            Dialect::Clang => line(
                "SCANNER -format=p1689 -- \"$(command -v PROGRAM )\" -xc++ FLAGS -c -o x.o >DRAFT \
                 || PROGRAM -xc++ FLAGS -E >DRAFT",
            ),
            Dialect::Gcc => line(
                "PROGRAM -fmodules-ts -xc++ FLAGS -E -o /dev/null -MD -MF /dev/null -MT x.o \
                 -fdeps-format=p1689r5 -fdeps-target=x.o -fdeps-file=DRAFT \
                 || PROGRAM -fmodules-ts -xc++ FLAGS -E >DRAFT",
            ),
            _ => line("PROGRAM FLAGS -E >DRAFT"),
        };
        self.in_directory(&[b"{ ", &attempts[..], b"; } && ", &line("mv DRAFT ANSWER")].concat())
    }

    /// A line that writes to `answer` the path of the standard library's list of modules.
    pub fn manifest_line(&self, answer: &[u8]) -> Vec<u8> {
        let (program, flags) = self.without_outputs();
        let library = if self.has_flag("-stdlib=libc++") { "libc++" } else { "libstdc++" };
        let question = format!("-print-file-name={library}.modules.json >");
        self.in_directory(&bstr::join(" ", [program, flags, question.into(), shell_word(answer)]))
    }

    /// `clang++-19` has `clang-scan-deps-19` beside it.
    fn scanner_name(&self) -> Vec<u8> {
        let name = path::split(&self.program).1;
        let version =
            name.rsplit_once_str("clang").map_or(&[][..], |it| it.1.trim_start_with(|c| c == '+'));
        [&self.program[..self.program.len() - name.len()], b"clang-scan-deps", version].concat()
    }

    /// The compiler and its arguments as the shell reads them, less those that name an output.
    fn without_outputs(&self) -> (Vec<u8>, Vec<u8>) {
        let position = self.command.words.iter().position(|word| *word == self.program);
        let mut words = self.command.spellings.iter().skip(position.unwrap_or(0));
        let (program, mut flags) = (words.next().cloned().unwrap_or_default(), Vec::new());
        while let Some(word) = words.next() {
            match &word[..] {
                b"-o" | b"-MF" | b"-MT" | b"-MQ" => drop(words.next()),
                b"-c" | b"-MD" | b"-MMD" | b"-MP" | [b'-', b'o', ..] => {}
                _ => flags.push(word),
            }
        }
        (program, bstr::join(" ", flags))
    }

    fn in_directory(&self, line: &[u8]) -> Vec<u8> {
        [b"cd ", &shell_word(&self.command.directory)[..], b" && ", line].concat()
    }
}
