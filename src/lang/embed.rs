//! How a host runs code: files, texts and subs.

use bstr::ByteSlice;

use super::error::Result;
use super::interpreter::Interpreter;
use super::ir::{Container, Sigil};
use super::lower::{self, LowerContext, Purpose};
use super::source::Source;
use super::value::{Call, Code, Context, Glob, Value};

impl Interpreter {
    /// Compiles a whole file, which starts in `package`, and runs it. A `return` at its top level
    /// ends it. A native may call this.
    pub fn run_file(&mut self, name: &[u8], bytes: &[u8], package: &str) -> Result<()> {
        let source = Source::from_file(name.to_str_lossy(), bytes);
        self.run_alone(&source, LowerContext::package(package), Context::Void).map(drop)
    }

    /// Compiles and runs `text` in scalar context. `name` stands for it in messages.
    pub fn eval_text(&mut self, name: &[u8], text: &[u8], package: &str) -> Result<Value> {
        self.eval_text_with(name, text, package, Vec::new())
    }

    /// The same, with these scalars as `my` variables around the text.
    pub fn eval_text_with(
        &mut self,
        name: &[u8],
        text: &[u8],
        package: &str,
        scalars: Vec<(&str, Value)>,
    ) -> Result<Value> {
        let source = Source::new(name.to_str_lossy(), text);
        let mut surroundings = LowerContext::package(package);
        for (name, value) in scalars {
            surroundings
                .lexicals
                .push(((Sigil::Scalar, name.into()), Container::Scalar(value.into())));
        }
        Ok(self.run_alone(&source, surroundings, Context::Scalar)?.pop().unwrap_or_default())
    }

    /// Looks for the errors that compiling a file would give. Nothing in it is run or defined.
    pub fn check_syntax(&mut self, bytes: &[u8]) -> Result<()> {
        let source = Source::from_file("-", bytes);
        lower::compile(self, &source, LowerContext::package("main"), Purpose::Check).map(drop)
    }

    /// Calls a sub. Outside list context, the last value is its result.
    pub fn call(
        &mut self,
        code: &Code,
        arguments: Vec<Value>,
        context: Context,
    ) -> Result<Vec<Value>> {
        self.call_with(code, Call::new(arguments, context))
    }

    /// The file and the line from which the running native was called.
    pub fn call_site(&self) -> (&str, usize) {
        self.place.as_ref().map_or(("", 0), |place| (place.file(), place.line()))
    }

    /// Runs the `END` blocks that have not run yet, the latest first.
    pub fn run_end_blocks(&mut self) -> Result<()> {
        while let Some(block) = self.evaluation.end_blocks.pop() {
            self.call(&block, Vec::new(), Context::Void)?;
        }
        Ok(())
    }

    pub(super) fn add_end_block(&mut self, block: Code) {
        self.evaluation.end_blocks.push(block);
    }

    pub fn has_end_blocks(&self) -> bool {
        !self.evaluation.end_blocks.is_empty()
    }

    pub(super) fn note_script_sub(&mut self, glob: &Glob) {
        let packages = self.evaluation.script_subs.entry(glob.name().into()).or_default();
        packages.insert(glob.package().into());
    }

    /// The packages in which scripts have defined a sub called `name`.
    pub(super) fn packages_defining(&self, name: &str) -> impl Iterator<Item = &str> {
        self.evaluation.script_subs.get(name).into_iter().flatten().map(|package| &**package)
    }
}
