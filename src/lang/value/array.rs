//! Arrays.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;

use super::{Scalar, Shared, SpareCells, Value, check_list_length};
use crate::lang::error::{Result, Unwind};

/// An array of scalar cells. A clone is the same array. Negative indices count from the end.
pub type Array = Shared<Inner>;

#[derive(Default)]
pub struct Inner {
    cells: RefCell<VecDeque<Scalar>>,
    /// The index that `each` gives next.
    cursor: Cell<usize>,
}

impl Array {
    /// An array whose elements are aliases of `cells`, as those of `@_` are.
    pub fn from_cells(cells: Vec<Scalar>) -> Self {
        Self::holding(Inner { cells: RefCell::new(cells.into()), ..Inner::default() })
    }

    /// Adds an element that is an alias of `cell`.
    #[inline]
    pub fn push_cell(&self, cell: Scalar) {
        self.0.cells.borrow_mut().push_back(cell);
    }

    /// Like [`Array::clear`], but keeps the room that the elements took.
    #[inline]
    pub fn empty(&self, spares: &mut SpareCells) {
        self.rewind();
        let mut cells = self.0.cells.borrow_mut();
        while let Some(cell) = cells.pop_back() {
            spares.take_back(cell);
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.cells.borrow().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The offset that `index` names, unless it lies before the start.
    #[inline]
    pub fn offset(&self, index: i64) -> Option<usize> {
        usize::try_from(if index < 0 { index + self.len() as i64 } else { index }).ok()
    }

    /// The element's value, or undef.
    #[inline]
    pub fn get(&self, index: i64) -> Value {
        let cells = self.0.cells.borrow();
        self.offset(index).and_then(|offset| cells.get(offset)).map_or(Value::Undef, Scalar::get)
    }

    pub fn existing_cell(&self, index: i64) -> Option<Scalar> {
        self.0.cells.borrow().get(self.offset(index)?).cloned()
    }

    pub fn contains(&self, index: i64) -> bool {
        self.existing_cell(index).is_some_and(|cell| !cell.is_gap())
    }

    /// `delete`, which leaves a gap unless nothing but gaps follows.
    pub fn remove(&self, index: i64) -> Option<Value> {
        let offset = self.offset(index)?;
        let mut cells = self.0.cells.borrow_mut();
        let removed = std::mem::replace(cells.get_mut(offset)?, Scalar::gap());
        if offset + 1 == cells.len() {
            let length = cells.iter().rposition(|cell| !cell.is_gap()).map_or(0, |last| last + 1);
            cells.truncate(length);
        }
        Some(removed.get())
    }

    /// The element's cell; the array grows to hold it.
    pub fn cell(&self, index: i64) -> Result<Scalar> {
        let offset = self.reach(index)?;
        Ok(self.0.cells.borrow()[offset].clone())
    }

    /// Puts another cell in an element's place, as `local` does, and returns the old one.
    pub fn replace_cell(&self, index: i64, cell: Scalar) -> Result<Scalar> {
        let offset = self.reach(index)?;
        Ok(std::mem::replace(&mut self.0.cells.borrow_mut()[offset], cell))
    }

    fn reach(&self, index: i64) -> Result<usize> {
        let offset = self.offset(index).ok_or_else(|| {
            Unwind::error(format!(
                "Modification of non-creatable array value attempted, subscript {index}"
            ))
        })?;
        if offset >= self.len() {
            self.resize(offset + 1)?;
        }
        Ok(offset)
    }

    pub fn resize(&self, length: usize) -> Result<()> {
        check_list_length(length)?;
        self.0.cells.borrow_mut().resize_with(length, Scalar::gap);
        Ok(())
    }

    pub fn push(&self, value: impl Into<Value>) {
        self.push_cell(Scalar::new(value));
    }

    pub fn extend(&self, values: impl IntoIterator<Item = Value>) {
        values.into_iter().for_each(|value| self.push(value));
    }

    pub fn unshift(&self, values: Vec<Value>) {
        let mut cells = self.0.cells.borrow_mut();
        values.into_iter().rev().for_each(|value| cells.push_front(Scalar::new(value)));
    }

    pub fn pop(&self) -> Option<Value> {
        self.0.cells.borrow_mut().pop_back().map(|cell| cell.get())
    }

    pub fn shift(&self) -> Option<Value> {
        self.0.cells.borrow_mut().pop_front().map(|cell| cell.get())
    }

    /// Replaces the part of `range` that exists, and returns what was there.
    pub fn splice(&self, range: Range<usize>, replacement: Vec<Value>) -> Vec<Value> {
        let mut cells = self.0.cells.borrow_mut();
        let end = range.end.min(cells.len());
        let mut tail = cells.split_off(end);
        let removed = cells.drain(range.start.min(end)..).map(|cell| cell.get()).collect();
        cells.extend(replacement.into_iter().map(Scalar::new));
        cells.append(&mut tail);
        removed
    }

    /// Replaces the whole contents.
    pub fn assign(&self, values: impl IntoIterator<Item = Value>) {
        self.rewind();
        self.0.cells.replace(values.into_iter().map(Scalar::new).collect());
    }

    /// The next index and value for `each`, which starts again after the last.
    pub fn next_pair(&self) -> Option<(usize, Value)> {
        let index = self.0.cursor.take();
        let value = self.0.cells.borrow().get(index)?.get();
        self.0.cursor.set(index + 1);
        Some((index, value))
    }

    pub fn rewind(&self) {
        self.0.cursor.set(0);
    }

    pub fn clear(&self) {
        self.rewind();
        self.0.cells.take();
    }

    pub fn values(&self) -> Vec<Value> {
        self.0.cells.borrow().iter().map(Scalar::get).collect()
    }

    /// Aliases of the elements.
    pub fn cells(&self) -> Vec<Scalar> {
        self.0.cells.borrow().iter().cloned().collect()
    }
}

impl FromIterator<Value> for Array {
    fn from_iter<Values: IntoIterator<Item = Value>>(values: Values) -> Self {
        Self::from_cells(values.into_iter().map(Scalar::new).collect())
    }
}
