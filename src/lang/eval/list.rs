//! The builtins that work on whole arrays, hashes and lists.

use super::assign::Aliases;
use super::container::{Access, Collection};
use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{ArrayOperation, Expression, Kind, Order, Variable};
use crate::lang::value::{Array, Context, Scalar, Value, check_list_length};

impl Evaluator<'_> {
    pub(super) fn on_array(
        &mut self,
        operation: ArrayOperation,
        variable: &Variable,
        operands: &[Expression],
    ) -> Result<Values> {
        let array = self.array(variable, Access::Create)?;
        match operation {
            ArrayOperation::Pop => one(array.pop()),
            ArrayOperation::Shift => one(array.shift()),
            ArrayOperation::Splice => self.splice(&array, operands),
            ArrayOperation::Push
                if let [only] = operands
                    && matches!(
                        only.kind,
                        Kind::Constant(_) | Kind::Scalar(_) | Kind::Interpolation(_)
                    ) =>
            {
                let value = self.scalar(only)?;
                check_list_length(array.len() + 1)?;
                array.push(value);
                one(array.len())
            }
            ArrayOperation::Push | ArrayOperation::Unshift => {
                let values = self.lists(operands)?;
                check_list_length(array.len() + values.len())?;
                match operation {
                    ArrayOperation::Push => array.extend(values),
                    _ => array.unshift(values),
                }
                one(array.len())
            }
        }
    }

    fn splice(&mut self, array: &Array, operands: &[Expression]) -> Result<Values> {
        let mut number = |index: usize| {
            operands.get(index).map_or(Ok(Value::Undef), |operand| self.scalar(operand))
        };
        let (offset, length) = (number(0)?.to_int(), number(1)?);
        let replacement = self.lists(operands.get(2..).unwrap_or_default())?;
        check_list_length(array.len() + replacement.len())?;
        let start = array.offset(offset).ok_or_else(|| {
            Unwind::error(format!(
                "Modification of non-creatable array value attempted, subscript {offset}"
            ))
        })?;
        let end = match length.to_int() {
            _ if !length.is_defined() => array.len(),
            from_end @ ..0 => array.offset(from_end).unwrap_or(0),
            count => start.saturating_add(count as usize),
        };
        Ok(Values::Many(array.splice(start..end.max(start), replacement)))
    }

    pub(super) fn list_slice(&mut self, list: &Expression, indices: &Expression) -> Result<Values> {
        let (indices, items) = (self.list(indices)?, Array::from_iter(self.list(list)?));
        let picked =
            indices.iter().filter(|_| !items.is_empty()).map(|index| items.get(index.to_int()));
        Ok(Values::Many(picked.collect()))
    }

    /// The operand of `keys`, `values` or `each`.
    fn whole(&mut self, operand: &Expression) -> Result<Collection> {
        match &operand.kind {
            Kind::Hash(variable) => self.hash(variable, Access::Create).map(Collection::Hash),
            Kind::Array(variable) => self.array(variable, Access::Create).map(Collection::Array),
            _ => self.scalar(operand).and(Err(Unwind::error("Not a hash or an array"))),
        }
    }

    pub(super) fn keys(&mut self, operand: &Expression, context: Context) -> Result<Values> {
        match self.whole(operand)? {
            Collection::Array(array) => {
                array.rewind();
                Ok(Values::counted((0..array.len()).map(Value::from).collect(), context))
            }
            Collection::Hash(hash) => {
                hash.rewind();
                if context != Context::List {
                    return one(hash.len());
                }
                Ok(Values::Many(hash.keys().into_iter().map(Value::Text).collect()))
            }
        }
    }

    pub(super) fn value_cells(&mut self, operand: &Expression) -> Result<Vec<Scalar>> {
        Ok(match self.whole(operand)? {
            Collection::Array(array) => {
                array.rewind();
                array.cells()
            }
            Collection::Hash(hash) => {
                hash.rewind();
                hash.cells()
            }
        })
    }

    pub(super) fn values(&mut self, operand: &Expression, context: Context) -> Result<Values> {
        Ok(Values::counted(self.value_cells(operand)?.iter().map(Scalar::get).collect(), context))
    }

    pub(super) fn each(&mut self, operand: &Expression, context: Context) -> Result<Values> {
        let pair: Option<(Value, Value)> = match self.whole(operand)? {
            Collection::Array(array) => {
                array.next_pair().map(|(index, value)| (index.into(), value))
            }
            Collection::Hash(hash) => hash.next_pair().map(|(key, value)| (key.into(), value)),
        };
        Ok(match pair {
            Some((key, value)) if context == Context::List => Values::Many(vec![key, value]),
            Some((key, _)) => Values::One(key),
            None => Values::NONE,
        })
    }

    /// Runs `visit` with `$_` as an alias of each item of `list` in turn.
    fn for_each_item(
        &mut self,
        list: &[Expression],
        mut visit: impl FnMut(&mut Self, Scalar) -> Result<()>,
    ) -> Result<()> {
        let items = self.aliases(list)?;
        let topic = self.interpreter.special.topic.clone();
        let outer = topic.scalar();
        let outcome = items.into_iter().try_for_each(|item| {
            topic.replace_scalar(item.clone());
            visit(self, item)
        });
        topic.replace_scalar(outer);
        outcome
    }

    pub(super) fn map(
        &mut self,
        body: &Expression,
        list: &[Expression],
        context: Context,
    ) -> Result<Values> {
        let mut results = Vec::new();
        self.for_each_item(list, |this, _| this.append(body, &mut results))?;
        Ok(Values::counted(results, context))
    }

    pub(super) fn grep(&mut self, test: &Expression, list: &[Expression]) -> Result<Vec<Scalar>> {
        let mut kept = Vec::new();
        self.for_each_item(list, |this, item| {
            kept.extend(this.is_true(test)?.then_some(item));
            Ok(())
        })?;
        Ok(kept)
    }

    /// The values of a `grep` or a `sort`, which yield aliases.
    pub(super) fn selection(
        &mut self,
        expression: &Expression,
        context: Context,
    ) -> Result<Values> {
        let cells = self.aliases(std::slice::from_ref(expression))?;
        Ok(Values::counted(cells.iter().map(Scalar::get).collect(), context))
    }

    pub(super) fn sort(
        &mut self,
        order: Option<&Order>,
        list: &[Expression],
    ) -> Result<Vec<Scalar>> {
        let mut items = self.existing_aliases(list)?;
        let Some(Order { comparison, operands: [first, second] }) = order else {
            items.sort_by_cached_key(|item| item.with(Value::to_text));
            return Ok(items);
        };
        let named = match &comparison.kind {
            Kind::Call { callee, arguments: None } => self.find_code(callee)?.ok(),
            _ => None,
        };
        let outer = (first.scalar(), second.scalar());
        let sorted = merge_sort(items, &mut |left, right| {
            first.replace_scalar(left.clone());
            second.replace_scalar(right.clone());
            let order = match &named {
                // A sub with this prototype takes the two items as arguments.
                Some(code) if code.prototype() == Some("$$") => {
                    let pair = Aliases { cells: vec![left.clone(), right.clone()], absent: None };
                    self.enter(code, pair, &comparison.site, Context::Scalar)
                }
                Some(code) => self.enter_sharing_arguments(code, &comparison.site, Context::Scalar),
                None => self.until_return(comparison, Context::Scalar),
            };
            Ok(order?.last().to_int() > 0)
        });
        first.replace_scalar(outer.0);
        second.replace_scalar(outer.1);
        sorted
    }
}

/// A stable sort. The standard one cannot serve: it may panic when a comparison contradicts
/// itself, as a script's can, and it cannot be cut short by `die`.
fn merge_sort(
    mut items: Vec<Scalar>,
    is_after: &mut impl FnMut(&Scalar, &Scalar) -> Result<bool>,
) -> Result<Vec<Scalar>> {
    if items.len() < 2 {
        return Ok(items);
    }
    let mut merged = Vec::with_capacity(items.len());
    let second_half = items.split_off(items.len().div_ceil(2));
    let mut left = merge_sort(items, is_after)?.into_iter().peekable();
    let mut right = merge_sort(second_half, is_after)?.into_iter().peekable();
    while let (Some(first), Some(second)) = (left.peek(), right.peek()) {
        merged.extend(if is_after(first, second)? { right.next() } else { left.next() });
    }
    merged.extend(left.chain(right));
    Ok(merged)
}
