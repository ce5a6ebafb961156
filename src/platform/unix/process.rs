//! Starting a program, reading its output, and learning how it ended.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Access, access, fstat};
use rustix::io::Errno;

pub use super::command_line::{
    builtin_line, needs_shell, perl_needs_shell, split_program, split_words,
};
use super::terminal;
pub use crate::platform::arguments::Arguments;

pub const SHELL: &str = "/bin/sh";
/// Where programs are sought when there is no `PATH`.
pub const DEFAULT_PATH: [&[u8]; 2] = [b"/bin", b"/usr/bin"];
/// A shell line that allows longer commands after it. The kernel lets arguments fill a quarter of
/// the stack's limit, up to 6 MiB.
const RAISE_ARGUMENT_LIMIT: &[u8] = b"ulimit -S -s 32768 2>/dev/null\n";

/// Whether our standard output and standard error end in one place, as on a terminal.
static STREAMS_ARE_JOINED: LazyLock<bool> = LazyLock::new(|| {
    let identity = |stream| fstat(stream).ok().map(|stat| (stat.st_dev, stat.st_ino));
    let (stdout, stderr) = (io::stdout(), io::stderr());
    identity(stdout.as_fd()).is_some_and(|file| identity(stderr.as_fd()) == Some(file))
});

/// The first executable `name` along `search_path`, for a process that starts in `directory`.
/// `passed_over` is given each path that was tried before it.
pub fn find_program<'a>(
    name: &Path,
    search_path: impl IntoIterator<Item = &'a [u8]>,
    directory: &Path,
    passed_over: impl FnMut(&Path),
) -> io::Result<PathBuf> {
    if name.as_os_str().as_bytes().contains(&b'/') {
        return Ok(name.into());
    }
    search(name, search_path, directory, passed_over)
}

fn search<'a>(
    name: &Path,
    search_path: impl IntoIterator<Item = &'a [u8]>,
    directory: &Path,
    mut passed_over: impl FnMut(&Path),
) -> io::Result<PathBuf> {
    let mut error = Errno::NOENT;
    for entry in search_path {
        let candidate = Path::new(OsStr::from_bytes(entry)).join(name);
        let path = directory.join(&candidate);
        match access(&path, Access::EXEC_OK) {
            Ok(()) if !path.is_dir() => return Ok(candidate),
            Err(Errno::ACCESS) => error = Errno::ACCESS,
            _ => {}
        }
        passed_over(&path);
    }
    Err(error.into())
}

/// Seeks a command's program along its `PATH`. Its whole environment must be set.
pub fn resolve_program(command: &mut Command, passed_over: impl FnMut(&Path)) -> io::Result<()> {
    let name = Path::new(command.get_program());
    let environment = || command.get_envs().filter_map(|(name, value)| Some((name, value?)));
    let directories: Vec<&[u8]> = match environment().find(|&(name, _)| name == "PATH") {
        _ if name.as_os_str().as_bytes().contains(&b'/') => vec![b""],
        Some((_, path)) => path.as_bytes().split(|&byte| byte == b':').collect(),
        None => DEFAULT_PATH.into(),
    };
    let mut found = Command::new(search(name, directories, Path::new(""), passed_over)?);
    found.arg0(name).args(command.get_args()).env_clear().envs(environment());
    *command = found;
    Ok(())
}

/// A command for the program that `name` stands for. The standard library searches `PATH` itself.
pub fn command_for(name: &OsStr, _search_path: Option<&OsStr>) -> Command {
    Command::new(name)
}

/// A command that has the shell run `line`.
pub fn shell_command(line: &[u8]) -> Command {
    let mut command = Command::new(SHELL);
    add_arguments(&mut command, Arguments::Script(line));
    command
}

pub fn add_arguments(command: &mut Command, arguments: Arguments) {
    match arguments {
        Arguments::Words(words) => _ = command.args(words.iter().map(|it| OsStr::from_bytes(it))),
        Arguments::Text(text) => add_arguments(command, Arguments::Words(&split_words(text))),
        Arguments::Script(line) => _ = command.arg("-c").arg(OsStr::from_bytes(line)),
    }
}

/// The kernel itself refuses a command that is too long, with `ArgumentListTooLong`.
pub fn check_length(_command: &Command) -> io::Result<()> {
    Ok(())
}

/// What to put in a file from which the shell can run a line that is too long to be an argument.
pub fn long_script(line: &[u8]) -> Option<Vec<u8>> {
    Some([RAISE_ARGUMENT_LIMIT, line, b"\n"].concat())
}

/// Sets the name that the program sees as its own, `argv[0]`.
pub fn set_own_name(command: &mut Command, name: &OsStr) {
    command.arg0(name);
}

/// Whether a path leads to a file that we may run.
pub fn is_executable(file: &Path) -> bool {
    access(file, Access::EXEC_OK).is_ok() && !file.is_dir()
}

/// Whether a file could not be started because it is a script with no `#!` line.
pub fn needs_interpreter(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::NOEXEC)
}

/// The signal that ended a process, if one did.
pub fn fatal_signal(status: ExitStatus) -> Option<i32> {
    status.signal()
}

/// The status as `wait` encodes it, which is what scripts see in `$?`.
pub fn wait_status(status: ExitStatus) -> i32 {
    status.into_raw()
}

/// Starts a command with no input, and with its output kept for [`read_output`].
pub fn spawn_captured(command: &mut Command, wants_terminal: bool) -> io::Result<Child> {
    command.stdin(Stdio::null());
    let (reader, writer) = terminal::capture(wants_terminal)?;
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

/// Starts a command with no input, and with both of its streams in the one pipe `stdout`.
pub fn spawn_joined(command: &mut Command) -> io::Result<Child> {
    let (reader, writer) = io::pipe()?;
    let spawned = command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn();
    // The pipe can end only when the command no longer holds its copies.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = spawned?;
    child.stdout = Some(OwnedFd::from(reader).into());
    Ok(child)
}

/// Reads from a pipe, or gives `None` if nothing comes in time.
pub fn read_within(
    pipe: &mut ChildStdout,
    buffer: &mut [u8],
    patience: Duration,
) -> io::Result<Option<usize>> {
    let patience = Timespec::try_from(patience).ok();
    match poll(&mut [PollFd::new(pipe, PollFlags::IN)], patience.as_ref()) {
        Ok(0) | Err(Errno::INTR) => Ok(None),
        Ok(_) => pipe.read(buffer).map(Some),
        Err(error) => Err(error.into()),
    }
}

/// Reads both of a child's streams until they close, or until the child has ended and only a
/// daemon that it started keeps them open. `stdout` and `stderr` wrap each piece that is read.
pub fn read_output<T>(
    child: &mut Child,
    output: &mut Vec<T>,
    [stdout, stderr]: [fn(Vec<u8>) -> T; 2],
) -> io::Result<()> {
    const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };
    let mut streams: Vec<(File, _)> = Vec::with_capacity(2);
    streams.extend(child.stdout.take().map(|pipe| (OwnedFd::from(pipe).into(), stdout)));
    streams.extend(child.stderr.take().map(|pipe| (OwnedFd::from(pipe).into(), stderr)));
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
