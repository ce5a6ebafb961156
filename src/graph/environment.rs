//! What the executor needs of a construction environment, as plain data.

use std::ffi::OsStr;
use std::sync::Arc;

use bstr::{BString, ByteSlice};
use foldhash::HashMap;

use super::id::define_id;
use super::rule::{CodeId, ScannerId};
use super::signing::Signing;
use crate::platform::OsStrExt;

define_id!(EnvironmentId);

#[derive(Debug, Default)]
pub struct Environment {
    /// `ENV`, as it stood when the last script ended.
    pub process: Arc<ProcessEnvironment>,
    /// `OBSERVE` is 0.
    pub skips_observing: bool,
    /// `ENVIGNORE`: patterns, between blanks, for the variables of `ENV` that are no inputs.
    pub ignored_variables: BString,
    /// `SIGNATURE`: how the products sign as inputs of other targets.
    pub signing: Signing,
    /// The variables that hold code, for `%[ %]`.
    pub functions: HashMap<BString, CodeId>,
    /// `SCANNERMAP`.
    pub scanners: HashMap<BString, ScannerId>,
}

/// Exactly the variables that a command gets.
#[derive(Clone, Debug, Default)]
pub struct ProcessEnvironment(pub Vec<(BString, BString)>);

impl ProcessEnvironment {
    pub fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_bytes())
    }

    pub fn os_pairs(&self) -> impl Iterator<Item = (&OsStr, &OsStr)> {
        self.0.iter().map(|(name, value)| (OsStr::from_bytes(name), OsStr::from_bytes(value)))
    }

    /// The directories of a colon-separated variable, where an empty one means `.`.
    pub fn directories(&self, name: &[u8]) -> impl Iterator<Item = &[u8]> + use<'_> {
        let list = self.get(name).filter(|list| !list.is_empty());
        let directories = list.into_iter().flat_map(|list| list.split_str(":"));
        directories.map(|directory| if directory.is_empty() { b"." } else { directory })
    }
}
