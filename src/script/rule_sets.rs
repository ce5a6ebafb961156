//! The construction variables that an environment starts from.

use bstr::ByteSlice;

use super::state::Pairs;
use crate::lang::{Hash, Interpreter, Text, Value};
use crate::platform::conventions::{IS_WINDOWS, SYSTEM, System as Platform, suffixes};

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
    ("SHLIBSUFFIX", suffixes::SHARED_LIBRARY),
    ("SHOBJSUFFIX", if IS_WINDOWS { "%SUFOBJ" } else { ".os" }),
    ("SUFEXE", suffixes::PROGRAM),
    ("SUFLIB", suffixes::LIBRARY),
    (
        "SUFLIBS",
        match SYSTEM {
            Platform::Linux => ".so:.a",
            Platform::MacOs => ".dylib:.a",
            Platform::Windows => ".dll:.lib",
        },
    ),
    ("SUFOBJ", suffixes::OBJECT),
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
    ("SHCFLAGS", if IS_WINDOWS { "" } else { "-fPIC" }),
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
    ("SHCCCOM", "%CCCOM"),
    ("SHCXXCOM", "%CXXCOM"),
    ("SHLINKCOM", "%LINK %LDFLAGS /dll /out:%> %< %_LDIRS %LIBS"),
];

/// On Windows, a DLL is linked through its import library, which is its rule's second target.
const MSVC_IMPORTS: Variables =
    &[("IMPLIBSUFFIX", ".lib"), ("IMPLIBFLAGS", "/implib:%{TARGETS[1]}")];
const MINGW: Variables = &[
    ("IMPLIBSUFFIX", ".dll.a"),
    ("IMPLIBFLAGS", "-Wl,--out-implib,%{TARGETS[1]}"),
    ("SUFLIB", ".a"),
    ("SUFLIBS", ".dll.a:.a:.dll"),
    ("SUFOBJ", ".o"),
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

/// What a project that builds with `cl` changes after that, apart from the tools. The flags that
/// every build needs are in the commands, so that a script's `CFLAGS` can't drop them.
const PROJECT_MSVC: Variables = &[
    ("ARFLAGS", "/nologo"),
    ("CCCOM", "%CC /nologo /MD %CFLAGS %_IFLAGS /c %< /Fo%>"),
    ("CFLAGS", ""),
    ("CXXCOM", "%CXX /nologo /MD /EHsc %CXXFLAGS %_IFLAGS /c %< /Fo%>"),
    ("INCDIRQUOTEPREFIX", "/I"),
    ("LDFLAGS", ""),
    ("LINK", "%LD"),
    ("LINKCOM", "%LINK /nologo %LDFLAGS /out:%> %< %_LDIRS %_LIBS"),
    ("SHLINKCOM", "%LINK /nologo /dll %LDFLAGS /out:%> %< %_LDIRS %_LIBS"),
    ("SHOBJSUFFIX", ".obj"),
    ("SUFLIB", ".lib"),
    ("SUFLIBS", ".lib"),
    ("SUFOBJ", ".obj"),
];

/// The kinds of system that a program can be built for, by how they name and find libraries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum System {
    Elf,
    Darwin,
    Windows,
    /// Windows, with Microsoft's tools.
    Msvc,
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
            Self::Windows | Self::Msvc => [".exe", ".dll", ".dll.a:.a:.dll", "", "", "", ""],
        };
        let more: &[Variables] = match self {
            // An installed program has no other way to find a library whose name is under `@rpath`.
            Self::Darwin => &[&[("INSTALLRPATHFLAGS", "-Wl,-rpath,%_PATH"), ("IMPLIBSUFFIX", "")]],
            Self::Msvc => &[MSVC, MSVC_IMPORTS, PROJECT_MSVC],
            Self::Windows if IS_WINDOWS => &[MINGW],
            Self::Elf if IS_WINDOWS => &[&[("IMPLIBSUFFIX", "")]],
            Self::Elf | Self::Windows => &[],
        };
        let all = NAMES.into_iter().zip(values).chain(more.concat());
        all.map(|(name, value)| (name.into(), value.into())).collect()
    }
}

const C_SUFFIXES: &[&str] = &[".c", ".s", ".S"];
const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cxx", ".cpp", ".c++", ".C++"];

pub fn default_variables(interpreter: &Interpreter) -> Pairs {
    rule_set(interpreter, if IS_WINDOWS { "msvc" } else { "unix" }).unwrap_or_default()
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
    if !(IS_WINDOWS && name == "msvc") {
        set("ENV", Value::hash([("PATH", "/bin:/usr/bin")]));
    }
    match name {
        "unix" | "gcc" | "clang" => {
            set("ARCOM", Value::array(["%AR %ARFLAGS %> %<", "%RANLIB %>"]));
            variables.extend(pairs(UNIX));
        }
        "msvc" => variables.extend(pairs(MSVC)),
        _ => return None,
    }
    match name {
        "msvc" if IS_WINDOWS => variables.extend(pairs(MSVC_IMPORTS)),
        "gcc" | "clang" if IS_WINDOWS => variables.extend(pairs(MINGW)),
        _ => {}
    }
    if let Some(host) = [("gcc", GCC), ("clang", CLANG)].iter().find(|(known, _)| *known == name) {
        variables.extend(pairs(host.1));
        let inherited = inherited_variables(interpreter);
        variables.extend((!inherited.is_empty()).then(|| ("ENV".into(), Value::hash(inherited))));
    }
    Some(variables.into_iter().collect::<Hash>().pairs())
}

/// The caller's variables that its tools can't do without.
fn inherited_variables(interpreter: &Interpreter) -> Pairs {
    let names = if IS_WINDOWS {
        "PATH COMSPEC INCLUDE LIB LIBPATH PATHEXT SYSTEMROOT TEMP TMP"
    } else {
        "PATH"
    };
    let callers = interpreter.hash("main::ENV");
    let pairs = names.split(' ').map(|name| (Text::from(name), callers.get(name)));
    pairs.filter(|(_, value)| value.is_defined()).collect()
}

/// Whether a variable holds a list with separators.
pub fn is_path_list(name: &[u8]) -> bool {
    name.ends_with(b"PATH") || name == b"SUFLIBS"
}
