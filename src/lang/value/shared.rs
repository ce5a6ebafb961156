//! What every container has in common: an identity, and perhaps a class.

use std::cell::{OnceCell, RefCell};
use std::ops::Deref;
use std::rc::Rc;

/// A container that a reference can point at. A clone is another name for the same one.
#[derive(Default)]
pub struct Shared<T>(pub(super) Rc<Referent<T>>);

#[derive(Default)]
pub(super) struct Referent<T> {
    contents: T,
    blessing: Blessing,
}

impl<T> Shared<T> {
    pub(super) fn holding(contents: T) -> Self {
        Self(Rc::new(Referent { contents, blessing: Blessing::default() }))
    }

    /// Whether anything else refers to this container.
    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }

    /// Whether no script could tell if this container were used again as a new one.
    #[inline]
    pub fn is_reusable(&self) -> bool {
        !self.is_shared() && self.0.blessing.0.get().is_none()
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    pub(super) fn blessing(&self) -> &Blessing {
        &self.0.blessing
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Rc::clone(&self.0))
    }
}

impl<T> Deref for Referent<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.contents
    }
}

/// The class that a container has been blessed into. Few are, so it takes up only one word.
#[derive(Default)]
pub(super) struct Blessing(OnceCell<Box<RefCell<Rc<str>>>>);

impl Blessing {
    pub fn class(&self) -> Option<Rc<str>> {
        self.0.get().map(|class| Rc::clone(&class.borrow()))
    }

    pub fn set(&self, class: &str) {
        self.0.get_or_init(Box::default).replace(class.into());
    }
}
