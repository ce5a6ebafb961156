//! Why a target could not be made, in the words that follow `cons: `.

use std::io;

use bstr::BString;

use crate::graph::CodeError;
use crate::graph::path::native;
use crate::graph::render::RenderError;
use crate::platform::conventions::IS_WINDOWS;
use crate::platform::errno;
use crate::store::WriteError;
use crate::store::disk::reason;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("*** [{target}] Error {status}{}", hint_for(*.status), target = native(.target))]
    Status { target: BString, status: i32 },
    #[error("*** [{target}] {program} terminated by signal {signal}", target = native(.target))]
    Signal { target: BString, program: BString, signal: i32 },
    #[error(
        "failed to execute \"{program}\" ({}). Is this an executable on path \"{path}\"?\ncons: *** [{target}] Error {}",
        reason(.cause), errno::number_of(.cause).unwrap_or(1), target = native(.target))]
    Spawn { target: BString, program: BString, path: BString, cause: io::Error },
    #[error("test \"{name}\" failed: {cause}")]
    Test { name: BString, cause: String },
    #[error("*** Perl command returned 0 (this indicates an error).")]
    TextReturnedFalse,
    #[error("*** [{target}] the action's sub returned a false value", target = native(.target))]
    CodeReturnedFalse { target: BString },
    #[error("*** Error during perl command eval: {}\n{}", .message.trim_end(), .diagnostic.trim_end())]
    CodeDied { message: String, diagnostic: String },
    #[error("a script's code called exit")]
    CodeExited(i32),
    #[error("{cause} (in the command for \"{target}\", from {declaration})", target = native(.target))]
    Render { target: BString, declaration: String, cause: RenderError },
    #[error("can't install \"{from}\" to \"{to}\" ({})", reason(.cause), from = native(.from), to = native(.to))]
    Install { from: BString, to: BString, cause: io::Error },
    #[error("can't make \"{target}\": it is the same file as its input \"{input}\"", target = native(.target), input = native(.input))]
    OwnSource { target: BString, input: BString },
    #[error(
        "can't make \"{}\": it would replace \"{}\", whose name differs only in case",
        native(.target), native(.other)
    )]
    Namesake { target: BString, other: BString },
    #[error("can't create directory {directory} ({}).", reason(.cause), directory = native(.directory))]
    CreateDirectory { directory: BString, cause: io::Error },
    #[error("can't {verb} \"{path}\" ({})", reason(.cause), path = native(.path))]
    File { verb: &'static str, path: BString, cause: io::Error },
    #[error("dependency cycle: {}", native(&bstr::join(" -> ", .0)))]
    Cycle(Vec<BString>),
    #[error("these files import one another's modules: {}", native(&bstr::join(" -> ", .0)))]
    ImportCycle(Vec<BString>),
    #[error("\"{importer}\" imports module \"{module}\", which no source defines", importer = native(.importer))]
    ModuleMissing { module: BString, importer: BString },
    #[error(
        "\"{importer}\" imports module \"{module}\", which this compiler's library lacks; it takes GCC 15, or Clang with -stdlib=libc++"
    )]
    StandardModuleMissing { module: BString, importer: BString },
    #[error("module \"{module}\" is defined twice, by \"{first}\" and by \"{second}\"", first = native(.first), second = native(.second))]
    ModuleDefinedTwice { module: BString, first: BString, second: BString },
    #[error("the compiler would read \"{file}\" in place of \"{hidden}\"; remove the former", file = native(.file), hidden = native(.hidden))]
    ModuleHidden { file: BString, hidden: BString },
    #[error(transparent)]
    State(#[from] WriteError),
}

/// GNU Cons's words for the status that Perl gives a program which Windows can't start.
fn hint_for(status: i32) -> &'static str {
    if IS_WINDOWS && status == 255 { " (executable not found in path?)" } else { "" }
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
