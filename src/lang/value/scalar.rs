//! Scalar variables: the cells that arrays, hashes and argument lists are made of.

use std::cell::{Cell, RefCell};

use super::{Shared, Value};

/// A cell that holds one value. A clone is an alias.
pub type Scalar = Shared<Inner>;

/// A long list is millions of these, so the fields are kept small.
#[derive(Default)]
pub struct Inner {
    value: RefCell<Value>,
    /// `pos`, which counts only where `after_empty` has a value.
    offset: Cell<u32>,
    after_empty: Cell<Option<bool>>,
    role: Cell<Role>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Role {
    #[default]
    Plain,
    /// `$!`, which turns any number stored in it into an error code.
    Errno,
    /// `$|`, which holds 0 or 1.
    Switch,
    /// A gap in an array, which does not exist until something is stored in it.
    Gap,
}

/// Where the last `m//g` on a scalar stopped: Perl's `pos`.
#[derive(Clone, Copy, Debug)]
pub struct MatchPosition {
    pub offset: usize,
    /// The last match was empty, so the next may not be empty at the same offset.
    pub after_empty: bool,
}

impl Scalar {
    #[inline]
    pub fn new(value: impl Into<Value>) -> Self {
        Self::with_role(Role::Plain, value.into())
    }

    #[inline]
    fn with_role(role: Role, value: Value) -> Self {
        let (offset, after_empty) = Default::default();
        Self::holding(Inner { value: value.into(), offset, after_empty, role: role.into() })
    }

    pub fn errno() -> Self {
        Self::with_role(Role::Errno, Value::Errno(0))
    }

    pub fn switch() -> Self {
        Self::with_role(Role::Switch, Value::Int(0))
    }

    pub(super) fn gap() -> Self {
        Self::with_role(Role::Gap, Value::Undef)
    }

    pub(super) fn is_gap(&self) -> bool {
        self.0.role.get() == Role::Gap && !self.with(Value::is_defined)
    }

    /// An empty cell of the same kind, to stand in for this one under `local`.
    #[must_use]
    pub fn stand_in(&self) -> Self {
        match self.0.role.get() {
            Role::Errno => Self::errno(),
            Role::Switch => Self::switch(),
            Role::Plain | Role::Gap => Self::default(),
        }
    }

    #[inline]
    pub fn get(&self) -> Value {
        match &*self.0.value.borrow() {
            Value::Int(number) => Value::Int(*number),
            Value::Text(text) => Value::Text(text.clone()),
            other => other.clone(),
        }
    }

    /// The value, if it was made as an integer.
    #[inline(always)]
    pub fn integer(&self) -> Option<i64> {
        if let Value::Int(number) = *self.0.value.borrow() { Some(number) } else { None }
    }

    /// Stores a value, which also resets `pos`.
    #[inline]
    pub fn set(&self, value: impl Into<Value>) {
        let value = value.into();
        self.0.after_empty.set(None);
        if self.0.role.get() == Role::Plain {
            self.0.value.replace(value);
        } else {
            self.set_special(value);
        }
    }

    /// [`Scalar::set`], with less to do where the cell already holds an integer.
    #[inline(always)]
    pub fn set_integer(&self, number: i64) {
        if self.0.role.get() == Role::Plain
            && let Value::Int(old) = &mut *self.0.value.borrow_mut()
        {
            *old = number;
            return self.0.after_empty.set(None);
        }
        self.set(number);
    }

    #[cold]
    fn set_special(&self, mut value: Value) {
        match self.0.role.get() {
            Role::Errno => value = Value::Errno(value.to_int() as i32),
            Role::Switch => value = Value::Int((value.to_int() != 0).into()),
            Role::Plain | Role::Gap => self.0.role.set(Role::Plain),
        }
        self.0.value.replace(value);
    }

    /// Looks at the value without copying it. `look` must not write to this cell.
    pub fn with<T>(&self, look: impl FnOnce(&Value) -> T) -> T {
        look(&self.0.value.borrow())
    }

    /// `.=`, in time proportional to what is added.
    pub fn append(&self, bytes: &[u8]) {
        let mut value = self.0.value.take();
        value.append(bytes);
        self.set_position(None);
        self.0.value.replace(value);
    }

    pub fn position(&self) -> Option<MatchPosition> {
        let after_empty = self.0.after_empty.get()?;
        Some(MatchPosition { offset: self.0.offset.get() as usize, after_empty })
    }

    pub fn set_position(&self, position: Option<MatchPosition>) {
        self.0.after_empty.set(position.map(|position| position.after_empty));
        self.0.offset.set(position.map_or(0, |position| position.offset as u32));
    }
}

/// Cells that calls and blocks have let go of. Using one again is quicker than allocating.
#[derive(Default)]
pub struct SpareCells(Vec<Scalar>);

impl SpareCells {
    const MOST: usize = 64;

    /// Like [`Scalar::new`].
    #[inline(always)]
    pub fn holding(&mut self, value: Value) -> Scalar {
        let Some(cell) = self.0.pop() else { return Scalar::new(value) };
        match value {
            Value::Int(number) => cell.set_integer(number),
            other => cell.set(other),
        }
        cell
    }

    /// Keeps a cell that nothing else refers to, if its value has nothing to free or to close.
    #[inline(always)]
    pub fn take_back(&mut self, cell: Scalar) {
        if cell.integer().is_some()
            && cell.is_reusable()
            && cell.0.role.get() == Role::Plain
            && self.0.len() < Self::MOST
        {
            self.0.push(cell);
        }
    }
}

impl From<Value> for Scalar {
    fn from(value: Value) -> Self {
        Self::new(value)
    }
}

impl std::fmt::Debug for Scalar {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.get().fmt(formatter)
    }
}

thread_local! {
    /// References waiting to be dropped, while the drop of another is under way.
    static DOOMED: RefCell<Option<Vec<Value>>> = const { RefCell::new(None) };
}

/// Every chain of references passes through scalar cells, so queueing here is enough to drop a
/// linked list of any length in constant stack.
impl Drop for Inner {
    #[inline]
    fn drop(&mut self) {
        if self.value.get_mut().address().is_some() {
            drop_in_turn(self.value.take());
        }
    }
}

#[inline(never)]
fn drop_in_turn(value: Value) {
    // The queue is gone only while the thread exits; the value is then dropped directly.
    let _ = DOOMED.try_with(|doomed| {
        if let Some(queue) = doomed.borrow_mut().as_mut() {
            return queue.push(value);
        }
        doomed.replace(Some(Vec::new()));
        let mut next = Some(value);
        while let Some(value) = next {
            drop(value);
            next = doomed.borrow_mut().as_mut().and_then(Vec::pop);
        }
        doomed.replace(None);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_very_deep_structure_drops_in_constant_stack() {
        drop((0..500_000).fold(Value::Undef, |inner, _| Value::array([inner])));
    }
}
