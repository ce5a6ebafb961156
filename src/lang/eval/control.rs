//! Blocks, branches and loops, and the ways out of them.

use std::ops::{RangeFrom, RangeInclusive};
use std::rc::Rc;

use super::container::Access;
use super::operator::Sequence;
use super::search::LastMatch;
use super::{Evaluator, Values, one};
use crate::lang::error::{LoopControl, Result, Unwind};
use crate::lang::ir::{Binding, Block, Branch, Container, Expression, Kind, Loop, LoopKind, Slot};
use crate::lang::limits::Repetition;
use crate::lang::value::{Array, Context, Scalar, Value};

/// How one pass through a loop has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    Continue,
    Break,
}

/// What a `foreach` has still to visit.
enum Items {
    /// A lone array, which may grow while it is walked.
    Elements(Array, RangeFrom<i64>),
    /// A range of numbers, which is never stored.
    Numbers(RangeInclusive<i64>),
    Cells(std::vec::IntoIter<Scalar>),
}

impl Evaluator<'_> {
    #[inline]
    pub(super) fn block(&mut self, block: &Block, context: Context) -> Result<Values> {
        let outcome = self.scoped(|this| this.sequence(&block.statements, context));
        self.release(&block.slots);
        outcome
    }

    /// Lets go of variables, which closes their handles and gives the next pass new ones.
    #[inline]
    fn release(&mut self, slots: &[Slot]) {
        for &slot in slots {
            if let Some(Container::Scalar(cell)) = self.frame[slot].take() {
                self.interpreter.evaluation.spare_cells.take_back(cell);
            }
        }
    }

    /// When no branch is taken, the value is that of the last test.
    pub(super) fn branch(
        &mut self,
        branches: &[Branch],
        otherwise: Option<&Expression>,
        context: Context,
    ) -> Result<Values> {
        let mut tested = Value::Undef;
        for branch in branches {
            tested = match self.integer_test(&branch.test) {
                Some(truth) => truth.into(),
                None => self.scalar(&branch.test)?,
            };
            if tested.is_true() == branch.wanted {
                return self.evaluate(&branch.body, context);
            }
        }
        otherwise.map_or_else(|| one(tested), |body| self.evaluate(body, context))
    }

    pub(super) fn run_loop(&mut self, repetition: &Loop, context: Context) -> Result<Values> {
        match &repetition.kind {
            LoopKind::Once => {
                let mut values = Values::NONE;
                let outer_match = self.last_match();
                let pass = self.in_loop(repetition, |this| {
                    this.pass(repetition, &outer_match, |this| {
                        values = this.evaluate(&repetition.body, context)?;
                        Ok(())
                    })
                })?;
                if pass == Pass::Continue && repetition.step.is_none() {
                    return Ok(values);
                }
            }
            LoopKind::DoWhile { test } => {
                let mut limit = Repetition::default();
                self.evaluate(&repetition.body, Context::Void)?;
                while self.is_true(test)? {
                    limit.check()?;
                    self.evaluate(&repetition.body, Context::Void)?;
                }
            }
            LoopKind::While { test, slots } => {
                let outcome = self.scoped(|this| this.repeat_while(repetition, test, slots));
                self.release(slots);
                outcome?;
            }
            LoopKind::Foreach { variable, list } => {
                self.scoped(|this| this.repeat_over(repetition, variable, list))?;
            }
        }
        Ok(Values::NONE)
    }

    fn repeat_while(&mut self, repetition: &Loop, test: &Expression, slots: &[Slot]) -> Result<()> {
        let (mut limit, outer_match) = (Repetition::default(), self.last_match());
        let body = |this: &mut Self| this.loop_body(repetition);
        while self.is_true(test)?
            && self.in_loop(repetition, |this| this.pass(repetition, &outer_match, body))?
                == Pass::Continue
        {
            self.release(slots);
            limit.check()?;
        }
        Ok(())
    }

    fn repeat_over(
        &mut self,
        repetition: &Loop,
        variable: &Binding,
        list: &Expression,
    ) -> Result<()> {
        let items = self.loop_items(list)?;
        let outer = self.rebind(variable, None);
        let outcome = self.in_loop(repetition, |this| this.repeat_for(repetition, variable, items));
        self.rebind(variable, outer);
        outcome
    }

    fn repeat_for(
        &mut self,
        repetition: &Loop,
        variable: &Binding,
        mut items: Items,
    ) -> Result<()> {
        let outer_match = self.last_match();
        let body = |this: &mut Self| this.loop_body(repetition);
        while self.advance(variable, &mut items).is_some()
            && self.pass(repetition, &outer_match, body)? == Pass::Continue
        {}
        Ok(())
    }

    fn loop_items(&mut self, list: &Expression) -> Result<Items> {
        let cells: Vec<Scalar> = match &list.kind {
            Kind::Array(variable) => {
                return Ok(Items::Elements(self.array(variable, Access::Create)?, 0..));
            }
            Kind::Range(range) => match self.range_sequence(range)? {
                Sequence::Numbers(numbers) => return Ok(Items::Numbers(numbers)),
                Sequence::Texts(texts) => texts.into_iter().map(Scalar::new).collect(),
            },
            _ => self.aliases(std::slice::from_ref(list))?,
        };
        Ok(Items::Cells(cells.into_iter()))
    }

    /// Binds a loop's variable to the next item, if there is one.
    #[inline(always)]
    fn advance(&mut self, variable: &Binding, items: &mut Items) -> Option<()> {
        let item = match items {
            Items::Elements(array, indices) => array.existing_cell(indices.next()?)?,
            Items::Cells(cells) => cells.next()?,
            Items::Numbers(numbers) => {
                let number = numbers.next()?;
                if let Binding::Lexical(slot) = variable
                    && let Some(Container::Scalar(cell)) = &self.frame[*slot]
                    && cell.is_reusable()
                {
                    cell.set_integer(number);
                    return Some(());
                }
                Scalar::new(number)
            }
        };
        self.rebind(variable, Some(Container::Scalar(item)));
        Some(())
    }

    /// Makes a loop's variable an alias of `item`, and returns what it was.
    #[inline(always)]
    fn rebind(&mut self, variable: &Binding, item: Option<Container>) -> Option<Container> {
        match (variable, item) {
            (Binding::Lexical(slot), item) => std::mem::replace(&mut self.frame[*slot], item),
            (Binding::Global(glob), Some(Container::Scalar(cell))) => {
                Some(Container::Scalar(glob.replace_scalar(cell)))
            }
            (Binding::Global(glob), _) => Some(Container::Scalar(glob.scalar())),
        }
    }

    fn last_match(&self) -> Option<Rc<LastMatch>> {
        self.interpreter.evaluation.last_match.clone()
    }

    /// Runs `passes` where `next`, `last` and `redo` can see the loop.
    #[inline(always)]
    fn in_loop<T>(&mut self, repetition: &Loop, passes: impl FnOnce(&mut Self) -> T) -> T {
        self.interpreter.evaluation.loops.push(repetition.label.clone());
        let outcome = passes(self);
        self.interpreter.evaluation.loops.pop();
        outcome
    }

    /// Runs `body` and then the loop's step. `outer_match` is the last match before the loop, to
    /// which a jump goes back.
    #[inline(always)]
    fn pass(
        &mut self,
        repetition: &Loop,
        outer_match: &Option<Rc<LastMatch>>,
        body: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<Pass> {
        match (self.obeying_jumps(repetition, outer_match, body)?, &repetition.step) {
            (Pass::Continue, Some(step)) => {
                self.obeying_jumps(repetition, outer_match, |this| this.execute(step))
            }
            (pass, _) => Ok(pass),
        }
    }

    /// Perl gives a simple loop's body no scope for matches, so one pass sees the last one's `$1`.
    #[inline(always)]
    fn loop_body(&mut self, repetition: &Loop) -> Result<()> {
        let block = match (&repetition.body.kind, &repetition.kind, &repetition.step) {
            (Kind::Block(block), LoopKind::Foreach { .. }, None) => block,
            (Kind::Block(block), LoopKind::While { slots, .. }, None) if slots.is_empty() => block,
            _ => return self.execute(&repetition.body),
        };
        let outcome = self.undoing_locals(|this| {
            block.statements.iter().try_for_each(|statement| this.execute(statement))
        });
        self.release(&block.slots);
        outcome
    }

    #[inline(always)]
    fn obeying_jumps(
        &mut self,
        repetition: &Loop,
        outer_match: &Option<Rc<LastMatch>>,
        mut body: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<Pass> {
        loop {
            return match body(self) {
                Ok(()) => Ok(Pass::Continue),
                Err(Unwind::Loop(control, label))
                    if label.is_none() || label == repetition.label =>
                {
                    self.interpreter.evaluation.last_match = outer_match.clone();
                    match control {
                        LoopControl::Next => Ok(Pass::Continue),
                        LoopControl::Last => Ok(Pass::Break),
                        LoopControl::Redo => continue,
                    }
                }
                Err(unwind) => Err(unwind),
            };
        }
    }

    pub(super) fn jump(&self, control: LoopControl, label: Option<Rc<str>>) -> Unwind {
        let mut loops = self.interpreter.evaluation.loops.iter().rev();
        if loops.any(|running| label.is_none() || *running == label) {
            return Unwind::Loop(control, label);
        }
        let word = format!("{control:?}").to_lowercase();
        Unwind::error(match label {
            Some(label) => format!("Label not found for \"{word} {label}\""),
            None => format!("Can't \"{word}\" outside a loop block"),
        })
    }

    pub(super) fn leave_with(&mut self, values: &Expression) -> Result<Values> {
        self.returned = self.evaluate(values, self.wanted)?;
        Err(Unwind::Return)
    }

    /// Evaluates something that `return` leaves.
    pub(super) fn until_return(&mut self, body: &Expression, context: Context) -> Result<Values> {
        let outer = std::mem::replace(&mut self.wanted, context);
        let outcome = self.evaluate(body, context);
        self.wanted = outer;
        self.with_returned(outcome)
    }

    /// Ends a `return` that is on its way out, and gives its values.
    #[inline]
    pub(super) fn with_returned(&mut self, outcome: Result<Values>) -> Result<Values> {
        match outcome {
            Err(Unwind::Return) => Ok(std::mem::replace(&mut self.returned, Values::NONE)),
            other => other,
        }
    }

    pub(super) fn eval_block(&mut self, block: &Expression, context: Context) -> Result<Values> {
        self.interpreter.move_to(&block.site);
        self.interpreter.push_caller(None);
        let outcome = self.catching(|this| this.until_return(block, context));
        self.interpreter.pop_caller();
        outcome
    }

    /// Runs `body`, and leaves in `$@` what it died with.
    pub(super) fn catching(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<Values>,
    ) -> Result<Values> {
        self.interpreter.special.eval_error.scalar().set("");
        let was_guarded = std::mem::replace(&mut self.interpreter.evaluation.is_guarded, true);
        let outcome = body(self);
        self.interpreter.evaluation.is_guarded = was_guarded;
        let (error, values) = match outcome {
            Err(Unwind::Die(failure)) => (failure.value, Values::NONE),
            outcome => ("".into(), outcome?),
        };
        self.interpreter.special.eval_error.scalar().set(error);
        Ok(values)
    }
}
