//! Takes the place of `log.rs` on a system for which the library is not built.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use super::{Method, Record};
use crate::platform::observe::AccessKind;

pub(super) enum Log {}

impl Log {
    pub fn open() -> io::Result<Self> {
        Err(io::Error::other("that needs Linux with glibc, on x86-64 or AArch64"))
    }

    pub fn library(&self) -> &str {
        match *self {}
    }

    pub fn tracer(&self) -> &str {
        match *self {}
    }

    pub fn plan(&self, _: &Path, _: &[OsString]) -> Method {
        match *self {}
    }

    pub fn cancel_program(&self) {}

    pub fn append(&self, _: Record) {}

    pub fn close(self, _: impl FnMut(Record)) {}
}

pub fn is_observed() -> bool {
    false
}

pub fn report_to_observer(_: AccessKind, _: &[u8]) {}

pub(super) fn report_blind_spot(_: &str) {}
