//! Starts commands so that their accesses to files are logged.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::process::{Child, Command};

use indexmap::IndexSet;

use crate::platform::observe::{Access, AccessKind, Observed};

/// Gathers the accesses of the commands that it starts, and those that it is told of.
#[derive(Default)]
pub struct Observer {
    accesses: IndexSet<Access, foldhash::fast::RandomState>,
    blind_spot: Option<String>,
}

impl Observer {
    /// Notes an access that this process made.
    pub fn note(&mut self, kind: AccessKind, path: &Path) {
        if let Ok(path) = std::path::absolute(path) {
            self.accesses.insert(Access { kind, path: path.into_os_string().into_vec() });
        }
    }

    pub fn spawn(
        &mut self,
        command: &mut Command,
        _own_name: &OsStr,
        start: impl FnOnce(&mut Command) -> io::Result<Child>,
    ) -> io::Result<Child> {
        self.blind_spot = Some("commands can't be observed on this system".into());
        start(command)
    }

    pub fn finish(self) -> Observed {
        Observed { accesses: self.accesses.into_iter().collect(), blind_spot: self.blind_spot }
    }
}
