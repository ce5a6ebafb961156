//! `Config`: the facts about this system that build scripts ask Perl for.

use super::{Module, OPERATING_SYSTEM};
use crate::lang::Interpreter;

pub(super) static MODULE: Module =
    Module::new("Config", &[]).exporting(&["%Config"]).with_setup(describe_system);

fn describe_system(interpreter: &mut Interpreter) {
    let is_darwin = OPERATING_SYSTEM == "darwin";
    let architecture = format!("{}-{OPERATING_SYSTEM}", std::env::consts::ARCH);
    let system = rustix::system::uname();
    let facts = [
        ("osname", OPERATING_SYSTEM),
        ("osvers", &system.release().to_string_lossy()),
        ("archname", &architecture),
        ("path_sep", ":"),
        ("_exe", ""),
        ("exe_ext", ""),
        ("_o", ".o"),
        ("obj_ext", ".o"),
        ("_a", ".a"),
        ("lib_ext", ".a"),
        ("so", std::env::consts::DLL_EXTENSION),
        ("dlext", if is_darwin { "bundle" } else { "so" }),
        ("version", "5.36.0"),
        ("perlpath", "perl"),
        ("sh", "/bin/sh"),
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
    for (name, value) in facts {
        config.set(name, value);
    }
}
