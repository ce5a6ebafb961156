//! Running other programs: `system`, backticks and pipes.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Child, ExitStatus, Stdio};
use std::rc::{Rc, Weak};

use super::Parameter::{List, Scalar};
use super::input::read_records;
use super::{Builtin, one};
use crate::lang::value::Access;
use crate::lang::{Call, Glob, Handle, Interpreter, Result, Text, Unwind, Value};
use crate::platform::{
    Errno, OsStrExt,
    conventions::IS_WINDOWS,
    orphans,
    process::{self, Arguments, SHELL},
};

pub static BUILTINS: &[Builtin] = &[
    Builtin::list("system", &[List], 0, system),
    Builtin::unary("readpipe", backticks),
    Builtin::list("waitpid", &[Scalar, Scalar], 2, wait),
    Builtin::nullary("wait", wait),
];

/// The processes that `waitpid` can wait for. Those of cons's own jobs are never among them.
#[derive(Default)]
pub struct Children {
    /// Each lasts until its handle is closed.
    piped: Vec<Weak<RefCell<Child>>>,
    others: Vec<Rc<RefCell<Child>>>,
}

/// What a child's standard streams are joined to.
#[derive(Clone, Copy)]
enum Streams<'a> {
    Inherited,
    /// One is a pipe, to which we have this access.
    Pipe(Access),
    Files(&'a [File; 3]),
}

/// `waitpid` and `wait`. Asked for any child, they wait for the oldest.
fn wait(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (wanted, must_not_block) = (call.value(0).to_int(), call.value(1).to_int() & 1 != 0);
    interpreter.flush();
    let Children { piped, others } = &mut interpreter.builtins.children;
    let mut children = others.iter().cloned().chain(piped.iter().filter_map(Weak::upgrade));
    let Some(child) = children.find(|it| wanted <= 0 || i64::from(it.borrow().id()) == wanted)
    else {
        return one(record_status(interpreter, Err(Errno::CHILD.into())));
    };
    if must_not_block && matches!(child.borrow_mut().try_wait(), Ok(None)) {
        return one(0);
    }
    others.retain(|other| !Rc::ptr_eq(other, &child));
    piped.retain(|other| other.as_ptr() != Rc::as_ptr(&child));
    record_status(interpreter, orphans::wait_for(&mut child.borrow_mut()));
    one(child.borrow().id())
}

/// Starts a command with these as its input, output and errors, and returns its process id.
pub fn spawn_with(
    interpreter: &mut Interpreter,
    command: &[Value],
    files: &[File; 3],
) -> io::Result<u32> {
    let child = spawn(interpreter, command, Streams::Files(files))?;
    let id = child.id();
    interpreter.builtins.children.others.push(Rc::new(child.into()));
    Ok(id)
}

fn system(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let status = spawn(interpreter, &call.values(), Streams::Inherited)
        .and_then(|mut child| orphans::wait_for(&mut child));
    one(record_status(interpreter, status))
}

fn backticks(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let command = interpreter.operand(&call);
    let pipe = match pipe(interpreter, &[command], Access::Read) {
        Ok((pipe, _)) => pipe,
        Err(error) => {
            record_status(interpreter, Err(error));
            return Ok(Vec::new());
        }
    };
    let output = if call.wants_list() {
        read_records(interpreter, &pipe, usize::MAX)?
    } else {
        vec![interpreter.check_os(pipe.read(usize::MAX)).into()]
    };
    record_status(interpreter, pipe.close().map(Option::unwrap_or_default));
    Ok(output)
}

/// Sets `$?`, which is -1 for a program that could not be started.
fn record_status(interpreter: &Interpreter, status: io::Result<ExitStatus>) -> i32 {
    let status = interpreter.check_os(status).map_or(-1, process::wait_status);
    interpreter.special.child_status.scalar().set(status);
    status
}

/// The handle and the process id for `open` with a `|`.
pub fn open_pipe(
    interpreter: &mut Interpreter,
    command: &[Value],
    access: Access,
) -> Result<io::Result<(Handle, u32)>> {
    if matches!(command, [only] if *only.to_bytes() == *b"-") {
        return Err(Unwind::unsupported("Forking with `open`").with_hint("name the command to run"));
    }
    Ok(pipe(interpreter, command, access))
}

fn pipe(
    interpreter: &mut Interpreter,
    command: &[Value],
    access: Access,
) -> io::Result<(Handle, u32)> {
    let mut child = spawn(interpreter, command, Streams::Pipe(access))?;
    let id = child.id();
    let ends = (child.stdout.take(), child.stdin.take());
    let (child, piped) = (Rc::new(RefCell::new(child)), &mut interpreter.builtins.children.piped);
    piped.retain(|other| other.strong_count() > 0);
    piped.push(Rc::downgrade(&child));
    match ends {
        (Some(output), _) => Ok((Handle::pipe(output, child, access), id)),
        (_, Some(input)) => Ok((Handle::pipe(input, child, access), id)),
        _ => Err(Errno::PIPE.into()),
    }
}

/// Starts a command line, or a program with its arguments.
fn spawn(interpreter: &mut Interpreter, command: &[Value], streams: Streams) -> io::Result<Child> {
    interpreter.flush();
    interpreter.synchronize_environment();
    interpreter.note_changed_files();
    let words: Vec<Vec<u8>> = command.iter().map(|word| word.to_bytes().into_owned()).collect();
    let builtin = process::builtin_line(&words).filter(|_| words.len() > 1);
    let (program, arguments) = match (&words[..], &builtin) {
        ([], _) => return Err(Errno::NOENT.into()),
        ([line], _) if lacks_program(interpreter, line) => return Err(Errno::NOENT.into()),
        ([line], _) => parse(line),
        (_, Some(line)) => (SHELL.into(), Arguments::Script(line)),
        ([program, rest @ ..], None) => (program.clone(), Arguments::Words(rest)),
    };
    match start(interpreter, &program, &[arguments], streams) {
        // A script with no `#!` line.
        Err(error) if process::needs_interpreter(&error) => start(
            interpreter,
            SHELL.as_bytes(),
            &[Arguments::Words(&[program]), arguments],
            streams,
        ),
        outcome => outcome,
    }
}

/// Like Perl, runs a line without the shell unless it needs one.
fn parse(line: &[u8]) -> (Vec<u8>, Arguments<'_>) {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    if process::perl_needs_shell(line) {
        return (SHELL.into(), Arguments::Script(line));
    }
    let (program, rest) = process::split_program(line);
    (program, Arguments::Text(rest))
}

/// Perl needs no shell for a final `2>&1` either. So a probe such as `` `cc9 -v 2>&1` `` must give
/// undef, and not the shell's complaint. On Windows, Perl gives the complaint.
fn lacks_program(interpreter: &Interpreter, line: &[u8]) -> bool {
    const SHELL_PROBES: [&[u8]; 5] = [b"command", b"hash", b"type", b"ulimit", b"umask"];
    let Some(line) = line.trim_ascii_end().strip_suffix(b" 2>&1") else { return false };
    let program = Text::from(&parse(line).0[..]);
    let path = interpreter.special.environment.hash().get("PATH").to_text();
    let exists = |file: &Path| {
        crate::accesses::note_test(file);
        file.exists()
    };
    match &*program {
        name if IS_WINDOWS || name.is_empty() => false,
        name if name.contains(&b'/') => !exists(program.as_path()),
        name if path.is_empty() || SHELL_PROBES.contains(&name) => false,
        _ => !std::env::split_paths(path.as_os_str())
            .any(|directory| exists(&directory.join(program.as_path()))),
    }
}

fn start(
    interpreter: &Interpreter,
    program: &[u8],
    arguments: &[Arguments],
    streams: Streams,
) -> io::Result<Child> {
    if program.is_empty() {
        return Err(Errno::NOENT.into());
    }
    let special = &interpreter.special;
    let path = special.environment.hash().get("PATH").to_text();
    let mut command = process::command_for(OsStr::from_bytes(program), Some(path.as_os_str()));
    arguments.iter().for_each(|&arguments| process::add_arguments(&mut command, arguments));
    command.env_clear();
    for (name, value) in special.environment.hash().pairs() {
        command.env(name.as_os_str(), value.to_text().as_os_str());
    }
    process::check_length(&command)?;
    crate::accesses::spawn(&mut command, |command| {
        let mut joined = [(&special.stdin, 0), (&special.stdout, 1), (&special.stderr, 2)]
            .map(|(glob, number)| stream(glob, number));
        match streams {
            Streams::Inherited => {}
            Streams::Pipe(access) => joined[usize::from(access == Access::Read)] = Stdio::piped(),
            Streams::Files(files) => {
                for (stream, file) in joined.iter_mut().zip(files) {
                    *stream = file.try_clone()?.into();
                }
            }
        }
        let [input, output, errors] = joined;
        command.stdin(input).stdout(output).stderr(errors).spawn()
    })
}

/// A child's standard stream, which follows the script's if that has been reopened or closed.
fn stream(glob: &Glob, number: i32) -> Stdio {
    match glob.handle() {
        Some(handle) if handle.descriptor_number() == Some(number) => Stdio::inherit(),
        Some(handle) if let Ok(file) = handle.duplicate() => file.into(),
        _ => Stdio::null(),
    }
}
