//! What a compile command says about modules: whose compiler it runs, how that reads a source,
//! and where the module files go.

use bstr::{BString, ByteSlice};

use super::fortran::{self, Form, Syntax};
use crate::graph::path;
use crate::scan::SimpleCommand;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Language {
    Cxx,
    Fortran,
}

/// A family of compilers that name and find module files alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Gcc,
    Clang,
    Gfortran,
    Flang,
    Intel,
    Nvidia,
}

pub struct ModuleCompiler {
    pub dialect: Dialect,
    /// The compiler, as the command names it.
    pub program: Vec<u8>,
    pub command: SimpleCommand,
}

impl Language {
    pub fn of_suffix(suffix: &[u8]) -> Option<Self> {
        match suffix {
            b".C" | b".cc" | b".cpp" | b".cxx" | b".c++" | b".C++" => Some(Self::Cxx),
            _ if Self::is_interface_suffix(suffix) => Some(Self::Cxx),
            _ => fortran::form_of(suffix).map(|_| Self::Fortran),
        }
    }

    /// Whether a suffix is one that only C++ module interfaces have.
    pub fn is_interface_suffix(suffix: &[u8]) -> bool {
        matches!(suffix, b".cppm" | b".ccm" | b".cxxm" | b".c++m" | b".ixx" | b".mpp")
    }
}

impl Dialect {
    /// Goes by the name alone, which may have a target or a version in it.
    pub fn of_program(program: &[u8]) -> Option<Self> {
        path::split(program).1.split_str("-").find_map(|part| match part {
            b"g++" | b"gcc" | b"c++" | b"cc" | b"mpicxx" | b"mpic++" => Some(Self::Gcc),
            b"clang++" | b"clang" | b"icpx" | b"em++" => Some(Self::Clang),
            b"gfortran" | b"f77" | b"f90" | b"f95" | b"ftn" | b"h5fc" | b"h5pfc" | b"lfortran"
            | b"mpif77" | b"mpif90" | b"mpifort" => Some(Self::Gfortran),
            b"flang" | b"armflang" | b"amdflang" => Some(Self::Flang),
            b"ifort" | b"ifx" | b"mpiifort" | b"mpiifx" => Some(Self::Intel),
            b"nvfortran" | b"pgfortran" | b"pgf90" => Some(Self::Nvidia),
            _ => None,
        })
    }

    pub fn language(self) -> Language {
        if matches!(self, Self::Gcc | Self::Clang) { Language::Cxx } else { Language::Fortran }
    }

    /// The name that the compiler gives to a module's file.
    pub fn file_name(self, module: &[u8]) -> Vec<u8> {
        match (self, module.split_once_str(":")) {
            (Self::Gcc, _) => [&module.replace(":", "-")[..], b".gcm"].concat(),
            (Self::Clang, _) => [&module.replace(":", "-")[..], b".pcm"].concat(),
            (Self::Gfortran, Some((ancestor, b""))) => [ancestor, b".smod"].concat(),
            (_, Some((ancestor, b""))) => [ancestor, b".mod"].concat(),
            (Self::Gfortran | Self::Intel, Some(_)) => {
                [&module.replace(":", "@")[..], b".smod"].concat()
            }
            _ => [&module.replace(":", "-")[..], b".mod"].concat(),
        }
    }

    /// Whether the compiler also reads the files of the modules that an imported module imports.
    pub fn reads_indirect_imports(self) -> bool {
        self != Self::Gfortran
    }
}

/// The flag before the directory that a Fortran compiler writes its modules to.
pub fn directory_flag(dialect: Dialect) -> &'static str {
    if matches!(dialect, Dialect::Intel | Dialect::Nvidia) { "-module" } else { "-J" }
}

impl ModuleCompiler {
    /// The first of `commands` that runs a known compiler; of several, one with `-c` is preferred.
    /// Where a command is sure to compile `language`, its compiler may have any name.
    pub fn find(commands: &[&SimpleCommand], language: Option<Language>) -> Option<Self> {
        let compiler = |command: &SimpleCommand| {
            let programs = || command.words.iter().take_while(|word| !word.starts_with(b"-"));
            let known = programs().find_map(|word| Some((word, Dialect::of_program(word)?)));
            let unknown = || {
                let is_cxx = language.filter(|_| command.words.iter().any(|it| it == b"-c"))?
                    == Language::Cxx;
                let program = programs().find(|word| !word.contains(&b'='))?;
                Some((program, if is_cxx { Dialect::Gcc } else { Dialect::Gfortran }))
            };
            let (program, dialect) = known.or_else(unknown)?;
            Some(Self { dialect, program: program.clone(), command: command.clone() })
        };
        let working = commands.iter().copied().filter(|command| command.does_work());
        working.filter_map(compiler).min_by_key(|compiler| !compiler.has_flag("-c"))
    }

    pub fn has_flag(&self, flag: &str) -> bool {
        self.command.words.iter().any(|word| word == flag.as_bytes())
    }

    pub fn has_flag_starting(&self, starts: &[&str]) -> bool {
        self.command.words.iter().any(|word| starts.iter().any(|start| word.starts_with_str(start)))
    }

    /// Whether GCC has been told that C++ sources may hold modules.
    pub fn has_modules_flag(&self) -> bool {
        self.has_flag("-fmodules-ts") || self.has_flag("-fmodules")
    }

    /// Whether the last `-std` flag asks for C++20 or later.
    pub fn has_modern_standard(&self) -> bool {
        let is_standard =
            |word: &&Vec<u8>| word.starts_with(b"-std=") || word.starts_with(b"--std=");
        let version =
            self.command.words.iter().rfind(is_standard).and_then(|it| it.split_once_str("++"));
        version.is_some_and(|(_, year)| matches!(year, [b'2'..=b'8', _]))
    }

    /// Where the command's own flags, or else the compiler's habit, put the module files.
    pub fn output_directory(&self, dialect: Dialect) -> Vec<u8> {
        let usual = if dialect == Dialect::Gcc { &b"gcm.cache"[..] } else { b"." };
        self.command.path_of(self.named_directory().unwrap_or(usual))
    }

    pub fn named_directory(&self) -> Option<&[u8]> {
        let mut words = self.command.words.iter();
        while let Some(word) = words.next() {
            match &word[..] {
                b"-J" | b"-module" | b"-module-dir" => return words.next().map(Vec::as_slice),
                [b'-', b'J', directory @ ..] => return Some(directory),
                _ => {}
            }
        }
        None
    }

    /// The macros that `-D` sets, in lower case as Fortran's names are.
    pub fn macros(&self) -> impl Iterator<Item = BString> {
        let definitions = self.command.words.iter().filter_map(|word| word.strip_prefix(b"-D"));
        definitions.map(|text| super::split_name(text).0.to_ascii_lowercase().into())
    }

    pub fn fortran_syntax(&self, suffix: &[u8]) -> Syntax {
        let by_flag = self.command.words.iter().rev().find_map(|word| match &word[..] {
            b"-ffree-form" | b"-free" | b"-FR" | b"-Mfree" => Some(Form::Free),
            b"-ffixed-form" | b"-fixed" | b"-FI" | b"-Mfixed" => Some(Form::Fixed),
            _ => None,
        });
        let is_wide = !self.has_flag("-ffixed-line-length-72")
            && self.has_flag_starting(&[
                "-ffixed-line-length",
                "-extend-source",
                "-132",
                "-Mextend",
            ]);
        let form = match by_flag.or(fortran::form_of(suffix)).unwrap_or(Form::Free) {
            Form::Fixed if is_wide => Form::FixedWide,
            form => form,
        };
        let has_openmp = ["-fopenmp", "-qopenmp", "-mp"].iter().any(|flag| self.has_flag(flag));
        Syntax { form, has_openmp }
    }
}
