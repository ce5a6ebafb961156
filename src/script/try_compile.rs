//! Compiles a small test program with an environment's own commands, for a configure check.
//!
//! The result is cached with every file that could change it: the tools, the headers that were
//! read, and each place where a header or a library would be found if it appeared.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::io::Write;
use std::process::{Command, ExitStatus, Output, Stdio};
use std::sync::Mutex;

use bstr::ByteSlice;

use super::environment::{Environment, LINK_DRIVER};
use super::state::ScriptState;
use crate::graph::render::{Piece, RenderContext, RenderError, Renderer, SearchFlags};
use crate::graph::template::escape;
use crate::graph::{NodeId, Nodes, ProcessEnvironment, Template, path, quote};
use crate::lang::{Result, Unwind};
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR};
use crate::platform::process::{self, Arguments, SHELL};
use crate::platform::{OsStrExt, paths};
use crate::scan::tools::{LIBRARY_SUFFIXES, is_cl};
use crate::scan::{CompilerFlags, ShellLine, TOOL_VARIABLES, depfile, reported};
use crate::store::Digest;
use crate::store::check_cache::{CheckCache, transcript};
use crate::store::disk::reason;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    C,
    Cxx,
}

pub struct TryCompile<'a> {
    pub state: &'a mut ScriptState,
    pub environment: Environment,
    pub source: Vec<u8>,
    pub language: Language,
    /// What to add to `LIBS`; `None` to compile without linking.
    pub libraries: Option<Vec<u8>>,
    /// A warning that quotes one of these is a failure. Even with `-Werror`, GCC only warns of a
    /// flag for another language.
    pub tried_flags: &'a [Vec<u8>],
}

/// A process with exactly the environment's `ENV`, at the top of the tree.
pub fn command_in(state: &ScriptState, environment: &Environment, program: &OsStr) -> Command {
    crate::snapshot::forgo();
    let variables = environment.process();
    let mut command = process::command_for(program, variables.get(b"PATH").map(OsStr::from_bytes));
    command.env_clear().envs(variables.os_pairs()).stdin(Stdio::null());
    command.current_dir(path::as_path(&state.graph.nodes.absolute_path(state.graph.nodes.top())));
    command
}

/// What a shell exits with when it can't find or start a program.
const NOT_STARTED: &[i32] = if IS_WINDOWS { &[9009] } else { &[126, 127] };

/// Whether a status is a compiler's verdict, and not that of a crash or of the shell.
fn is_verdict(code: i32) -> bool {
    // Microsoft's linker exits with the number of its error.
    (0..NOT_STARTED[0]).contains(&code)
}

/// Warns once for each cause, since every check of a script would meet the same one.
fn warn_of_compiler(line: &[u8], complaint: &[u8]) {
    static WARNED: Mutex<BTreeSet<Vec<u8>>> = Mutex::new(BTreeSet::new());
    let cause = complaint.trim().lines().next_back().or(line.fields().next()).unwrap_or_default();
    if WARNED.lock().is_ok_and(|mut warned| warned.insert(cause.to_vec())) {
        let warning = "cons: warning: a check can't start its compiler, and so answers no";
        crate::snapshot::forgo();
        let _ = writeln!(std::io::stderr(), "{warning} ({})", cause.as_bstr());
    }
}

impl TryCompile<'_> {
    pub fn succeeds(mut self) -> Result<bool> {
        let process = self.environment.process();
        let is_read = |name: &[u8]| {
            name == b"PATH" || TOOL_VARIABLES.iter().any(|known| known.as_bytes() == name)
        };
        let variables = process
            .0
            .iter()
            .filter(|(name, _)| is_read(name))
            .flat_map(|(name, value)| [name.to_vec(), value.to_vec()]);
        let question: Vec<Vec<u8>> = self
            .lines(b"/")?
            .into_iter()
            .chain(variables)
            .chain([self.source.clone()])
            .chain(self.tried_flags.to_vec())
            .collect();
        let key = Digest::md5(&bstr::join("\0", question));
        let invocation = &self.state.invocation;
        let cache =
            CheckCache::new(self.state.graph.nodes.absolute_path(self.state.graph.nodes.top()));
        if let Some(passed) = cache.get(key).filter(|_| !invocation.rereads) {
            self.state.check_log.add(&cache.transcript(key));
            return Ok(passed);
        }

        let failed = |error| Unwind::error(format!("can't run a check ({})", reason(&error)));
        let scratch = tempfile::tempdir()
            .and_then(|scratch| Ok((paths::absolute(scratch.path())?, scratch)))
            .map_err(failed)?;
        let directory = path::as_bytes(&scratch.0);
        let source = path::join(directory, self.source_name());
        std::fs::write(path::as_path(&source), &self.source).map_err(failed)?;
        let lines = self.lines(directory)?;
        let (mut status, mut has_warned) = (ExitStatus::default(), false);
        let quoted = self.source.lines().map(|line| [b"| ", line, b"\n"].concat());
        let mut log = bstr::concat(quoted);
        for line in &lines {
            if status.success() {
                let output = self.run(line).map_err(failed)?;
                log.extend(transcript(line, &output));
                status = output.status;
                if status.code().is_some_and(|code| NOT_STARTED.contains(&code)) {
                    warn_of_compiler(line, &output.stderr);
                }
                has_warned |= output.stderr.lines().any(|line| self.warns_of_tried_flag(line));
            }
        }
        self.state.check_log.add(&log);
        // A killed or missing compiler says nothing about the program, so that result is not cached.
        let (passed, is_inconclusive) =
            (status.success() && !has_warned, !status.code().is_some_and(is_verdict));
        if !self.state.invocation.writes_nothing && !is_inconclusive {
            let mut watched = self.dependency_paths(&lines, &source, &process);
            watched.retain(|file| !path::portable(file).starts_with(&path::portable(directory)));
            cache.put(key, passed, &watched, &log);
        }
        Ok(passed)
    }

    fn warns_of_tried_flag(&self, line: &[u8]) -> bool {
        let mut words = line.fields_with(|c| c.is_whitespace() || "'`‘’".contains(c));
        line.contains_str("warning")
            && words.any(|word| self.tried_flags.iter().any(|it| it == word))
    }

    fn source_name(&self) -> &'static [u8] {
        if self.language == Language::C { b"check.c" } else { b"check.cc" }
    }

    fn run(&self, line: &[u8]) -> std::io::Result<Output> {
        let mut command = command_in(self.state, &self.environment, SHELL.as_ref());
        process::add_arguments(&mut command, Arguments::Script(line));
        command.output()
    }

    /// The commands that compile, and perhaps link, in `directory`.
    fn lines(&mut self, directory: &[u8]) -> Result<Vec<Vec<u8>>> {
        let (compile, driver) =
            if self.language == Language::C { ("%CCCOM", "%CC") } else { ("%CXXCOM", "%CXX") };
        let (includes, library_flags) =
            (self.search_flags("CPPPATH", "INCDIR")?, self.search_flags("LIBPATH", "LIBDIR")?);
        let libraries = [
            self.libraries.as_deref().unwrap_or_default(),
            b" ",
            &self.environment.expand_variable("LIBS")?,
        ]
        .concat();
        let special = |name: &[u8]| match name {
            b"_IFLAGS" => Some(includes.clone()),
            b"_LDIRS" => Some(library_flags.clone()),
            b"LIBS" => Some(libraries.clone()),
            _ => (name == LINK_DRIVER.as_bytes()).then(|| driver.into()),
        };
        let mut nodes = Nodes::new(b"/nowhere");
        let products: [&[u8]; 2] =
            if IS_WINDOWS { [b"check.obj", b"check.exe"] } else { [b"check.o", b"check"] };
        let [source, object, program] = [self.source_name(), products[0], products[1]]
            .map(|name| nodes.lookup(nodes.top(), &path::join(directory, name)));
        let stages = [(compile, source, object), ("%LINKCOM", object, program)];
        let mut lines = Vec::new();
        for (variable, from, to) in &stages[..1 + usize::from(self.libraries.is_some())] {
            for line in self.environment.expand_with(variable.as_bytes(), &special)?.lines() {
                let template =
                    Template::parse(line.trim_start_with(|c| c == '@' || c.is_whitespace()));
                let mut renderer = Renderer {
                    targets: &[*to],
                    sources: &[*from],
                    context: &mut ScratchContext(&nodes),
                };
                let pieces = renderer.line(&template).map_err(|error| {
                    Unwind::error(format!("a check can't use {variable}: {error}"))
                })?;
                lines.push(quote::shell_line(&pieces));
            }
        }
        Ok(lines)
    }

    /// Checks run before `Link` has filled any build directory, so the flags name the directories
    /// where the files really are.
    fn search_flags(&mut self, variable: &str, affix: &str) -> Result<Vec<u8>> {
        let directories = self.state.search_path(&self.environment, variable)?;
        let graph = &mut self.state.graph;
        let places: Vec<NodeId> =
            directories.into_iter().flat_map(|directory| graph.places_of(directory)).collect();
        let flag = |place| {
            [
                format!(" %{{{affix}PREFIX}}").into(),
                escape::literal(&graph.nodes.native_path(place)),
                format!("%{{{affix}SUFFIX}}").into(),
            ]
            .concat()
        };
        Ok(bstr::concat(places.into_iter().map(flag)))
    }

    fn dependency_paths(
        &self,
        lines: &[Vec<u8>],
        source: &[u8],
        process: &ProcessEnvironment,
    ) -> BTreeSet<Vec<u8>> {
        let parsed: Vec<ShellLine> = lines.iter().map(|line| ShellLine::parse(line)).collect();
        let flags = CompilerFlags::parse(&parsed, process);
        let mut files: BTreeSet<Vec<u8>> = flags.files.iter().cloned().collect();
        for (program, is_on_path) in parsed.iter().flat_map(|line| line.programs(process)) {
            for program in process.program_files(&program) {
                if is_on_path {
                    files.extend(process.program_directories().map(|it| path::join(it, &program)));
                } else {
                    files.insert(program);
                }
            }
        }
        let list = [source, b".d"].concat();
        let Some(listing) =
            parsed.iter().find_map(|line| line.header_listing(&[source.to_vec()], &list))
        else {
            return files;
        };
        let report = |flag: &str| {
            self.run(&[&listing, flag.as_bytes()].concat())
                .map(|output| [output.stdout, output.stderr].concat())
                .unwrap_or_default()
        };

        if parsed
            .iter()
            .flat_map(|line| &line.commands)
            .flat_map(|it| &it.words)
            .any(|it| is_cl(it))
        {
            files.extend(msvc_dependency_paths(&report(""), &flags, process));
            return files;
        }

        // With `-v` the compiler prints each directory that it searches, or would, on a line.
        let verbose = report(" -v");
        let searched = verbose
            .lines()
            .skip_while(|line| !line.ends_with(b"search starts here:"))
            .take_while(|line| !line.starts_with(b"End of"));
        let skipped = verbose.lines().filter_map(|line| {
            line.strip_prefix(b"ignoring nonexistent directory \"")?.strip_suffix(b"\"")
        });
        let own: Vec<&[u8]> = flags
            .quote_directories
            .iter()
            .chain(&flags.include_directories)
            .map(Vec::as_slice)
            .collect();
        let all: Vec<&[u8]> = searched
            .filter_map(|line| line.strip_prefix(b" "))
            .chain(skipped)
            .chain(own.clone())
            .collect();
        for header in
            depfile::prerequisites(&std::fs::read(path::as_path(&list)).unwrap_or_default())
        {
            let spellings = all
                .iter()
                .filter_map(|directory| header.strip_prefix(*directory)?.strip_prefix(b"/"));
            files.extend(
                spellings
                    .flat_map(|name| own.iter().map(move |directory| path::join(directory, name))),
            );
            if !path::is_absolute(&header) {
                files.extend(all.iter().map(|directory| path::join(directory, &header)));
            }
            files.insert(header.clone());
        }

        if self.libraries.is_some() {
            let defaults = report(" -print-search-dirs");
            let defaults = defaults
                .lines()
                .filter_map(|line| line.strip_prefix(b"libraries: ="))
                .flat_map(|list| list.split_str(LIST_SEPARATOR));
            for directory in defaults
                .chain([&b"/usr/local/lib"[..]])
                .chain(flags.library_directories.iter().map(Vec::as_slice))
            {
                for name in flags.libraries.iter().map(Vec::as_slice).chain([&b"c"[..]]) {
                    files.extend(LIBRARY_SUFFIXES.iter().map(|suffix| {
                        path::join(directory, &[b"lib", name, suffix.as_bytes()].concat())
                    }));
                }
            }
        }
        files
    }
}

/// The files that can change a check's answer, given what `cl /showIncludes` has written.
fn msvc_dependency_paths(
    output: &[u8],
    flags: &CompilerFlags,
    process: &ProcessEnvironment,
) -> Vec<Vec<u8>> {
    let (mut files, rest) = reported::split_notes(output);
    let own = flags.include_directories.iter().map(Vec::as_slice);
    let names = files.iter().map(|header| path::split(header).1);
    let shadows: Vec<_> =
        names.flat_map(|name| own.clone().map(|it| path::join(it, name))).collect();
    files.extend(shadows);
    if let Some(header) = reported::missing_header(&rest) {
        files.extend(own.chain(process.directories(b"INCLUDE")).map(|it| path::join(it, &header)));
    }
    let own = flags.library_directories.iter().map(Vec::as_slice);
    for directory in own.chain(process.directories(b"LIB")) {
        let names = flags.libraries.iter().filter_map(|name| name.strip_prefix(b":"));
        files.extend(names.map(|name| path::join(directory, name)));
    }
    files
}

/// Renders commands for a test program, whose files are outside the graph.
struct ScratchContext<'a>(&'a Nodes);

impl RenderContext for ScratchContext<'_> {
    fn path(&mut self, file: NodeId) -> Vec<u8> {
        path::native(&self.0.absolute_path(file)).to_vec()
    }

    fn directory(&mut self, file: NodeId) -> Vec<u8> {
        self.path(self.0.directory_of(file))
    }

    fn absolute_path(&mut self, file: NodeId) -> Vec<u8> {
        self.path(file)
    }

    fn absolute_source_path(&mut self, file: NodeId) -> Vec<u8> {
        self.path(file)
    }

    fn search_flags(&mut self, _: SearchFlags) -> Vec<Piece> {
        Vec::new()
    }

    fn call(&mut self, words: Vec<Vec<u8>>, _: bool) -> Result<Vec<u8>, RenderError> {
        Err(RenderError::NoSuchFunction(words.into_iter().next().unwrap_or_default().into()))
    }
}
