//! `--init`: a first Construct, from the C and C++ files under the current directory.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use bstr::{BString, ByteSlice};
use walkdir::{DirEntry, WalkDir};

use super::Error;
use super::tree::DEFAULT_SCRIPT;
use crate::graph::path;
use crate::scan::Includes;

const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cpp", ".cxx", ".c++"];
const HEADER_SUFFIXES: &[&str] = &[".h", ".hh", ".hpp", ".hxx", ".inc"];
/// A system header, and what a program that includes it must link.
const LIBRARIES: &[(&str, &str)] =
    &[("math.h", "-lm"), ("pthread.h", "-lpthread"), ("thread", "-lpthread")];
const LINE_WIDTH: usize = 80;

struct Code {
    path: BString,
    /// Each name, and whether it is in angle brackets.
    includes: Vec<(BString, bool)>,
    has_main: bool,
}

pub fn run() -> Result<i32, Error> {
    if Path::new(DEFAULT_SCRIPT).symlink_metadata().is_ok() {
        return Err(Error::ScriptExists);
    }
    let here = std::env::current_dir().map_err(Error::file("find", "the current directory"))?;
    let project = here.file_name().map_or(&b"program"[..], |name| path::as_bytes(name.as_ref()));
    let script = compose(&read_code()?, project).ok_or(Error::NoSources)?;
    std::fs::File::create_new(DEFAULT_SCRIPT)
        .and_then(|mut file| file.write_all(&script))
        .map_err(Error::file("write", DEFAULT_SCRIPT))?;
    super::print(b"cons: wrote Construct; run `cons` to build.\n");
    Ok(0)
}

fn has_suffix(file: &[u8], suffixes: &[&str]) -> bool {
    suffixes.iter().any(|suffix| file.ends_with(suffix.as_bytes()))
}

fn is_source(file: &[u8]) -> bool {
    file.ends_with(b".c") || has_suffix(file, CXX_SUFFIXES)
}

fn read_code() -> Result<Vec<Code>, Error> {
    // Other tools' build directories hold sources that are no part of the project.
    let is_wanted = |entry: &DirEntry| {
        let is_marked = |mark: &&str| entry.path().join(mark).exists();
        !path::as_bytes(entry.file_name().as_ref()).starts_with(b".")
            && !["CMakeCache.txt", "CACHEDIR.TAG", "meson-info"].iter().any(is_marked)
    };
    let mut code = Vec::new();
    let entries = WalkDir::new(".").min_depth(1).sort_by_file_name().into_iter();
    for entry in entries.filter_entry(is_wanted).flatten() {
        let name = &path::as_bytes(entry.path())["./".len()..];
        if (is_source(name) || has_suffix(name, HEADER_SUFFIXES)) && entry.path().is_file() {
            let text = std::fs::read(entry.path());
            let text = text.map_err(Error::file("read", path::as_path(name)))?;
            let found = Includes::find(&text);
            let includes = found.iter().map(|(name, style)| (name.into(), style.is_angled()));
            let has_main = defines_main(&text);
            code.push(Code { path: name.into(), includes: includes.collect(), has_main });
        }
    }
    Ok(code)
}

fn defines_main(text: &[u8]) -> bool {
    let code = without_comments_and_strings(text);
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

fn without_comments_and_strings(mut text: &[u8]) -> Vec<u8> {
    let mut code = Vec::new();
    loop {
        let past = |end: &str| text[2..].find(end).map_or(text.len(), |at| 2 + at + end.len());
        let skipped = match text {
            [] => return code,
            [b'/', b'/', ..] => past("\n"),
            [b'/', b'*', ..] => past("*/"),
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

/// The directories in which the `#include` lines find the project's headers.
fn include_path(code: &[Code]) -> BTreeSet<&[u8]> {
    let mut wanted = BTreeSet::new();
    for file in code {
        let directory = path::as_path(path::split(&file.path).0);
        for (name, is_angled) in &file.includes {
            // A system header must not be hidden by a namesake in the project.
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
    if code.iter().any(|file| has_suffix(&file.path, CXX_SUFFIXES)) {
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

fn compose(code: &[Code], project: &[u8]) -> Option<Vec<u8>> {
    let included: BTreeSet<&[u8]> =
        code.iter().flat_map(|file| &file.includes).map(|(name, _)| path::split(name).1).collect();
    let is_compiled =
        |file: &&Code| is_source(&file.path) && !included.contains(path::split(&file.path).1);
    let (mains, others): (Vec<&Code>, Vec<&Code>) =
        code.iter().filter(is_compiled).partition(|file| file.has_main);

    let mut script = environment(code);
    let mut stems = BTreeSet::new();
    let mut input = |file: &Code| {
        if stems.insert(path::split_suffix(&file.path).0.to_vec()) {
            return quote(&file.path);
        }
        // `a.c` and `a.cc` can't both become `a.o`.
        let object = quote(&[&file.path[..], b".o"].concat());
        [b"$env->Object(", &object[..], b", ", &quote(&file.path), b")"].concat()
    };
    let mut shared: Vec<Vec<u8>> = others.into_iter().map(&mut input).collect();
    let mut products = Vec::new();
    if mains.len() != 1 && !shared.is_empty() {
        let library = [b"lib", project.strip_prefix(b"lib").unwrap_or(project), b".a"].concat();
        script.extend(statement("Library $env", &[vec![quote(&library)], shared].concat()));
        shared = vec![quote(&library)];
        products.extend(mains.is_empty().then_some(library));
    }
    for main in mains {
        let name = program_name(&main.path, project, &products);
        let items = [vec![quote(&name), input(main)], shared.clone()].concat();
        script.extend(statement("Program $env", &items));
        products.push(name);
    }
    // `Default` expands no variables.
    let defaults: Vec<_> = products.iter().map(|name| quote(name).replace("%%", "%")).collect();
    script.extend(statement("Default", &defaults));
    (!products.is_empty()).then_some(script)
}
