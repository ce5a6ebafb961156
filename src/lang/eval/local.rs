//! `local`, and putting back what it set aside.

use std::rc::Rc;

use super::assign::Destination;
use super::container::Collection;
use super::{Evaluator, Values};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Container, Expression, Kind, Sigil, Variable};
use crate::lang::value::{Code, Glob, Scalar, Slots, Value};
use crate::platform::conventions::IS_WINDOWS;

pub(super) enum Saved {
    Variable(Glob, Container),
    Code(Glob, Option<Code>),
    Slots(Glob, Rc<Slots>),
    /// `None` for an element that did not exist.
    Element(Collection, Value, Option<Scalar>),
}

impl Saved {
    pub fn restore(self) {
        match self {
            Self::Variable(glob, container) => drop(replace(&glob, container)),
            Self::Code(glob, code) => drop(glob.replace_code(code)),
            Self::Slots(glob, slots) => drop(glob.replace_slots(slots)),
            // This fails only for a negative index into an array that has since shrunk.
            Self::Element(collection, key, Some(cell)) => drop(collection.install(&key, cell)),
            Self::Element(collection, key, None) => drop(collection.remove(&key)),
        }
    }
}

pub(super) fn replace(glob: &Glob, container: Container) -> Container {
    match container {
        Container::Scalar(scalar) => Container::Scalar(glob.replace_scalar(scalar)),
        Container::Array(array) => Container::Array(glob.replace_array(array)),
        Container::Hash(hash) => {
            if IS_WINDOWS && hash.is_empty() {
                hash.compare_keys_as(&glob.hash());
            }
            Container::Hash(glob.replace_hash(hash))
        }
    }
}

impl Evaluator<'_> {
    /// Runs `body`, and then undoes its `local`s and forgets its matches, however it ends.
    #[inline(always)]
    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let last_match = self.interpreter.evaluation.last_match.clone();
        let outcome = self.undoing_locals(body);
        self.interpreter.evaluation.last_match = last_match;
        outcome
    }

    #[inline(always)]
    pub(super) fn undoing_locals<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.interpreter.evaluation.saved.len();
        let outcome = body(self);
        if self.interpreter.evaluation.saved.len() > mark {
            self.restore_down_to(mark);
        }
        outcome
    }

    #[cold]
    fn restore_down_to(&mut self, mark: usize) {
        self.interpreter.evaluation.saved.drain(mark..).rev().for_each(Saved::restore);
    }

    /// `local` with no assignment.
    pub(super) fn localize(&mut self, operand: &Expression) -> Result<Values> {
        let cells = self.local_destinations(operand)?.into_iter().flat_map(Destination::cells);
        Ok(Values::Many(cells.map(|cell| cell.get()).collect()))
    }

    pub(super) fn local_destinations(&mut self, operand: &Expression) -> Result<Vec<Destination>> {
        let (sigil, variable) = match &operand.kind {
            Kind::Scalar(variable) => (Sigil::Scalar, variable),
            Kind::Array(variable) => (Sigil::Array, variable),
            Kind::Hash(variable) => (Sigil::Hash, variable),
            Kind::Glob(variable) => return Ok(vec![self.localize_glob(variable)?]),
            Kind::Element(subscript) => {
                let (collection, key) = self.element(subscript)?;
                return Ok(vec![self.localize_element(&collection, key)?]);
            }
            Kind::Slice(subscript) => {
                let (collection, keys) = self.slice(subscript)?;
                return keys
                    .into_iter()
                    .map(|key| self.localize_element(&collection, key))
                    .collect();
            }
            Kind::List(items) => {
                let lists: Result<Vec<_>> =
                    items.iter().map(|item| self.local_destinations(item)).collect();
                return Ok(lists?.into_iter().flatten().collect());
            }
            Kind::Constant(Value::Undef) => return self.destinations(operand),
            _ => return Err(Unwind::error("Can't localize this: it is not a variable")),
        };
        // The variables of a match are local to every block already.
        if let Variable::Match(_) = variable {
            return self.destinations(operand);
        }
        let glob = self.glob(variable)?;
        Ok(vec![self.localize_variable(&glob, sigil).into()])
    }

    fn localize_variable(&mut self, glob: &Glob, sigil: Sigil) -> Container {
        let fresh = match sigil {
            Sigil::Scalar => Container::Scalar(glob.scalar().stand_in()),
            _ => Container::new(sigil),
        };
        let saved = Saved::Variable(glob.clone(), replace(glob, fresh.clone()));
        self.interpreter.evaluation.saved.push(saved);
        fresh
    }

    fn localize_glob(&mut self, variable: &Variable) -> Result<Destination> {
        let glob = self.glob(variable)?;
        let saved = Saved::Slots(glob.clone(), glob.replace_slots(Rc::default()));
        self.interpreter.evaluation.saved.push(saved);
        Ok(Destination::Glob(glob))
    }

    fn localize_element(&mut self, collection: &Collection, key: Value) -> Result<Destination> {
        let (old, fresh) = (collection.existing(&key), Scalar::default());
        collection.install(&key, fresh.clone())?;
        self.interpreter.evaluation.saved.push(Saved::Element(collection.clone(), key, old));
        Ok(Container::Scalar(fresh).into())
    }
}
