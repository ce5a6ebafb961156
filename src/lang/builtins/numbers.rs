//! Builtins on numbers.

use super::Parameter::Scalar;
use super::{Builtin, one};
use crate::lang::{Call, Interpreter, Number, Result, Unwind, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::unary("int", |interpreter, call| {
        one(interpreter.operand(&call).to_number().truncate())
    }),
    Builtin::unary("abs", |interpreter, call| {
        one(interpreter.operand(&call).to_number().absolute())
    }),
    Builtin::unary("exp", |interpreter, call| one(interpreter.operand(&call).to_float().exp())),
    Builtin::unary("sin", |interpreter, call| one(interpreter.operand(&call).to_float().sin())),
    Builtin::unary("cos", |interpreter, call| one(interpreter.operand(&call).to_float().cos())),
    Builtin::list("atan2", &[Scalar, Scalar], 2, |_, call| {
        one(call.value(0).to_float().atan2(call.value(1).to_float()))
    }),
    Builtin::unary("sqrt", sqrt),
    Builtin::unary("log", log),
    Builtin::unary("hex", hex),
    Builtin::unary("oct", oct),
    Builtin::unary("rand", rand),
    Builtin::unary("srand", srand),
];

fn sqrt(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    match interpreter.operand(&call).to_float() {
        number if number < 0.0 => {
            Err(Unwind::error(format!("Can't take sqrt of {}", Number::Float(number))))
        }
        number => one(number.sqrt()),
    }
}

fn log(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    match interpreter.operand(&call).to_float() {
        number if number <= 0.0 => {
            Err(Unwind::error(format!("Can't take log of {}", Number::Float(number))))
        }
        number => one(number.ln()),
    }
}

fn hex(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    match &*interpreter.operand(&call).to_bytes() {
        [b'0', b'x' | b'X', digits @ ..] | [b'x' | b'X', digits @ ..] | digits => {
            one(in_radix(digits, 16))
        }
    }
}

fn oct(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let text = interpreter.operand(&call).to_text();
    let text = text.trim_ascii_start();
    one(match text.strip_prefix(b"0").unwrap_or(text) {
        [b'x' | b'X', digits @ ..] => in_radix(digits, 16),
        [b'b' | b'B', digits @ ..] => in_radix(digits, 2),
        [b'o' | b'O', digits @ ..] | digits => in_radix(digits, 8),
    })
}

/// Reads digits, and single underscores among them, as far as they go.
fn in_radix(mut text: &[u8], radix: u32) -> Number {
    let mut number = Number::Int(0);
    while let [b'_', byte, rest @ ..] | [byte, rest @ ..] = text
        && let Some(digit) = char::from(*byte).to_digit(radix)
    {
        number = number.times(Number::Int(radix.into())).plus(Number::Int(digit.into()));
        text = rest;
    }
    number
}

/// POSIX's `drand48`, which Perl uses too, so that a seeded script draws the same numbers.
#[derive(Default)]
pub struct Random {
    state: Option<u64>,
}

impl Random {
    const PERIOD: u64 = 1 << 48;

    fn seed(&mut self, seed: u32) {
        self.state = Some(u64::from(seed) << 16 | 0x330E);
    }

    fn next(&mut self) -> f64 {
        let state = self.state.get_or_insert_with(|| fastrand::u64(..));
        *state = state.wrapping_mul(0x5_DEEC_E66D).wrapping_add(0xB) % Self::PERIOD;
        *state as f64 / Self::PERIOD as f64
    }
}

fn rand(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let limit = call.value(0).to_float();
    one(interpreter.builtins.random.next() * if limit == 0.0 { 1.0 } else { limit })
}

fn srand(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let given = call.optional(0).filter(Value::is_defined);
    let seed = given.map_or_else(|| fastrand::u32(..).into(), |seed| seed.to_int().unsigned_abs());
    interpreter.builtins.random.seed(seed as u32);
    if seed == 0 { one("0 but true") } else { one(seed) }
}
