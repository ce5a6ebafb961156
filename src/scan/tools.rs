//! What cons assumes about a program from its name alone.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::{ShellLine, SimpleCommand};
use crate::graph::path;
use crate::platform::conventions::{IS_WINDOWS, SYSTEM, System};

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
    "_CL_",
    "_LINK_",
];

/// The files that `-lNAME` may mean to a linker of GCC's kind, in its order.
pub const LIBRARY_SUFFIXES: &[&str] = match SYSTEM {
    System::Linux => &[".so", ".a"],
    System::MacOs => &[".tbd", ".dylib", ".a"],
    System::Windows => &[".dll.a", ".a", ".dll"],
};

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
pub const JOBSERVER_CLIENTS: &[&str] = &["cargo", "gmake", "make", "mingw32-make"];
/// Programs that read more arguments from a file named with `@`.
const RESPONSE_FILE_READERS: &[&str] = &[
    "ar", "c++", "cc", "clang", "clang++", "g++", "gcc", "ld", "nm", "objcopy", "ranlib", "strip",
];
/// Those that read such a file as Microsoft's do. `clang-cl` and `lld-link` are among them.
const MICROSOFT_RESPONSE_FILE_READERS: &[&str] = &["cl", "csc", "lib", "link", "ml", "ml64"];

/// A program's name without its directory. On Windows it is in lower case, and has no `.exe`.
pub fn name_of(program: &[u8]) -> Cow<'_, [u8]> {
    let name = path::split(program).1;
    if !IS_WINDOWS {
        return name.into();
    }
    let name = name.to_ascii_lowercase();
    name.strip_suffix(b".exe").unwrap_or(&name).to_vec().into()
}

/// Whether a program is a compiler that takes Microsoft's options.
pub fn is_cl(program: &[u8]) -> bool {
    IS_WINDOWS && is_among(&name_of(program), &["cl", "clang-cl", "icx-cl"])
}

/// Whether the value of a variable such as `CC` runs such a compiler.
pub fn names_cl(text: &[u8]) -> bool {
    ShellLine::parse(text).commands.iter().flat_map(|command| &command.words).any(|it| is_cl(it))
}

/// Whether a program is a compiler, a linker or a librarian that takes Microsoft's options.
pub fn is_msvc_tool(program: &[u8]) -> bool {
    is_cl(program)
        || (IS_WINDOWS && is_among(&name_of(program), &["lib", "link", "lld-link", "llvm-lib"]))
}

pub enum ResponseSyntax {
    Gnu,
    Microsoft,
}

/// Also knows a name with a target, a version or a suffix, such as `arm-none-eabi-gcc-12`.
pub fn response_syntax(program: &[u8]) -> Option<ResponseSyntax> {
    let name = name_of(program);
    let has_part_among = |names| name.split_str("-").any(|part| is_among(part, names));
    if has_part_among(MICROSOFT_RESPONSE_FILE_READERS) {
        return Some(ResponseSyntax::Microsoft);
    }
    has_part_among(RESPONSE_FILE_READERS).then_some(ResponseSyntax::Gnu)
}

pub(super) fn is_among(word: &[u8], names: &[&str]) -> bool {
    names.iter().any(|name| name.as_bytes() == word)
}

pub fn is_compiler(program: &[u8]) -> bool {
    is_cl(program)
        || name_of(program).split_str("-").any(|part| {
            matches!(part, b"cc" | b"c++" | b"gcc" | b"g++" | b"clang" | b"clang++" | b"cpp")
        })
}

/// Whether a file with this suffix goes through the C preprocessor.
pub fn is_c_source(suffix: &[u8]) -> bool {
    const SUFFIXES: &[&str] = &[
        ".c", ".C", ".cc", ".cpp", ".cxx", ".c++", ".C++", ".S", ".h", ".hh", ".hpp", ".hxx", ".m",
        ".mm",
    ];
    is_among(suffix, SUFFIXES)
}

/// Whether the action seems to make this file itself, as in `cc -o gen gen.c; ./gen`.
/// Depending on such a file would rebuild the target for ever.
pub fn is_made_by(lines: &[ShellLine], file: &[u8]) -> bool {
    let is_it = |word: &Vec<u8>| name_of(word) == name_of(file);
    let is_msvc_output = |word: &Vec<u8>| {
        let named = ["/Fe:", "/Fe", "/out:", "/OUT:"]
            .iter()
            .find_map(|it| word.strip_prefix(it.as_bytes()));
        named.is_some_and(|name| name_of(name) == name_of(file))
    };
    let is_output_of = |SimpleCommand { words, .. }: &SimpleCommand| {
        words.windows(2).any(|pair| pair[0] == b"-o" && is_it(&pair[1]))
            || (is_msvc_tool(&words[0]) && words.iter().any(is_msvc_output))
            || (matches!(path::split(&words[0]).1, b"cp" | b"mv" | b"ln" | b"install")
                && words.last().is_some_and(is_it))
            || (matches!(path::split(&words[0]).1, b"ar" | b"make" | b"rm")
                && words[1..].iter().any(is_it))
    };
    may_be_unpacked(lines, file)
        || lines
            .iter()
            .any(|line| line.written.iter().any(is_it) || line.commands.iter().any(is_output_of))
}

/// Whether the action first fills a directory and then enters it to use the file, as in
/// `tar xf x.tar; cd x; ./configure`.
fn may_be_unpacked(lines: &[ShellLine], file: &[u8]) -> bool {
    let uses_it = |command: &SimpleCommand| {
        let is_it = |word: &Vec<u8>| !word.starts_with(b"../") && command.path_of(word) == file;
        command.follows_cd && !path::is_absolute(file) && command.words.iter().any(is_it)
    };
    let commands = lines.iter().flat_map(|line| &line.commands);
    commands.skip_while(|command| !command.may_fill_directories()).skip(1).any(uses_it)
}

/// Whether a program is a compiler, or one of the tools that make libraries of its objects.
pub fn is_toolchain(program: &[u8]) -> bool {
    let name = name_of(program);
    let is_tool = |part| is_among(part, &["ar", "as", "ccache", "gfortran", "ld", "ranlib"]);
    is_compiler(program) || is_msvc_tool(program) || name.split_str("-").any(is_tool)
}
