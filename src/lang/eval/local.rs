//! `local`, and putting back what it set aside.

use super::assign::Destination;
use super::container::Collection;
use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Container, Expression, Kind, Sigil, Variable};
use crate::lang::value::{Glob, Handle, Scalar, Value};

pub(super) enum Saved {
    Variable(Glob, Container),
    Handle(Glob, Option<Handle>),
    /// `None` for an element that did not exist.
    Element(Collection, Value, Option<Scalar>),
}

fn replace(glob: &Glob, container: Container) -> Container {
    match container {
        Container::Scalar(scalar) => Container::Scalar(glob.replace_scalar(scalar)),
        Container::Array(array) => Container::Array(glob.replace_array(array)),
        Container::Hash(hash) => Container::Hash(glob.replace_hash(hash)),
    }
}

impl Evaluator<'_> {
    /// Runs `body`, and then undoes its `local`s and forgets its matches, however it ends.
    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let state = &self.interpreter.evaluation;
        let (mark, last_match) = (state.saved.len(), state.last_match.clone());
        let outcome = body(self);
        let state = &mut self.interpreter.evaluation;
        state.last_match = last_match;
        for saved in state.saved.drain(mark..).rev() {
            match saved {
                Saved::Variable(glob, container) => drop(replace(&glob, container)),
                Saved::Handle(glob, handle) => drop(glob.replace_handle(handle)),
                // This fails only for a negative index into an array that has since shrunk.
                Saved::Element(collection, key, Some(cell)) => drop(collection.install(&key, cell)),
                Saved::Element(collection, key, None) => drop(collection.remove(&key)),
            }
        }
        outcome
    }

    /// `local` with no assignment.
    pub(super) fn localize(&mut self, operand: &Expression) -> Result<Values> {
        if let Kind::Glob(variable) = &operand.kind {
            // `do { local *FH }` is the old way to make a new handle.
            let glob = self.localize_glob(variable)?;
            return one(Value::Glob(Glob::new(glob.package(), glob.name())));
        }
        let cells = self.local_destinations(operand)?.into_iter().flat_map(Destination::cells);
        Ok(Values::Many(cells.map(|cell| cell.get()).collect()))
    }

    pub(super) fn local_destinations(&mut self, operand: &Expression) -> Result<Vec<Destination>> {
        let (sigil, variable) = match &operand.kind {
            Kind::Scalar(variable) => (Sigil::Scalar, variable),
            Kind::Array(variable) => (Sigil::Array, variable),
            Kind::Hash(variable) => (Sigil::Hash, variable),
            Kind::Glob(variable) => return self.localize_glob(variable).map(|_| Vec::new()),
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

    fn localize_glob(&mut self, variable: &Variable) -> Result<Glob> {
        let glob = self.glob(variable)?;
        for sigil in [Sigil::Scalar, Sigil::Array, Sigil::Hash] {
            self.localize_variable(&glob, sigil);
        }
        let saved = Saved::Handle(glob.clone(), glob.replace_handle(None));
        self.interpreter.evaluation.saved.push(saved);
        Ok(glob)
    }

    fn localize_element(&mut self, collection: &Collection, key: Value) -> Result<Destination> {
        let (old, fresh) = (collection.existing(&key), Scalar::default());
        collection.install(&key, fresh.clone())?;
        self.interpreter.evaluation.saved.push(Saved::Element(collection.clone(), key, old));
        Ok(Container::Scalar(fresh).into())
    }

    /// Whether a `local *NAME` is in force for `glob`.
    pub(super) fn is_localized(&self, glob: &Glob) -> bool {
        let mut saved = self.interpreter.evaluation.saved.iter();
        saved.any(
            |saved| matches!(saved, Saved::Handle(other, _) if other.address() == glob.address()),
        )
    }
}
