//! Writing to the standard streams, where a failure must be reported but must not stop a build.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::OnceLock;

use crate::platform::{stream::AsDescriptor, terminal};
use crate::store::disk::reason;

static FIRST_FAILURE: OnceLock<String> = OnceLock::new();

/// Writes what was asked for. A closed pipe, as with `| head`, is no failure.
pub fn write(mut stream: impl Write + AsDescriptor, bytes: &[u8]) {
    crate::snapshot::note_output(bytes);
    if let Err(error) = terminal::write_all(&mut stream, bytes).and_then(|()| stream.flush())
        && error.kind() != io::ErrorKind::BrokenPipe
    {
        FIRST_FAILURE.get_or_init(|| reason(&error));
    }
}

/// Why some of the output was lost, if it was.
pub fn write_failure() -> Option<&'static str> {
    FIRST_FAILURE.get().map(String::as_str)
}

/// Writes `cons: MESSAGE` to standard error.
pub fn complain(message: impl Display) {
    crate::snapshot::forgo_replay();
    // There is nowhere left to report a failure.
    let _ = io::stderr().write_all(format!("cons: {message}\n").as_bytes());
}
