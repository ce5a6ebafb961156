//! Scalar variables: the cells that arrays, hashes and argument lists are made of.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::{Blessing, Value};

/// A cell that holds one value. A clone is an alias.
#[derive(Clone, Default)]
pub struct Scalar(Rc<Inner>);

#[derive(Default)]
struct Inner {
    value: RefCell<Value>,
    position: Cell<Option<MatchPosition>>,
    holds_errno: bool,
    blessing: Blessing,
}

/// Where the last `m//g` on a scalar stopped: Perl's `pos`.
#[derive(Clone, Copy, Debug)]
pub struct MatchPosition {
    pub offset: usize,
    /// The last match was empty, so the next may not be empty at the same offset.
    pub after_empty: bool,
}

impl Scalar {
    pub fn new(value: impl Into<Value>) -> Self {
        let scalar = Self::default();
        scalar.0.value.replace(value.into());
        scalar
    }

    /// A cell for `$!`, which turns any number stored in it into an error code.
    pub fn errno() -> Self {
        let mut inner = Inner::default();
        inner.holds_errno = true;
        inner.value.replace(Value::Errno(0));
        Self(Rc::new(inner))
    }

    /// An empty cell of the same kind, to stand in for this one under `local`.
    #[must_use]
    pub fn stand_in(&self) -> Self {
        if self.0.holds_errno { Self::errno() } else { Self::default() }
    }

    pub fn get(&self) -> Value {
        self.0.value.borrow().clone()
    }

    /// Stores a value, which also resets `pos`.
    pub fn set(&self, value: impl Into<Value>) {
        let mut value = value.into();
        if self.0.holds_errno {
            value = Value::Errno(value.to_int() as i32);
        }
        self.0.position.set(None);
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
        self.0.value.replace(value);
    }

    pub fn position(&self) -> Option<MatchPosition> {
        self.0.position.get()
    }

    pub fn set_position(&self, position: Option<MatchPosition>) {
        self.0.position.set(position);
    }

    /// Whether anything else refers to this cell.
    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    pub(super) fn blessing(&self) -> &Blessing {
        &self.0.blessing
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
    fn drop(&mut self) {
        if self.value.get_mut().address().is_none() {
            return;
        }
        let value = self.value.take();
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_very_deep_structure_drops_in_constant_stack() {
        drop((0..500_000).fold(Value::Undef, |inner, _| Value::array([inner])));
    }
}
