//! Globs: everything that goes by one global name.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use super::shared::Referent;
use super::{Array, Code, Handle, Hash, Scalar, Shared};

/// The scalar, array, hash, sub and handle of one name. Compiled code holds the glob itself, so
/// it sees `local` and redefinition, and keeps working after the name is unlinked.
pub type Glob = Shared<Inner>;

/// A glob that is remembered without keeping its handle open.
#[derive(Default)]
pub struct WeakGlob(Weak<Referent<Inner>>);

impl WeakGlob {
    pub fn upgrade(&self) -> Option<Glob> {
        self.0.upgrade().map(Shared)
    }
}

#[derive(Default)]
pub struct Inner {
    package: Rc<str>,
    name: Rc<str>,
    slots: RefCell<Rc<Slots>>,
    /// One bit for each sigil, set by [`Glob::declare`].
    declared: Cell<u8>,
    role: Cell<GlobRole>,
}

/// What a glob holds. After `*a = *b` two globs share these.
#[derive(Default)]
pub struct Slots {
    scalar: RefCell<Option<Scalar>>,
    array: RefCell<Option<Array>>,
    hash: RefCell<Option<Hash>>,
    code: RefCell<Option<Code>>,
    handle: RefCell<Option<Handle>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum GlobRole {
    #[default]
    Plain,
    /// Scripts expect a meaning in its variable of this sigil, and we give it none.
    Unfilled(u8),
    /// `%ENV`, or a variable that `use Env` keeps equal to an entry of it.
    Environment,
}

impl Glob {
    pub fn new(package: impl Into<Rc<str>>, name: impl Into<Rc<str>>) -> Self {
        Self::holding(Inner { package: package.into(), name: name.into(), ..Inner::default() })
    }

    pub fn package(&self) -> &str {
        &self.0.package
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn full_name(&self) -> String {
        format!("{}::{}", self.package(), self.name())
    }

    #[inline]
    pub fn scalar(&self) -> Scalar {
        self.0.slots.borrow().scalar.borrow_mut().get_or_insert_default().clone()
    }

    #[inline]
    pub fn array(&self) -> Array {
        self.0.slots.borrow().array.borrow_mut().get_or_insert_default().clone()
    }

    pub fn hash(&self) -> Hash {
        self.0.slots.borrow().hash.borrow_mut().get_or_insert_default().clone()
    }

    #[inline]
    pub fn code(&self) -> Option<Code> {
        self.0.slots.borrow().code.borrow().clone()
    }

    pub fn handle(&self) -> Option<Handle> {
        self.0.slots.borrow().handle.borrow().clone()
    }

    /// Makes the name an alias of `scalar`, and returns the cell that it had.
    #[inline]
    pub fn replace_scalar(&self, scalar: Scalar) -> Scalar {
        self.0.slots.borrow().scalar.replace(Some(scalar)).unwrap_or_default()
    }

    #[inline]
    pub fn replace_array(&self, array: Array) -> Array {
        self.0.slots.borrow().array.replace(Some(array)).unwrap_or_default()
    }

    pub fn replace_hash(&self, hash: Hash) -> Hash {
        self.0.slots.borrow().hash.replace(Some(hash)).unwrap_or_default()
    }

    pub fn replace_code(&self, code: Option<Code>) -> Option<Code> {
        self.0.slots.borrow().code.replace(code)
    }

    pub fn replace_handle(&self, handle: Option<Handle>) -> Option<Handle> {
        self.0.slots.borrow().handle.replace(handle)
    }

    /// The value of `*name`: it keeps what the name holds now, also after a `local *name` ends.
    #[must_use]
    pub fn copy(&self) -> Self {
        let (package, name) = (Rc::clone(&self.0.package), Rc::clone(&self.0.name));
        let (slots, declared, role) = (self.slots().into(), Cell::default(), Cell::default());
        Self::holding(Inner { package, name, slots, declared, role })
    }

    pub fn slots(&self) -> Rc<Slots> {
        Rc::clone(&self.0.slots.borrow())
    }

    pub fn replace_slots(&self, slots: Rc<Slots>) -> Rc<Slots> {
        self.0.slots.replace(slots)
    }

    pub fn is_alias_of(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0.slots.borrow(), &other.0.slots.borrow())
    }

    #[inline]
    pub fn role(&self) -> GlobRole {
        self.0.role.get()
    }

    pub fn set_role(&self, role: GlobRole) {
        self.0.role.set(role);
    }

    /// Lets the variable with this sigil pass `use strict`, as importing it or `use vars` does.
    /// With `&`, notes that a sub has been declared.
    pub fn declare(&self, sigil: u8) {
        self.0.declared.update(|declared| declared | sigil_bit(sigil));
    }

    pub fn is_declared(&self, sigil: u8) -> bool {
        self.0.declared.get() & sigil_bit(sigil) != 0
    }

    pub fn downgrade(&self) -> WeakGlob {
        WeakGlob(Rc::downgrade(&self.0))
    }
}

fn sigil_bit(sigil: u8) -> u8 {
    match sigil {
        b'$' => 1,
        b'@' => 2,
        b'%' => 4,
        b'&' => 8,
        _ => 16,
    }
}

impl std::fmt::Debug for Glob {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "*{}", self.full_name())
    }
}
