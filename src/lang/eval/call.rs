//! Calls of subs and builtins.

use std::rc::Rc;

use super::assign::Aliases;
use super::container::Access;
use super::{Caller, Evaluator, Values, one};
use crate::lang::builtins::{Builtin, Parameter};
use crate::lang::error::{Result, Unwind};
use crate::lang::interpreter::Interpreter;
use crate::lang::ir::{Closure, Container, Expression, Kind, Site, Sub, Variable};
use crate::lang::value::{
    Array, Body, Call, Code, Context, Glob, Scalar, Value, check_list_length,
};
use crate::lang::{lower, modules};

/// How many frames, and how many arrays of arguments, are kept for later calls.
const MOST_SPARES: usize = 32;

impl Interpreter {
    /// Calls `code` with aliases of its arguments.
    pub(in crate::lang) fn call_with(&mut self, code: &Code, call: Call) -> Result<Vec<Value>> {
        match code.body() {
            Body::Native(native) => native(self, call),
            Body::Script(_) => self.invoke(code, call).map(Values::into_vec),
        }
    }

    /// Outside list context, the result is one value.
    #[inline]
    fn invoke(&mut self, code: &Code, call: Call) -> Result<Values> {
        let context = call.context;
        if let Body::Native(native) = code.body() {
            return Ok(fitted(native(self, call)?, context));
        }
        self.call_script(code, Array::from_cells(call.arguments), context)
    }

    #[inline]
    fn call_script(&mut self, code: &Code, arguments: Array, context: Context) -> Result<Values> {
        let outer = self.special.topic.replace_array(arguments);
        let outcome = self.call_sharing_arguments(code, context);
        let arguments = self.special.topic.replace_array(outer);
        if arguments.is_reusable() && self.evaluation.spare_arguments.len() < MOST_SPARES {
            arguments.empty(&mut self.evaluation.spare_cells);
            self.evaluation.spare_arguments.push(arguments);
        }
        outcome
    }

    #[inline]
    fn call_sharing_arguments(&mut self, code: &Code, context: Context) -> Result<Values> {
        let mut outcome = self.run_body(code, context);
        while let Err(Unwind::TailCall(next)) = outcome {
            outcome = self.run_body(&next, context);
        }
        outcome
    }

    #[inline]
    fn run_body(&mut self, code: &Code, context: Context) -> Result<Values> {
        match (Closure::of(code), code.body()) {
            (Some(closure), _) => self.run(closure, Some(code), context),
            (None, Body::Script(_)) => Err(Unwind::error("Not a CODE reference")),
            (None, Body::Native(native)) => {
                let arguments = self.special.topic.array().cells();
                Ok(fitted(native(self, Call { arguments, context })?, context))
            }
        }
    }

    /// Runs compiled code in a frame of its own.
    #[inline]
    pub(super) fn run(
        &mut self,
        closure: &Closure,
        callee: Option<&Code>,
        context: Context,
    ) -> Result<Values> {
        self.evaluation.recursion.check(self.evaluation.callers.len())?;
        let sub = &closure.sub;
        let mut frame = self.evaluation.spare_frames.pop().unwrap_or_default();
        if !sub.first_frame.borrow().is_empty() {
            frame = sub.first_frame.take();
        }
        while frame.len() < sub.frame_size {
            frame.push(None);
        }
        for (capture, container) in sub.captures.iter().zip(&closure.captured) {
            frame[capture.inner] = Some(container.clone());
        }
        self.push_caller(callee);
        let mut evaluator =
            Evaluator { interpreter: self, frame, wanted: context, returned: Values::NONE };
        let outcome = match &sub.body.kind {
            Kind::Block(block) => evaluator.block(block, context),
            _ => evaluator.evaluate(&sub.body, context),
        };
        let outcome = evaluator.with_returned(outcome);
        let mut frame = evaluator.frame;
        frame.clear();
        if self.evaluation.spare_frames.len() < MOST_SPARES {
            self.evaluation.spare_frames.push(frame);
        }
        self.pop_caller();
        match outcome {
            Ok(many @ Values::Many(_)) if context != Context::List => one(many.last()),
            outcome => outcome,
        }
    }

    #[inline]
    pub(super) fn push_caller(&mut self, callee: Option<&Code>) {
        let (place, package) = (self.place.clone(), Rc::clone(&self.package));
        self.evaluation.callers.push(Caller { place, package, callee: callee.cloned() });
    }

    /// A native that calls back into a script must still know afterwards where it was called.
    #[inline]
    pub(super) fn pop_caller(&mut self) {
        if let Some(caller) = self.evaluation.callers.pop() {
            (self.place, self.package) = (caller.place, caller.package);
        }
    }

    fn undefined_sub(&self, glob: &Glob) -> Unwind {
        if let Some(hint) = lower::feature_hint(glob.name()) {
            return Unwind::unsupported(format!("`{}`", glob.name())).with_hint(hint);
        }
        if let Some(refusal) = modules::refuse_call(self, glob.package(), glob.name()) {
            return refusal;
        }
        if let Some(hint) = self.closed_package_hint(glob.package()) {
            return Unwind::unsupported(format!("`{}`", glob.full_name())).with_hint(hint);
        }
        let subs = self.symbols.sub_names(glob.package());
        let names = subs.iter().map(|name| &**name).chain(lower::builtin_names());
        let error = Unwind::error(format!("Undefined subroutine &{} called", glob.full_name()));
        let name = glob.name();
        let is_class_with_it = |class: &&Rc<str>| {
            ["new", name].iter().all(|method| self.symbols.method(class, method).is_some())
        };
        match self.symbols.package_names().iter().filter(is_class_with_it).min() {
            Some(class) => error.with_hint(format!(
                "`{name}` is a method of `{class}`: write `$object->{name}(...)`, or `{name} $object ...` with no comma after the object"
            )),
            None => error.suggesting(name, names),
        }
    }
}

/// A native gives what it likes; outside list context only the last value counts.
#[inline]
fn fitted(mut values: Vec<Value>, context: Context) -> Values {
    match context {
        Context::List => Values::Many(values),
        _ => Values::One(values.pop().unwrap_or_default()),
    }
}

impl Evaluator<'_> {
    pub(super) fn close_over(&mut self, sub: &Rc<Sub>, site: &Site) -> Result<Values> {
        let captured = sub.captures.iter().map(|capture| match capture.outer {
            Some(slot) => self.lexical(slot, capture.sigil),
            None => Container::new(capture.sigil),
        });
        let captured = captured.collect();
        let name = format!("{}::__ANON__", site.pragmas.package);
        one(Closure { sub: Rc::clone(sub), captured }.into_code(name))
    }

    /// A word is a string. Where a string would be useless, it may call a weak native after all.
    pub(super) fn bareword(&mut self, word: &str, site: &Site, context: Context) -> Result<Values> {
        if context == Context::Void
            && let Some(code) = self.interpreter.symbols.code(word, &site.pragmas.package)
            && code.is_weak()
        {
            return self.enter(&code, Aliases::default(), site, context);
        }
        one(word)
    }

    /// The sub that follows a `&`, or else the glob that has none.
    pub(super) fn find_code(&mut self, variable: &Variable) -> Result<Result<Code, Glob>> {
        let glob = match variable {
            Variable::Dereference(reference) => match self.scalar(reference)? {
                Value::CodeRef(code) => return Ok(Ok(code)),
                Value::Glob(glob) | Value::GlobRef(glob) => glob,
                other if other.is_reference() => return Err(Unwind::error("Not a CODE reference")),
                name => self
                    .interpreter
                    .symbols
                    .glob(&name.to_string(), &reference.site.pragmas.package),
            },
            other => self.glob(other)?,
        };
        Ok(glob.code().ok_or(glob))
    }

    /// `\&name`, which may be taken before the sub is defined.
    pub(super) fn code_reference(&mut self, variable: &Variable) -> Result<Code> {
        Ok(self.find_code(variable)?.unwrap_or_else(|glob| {
            Code::native(&glob.full_name(), move |interpreter, call| match glob.code() {
                Some(code) => interpreter.call_with(&code, call),
                None => Err(interpreter.undefined_sub(&glob)),
            })
        }))
    }

    #[inline]
    fn callee(&mut self, variable: &Variable) -> Result<Code> {
        let glob = match variable {
            Variable::Global(glob) if let Some(code) = glob.code() => return Ok(code),
            Variable::Dereference(reference) => match self.scalar(reference)? {
                Value::CodeRef(code) => return Ok(code),
                Value::Glob(glob) | Value::GlobRef(glob) => glob,
                Value::Undef => {
                    return Err(Unwind::error(
                        "Can't use an undefined value as a subroutine reference",
                    ));
                }
                other if other.is_reference() => return Err(Unwind::error("Not a CODE reference")),
                name => self.symbolic(&name, "a subroutine", reference)?,
            },
            other => self.glob(other)?,
        };
        glob.code().ok_or_else(|| self.interpreter.undefined_sub(&glob))
    }

    pub(super) fn call(
        &mut self,
        callee: &Variable,
        arguments: Option<&[Expression]>,
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let Some(arguments) = arguments else {
            let code = self.callee(callee)?;
            return self.enter_sharing_arguments(&code, site, context);
        };
        if arguments.iter().all(is_one_cell) {
            return self.call_with_scalars(callee, arguments, site, context);
        }
        let arguments = self.call_arguments(Vec::with_capacity(arguments.len()), arguments)?;
        let code = self.callee(callee)?;
        self.enter(&code, arguments, site, context)
    }

    /// A call whose arguments are each [one cell](is_one_cell). They go straight into `@_`.
    #[inline]
    fn call_with_scalars(
        &mut self,
        callee: &Variable,
        arguments: &[Expression],
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let array = self.interpreter.evaluation.spare_arguments.pop().unwrap_or_default();
        for argument in arguments {
            array.push_cell(match &argument.kind {
                Kind::Scalar(variable) => self.scalar_variable(variable, Access::Create)?,
                _ => {
                    let value = match self.integer(argument) {
                        Some(number) => Value::Int(number),
                        None => self.scalar(argument)?,
                    };
                    self.interpreter.evaluation.spare_cells.holding(value)
                }
            });
        }
        let code = self.callee(callee)?;
        if let Body::Native(_) = code.body() {
            return self.enter(
                &code,
                Aliases { cells: array.cells(), absent: None },
                site,
                context,
            );
        }
        self.interpreter.move_to(site);
        self.interpreter
            .call_script(&code, array, context)
            .map_err(|unwind| trace(unwind, &code, site))
    }

    #[inline]
    pub(super) fn call_arguments(
        &mut self,
        cells: Vec<Scalar>,
        arguments: &[Expression],
    ) -> Result<Aliases> {
        let mut aliases = Aliases { cells, absent: Some(Vec::new()) };
        self.gather(arguments, &mut aliases)?;
        Ok(aliases)
    }

    pub(super) fn enter_sharing_arguments(
        &mut self,
        code: &Code,
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        self.interpreter.move_to(site);
        let outcome = self.interpreter.call_sharing_arguments(code, context);
        outcome.map_err(|unwind| trace(unwind, code, site))
    }

    pub(super) fn enter(
        &mut self,
        code: &Code,
        arguments: Aliases,
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        self.interpreter.move_to(site);
        let outcome = self.interpreter.invoke(code, Call { arguments: arguments.cells, context });
        // An element that did not exist comes into being only if the sub has assigned to it.
        for (collection, key, stand_in) in arguments.absent.into_iter().flatten() {
            if stand_in.with(Value::is_defined) {
                collection.install(&key, stand_in)?;
            }
        }
        outcome.map_err(|unwind| trace(unwind, code, site))
    }

    pub(super) fn call_builtin(
        &mut self,
        builtin: &Builtin,
        operands: &[Expression],
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let mut arguments = Vec::with_capacity(operands.len());
        let parameters = builtin.parameters.iter().chain(std::iter::repeat(&Parameter::List));
        for (operand, parameter) in operands.iter().zip(parameters) {
            match parameter {
                Parameter::List => {
                    self.append_copies(operand, &mut arguments)?;
                    check_list_length(arguments.len())?;
                }
                Parameter::NewHandle | Parameter::Target => arguments.push(self.cell(operand)?),
                // An empty list stands for the handle that a `print` does not name.
                Parameter::Output if matches!(&operand.kind, Kind::List(none) if none.is_empty()) =>
                {
                    arguments.push(Scalar::new(self.interpreter.selected_handle()));
                }
                _ => arguments.push(Scalar::new(self.scalar(operand)?)),
            }
        }
        self.interpreter.move_to(site);
        Ok(fitted((builtin.run)(self.interpreter, Call { arguments, context })?, context))
    }
}

/// Whether `argument` gives exactly one cell, and one that need not be created afterwards.
fn is_one_cell(argument: &Expression) -> bool {
    matches!(
        argument.kind,
        Kind::Constant(_)
            | Kind::Binary(..)
            | Kind::Interpolation(_)
            | Kind::Scalar(Variable::Lexical(_) | Variable::Global(_))
    )
}

/// Adds a call to the chain of an error that was raised further in.
#[cold]
fn trace(unwind: Unwind, code: &Code, site: &Site) -> Unwind {
    if Closure::of(code).is_none() || !matches!(unwind, Unwind::Die(_)) {
        return unwind;
    }
    let prefix = format!("{}::", site.pragmas.package);
    let action = match code.name().strip_prefix(&prefix).unwrap_or(code.name()) {
        name if name.ends_with("__ANON__") => "an anonymous sub called".to_owned(),
        name => format!("`{name}` called"),
    };
    unwind.through(action, &site.place)
}
