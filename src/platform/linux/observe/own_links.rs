//! Following the symbolic links that a command makes. It may remove them again before it ends, and
//! then only its log can tell what it read through them.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use crate::platform::observe::AccessKind;
use crate::platform::{OsStrExt, OsStringExt};

/// The kernel gives up on a path after about as many links.
const MOST_LINKS: usize = 40;

/// Each link that exists at this point of the log, with its destination.
#[derive(Default)]
pub struct OwnLinks(HashMap<PathBuf, PathBuf>);

impl OwnLinks {
    pub fn add(&mut self, link: &[u8], text: &[u8]) {
        let link = as_path(link);
        self.0.insert(link.into(), link.with_file_name("").join(as_path(text)));
    }

    /// The path that an access reached, if it went through one of the links.
    pub fn follow(&mut self, kind: AccessKind, path: &[u8]) -> Option<Vec<u8>> {
        if self.0.is_empty() {
            return None;
        }
        let path = as_path(path);
        // A write may be the link's removal, and a probe may be of the link alone.
        let is_of_link = match kind {
            AccessKind::Write => self.0.remove(path).is_some(),
            AccessKind::Probe => self.0.contains_key(path),
            _ => false,
        };
        let first = self.step(path).filter(|_| !is_of_link);
        let last = std::iter::successors(first, |path| self.step(path)).take(MOST_LINKS).last()?;
        Some(last.into_os_string().into_vec())
    }

    fn step(&self, path: &Path) -> Option<PathBuf> {
        let (link, destination) = path.ancestors().find_map(|it| self.0.get_key_value(it))?;
        Some(destination.components().chain(path.strip_prefix(link).ok()?.components()).collect())
    }
}

fn as_path(bytes: &[u8]) -> &Path {
    OsStr::from_bytes(bytes).as_ref()
}
