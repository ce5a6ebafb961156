//! The construction variables that an environment starts from.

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
    ("LD", "link"),
    ("LDFLAGS", "/nologo "),
];

const GCC: Variables = &[("CC", "gcc"), ("CXX", "g++"), ("LINK", "%_DRIVER")];
const CLANG: Variables = &[("CC", "clang"), ("CXX", "clang++"), ("LINK", "%_DRIVER")];

const C_SUFFIXES: &[&str] = &[".c", ".s", ".S"];
const CXX_SUFFIXES: &[&str] = &[".C", ".cc", ".cxx", ".cpp", ".c++", ".C++"];

pub fn default_variables(interpreter: &Interpreter) -> Pairs {
    rule_set(interpreter, "unix").unwrap_or_default()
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
