//! Reading what a command writes.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use windows_sys::Win32::Foundation::CompareObjectHandles;

use super::{MetadataExt, file, stream, terminal};

/// Whether our standard output and standard error end in one place, as on a console.
static STREAMS_ARE_JOINED: LazyLock<bool> = LazyLock::new(|| {
    let (stdout, stderr) = (io::stdout(), io::stderr());
    // SAFETY: the system checks both handles.
    let is_one = unsafe { CompareObjectHandles(stdout.as_raw_handle(), stderr.as_raw_handle()) };
    let identity = |stream: io::Result<File>| {
        let status = file::status_of(&stream.ok()?).ok().filter(|it| it.ino() != 0)?;
        Some((status.dev(), status.ino()))
    };
    let files = [stream::duplicate(&stdout), stream::duplicate(&stderr)].map(identity);
    is_one != 0
        || (stdout.is_terminal() && stderr.is_terminal())
        || (files[0].is_some() && files[0] == files[1])
});

/// Starts a command with no input, and with its output kept for [`read_output`]. It sees no
/// terminal, whatever it wants.
pub fn spawn_captured(command: &mut Command, _wants_terminal: bool) -> io::Result<Child> {
    if *STREAMS_ARE_JOINED {
        // Only one pipe for both keeps the order in which they were written.
        return spawn_joined(command);
    }
    let ((output, to_output), (errors, to_errors)) = (terminal::pipe()?, terminal::pipe()?);
    let mut child = spawn_writing(command, to_output, to_errors)?;
    child.stdout = Some(OwnedHandle::from(output).into());
    child.stderr = Some(OwnedHandle::from(errors).into());
    Ok(child)
}

/// Starts a command with no input, and with both of its streams in the one pipe `stdout`.
pub fn spawn_joined(command: &mut Command) -> io::Result<Child> {
    let (reader, writer) = terminal::pipe()?;
    let mut child = spawn_writing(command, writer.try_clone()?, writer)?;
    child.stdout = Some(OwnedHandle::from(reader).into());
    Ok(child)
}

fn spawn_writing(command: &mut Command, output: File, errors: File) -> io::Result<Child> {
    let spawned = command.stdin(Stdio::null()).stdout(output).stderr(errors).spawn();
    // The pipes can end only when the command no longer holds its copies.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    spawned
}

/// Reads from a pipe, or gives `None` if nothing comes in time.
pub fn read_within(
    pipe: &mut ChildStdout,
    buffer: &mut [u8],
    patience: Duration,
) -> io::Result<Option<usize>> {
    let mut pipe = stream::duplicate(&*pipe)?;
    stream::wait_until_readable(&pipe, patience).then(|| pipe.read(buffer)).transpose()
}

/// Reads both of a child's streams until they close, or until the child has ended and only a
/// daemon that it started keeps them open. `stdout` and `stderr` wrap each piece that is read.
pub fn read_output<T>(
    child: &mut Child,
    output: &mut Vec<T>,
    wrappers: [fn(Vec<u8>) -> T; 2],
) -> io::Result<()> {
    const PATIENCE: Duration = Duration::from_millis(200);
    let (sender, pieces) = mpsc::channel();
    let pipes = [child.stdout.take().map(OwnedHandle::from), child.stderr.take().map(Into::into)];
    // Windows can't wait for two such pipes at once, so each has a thread.
    for (index, pipe) in pipes.into_iter().enumerate() {
        let (Some(mut pipe), sender) = (pipe.map(File::from), sender.clone()) else { continue };
        std::thread::Builder::new().spawn(move || {
            let mut buffer = [0; 16 << 10];
            while let Ok(length @ 1..) = pipe.read(&mut buffer)
                && sender.send((index, buffer[..length].to_vec())).is_ok()
            {}
        })?;
    }
    drop(sender);
    let mut has_ended = false;
    loop {
        match pieces.recv_timeout(PATIENCE) {
            Ok((index, bytes)) => output.push(wrappers[index](bytes)),
            // One more round, since the last words may still be on their way to the thread.
            Err(RecvTimeoutError::Timeout) if !has_ended => has_ended = child.try_wait()?.is_some(),
            Err(_) => return Ok(()),
        }
    }
}
