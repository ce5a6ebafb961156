//! What a compiler's or a linker's flags say about the files that it will read.

use bstr::ByteSlice;

use super::command::{ShellLine, SimpleCommand, UNKNOWN};
use super::tools::is_msvc_tool;
use crate::graph::{ProcessEnvironment, path};

#[derive(Debug, Default)]
pub struct CompilerFlags {
    /// Searched first, and only for `#include "name"`.
    pub quote_directories: Vec<Vec<u8>>,
    /// Searched for any include, in the compiler's order.
    pub include_directories: Vec<Vec<u8>>,
    /// `-include` and `-imacros`.
    pub forced_includes: Vec<Vec<u8>>,
    pub library_directories: Vec<Vec<u8>>,
    /// The operand of each `-l`.
    pub libraries: Vec<Vec<u8>>,
    /// Whether some flags are hidden in a response file, or left for the shell to fill in.
    pub are_incomplete: bool,
    /// Whether an input may be preprocessed whatever its suffix is.
    pub overrides_suffixes: bool,
    /// Whether `-l` may pass over a shared library.
    pub prefers_archives: bool,
    /// Archives, objects, linker scripts and response files that are named by their path.
    pub files: Vec<Vec<u8>>,
    /// Those of `files` that hold more flags.
    pub response_files: Vec<Vec<u8>>,
}

/// What an option's operand is.
#[derive(Clone, Copy)]
enum Meaning {
    Quote,
    System,
    After,
    Include,
    Forced,
    LibraryDirectory,
    Library,
    File,
    MoreFlags,
}

/// The first spelling that starts a word decides.
const OPTIONS: &[(&str, Meaning)] = &[
    ("-iquote", Meaning::Quote),
    ("-isystem", Meaning::System),
    ("-idirafter", Meaning::After),
    ("-include-pch", Meaning::File),
    ("-include", Meaning::Forced),
    ("--include=", Meaning::Forced),
    ("-imacros", Meaning::Forced),
    ("-I", Meaning::Include),
    ("--include-directory=", Meaning::Include),
    ("-L", Meaning::LibraryDirectory),
    ("--library-path=", Meaning::LibraryDirectory),
    ("--library-directory=", Meaning::LibraryDirectory),
    ("-l", Meaning::Library),
    ("--library=", Meaning::Library),
    ("@", Meaning::MoreFlags),
    ("-T", Meaning::File),
    ("--script=", Meaning::File),
    ("--version-script=", Meaning::File),
    ("--version-script", Meaning::File),
    ("--dynamic-list=", Meaning::File),
    ("--dynamic-list", Meaning::File),
    ("-specs=", Meaning::File),
    ("--specs=", Meaning::File),
    ("-fplugin=", Meaning::File),
    ("-fprofile-use=", Meaning::File),
];

/// Words that change the search for headers in ways that only the compiler knows.
const OPAQUE_OPTIONS: &[&str] = &[
    "@",
    "--sysroot",
    "-isysroot",
    "-iprefix",
    "-iwithprefix",
    "-I=",
    "-I-",
    "-specs",
    "--specs",
    "CPATH=",
    "C_INCLUDE_PATH=",
    "CPLUS_INCLUDE_PATH=",
];

impl CompilerFlags {
    pub fn parse(lines: &[ShellLine], environment: &ProcessEnvironment) -> Self {
        let mut flags = Self::default();
        let (mut system, mut after) = (Vec::new(), Vec::new());
        for command in lines.iter().flat_map(|line| &line.commands) {
            flags.are_incomplete |= command.words.iter().any(|word| hides_headers(word));
            flags.overrides_suffixes |= path::split(&command.words[0]).1.ends_with(b"cpp")
                || command.words.iter().any(|word| word.starts_with(b"-x"));
            if let Some(tool) = command.words.iter().position(|word| is_msvc_tool(word)) {
                flags.add_msvc_flags(command, &command.words[tool + 1..]);
                continue;
            }
            let mut words = command.words.iter().skip(1).flat_map(|word| unwrap_passed_on(word));
            while let Some(word) = words.next() {
                let option = OPTIONS.iter().find_map(|&(spelling, meaning)| {
                    Some((word.strip_prefix(spelling.as_bytes())?, meaning))
                });
                match option {
                    Some((attached, meaning)) => {
                        let operand =
                            if attached.is_empty() { words.next() } else { Some(attached) };
                        let Some(operand) = operand else { break };
                        let list = match meaning {
                            Meaning::Quote => &mut flags.quote_directories,
                            Meaning::System => &mut system,
                            Meaning::After => &mut after,
                            Meaning::Include => &mut flags.include_directories,
                            Meaning::Forced => &mut flags.forced_includes,
                            Meaning::LibraryDirectory => &mut flags.library_directories,
                            Meaning::File => &mut flags.files,
                            Meaning::MoreFlags => &mut flags.response_files,
                            Meaning::Library => {
                                flags.libraries.push(operand.to_vec());
                                continue;
                            }
                        };
                        list.push(command.path_of(operand));
                    }
                    None if word.starts_with(b"-static") || word == b"-Bstatic" => {
                        flags.prefers_archives = true
                    }
                    None if word == b"-o" => drop(words.next()),
                    None if is_linker_input(word) => flags.files.push(command.path_of(word)),
                    None => {}
                }
            }
        }
        flags.response_files.extend(lines.iter().flat_map(|line| line.quoted_files.clone()));
        flags.files.extend_from_slice(&flags.response_files);
        let from =
            |name: &'static str| environment.directories(name.as_bytes()).map(<[u8]>::to_vec);
        let by_language = ["C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "OBJC_INCLUDE_PATH"]
            .into_iter()
            .flat_map(from);
        // A directory that is also a system directory is searched only as that.
        flags.include_directories.retain(|directory| !system.contains(directory));
        flags
            .include_directories
            .extend(from("CPATH").chain(system).chain(by_language).chain(after));
        flags.library_directories.extend(from("LIBRARY_PATH"));
        flags
    }

    /// Microsoft's options start with `/` or `-`, and the linker's are in either case.
    fn add_msvc_flags(&mut self, command: &SimpleCommand, words: &[Vec<u8>]) {
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let [b'/' | b'-', option @ ..] = &word[..] else {
                match (&word[..], &path::split_suffix(word).1.to_ascii_lowercase()[..]) {
                    ([b'@', file @ ..], _) => self.response_files.push(command.path_of(file)),
                    (_, b".lib") if !path::is_absolute(word) => {
                        self.files.push(command.path_of(word));
                        self.libraries.push([b":", &word[..]].concat());
                    }
                    (_, b".lib" | b".obj" | b".res" | b".def") => {
                        self.files.push(command.path_of(word))
                    }
                    _ => {}
                }
                continue;
            };
            let lower = option.to_ascii_lowercase();
            let (list, length) = match option {
                _ if lower.starts_with(b"libpath:") => {
                    (&mut self.library_directories, "libpath:".len())
                }
                _ if lower.starts_with(b"def:") => (&mut self.files, "def:".len()),
                [b'F', b'I', ..] if lower != b"fixed" => (&mut self.forced_includes, "FI".len()),
                [b'I', ..] if !is_linker_option(&lower) => {
                    (&mut self.include_directories, "I".len())
                }
                _ if option.starts_with(b"external:I") => {
                    (&mut self.include_directories, "external:I".len())
                }
                _ => continue,
            };
            let operand = Some(&option[length..]).filter(|it| !it.is_empty());
            list.extend(
                operand.or_else(|| words.next().map(Vec::as_slice)).map(|it| command.path_of(it)),
            );
        }
    }
}

/// Whether an option that starts with `I` is the linker's, and so names no directory.
fn is_linker_option(lower_case: &[u8]) -> bool {
    ["ignore:", "implib:", "include:", "incremental"]
        .iter()
        .any(|it| lower_case.starts_with_str(it))
}

/// Whether a compiler's wrapper, whose text this is, may add to the search for headers.
pub fn adds_header_flags(script: &[u8]) -> bool {
    let marks = ["-I", "-include", "-isystem", "-iquote", "--sysroot", "CPATH", "INCLUDE_PATH"];
    script.starts_with(b"#!") && marks.iter().any(|mark| script.contains_str(mark))
}

fn hides_headers(word: &[u8]) -> bool {
    word.contains_str(UNKNOWN) || OPAQUE_OPTIONS.iter().any(|option| word.starts_with_str(option))
}

/// The words that `-Wl,a,b` and `-Wp,a,b` pass on; any other word as it is.
fn unwrap_passed_on(word: &[u8]) -> Vec<&[u8]> {
    match word {
        [b'-', b'W', b'l' | b'p', b',', list @ ..] => list.split(|&byte| byte == b',').collect(),
        b"-Xlinker" | b"-Xpreprocessor" | b"-Xclang" => Vec::new(),
        _ => vec![word],
    }
}

fn is_linker_input(word: &[u8]) -> bool {
    !word.starts_with(b"-")
        && [".a", ".o", ".so", ".dylib"].iter().any(|suffix| word.ends_with(suffix.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::conventions::LIST_SEPARATOR;

    #[test]
    fn microsofts_flags_are_read_too() {
        let text =
            "cl /Ia -I b /FIf.h /INCREMENTAL:NO /LibPath:d x.lib y.res /def:e.def /out:z.lib";
        let (line, mut flags) = (ShellLine::parse(text.as_bytes()), CompilerFlags::default());
        flags.add_msvc_flags(&line.commands[0], &line.commands[0].words[1..]);
        for (found, expected) in [
            (flags.include_directories, "a b"),
            (flags.forced_includes, "f.h"),
            (flags.library_directories, "d"),
            (flags.libraries, ":x.lib"),
            (flags.files, "x.lib y.res e.def"),
        ] {
            assert_eq!(bstr::join(" ", found).as_bstr(), expected);
        }
    }

    #[test]
    fn flags_are_read_in_the_compilers_order() {
        let line =
            "cc -isystem s -Ia -I b -iquote q -Wp,-include,f.h -Wl,-L,d,-T,x.ld -l m z.a -o out.so";
        let environment =
            ProcessEnvironment(vec![("CPATH".into(), format!("e{LIST_SEPARATOR}").into())]);
        let flags = CompilerFlags::parse(&[ShellLine::parse(line.as_bytes())], &environment);
        for (found, expected) in [
            (flags.quote_directories, "q"),
            (flags.include_directories, "a b e . s"),
            (flags.forced_includes, "f.h"),
            (flags.library_directories, "d"),
            (flags.libraries, "m"),
            (flags.files, "x.ld z.a"),
        ] {
            assert_eq!(bstr::join(" ", found).as_bstr(), expected);
        }
    }
}
