//! Subs, and the arguments that a native one is called with.

use std::any::Any;
use std::rc::Rc;

use super::{Scalar, Shared, Text, Value};
use crate::lang::error::Result;
use crate::lang::interpreter::Interpreter;

/// What the caller will do with a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Void,
    Scalar,
    List,
}

/// A sub written in Rust. In scalar context its last value counts, and none means undef.
pub type Native = Rc<dyn Fn(&mut Interpreter, Call) -> Result<Vec<Value>>>;

/// One call of a native sub or a builtin.
pub struct Call {
    /// Aliases: setting one changes the caller's variable.
    pub arguments: Vec<Scalar>,
    pub context: Context,
}

impl Call {
    pub fn new(arguments: Vec<Value>, context: Context) -> Self {
        Self { arguments: arguments.into_iter().map(Scalar::new).collect(), context }
    }

    /// The argument at `index`, if that many were given.
    pub fn optional(&self, index: usize) -> Option<Value> {
        self.arguments.get(index).map(Scalar::get)
    }

    /// The argument at `index`, or undef.
    pub fn value(&self, index: usize) -> Value {
        self.optional(index).unwrap_or_default()
    }

    pub fn text(&self, index: usize) -> Text {
        self.value(index).to_text()
    }

    pub fn values(&self) -> Vec<Value> {
        self.values_from(0)
    }

    pub fn values_from(&self, index: usize) -> Vec<Value> {
        self.arguments.iter().skip(index).map(Scalar::get).collect()
    }

    pub fn texts_from(&self, index: usize) -> Vec<Text> {
        self.arguments.iter().skip(index).map(|cell| cell.with(Value::to_text)).collect()
    }

    pub fn wants_list(&self) -> bool {
        self.context == Context::List
    }
}

pub enum Body {
    Native(Native),
    /// A closure of the evaluator's, which alone knows its type.
    Script(Rc<dyn Any>),
}

/// A sub. A clone is the same sub.
pub type Code = Shared<Inner>;

pub struct Inner {
    name: Rc<str>,
    prototype: Option<Rc<str>>,
    weak: bool,
    body: Body,
}

impl Code {
    /// `name` is qualified, and serves only for messages.
    pub fn new(name: impl Into<Rc<str>>, prototype: Option<Rc<str>>, body: Body) -> Self {
        Self::holding(Inner { name: name.into(), prototype, weak: false, body })
    }

    pub fn native(
        name: &str,
        native: impl Fn(&mut Interpreter, Call) -> Result<Vec<Value>> + 'static,
    ) -> Self {
        Self::new(name, None, Body::Native(Rc::new(native)))
    }

    /// A native that gives way to any other meaning that a script has for its name.
    pub fn weak_native(name: &str, native: Native) -> Self {
        let body = Body::Native(native);
        Self::holding(Inner { name: name.into(), prototype: None, weak: true, body })
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn prototype(&self) -> Option<&str> {
        self.0.prototype.as_deref()
    }

    pub fn is_weak(&self) -> bool {
        self.0.weak
    }

    pub fn body(&self) -> &Body {
        &self.0.body
    }
}

impl std::fmt::Debug for Code {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "&{}", self.name())
    }
}
