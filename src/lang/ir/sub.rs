//! Subs: their frames, what they capture, and the closures that are made of them.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Expression, Kind, Sigil, Site, Slot, Variable};
use crate::lang::source::{Place, Source};
use crate::lang::value::{Array, Body, Code, Glob, Hash, Scalar, Text, Value};

/// What a slot holds.
#[derive(Clone)]
pub enum Container {
    Scalar(Scalar),
    Array(Array),
    Hash(Hash),
}

impl Container {
    #[inline]
    pub fn new(sigil: Sigil) -> Self {
        match sigil {
            Sigil::Scalar => Self::Scalar(Scalar::default()),
            Sigil::Array => Self::Array(Array::default()),
            Sigil::Hash => Self::Hash(Hash::default()),
        }
    }

    #[inline]
    pub fn of(glob: &Glob, sigil: Sigil) -> Self {
        match sigil {
            Sigil::Scalar => Self::Scalar(glob.scalar()),
            Sigil::Array => Self::Array(glob.array()),
            Sigil::Hash => Self::Hash(glob.hash()),
        }
    }

    pub fn into_reference(self) -> Value {
        match self {
            Self::Scalar(scalar) => Value::ScalarRef(scalar),
            Self::Array(array) => Value::ArrayRef(array),
            Self::Hash(hash) => Value::HashRef(hash),
        }
    }
}

/// The lexical variables of one call. A variable is made when it is first used.
pub type Frame = Vec<Option<Container>>;

/// A sub, a file or the text of an `eval`.
pub struct Sub {
    pub prototype: Option<Rc<str>>,
    pub body: Expression,
    pub frame_size: usize,
    /// The frame of the first call, with the variables that named subs and `BEGIN` blocks inside
    /// this one have already captured.
    pub first_frame: RefCell<Frame>,
    pub captures: Vec<Capture>,
    pub summary: Summary,
}

/// A variable that a sub shares with the code around it.
#[derive(Clone, Copy)]
pub struct Capture {
    pub sigil: Sigil,
    /// `None` for a `state` variable, which is new in each closure.
    pub outer: Option<Slot>,
    pub inner: Slot,
}

/// What the behaviour of a sub depends on, for its fingerprint.
#[derive(Default)]
pub struct Summary {
    /// A hash of its tokens.
    pub tokens: u128,
    pub mentions: Vec<Mention>,
}

#[derive(Clone)]
pub enum Mention {
    Variable(Sigil, Glob),
    /// One element of a global hash, under a constant key.
    Entry(Glob, Text),
    Sub(Glob),
    /// All the variables of one name.
    Glob(Glob),
    Method(Rc<str>),
    /// A method whose arguments are not all spelled out.
    OpenCall(Rc<str>),
    /// A key that is not spelled out, in a hash that came as an argument.
    AnyKey,
    Text(Text),
    /// Whatever the strings that it can reach are names of, for code in this package.
    Named(Rc<str>),
    /// Everything in this package.
    Package(Rc<str>),
}

/// A sub with the variables that it has captured, in the order of [`Sub::captures`].
pub struct Closure {
    pub sub: Rc<Sub>,
    pub captured: Vec<Container>,
}

impl Closure {
    /// The sub that `use constant` makes. It captures its values, so that fingerprints see them.
    pub fn constant(values: Vec<Value>) -> Self {
        let (sigil, kind, container) = match <[Value; 1]>::try_from(values) {
            Ok([value]) => {
                (Sigil::Scalar, Kind::Scalar(Variable::Lexical(0)), Container::Scalar(value.into()))
            }
            Err(list) => {
                let array = list.into_iter().collect();
                (Sigil::Array, Kind::Array(Variable::Lexical(0)), Container::Array(array))
            }
        };
        let place = Place::new(&Source::new("constant", ""), 0..0);
        let sub = Sub {
            prototype: Some("".into()),
            body: Site { place, pragmas: Rc::default() }.of(kind),
            frame_size: 1,
            first_frame: RefCell::default(),
            captures: vec![Capture { sigil, outer: None, inner: 0 }],
            summary: Summary::default(),
        };
        Self { sub: Rc::new(sub), captured: vec![container] }
    }

    pub fn into_code(self, name: impl Into<Rc<str>>) -> Code {
        Code::new(name, self.sub.prototype.clone(), Body::Script(Rc::new(self)))
    }

    /// The closure behind `code`, unless that is native.
    #[inline]
    pub fn of(code: &Code) -> Option<&Self> {
        match code.body() {
            Body::Script(closure) => closure.downcast_ref(),
            Body::Native(_) => None,
        }
    }
}
