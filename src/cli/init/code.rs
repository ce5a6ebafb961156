//! Finding a project's sources and headers, and what each includes and defines.

use std::borrow::Cow;

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};
use walkdir::{DirEntry, WalkDir};

use super::entry_point::{Stripped, has_fortran_program, has_main};
use crate::cli::Error;
use crate::graph::{matches_glob, path};
use crate::lang::source::Source;
use crate::scan::Includes;
use crate::scan::modules::{Language, fortran};

const C_SUFFIXES: &[&str] = &[".c", ".S"];
const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cpp", ".cxx", ".c++"];
/// A grammar's suffix, with those of the source and of the header that are made from it.
const GRAMMARS: &[(&str, &[&str])] =
    &[(".l", &[".c"]), (".ll", &[".cc"]), (".y", &[".c", ".h"]), (".yy", &[".cc", ".hh"])];
/// What follows a header's name in the name of its template.
const TEMPLATE_SUFFIXES: &[&str] =
    &[".cmake.in", ".meson.in", ".cmake", ".cmakein", ".meson", ".in"];
const HEADER_SUFFIXES: &[&str] =
    &[".h", ".hh", ".hpp", ".hxx", ".h++", ".def", ".inc", ".inl", ".ipp", ".tpp"];
/// Words that mark a file or a directory as another system's.
const OTHER_SYSTEMS: &[&str] =
    &["darwin", "freebsd", "macos", "netbsd", "openbsd", "osx", "win", "win32", "win64", "windows"];
/// Files that identify another tool's build directory.
const BUILD_MARKS: &[&str] = &["CMakeCache.txt", "CACHEDIR.TAG", "meson-info"];
/// Directories whose code is no part of the project's own build.
const FOREIGN_DIRECTORIES: &[&str] = &["CMakeFiles", "contrib", "debian", "node_modules"];
/// Words that end in `test` and mean something else.
const NOT_TESTS: &[&str] =
    &["attest", "contest", "fastest", "greatest", "latest", "protest", "shortest"];

/// Words that mark a program, or its directory, as no part of what is installed.
const EXAMPLES: &[&str] = &["bench", "demo", "example", "fuzz", "sample"];

#[derive(Clone, PartialEq, Eq)]
pub enum Kind {
    Source,
    Header,
    /// A header that `ConfigFile` makes from this template.
    Configured(BString),
    /// The header of a parser.
    Generated,
}

pub struct Code {
    pub path: BString,
    pub kind: Kind,
    pub text: Vec<u8>,
    /// Each name, and whether it is in angle brackets.
    pub includes: Vec<(BString, bool)>,
    pub has_main: bool,
}

impl Code {
    fn new(path: &[u8], kind: Kind, text: Vec<u8>) -> Self {
        let found = Includes::find(&text);
        let includes = found.iter().map(|(name, style)| (name.into(), style.is_angled())).collect();
        Self { path: path.into(), kind, text, includes, has_main: false }
    }

    pub fn directory(&self) -> &[u8] {
        path::split(&self.path).0
    }

    pub fn uses_cxx_modules(&self) -> bool {
        let is_declaration = |line: &[u8]| {
            ["export module ", "import "].iter().any(|start| line.starts_with_str(start))
        };
        Language::is_interface_suffix(path::split_suffix(&self.path).1)
            || (has_suffix(&self.path, CXX_SUFFIXES) && self.text.lines().any(is_declaration))
    }

    pub fn imports_std(&self) -> bool {
        let is_import = |line: &[u8]| {
            line.contains_str("import std;") || line.contains_str("import std.compat;")
        };
        self.uses_cxx_modules() && self.text.lines().any(is_import)
    }

    pub fn defines_fortran_module(&self) -> bool {
        fortran::form_of(path::split_suffix(&self.path).1).is_some_and(|form| {
            !fortran::scan(&self.text, fortran::Syntax { form, has_openmp: false })
                .provides
                .is_empty()
        })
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

    /// Whether a word of the path is one of `stems`, with any ending: `tests`, but not `latest`.
    fn is_named(&self, stems: &[&str]) -> bool {
        let name = path::split_suffix(&self.path).0.to_ascii_lowercase();
        let mut words = name.split(|byte| b"/_-.".contains(byte));
        words.any(|word| stems.iter().any(|stem| word.starts_with_str(stem)))
    }

    /// Whether the file is a test's, or something that only tests use.
    pub fn is_for_tests(&self) -> bool {
        let ends_in_test = |name: &[u8]| {
            let name = name.to_ascii_lowercase();
            let singular = name.strip_suffix(b"s").unwrap_or(&name);
            singular.ends_with(b"test") && !has_suffix(singular, NOT_TESTS)
        };
        self.is_named(&["test", "unittest"])
            || self.directory().split_str("/").any(ends_in_test)
            || (self.has_main && ends_in_test(path::split_suffix(&self.path).0))
    }

    pub fn is_test(&self) -> bool {
        self.has_main && self.is_for_tests() && !self.is_example()
    }

    pub fn is_example(&self) -> bool {
        let directory = self.directory().to_ascii_lowercase();
        let is_plural_or_not = |word: &[u8]| EXAMPLES.iter().any(|it| word.starts_with_str(it));
        directory.split_str("/").any(is_plural_or_not) || (self.has_main && self.is_named(EXAMPLES))
    }

    pub fn is_source(&self) -> bool {
        self.kind == Kind::Source
    }

    /// The files that are made from a grammar.
    fn products(&self) -> Vec<Vec<u8>> {
        let (stem, suffix) = path::split_suffix(&self.path);
        let made = GRAMMARS.iter().find(|(known, _)| known.as_bytes() == suffix).map(|it| it.1);
        made.unwrap_or_default().iter().map(|suffix| [stem, suffix.as_bytes()].concat()).collect()
    }
}

/// The project's files, by the last part of their paths.
pub struct ByName<'a>(HashMap<&'a [u8], Vec<usize>>, &'a [Code]);

impl<'a> ByName<'a> {
    pub fn new(code: &'a [Code]) -> Self {
        let mut indices: HashMap<&[u8], Vec<usize>> = HashMap::default();
        for (index, file) in code.iter().enumerate() {
            indices.entry(path::split(&file.path).1).or_default().push(index);
        }
        Self(indices, code)
    }

    /// The positions of the files that an `#include` may mean.
    pub fn candidates(&self, name: &[u8]) -> &[usize] {
        self.0.get(path::split(name).1).map_or(&[], Vec::as_slice)
    }

    /// The positions of the headers that a file includes, directly or not.
    pub fn headers_of(&self, file: &Code) -> Vec<usize> {
        let (mut pending, mut found) = (vec![file], Vec::new());
        while let Some(includer) = pending.pop() {
            for (name, _) in &includer.includes {
                let candidates = self.candidates(name);
                let beside =
                    candidates.iter().find(|&&it| self.1[it].directory() == includer.directory());
                if let Some(&index) = beside.or(candidates.first())
                    && !self.1[index].is_source()
                    && !found.contains(&index)
                {
                    found.push(index);
                    pending.push(&self.1[index]);
                }
            }
        }
        found
    }
}

fn has_suffix(file: &[u8], suffixes: &[&str]) -> bool {
    suffixes.iter().any(|suffix| file.ends_with(suffix.as_bytes()))
}

fn relative_name(entry: &DirEntry) -> Cow<'_, [u8]> {
    path::portable(&path::as_bytes(entry.path())["./".len()..])
}

/// Whether a directory holds other people's code, or what another tool has built.
fn is_foreign(directory: &DirEntry, git_ignores: &[u8]) -> bool {
    let whole = &*relative_name(directory);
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
    FOREIGN_DIRECTORIES.iter().any(|foreign| name == foreign.as_bytes())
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
        let name = &*relative_name(&entry);
        let Some((path, kind)) = classify(name).filter(|_| entry.path().is_file()) else {
            continue;
        };
        let bytes =
            std::fs::read(entry.path()).map_err(Error::file("read", path::as_path(name)))?;
        let file = Code::new(path, kind, Source::from_file("", &bytes).text.clone());
        // Lisp, man pages and LLVM use the suffixes of grammars too.
        if file.products().is_empty() || file.text.lines().any(|line| line.starts_with(b"%%")) {
            code.push(file);
        }
    }
    code.retain(|file| !file.is_for_other_system());
    // A fuzzing engine brings its own `main`, and its own way to build.
    code.retain(|file| !(file.is_source() && file.text.contains_str("int LLVMFuzzerTestOneInput")));
    keep_one_of_each_header(&mut code);
    let stripped: Vec<Stripped> = code.iter().map(|file| Stripped::new(&file.text)).collect();
    let by_name = ByName::new(&code);
    let starts_program = |(file, text): (&Code, &Stripped)| {
        if fortran::form_of(path::split_suffix(&file.path).1).is_some() {
            return has_fortran_program(&file.text);
        }
        let headers = || by_name.headers_of(file).into_iter().map(|index| &stripped[index]);
        file.is_source() && has_main(text, &headers().collect::<Vec<_>>())
    };
    let mains: Vec<bool> = code.iter().zip(&stripped).map(starts_program).collect();
    code.iter_mut().zip(mains).for_each(|(file, has_main)| file.has_main = has_main);
    Ok(code)
}

/// What a file is, with the name under which other code knows it.
fn classify(name: &[u8]) -> Option<(&[u8], Kind)> {
    let suffix = path::split_suffix(name).1;
    if [C_SUFFIXES, CXX_SUFFIXES].iter().any(|suffixes| has_suffix(name, suffixes))
        || Language::is_interface_suffix(suffix)
        || fortran::form_of(suffix).is_some()
        || GRAMMARS.iter().any(|(suffix, _)| name.ends_with_str(suffix))
    {
        return Some((name, Kind::Source));
    }
    match TEMPLATE_SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix.as_bytes())) {
        Some(header) => Some((header, Kind::Configured(name.into()))),
        None => Some((name, Kind::Header)),
    }
    .filter(|(header, _)| has_suffix(header, HEADER_SUFFIXES))
}

/// Settles where each generated file comes from. A parser that is checked in gives way to its
/// grammar, but a header that is checked in beside its template is the one that compilers will find.
fn keep_one_of_each_header(code: &mut Vec<Code>) {
    let generated: Vec<Vec<u8>> = code.iter().flat_map(Code::products).collect();
    code.retain(|file| !generated.iter().any(|product| *product == file.path));
    let headers = generated.iter().filter(|product| has_suffix(product, HEADER_SUFFIXES));
    code.extend(headers.map(|header| Code::new(header, Kind::Generated, Vec::new())));

    let included: HashSet<BString> =
        code.iter().flat_map(|file| &file.includes).map(|(name, _)| name.clone()).collect();
    let mut taken: HashSet<BString> = HashSet::default();
    let own_names: HashSet<BString> = code
        .iter()
        .filter(|file| file.kind == Kind::Header)
        .map(|file| file.path.clone())
        .collect();
    code.retain_mut(|file| {
        let Kind::Configured(_) = file.kind else { return true };
        let is_its_name = |name: &&BString| path::split(name).1 == path::split(&file.path).1;
        let Some(name) = included.iter().filter(is_its_name).max_by_key(|it| (it.len(), *it))
        else {
            return false;
        };
        // `cmake/config.h.in` may be for `#include <demo/config.h>`.
        if !file.path.ends_with(name) && !name.starts_with(b".") {
            file.path = name.clone();
        }
        !own_names.contains(&file.path) && taken.insert(name.clone())
    });
}
