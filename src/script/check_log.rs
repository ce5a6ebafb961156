//! The text of `.cons/checks.log`: each configure check of a run, with its commands and output.

use std::io::Write;

use bstr::ByteSlice;

use super::state::ScriptState;
use crate::lang::{Interpreter, Text, Value};
use crate::store::check_cache::CheckCache;

#[derive(Default)]
pub struct CheckLog(Vec<u8>);

impl CheckLog {
    pub fn begin(&mut self, interpreter: &Interpreter, method: &str, arguments: &[Text]) {
        let (script, line) = interpreter.call_site();
        let arguments = bstr::join(", ", arguments);
        let first_line = arguments.trim().lines().next().unwrap_or_default().as_bstr();
        let _ = writeln!(self.0, "== {script} line {line}: {method} {first_line}");
    }

    pub fn add(&mut self, text: &[u8]) {
        self.0.extend(text);
    }

    pub fn end(&mut self, answer: &Value) {
        let text = answer.to_string();
        let _ = writeln!(self.0, "answer: {}\n", if answer.is_true() { &text } else { "false" });
    }
}

impl ScriptState {
    pub fn save_check_log(&self) {
        if !self.check_log.0.is_empty() && !self.invocation.writes_nothing {
            let top = self.graph.nodes.absolute_path(self.graph.nodes.top());
            CheckCache::new(top).save_log(&self.check_log.0);
        }
    }
}
