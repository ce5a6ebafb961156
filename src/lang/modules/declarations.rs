//! The pragmas that only declare something: `vars`, `lib`, `constant`, `base` and `parent`.

use super::Module;
use crate::lang::ir::Closure;
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

pub(super) static VARS: Module = Module::new("vars", &[("import", vars)]);
pub(super) static LIB: Module = Module::new("lib", &[("import", lib), ("unimport", no_lib)]);
pub(super) static CONSTANT: Module = Module::new("constant", &[("import", constant)]);
pub(super) static BASE: Module = Module::new("base", &[("import", base)]);
pub(super) static PARENT: Module = Module::new("parent", &[("import", parent)]);

fn vars(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    for variable in call.values_from(1).iter().map(Value::to_string) {
        let sigils: &[u8] = match variable.as_bytes() {
            [b'*', _, ..] => b"$@%",
            [b'$' | b'@' | b'%' | b'&', _, ..] => &variable.as_bytes()[..1],
            _ => return Err(Unwind::error(format!("'{variable}' is not a valid variable name"))),
        };
        let glob = interpreter.symbols.glob(&variable[1..], &interpreter.package);
        sigils.iter().for_each(|&sigil| glob.declare(sigil));
    }
    Ok(Vec::new())
}

fn lib(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let directories = call.values_from(1);
    no_lib(interpreter, call)?;
    interpreter.special.include.array().unshift(directories);
    Ok(Vec::new())
}

fn no_lib(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (path, unwanted) = (interpreter.special.include.array(), call.texts_from(1));
    path.assign(
        path.values().into_iter().filter(|directory| !unwanted.contains(&directory.to_text())),
    );
    Ok(Vec::new())
}

fn constant(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    match call.value(1) {
        Value::Undef => {}
        Value::HashRef(constants) => {
            for (name, value) in constants.pairs() {
                define_constant(interpreter, &name.to_string(), vec![value]);
            }
        }
        name => define_constant(interpreter, &name.to_string(), call.values_from(2)),
    }
    Ok(Vec::new())
}

fn define_constant(interpreter: &Interpreter, name: &str, values: Vec<Value>) {
    let glob = interpreter.symbols.glob(name, &interpreter.package);
    glob.replace_code(Some(Closure::constant(values).into_code(glob.full_name())));
}

/// Unlike `parent`, `base` is content with a class that is defined already.
fn base(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    inherit(interpreter, &call.values_from(1), |interpreter, class| {
        interpreter.symbols.sub_names(class).is_empty()
    })
}

fn parent(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    if *call.text(1) == *b"-norequire" {
        return inherit(interpreter, &call.values_from(2), |_, _| false);
    }
    inherit(interpreter, &call.values_from(1), |_, _| true)
}

fn inherit(
    interpreter: &mut Interpreter,
    classes: &[Value],
    must_load: fn(&Interpreter, &str) -> bool,
) -> Result<Vec<Value>> {
    let parents = interpreter.symbols.glob("ISA", &interpreter.package).array();
    for class in classes.iter().map(Value::to_string) {
        if must_load(interpreter, &class) {
            interpreter.require_module(&class)?;
        }
        parents.push(class);
    }
    Ok(Vec::new())
}
