//! Works out which programs a project's files make, and writes the Construct for them.

use std::collections::BTreeSet;
use std::path::Path;

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::code::Code;
use crate::cli::tree::DEFAULT_SCRIPT;
use crate::graph::path;

/// A system header, and what a program that includes it must link.
const LIBRARIES: &[(&str, &str)] =
    &[("math.h", "-lm"), ("pthread.h", "-lpthread"), ("thread", "-lpthread")];
const LINE_WIDTH: usize = 80;
/// More sources of one kind in a directory than this are named by a pattern.
const MOST_NAMES: usize = 4;

/// The directories in which the `#include` lines find the project's headers.
fn include_path(code: &[Code]) -> BTreeSet<&[u8]> {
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
    wanted.into_iter().filter_map(directory_with).collect()
}

/// A Perl string that a script takes for just this file name.
fn quote(name: &[u8]) -> Vec<u8> {
    let guard = if matches!(name, [b'#' | b'!', ..]) { "./" } else { "" };
    let name = name.replace("\\", "\\\\").replace("'", "\\'").replace("%", "%%");
    [b"'", guard.as_bytes(), &name, b"'"].concat()
}

/// A statement that ends in a list: on one line if it fits, or else with a line for each item.
fn statement(head: &str, items: &[Vec<u8>]) -> Vec<u8> {
    let fits = head.len() + items.iter().map(|item| item.len() + 2).sum::<usize>() <= LINE_WIDTH;
    let list = bstr::join(if fits { ", " } else { ",\n    " }, items);
    [head.as_bytes(), b" ", &list, b";\n"].concat()
}

fn environment(code: &[Code]) -> Vec<u8> {
    let mut variables = vec![b"CFLAGS  => '-O2 -Wall'".to_vec()];
    if code.iter().any(Code::is_cxx) {
        variables.push(b"CXX     => 'c++'".to_vec());
    }
    let directories: Vec<_> = include_path(code).into_iter().map(quote).collect();
    if !directories.is_empty() {
        variables.push([b"CPPPATH => [", &bstr::join(", ", directories)[..], b"]"].concat());
    }
    let includes = || code.iter().flat_map(|file| &file.includes);
    let needed = LIBRARIES.iter().filter(|(header, _)| includes().any(|(name, _)| name == header));
    let libraries: BTreeSet<&str> = needed.map(|(_, library)| *library).collect();
    if !libraries.is_empty() {
        variables.push([b"LIBS    => '", &bstr::join(" ", libraries)[..], b"'"].concat());
    }
    variables.push(b"ENV     => { PATH => $ENV{PATH} }".to_vec());
    [b"$env = new cons(\n    ", &bstr::join(",\n    ", variables)[..], b",\n);\n\n"].concat()
}

/// A name for the program of `main` that is no directory's, and no other file's.
fn program_name(main: &[u8], project: &[u8], taken: &[Vec<u8>]) -> Vec<u8> {
    let beside = path::split_suffix(main).0;
    let (directory, stem) = path::split(beside);
    let name = match (stem, path::split(directory).1) {
        (b"main", b"" | b"." | b"src" | b"source") => project,
        (b"main", parent) => parent,
        _ => stem,
    };
    // A program of that name from an earlier build may be replaced; anything else may not.
    let is_free = |name: &Vec<u8>| {
        let file = path::as_path(name);
        let is_program = || std::fs::read(file).is_ok_and(|bytes| bytes.starts_with(b"\x7fELF"));
        !taken.contains(name)
            && name != DEFAULT_SCRIPT.as_bytes()
            && (!file.exists() || is_program())
    };
    let numbered = (2..).map(|number| [beside, format!("-{number}").as_bytes()].concat());
    [name.to_vec(), beside.to_vec()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
}

/// An archive that is here already may be somebody else's work.
fn library_name(project: &[u8]) -> Vec<u8> {
    let stem = project.strip_prefix(b"lib").unwrap_or(project);
    let endings = [String::new()].into_iter().chain((2..).map(|number| format!("-{number}")));
    let mut names = endings.map(|ending| [b"lib", stem, ending.as_bytes(), b".a"].concat());
    names.find(|name| !path::as_path(name).exists()).unwrap_or_default()
}

fn is_under(file: &[u8], directory: &[u8]) -> bool {
    directory == b"." || file.strip_prefix(directory).is_some_and(|rest| rest.starts_with(b"/"))
}

/// The directories that hold a header which a file outside them includes.
fn shared_directories(code: &[Code]) -> HashSet<&[u8]> {
    let mut by_name: HashMap<&[u8], Vec<&Code>> = HashMap::default();
    code.iter().for_each(|file| by_name.entry(path::split(&file.path).1).or_default().push(file));
    let mut shared = HashSet::default();
    for file in code {
        for (name, _) in &file.includes {
            // Of several headers with one name, each program is taken to mean its own.
            if let Some([header]) = by_name.get(path::split(name).1).map(Vec::as_slice) {
                let directories = path::as_path(header.directory()).ancestors().map(path::as_bytes);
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

/// A pattern that finds `file` and the others of its kind beside it.
fn pattern_for(file: &Code) -> Vec<u8> {
    path::join(file.directory(), &[b"*", path::split_suffix(&file.path).1].concat())
}

/// `a.c` and `a.cc` can't both become `a.o`.
fn has_object_name_clash(file: &Code, code: &[&Code]) -> bool {
    let stem = path::split_suffix(&file.path).0;
    let earlier = code.iter().take_while(|other| other.path != file.path);
    earlier.filter(|other| other.is_source()).any(|other| path::split_suffix(&other.path).0 == stem)
}

/// The items of a list that names these sources.
fn inputs(sources: &[&Code], code: &[Code]) -> Vec<Vec<u8>> {
    let mut kinds: IndexMap<Vec<u8>, Vec<&Code>> = IndexMap::new();
    sources.iter().for_each(|file| kinds.entry(pattern_for(file)).or_default().push(file));
    let mut items = Vec::new();
    for (pattern, wanted) in kinds {
        let beside: Vec<&Code> =
            code.iter().filter(|file| file.directory() == wanted[0].directory()).collect();
        let is_plain = |file: &&Code| {
            file.path.find_byteset("*?[{\\%#!").is_none() && !has_object_name_clash(file, &beside)
        };
        let is_unwanted = |file: &&&Code| {
            pattern_for(file) == pattern && !wanted.iter().any(|other| other.path == file.path)
        };
        let has_pattern = wanted.len() > MOST_NAMES && beside.iter().all(is_plain);
        let glob = [b"Glob(", &quote(&pattern)[..], b")"].concat();
        match beside.iter().filter(is_unwanted).collect::<Vec<_>>()[..] {
            [] if has_pattern => items.push(glob),
            [other] if has_pattern => {
                items.push([b"grep($_ ne ", &quote(&other.path)[..], b", ", &glob, b")"].concat())
            }
            _ => items.extend(wanted.iter().map(|file| input(file, &beside))),
        }
    }
    items
}

fn input(file: &Code, beside: &[&Code]) -> Vec<u8> {
    if !has_object_name_clash(file, beside) {
        return quote(&file.path);
    }
    let object = quote(&[&file.path[..], b".o"].concat());
    [b"$env->Object(", &object[..], b", ", &quote(&file.path), b")"].concat()
}

pub fn compose(code: &[Code], project: &[u8]) -> Option<Vec<u8>> {
    // A test includes a source to reach its static functions, and a program still needs it.
    let has_program = code.iter().any(|file| file.has_main && !file.is_test());
    let mut included = BTreeSet::new();
    for file in code {
        let is_beside = |name| path::as_path(&path::join(file.directory(), name)).exists();
        let names = file.includes.iter().map(|(name, _)| path::split(name).1);
        included.extend(names.filter(|&name| !(has_program && file.is_test()) || is_beside(name)));
    }
    let is_compiled =
        |file: &&Code| file.is_source() && !included.contains(path::split(&file.path).1);
    let (mains, mut shared): (Vec<&Code>, Vec<&Code>) =
        code.iter().filter(is_compiled).partition(|file| file.has_main);
    let (mut programs, shared_directories) = (Vec::new(), shared_directories(code));
    for &main in &mains {
        let owns_directory = owns_directory(main, &mains, &shared_directories);
        let is_own = |file: &mut &Code| {
            mains.len() == 1 || (owns_directory && is_under(&file.path, main.directory()))
        };
        programs.push([main].into_iter().chain(shared.extract_if(.., is_own)).collect::<Vec<_>>());
    }

    let (mut script, mut products) = (environment(code), Vec::new());
    let library = library_name(project);
    let libraries = Vec::from_iter((!shared.is_empty()).then(|| quote(&library)));
    if !shared.is_empty() {
        script.extend(statement(
            "Library $env",
            &[libraries.clone(), inputs(&shared, code)].concat(),
        ));
        products.extend(mains.is_empty().then_some(library));
    }
    for sources in programs {
        let name = program_name(&sources[0].path, project, &products);
        let items = [vec![quote(&name)], inputs(&sources, code), libraries.clone()].concat();
        script.extend(statement("Program $env", &items));
        products.push(name);
    }
    // `Default` expands no variables.
    let defaults: Vec<_> = products.iter().map(|name| quote(name).replace("%%", "%")).collect();
    script.extend(statement("Default", &defaults));
    (!products.is_empty()).then_some(script)
}
