//! Where a tree's record is kept.

use std::path::{Path, PathBuf};

use bstr::BString;

use crate::graph::path;
use crate::platform::file;
use crate::store::Digest;

pub const PATH: &[u8] = b".cons/record";

/// A tree whose top is read-only can still build into other directories. Its record then goes in
/// the user's own cache directory.
pub fn path_for(top: &Path) -> BString {
    let is_closed = !file::is_writable(top) && !top.join(".cons").exists();
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    let elsewhere = || {
        let caches = variable("XDG_CACHE_HOME").or(variable("HOME").map(|it| it.join(".cache")))?;
        let file = caches.join(format!("cons/trees/{}/record", Digest::md5(path::as_bytes(top))));
        Some(path::as_bytes(&file).into())
    };
    is_closed.then(elsewhere).flatten().unwrap_or(PATH.into())
}
