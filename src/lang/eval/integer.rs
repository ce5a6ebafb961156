//! A short cut for arithmetic on integers, which makes no values.
//!
//! Reading variables and constants has no effects. The short cut may therefore give up at any
//! point, as it does on text or an overflow, and leave the whole expression to the general code.

use super::Evaluator;
use crate::lang::ir::{Binary, Comparison, Container, Expression, Kind, Variable};
use crate::lang::value::{Bitwise, GlobRole, Scalar, Value};

/// How many operators deep the short cut looks, which bounds the work lost when it gives up.
const MAX_DEPTH: usize = 4;

/// The result, where it is an integer and the same with and without `use integer`.
#[inline]
pub(super) fn calculate(operator: Binary, left: i64, right: i64) -> Option<i64> {
    match operator {
        Binary::Add => left.checked_add(right),
        Binary::Subtract => left.checked_sub(right),
        Binary::Multiply => left.checked_mul(right),
        Binary::Modulo if left >= 0 && right > 0 => Some(left % right),
        Binary::Bitwise(Bitwise::And) if left >= 0 && right >= 0 => Some(left & right),
        Binary::Bitwise(Bitwise::Or) if left >= 0 && right >= 0 => Some(left | right),
        Binary::ShiftRight if left >= 0 && (0..64).contains(&right) => Some(left >> right),
        Binary::CompareNumbers(Comparison::Order) => Some(left.cmp(&right) as i64),
        _ => None,
    }
}

impl Evaluator<'_> {
    #[inline(always)]
    pub(super) fn integer(&self, expression: &Expression) -> Option<i64> {
        self.integer_within(expression, MAX_DEPTH)
    }

    /// The result of a test such as `$i < $n - 1`.
    #[inline(always)]
    pub(super) fn integer_test(&self, expression: &Expression) -> Option<bool> {
        let Kind::Binary(Binary::CompareNumbers(test), left, right) = &expression.kind else {
            return None;
        };
        let (left, right) = (self.integer(left)?, self.integer(right)?);
        Some(match test {
            Comparison::Less => left < right,
            Comparison::LessOrEqual => left <= right,
            Comparison::Greater => left > right,
            Comparison::GreaterOrEqual => left >= right,
            Comparison::Equal => left == right,
            Comparison::Unequal => left != right,
            Comparison::Order => return None,
        })
    }

    /// Does `$total += $i` and its like, or gives up and changes nothing.
    #[inline]
    pub(super) fn modify_integer(
        &self,
        operator: Binary,
        target: &Expression,
        value: &Expression,
    ) -> Option<()> {
        let cell = self.lexical_cell(target)?;
        cell.set_integer(calculate(operator, cell.integer()?, self.integer(value)?)?);
        Some(())
    }

    /// Likewise for `$i++` and `$i--`.
    #[inline]
    pub(super) fn step_integer(&self, target: &Expression, up: bool) -> Option<()> {
        let cell = self.lexical_cell(target)?;
        cell.set_integer(cell.integer()?.checked_add(if up { 1 } else { -1 })?);
        Some(())
    }

    #[inline(always)]
    fn lexical_cell(&self, expression: &Expression) -> Option<&Scalar> {
        let Kind::Scalar(Variable::Lexical(slot)) = expression.kind else { return None };
        if let Some(Container::Scalar(cell)) = &self.frame[slot] { Some(cell) } else { None }
    }

    #[inline(always)]
    fn integer_within(&self, expression: &Expression, depth: usize) -> Option<i64> {
        match &expression.kind {
            Kind::Constant(Value::Int(number)) => Some(*number),
            Kind::Scalar(Variable::Lexical(_)) => self.lexical_cell(expression)?.integer(),
            Kind::Binary(..) | Kind::List(_) | Kind::Scalar(_) => {
                self.compound_integer(expression, depth.checked_sub(1)?)
            }
            _ => None,
        }
    }

    fn compound_integer(&self, expression: &Expression, depth: usize) -> Option<i64> {
        match &expression.kind {
            Kind::Binary(operator, left, right) => {
                let left = self.integer_within(left, depth)?;
                calculate(*operator, left, self.integer_within(right, depth)?)
            }
            Kind::List(items) if let [only] = &items[..] => self.integer_within(only, depth),
            // A variable that follows `%ENV` must be brought up to date before it is read.
            Kind::Scalar(Variable::Global(glob)) if glob.role() != GlobRole::Environment => {
                glob.scalar().integer()
            }
            _ => None,
        }
    }
}
