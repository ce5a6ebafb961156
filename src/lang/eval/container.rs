//! Finding the scalars, arrays and hashes that variables and references stand for, and reading
//! from them.

use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{
    Container, Expression, Kind, MatchVariable, Sigil, Slot, Subscript, Variable,
};
use crate::lang::value::{Array, Context, Glob, GlobRole, Hash, Scalar, Value};

/// Whether a missing container is brought into being: Perl's autovivification.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Create,
}

/// An array or a hash, where either may be subscripted.
#[derive(Clone)]
pub(super) enum Collection {
    Array(Array),
    Hash(Hash),
}

impl Collection {
    pub fn existing(&self, key: &Value) -> Option<Scalar> {
        match self {
            Self::Array(array) => array.existing_cell(key.to_int()),
            Self::Hash(hash) => key.with_bytes(|key| hash.existing_cell(key)),
        }
    }

    pub fn get(&self, key: &Value) -> Value {
        self.existing(key).map(|cell| cell.get()).unwrap_or_default()
    }

    pub fn cell(&self, key: &Value) -> Result<Scalar> {
        match self {
            Self::Array(array) => array.cell(key.to_int()),
            Self::Hash(hash) => Ok(hash.cell(key.to_text())),
        }
    }

    /// Puts `cell` itself under `key`.
    pub fn install(&self, key: &Value, cell: Scalar) -> Result<()> {
        match self {
            Self::Array(array) => drop(array.replace_cell(key.to_int(), cell)?),
            Self::Hash(hash) => drop(hash.replace_cell(key.to_text(), cell)),
        }
        Ok(())
    }

    pub fn remove(&self, key: &Value) -> Value {
        match self {
            Self::Hash(hash) => hash.remove(key.to_bytes()).unwrap_or_default(),
            Self::Array(array) => array.remove(key.to_int()).unwrap_or_default(),
        }
    }
}

fn not_a_reference(sigil: Sigil) -> Unwind {
    Unwind::error(format!("Not {} reference", kind_name(sigil)))
}

fn kind_name(sigil: Sigil) -> &'static str {
    match sigil {
        Sigil::Scalar => "a SCALAR",
        Sigil::Array => "an ARRAY",
        Sigil::Hash => "a HASH",
    }
}

impl Evaluator<'_> {
    #[inline]
    pub(super) fn lexical(&mut self, slot: Slot, sigil: Sigil) -> Container {
        self.frame[slot].get_or_insert_with(|| Container::new(sigil)).clone()
    }

    #[inline]
    pub(super) fn write_lexical(&mut self, slot: Slot, value: Value) {
        match &mut self.frame[slot] {
            Some(Container::Scalar(cell)) => cell.set(value),
            unused => {
                let cell = self.interpreter.evaluation.spare_cells.holding(value);
                *unused = Some(Container::Scalar(cell));
            }
        }
    }

    #[inline]
    pub(super) fn read_lexical(&self, slot: Slot) -> Value {
        if let Some(Container::Scalar(cell)) = &self.frame[slot] {
            cell.get()
        } else {
            Value::Undef
        }
    }

    #[inline(always)]
    pub(super) fn container(
        &mut self,
        sigil: Sigil,
        variable: &Variable,
        access: Access,
    ) -> Result<Container> {
        match variable {
            Variable::Lexical(slot) => Ok(self.lexical(*slot, sigil)),
            Variable::Global(glob) => {
                if glob.role() == GlobRole::Environment {
                    self.interpreter.synchronize_environment();
                }
                Ok(Container::of(glob, sigil))
            }
            Variable::Match(variable) => Ok(self.match_variable(sigil, *variable)),
            Variable::Dereference(reference) => self.dereference(sigil, reference, access),
        }
    }

    fn dereference(
        &mut self,
        sigil: Sigil,
        reference: &Expression,
        access: Access,
    ) -> Result<Container> {
        let can_create = matches!(reference.kind, Kind::Scalar(_) | Kind::Element(_));
        let value = if access == Access::Create && can_create {
            let cell = self.cell(reference)?;
            if !cell.with(Value::is_defined) {
                cell.set(Container::new(sigil).into_reference());
            }
            cell.get()
        } else {
            self.scalar(reference)?
        };
        let is_strict = reference.site.pragmas.strict_references;
        match (sigil, value) {
            (Sigil::Scalar, Value::ScalarRef(scalar)) => Ok(Container::Scalar(scalar)),
            (Sigil::Array, Value::ArrayRef(array)) => Ok(Container::Array(array)),
            (Sigil::Hash, Value::HashRef(hash)) => Ok(Container::Hash(hash)),
            (_, Value::Glob(glob) | Value::GlobRef(glob)) => Ok(Container::of(&glob, sigil)),
            (_, Value::Undef) if is_strict && access == Access::Read => Err(Unwind::error(
                format!("Can't use an undefined value as {} reference", kind_name(sigil)),
            )),
            (_, Value::Undef) => Ok(Container::new(sigil)),
            (_, other) if other.is_reference() => Err(not_a_reference(sigil)),
            (_, name) => {
                let glob = self.symbolic(&name, kind_name(sigil), reference)?;
                Ok(match MatchVariable::named(sigil, glob.name()) {
                    Some(variable) => self.match_variable(sigil, variable),
                    None => Container::of(&glob, sigil),
                })
            }
        }
    }

    /// The glob that a string names, where `use strict` allows that.
    pub(super) fn symbolic(
        &self,
        name: &Value,
        kind: &str,
        reference: &Expression,
    ) -> Result<Glob> {
        let pragmas = &reference.site.pragmas;
        if pragmas.strict_references {
            return Err(Unwind::error(format!(
                "Can't use string (\"{name}\") as {kind} ref while \"strict refs\" in use"
            )));
        }
        Ok(self.interpreter.symbols.glob(&name.to_string(), &pragmas.package))
    }

    pub(super) fn scalar_variable(
        &mut self,
        variable: &Variable,
        access: Access,
    ) -> Result<Scalar> {
        match self.container(Sigil::Scalar, variable, access)? {
            Container::Scalar(scalar) => Ok(scalar),
            _ => Err(not_a_reference(Sigil::Scalar)),
        }
    }

    pub(super) fn array(&mut self, variable: &Variable, access: Access) -> Result<Array> {
        match self.container(Sigil::Array, variable, access)? {
            Container::Array(array) => Ok(array),
            _ => Err(not_a_reference(Sigil::Array)),
        }
    }

    pub(super) fn hash(&mut self, variable: &Variable, access: Access) -> Result<Hash> {
        match self.container(Sigil::Hash, variable, access)? {
            Container::Hash(hash) => Ok(hash),
            _ => Err(not_a_reference(Sigil::Hash)),
        }
    }

    /// What a subscript applies to. Even a read creates it, as in Perl.
    pub(super) fn collection(&mut self, subscript: &Subscript) -> Result<Collection> {
        match subscript.sigil {
            Sigil::Hash => self.hash(&subscript.container, Access::Create).map(Collection::Hash),
            _ => self.array(&subscript.container, Access::Create).map(Collection::Array),
        }
    }

    pub(super) fn element(&mut self, subscript: &Subscript) -> Result<(Collection, Value)> {
        Ok((self.collection(subscript)?, self.scalar(&subscript.keys)?))
    }

    pub(super) fn slice(&mut self, subscript: &Subscript) -> Result<(Collection, Vec<Value>)> {
        Ok((self.collection(subscript)?, self.list(&subscript.keys)?))
    }

    pub(super) fn glob(&mut self, variable: &Variable) -> Result<Glob> {
        match variable {
            Variable::Global(glob) => Ok(glob.clone()),
            Variable::Dereference(reference) => match self.scalar(reference)? {
                Value::Glob(glob) | Value::GlobRef(glob) => Ok(glob),
                other if other.is_reference() => Err(Unwind::error("Not a GLOB reference")),
                name => self.symbolic(&name, "a symbol", reference),
            },
            Variable::Lexical(_) | Variable::Match(_) => {
                Err(Unwind::error("Not a global variable"))
            }
        }
    }

    pub(super) fn read_scalar(&mut self, variable: &Variable) -> Result<Value> {
        Ok(match variable {
            Variable::Lexical(slot) => self.read_lexical(*slot),
            Variable::Match(variable) => self.match_scalar(*variable),
            _ => self.scalar_variable(variable, Access::Read)?.get(),
        })
    }

    pub(super) fn read_array(&mut self, variable: &Variable, context: Context) -> Result<Values> {
        let array = self.array(variable, Access::Read)?;
        if context == Context::List { Ok(Values::Many(array.values())) } else { one(array.len()) }
    }

    pub(super) fn read_hash(&mut self, variable: &Variable, context: Context) -> Result<Values> {
        let hash = self.hash(variable, Access::Read)?;
        if context == Context::List { Ok(Values::Many(hash.flatten())) } else { one(hash.len()) }
    }

    pub(super) fn read_element(&mut self, subscript: &Subscript) -> Result<Value> {
        let (collection, key) = self.element(subscript)?;
        Ok(collection.get(&key))
    }

    pub(super) fn read_slice(&mut self, subscript: &Subscript) -> Result<Values> {
        let (collection, keys) = self.slice(subscript)?;
        Ok(Values::Many(keys.iter().map(|key| collection.get(key)).collect()))
    }

    pub(super) fn anonymous_hash(&mut self, items: &Expression) -> Result<Values> {
        let hash = Hash::default();
        hash.assign(self.list(items)?);
        one(hash)
    }

    /// `\OPERAND`. Of a list it takes a reference to each item, and of `(@a)` to each element.
    pub(super) fn references(&mut self, operand: &Expression) -> Result<Vec<Value>> {
        let reference = match &operand.kind {
            Kind::Array(variable) => self.array(variable, Access::Create)?.into(),
            Kind::Hash(variable) => self.hash(variable, Access::Create)?.into(),
            Kind::Code(variable) => self.code_reference(variable)?.into(),
            Kind::Glob(variable) => Value::GlobRef(self.glob(variable)?),
            Kind::List(items)
                if !matches!(items[..], [Expression { kind: Kind::Array(_), .. }]) =>
            {
                let references: Result<Vec<_>> =
                    items.iter().map(|item| self.references(item)).collect();
                return Ok(references?.concat());
            }
            _ => {
                let reference = |cell: Scalar| match cell.get() {
                    Value::Glob(glob) => Value::GlobRef(glob),
                    _ => Value::ScalarRef(cell),
                };
                return Ok(self
                    .aliases(std::slice::from_ref(operand))?
                    .into_iter()
                    .map(reference)
                    .collect());
            }
        };
        Ok(vec![reference])
    }

    pub(super) fn is_defined(&mut self, operand: &Expression) -> Result<bool> {
        match &operand.kind {
            Kind::Code(variable) => Ok(self.find_code(variable)?.is_ok()),
            // Perl has dropped these two, and old scripts mean "is not empty" by them.
            Kind::Array(_) | Kind::Hash(_) => self.is_true(operand),
            _ => Ok(self.scalar(operand)?.is_defined()),
        }
    }

    pub(super) fn exists(&mut self, operand: &Expression) -> Result<bool> {
        Ok(match &operand.kind {
            Kind::Element(subscript) => match self.element(subscript)? {
                (Collection::Array(array), index) => array.contains(index.to_int()),
                (Collection::Hash(hash), key) => hash.contains(key.to_bytes()),
            },
            Kind::Code(variable) => {
                self.find_code(variable)?.err().is_none_or(|glob| glob.is_declared(b'&'))
            }
            _ => self.is_defined(operand)?,
        })
    }

    pub(super) fn delete(&mut self, operand: &Expression) -> Result<Values> {
        match &operand.kind {
            Kind::Element(subscript) => {
                let (collection, key) = self.element(subscript)?;
                one(collection.remove(&key))
            }
            Kind::Slice(subscript) => {
                let (collection, keys) = self.slice(subscript)?;
                Ok(Values::Many(keys.iter().map(|key| collection.remove(key)).collect()))
            }
            _ => self.evaluate(operand, Context::Void),
        }
    }

    pub(super) fn undefine(&mut self, operand: &Expression) -> Result<Values> {
        match &operand.kind {
            Kind::Array(variable) => self.array(variable, Access::Create)?.clear(),
            Kind::Hash(variable) => self.hash(variable, Access::Create)?.clear(),
            Kind::Code(variable) => drop(self.glob(variable)?.replace_code(None)),
            Kind::Glob(variable) => drop(self.glob(variable)?.replace_slots(Default::default())),
            _ => self.target(operand)?.set(Value::Undef)?,
        }
        one(Value::Undef)
    }
}
