//! Blocks, branches and loops, and the ways out of them.

use std::rc::Rc;

use super::container::Access;
use super::operator::Sequence;
use super::search::LastMatch;
use super::{Evaluator, Values, one};
use crate::lang::error::{LoopControl, Result, Unwind};
use crate::lang::ir::{Binding, Block, Branch, Container, Expression, Kind, Loop, LoopKind, Slot};
use crate::lang::limits::Repetition;
use crate::lang::value::{Context, Scalar, Value};

/// How one pass through a loop has ended.
enum Pass {
    Continue(Values),
    Break,
}

impl Evaluator<'_> {
    pub(super) fn block(&mut self, block: &Block, context: Context) -> Result<Values> {
        let outcome = self.scoped(|this| this.sequence(&block.statements, context));
        self.release(&block.slots);
        outcome
    }

    /// Lets go of variables, which closes their handles and gives the next pass new ones.
    fn release(&mut self, slots: &[Slot]) {
        for &slot in slots {
            self.frame[slot] = None;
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
            LoopKind::Once => match self.pass(repetition, &self.last_match(), context)? {
                Pass::Continue(values) => return Ok(values),
                Pass::Break => {}
            },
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
        while self.is_true(test)?
            && let Pass::Continue(_) = self.pass(repetition, &outer_match, Context::Void)?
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
        let outcome = self.repeat_for(repetition, variable, items);
        self.rebind(variable, outer);
        outcome
    }

    fn repeat_for(
        &mut self,
        repetition: &Loop,
        variable: &Binding,
        items: impl Iterator<Item = Scalar>,
    ) -> Result<()> {
        let outer_match = self.last_match();
        for item in items {
            self.rebind(variable, Some(Container::Scalar(item)));
            if let Pass::Break = self.pass(repetition, &outer_match, Context::Void)? {
                break;
            }
        }
        Ok(())
    }

    /// A lone array may grow while it is walked, and a range of numbers is never stored.
    fn loop_items(&mut self, list: &Expression) -> Result<Box<dyn Iterator<Item = Scalar>>> {
        Ok(match &list.kind {
            Kind::Array(variable) => {
                let array = self.array(variable, Access::Create)?;
                Box::new((0..).map_while(move |index| array.existing_cell(index)))
            }
            Kind::Range(range) => match self.range_sequence(range)? {
                Sequence::Numbers(numbers) => Box::new(numbers.map(Scalar::new)),
                Sequence::Texts(texts) => Box::new(texts.into_iter().map(Scalar::new)),
            },
            _ => Box::new(self.aliases(std::slice::from_ref(list))?.into_iter()),
        })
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

    /// `outer_match` is the last match before the loop, to which a jump goes back.
    #[inline(always)]
    fn pass(
        &mut self,
        repetition: &Loop,
        outer_match: &Option<Rc<LastMatch>>,
        context: Context,
    ) -> Result<Pass> {
        self.interpreter.evaluation.loops.push(repetition.label.clone());
        let mut outcome = self.obeying_jumps(repetition, &repetition.body, outer_match, context);
        if let (Ok(Pass::Continue(_)), Some(step)) = (&outcome, &repetition.step) {
            outcome = self.obeying_jumps(repetition, step, outer_match, Context::Void);
        }
        self.interpreter.evaluation.loops.pop();
        outcome
    }

    /// Perl gives a simple loop's body no scope for matches, so one pass sees the last one's `$1`.
    #[inline(always)]
    fn loop_body(
        &mut self,
        repetition: &Loop,
        body: &Expression,
        context: Context,
    ) -> Result<Values> {
        let block = match (&body.kind, &repetition.kind) {
            _ if repetition.step.is_some() => None,
            (Kind::Block(block), LoopKind::Foreach { .. }) => Some(block),
            (Kind::Block(block), LoopKind::While { slots, .. }) if slots.is_empty() => Some(block),
            _ => None,
        };
        let Some(block) = block else {
            return self.sequence(std::slice::from_ref(body), context);
        };
        let outcome = self.undoing_locals(|this| this.sequence(&block.statements, context));
        self.release(&block.slots);
        outcome
    }

    #[inline(always)]
    fn obeying_jumps(
        &mut self,
        repetition: &Loop,
        body: &Expression,
        outer_match: &Option<Rc<LastMatch>>,
        context: Context,
    ) -> Result<Pass> {
        loop {
            return match self.loop_body(repetition, body, context) {
                Err(Unwind::Loop(control, label))
                    if label.is_none() || label == repetition.label =>
                {
                    self.interpreter.evaluation.last_match = outer_match.clone();
                    match control {
                        LoopControl::Next => Ok(Pass::Continue(Values::NONE)),
                        LoopControl::Last => Ok(Pass::Break),
                        LoopControl::Redo => continue,
                    }
                }
                outcome => outcome.map(Pass::Continue),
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
