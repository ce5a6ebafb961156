//! The trace of `-S md5::debug`, in the very form that Cons prints.

use crate::exec::SignatureStep;

pub fn describe(step: &SignatureStep) -> Vec<u8> {
    let result = |signature| format!(")\n\t=> |{signature}|\n").into_bytes();
    match step {
        SignatureStep::Read { path, signature } => {
            [b"sig::md5::srcsig(".to_vec(), path.to_vec(), result(signature)].concat()
        }
        SignatureStep::Collect { parts, signature } => {
            let call = "sig::md5::collect(";
            let arguments = bstr::join(format!(",\n{}", " ".repeat(call.len())), *parts);
            [call.into(), arguments, result(signature)].concat()
        }
        SignatureStep::Compare { stored, signature } => {
            let stored = stored.map(|stored| stored.to_string()).unwrap_or_default();
            format!("sig::md5::current(|{stored}|\n               eq |{signature}|)\n").into_bytes()
        }
    }
}
