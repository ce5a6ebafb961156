//! Works out which programs, tests and libraries a project's files make.

use std::collections::BTreeSet;
use std::path::Path;

use bstr::{BString, ByteSlice};
use foldhash::HashSet;

use super::code::{ByName, Code, Kind};
use crate::graph::path;

pub struct Layout<'a> {
    /// Each program's sources, of which the first has `main`.
    pub programs: Vec<Vec<&'a Code>>,
    /// The sources that every program may use.
    pub library: Vec<&'a Code>,
    /// The sources that only tests and examples may use.
    pub support: Vec<&'a Code>,
    /// The headers to install, each with its directory under `include`.
    pub public_headers: Vec<(&'a Code, &'a [u8])>,
}

impl Code {
    pub fn is_installed(&self) -> bool {
        !self.is_for_tests() && !self.is_example()
    }
}

impl<'a> Layout<'a> {
    pub fn of(code: &'a [Code]) -> Self {
        let (mains, others): (Vec<&Code>, Vec<&Code>) =
            compiled_sources(code).partition(|file| file.has_main);
        // `src/test_mode.c` is part of the product, but `tests/util.c` is not.
        let is_support = |file: &&Code| {
            let is_beside = |other: &Code| other.directory() == file.directory();
            !file.is_installed()
                && code.iter().filter(|it| is_beside(it)).all(|it| !it.is_installed())
        };
        let (mut support, mut library): (Vec<&Code>, Vec<&Code>) =
            others.into_iter().partition(is_support);
        let has_interface = code.iter().any(|file| file.path.starts_with(b"include/"));
        let (mut programs, shared_directories) = (Vec::new(), shared_directories(code));
        for &main in &mains {
            let owns_directory = owns_directory(main, &mains, &shared_directories);
            let is_below = |file: &Code| is_under(&file.path, main.directory());
            let mut sources = vec![main];
            if main.is_installed() {
                let is_own =
                    |file: &mut &Code| mains.len() == 1 || (owns_directory && is_below(file));
                sources.extend(library.extract_if(.., is_own));
            } else if owns_directory {
                sources.extend(support.extract_if(.., |file| is_below(file)));
            }
            programs.push(sources);
        }
        let is_library = !mains.iter().any(|main| main.is_installed());
        let public_headers = match has_interface {
            true if is_library || !library.is_empty() => headers_under_include(code),
            false if is_library => headers_of_users(code, &mains),
            _ => Vec::new(),
        };
        Self { programs, library, support, public_headers }
    }
}

/// The sources, less those that another file includes.
fn compiled_sources(code: &[Code]) -> impl Iterator<Item = &Code> {
    // A test includes a source to reach its static functions, and the product still needs it.
    let mut included = BTreeSet::new();
    for file in code {
        let is_beside = |name| path::as_path(&path::join(file.directory(), name)).exists();
        let names = file.includes.iter().map(|(name, _)| path::split(name).1);
        included.extend(
            names.filter(|&name| !file.is_test() || (is_beside(name) && file.directory() != b".")),
        );
    }
    code.iter()
        .filter(move |file| file.is_source() && !included.contains(path::split(&file.path).1))
}

fn headers_under_include(code: &[Code]) -> Vec<(&Code, &[u8])> {
    let headers =
        code.iter().filter(|file| !file.is_source() && file.path.starts_with(b"include/"));
    headers.map(|file| (file, &file.directory()["include".len()..])).collect()
}

/// With no `include/`, the library's interface is what its tests and examples include; or, if there
/// are none, every header of the top directory.
fn headers_of_users<'a>(code: &'a [Code], mains: &[&Code]) -> Vec<(&'a Code, &'a [u8])> {
    let by_name = ByName::new(code);
    let used: HashSet<usize> = mains.iter().flat_map(|main| by_name.headers_of(main)).collect();
    let is_public = |&(index, file): &(usize, &Code)| match mains {
        [] => file.kind == Kind::Header && file.directory() == b".",
        _ => used.contains(&index) && file.is_installed(),
    };
    let mut names = HashSet::default();
    let headers = code.iter().enumerate().filter(is_public).map(|(_, file)| (file, &b""[..]));
    headers.filter(|(file, _)| names.insert(path::split(&file.path).1)).collect()
}

/// The directories in which the `#include` lines find the project's headers.
pub fn include_path(code: &[Code]) -> BTreeSet<&[u8]> {
    let mut wanted = BTreeSet::new();
    for file in code {
        let directory = path::as_path(file.directory());
        for (name, is_angled) in &file.includes {
            // A project header must not shadow a system header of the same name.
            let first_place = if *is_angled { Path::new("/usr/include") } else { directory };
            if !first_place.join(path::as_path(name)).exists() {
                wanted.insert(name);
            }
        }
    }
    let directory_with = |name: &BString| {
        code.iter().find_map(|file| match file.path.strip_suffix(name.as_bytes())? {
            [] => Some(&b"."[..]),
            directory => directory.strip_suffix(b"/"),
        })
    };
    // An older release of the project may be installed, with headers of the same names.
    let interface =
        code.iter().any(|it| it.path.starts_with(b"include/")).then_some(&b"include"[..]);
    wanted.into_iter().filter_map(directory_with).chain(interface).collect()
}

fn is_under(file: &[u8], directory: &[u8]) -> bool {
    directory == b"." || file.strip_prefix(directory).is_some_and(|rest| rest.starts_with(b"/"))
}

/// The directories that hold a header which a file outside them includes.
fn shared_directories(code: &[Code]) -> HashSet<&[u8]> {
    let by_name = ByName::new(code);
    let mut shared = HashSet::default();
    for file in code {
        for (name, _) in &file.includes {
            // Of several headers with one name, each program is taken to mean its own.
            if let [index] = by_name.candidates(name) {
                let directories =
                    path::as_path(code[*index].directory()).ancestors().map(path::as_bytes);
                shared.extend(directories.filter(|directory| !is_under(&file.path, directory)));
            }
        }
    }
    shared
}

/// Whether every file in the directory of `main` belongs to that program alone. Two programs may
/// each define a function of the same name, and from a shared archive both would get the first.
fn owns_directory(main: &Code, mains: &[&Code], shared: &HashSet<&[u8]>) -> bool {
    let directory = main.directory();
    !matches!(directory, b"src" | b"source" | b"lib")
        && !shared.contains(directory)
        && mains.iter().filter(|other| is_under(&other.path, directory)).count() == 1
}
