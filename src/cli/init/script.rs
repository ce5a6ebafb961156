//! Writes the Construct for a project's layout.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use indexmap::IndexMap;

use super::code::{Code, Kind};
use super::config;
use super::layout::{Layout, include_path};
use crate::graph::{ALL_TESTS, path};

/// A system header, and what a program that includes it must link.
const LIBRARIES: &[(&str, &str)] =
    &[("math.h", "-lm"), ("pthread.h", "-lpthread"), ("thread", "-lpthread")];
const LINE_WIDTH: usize = 80;
/// More sources of one kind in a directory than this are named by a pattern.
const MOST_NAMES: usize = 4;

/// A Perl string that a script takes for just this file name.
pub fn quote(name: &[u8]) -> Vec<u8> {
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

/// A Perl string for text that is no file name.
fn quote_text(text: &[u8]) -> Vec<u8> {
    [b"'", &text.replace("\\", "\\\\").replace("'", "\\'")[..], b"'"].concat()
}

fn environment(code: &[Code]) -> Vec<u8> {
    let mut script = b"$env = new cons();\n".to_vec();
    let mut append = |variable: &str, value: &[u8]| {
        script.extend([b"Append $env ", variable.as_bytes(), b" => ", value, b";\n"].concat());
    };
    let directories: Vec<_> = include_path(code).into_iter().map(quote).collect();
    if !directories.is_empty() {
        append("CPPPATH", &[b"[", &bstr::join(", ", directories)[..], b"]"].concat());
    }
    let has_config = code
        .iter()
        .any(|it| matches!(it.kind, Kind::Configured(_)) && it.path.ends_with(b"config.h"));
    if has_config && code.iter().any(|file| file.text.contains_str("HAVE_CONFIG_H")) {
        append("CPPFLAGS", b"'-DHAVE_CONFIG_H'");
    }
    if code.iter().any(Code::imports_std) {
        append("CXXFLAGS", b"'-std=c++23'");
    } else if code.iter().any(Code::uses_cxx_modules) {
        append("CXXFLAGS", b"'-std=c++20'");
    }
    if let libraries @ [_, ..] = &system_libraries(code)[..] {
        append("LIBS", libraries);
    }
    script
}

/// The value of `LIBS`, or nothing.
fn system_libraries(code: &[Code]) -> Vec<u8> {
    let includes = || code.iter().flat_map(|file| &file.includes);
    let needed = LIBRARIES.iter().filter(|(header, _)| includes().any(|(name, _)| name == header));
    let libraries: BTreeSet<&str> = needed.map(|(_, library)| *library).collect();
    if libraries.is_empty() { Vec::new() } else { quote_text(&bstr::join(" ", libraries)) }
}

/// A name for the program of `main` that is no directory's, no other program's and no alias.
fn program_name(main: &Code, project: &[u8], taken: &[Vec<u8>]) -> Vec<u8> {
    let beside = path::split_suffix(&main.path).0;
    let (directory, stem) = path::split(beside);
    let name = match (stem, path::split(directory).1) {
        _ if !main.is_installed() => beside,
        (b"main", b"" | b"." | b"app" | b"src" | b"source") => project,
        (b"main", parent) => parent,
        _ => stem,
    };
    let is_free = |name: &Vec<u8>| {
        !taken.contains(name)
            && !path::as_path(name).is_dir()
            && ![ALL_TESTS, "install"].iter().any(|alias| name == alias.as_bytes())
    };
    let numbered = (2..).map(|number| [beside, format!("-{number}").as_bytes()].concat());
    let names = [name.to_vec(), path::seen_from(directory, name), beside.to_vec()];
    // Installed programs end in one directory.
    let is_distinct = |name: &Vec<u8>| {
        !main.is_installed()
            || taken.iter().all(|other| path::split(other).1 != path::split(name).1)
    };
    let usable = |name: &Vec<u8>| is_free(name) && is_distinct(name);
    names[..1 + 2 * usize::from(main.is_installed())]
        .iter()
        .cloned()
        .chain(numbered)
        .find(usable)
        .unwrap_or_default()
}

/// A pattern that finds `file` and the others of its kind beside it.
fn pattern_for(file: &Code) -> Vec<u8> {
    path::join(file.directory(), &[b"*", path::split_suffix(&file.path).1].concat())
}

/// `a.c` and `a.cc` can't both become `a.o`.
fn has_object_name_clash(file: &Code, code: &[&Code]) -> bool {
    let stem = path::split_suffix(&file.path).0;
    let earlier = code.iter().take_while(|other| other.path != file.path);
    file.is_source()
        && earlier
            .filter(|other| other.is_source())
            .any(|other| path::split_suffix(&other.path).0 == stem)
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

/// The library, with what its users need once it is installed.
fn library(layout: &Layout, code: &[Code], project: &[u8]) -> Vec<u8> {
    let mut script = Vec::new();
    let has_code = !layout.library.is_empty();
    let is_installed = !layout.public_headers.is_empty()
        || !layout.programs.iter().any(|sources| sources[0].is_installed());
    let has_modules = is_installed && layout.library.iter().any(|it| it.defines_fortran_module());
    if has_code {
        let name = quote(&[b"lib", project.strip_prefix(b"lib").unwrap_or(project)].concat());
        let items = [vec![name], inputs(&layout.library, code)].concat();
        let environment = if has_modules { "{$env->clone(FMODDIR => 'modules')}" } else { "$env" };
        script.extend(statement(&format!("($lib) = StaticLibrary {environment}"), &items));
    }
    if has_code && is_installed {
        if let libraries @ [_, ..] = &system_libraries(code)[..] {
            script.extend([b"Provide $lib, LIBS => ", libraries, b";\n"].concat());
        }
        script.extend(b"Deploy $env 'lib', $lib;\n");
        let description = quote_text(&[b"The ", project, b" library"].concat());
        let mut keys = [b"description => ", &description[..]].concat();
        if has_modules {
            let name = quote_text(project);
            script.extend(
                [b"Deploy $env 'include', 'modules', { name => ", &name[..], b" };\n"].concat(),
            );
            keys.extend([b", subdirs => ", &name[..]].concat());
        }
        script.extend([b"PkgConfigFile $env $lib, ", &keys[..], b";\n"].concat());
    }
    let mut directories: IndexMap<&[u8], Vec<&Code>> = IndexMap::new();
    layout
        .public_headers
        .iter()
        .for_each(|&(file, below)| directories.entry(below).or_default().push(file));
    for (below, headers) in directories {
        let (written, made): (Vec<&Code>, Vec<&Code>) =
            headers.iter().partition(|it| it.kind == Kind::Header);
        let made = made.iter().map(|header| quote(&header.path)).collect();
        let items =
            [vec![quote(&[b"include", below].concat())], inputs(&written, code), made].concat();
        script.extend(statement("Deploy $env", &items));
    }
    script
}

/// The programs to install, and then the examples and the tests.
fn programs(layout: &Layout, code: &[Code], project: &[u8]) -> [Vec<u8>; 2] {
    let (mut products, mut others, mut names) = (Vec::new(), Vec::new(), Vec::new());
    let library = Vec::from_iter((!layout.library.is_empty()).then(|| b"$lib".to_vec()));
    let mut support = Vec::new();
    if !layout.support.is_empty() && layout.programs.iter().any(|it| !it[0].is_installed()) {
        let items = [vec![b"'test-support'".to_vec()], inputs(&layout.support, code)].concat();
        others.extend(statement("($support) = StaticLibrary $env", &items));
        support.push(b"$support".to_vec());
    }
    let (mut labels, mut alike) = (BTreeSet::new(), IndexMap::<_, Vec<_>>::new());
    for sources in &layout.programs {
        let (main, name) = (sources[0], program_name(sources[0], project, &names));
        let libraries = [if main.is_installed() { &[] } else { &support[..] }, &library].concat();
        let items = [&[quote(&name)], &inputs(sources, code)[..], &libraries].concat();
        if main.is_installed() {
            products.extend(statement("Deploy $env 'bin', Program $env", &items));
        } else if main.is_test() {
            let label = match path::split(&name) {
                (directory, b"main") if directory != b"." => path::split(directory).1,
                (_, stem) => stem,
            };
            let label = if labels.contains(label) { name.clone() } else { label.to_vec() };
            let (stem, suffix) = path::split_suffix(&main.path);
            let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./".contains(byte);
            if sources.len() == 1
                && stem == name
                && label == path::split(stem).1
                && stem.iter().all(is_plain)
            {
                alike.entry((main.directory(), suffix, libraries)).or_default().push(label.clone());
            } else {
                let head = format!("Test $env {}, Program $env", quote_text(&label).as_bstr());
                others.extend(statement(&head, &items));
            }
            labels.insert(label);
        } else {
            others.extend(statement("Program $env", &items));
        }
        names.push(name);
    }
    for ((directory, suffix, libraries), stems) in alike {
        others.extend(tests_of_one_source(directory, suffix, &libraries, &stems));
    }
    [products, others]
}

/// One statement for the tests that differ only in the stems of their sources.
fn tests_of_one_source(
    directory: &[u8],
    suffix: &[u8],
    libraries: &[Vec<u8>],
    stems: &[Vec<u8>],
) -> Vec<u8> {
    if let [stem] = stems {
        let program = path::seen_from(directory, stem);
        let items = [&[quote(&program), quote(&[&program, suffix].concat())], libraries].concat();
        return statement(&format!("Test $env '{}', Program $env", stem.as_bstr()), &items);
    }
    let program = path::seen_from(directory, b"$_");
    let (program, suffix) = (program.as_bstr(), suffix.as_bstr());
    let items =
        [&[format!("\"{program}\", \"{program}{suffix}\"").into_bytes()], libraries].concat();
    let mut lines = vec![
        [b"Test $env $_, Program $env ", &bstr::join(", ", items)[..]].concat(),
        b"    for qw(".to_vec(),
    ];
    for stem in stems {
        match lines.last_mut().filter(|line| line.len() + stem.len() < LINE_WIDTH) {
            Some(line) => line.extend([b" ", &stem[..]].concat()),
            None => lines.push([b"        ", &stem[..]].concat()),
        }
    }
    [bstr::join("\n", lines), b" );\n".to_vec()].concat()
}

/// Gives `None` if there is nothing to compile.
pub fn compose(code: &[Code], project: &[u8], version: &str) -> Option<Vec<u8>> {
    let layout = Layout::of(code);
    if layout.programs.is_empty() && layout.library.is_empty() {
        return None;
    }
    let configure = |file: &Code| match &file.kind {
        Kind::Configured(template) => config::statement(&file.path, template, &file.text),
        _ => Vec::new(),
    };
    let headers = bstr::concat(code.iter().map(configure));
    let name = quote_text(project).to_str_lossy().into_owned();
    let opening = if headers.contains_str("$name") || headers.contains_str("$version") {
        format!("($name, $version) = ({name}, '{version}');\nProject $name, version => $version;\n")
    } else {
        format!("Project {name}, version => '{version}';\n")
    };
    let [products, tests] = programs(&layout, code, project);
    let parts = [
        opening.into_bytes(),
        environment(code),
        headers,
        library(&layout, code, project),
        products,
        tests,
    ];
    Some(bstr::join("\n", parts.iter().filter(|part| !part.is_empty())))
}
