//! The pipe that holds a jobserver's tokens, where `/dev/fd` only duplicates a descriptor.
//!
//! Duplicates share their flags, and an old make can't bear a pipe that doesn't block. So our own
//! pipe has a name until it is opened twice, and make's is read by a thread that can be left to wait.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};

use crate::platform::stream;
use crate::platform::unix::fifo::{self, Address};

/// How long a read may block before we take it that another client was quicker.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub struct TokenPool {
    reader: Arc<File>,
    writer: Arc<File>,
    may_block: bool,
    clients: Clients,
}

/// How clients reach the pipe.
#[derive(Debug)]
enum Clients {
    /// Through this end, which every command inherits once the first client has been told of it.
    Ours(OwnedFd),
    /// As we did.
    Inherited(String),
}

impl TokenPool {
    pub fn filled(tokens: usize) -> Option<Self> {
        /// Above the descriptors that shell scripts use.
        const LOWEST: i32 = 20;
        let directory = tempfile::tempdir().ok()?;
        let name = directory.path().join("tokens");
        make_fifo(&name)?;
        let mut pipe = fifo::open(&name)?;
        pipe.write_all(&b"+".repeat(tokens)).ok()?;
        let theirs = File::options().read(true).write(true).open(&name).ok()?;
        Some(Self::of_fifo(pipe, Clients::Ours(fcntl_dupfd_cloexec(theirs, LOWEST).ok()?)))
    }

    fn of_fifo(pipe: File, clients: Clients) -> Self {
        let pipe = Arc::new(pipe);
        Self { reader: pipe.clone(), writer: pipe, may_block: false, clients }
    }

    /// Opens the pool that `--jobserver-auth` names.
    pub fn join(address: &[u8]) -> Option<Self> {
        let clients = Clients::Inherited(str::from_utf8(address).ok()?.into());
        match Address::parse(address)? {
            Address::Named(name) => Some(Self::of_fifo(fifo::open(&name)?, clients)),
            Address::Descriptors([reader, writer]) => Some(Self {
                reader: File::open(reader).ok()?.into(),
                writer: File::options().write(true).open(writer).ok()?.into(),
                may_block: true,
                clients,
            }),
        }
    }

    /// What to tell a client in `--jobserver-auth`.
    pub fn address(&self) -> String {
        match &self.clients {
            Clients::Ours(end) => {
                // This can fail only for a descriptor that isn't open.
                let _ = fcntl_setfd(end, FdFlags::empty());
                format!("{0},{0}", end.as_raw_fd())
            }
            Clients::Inherited(address) => address.clone(),
        }
    }

    /// A client inherits the pipe, or opens it by itself.
    pub fn shell_opening(&self) -> Option<String> {
        None
    }

    pub fn try_take(&self) -> Option<u8> {
        if !self.may_block {
            return read_token(&self.reader);
        }
        stream::wait_until_readable(&self.reader, Duration::ZERO).then_some(())?;
        // With no room in the channel, a token is either received or refused.
        let (sender, tokens) = mpsc::sync_channel(0);
        let (reader, writer) = (self.reader.clone(), self.writer.clone());
        let fetch = move || {
            if let Some(Err(refused)) = read_token(&reader).map(|token| sender.send(token)) {
                let _ = (&*writer).write_all(&[refused.0]);
            }
        };
        std::thread::Builder::new().spawn(fetch).ok()?;
        tokens.recv_timeout(PATIENCE).ok()
    }

    pub fn give_back(&self, token: u8) {
        // We read from this pipe ourselves, and it has just held the byte.
        let _ = (&*self.writer).write_all(&[token]);
    }

    /// Returns when one of the pools may have a token.
    pub fn wait_for_either(pools: [&Self; 2]) {
        fifo::wait_for_either(pools.map(|pool| &*pool.reader));
    }
}

fn read_token(mut pipe: &File) -> Option<u8> {
    let mut token = [0];
    pipe.read_exact(&mut token).ok().map(|()| token[0])
}

#[expect(unsafe_code, reason = "rustix lacks this call on macOS")]
fn make_fifo(name: &Path) -> Option<()> {
    let name = std::ffi::CString::new(name.as_os_str().as_bytes()).ok()?;
    // SAFETY: the name ends with a zero.
    (unsafe { libc::mkfifo(name.as_ptr(), 0o600) } == 0).then_some(())
}
