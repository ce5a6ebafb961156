//! What cons assumes about a program from its name alone.

use bstr::ByteSlice;

use crate::graph::path;

/// Variables that change what compilers and linkers read or write, without a word in the command.
pub const TOOL_VARIABLES: &[&str] = &[
    "CCC_OVERRIDE_OPTIONS",
    "CL",
    "COMPILER_PATH",
    "CPATH",
    "CPLUS_INCLUDE_PATH",
    "C_INCLUDE_PATH",
    "GCC_EXEC_PREFIX",
    "GNUTARGET",
    "INCLUDE",
    "LDEMULATION",
    "LD_RUN_PATH",
    "LIB",
    "LIBRARY_PATH",
    "MACOSX_DEPLOYMENT_TARGET",
    "OBJCPLUS_INCLUDE_PATH",
    "OBJC_INCLUDE_PATH",
    "SDKROOT",
    "SOURCE_DATE_EPOCH",
];

/// Programs whose first operand is the program that does the work.
pub(super) const WRAPPERS: &[&str] = &[
    "ccache", "command", "distcc", "env", "exec", "icecc", "ionice", "nice", "nohup", "sccache",
    "stdbuf", "time", "timeout", "xargs",
];
/// Programs whose first operand is a script.
pub(super) const INTERPRETERS: &[&str] =
    &[".", "bash", "dash", "lua", "perl", "python", "python2", "python3", "ruby", "sh", "tclsh"];
/// Programs whose script follows `-f`.
pub(super) const FILTERS: &[&str] = &["awk", "gawk", "mawk", "nawk", "sed"];
/// Programs that write no file which a later command could read.
pub(super) const IDLERS: &[&str] = &[":", "[", "cd", "echo", "mkdir", "rm", "set", "test", "true"];
/// Programs that write files which their line doesn't name.
pub(super) const UNPACKERS: &[&str] = &[
    "cmake", "cpio", "git", "gmake", "make", "ninja", "patch", "pax", "rsync", "svn", "tar",
    "unzip",
];
/// Programs that are told of the jobserver.
pub const JOBSERVER_CLIENTS: &[&str] = &["cargo", "gmake", "make"];
/// Programs that read more arguments from a file named with `@`.
const RESPONSE_FILE_READERS: &[&str] = &[
    "ar", "c++", "cc", "clang", "clang++", "g++", "gcc", "ld", "nm", "objcopy", "ranlib", "strip",
];

/// Also true of a name with a target or a version, such as `arm-none-eabi-gcc-12`.
pub fn reads_response_files(program: &[u8]) -> bool {
    let is_reader = |part: &[u8]| RESPONSE_FILE_READERS.iter().any(|name| name.as_bytes() == part);
    path::split(program).1.split_str("-").any(is_reader)
}
