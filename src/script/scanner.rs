//! Giving files their scanners.

use bstr::BString;
use foldhash::HashMap;

use super::environment::Environment;
use super::world::World;
use crate::graph::{Reader, Scanner, ScannerId};
use crate::lang::{Call, Interpreter, Result, Unwind, Value};

impl World {
    /// The scanner of `#include` lines, on this environment's `CPPPATH`.
    pub fn include_scanner(&mut self, environment: &Environment) -> Result<ScannerId> {
        let path = self.search_path(environment, "CPPPATH")?;
        Ok(self.graph.add_scanner(Scanner { reader: Reader::Includes, path }))
    }

    pub fn scanner_map(&mut self, _: &Environment) -> Result<HashMap<BString, ScannerId>> {
        Ok(HashMap::default())
    }
}

pub fn quick_scan(
    world: &mut World,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let (environment, code) = (Environment::of(call)?, call.value(1));
    let code = code.as_code().ok_or_else(|| {
        Unwind::error("QuickScan needs a sub")
            .with_hint("write `QuickScan $env sub { ... }, FILE, PATH;`")
    })?;
    let reader = Reader::Lines(world.code_id(code));
    let path = world.directories(&environment, &call.value(3), world.reading.directory)?;
    let scanner = world.graph.add_scanner(Scanner { reader, path });
    for name in world.expand_names(&environment, vec![call.value(2)])? {
        let key = (world.environment_id(&environment)?, world.file(interpreter, &name)?);
        world.graph.file_scanners.insert(key, scanner);
    }
    Ok(Vec::new())
}
