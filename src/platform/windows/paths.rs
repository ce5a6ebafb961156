//! The paths that the system gives, spelled as cons keeps them: `C:/x` and `//server/share/x`.
//!
//! The standard library turns them back, and adds the `\\?\` that a long path needs.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::{OsStrExt, OsStringExt};

pub fn current_directory() -> io::Result<PathBuf> {
    std::env::current_dir().map(respelled)
}

pub fn temporary_directory() -> PathBuf {
    respelled(std::env::temp_dir().components().collect())
}

pub fn absolute(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    std::path::absolute(path).map(respelled)
}

pub fn real_path(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    std::fs::canonicalize(path).map(respelled)
}

pub fn read_link(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    std::fs::read_link(path).map(respelled)
}

pub(super) fn respelled(path: PathBuf) -> PathBuf {
    let bytes = path.as_os_str().as_bytes().replace("\\", "/");
    let mut bytes = match bytes.strip_prefix(b"//?/") {
        Some([b'U', b'N', b'C', rest @ ..]) => [b"/", rest].concat(),
        Some(rest @ [_, b':', ..]) => rest.to_vec(),
        _ => bytes,
    };
    if let [drive, b':', ..] = &mut bytes[..] {
        drive.make_ascii_uppercase();
    }
    OsString::from_vec(bytes).into()
}

/// A path for another program, which may take a `/` for the start of an option.
pub(super) fn native(path: &Path) -> PathBuf {
    OsString::from_vec(path.as_os_str().as_bytes().replace("/", "\\")).into()
}
