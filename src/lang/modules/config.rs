//! `Config`: the facts about this system that build scripts ask Perl for.

use super::{Module, OPERATING_SYSTEM};
use crate::lang::{Hash, Interpreter};
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR, suffixes};
use crate::platform::{process::SHELL, system};

pub(super) static MODULE: Module = Module::new("Config", &[])
    .lacking(&["myconfig", "config_sh", "config_vars", "config_re"])
    .exporting(&["%Config"])
    .with_setup(describe_system);

const WORD_SIZE: &str = if cfg!(target_pointer_width = "64") { "8" } else { "4" };

/// FileRecord that no machine changes once cons has been compiled.
const FIXED_FACTS: &[(&str, &str)] = &[
    ("byteorder", if cfg!(target_endian = "little") { "12345678" } else { "87654321" }),
    ("charsize", "1"),
    ("shortsize", "2"),
    ("intsize", "4"),
    ("longsize", if IS_WINDOWS { "4" } else { WORD_SIZE }),
    ("longlongsize", "8"),
    ("ptrsize", WORD_SIZE),
    ("sizesize", WORD_SIZE),
    ("doublesize", "8"),
    ("ivsize", "8"),
    ("nvsize", "8"),
    ("ranlib", "ranlib"),
    ("full_ar", "ar"),
    ("nm", "nm"),
    ("cpp", "cpp"),
    ("cpprun", "cc -E"),
    ("cppstdin", "cc -E"),
    ("cppflags", ""),
    ("libs", "-lm"),
    ("perllibs", "-lm"),
    ("libpth", "/usr/local/lib /usr/lib /lib"),
    ("usrinc", "/usr/include"),
    ("awk", "awk"),
    ("cat", "cat"),
    ("chmod", "chmod"),
    ("cp", "cp"),
    ("echo", "echo"),
    ("grep", "grep"),
    ("ln", "ln"),
    ("lns", "ln -s"),
    ("mkdir", "mkdir"),
    ("rm", "rm"),
    ("sed", "sed"),
    ("touch", "touch"),
    ("prefix", "/usr"),
    ("installprefix", "/usr"),
    ("siteprefix", "/usr/local"),
    ("bin", "/usr/bin"),
    ("installbin", "/usr/bin"),
    ("archlib", "/usr/lib/perl5"),
    ("archlibexp", "/usr/lib/perl5"),
    ("privlib", "/usr/share/perl5"),
    ("privlibexp", "/usr/share/perl5"),
    ("startsh", "#!/bin/sh"),
    ("startperl", "#!/usr/bin/perl"),
    ("perl", "perl"),
    ("package", "perl5"),
    ("revision", "5"),
    ("patchlevel", "36"),
    ("subversion", "0"),
    ("PERL_REVISION", "5"),
    ("PERL_VERSION", "36"),
    ("PERL_SUBVERSION", "0"),
    ("d_link", "define"),
    ("d_symlink", "define"),
    ("d_readlink", "define"),
    ("usedl", "define"),
    ("use64bitint", "define"),
    ("uselargefiles", "define"),
];

/// What differs for a Perl that Visual C++ has built.
const WINDOWS_FACTS: &[(&str, &str)] = &[
    ("archname", "MSWin32-x64-multi-thread"),
    ("ar", "lib"),
    ("full_ar", "lib"),
    ("cc", "cl"),
    ("cccdlflags", ""),
    ("ccdlflags", ""),
    ("cp", "copy"),
    ("cat", "type"),
    ("cpp", "cl -nologo -E"),
    ("cpprun", "cl -nologo -E"),
    ("cppstdin", "cl -nologo -E"),
    ("dlext", "dll"),
    ("ld", "link"),
    ("lddlflags", "-dll"),
    ("libs", ""),
    ("perllibs", ""),
    ("make", "nmake"),
    ("ranlib", "rem"),
    ("rm", "del"),
];

/// Whether `hash` is `%Config`.
pub fn is_config(interpreter: &Interpreter, hash: &Hash) -> bool {
    interpreter
        .symbols
        .find("Config", "Config")
        .is_some_and(|glob| glob.hash().address() == hash.address())
}

/// Whether an entry of `%Config` is as much a part of cons as its builtins are.
pub fn is_fixed_fact(key: &[u8], value: &[u8]) -> bool {
    FIXED_FACTS.iter().any(|fact| (fact.0.as_bytes(), fact.1.as_bytes()) == (key, value))
}

fn describe_system(interpreter: &mut Interpreter) {
    let is_darwin = OPERATING_SYSTEM == "darwin";
    let architecture = format!("{}-{OPERATING_SYSTEM}", std::env::consts::ARCH);
    let facts = [
        ("osname", OPERATING_SYSTEM),
        ("osvers", &system::release()),
        ("archname", &architecture),
        ("path_sep", LIST_SEPARATOR),
        ("_exe", suffixes::PROGRAM),
        ("exe_ext", suffixes::PROGRAM),
        ("_o", suffixes::OBJECT),
        ("obj_ext", suffixes::OBJECT),
        ("_a", suffixes::LIBRARY),
        ("lib_ext", suffixes::LIBRARY),
        ("so", std::env::consts::DLL_EXTENSION),
        ("dlext", if is_darwin { "bundle" } else { "so" }),
        ("version", "5.36.0"),
        ("perlpath", "perl"),
        ("sh", SHELL),
        ("make", "make"),
        ("optimize", "-O2"),
        ("ar", "ar"),
        ("cc", "cc"),
        ("ccflags", ""),
        ("cccdlflags", "-fPIC"),
        ("ccdlflags", if is_darwin { "" } else { "-Wl,-E" }),
        ("ld", "cc"),
        ("ldflags", ""),
        ("lddlflags", if is_darwin { "-bundle -undefined dynamic_lookup" } else { "-shared" }),
        // There is no Perl to link with, but scripts build paths from these before they find out.
        ("installarchlib", "/usr/lib/perl5"),
        ("libperl", "libperl.a"),
    ];
    let config = interpreter.hash("Config::Config");
    for &(name, value) in
        facts.iter().chain(FIXED_FACTS).chain(if IS_WINDOWS { WINDOWS_FACTS } else { &[] })
    {
        config.set(name, value);
    }
}
