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

/// The variables of each variant, by its name. `added` is the `variants` key of `Project`.
pub fn all(added: &Value) -> Result<Hash> {
    let variants = Hash::default();
    for &(name, compile, link) in BUILT_IN {
        let preprocess = if name == "release" { "-DNDEBUG" } else { "" };
        let flags =
            [("CPPFLAGS", preprocess), ("CFLAGS", compile), ("FFLAGS", compile), ("LDFLAGS", link)];
        variants.set(name, Value::hash(flags));
    }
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
