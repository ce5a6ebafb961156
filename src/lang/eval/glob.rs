//! Assignment to typeglobs, which gives a variable, a sub or a handle another name.

use super::local::{Saved, replace};
use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Container, Expression, Extent, Site, Variable};
use crate::lang::value::{Glob, GlobRole, Value};

impl Evaluator<'_> {
    pub(super) fn assign_glob(
        &mut self,
        glob: &Variable,
        value: &Expression,
        extent: Extent,
        site: &Site,
    ) -> Result<Values> {
        let (value, glob) = (self.scalar(value)?, self.glob(glob)?);
        let saved = self.store_in_glob(&glob, value, site)?;
        if extent == Extent::Local {
            self.interpreter.evaluation.saved.push(saved);
        }
        one(Value::Glob(glob))
    }

    /// A reference replaces the one slot of its kind; a glob or a name replaces them all. Returns
    /// what was replaced.
    pub(super) fn store_in_glob(
        &mut self,
        glob: &Glob,
        value: Value,
        site: &Site,
    ) -> Result<Saved> {
        let variable = |container| Saved::Variable(glob.clone(), replace(glob, container));
        let alias = |other: Glob| Saved::Slots(glob.clone(), glob.replace_slots(other.slots()));
        let (sigils, saved) = match value {
            Value::ScalarRef(scalar) => ("$", variable(Container::Scalar(scalar))),
            Value::ArrayRef(array) => ("@", variable(Container::Array(array))),
            Value::HashRef(hash) => ("%", variable(Container::Hash(hash))),
            Value::Regex(_) => ("$", variable(Container::Scalar(value.into()))),
            Value::CodeRef(code) => ("&", Saved::Code(glob.clone(), glob.replace_code(Some(code)))),
            Value::Glob(other) | Value::GlobRef(other) => ("$@%&", alias(other)),
            Value::Undef => ("", alias(glob.clone())),
            name => {
                let (name, symbols) = (name.to_string(), &self.interpreter.symbols);
                ("$@%&", alias(symbols.glob(name.trim_start_matches('*'), &site.pragmas.package)))
            }
        };
        if sigils.contains('&') && glob.code().is_some() {
            if let Some(hint) = self.interpreter.closed_package_hint(glob.package()) {
                let construct = format!("Defining `{}`", glob.full_name());
                saved.restore();
                return Err(Unwind::unsupported(construct).with_hint(hint));
            }
            self.interpreter.note_script_sub(glob);
        }
        // As in Perl, what another package assigns counts as imported, and passes `use strict`.
        if glob.package() != &*site.pragmas.package {
            sigils.bytes().for_each(|sigil| glob.declare(sigil));
        }
        Ok(saved)
    }

    pub(super) fn unfilled(&mut self, glob: &Glob, site: &Site) -> Result<Values> {
        if let GlobRole::Unfilled(sigil) = glob.role() {
            glob.set_role(GlobRole::Plain);
            let name = format!("{}{}", char::from(sigil), glob.full_name());
            let message =
                format!("cons neither sets nor reads `{name}`, used at {}.\n", site.place);
            self.interpreter.warn(message.into())?;
        }
        one(Value::GlobRef(glob.clone()))
    }
}
