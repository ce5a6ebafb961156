//! The variants: named sets of flags, each with a directory of its own.

use crate::lang::{Hash, Result, Unwind, Value};
use crate::script::objects::Type;

/// Each variant's name, its flags for compiling, and its flags for linking.
const BUILT_IN: &[(&str, &str, &str)] = &[
    ("debug", "-g", ""),
    ("release", "-O2", ""),
    ("asan", "-g -fsanitize=address -fno-omit-frame-pointer", "-fsanitize=address"),
    // By default a program carries on after a report, and its test would pass.
    ("ubsan", "-g -fsanitize=undefined -fno-sanitize-recover=undefined", "-fsanitize=undefined"),
    ("tsan", "-g -fsanitize=thread", "-fsanitize=thread"),
    ("coverage", "-g --coverage", "--coverage"),
];

/// The same for `cl`, which lacks the others. With `/Z7`, parallel compiles share no file.
const FOR_MSVC: &[(&str, &str, &str)] = &[
    ("debug", "/Z7", "/debug /incremental:no"),
    ("release", "/O2", ""),
    ("asan", "/Z7 /fsanitize=address", "/debug /incremental:no"),
];

fn built_in(&(name, compile, link): &(&str, &str, &str)) -> Value {
    let preprocess = if name == "release" { "-DNDEBUG" } else { "" };
    Value::hash([
        ("CPPFLAGS", preprocess),
        ("CFLAGS", compile),
        ("FFLAGS", compile),
        ("LDFLAGS", link),
    ])
}

/// The variables of a built-in variant, for `cl`.
pub fn for_msvc(name: &str) -> Result<Value> {
    FOR_MSVC.iter().find(|variant| variant.0 == name).map(built_in).ok_or_else(|| {
        Unwind::error(format!("cl has no flags for the variant \"{name}\""))
            .with_hint("build it with `CC=gcc` or `CC=clang`, or give its flags in `variants`")
    })
}

/// The variables of each variant, by its name. `added` is the `variants` key of `Project`.
pub fn all(added: &Value) -> Result<Hash> {
    let variants = Hash::default();
    BUILT_IN.iter().for_each(|variant| variants.set(variant.0, built_in(variant)));
    for (name, variables) in added.as_hash().map(Hash::pairs).unwrap_or_default() {
        if !is_directory_name(&name) {
            return Err(Unwind::error(format!("\"{name}\" can't be the name of a variant"))
                .with_hint("a name is letters, digits, `-`, `_`, `+` and `.`"));
        }
        Type::Hash.check(&format!("the variant \"{name}\""), &variables)?;
        variants.set(name, variables);
    }
    Ok(variants)
}

/// Whether a variant or a host of this name can have a directory.
pub fn is_directory_name(name: &[u8]) -> bool {
    name.first().is_some_and(u8::is_ascii_alphanumeric)
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_+.".contains(byte))
}
