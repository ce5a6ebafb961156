//! Words that name no sub, and what `use strict` has to say about them.
//!
//! Whether such a word is a class, a handle or a mere string shows only once the code around it
//! has been read. So it is held in doubt until its statement ends.

use std::rc::Rc;

use super::term::sole_expression;
use super::{Lowerer, Purpose};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Expression, Kind, Mention};
use crate::lang::syntax::Node;

impl Lowerer<'_> {
    /// A word where a class or a handle is wanted.
    pub(super) fn bareword(&mut self, word: &Node) -> Expression {
        let name = word.text().trim_end_matches("::");
        self.scopes.mention(|| Mention::Text(name.into()));
        self.site(word).of(Kind::Bareword(name.into()))
    }

    /// A word that is a string unless the code around it finds another use for it.
    pub(super) fn doubtful_bareword(&mut self, word: &Node) -> Expression {
        let expression = self.bareword(word);
        // A check runs no `use`, and cannot know what has been imported.
        if self.scopes.pragmas().strict_subs
            && self.purpose == Purpose::Run
            && !word.text().ends_with("::")
            && !matches!(word.text(), "STDIN" | "STDOUT" | "STDERR")
            && let Kind::Bareword(name) = &expression.kind
        {
            self.doubtful.push((Rc::clone(name), word.place()));
        }
        expression
    }

    /// The block of `print {OUT} ...` or `new {$class} ...`.
    pub(super) fn leading_value(&mut self, block: &Node) -> Result<Expression> {
        let Some(expression) = sole_expression(block) else {
            return self.block(block);
        };
        let value = self.expression(&expression)?;
        self.allow_bareword(&value);
        Ok(value)
    }

    /// Lifts the doubt from `expression`, if it is a bareword.
    pub(super) fn allow_bareword(&mut self, expression: &Expression) {
        match &expression.kind {
            Kind::Bareword(name) => self.doubtful.retain(|(other, _)| !Rc::ptr_eq(name, other)),
            Kind::List(items) if items.len() == 1 => self.allow_bareword(&items[0]),
            _ => {}
        }
    }

    /// Lowers something in which no bareword is an error.
    pub(super) fn allowing_barewords<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::take(&mut self.doubtful);
        let lowered = lower(self);
        self.doubtful = outer;
        lowered
    }

    /// Lowers a statement, and refuses the first word in it that is still in doubt.
    pub(super) fn refusing_barewords<T>(
        &mut self,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.allowing_barewords(|this| {
            let lowered = lower(this)?;
            let Some((name, place)) = this.doubtful.first() else {
                return Ok(lowered);
            };
            let message = format!("Bareword \"{name}\" not allowed while \"strict subs\" in use");
            Err(Unwind::error(message)
                .with_hint(format!("write `'{name}'` for a string, or `{name}()` for a call"))
                .at(place))
        })
    }
}
