//! Taking byte paths apart, by name alone.
//!
//! Paths are kept with `/`, so a root on Windows is `C:/` or `//SERVER/SHARE/`. There, all these
//! functions take either slash, and [`native`] gives the spelling for commands and messages.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::Path;

use bstr::{BStr, ByteSlice};

use crate::platform::OsStrExt;
use crate::platform::conventions::{IGNORES_CASE, IS_WINDOWS};

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub fn is_separator(byte: u8) -> bool {
    byte == b'/' || (IS_WINDOWS && byte == b'\\')
}

/// The parts between the separators, empty ones included.
pub fn components(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| is_separator(byte))
}

/// A path as the system's users write it.
pub fn native(path: &[u8]) -> Cow<'_, BStr> {
    if IS_WINDOWS { Cow::Owned(path.replace("/", "\\").into()) } else { path.as_bstr().into() }
}

/// A path with `/` for every separator.
pub fn portable(path: &[u8]) -> Cow<'_, [u8]> {
    if IS_WINDOWS { path.replace("\\", "/").into() } else { path.into() }
}

/// Whether a script's pattern accepts a path, with whichever separator the script had in mind.
pub fn matches_either_way(path: &[u8], is_match: impl Fn(&[u8]) -> bool) -> bool {
    is_match(path) || (IS_WINDOWS && is_match(&native(path)))
}

/// A name as the file system compares it.
pub fn folded(name: &[u8]) -> Cow<'_, [u8]> {
    if IGNORES_CASE { fold_case(name).into() } else { name.into() }
}

/// A file system maps letter to letter, so `ß` is not `SS`.
fn fold_case(name: &[u8]) -> Vec<u8> {
    let Ok(text) = name.to_str() else { return name.to_ascii_uppercase() };
    let upper = |letter: char| match letter.to_uppercase() {
        mut letters if letters.len() == 1 => letters.next().unwrap_or(letter),
        _ => letter,
    };
    text.chars().map(upper).collect::<String>().into()
}

/// The root, which is empty in a relative path, and the rest.
#[inline]
pub fn split_root(path: &[u8]) -> (&[u8], &[u8]) {
    if IS_WINDOWS {
        split_windows_root(path)
    } else {
        path.split_at(usize::from(path.starts_with(b"/")))
    }
}

/// The root is a drive, a server with a share, or a slash alone for the current drive.
fn split_windows_root(path: &[u8]) -> (&[u8], &[u8]) {
    let is_slash = |byte: &u8| matches!(byte, b'/' | b'\\');
    let volume = match path {
        [letter, b':', ..] if letter.is_ascii_alphabetic() => 2,
        [b'/' | b'\\', b'/' | b'\\', rest @ ..] => {
            let mut names = rest.split(is_slash).take_while(|name| !name.is_empty());
            names.next().zip(names.next()).map_or(0, |(host, share)| host.len() + share.len() + 3)
        }
        _ => 0,
    };
    path.split_at(volume + usize::from(path.get(volume).is_some_and(is_slash)))
}

/// The one spelling of a root: in upper case, as in GNU Cons, and with a final `/`.
pub fn canonical_root(root: &[u8]) -> Vec<u8> {
    // `\\?\C:` only lifts the limit on a path's length.
    let root = root.replace("\\", "/").to_ascii_uppercase();
    let root = root.strip_prefix(b"//?/").filter(|it| it.contains(&b':')).unwrap_or(&root);
    [root.strip_suffix(b"/").unwrap_or(root), b"/"].concat()
}

pub fn is_absolute(path: &[u8]) -> bool {
    !split_root(path).0.is_empty()
}

/// Whether a name is more than a last component, so that it is not sought on `PATH`.
pub fn has_directory(name: &[u8]) -> bool {
    split(name).1.len() < name.len()
}

/// The directory (`.` where there is none) and the last component.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let (root, rest) = split_root(path);
    // Names are short, so a plain loop beats setting up a vector search.
    match rest.iter().rposition(|&byte| is_separator(byte)) {
        Some(slash) => (&path[..root.len() + slash], &rest[slash + 1..]),
        None if root.is_empty() => (b".", path),
        None => (root, rest),
    }
}

/// The path before its suffix, and the suffix with its dot.
pub fn split_suffix(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'.' || is_separator(byte)) {
        Some(dot) if path[dot] == b'.' => path.split_at(dot),
        _ => (path, b""),
    }
}

/// What `name` means to a process in `directory`.
pub fn seen_from(directory: &[u8], name: &[u8]) -> Vec<u8> {
    match name {
        _ if is_absolute(name) => name.to_vec(),
        b"." => directory.to_vec(),
        _ => join(directory, name),
    }
}

pub fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    match directory {
        b"." => name.to_vec(),
        [.., last] if is_separator(*last) && split_root(directory).1.is_empty() => {
            [directory, name].concat()
        }
        _ => [directory, b"/", name].concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_has_a_root_for_each_drive_and_share() {
        for (path, root, rest) in [
            (r"c:\x\y", "C:/", r"x\y"),
            ("C:x", "C:/", "x"),
            (r"\\host\share\x", "//HOST/SHARE/", "x"),
            ("//host/share", "//HOST/SHARE/", ""),
            (r"\\?\d:\x", "D:/", "x"),
            (r"\x", "/", "x"),
            ("//x", "/", "/x"),
        ] {
            let parts = split_windows_root(path.as_bytes());
            assert_eq!(canonical_root(parts.0).as_bstr(), root, "{path}");
            assert_eq!(parts.1.as_bstr(), rest, "{path}");
        }
        assert_eq!(split_windows_root(b"ab:c").0, b"");
    }

    #[test]
    fn case_is_folded_letter_by_letter() {
        assert_eq!(fold_case("é/Maß.h".as_bytes()).as_bstr(), "É/MAß.H");
    }
}
