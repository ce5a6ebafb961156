//! The names of Perl's functions that the evaluator carries out itself.

use crate::lang::builtins;
use crate::lang::error::LoopControl;
use crate::lang::ir::{ArrayOperation, Operation};

/// A function that needs more than the values of its operands.
#[derive(Clone, Copy)]
pub enum Form {
    OnArray(ArrayOperation),
    OnOperand(Operation),
    Jump(LoopControl),
    Goto,
    Map,
    Grep,
    Sort,
    Substring,
    Return,
    Eval,
    Not,
    Wantarray,
    File,
    Line,
    Package,
}

const FORMS: &[(&str, Form)] = &[
    ("push", Form::OnArray(ArrayOperation::Push)),
    ("unshift", Form::OnArray(ArrayOperation::Unshift)),
    ("pop", Form::OnArray(ArrayOperation::Pop)),
    ("shift", Form::OnArray(ArrayOperation::Shift)),
    ("splice", Form::OnArray(ArrayOperation::Splice)),
    ("scalar", Form::OnOperand(Operation::Scalar)),
    ("defined", Form::OnOperand(Operation::Defined)),
    ("undef", Form::OnOperand(Operation::Undefine)),
    ("exists", Form::OnOperand(Operation::Exists)),
    ("delete", Form::OnOperand(Operation::Delete)),
    ("keys", Form::OnOperand(Operation::Keys)),
    ("values", Form::OnOperand(Operation::Values)),
    ("each", Form::OnOperand(Operation::Each)),
    ("chomp", Form::OnOperand(Operation::Chomp)),
    ("chop", Form::OnOperand(Operation::Chop)),
    ("pos", Form::OnOperand(Operation::Position)),
    ("require", Form::OnOperand(Operation::Require)),
    ("do", Form::OnOperand(Operation::DoFile)),
    ("next", Form::Jump(LoopControl::Next)),
    ("last", Form::Jump(LoopControl::Last)),
    ("redo", Form::Jump(LoopControl::Redo)),
    ("goto", Form::Goto),
    ("map", Form::Map),
    ("grep", Form::Grep),
    ("sort", Form::Sort),
    ("substr", Form::Substring),
    ("return", Form::Return),
    ("eval", Form::Eval),
    ("not", Form::Not),
    ("wantarray", Form::Wantarray),
    ("__FILE__", Form::File),
    ("__LINE__", Form::Line),
    ("__PACKAGE__", Form::Package),
];

pub fn form(name: &str) -> Option<Form> {
    FORMS.iter().find(|(other, _)| *other == name).map(|(_, form)| *form)
}

pub fn is_builtin(name: &str) -> bool {
    form(name).is_some() || builtins::find(name).is_some() || name.starts_with("CORE::")
}

/// The names of all of Perl's functions that we have, for "did you mean".
pub fn builtin_names<'a>() -> impl Iterator<Item = &'a str> {
    FORMS.iter().map(|(name, _)| *name).chain(builtins::all().map(|builtin| builtin.name))
}
