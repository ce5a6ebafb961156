//! Starting one command: with no shell unless its line needs one, and with no copy of our
//! address space.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};

use bstr::ByteSlice;
use tempfile::NamedTempFile;

use super::supervise::Supervisor;
use crate::exec::Output;
use crate::graph::{ProcessEnvironment, path, quote};
use crate::platform::{
    OsStrExt,
    observe::{AccessKind, Observed, Observer},
    process::{self, LONGEST_ARGUMENT, SHELL},
};
use crate::scan::tools;

pub struct Launch {
    arguments: Vec<Vec<u8>>,
    /// The whole line, where the shell must read it.
    pub script: Option<Vec<u8>>,
    /// Whether captured output goes through a pseudo-terminal, so that it keeps its colours.
    pub wants_terminal: bool,
    /// Reads the output and waits for the process, if it is a test.
    pub supervisor: Option<Supervisor>,
}

impl Launch {
    pub fn of_line(line: &[u8]) -> Self {
        let arguments = line.split_str(" ").map(<[u8]>::to_vec);
        if quote::needs_shell(line) {
            Self { script: Some(line.to_vec()), ..Self::of_arguments(arguments.take(1).collect()) }
        } else {
            Self::of_arguments(arguments.collect())
        }
    }

    pub fn of_arguments(arguments: Vec<Vec<u8>>) -> Self {
        Self { arguments, script: None, wants_terminal: false, supervisor: None }
    }

    pub fn program(&self) -> &[u8] {
        self.arguments.first().map_or(b"", Vec::as_slice)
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
        // The file must outlive the process that reads it.
        let (mut child, _file) = match &self.script {
            Some(script) if script.len() > LONGEST_ARGUMENT => spawner.spawn_long_script(script)?,
            Some(script) => (spawner.spawn(&[SHELL.into(), b"-c".to_vec(), script.clone()])?, None),
            None => match spawner.spawn(&self.arguments) {
                Err(error) if error.kind() == io::ErrorKind::ArgumentListTooLong => {
                    spawner.spawn_long_command(&self.arguments)?
                }
                outcome => (outcome?, None),
            },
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

type Spawned = (Child, Option<NamedTempFile>);

impl Spawner<'_> {
    fn spawn(&mut self, arguments: &[Vec<u8>]) -> io::Result<Child> {
        let (name, operands) = arguments.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let program = self.find_program(name)?;
        let mut command = self.command(program.as_os_str(), operands);
        match self.start(&mut command, OsStr::from_bytes(name)) {
            // As a shell would, take a file with no `#!` line for a script.
            Err(error) if process::needs_interpreter(&error) => {
                let script = path::as_bytes(&program).to_vec();
                let operands = [&[script], operands].concat();
                self.start(&mut self.command(SHELL.as_ref(), &operands), SHELL.as_ref())
            }
            outcome => outcome,
        }
    }

    /// The standard library would fork to search a `PATH` that isn't our own.
    fn find_program(&mut self, name: &[u8]) -> io::Result<PathBuf> {
        let (directory, name_path) = (path::as_path(self.directory), path::as_path(name));
        if name.contains(&b'/') {
            return Ok(name_path.to_owned());
        }
        let passed_over = |path: &Path| {
            if let Some(observer) = &mut self.observer {
                observer.note_test(path);
            }
        };
        match self.environment.get(b"PATH") {
            Some(_) => process::find_program(
                name_path,
                self.environment.directories(b"PATH"),
                directory,
                passed_over,
            ),
            None => process::find_program(name_path, process::DEFAULT_PATH, directory, passed_over),
        }
    }

    fn command(&self, program: &OsStr, operands: &[Vec<u8>]) -> Command {
        let mut command = Command::new(program);
        command.args(operands.iter().map(|word| OsStr::from_bytes(word)));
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

    /// Runs a script that is too long to be an argument from a file.
    fn spawn_long_script(&mut self, script: &[u8]) -> io::Result<Spawned> {
        let (file, name) =
            self.temporary_file(&[process::RAISE_ARGUMENT_LIMIT, script, b"\n"].concat())?;
        Ok((self.spawn(&[SHELL.into(), name])?, Some(file)))
    }

    fn spawn_long_command(&mut self, arguments: &[Vec<u8>]) -> io::Result<Spawned> {
        if !tools::reads_response_files(&arguments[0]) {
            return self.spawn_long_script(&bstr::join(
                " ",
                arguments.iter().map(|word| quote::shell_word(word)),
            ));
        }
        let quoted = |word: &Vec<u8>| {
            [b"\"", &word.replace("\\", "\\\\").replace("\"", "\\\"")[..], b"\"\n"].concat()
        };
        let (file, name) = self.temporary_file(&bstr::concat(arguments[1..].iter().map(quoted)))?;
        Ok((self.spawn(&[arguments[0].clone(), [b"@", &name[..]].concat()])?, Some(file)))
    }

    fn temporary_file(&mut self, contents: &[u8]) -> io::Result<(NamedTempFile, Vec<u8>)> {
        let mut file = NamedTempFile::with_prefix("cons-")?;
        file.write_all(contents)?;
        let name = path::as_bytes(&std::path::absolute(file.path())?).to_vec();
        if let Some(observer) = &mut self.observer {
            // The file is the command's own, and no input of it.
            observer.note(AccessKind::Write, file.path());
        }
        Ok((file, name))
    }
}
