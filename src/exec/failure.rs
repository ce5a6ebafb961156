//! Why a target could not be made, in the words that follow `cons: `.

use std::io;

use bstr::BString;

use crate::graph::CodeError;
use crate::graph::render::RenderError;
use crate::store::WriteError;
use crate::store::disk::reason;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("*** [{target}] Error {status}")]
    Status { target: BString, status: i32 },
    #[error("*** [{target}] {program} terminated by signal {signal}")]
    Signal { target: BString, program: BString, signal: i32 },
    #[error(
        "failed to execute \"{program}\" ({}). Is this an executable on path \"{path}\"?\ncons: *** [{target}] Error {}",
        reason(.cause), .cause.raw_os_error().unwrap_or(1)
    )]
    Spawn { target: BString, program: BString, path: BString, cause: io::Error },
    #[error("test \"{name}\" failed: {cause}")]
    Test { name: BString, cause: String },
    #[error("*** Perl command returned 0 (this indicates an error).")]
    TextReturnedFalse,
    #[error("*** [{target}] the action's sub returned a false value")]
    CodeReturnedFalse { target: BString },
    #[error("*** Error during perl command eval: {}\n{}", .message.trim_end(), .diagnostic.trim_end())]
    CodeDied { message: String, diagnostic: String },
    #[error("a script's code called exit")]
    CodeExited(i32),
    #[error("{cause} (in the command for \"{target}\", from {declaration})")]
    Render { target: BString, declaration: String, cause: RenderError },
    #[error("can't install \"{from}\" to \"{to}\" ({})", reason(.cause))]
    Install { from: BString, to: BString, cause: io::Error },
    #[error("can't make \"{target}\": it is the same file as its input \"{input}\"")]
    OwnSource { target: BString, input: BString },
    #[error("can't create directory {directory} ({}).", reason(.cause))]
    CreateDirectory { directory: BString, cause: io::Error },
    #[error("can't {verb} \"{path}\" ({})", reason(.cause))]
    File { verb: &'static str, path: BString, cause: io::Error },
    #[error("dependency cycle: {}", bstr::BStr::new(&bstr::join(" -> ", .0)))]
    Cycle(Vec<BString>),
    #[error("these files import one another's modules: {}", bstr::BStr::new(&bstr::join(" -> ", .0)))]
    ImportCycle(Vec<BString>),
    #[error("\"{importer}\" imports module \"{module}\", which no source defines")]
    ModuleMissing { module: BString, importer: BString },
    #[error("module \"{module}\" is defined twice, by \"{first}\" and by \"{second}\"")]
    ModuleDefinedTwice { module: BString, first: BString, second: BString },
    #[error("the compiler would read \"{file}\" in place of \"{hidden}\"; remove the former")]
    ModuleHidden { file: BString, hidden: BString },
    #[error(transparent)]
    State(#[from] WriteError),
}

impl Failure {
    pub(super) fn file(verb: &'static str, path: &[u8]) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { verb, path: path.into(), cause }
    }
}

impl From<CodeError> for Failure {
    fn from(error: CodeError) -> Self {
        match error {
            CodeError::Died { message, diagnostic } => Self::CodeDied { message, diagnostic },
            CodeError::Exited(status) => Self::CodeExited(status),
        }
    }
}
