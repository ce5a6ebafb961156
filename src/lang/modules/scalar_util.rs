//! `Scalar::Util`.

use super::Module;
use crate::lang::builtins::one;

pub(super) static MODULE: Module = Module::new(
    "Scalar::Util",
    &[
        ("blessed($)", |_, call| one(call.value(0).class().as_deref())),
        ("reftype($)", |_, call| one(call.value(0).reference_type())),
        ("refaddr($)", |_, call| one(call.value(0).address())),
        ("looks_like_number($)", |_, call| one(call.value(0).looks_like_number())),
    ],
)
.lacking(&[
    "dualvar",
    "isdual",
    "isvstring",
    "isweak",
    "openhandle",
    "readonly",
    "set_prototype",
    "tainted",
    "unweaken",
    "weaken",
]);
