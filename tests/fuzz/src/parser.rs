//! Any bytes are a script or a diagnostic. Nothing in the script is run.

#![no_main]

use std::sync::LazyLock;
use std::sync::mpsc::{self, Sender};
use std::thread;

use cons_build::testing::{Interpreter, STACK_BYTES, Unwind};

/// One thread serves every input, since making its stack costs more than most parses.
static CHECKER: LazyLock<Sender<(Vec<u8>, Sender<()>)>> = LazyLock::new(|| {
    let (sender, scripts) = mpsc::channel::<(Vec<u8>, Sender<()>)>();
    let serve = move || {
        for (script, done) in scripts {
            check(&script);
            done.send(()).expect("the fuzzer waits");
        }
    };
    thread::Builder::new().stack_size(STACK_BYTES).spawn(serve).expect("a thread starts");
    sender
});

fn check(script: &[u8]) {
    if let Err(Unwind::Die(failure)) = Interpreter::new().check_syntax(script) {
        assert!(!failure.message().is_empty());
        assert!(!failure.render(false).is_empty());
    }
}

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let (done, finished) = mpsc::channel();
    CHECKER.send((script.to_vec(), done)).expect("the checker lives");
    finished.recv().expect("the checker finishes");
});
