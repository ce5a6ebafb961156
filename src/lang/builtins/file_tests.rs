//! `stat` and the file tests.

use std::io::{self, IsTerminal};

use super::{Builtin, one};
use crate::accesses;
use crate::lang::{Call, Interpreter, Result, Value};
use crate::platform::{
    Errno, FileTypeExt, MetadataExt,
    file::{self, EXECUTE, READ, Status, WRITE, permits},
    system,
};

/// How much a test can tell of a file.
#[derive(Clone, Copy, PartialEq)]
enum Question {
    Presence,
    Details,
    Link,
}

/// A file test, from its name and what it says about a file that exists.
macro_rules! test {
    ($name:literal, $answer:expr) => {
        Builtin::on_handle($name, |interpreter, call| {
            let answer: fn(&Status) -> _ = $answer;
            let question = match $name {
                "-e" | "-f" | "-d" => Question::Presence,
                "-l" => Question::Link,
                _ => Question::Details,
            };
            one(status(interpreter, &call, question).as_ref().map(answer))
        })
    };
}

pub static BUILTINS: &[Builtin] = &[
    Builtin::on_handle("stat", |interpreter, call| stat(interpreter, &call, Question::Details)),
    Builtin::on_handle("lstat", |interpreter, call| stat(interpreter, &call, Question::Link)),
    test!("-e", |_| true),
    test!("-f", |file| file.is_file()),
    test!("-d", |file| file.is_dir()),
    test!("-l", |file| file.is_symlink()),
    test!("-p", |file| file.file_type().is_fifo()),
    test!("-S", |file| file.file_type().is_socket()),
    test!("-b", |file| file.file_type().is_block_device()),
    test!("-c", |file| file.file_type().is_char_device()),
    test!("-r", |file| permits(file, READ)),
    test!("-w", |file| permits(file, WRITE)),
    test!("-x", |file| permits(file, EXECUTE)),
    test!("-o", |file| file.uid() == system::effective_user()),
    test!("-z", |file| file.size() == 0),
    test!("-s", Status::size),
    Builtin::on_handle("-M", |interpreter, call| age(interpreter, &call, Status::mtime)),
    Builtin::on_handle("-A", |interpreter, call| age(interpreter, &call, Status::atime)),
    Builtin::on_handle("-C", |interpreter, call| age(interpreter, &call, Status::ctime)),
    Builtin::on_handle("-t", is_terminal),
];

/// Looks at the file or handle that a call names, and remembers the answer for `_`.
fn status(interpreter: &mut Interpreter, call: &Call, question: Question) -> Option<Status> {
    let outcome: io::Result<Status> = match interpreter.operand(call) {
        Value::Glob(glob) if glob.name() == "_" => {
            if question != Question::Presence {
                accesses::note_vague_test();
            }
            interpreter.builtins.last_status.clone().ok_or(Errno::BADF.into())
        }
        handle @ (Value::Glob(_) | Value::GlobRef(_)) => {
            interpreter.handle_of(&handle).and_then(|handle| file::status_of(&handle.duplicate()?))
        }
        name => {
            let name = name.to_text();
            let file = name.as_path();
            match question {
                Question::Presence => file::status(accesses::tested(file)),
                Question::Details => file::status(accesses::inspected(file)),
                Question::Link => {
                    accesses::note_link_test(file);
                    file::link_status(file)
                }
            }
        }
    };
    interpreter.builtins.last_status = interpreter.check_os(outcome);
    interpreter.builtins.last_status.clone()
}

fn stat(interpreter: &mut Interpreter, call: &Call, question: Question) -> Result<Vec<Value>> {
    // The time of the last access is no part of a stamp.
    crate::snapshot::forgo();
    match status(interpreter, call, question) {
        found if !call.wants_list() => one(found.is_some()),
        None => Ok(Vec::new()),
        Some(file) => Ok(vec![
            file.dev().into(),
            file.ino().into(),
            file.mode().into(),
            file.nlink().into(),
            file.uid().into(),
            file.gid().into(),
            file.rdev().into(),
            file.size().into(),
            file.atime().into(),
            file.mtime().into(),
            file.ctime().into(),
            file.blksize().into(),
            file.blocks().into(),
        ]),
    }
}

/// Days from one of the file's times to the start of the run.
fn age(interpreter: &mut Interpreter, call: &Call, time: fn(&Status) -> i64) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let start = interpreter.builtins.start_time;
    one(status(interpreter, call, Question::Details)
        .map(|file| start.saturating_sub(time(&file)) as f64 / 86_400.0))
}

fn is_terminal(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let handle = interpreter.handle_of(&call.optional(0).unwrap_or_else(|| "STDIN".into()));
    one(handle.and_then(|handle| handle.duplicate()).is_ok_and(|file| file.is_terminal()))
}
