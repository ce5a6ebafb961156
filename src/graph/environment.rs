//! What the executor needs of a construction environment, as plain data.

use std::ffi::OsStr;
use std::sync::Arc;

use bstr::{BString, ByteSlice};
use foldhash::HashMap;

use super::id::define_id;
use super::rule::{CodeId, ScannerId};
use super::signing::Signing;
use crate::platform::OsStrExt;
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR};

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
        self.0
            .iter()
            .find(|(key, _)| is_same_variable(key, name))
            .map(|(_, value)| value.as_bytes())
    }

    pub fn os_pairs(&self) -> impl Iterator<Item = (&OsStr, &OsStr)> {
        self.0.iter().map(|(name, value)| (OsStr::from_bytes(name), OsStr::from_bytes(value)))
    }

    /// The directories of a list such as `PATH`, where an empty one means `.`.
    pub fn directories(&self, name: &[u8]) -> impl Iterator<Item = &[u8]> + use<'_> {
        let list = self.get(name).filter(|list| !list.is_empty());
        let directories = list.into_iter().flat_map(|list| list.split_str(LIST_SEPARATOR));
        directories.map(|directory| match directory {
            [] => b".",
            [b'"', inner @ .., b'"'] if IS_WINDOWS => inner,
            _ => directory,
        })
    }

    /// The directories where a program is sought. Windows starts with the current one.
    pub fn program_directories(&self) -> impl Iterator<Item = &[u8]> {
        IS_WINDOWS.then_some(&b"."[..]).into_iter().chain(self.directories(b"PATH"))
    }

    /// The names that a program's file may have, in the order in which they are tried.
    pub fn program_files(&self, name: &[u8]) -> Vec<Vec<u8>> {
        if !IS_WINDOWS {
            return vec![name.to_vec()];
        }
        let suffixes = self.get(b"PATHEXT").unwrap_or(b".com;.exe;.bat;.cmd").to_ascii_lowercase();
        let suffixes = suffixes.split_str(";").filter(|suffix| !suffix.is_empty());
        let own = (!super::path::split_suffix(name).1.is_empty()).then(|| name.to_vec());
        own.into_iter().chain(suffixes.map(|suffix| [name, suffix].concat())).collect()
    }

    /// The same variables, with these directories for `PATH`.
    pub fn with_path(&self, directories: &[Vec<u8>]) -> Self {
        let others = self.0.iter().filter(|(name, _)| !is_same_variable(name, b"PATH"));
        let list = bstr::join(LIST_SEPARATOR, directories).into();
        Self(others.cloned().chain([("PATH".into(), list)]).collect())
    }
}

/// On Windows, `Path` is `PATH`.
pub fn is_same_variable(one: &[u8], other: &[u8]) -> bool {
    if IS_WINDOWS { one.eq_ignore_ascii_case(other) } else { one == other }
}
