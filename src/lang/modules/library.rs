//! The standard modules that are written in the language itself, in `library/` at the top of the
//! repository. Each is parsed when a script first asks for it.

use crate::lang::Text;

macro_rules! modules {
    ($($path:literal)*) => {
        &[$(($path, include_str!(concat!("../../../library/", $path, ".pm")))),*]
    };
}

static MODULES: &[(&str, &str)] = modules! {
    "Data/Dumper"
    "ExtUtils/Manifest"
    "Fcntl"
    "FileHandle"
    "FindBin"
    "Getopt/Long"
    "Getopt/Std"
    "IO"
    "IO/File"
    "IO/Handle"
    "Symbol"
    "Text/ParseWords"
    "warnings/register"
};

pub fn source(module: &str) -> Option<&'static str> {
    let wanted = module.replace("::", "/");
    MODULES.iter().find(|(path, _)| *path == wanted).map(|(_, text)| *text)
}

pub fn names() -> impl Iterator<Item = String> {
    MODULES.iter().map(|(path, _)| path.replace('/', "::"))
}

/// The directories that `PERL5LIB` adds to `@INC`.
pub fn perl5lib() -> Vec<Text> {
    let list = std::env::var_os("PERL5LIB").unwrap_or_default();
    let directories = std::env::split_paths(&list).map(|path| Text::from(path.as_os_str()));
    directories.filter(|directory| !directory.is_empty() && **directory != *b".").collect()
}
