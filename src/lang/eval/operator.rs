//! Unary, binary and logical operators, and ranges.

use std::cmp::Ordering;

use super::integer::calculate;
use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{
    Binary, Comparison, Expression, Kind, Logical, Range, Site, Unary, Variable,
};
use crate::lang::limits::MAX_TEXT_RANGE;
use crate::lang::value::{Context, Number, Value, check_list_length, check_text_length};

/// Whether `left` settles the result, so that the right operand is not evaluated.
pub(super) fn short_circuits(operator: Logical, left: &Value) -> bool {
    match operator {
        Logical::And => !left.is_true(),
        Logical::Or => left.is_true(),
        Logical::DefinedOr => left.is_defined(),
    }
}

pub(super) fn apply(
    operator: Binary,
    mut left: Value,
    right: &Value,
    site: &Site,
) -> Result<Value> {
    if let (Value::Int(first), Value::Int(second)) = (&left, right)
        && let Some(result) = calculate(operator, *first, *second)
    {
        return Ok(Value::Int(result));
    }
    if site.pragmas.integer
        && let Some(result) = apply_to_integers(operator, &left, right)
    {
        return result;
    }
    Ok(match operator {
        Binary::Add => left.to_number().plus(right.to_number()).into(),
        Binary::Subtract => left.to_number().minus(right.to_number()).into(),
        Binary::Multiply => left.to_number().times(right.to_number()).into(),
        Binary::Divide => left.to_number().divide(right.to_number())?.into(),
        Binary::Modulo => left.to_number().modulo(right.to_number())?.into(),
        Binary::Power => left.to_number().power(right.to_number()).into(),
        Binary::Concatenate => {
            let more = right.to_bytes();
            check_text_length(left.to_bytes().len() + more.len())?;
            left.append(&more);
            left
        }
        Binary::Repeat => left.repeated(right.to_int())?,
        Binary::ShiftLeft => left.shifted_left(right.to_int()),
        Binary::ShiftRight => left.shifted_left(right.to_int().saturating_neg()),
        Binary::Bitwise(operator) => left.bitwise(operator, right),
        Binary::CompareNumbers(test) => compare(test, left.to_number().compare(right.to_number())),
        Binary::CompareTexts(test) => compare(test, Some(left.to_bytes().cmp(&right.to_bytes()))),
        Binary::Xor => (left.is_true() != right.is_true()).into(),
    })
}

fn is_plain_variable(operand: &Expression) -> bool {
    matches!(operand.kind, Kind::Scalar(Variable::Lexical(_) | Variable::Global(_)))
}

/// Whether a double is exactly an integer, and yet too long to be printed as one.
fn is_long_integer(number: f64) -> bool {
    (1e15..(1u64 << 53) as f64).contains(&number.abs()) && number.fract() == 0.0
}

fn signed(value: &Value) -> i64 {
    value.to_number().to_bits() as i64
}

/// The operators that `use integer` changes.
fn apply_to_integers(operator: Binary, left: &Value, right: &Value) -> Option<Result<Value>> {
    let (first, second) = (signed(left), signed(right));
    let distance = second.unsigned_abs().min(64) as u32;
    Some(Ok(Value::Int(match operator {
        Binary::Add => first.wrapping_add(second),
        Binary::Subtract => first.wrapping_sub(second),
        Binary::Multiply => first.wrapping_mul(second),
        Binary::Divide if second == 0 => {
            return Some(Err(Unwind::error("Illegal division by zero")));
        }
        Binary::Modulo if second == 0 => return Some(Err(Unwind::error("Illegal modulus zero"))),
        Binary::Divide => first.wrapping_div(second),
        Binary::Modulo => first.wrapping_rem(second),
        Binary::ShiftLeft | Binary::ShiftRight
            if (operator == Binary::ShiftLeft) == (second >= 0) =>
        {
            first.unbounded_shl(distance)
        }
        Binary::ShiftLeft | Binary::ShiftRight => first.unbounded_shr(distance),
        Binary::Bitwise(operator) if left.is_number() || right.is_number() => {
            signed(&left.bitwise(operator, right))
        }
        Binary::CompareNumbers(test) => return Some(Ok(compare(test, Some(first.cmp(&second))))),
        _ => return None,
    })))
}

/// There is no `ordering` when an operand is NaN.
fn compare(comparison: Comparison, ordering: Option<Ordering>) -> Value {
    match comparison {
        Comparison::Less => ordering.is_some_and(Ordering::is_lt).into(),
        Comparison::LessOrEqual => ordering.is_some_and(Ordering::is_le).into(),
        Comparison::Greater => ordering.is_some_and(Ordering::is_gt).into(),
        Comparison::GreaterOrEqual => ordering.is_some_and(Ordering::is_ge).into(),
        Comparison::Equal => ordering.is_some_and(Ordering::is_eq).into(),
        Comparison::Unequal => ordering.is_none_or(Ordering::is_ne).into(),
        Comparison::Order => ordering.map(|ordering| ordering as i64).into(),
    }
}

/// The items of `from .. to`, made as they are needed.
pub(super) enum Sequence {
    Numbers(std::ops::RangeInclusive<i64>),
    Texts(Vec<Value>),
}

impl Sequence {
    fn new(from: &Value, to: &Value) -> Result<Self> {
        let first = from.to_bytes();
        let is_padded = first.len() > 1 && first.starts_with(b"0");
        let counts = |value: &Value| value.looks_like_number() || !value.is_defined();
        let is_numeric =
            from.is_number() || to.is_number() || (counts(from) && counts(to) && !is_padded);
        if !is_numeric {
            return texts(from, &to.to_bytes()).map(Self::Texts);
        }
        let bound = |value: &Value| match value.to_number() {
            Number::Int(number) => Ok(number),
            other if other.to_float().abs() < i64::MAX as f64 => Ok(other.to_int()),
            _ => Err(Unwind::error("Range iterator outside integer range")),
        };
        Ok(Self::Numbers(bound(from)?..=bound(to)?))
    }

    fn into_values(self) -> Result<Vec<Value>> {
        match self {
            Self::Texts(texts) => Ok(texts),
            Self::Numbers(numbers) => {
                check_list_length(numbers.size_hint().0)?;
                Ok(numbers.map(Value::Int).collect())
            }
        }
    }
}

/// Counts from `from` until it reaches `last`, or grows longer than that.
fn texts(from: &Value, last: &[u8]) -> Result<Vec<Value>> {
    let mut texts = Vec::new();
    let mut next = Some(Value::Text(from.to_text()));
    while let Some(text) = next.filter(|text| text.to_bytes().len() <= last.len()) {
        next = text.next_in_range().filter(|_| *text.to_bytes() != *last);
        texts.push(text);
        if texts.len() > MAX_TEXT_RANGE {
            return Err(Unwind::error(format!(
                "Range too long: the limit for text is {MAX_TEXT_RANGE} items"
            )));
        }
    }
    Ok(texts)
}

impl Evaluator<'_> {
    pub(super) fn chain(
        &mut self,
        first: &Expression,
        links: &[(Binary, Expression)],
        site: &Site,
    ) -> Result<Values> {
        let mut left = self.scalar(first)?;
        for (operator, operand) in links {
            let right = self.scalar(operand)?;
            if !apply(*operator, left, &right, site)?.is_true() {
                return one(false);
            }
            left = right;
        }
        one(true)
    }

    pub(super) fn unary(
        &mut self,
        operator: Unary,
        operand: &Expression,
        site: &Site,
    ) -> Result<Values> {
        let value = self.scalar(operand)?;
        let is_integer = site.pragmas.integer && value.is_number();
        match operator {
            Unary::Not => one(!value.is_true()),
            Unary::Negate if site.pragmas.integer && value.looks_like_number() => {
                one(signed(&value).wrapping_neg())
            }
            Unary::Negate => one(value.negated()),
            Unary::Complement if is_integer => one(!signed(&value)),
            Unary::Complement => one(value.complemented()),
        }
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: &Expression,
        right: &Expression,
        site: &Site,
    ) -> Result<Value> {
        // As in Perl, a variable is read last, and shows what the other operand has done to it.
        let (first, second) = if is_plain_variable(left) {
            let second = self.scalar(right)?;
            (self.scalar(left)?, second)
        } else {
            (self.scalar(left)?, self.scalar(right)?)
        };
        match (&first, &second) {
            (Value::Int(first), Value::Int(second))
                if let Some(result) = calculate(operator, *first, *second) =>
            {
                return Ok(Value::Int(result));
            }
            (Value::Float(number), Value::Int(_)) if is_long_integer(*number) => {
                self.keep_as_integer(operator, left)?
            }
            (Value::Int(_), Value::Float(number)) if is_long_integer(*number) => {
                self.keep_as_integer(operator, right)?
            }
            (Value::Undef, _) if operator == Binary::Concatenate => {
                self.check_missing_text(left)?
            }
            (_, Value::Undef) if operator == Binary::Concatenate => {
                self.check_missing_text(right)?
            }
            _ => {}
        }
        apply(operator, first, &second, site)
    }

    /// Arithmetic with an integer leaves a variable that held `1e15` an integer, as in Perl.
    #[cold]
    fn keep_as_integer(&mut self, operator: Binary, operand: &Expression) -> Result<()> {
        if !matches!(
            operator,
            Binary::Concatenate | Binary::Repeat | Binary::CompareTexts(_) | Binary::Xor
        ) && is_plain_variable(operand)
            && let cell = self.cell(operand)?
            && let Value::Float(number) = cell.get()
            && is_long_integer(number)
        {
            cell.set(number as i64);
        }
        Ok(())
    }

    pub(super) fn logical(
        &mut self,
        operator: Logical,
        left: &Expression,
        right: &Expression,
        context: Context,
    ) -> Result<Values> {
        let left = self.scalar(left)?;
        if short_circuits(operator, &left) { one(left) } else { self.evaluate(right, context) }
    }

    pub(super) fn range_sequence(&mut self, range: &Range) -> Result<Sequence> {
        Sequence::new(&self.scalar(&range.from)?, &self.scalar(&range.to)?)
    }

    pub(super) fn range(&mut self, range: &Range) -> Result<Values> {
        self.range_sequence(range)?.into_values().map(Values::Many)
    }

    /// `..` in scalar context: true from when the left operand is until the right one is.
    pub(super) fn flip_flop(&mut self, range: &Range) -> Result<Values> {
        let is_starting = range.passes.get() == 0;
        if is_starting && !self.trips(&range.from)? {
            return one("");
        }
        let passes = range.passes.get() + 1;
        let is_ending = !(is_starting && range.waits) && self.trips(&range.to)?;
        range.passes.set(if is_ending { 0 } else { passes });
        if is_ending { one(format!("{passes}E0")) } else { one(passes) }
    }

    /// A constant operand of a flip-flop is a line number.
    fn trips(&mut self, operand: &Expression) -> Result<bool> {
        match &operand.kind {
            Kind::Constant(line) => {
                Ok(line.to_int() == self.interpreter.special.line_number.scalar().get().to_int())
            }
            _ => self.is_true(operand),
        }
    }

    pub(super) fn repeat_list(
        &mut self,
        list: &Expression,
        count: &Expression,
        context: Context,
    ) -> Result<Values> {
        if context != Context::List {
            return one(self.scalar(list)?.repeated(self.scalar(count)?.to_int())?);
        }
        let items = self.list(list)?;
        let length = items.len().saturating_mul(self.scalar(count)?.to_int().max(0) as usize);
        check_list_length(length)?;
        Ok(Values::Many(items.iter().cycle().take(length).cloned().collect()))
    }
}
