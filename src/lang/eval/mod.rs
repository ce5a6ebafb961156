//! The evaluator: a walk over the IR.
//!
//! Every expression is evaluated in a [`Context`]. `die`, `return` and loop controls travel as the
//! error side of a `Result`.
//!
//! `dispatch` can evaluate any expression in any context. For speed, `scalar` and `execute` take
//! the commonest kinds in scalar and void context themselves, and must agree with it.

mod assign;
mod call;
mod container;
mod control;
mod glob;
mod goto;
mod integer;
mod list;
mod load;
mod local;
mod method;
mod operator;
mod search;
mod text;

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;

use super::error::{Result, Unwind};
use super::interpreter::Interpreter;
use super::ir::{Expression, Frame, Kind, Labels, Operation, Site, Variable};
use super::limits::Recursion;
use super::source::Place;
use super::value::{Array, Code, Context, Scalar, SpareCells, Text, Value, check_list_length};

/// What the evaluator keeps from one call to the next.
#[derive(Default)]
pub(super) struct State {
    /// What `local` has set aside, oldest first.
    saved: Vec<local::Saved>,
    last_match: Option<Rc<search::LastMatch>>,
    /// The labels of the loops that are running.
    loops: Vec<Option<Rc<str>>>,
    /// The labels of the blocks that are running.
    labels: Vec<Labels>,
    /// Whether an `eval` in the running file would catch the failure of a `require`.
    is_guarded: bool,
    /// The calls that are running, outermost first.
    pub callers: Vec<Caller>,
    /// The emptied frames of calls that have ended, for later calls to use.
    spare_frames: Vec<Frame>,
    /// Likewise their `@_`, where nothing else has kept it.
    spare_arguments: Vec<Array>,
    spare_cells: SpareCells,
    recursion: Recursion,
    load_depth: usize,
    load_log: load::Log,
    evaluated_texts: usize,
    /// The cells that keep the positions of matches on constants, by their text and offset.
    constant_subjects: HashMap<(Text, usize), Scalar>,
    pub end_blocks: Vec<Code>,
    /// For each name, the packages in which scripts have defined a sub of that name.
    pub script_subs: HashMap<Rc<str>, BTreeSet<Rc<str>>>,
}

/// Where a sub, a file or an `eval` was entered from.
pub(super) struct Caller {
    pub place: Option<Place>,
    pub package: Rc<str>,
    /// The sub that was called, if it was one.
    pub callee: Option<Code>,
}

/// One running call.
struct Evaluator<'i> {
    interpreter: &'i mut Interpreter,
    frame: Frame,
    /// What `return` gives its values to.
    wanted: Context,
    /// The values of a `return` that is on its way out.
    returned: Values,
}

/// The result of an expression. One value needs no allocation.
enum Values {
    One(Value),
    Many(Vec<Value>),
}

impl Values {
    const NONE: Self = Self::Many(Vec::new());

    /// The result in scalar context.
    #[inline]
    fn last(self) -> Value {
        match self {
            Self::One(value) => value,
            Self::Many(mut values) => values.pop().unwrap_or_default(),
        }
    }

    fn into_vec(self) -> Vec<Value> {
        match self {
            Self::One(value) => vec![value],
            Self::Many(values) => values,
        }
    }

    /// A list that in scalar context gives its length.
    fn counted(values: Vec<Value>, context: Context) -> Self {
        if context == Context::List { Self::Many(values) } else { Self::One(values.len().into()) }
    }
}

fn one(value: impl Into<Value>) -> Result<Values> {
    Ok(Values::One(value.into()))
}

impl Interpreter {
    /// Tells builtins and natives where they are called from.
    #[inline]
    pub(super) fn move_to(&mut self, site: &Site) {
        match &mut self.place {
            Some(place) if Rc::ptr_eq(&place.source, &site.place.source) => {
                place.span = site.place.span.clone()
            }
            other => *other = Some(site.place.clone()),
        }
        if !Rc::ptr_eq(&self.package, &site.pragmas.package) {
            self.package = Rc::clone(&site.pragmas.package);
        }
    }
}

impl Evaluator<'_> {
    /// Runs one step of the walk. An error is placed at the innermost expression that it comes from.
    #[inline(always)]
    fn descend<T>(
        &mut self,
        expression: &Expression,
        step: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut outcome = self.interpreter.stack.check().and_then(|()| step(self));
        if let Err(Unwind::Die(failure)) = &mut outcome {
            failure.locate(&expression.site.place);
        }
        outcome
    }

    /// Evaluates in scalar context. The commonest kinds skip [`Evaluator::dispatch`].
    #[inline]
    fn scalar(&mut self, expression: &Expression) -> Result<Value> {
        match &expression.kind {
            Kind::Constant(value) => Ok(value.clone()),
            Kind::Scalar(Variable::Lexical(slot)) => Ok(self.read_lexical(*slot)),
            Kind::Binary(..) if let Some(number) = self.integer(expression) => Ok(number.into()),
            _ => self.compound_scalar(expression),
        }
    }

    fn compound_scalar(&mut self, expression: &Expression) -> Result<Value> {
        self.descend(expression, |this| match &expression.kind {
            Kind::Scalar(variable) => this.read_scalar(variable),
            Kind::Element(subscript) => this.read_element(subscript),
            Kind::Interpolation(parts) => this.interpolate(parts),
            Kind::Binary(operator, left, right) => {
                this.binary(*operator, left, right, &expression.site)
            }
            Kind::List(items) if let [only] = &items[..] => this.scalar(only),
            Kind::Conditional { test, then, otherwise } => {
                let chosen = if this.is_true(test)? { then } else { otherwise };
                this.scalar(chosen)
            }
            Kind::Call { callee, arguments } => this
                .call(callee, arguments.as_deref(), &expression.site, Context::Scalar)
                .map(Values::last),
            _ => this.dispatch(expression, Context::Scalar).map(Values::last),
        })
    }

    #[inline]
    fn is_true(&mut self, expression: &Expression) -> Result<bool> {
        match self.integer_test(expression) {
            Some(truth) => Ok(truth),
            None => Ok(self.scalar(expression)?.is_true()),
        }
    }

    /// Evaluates for the effects alone, so that an assignment need not read its result back.
    fn execute(&mut self, expression: &Expression) -> Result<()> {
        self.descend(expression, |this| match &expression.kind {
            Kind::Assign { target, value } => {
                let value = this.scalar(value)?;
                match target.kind {
                    Kind::Scalar(Variable::Lexical(slot)) => this.write_lexical(slot, value),
                    _ => this.writable(target)?.set(value)?,
                }
                Ok(())
            }
            Kind::Modify { operator, target, value } => {
                if this.modify_integer(*operator, target, value).is_none() {
                    this.modify(*operator, target, value, &expression.site)?;
                }
                Ok(())
            }
            Kind::Step { target, up, .. } => {
                if this.step_integer(target, *up).is_none() {
                    this.count(target, *up)?;
                }
                Ok(())
            }
            Kind::AssignList { targets, values } => this.assign_all(targets, values),
            _ => this.dispatch(expression, Context::Void).map(drop),
        })
    }

    fn list(&mut self, expression: &Expression) -> Result<Vec<Value>> {
        self.evaluate(expression, Context::List).map(Values::into_vec)
    }

    fn lists(&mut self, expressions: &[Expression]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(expressions.len());
        for expression in expressions {
            self.append(expression, &mut values)?;
        }
        Ok(values)
    }

    fn append(&mut self, expression: &Expression, values: &mut Vec<Value>) -> Result<()> {
        match self.evaluate(expression, Context::List)? {
            Values::One(value) => values.push(value),
            Values::Many(more) => {
                check_list_length(values.len() + more.len())?;
                if values.capacity() == 0 { *values = more } else { values.extend(more) }
            }
        }
        Ok(())
    }

    /// Evaluates all but the last for their effects, and the last in `context`.
    #[inline]
    fn sequence(&mut self, expressions: &[Expression], context: Context) -> Result<Values> {
        let Some((last, others)) = expressions.split_last() else {
            return Ok(Values::NONE);
        };
        for expression in others {
            self.execute(expression)?;
        }
        self.evaluate(last, context)
    }

    #[inline]
    fn evaluate(&mut self, expression: &Expression, context: Context) -> Result<Values> {
        match context {
            Context::Void => self.execute(expression).map(|()| Values::NONE),
            Context::Scalar => self.scalar(expression).map(Values::One),
            Context::List => self.descend(expression, |this| this.dispatch(expression, context)),
        }
    }

    fn dispatch(&mut self, expression: &Expression, context: Context) -> Result<Values> {
        let site = &expression.site;
        match &expression.kind {
            Kind::Constant(value) => Ok(Values::One(value.clone())),
            Kind::Bareword(word) => self.bareword(word, site, context),
            Kind::Interpolation(parts) => self.interpolate(parts).map(Values::One),
            Kind::Joined(list) => self.joined(list),
            Kind::List(items) if let [only] = &items[..] => self.evaluate(only, context),
            Kind::List(items) if context == Context::List => self.lists(items).map(Values::Many),
            Kind::List(items) => self.sequence(items, context),
            Kind::AnonymousArray(items) => {
                self.list(items).and_then(|items| one(Value::array(items)))
            }
            Kind::AnonymousHash(items) => self.anonymous_hash(items),
            Kind::AnonymousSub(sub) => self.close_over(sub, site),

            Kind::Scalar(variable) => self.read_scalar(variable).map(Values::One),
            Kind::Array(variable) => self.read_array(variable, context),
            Kind::Hash(variable) => self.read_hash(variable, context),
            Kind::Glob(variable) => {
                self.glob(variable).and_then(|glob| one(Value::Glob(glob.copy())))
            }
            Kind::Unfilled(glob) => self.unfilled(glob, site),
            Kind::Code(variable) => self.code_reference(variable).and_then(one),
            Kind::LastIndex(_) => self.read_target(expression),
            Kind::Element(subscript) => self.read_element(subscript).map(Values::One),
            Kind::Slice(subscript) => self.read_slice(subscript),
            Kind::ListSlice { list, indices } => self.list_slice(list, indices),
            Kind::Local(operand) => self.localize(operand),
            Kind::Reference(operand) => self.references(operand).map(Values::Many),

            Kind::Unary(operator, operand) => self.unary(*operator, operand, site),
            Kind::Binary(operator, left, right) => {
                self.binary(*operator, left, right, site).map(Values::One)
            }
            Kind::Chain(first, links) => self.chain(first, links, site),
            Kind::Logical(operator, left, right) => self.logical(*operator, left, right, context),
            Kind::Conditional { test, then, otherwise } => {
                let chosen = if self.is_true(test)? { then } else { otherwise };
                self.evaluate(chosen, context)
            }
            Kind::Range(range) if context == Context::List => self.range(range),
            Kind::Range(range) => self.flip_flop(range),
            Kind::RepeatList { list, count } => self.repeat_list(list, count, context),
            Kind::Assign { .. } | Kind::Modify { .. } | Kind::ModifyIf { .. } => {
                self.read_target(expression)
            }
            Kind::AssignList { targets, values } => self.assign_list(targets, values, context),
            Kind::AssignGlob { glob, value, extent } => {
                self.assign_glob(glob, value, *extent, site)
            }
            Kind::Step { target, up, gives_old } => self.step(target, *up, *gives_old),

            Kind::Regex(regex) => self.pattern(regex).map(Value::Regex).map(Values::One),
            Kind::Search { subject, search } => self.search(subject.as_deref(), search, context),

            Kind::Call { callee, arguments } => {
                self.call(callee, arguments.as_deref(), site, context)
            }
            Kind::Method { invocant, method, arguments } => {
                self.call_method(invocant, method, arguments, site, context)
            }
            Kind::Builtin(builtin, arguments) => {
                self.call_builtin(builtin, arguments, site, context)
            }

            Kind::OnArray(operation, array, operands) => self.on_array(*operation, array, operands),
            Kind::OnOperand(operation, operand) => {
                self.on_operand(*operation, operand, site, context)
            }
            Kind::Substring(substring) => self.substring(substring),
            Kind::Map { body, list } => self.map(body, list, context),
            Kind::Grep { .. } | Kind::Sort { .. } => self.selection(expression, context),
            Kind::Wantarray => {
                one((self.wanted != Context::Void).then_some(self.wanted == Context::List))
            }

            Kind::Block(block) => self.block(block, context),
            Kind::If { branches, otherwise } => {
                self.branch(branches, otherwise.as_deref(), context)
            }
            Kind::Loop(repetition) => self.run_loop(repetition, context),
            Kind::Jump(control, label) => Err(self.jump(*control, label.clone())),
            Kind::Labeled(statements, labels) => self.labeled(statements, labels, context),
            Kind::Goto(target) => self.goto(target),
            Kind::Return(values) => self.leave_with(values),
            Kind::Eval(block) => self.eval_block(block, context),
            Kind::EvalText { text, visible } => self.eval_text(text, visible, site, context),
            Kind::Unsupported { construct, hint } => {
                Err(hint.iter().copied().fold(Unwind::unsupported(construct), Unwind::with_hint))
            }
        }
    }

    fn on_operand(
        &mut self,
        operation: Operation,
        operand: &Expression,
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        match operation {
            Operation::Scalar => one(self.scalar(operand)?),
            Operation::Defined => one(self.is_defined(operand)?),
            Operation::Undefine => self.undefine(operand),
            Operation::Exists => one(self.exists(operand)?),
            Operation::Delete => self.delete(operand),
            Operation::Keys => self.keys(operand, context),
            Operation::Values => self.values(operand, context),
            Operation::Each => self.each(operand, context),
            Operation::Chomp => self.chomp(operand),
            Operation::Chop => self.chop(operand),
            Operation::Position => one(assign::Target::Position(self.cell(operand)?).get()),
            Operation::Require => self.require(operand, site),
            Operation::DoFile => self.do_file(operand, site, context),
        }
    }
}
