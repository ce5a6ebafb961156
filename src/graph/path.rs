//! Taking byte paths apart, by name alone.

use std::ffi::OsStr;
use std::path::Path;

use crate::platform::OsStrExt;

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The directory (`.` where there is none) and the last component.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    // Names are short, so a plain loop beats setting up a vector search.
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(0) => (b"/", &path[1..]),
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (b".", path),
    }
}

/// The path before its suffix, and the suffix with its dot.
pub fn split_suffix(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'.' || byte == b'/') {
        Some(dot) if path[dot] == b'.' => path.split_at(dot),
        _ => (path, b""),
    }
}

/// What `name` means to a process in `directory`.
pub fn seen_from(directory: &[u8], name: &[u8]) -> Vec<u8> {
    match name {
        [b'/', ..] => name.to_vec(),
        b"." => directory.to_vec(),
        _ => join(directory, name),
    }
}

pub fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    match directory {
        b"." => name.to_vec(),
        b"/" => [b"/", name].concat(),
        _ => [directory, b"/", name].concat(),
    }
}
