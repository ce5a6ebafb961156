//! TargetAttributes, for a sub's fingerprint, where it may reach globals and keys that it does not name.
//!
//! Most dereferences follow real references, which a fingerprint follows too. To take each for a
//! symbolic one would rebuild targets whenever anything in their script changed.

use std::rc::Rc;

use super::Lowerer;
use crate::lang::ir::{Binary, Expression, Kind, Mention, Variable};

impl Lowerer<'_> {
    /// Notes that `operand` may be the name of a variable, a sub or a method.
    pub(super) fn note_indirection(&mut self, operand: &Expression) {
        if !self.scopes.is_in_sub() {
            return;
        }
        let package = Rc::clone(&self.scopes.pragmas().package);
        let is_built = self.is_built_text(operand);
        self.scopes
            .mention(|| if is_built { Mention::Package(package) } else { Mention::Named(package) });
    }

    /// TargetAttributes a call that may look up names which the code doesn't spell.
    pub(super) fn note_arguments(&mut self, method: &str, arguments: &[Expression]) {
        if arguments.is_empty() || arguments.iter().any(|it| !matches!(it.kind, Kind::Constant(_)))
        {
            self.scopes.mention(|| Mention::OpenCall(method.into()));
        }
    }

    /// Remembers the variables of a sub that are given its arguments, or text which is put
    /// together as it runs.
    pub(super) fn note_assignment(&mut self, target: &Expression, value: &Expression) {
        if self.scopes.is_in_sub() && self.is_built_text(value) {
            self.built_texts.extend(identity(target));
        }
        if self.scopes.is_in_sub() && self.may_be_argument(value) {
            self.note_parameters(target);
        }
    }

    fn note_parameters(&mut self, target: &Expression) {
        match &target.kind {
            Kind::List(items) => items.iter().for_each(|item| self.note_parameters(item)),
            Kind::Local(inner) => self.note_parameters(inner),
            _ => identity(target).into_iter().for_each(|it| self.scopes.add_parameter(it)),
        }
    }

    /// An argument is the one thing that a sub can read and a fingerprint can't reach.
    pub(super) fn may_be_argument(&self, expression: &Expression) -> bool {
        let is_arguments =
            |array: &Variable| matches!(array, Variable::Global(it) if it.name() == "_");
        match &expression.kind {
            Kind::Array(array) | Kind::OnArray(_, array, _) => is_arguments(array),
            Kind::Element(it) | Kind::Slice(it) => match (&it.container, &it.keys.kind) {
                (Variable::Dereference(hash), Kind::Constant(key)) => {
                    *key.to_bytes() == *b"ENV" && self.may_be_argument(hash)
                }
                (array, _) => is_arguments(array),
            },
            Kind::Logical(_, one, other)
            | Kind::Conditional { then: one, otherwise: other, .. } => {
                self.may_be_argument(one) || self.may_be_argument(other)
            }
            Kind::Method { invocant, .. } => self.may_be_argument(invocant),
            Kind::List(items) => items.iter().any(|item| self.may_be_argument(item)),
            _ => identity(expression).is_some_and(|it| self.scopes.is_parameter(it)),
        }
    }

    pub(super) fn is_built_text(&self, expression: &Expression) -> bool {
        match &expression.kind {
            Kind::Interpolation(_) | Kind::Binary(Binary::Concatenate, ..) => true,
            Kind::Builtin(builtin, _) => {
                matches!(builtin.name, "join" | "sprintf" | "lc" | "uc" | "lcfirst" | "ucfirst")
            }
            Kind::List(items) => items.iter().any(|item| self.is_built_text(item)),
            _ => identity(expression).is_some_and(|name| self.built_texts.contains(&name)),
        }
    }
}

/// A number for a scalar variable. No glob has an address as low as a slot's index.
fn identity(expression: &Expression) -> Option<usize> {
    match &expression.kind {
        Kind::Scalar(Variable::Lexical(slot)) => Some(*slot),
        Kind::Scalar(Variable::Global(glob)) => Some(glob.address()),
        Kind::List(items) => identity(items.first()?),
        _ => None,
    }
}
