//! `goto`, to a label or to a sub.

use std::rc::Rc;

use super::{Evaluator, Values};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Expression, Labels};
use crate::lang::limits::Repetition;
use crate::lang::value::{Context, Value};

fn position(labels: &Labels, wanted: &str) -> Option<usize> {
    labels.iter().find(|(label, _)| **label == *wanted).map(|(_, index)| *index)
}

impl Evaluator<'_> {
    pub(super) fn labeled(
        &mut self,
        statements: &[Expression],
        labels: &Labels,
        context: Context,
    ) -> Result<Values> {
        self.interpreter.evaluation.labels.push(Rc::clone(labels));
        let mut limit = Repetition::default();
        let mut outcome = self.sequence(statements, context);
        while let Err(Unwind::Goto(label)) = &outcome
            && let Some(start) = position(labels, label)
        {
            outcome = limit.check().and_then(|()| self.sequence(&statements[start..], context));
        }
        self.interpreter.evaluation.labels.pop();
        outcome
    }

    pub(super) fn goto(&mut self, target: &Expression) -> Result<Values> {
        let target = self.scalar(target)?;
        let state = &self.interpreter.evaluation;
        if let Value::CodeRef(code) = target {
            return Err(match state.callers.last() {
                Some(caller) if caller.callee.is_some() => Unwind::TailCall(code),
                _ => Unwind::error("Can't goto subroutine outside a subroutine, or from an eval"),
            });
        }
        let label = target.to_string();
        if state.labels.iter().any(|labels| position(labels, &label).is_some()) {
            return Err(Unwind::Goto(label.into()));
        }
        Err(Unwind::error(format!("Can't find label {label}"))
            .with_hint("`goto` reaches the labels of its own block, and of the blocks around it"))
    }
}
