//! Starting one command: with no shell unless its line needs one, and with no copy of our
//! address space.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;

use bstr::ByteSlice;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Access, access, fstat};
use rustix::io::Errno;
use tempfile::NamedTempFile;

use super::terminal;
use crate::exec::Output;
use crate::graph::{ProcessEnvironment, path, quote};

const SHELL: &[u8] = b"/bin/sh";
/// Linux takes at most 128 KiB in one argument.
const LONGEST_ARGUMENT: usize = 100_000;
/// Programs that read more arguments from a file named with `@`.
const RESPONSE_FILE_READERS: &[&str] = &[
    "ar", "c++", "cc", "clang", "clang++", "g++", "gcc", "ld", "nm", "objcopy", "ranlib", "strip",
];

/// Whether our standard output and standard error end in one place, as on a terminal.
static STREAMS_ARE_JOINED: LazyLock<bool> = LazyLock::new(|| {
    let identity = |stream| fstat(stream).ok().map(|stat| (stat.st_dev, stat.st_ino));
    let (stdout, stderr) = (io::stdout(), io::stderr());
    identity(stdout.as_fd()).is_some_and(|file| identity(stderr.as_fd()) == Some(file))
});

pub struct Launch {
    arguments: Vec<Vec<u8>>,
    /// The whole line, where the shell must read it.
    pub script: Option<Vec<u8>>,
    /// Whether what is captured goes through a terminal.
    pub wants_terminal: bool,
}

impl Launch {
    pub fn of_line(line: &[u8]) -> Self {
        let arguments = line.split_str(" ").map(<[u8]>::to_vec);
        if quote::needs_shell(line) {
            Self {
                arguments: arguments.take(1).collect(),
                script: Some(line.to_vec()),
                wants_terminal: false,
            }
        } else {
            Self::of_arguments(arguments.collect())
        }
    }

    pub fn of_arguments(arguments: Vec<Vec<u8>>) -> Self {
        Self { arguments, script: None, wants_terminal: false }
    }

    pub fn program(&self) -> &[u8] {
        self.arguments.first().map_or(b"", Vec::as_slice)
    }

    /// Runs the command to its end, adding what it writes to `captured` if that is given.
    pub fn run(
        &self,
        environment: &ProcessEnvironment,
        directory: &[u8],
        captured: Option<&mut Vec<Output>>,
    ) -> io::Result<ExitStatus> {
        let spawner = Spawner {
            environment,
            directory,
            captures: captured.is_some(),
            wants_terminal: self.wants_terminal,
        };
        // The file must outlive the process that reads it.
        let (mut child, _file) = match &self.script {
            Some(script) if script.len() > LONGEST_ARGUMENT => spawner.spawn_long_script(script)?,
            Some(script) => {
                (spawner.spawn(&[SHELL.to_vec(), b"-c".to_vec(), script.clone()])?, None)
            }
            None => match spawner.spawn(&self.arguments) {
                Err(error) if error.kind() == io::ErrorKind::ArgumentListTooLong => {
                    spawner.spawn_long_command(&self.arguments)?
                }
                outcome => (outcome?, None),
            },
        };
        let collected = captured.map_or(Ok(()), |output| collect(&mut child, output));
        let status = child.wait()?;
        collected.map(|()| status)
    }
}

struct Spawner<'a> {
    environment: &'a ProcessEnvironment,
    directory: &'a [u8],
    captures: bool,
    wants_terminal: bool,
}

type Spawned = (Child, Option<NamedTempFile>);

impl Spawner<'_> {
    fn spawn(&self, arguments: &[Vec<u8>]) -> io::Result<Child> {
        let (name, operands) = arguments.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let program = self.find_program(name)?;
        match self.start(self.command(program.as_os_str(), operands).arg0(OsStr::from_bytes(name)))
        {
            // As a shell would, take a file with no `#!` line for a script.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::NOEXEC) => {
                let script = path::as_bytes(&program).to_vec();
                let operands = [&[script], operands].concat();
                self.start(&mut self.command(OsStr::from_bytes(SHELL), &operands))
            }
            outcome => outcome,
        }
    }

    /// The standard library would fork to search a `PATH` that isn't our own.
    fn find_program(&self, name: &[u8]) -> io::Result<PathBuf> {
        let (directory, name_path) = (path::as_path(self.directory), path::as_path(name));
        if name.contains(&b'/') {
            return Ok(name_path.to_owned());
        }
        let search_path: Vec<&[u8]> = match self.environment.get(b"PATH") {
            Some(_) => self.environment.directories(b"PATH").collect(),
            None => vec![b"/bin", b"/usr/bin"],
        };
        let mut error = Errno::NOENT;
        for entry in search_path {
            let candidate = path::as_path(entry).join(name_path);
            match access(directory.join(&candidate), Access::EXEC_OK) {
                Ok(()) if !directory.join(&candidate).is_dir() => return Ok(candidate),
                Err(Errno::ACCESS) => error = Errno::ACCESS,
                _ => {}
            }
        }
        Err(error.into())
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

    fn start(&self, command: &mut Command) -> io::Result<Child> {
        if !self.captures {
            return command.spawn();
        }
        command.stdin(Stdio::null());
        let (reader, writer) = terminal::capture(self.wants_terminal)?;
        if !*STREAMS_ARE_JOINED {
            let mut child = command.stdout(Stdio::piped()).stderr(writer).spawn()?;
            child.stderr = Some(reader.into());
            return Ok(child);
        }
        // Only one pipe for both keeps the order in which they were written.
        let mut child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
        child.stdout = Some(reader.into());
        Ok(child)
    }

    /// The kernel lets arguments fill a quarter of the stack's limit, up to 6 MiB; so the script
    /// raises that limit for the commands in it.
    fn spawn_long_script(&self, script: &[u8]) -> io::Result<Spawned> {
        let (file, name) =
            temporary_file(&[b"ulimit -S -s 32768 2>/dev/null\n", script, b"\n"].concat())?;
        Ok((self.spawn(&[SHELL.to_vec(), name])?, Some(file)))
    }

    fn spawn_long_command(&self, arguments: &[Vec<u8>]) -> io::Result<Spawned> {
        let reads_files =
            |part: &[u8]| RESPONSE_FILE_READERS.iter().any(|known| known.as_bytes() == part);
        if !path::split(&arguments[0]).1.split_str("-").any(reads_files) {
            return self.spawn_long_script(&bstr::join(
                " ",
                arguments.iter().map(|word| quote::shell_word(word)),
            ));
        }
        let quoted = |word: &Vec<u8>| {
            [b"\"", &word.replace("\\", "\\\\").replace("\"", "\\\"")[..], b"\"\n"].concat()
        };
        let (file, name) = temporary_file(&bstr::concat(arguments[1..].iter().map(quoted)))?;
        Ok((self.spawn(&[arguments[0].clone(), [b"@", &name[..]].concat()])?, Some(file)))
    }
}

fn temporary_file(contents: &[u8]) -> io::Result<(NamedTempFile, Vec<u8>)> {
    let mut file = NamedTempFile::with_prefix("cons-")?;
    file.write_all(contents)?;
    let name = path::as_bytes(&std::path::absolute(file.path())?).to_vec();
    Ok((file, name))
}

/// Reads both of a child's streams until they close, or until the child has ended and only a
/// daemon that it started keeps them open.
fn collect(child: &mut Child, output: &mut Vec<Output>) -> io::Result<()> {
    const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };
    type Stream = (std::fs::File, fn(Vec<u8>) -> Output);
    let mut streams: Vec<Stream> = Vec::with_capacity(2);
    streams
        .extend(child.stdout.take().map(|pipe| (OwnedFd::from(pipe).into(), Output::Stdout as _)));
    streams
        .extend(child.stderr.take().map(|pipe| (OwnedFd::from(pipe).into(), Output::Stderr as _)));
    let mut buffer = [0; 16 << 10];
    while !streams.is_empty() {
        let mut polled: Vec<PollFd> =
            streams.iter().map(|(pipe, _)| PollFd::new(pipe, PollFlags::IN)).collect();
        match poll(&mut polled, Some(&PATIENCE)) {
            Ok(0) if child.try_wait()?.is_some() => break,
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let events: Vec<PollFlags> = polled.iter().map(PollFd::revents).collect();
        let mut events = events.into_iter();
        streams.retain_mut(|(pipe, wrap)| match events.next() {
            // A terminal may say that it is closed before it says that it holds more.
            Some(event) if !event.is_empty() => {
                let length = pipe.read(&mut buffer).unwrap_or(0);
                output.extend((length > 0).then(|| wrap(buffer[..length].to_vec())));
                length > 0
            }
            event => event.is_some(),
        });
    }
    Ok(())
}
