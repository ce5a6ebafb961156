//! Starting a program, and learning how it ended.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt as _, OsStringExt as _};
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::LazyLock;

use bstr::ByteSlice;
use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::SystemInformation::GetSystemDirectoryW;

pub use super::command_line::{
    builtin_line, needs_shell, perl_needs_shell, split_program, split_words,
};
pub use super::output::{read_output, read_within, spawn_captured, spawn_joined};
use super::{Errno, OsStrExt, paths, signal};
pub use crate::platform::arguments::Arguments;

pub const SHELL: &str = "cmd.exe";
/// Where programs are sought when there is no `PATH`, beyond where they always are.
pub const DEFAULT_PATH: [&[u8]; 0] = [];
/// The suffixes of the files that can be run, in the order in which cmd tries them.
const PROGRAM_SUFFIXES: [&str; 4] = ["com", "exe", "bat", "cmd"];
const LONGEST_LINE: usize = 32_766;
const LONGEST_SHELL_LINE: usize = 8_191;

static SYSTEM_DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut buffer = [0; 260];
    // SAFETY: the buffer holds that many items.
    let length = unsafe { GetSystemDirectoryW(buffer.as_mut_ptr(), buffer.len() as u32) };
    OsString::from_wide(buffer.get(..length as usize).unwrap_or_default()).into()
});

fn has_suffix_among(path: &Path, suffixes: &[&str]) -> bool {
    path.extension().is_some_and(|own| suffixes.iter().any(|it| own.eq_ignore_ascii_case(it)))
}

pub(super) fn has_program_suffix(path: &Path) -> bool {
    has_suffix_among(path, &PROGRAM_SUFFIXES)
}

/// The files that a program's name may stand for, in the order in which they are tried.
fn program_names(name: &[u8]) -> Vec<Vec<u8>> {
    if has_program_suffix(OsStr::from_bytes(name).as_ref()) {
        return vec![name.into()];
    }
    PROGRAM_SUFFIXES.iter().map(|suffix| [name, b".", suffix.as_bytes()].concat()).collect()
}

/// The file to run for `name`, for a process that starts in `directory`. As in cmd, that directory
/// comes before `search_path`. `passed_over` is given each path that was tried before it.
pub fn find_program<'a>(
    name: &Path,
    search_path: impl IntoIterator<Item = &'a [u8]>,
    directory: &Path,
    mut passed_over: impl FnMut(&Path),
) -> io::Result<PathBuf> {
    if name == Path::new(SHELL) {
        return Ok(SYSTEM_DIRECTORY.join(SHELL));
    }
    let bytes = name.as_os_str().as_bytes();
    let mut places = vec![directory.to_owned()];
    if bytes.find_byteset("/\\:").is_none() {
        let place = |entry: &[u8]| directory.join(OsStr::from_bytes(&entry.replace("\"", "")));
        places.extend(search_path.into_iter().map(place));
        places.push(SYSTEM_DIRECTORY.clone());
    }
    let names = program_names(bytes);
    for path in places.iter().flat_map(|it| names.iter().map(|x| it.join(OsStr::from_bytes(x)))) {
        if path.is_file() {
            // The system would seek a relative path from our directory, and not the command's.
            return std::path::absolute(paths::native(&path));
        }
        passed_over(&path);
    }
    Err(Errno::NOENT.into())
}

/// A command for the program that `name` stands for along `search_path`, if there is one.
pub fn command_for(name: &OsStr, search_path: Option<&OsStr>) -> Command {
    let entries = search_path.unwrap_or_default().as_bytes().split_str(";");
    Command::new(find_program(name.as_ref(), entries, ".".as_ref(), |_| {}).unwrap_or(name.into()))
}

/// [`command_for`] has found the program already.
pub fn resolve_program(_command: &mut Command, _passed_over: impl FnMut(&Path)) -> io::Result<()> {
    Ok(())
}

/// A command that has cmd run `line`.
pub fn shell_command(line: &[u8]) -> Command {
    let mut command = command_for(SHELL.as_ref(), None);
    add_arguments(&mut command, Arguments::Script(line));
    command
}

pub fn add_arguments(command: &mut Command, arguments: Arguments) {
    match arguments {
        Arguments::Words(words) => command.args(words.iter().map(|it| OsStr::from_bytes(it))),
        Arguments::Text([]) => command,
        Arguments::Text(text) => command.raw_arg(OsStr::from_bytes(text)),
        // With `/s`, cmd takes off these two quotes and no others. `/d` skips the user's AutoRun.
        Arguments::Script(line) => {
            command.raw_arg("/d /s /c").raw_arg(OsStr::from_bytes(&[b"\"", line, b"\""].concat()))
        }
    };
}

/// Fails with `ArgumentListTooLong` if the system would refuse the line, or cmd would cut it short.
pub fn check_length(command: &Command) -> io::Result<()> {
    let program = Path::new(command.get_program());
    let is_shell = program.ends_with(SHELL) || has_suffix_among(program, &["bat", "cmd"]);
    let (limit, reader) =
        if is_shell { (LONGEST_SHELL_LINE, "cmd") } else { (LONGEST_LINE, "Windows") };
    // A word takes a blank, and perhaps two quotes.
    let room = |word: &OsStr| {
        word.encode_wide().count() + if word.as_bytes().contains(&b' ') { 3 } else { 1 }
    };
    match room(program.as_os_str()) + command.get_args().map(room).sum::<usize>() {
        length if length <= limit => Ok(()),
        length => Err(io::Error::new(
            io::ErrorKind::ArgumentListTooLong,
            format!("the line has {length} characters, and {reader} takes {limit}"),
        )),
    }
}

/// What to put in a file from which the shell can run a line that is too long to be an argument.
/// A batch file's lines have the same limit, so there is no such file.
pub fn long_script(_line: &[u8]) -> Option<Vec<u8>> {
    None
}

/// A program's own name is the first word of its line, which the standard library writes.
pub fn set_own_name(_command: &mut Command, _name: &OsStr) {}

/// Whether a path leads to a file that we may run.
pub fn is_executable(file: &Path) -> bool {
    has_program_suffix(file) && file.is_file()
}

/// No shell takes a file of unknown format for a script on Windows.
pub fn needs_interpreter(_error: &io::Error) -> bool {
    false
}

/// The signal that ended a process. Only Ctrl-C counts as one: a crash is a status like any other.
pub fn fatal_signal(status: ExitStatus) -> Option<i32> {
    (status.code() == Some(STATUS_CONTROL_C_EXIT)).then_some(signal::INTERRUPT)
}

/// What scripts see in `$?`, where a status has only one byte and must not come out as 0.
pub fn wait_status(status: ExitStatus) -> i32 {
    match status.code().unwrap_or(1) {
        code if code != 0 && code & 0xFF == 0 => 0xFF << 8,
        code => (code & 0xFF) << 8,
    }
}
