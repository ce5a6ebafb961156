//! Starting one command: with no shell unless its line needs one, and with no copy of our
//! address space.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};

use tempfile::{NamedTempFile, TempPath};

use super::response_file;
use super::supervise::Supervisor;
use crate::exec::Output;
use crate::graph::{ProcessEnvironment, path, quote};
use crate::platform::{
    OsStrExt,
    observe::{AccessKind, Observed, Observer},
    process::{self, Arguments, SHELL},
};

pub struct Launch<'a> {
    program: Cow<'a, [u8]>,
    arguments: Arguments<'a>,
    /// Whether captured output goes through a pseudo-terminal, so that it keeps its colours.
    pub wants_terminal: bool,
    /// Reads the output and waits for the process, if it is a test.
    pub supervisor: Option<Supervisor>,
}

impl<'a> Launch<'a> {
    pub fn of_line(line: &'a [u8]) -> Self {
        let (program, rest) = process::split_program(line);
        let arguments = if process::needs_shell(line) {
            Arguments::Script(line)
        } else {
            Arguments::Text(rest)
        };
        Self { program: program.into(), arguments, wants_terminal: false, supervisor: None }
    }

    pub fn of_arguments(words: &'a [Vec<u8>]) -> Self {
        let program = words.first().map_or(&b""[..], Vec::as_slice).into();
        let arguments = Arguments::Words(words.get(1..).unwrap_or_default());
        Self { program, arguments, wants_terminal: false, supervisor: None }
    }

    /// Has the shell run this line instead. Messages still name the program.
    pub fn replace_with_script(&mut self, line: &'a [u8]) {
        self.arguments = Arguments::Script(line);
    }

    pub fn program(&self) -> &[u8] {
        &self.program
    }

    /// Runs the command to its end, adding what it writes to `captured` if that is given, and
    /// what it and its descendants do with files to `observed`.
    pub fn run(
        &self,
        environment: &ProcessEnvironment,
        directory: &[u8],
        captured: Option<&mut Vec<Output>>,
        observed: Option<&mut Observed>,
    ) -> io::Result<ExitStatus> {
        let mut spawner = Spawner {
            observer: observed.is_some().then(Observer::default),
            environment,
            directory,
            captures: captured.is_some(),
            wants_terminal: self.wants_terminal,
            supervisor: self.supervisor.as_ref(),
        };
        let status = self.run_with(&mut spawner, captured);
        if let (Some(observed), Some(observer)) = (observed, spawner.observer) {
            observed.extend(observer.finish());
        }
        status
    }

    fn run_with(
        &self,
        spawner: &mut Spawner,
        mut captured: Option<&mut Vec<Output>>,
    ) -> io::Result<ExitStatus> {
        let is_script = matches!(self.arguments, Arguments::Script(_));
        let program = if is_script { SHELL.as_bytes() } else { self.program() };
        // The file must outlive the process that reads it.
        let (mut child, _file) = match spawner.spawn(program, self.arguments) {
            Err(error) if error.kind() == io::ErrorKind::ArgumentListTooLong => {
                spawner.spawn_long(program, self.arguments).unwrap_or(Err(error))?
            }
            outcome => (outcome?, None),
        };
        if let (Some(supervisor), Some(output)) = (&self.supervisor, captured.as_deref_mut()) {
            return supervisor.wait(&mut child, output);
        }
        let collected = captured.map_or(Ok(()), |output| {
            process::read_output(&mut child, output, [Output::Stdout, Output::Stderr])
        });
        let status = child.wait()?;
        collected.map(|()| status)
    }
}

struct Spawner<'a> {
    observer: Option<Observer>,
    environment: &'a ProcessEnvironment,
    directory: &'a [u8],
    captures: bool,
    supervisor: Option<&'a Supervisor>,
    wants_terminal: bool,
}

type Spawned = (Child, Option<TempPath>);

impl Spawner<'_> {
    fn spawn(&mut self, name: &[u8], arguments: Arguments) -> io::Result<Child> {
        let program = self.find_program(name)?;
        let mut command = self.command(program.as_os_str(), &[arguments]);
        process::check_length(&command)?;
        match self.start(&mut command, OsStr::from_bytes(name)) {
            // As a shell would, take a file with no `#!` line for a script.
            Err(error) if process::needs_interpreter(&error) => {
                let script = [path::as_bytes(&program).to_vec()];
                let arguments = [Arguments::Words(&script), arguments];
                self.start(&mut self.command(SHELL.as_ref(), &arguments), SHELL.as_ref())
            }
            outcome => outcome,
        }
    }

    /// The standard library would fork to search a `PATH` that isn't our own.
    fn find_program(&mut self, name: &[u8]) -> io::Result<PathBuf> {
        let (directory, name) = (path::as_path(self.directory), path::as_path(name));
        let passed_over = |path: &Path| {
            if let Some(observer) = &mut self.observer {
                observer.note_test(path);
            }
        };
        match self.environment.get(b"PATH") {
            Some(_) => process::find_program(
                name,
                self.environment.directories(b"PATH"),
                directory,
                passed_over,
            ),
            None => process::find_program(name, process::DEFAULT_PATH, directory, passed_over),
        }
    }

    fn command(&self, program: &OsStr, arguments: &[Arguments]) -> Command {
        let mut command = Command::new(program);
        arguments.iter().for_each(|&arguments| process::add_arguments(&mut command, arguments));
        command
            .env_clear()
            .envs(self.environment.os_pairs())
            .current_dir(path::as_path(self.directory));
        command
    }

    fn start(&mut self, command: &mut Command, own_name: &OsStr) -> io::Result<Child> {
        process::set_own_name(command, own_name);
        self.supervisor.iter().for_each(|supervisor| supervisor.mark(command));
        let start = |command: &mut Command| {
            if self.supervisor.is_some() {
                process::spawn_joined(command)
            } else if self.captures {
                process::spawn_captured(command, self.wants_terminal)
            } else {
                command.spawn()
            }
        };
        match &mut self.observer {
            Some(observer) => observer.spawn(command, own_name, start),
            None => start(command),
        }
    }

    /// Starts a command that is too long, by way of a file. `None` if there is no such way.
    fn spawn_long(&mut self, name: &[u8], arguments: Arguments) -> Option<io::Result<Spawned>> {
        let words = match arguments {
            Arguments::Script(line) => return self.spawn_long_script(line),
            Arguments::Text(text) => &process::split_words(text),
            Arguments::Words(words) => words,
        };
        if let Some(contents) = response_file::contents(name, words) {
            return Some(self.spawn_with_file(name, "@", &contents));
        }
        let words = [name].into_iter().chain(words.iter().map(Vec::as_slice));
        self.spawn_long_script(&bstr::join(" ", words.map(quote::shell_word)))
    }

    fn spawn_long_script(&mut self, line: &[u8]) -> Option<io::Result<Spawned>> {
        Some(self.spawn_with_file(SHELL.as_bytes(), "", &process::long_script(line)?))
    }

    /// Starts a program with one argument: `prefix`, and the name of a file with these contents.
    fn spawn_with_file(
        &mut self,
        name: &[u8],
        prefix: &str,
        contents: &[u8],
    ) -> io::Result<Spawned> {
        let mut file = NamedTempFile::with_prefix("cons-")?;
        file.write_all(contents)?;
        // On Windows, a program can't open a file that we still have open for writing.
        let file = file.into_temp_path();
        if let Some(observer) = &mut self.observer {
            // The file is the command's own, and no input of it.
            observer.note(AccessKind::Write, &file);
        }
        let argument = [prefix.as_bytes(), path::as_bytes(&std::path::absolute(&file)?)].concat();
        Ok((self.spawn(name, Arguments::Words(&[argument]))?, Some(file)))
    }
}
