//! `English`: long names for the punctuation variables.

use super::Module;
use crate::lang::{Call, Interpreter, Result, Value};

pub(super) static MODULE: Module = Module::new("English", &[("import", import)]);

static NAMES: &[(&str, &[&str])] = &[
    ("_", &["ARG"]),
    ("&", &["MATCH"]),
    ("`", &["PREMATCH"]),
    ("'", &["POSTMATCH"]),
    ("+", &["LAST_PAREN_MATCH", "LAST_MATCH_END"]),
    ("-", &["LAST_MATCH_START"]),
    ("@", &["EVAL_ERROR"]),
    ("!", &["OS_ERROR", "ERRNO"]),
    ("?", &["CHILD_ERROR"]),
    ("$", &["PROCESS_ID", "PID"]),
    ("0", &["PROGRAM_NAME"]),
    (".", &["INPUT_LINE_NUMBER", "NR"]),
    ("/", &["INPUT_RECORD_SEPARATOR", "RS"]),
    (",", &["OUTPUT_FIELD_SEPARATOR", "OFS"]),
    ("\\", &["OUTPUT_RECORD_SEPARATOR", "ORS"]),
    ("\"", &["LIST_SEPARATOR"]),
    (";", &["SUBSCRIPT_SEPARATOR", "SUBSEP"]),
    ("|", &["OUTPUT_AUTOFLUSH"]),
    ("]", &["OLD_PERL_VERSION"]),
    ("<", &["REAL_USER_ID", "UID"]),
    (">", &["EFFECTIVE_USER_ID", "EUID"]),
    ("^T", &["BASETIME"]),
    ("^W", &["WARNING"]),
    ("^O", &["OSNAME"]),
    ("^X", &["EXECUTABLE_NAME"]),
    // These are out, and are listed so that their use is an error.
    ("(", &["REAL_GROUP_ID", "GID"]),
    (")", &["EFFECTIVE_GROUP_ID", "EGID"]),
    ("^E", &["EXTENDED_OS_ERROR"]),
    ("^I", &["INPLACE_EDIT"]),
    ("^N", &["LAST_SUBMATCH_RESULT"]),
    ("^S", &["EXCEPTIONS_BEING_CAUGHT"]),
    ("^V", &["PERL_VERSION"]),
];

fn import(interpreter: &mut Interpreter, _: Call) -> Result<Vec<Value>> {
    let (symbols, package) = (&interpreter.symbols, &interpreter.package);
    // `$ARG` and `@ARG` become `$_` and `@_`, but a `%ARG` that the host made must survive.
    if let Some(existing) = symbols.find("ARG", package) {
        interpreter.special.topic.replace_hash(existing.hash());
    }
    for (short, long_names) in NAMES {
        let glob = symbols.glob(short, "main");
        b"$@%".iter().for_each(|&sigil| glob.declare(sigil));
        long_names.iter().for_each(|long| symbols.alias(long, package, glob.clone()));
    }
    Ok(Vec::new())
}
