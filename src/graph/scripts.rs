//! The way back into the scripts' code while targets are built.

use bstr::BString;

use super::Graph;
use super::environment::EnvironmentId;
use super::rule::{CodeId, Reader, ScriptId};

/// Code that died.
#[derive(Debug)]
pub enum CodeError {
    /// The message, and the full diagnostic for the terminal.
    Died {
        message: String,
        diagnostic: String,
    },
    Exited(i32),
}

/// Code to run at build time.
#[derive(Clone, Debug)]
pub enum Callback {
    Text(BString, ScriptId),
    Code(CodeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hook {
    OnAnalysis,
    PreUpdate,
    PostUpdate,
    OnError,
}

impl Hook {
    pub const NAMES: [(&str, Self); 4] = [
        ("on_analysis", Self::OnAnalysis),
        ("pre_update", Self::PreUpdate),
        ("post_update", Self::PostUpdate),
        ("on_error", Self::OnError),
    ];
}

pub struct HookCall {
    pub target: Vec<u8>,
    pub level: usize,
    pub status: &'static str,
    pub command: Vec<u8>,
    pub dependencies: Vec<Vec<u8>>,
}

/// The interpreter, as the executor sees it. It lives on one thread, and each call lends it the
/// graph, since a script's code may look names up.
pub trait Scripts {
    /// Runs an action with its environment's `ENV`, and tells whether it returned a true value.
    /// A sub gets the environment and then `paths`.
    fn run_action(
        &mut self,
        graph: &mut Graph,
        callback: &Callback,
        environment: EnvironmentId,
        paths: Vec<Vec<u8>>,
    ) -> Result<bool, CodeError>;

    /// The absolute paths where the code that ran last looked for more code to load.
    fn loaded_files(&mut self) -> Vec<Vec<u8>>;

    /// Calls a sub with strings, after the environment where one is given, for a string.
    fn call(
        &mut self,
        graph: &mut Graph,
        callback: &Callback,
        environment: Option<EnvironmentId>,
        arguments: Vec<Vec<u8>>,
    ) -> Result<Vec<u8>, CodeError>;

    /// The names that a scanner's code finds in a file's contents.
    fn scan(
        &mut self,
        graph: &mut Graph,
        reader: Reader,
        contents: Vec<u8>,
    ) -> Result<Vec<Vec<u8>>, CodeError>;

    fn run_hook(
        &mut self,
        graph: &mut Graph,
        hook: CodeId,
        call: HookCall,
    ) -> Result<(), CodeError>;

    /// A digest of code and of all that it can read, the environment's variables included.
    fn fingerprint(&mut self, callback: &Callback, environment: EnvironmentId) -> [u8; 16];
}
