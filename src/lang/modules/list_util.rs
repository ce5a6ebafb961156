//! `List::Util`.

use std::cmp::Ordering;

use foldhash::HashSet;

use super::Module;
use crate::lang::builtins::one;
use crate::lang::ir::{Closure, Mention};
use crate::lang::{Call, Code, Context, Glob, Interpreter, Number, Result, Unwind, Value};

pub(super) static MODULE: Module = Module::new(
    "List::Util",
    &[
        ("first(&@)", |interpreter, call| one(search(interpreter, &call, true)?)),
        ("any(&@)", |interpreter, call| one(search(interpreter, &call, true)?.is_some())),
        ("none(&@)", |interpreter, call| one(search(interpreter, &call, true)?.is_none())),
        ("all(&@)", |interpreter, call| one(search(interpreter, &call, false)?.is_none())),
        ("max(@)", |_, call| extreme(&call, Ordering::Greater)),
        ("min(@)", |_, call| extreme(&call, Ordering::Less)),
        ("sum(@)", |_, call| one(call.values().iter().map(Value::to_number).reduce(Number::plus))),
        ("uniq(@)", uniq),
        ("reduce(&@)", reduce),
    ],
)
.lacking(&[
    "reductions(&@)",
    "notall(&@)",
    "pairmap(&@)",
    "pairgrep(&@)",
    "pairfirst(&@)",
    "maxstr",
    "minstr",
    "sum0",
    "product",
    "shuffle",
    "sample",
    "pairs",
    "unpairs",
    "pairkeys",
    "pairvalues",
    "uniqnum",
    "uniqint",
    "uniqstr",
    "head",
    "tail",
    "zip",
    "mesh",
]);

fn block_of(call: &Call) -> Result<Code> {
    call.value(0).as_code().cloned().ok_or_else(|| Unwind::error("Not a subroutine reference"))
}

fn reduce(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let block = block_of(&call)?;
    // The block's own `$a` and `$b`: its script may have ended, and its names been unlinked.
    let operands = ["a", "b"].map(|name| {
        let mut mentions = Closure::of(&block).into_iter().flat_map(|it| &it.sub.summary.mentions);
        let own = mentions.find_map(|mention| match mention {
            Mention::Variable(_, glob) if glob.name() == name => Some(glob.clone()),
            _ => None,
        });
        own.unwrap_or_else(|| interpreter.symbols.glob(name, &interpreter.package))
    });
    let outer = operands.each_ref().map(Glob::scalar);
    let outcome = call.arguments.iter().skip(2).try_fold(call.value(1), |so_far, next| {
        operands[0].replace_scalar(so_far.into());
        operands[1].replace_scalar(next.clone());
        interpreter.call(&block, Vec::new(), Context::Scalar).map(|mut it| it.pop().into())
    });
    operands.iter().zip(outer).for_each(|(glob, scalar)| drop(glob.replace_scalar(scalar)));
    one(outcome?)
}

/// The first element for which the block's truth is `wanted`.
fn search(interpreter: &mut Interpreter, call: &Call, wanted: bool) -> Result<Option<Value>> {
    let block = block_of(call)?;
    for element in call.arguments.iter().skip(1) {
        let answer = interpreter.with_topic(element.clone(), |interpreter| {
            interpreter.call(&block, Vec::new(), Context::Scalar)
        })?;
        if answer.last().is_some_and(Value::is_true) == wanted {
            return Ok(Some(element.get()));
        }
    }
    Ok(None)
}

fn extreme(call: &Call, direction: Ordering) -> Result<Vec<Value>> {
    let better = |best: Value, next: Value| {
        // Of equal values, `min` keeps the first and `max` the last.
        let order =
            next.to_number().compare(best.to_number()).map(|order| order.then(Ordering::Greater));
        if order == Some(direction) { next } else { best }
    };
    one(call.values().into_iter().reduce(better))
}

fn uniq(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let mut seen = HashSet::default();
    let mut values = call.values();
    values.retain(|value| seen.insert(value.to_text()));
    if call.wants_list() { Ok(values) } else { one(values.len()) }
}
