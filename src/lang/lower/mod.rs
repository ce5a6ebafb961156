//! The syntax tree into the IR: everything about reading a script that depends on context.
//!
//! Statements are lowered in order. Named subs are defined, and `BEGIN` and `use` run, as they are
//! met, so that the subs known so far decide how later words are read.

mod bareword;
mod builtin;
mod call;
mod form;
mod indirection;
mod operator;
mod pragma;
mod quote;
mod scope;
mod statement;
mod subs;
mod template;
mod term;
mod unsupported;
mod variable;

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::error::Result;
use super::interpreter::Interpreter;
use super::ir::{Closure, Container, Name, Pragmas, Site};
use super::limits::{MAX_CHAIN, MAX_NESTING};
use super::source::{Place, Source};
use super::syntax::{self, Node, Rule};
use super::value::Glob;
pub use form::builtin_names;
use scope::Scopes;
pub use unsupported::feature as feature_hint;

/// What the code to be compiled can see.
pub struct LowerContext {
    pub pragmas: Rc<Pragmas>,
    /// The variables around an `eval` of text.
    pub lexicals: Vec<(Name, Container)>,
    pub globals: Vec<(Name, Glob)>,
}

impl LowerContext {
    pub fn package(package: &str) -> Self {
        let pragmas = Rc::new(Pragmas { package: package.into(), ..Pragmas::default() });
        Self { pragmas, lexicals: Vec::new(), globals: Vec::new() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Run,
    /// Only look for errors: define no sub, and run no `BEGIN` or `use`.
    Check,
}

struct Lowerer<'i> {
    interpreter: &'i mut Interpreter,
    purpose: Purpose,
    scopes: Scopes,
    /// The prototypes of subs that have been declared without a body, by their qualified names.
    declared: HashMap<String, Option<Rc<str>>>,
    /// The barewords of this statement that `use strict` is about to refuse.
    doubtful: Vec<(Rc<str>, Place)>,
    /// The variables that the current sub has given text which is put together as it runs.
    built_texts: HashSet<usize>,
    /// How many constructs are open around the one that is being lowered.
    depth: usize,
    /// How many operators lie on the longest path down from that one.
    height: usize,
}

pub fn compile(
    interpreter: &mut Interpreter,
    source: &Rc<Source>,
    surroundings: LowerContext,
    purpose: Purpose,
) -> Result<Closure> {
    let scopes = Scopes::new(surroundings);
    let mut lowerer = Lowerer {
        interpreter,
        purpose,
        scopes,
        declared: HashMap::default(),
        doubtful: Vec::new(),
        built_texts: HashSet::default(),
        depth: 0,
        height: 0,
    };
    let start = Place::new(source, 0..0);
    let body = lowerer.parse(Rule::script, &source.text, &start, Lowerer::block)?;
    Ok(Closure { sub: Rc::new(lowerer.scopes.finish(body)), captured: Vec::new() })
}

impl Lowerer<'_> {
    /// Parses `text`, which lies at `place`, as the rule `start`, and lowers its root.
    fn parse<T>(
        &mut self,
        start: Rule,
        text: &[u8],
        place: &Place,
        lower: impl FnOnce(&mut Self, &Node) -> Result<T>,
    ) -> Result<T> {
        let tree = self.interpreter.trees.parse(start, text, place)?;
        tree.read(text, place, |root| lower(self, &root))
    }

    fn site(&self, node: &Node) -> Site {
        Site { place: node.place(), pragmas: Rc::clone(self.scopes.pragmas()) }
    }

    fn package(&self) -> &str {
        &self.scopes.pragmas().package
    }

    fn glob(&self, name: &str) -> Glob {
        self.interpreter.symbols.glob(name, self.package())
    }

    /// Lowers something one level further in. All recursion passes through here.
    fn nested<T>(&mut self, node: &Node, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING || self.interpreter.stack.check().is_err() {
            return Err(syntax::nested_too_deeply().at(&node.place()));
        }
        self.depth += 1;
        let beside = std::mem::take(&mut self.height);
        let lowered = lower(self);
        self.height = self.height.max(beside);
        self.depth -= 1;
        lowered
    }

    /// Counts an operator that takes all before it as its operand. Such chains are read in a loop,
    /// but give a tree that is run and dropped by recursion.
    fn grow(&mut self, operator: &Node) -> Result<()> {
        self.height += 1;
        if self.height > MAX_CHAIN {
            return Err(
                operator.error(format!("Expression too long: the limit is {MAX_CHAIN} operators"))
            );
        }
        Ok(())
    }
}
