//! Attaches scanners to files: the `#include` scanner, `Scanner` objects and `QuickScan`.

use bstr::BString;
use foldhash::HashMap;

use super::environment::Environment;
use super::objects::{SCANNER, Type};
use super::state::{Callable, ScriptState};
use crate::graph::{Reader, Scanner, ScannerId};
use crate::lang::{Call, Hash, Interpreter, Result, Unwind, Value};

impl ScriptState {
    /// The scanner of `#include` lines, on this environment's `CPPPATH`.
    pub fn include_scanner(&mut self, environment: &Environment) -> Result<ScannerId> {
        let path = self.search_path(environment, "CPPPATH")?;
        Ok(self.graph.add_scanner(Scanner { reader: Reader::Includes, path }))
    }

    /// A `Scanner` object, as it works for one environment.
    pub fn scanner(&mut self, environment: &Environment, object: &Value) -> Result<ScannerId> {
        Type::Object(&SCANNER).check("the scanner", object)?;
        let options = SCANNER.options_of(object).cloned().unwrap_or_default();
        let key = (options.address(), environment.variables.address());
        if let Some((_, known)) = self.scanners.get(&key) {
            return Ok(*known);
        }
        let reader = options.get("function").as_code().map_or(Reader::Includes, |code| {
            let later_arguments = vec![environment.value.clone(), options.get("argument")];
            Reader::Contents(self.codes.push(Callable {
                code: code.clone(),
                script: self.active.script,
                later_arguments,
            }))
        });
        let home = self.base_directory_of(environment);
        let path = self.directories(environment, &options.get("path"), home)?;
        let scanner = self.graph.add_scanner(Scanner { reader, path });
        self.scanners.insert(key, (object.clone(), scanner));
        Ok(scanner)
    }

    pub fn scanner_map(
        &mut self,
        environment: &Environment,
    ) -> Result<HashMap<BString, ScannerId>> {
        let map = environment.get("SCANNERMAP").as_hash().map(Hash::pairs).unwrap_or_default();
        map.iter()
            .map(|(suffix, object)| {
                Ok((suffix.to_vec().into(), self.scanner(environment, object)?))
            })
            .collect()
    }

    fn attach(
        &mut self,
        interpreter: &Interpreter,
        environment: &Environment,
        scanner: ScannerId,
        files: Vec<Value>,
    ) -> Result<Vec<Value>> {
        let id = self.environment_id(environment)?;
        for name in self.expand_names(environment, files)? {
            let file = self.file(interpreter, &name)?;
            self.graph.file_scanners.insert((id, file), scanner);
        }
        Ok(Vec::new())
    }
}

pub fn scan(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let environment = Environment::of(call)?;
    let scanner = state.scanner(&environment, &call.value(1))?;
    state.attach(interpreter, &environment, scanner, call.values_from(2))
}

pub fn quick_scan(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let (environment, code) = (Environment::of(call)?, call.value(1));
    let code = code.as_code().ok_or_else(|| {
        Unwind::error("QuickScan needs a sub")
            .with_hint("write `QuickScan $env sub { ... }, FILE, PATH;`")
    })?;
    let reader = Reader::Lines(state.code_id(code));
    let path = state.directories(&environment, &call.value(3), state.active.directory)?;
    let scanner = state.graph.add_scanner(Scanner { reader, path });
    state.attach(interpreter, &environment, scanner, vec![call.value(2)])
}
