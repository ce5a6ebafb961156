//! Finding a project's sources and headers, and what each includes and defines.

use bstr::{BString, ByteSlice};
use walkdir::{DirEntry, WalkDir};

use crate::cli::Error;
use crate::graph::{matches_glob, path};
use crate::scan::Includes;

const C_SUFFIXES: &[&str] = &[".c", ".S"];
const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cpp", ".cxx", ".c++"];
const HEADER_SUFFIXES: &[&str] =
    &[".h", ".hh", ".hpp", ".hxx", ".def", ".inc", ".inl", ".ipp", ".tpp"];
/// Words that mark a file or a directory as another system's.
const OTHER_SYSTEMS: &[&str] =
    &["darwin", "freebsd", "macos", "netbsd", "openbsd", "osx", "win", "win32", "win64", "windows"];
/// Files that identify another tool's build directory.
const BUILD_MARKS: &[&str] = &["CMakeCache.txt", "CACHEDIR.TAG", "meson-info"];

pub struct Code {
    pub path: BString,
    /// Each name, and whether it is in angle brackets.
    pub includes: Vec<(BString, bool)>,
    pub has_main: bool,
}

impl Code {
    pub fn directory(&self) -> &[u8] {
        path::split(&self.path).0
    }

    pub fn is_cxx(&self) -> bool {
        has_suffix(&self.path, CXX_SUFFIXES)
    }

    /// Whether the file needs Windows, or has a counterpart for this system, as `os_win32.c` has
    /// `os_posix.c`.
    fn is_for_other_system(&self) -> bool {
        let has_word = |word: &&str| {
            self.path.split(|byte| b"/_-.".contains(byte)).any(|part| part == word.as_bytes())
        };
        let Some(system) = OTHER_SYSTEMS.iter().copied().find(has_word) else { return false };
        let has_twin = |ours: &&str| path::as_path(&self.path.replace(system, ours)).exists();
        self.includes.iter().any(|(name, _)| name == "windows.h")
            || ["linux", "posix", "unix"].iter().any(has_twin)
    }

    pub fn is_test(&self) -> bool {
        self.has_main && self.path.contains_str("test")
    }

    pub fn is_source(&self) -> bool {
        self.is_cxx() || has_suffix(&self.path, C_SUFFIXES)
    }
}

fn has_suffix(file: &[u8], suffixes: &[&str]) -> bool {
    suffixes.iter().any(|suffix| file.ends_with(suffix.as_bytes()))
}

fn relative_name(entry: &DirEntry) -> &[u8] {
    &path::as_bytes(entry.path())["./".len()..]
}

/// Whether a directory holds other people's code, or what another tool has built.
fn is_foreign(directory: &DirEntry, git_ignores: &[u8]) -> bool {
    let whole = relative_name(directory);
    let name = path::split(whole).1;
    let matches = |line: &&[u8]| {
        let pattern = line
            .trim()
            .trim_start_with(|letter| letter == '!')
            .trim_end_with(|letter| letter == '/');
        match pattern.strip_prefix(b"/") {
            Some(anchored) => matches_glob(anchored, whole),
            None => matches_glob(pattern, if pattern.contains(&b'/') { whole } else { name }),
        }
    };
    // A list that ignores everything goes on to make exceptions.
    let mut lines = git_ignores.lines().filter(|line| line.iter().any(u8::is_ascii_alphabetic));
    name == b"node_modules"
        || lines.rfind(matches).is_some_and(|line| !line.starts_with(b"!"))
        || BUILD_MARKS.iter().any(|mark| directory.path().join(mark).exists())
}

pub fn read_all() -> Result<Vec<Code>, Error> {
    let git_ignores = std::fs::read(".gitignore").unwrap_or_default();
    let is_unwanted = |entry: &DirEntry| {
        path::as_bytes(entry.file_name().as_ref()).starts_with(b".")
            || (entry.file_type().is_dir() && is_foreign(entry, &git_ignores))
    };
    let mut code = Vec::new();
    let entries = WalkDir::new(".").min_depth(1).sort_by_file_name().into_iter();
    for entry in entries.filter_entry(|entry| !is_unwanted(entry)).flatten() {
        let name = relative_name(&entry);
        let kinds = [C_SUFFIXES, CXX_SUFFIXES, HEADER_SUFFIXES];
        if kinds.iter().any(|suffixes| has_suffix(name, suffixes)) && entry.path().is_file() {
            let text = std::fs::read(entry.path());
            let text = text.map_err(Error::file("read", path::as_path(name)))?;
            let found = Includes::find(&text);
            let includes = found.iter().map(|(name, style)| (name.into(), style.is_angled()));
            let has_main = defines_main(&text);
            code.push(Code { path: name.into(), includes: includes.collect(), has_main });
        }
    }
    code.retain(|file| !file.is_for_other_system());
    Ok(code)
}

fn defines_main(text: &[u8]) -> bool {
    let code = without_optional_parts(&without_comments_and_strings(text));
    code.find_iter("main").any(|start| {
        let (before, after) = (code[..start].trim_end(), code[start + "main".len()..].trim_start());
        let follows_type = before.len() < start
            && [&b"int"[..], b"void", b"auto"].iter().any(|name| before.ends_with(name));
        let past_parameters = after.split_once_str(")").map(|(_, rest)| rest.trim_start());
        let has_body = past_parameters.is_some_and(|rest| !rest.starts_with(b";"));
        let starts_line = start == 0 || code[start - 1] == b'\n';
        (follows_type || starts_line) && after.starts_with(b"(") && has_body
    })
}

/// Leaves out what only a `-D` flag would bring in, such as a library's test program.
fn without_optional_parts(text: &[u8]) -> Vec<u8> {
    // The compiler's own macros start with two underscores.
    let is_off = |test: &[u8]| {
        !(test.starts_with(b"ndef") || test.contains_str("__") || test.contains(&b'!'))
            && test.trim() != b"1"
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
