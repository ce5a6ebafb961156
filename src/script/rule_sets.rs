//! The construction variables that an environment starts from.

use bstr::ByteSlice;

use super::state::Pairs;
use crate::lang::{Hash, Interpreter, Text, Value};

pub const C_RULE: &str = "build::command::cc";
pub const CXX_RULE: &str = "build::command::cxx";
pub const NAMES: &[&str] = &["unix", "gcc", "clang", "msvc"];

type Variables = &'static [(&'static str, &'static str)];

const COMMON: Variables = &[
    ("CXX", "%CC"),
    ("CXXFLAGS", "%CFLAGS"),
    ("INCDIRSUFFIX", ""),
    ("LIBDIRSUFFIX", ""),
    ("PREFLIB", "lib"),
    ("SHLIBSUFFIX", ".so"),
    ("SHOBJSUFFIX", ".os"),
    ("SUFEXE", ""),
    ("SUFLIB", ".a"),
    ("SUFLIBS", ".so:.a"),
    ("SUFOBJ", ".o"),
];

const UNIX: Variables = &[
    ("CC", "cc"),
    ("CFLAGS", ""),
    ("CCCOM", "%CC %CFLAGS %_IFLAGS -c %< -o %>"),
    ("CXXCOM", "%CXX %CXXFLAGS %_IFLAGS -c %< -o %>"),
    ("INCDIRPREFIX", "-I"),
    ("LINK", "%CXX"),
    ("LINKCOM", "%LINK %LDFLAGS -o %> %< %_LDIRS %LIBS"),
    ("LINKMODULECOM", "%LD -r -o %> %<"),
    ("LIBDIRPREFIX", "-L"),
    ("AR", "ar"),
    ("ARFLAGS", "r"),
    ("RANLIB", "ranlib"),
    ("AS", "as"),
    ("ASFLAGS", ""),
    ("ASCOM", "%AS %ASFLAGS %< -o %>"),
    ("LD", "ld"),
    ("LDFLAGS", ""),
    ("SHCFLAGS", "-fPIC"),
    ("SHCCCOM", "%CC %CFLAGS %SHCFLAGS %_IFLAGS -c %< -o %>"),
    ("SHCXXCOM", "%CXX %CXXFLAGS %SHCFLAGS %_IFLAGS -c %< -o %>"),
    ("SHLINKCOM", "%LINK -shared %LDFLAGS -o %> %< %_LDIRS %LIBS"),
];

const MSVC: Variables = &[
    ("CC", "cl"),
    ("CFLAGS", "/nologo"),
    ("CCCOM", "%CC %CFLAGS %_IFLAGS /c %< /Fo%>"),
    ("CXXCOM", "%CXX %CXXFLAGS %_IFLAGS /c %< /Fo%>"),
    ("INCDIRPREFIX", "/I"),
    ("LINK", "link"),
    ("LINKCOM", "%LINK %LDFLAGS /out:%> %< %_LDIRS %LIBS"),
    ("LINKMODULECOM", "%LD /r /o %> %<"),
    ("LIBDIRPREFIX", "/LIBPATH:"),
    ("AR", "lib"),
    ("ARFLAGS", "/nologo "),
    ("ARCOM", "%AR %ARFLAGS /out:%> %<"),
    ("RANLIB", ""),
    ("PREFLIB", ""),
    ("LD", "link"),
    ("LDFLAGS", "/nologo "),
];

const GCC: Variables = &[("CC", "gcc"), ("CXX", "g++"), ("LINK", "%_DRIVER")];
const CLANG: Variables = &[("CC", "clang"), ("CXX", "clang++"), ("LINK", "%_DRIVER")];

/// What `Project` changes in the rule set `gcc`, apart from the tools.
const PROJECT: Variables = &[
    ("ARCOM", "%AR %ARFLAGS %> %<"),
    ("ARFLAGS", "rcs"),
    ("INCDIRQUOTEPREFIX", "-iquote "),
    ("SHOBJSUFFIX", ".o"),
];

/// The kinds of system that a program can be built for, by how they name and find libraries.
#[derive(Clone, Copy)]
pub enum System {
    Elf,
    Darwin,
    Windows,
}

impl System {
    /// `host` is a tool prefix such as `x86_64-w64-mingw32`, or empty for this machine.
    pub fn of_host(host: &[u8]) -> Self {
        let host = if host.is_empty() { std::env::consts::OS.as_bytes() } else { host };
        let has = |words: &[&str]| words.iter().any(|word| host.contains_str(word));
        if has(&["mingw", "windows", "cygwin", "msys"]) {
            Self::Windows
        } else if has(&["darwin", "macos"]) {
            Self::Darwin
        } else {
            Self::Elf
        }
    }

    /// In these, `%_VERSION`, `%_SONAME` and `%_PATH` stand for what one library needs.
    pub fn variables(self) -> Pairs {
        const NAMES: [&str; 7] = [
            "SUFEXE",
            "SHLIBSUFFIX",
            "SUFLIBS",
            "SHCFLAGS",
            "SHLIBVERSIONSUFFIX",
            "SONAMEFLAGS",
            "RPATHFLAGS",
        ];
        let values = match self {
            Self::Elf => [
                "",
                ".so",
                ".so:.a",
                "-fPIC",
                "%SHLIBSUFFIX.%_VERSION",
                "-Wl,-soname,%_SONAME",
                "-Wl,-rpath,'$ORIGIN'/%_PATH",
            ],
            Self::Darwin => [
                "",
                ".dylib",
                ".dylib:.a",
                "-fPIC",
                ".%_VERSION%SHLIBSUFFIX",
                "-Wl,-install_name,@rpath/%_SONAME",
                "-Wl,-rpath,@loader_path/%_PATH",
            ],
            Self::Windows => [".exe", ".dll", ".dll.a:.a:.dll", "", "", "", ""],
        };
        NAMES.into_iter().zip(values).map(|(name, value)| (name.into(), value.into())).collect()
    }
}

const C_SUFFIXES: &[&str] = &[".c", ".s", ".S"];
const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cxx", ".cpp", ".c++", ".C++"];

pub fn default_variables(interpreter: &Interpreter) -> Pairs {
    rule_set(interpreter, "unix").unwrap_or_default()
}

pub fn project(interpreter: &Interpreter) -> Pairs {
    let mut variables = rule_set(interpreter, "gcc").unwrap_or_default();
    variables.extend(PROJECT.iter().map(|&(name, value)| (name.into(), value.into())));
    variables.push(("SIGNATURE".into(), Value::array(["*", "content"])));
    variables
}

pub fn rule_set(interpreter: &Interpreter, name: &str) -> Option<Pairs> {
    let pairs = |variables: Variables| {
        variables.iter().map(|&(name, value)| (Text::from(name), Value::from(value)))
    };
    let mut variables: Pairs = pairs(COMMON).collect();
    let mut set = |name: &str, value| variables.push((name.into(), value));
    let by_suffix = |suffixes: &'static [&str], rule: &'static str| {
        suffixes.iter().map(move |&suffix| (suffix, rule))
    };
    set(
        "SUFMAP",
        Value::hash(by_suffix(C_SUFFIXES, C_RULE).chain(by_suffix(CXX_SUFFIXES, CXX_RULE))),
    );
    set("SIGNATURE", Value::array(["*", "build"]));
    set("PERL", interpreter.scalar("^X").get());
    set("ENV", Value::hash([("PATH", "/bin:/usr/bin")]));
    match name {
        "unix" | "gcc" | "clang" => {
            set("ARCOM", Value::array(["%AR %ARFLAGS %> %<", "%RANLIB %>"]));
            variables.extend(pairs(UNIX));
        }
        "msvc" => variables.extend(pairs(MSVC)),
        _ => return None,
    }
    if let Some(host) = [("gcc", GCC), ("clang", CLANG)].iter().find(|(known, _)| *known == name) {
        variables.extend(pairs(host.1));
        let path = Some(interpreter.hash("main::ENV").get("PATH")).filter(Value::is_defined);
        variables.extend(path.map(|path| ("ENV".into(), Value::hash([("PATH", path)]))));
    }
    Some(variables.into_iter().collect::<Hash>().pairs())
}

/// Whether a variable holds a list with colons.
pub fn is_path_list(name: &[u8]) -> bool {
    name.ends_with(b"PATH") || name == b"SUFLIBS"
}
