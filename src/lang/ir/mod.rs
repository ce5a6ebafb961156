//! The form in which code is run: a tree whose names have all been resolved.
//!
//! A lexical variable is a slot in the frame of its sub, and a global one is its glob. Statements
//! are expressions too, since the last one of a block gives the block's value.

mod sub;

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

pub use sub::{Capture, Closure, Container, Frame, Mention, Sub, Summary};

use super::builtins::Builtin;
use super::error::LoopControl;
use super::pattern::{Flags, Pattern, Transliteration};
use super::source::Place;
use super::value::{Bitwise, Glob, Value};

pub struct Expression {
    pub kind: Kind,
    pub site: Site,
}

type Operand = Box<Expression>;

/// Where an expression was written, and what was in force there.
#[derive(Clone)]
pub struct Site {
    pub place: Place,
    pub pragmas: Rc<Pragmas>,
}

/// What `package`, `use` and `no` have set for the rest of a block.
#[derive(Clone, Default)]
pub struct Pragmas {
    pub package: Rc<str>,
    pub strict_variables: bool,
    pub strict_references: bool,
    pub strict_subs: bool,
    pub integer: bool,
    /// Whether `say` and its kin are keywords.
    pub new_keywords: bool,
    /// Whether the `->@*` in `"$list->@*"` dereferences. Otherwise it is text.
    pub postfix_in_quotes: bool,
}

pub enum Kind {
    // Literals
    Constant(Value),
    /// A word that names no sub: a string, a class or a handle, by its position.
    Bareword(Rc<str>),
    /// The parts of a string in double quotes.
    Interpolation(Vec<Expression>),
    /// An array or a slice in double quotes.
    Joined(Operand),
    List(Vec<Expression>),
    AnonymousArray(Operand),
    AnonymousHash(Operand),
    AnonymousSub(Rc<Sub>),

    // Variables and their parts
    Scalar(Variable),
    Array(Variable),
    Hash(Variable),
    Glob(Variable),
    /// A reference to a glob whose role is `Unfilled`. Its first use warns.
    Unfilled(Glob),
    /// `&name` as the operand of `\` or `defined`.
    Code(Variable),
    LastIndex(Variable),
    Element(Subscript),
    Slice(Subscript),
    ListSlice {
        list: Operand,
        indices: Operand,
    },
    Local(Operand),
    Reference(Operand),

    // Operators
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    Logical(Logical, Operand, Operand),
    /// `$a < $b <= $c`.
    Chain(Operand, Vec<(Binary, Expression)>),
    Conditional {
        test: Operand,
        then: Operand,
        otherwise: Operand,
    },
    Range(Box<Range>),
    RepeatList {
        list: Operand,
        count: Operand,
    },
    Assign {
        target: Operand,
        value: Operand,
    },
    AssignList {
        targets: Operand,
        values: Operand,
    },
    /// `*name = VALUE`.
    AssignGlob {
        glob: Variable,
        value: Operand,
        extent: Extent,
    },
    Modify {
        operator: Binary,
        target: Operand,
        value: Operand,
    },
    ModifyIf {
        operator: Logical,
        target: Operand,
        value: Operand,
    },
    Step {
        target: Operand,
        up: bool,
        gives_old: bool,
    },

    // Patterns. With no subject they work on `$_`.
    Regex(Box<Regex>),
    Search {
        subject: Option<Operand>,
        search: Box<Search>,
    },

    // Calls
    /// With no arguments, as in `&name;`, the callee shares the caller's `@_`.
    Call {
        callee: Variable,
        arguments: Option<Vec<Expression>>,
    },
    Method {
        invocant: Operand,
        method: Operand,
        arguments: Vec<Expression>,
    },
    Builtin(&'static Builtin, Vec<Expression>),

    // Builtins that work on their operands, not on the values of those
    OnArray(ArrayOperation, Variable, Vec<Expression>),
    OnOperand(Operation, Operand),
    Substring(Box<Substring>),
    Map {
        body: Operand,
        list: Vec<Expression>,
    },
    Grep {
        test: Operand,
        list: Vec<Expression>,
    },
    Sort {
        order: Option<Box<Order>>,
        list: Vec<Expression>,
    },
    Wantarray,

    // Control
    Block(Block),
    If {
        branches: Vec<Branch>,
        otherwise: Option<Operand>,
    },
    Loop(Box<Loop>),
    Jump(LoopControl, Option<Rc<str>>),
    /// The statements of a block that has labels.
    Labeled(Vec<Expression>, Labels),
    /// `goto`, to a label or a sub.
    Goto(Operand),
    Return(Operand),
    Eval(Operand),
    EvalText {
        text: Operand,
        visible: Vec<(Name, Binding)>,
    },
    /// A part of Perl that the subset leaves out. It is an error only when it is reached.
    Unsupported {
        construct: String,
        hint: Option<&'static str>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sigil {
    Scalar,
    Array,
    Hash,
}

impl Sigil {
    pub fn symbol(self) -> u8 {
        match self {
            Self::Scalar => b'$',
            Self::Array => b'@',
            Self::Hash => b'%',
        }
    }
}

/// How long an assignment to a glob lasts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Permanent,
    /// To the end of the block, as after `local`.
    Local,
}

/// The labels of a block, each with the index of the statement that follows it.
pub type Labels = Rc<[(Rc<str>, usize)]>;

pub type Name = (Sigil, Rc<str>);

/// An index into the frame of a sub.
pub type Slot = usize;

/// What `my` or `our` has made of a name.
#[derive(Clone)]
pub enum Binding {
    Lexical(Slot),
    Global(Glob),
}

/// What follows a sigil.
pub enum Variable {
    Lexical(Slot),
    Global(Glob),
    Dereference(Operand),
    Match(MatchVariable),
}

/// The variables that describe the last successful match.
#[derive(Clone, Copy)]
pub enum MatchVariable {
    /// `$1` and up; `$&` is group 0.
    Group(usize),
    Before,
    After,
    /// `$+`, `@+` and `%+`.
    Plus,
    /// `@-`.
    Minus,
}

impl MatchVariable {
    pub fn named(sigil: Sigil, name: &str) -> Option<Self> {
        Some(match (sigil, name) {
            (_, "+") => Self::Plus,
            (Sigil::Array, "-") => Self::Minus,
            (Sigil::Scalar, "&") => Self::Group(0),
            (Sigil::Scalar, "`") => Self::Before,
            (Sigil::Scalar, "'") => Self::After,
            (Sigil::Scalar, _) => Self::Group(name.parse().ok().filter(|&group| group > 0)?),
            _ => return None,
        })
    }
}

/// `[keys]` of an array or `{keys}` of a hash.
pub struct Subscript {
    pub sigil: Sigil,
    pub container: Variable,
    pub keys: Operand,
}

#[derive(Clone, Copy)]
pub enum Unary {
    Not,
    Negate,
    Complement,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    Concatenate,
    Repeat,
    ShiftLeft,
    ShiftRight,
    Bitwise(Bitwise),
    CompareNumbers(Comparison),
    CompareTexts(Comparison),
    Xor,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
    /// `<=>` and `cmp`.
    Order,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Logical {
    And,
    Or,
    DefinedOr,
}

/// `..`: a list, or in scalar context a flip-flop.
pub struct Range {
    pub from: Expression,
    pub to: Expression,
    /// `...`, which does not test for the end in the pass that starts it.
    pub waits: bool,
    /// For how many passes the flip-flop has been on.
    pub passes: Cell<i64>,
}

pub struct Regex {
    pub source: Expression,
    pub flags: Flags,
    /// Whether the first compilation holds for good: a constant, or the `o` flag.
    pub once: bool,
    pub compiled: OnceCell<Rc<Pattern>>,
}

pub enum Search {
    Match { regex: Regex, global: bool, keeps_position: bool },
    Substitute { regex: Regex, replacement: Expression, global: bool, returns_copy: bool },
    Transliterate { table: Box<Transliteration>, returns_copy: bool },
}

#[derive(Clone, Copy)]
pub enum ArrayOperation {
    Push,
    Unshift,
    Pop,
    Shift,
    Splice,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Scalar,
    Defined,
    Undefine,
    Exists,
    Delete,
    Keys,
    Values,
    Each,
    Chomp,
    Chop,
    Position,
    Require,
    DoFile,
}

pub struct Substring {
    pub text: Expression,
    pub offset: Expression,
    pub length: Option<Expression>,
    pub replacement: Option<Expression>,
}

/// How `sort` compares: by evaluating `comparison` with the two items in `$a` and `$b`.
pub struct Order {
    pub comparison: Expression,
    pub operands: [Glob; 2],
}

/// A scope: `local`, captures and the variables in `slots` last until it is left.
pub struct Block {
    pub statements: Vec<Expression>,
    pub slots: Vec<Slot>,
}

pub struct Branch {
    pub test: Expression,
    /// False for `unless`.
    pub wanted: bool,
    pub body: Expression,
}

pub struct Loop {
    pub label: Option<Rc<str>>,
    pub kind: LoopKind,
    pub body: Expression,
    /// The `continue` block, or the third clause of a `for`.
    pub step: Option<Expression>,
}

pub enum LoopKind {
    /// A bare block.
    Once,
    /// `slots` are the variables declared in the test, which are new in each pass.
    While {
        test: Expression,
        slots: Vec<Slot>,
    },
    /// `do {} while`, which `next` and `last` do not see.
    DoWhile {
        test: Expression,
    },
    Foreach {
        variable: Binding,
        list: Expression,
    },
}

impl Site {
    pub fn of(&self, kind: Kind) -> Expression {
        Expression { kind, site: self.clone() }
    }

    pub fn constant(&self, value: impl Into<Value>) -> Expression {
        self.of(Kind::Constant(value.into()))
    }

    pub fn list(&self, items: Vec<Expression>) -> Expression {
        self.of(Kind::List(items))
    }

    pub fn not(&self, operand: Expression) -> Expression {
        self.of(Kind::Unary(Unary::Not, operand.into()))
    }

    pub fn operation(&self, operation: Operation, operand: Expression) -> Expression {
        self.of(Kind::OnOperand(operation, operand.into()))
    }

    pub fn unsupported(
        &self,
        construct: impl Into<String>,
        hint: Option<&'static str>,
    ) -> Expression {
        self.of(Kind::Unsupported { construct: construct.into(), hint })
    }
}
