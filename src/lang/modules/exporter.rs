//! `Exporter`, which the standard modules use too.

use super::Module;
use crate::lang::{Array, Call, Interpreter, Result, Unwind, Value};

pub(super) static MODULE: Module = Module::new(
    "Exporter",
    &[
        ("import", import),
        ("export_to_level", export_to_level),
        ("export_tags", |interpreter, call| add_tags(interpreter, &call, "EXPORT")),
        ("export_ok_tags", |interpreter, call| add_tags(interpreter, &call, "EXPORT_OK")),
    ],
)
.lacking(&["export", "require_version"])
.with_setup(|interpreter| {
    interpreter.array("Exporter::EXPORT_OK").push("import");
});

pub fn import(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let level = interpreter.scalar("Exporter::ExportLevel").get();
    export(interpreter, &call.value(0).to_string(), &level, &call.values_from(1))
}

fn export_to_level(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    export(interpreter, &call.value(0).to_string(), &call.value(1), &call.values_from(3))
}

/// Exports to the package that is `level` calls further out than the running code.
fn export(
    interpreter: &Interpreter,
    module: &str,
    level: &Value,
    requests: &[Value],
) -> Result<Vec<Value>> {
    let callers = interpreter.evaluation.callers.iter().rev().map(|caller| &caller.package);
    let mut packages = std::iter::once(&interpreter.package).chain(callers);
    let package = packages.nth(level.to_int().max(0) as usize).map_or("main", |package| package);
    let list = |name| names(&interpreter.symbols.glob(name, module).array().values());
    let offered = [list("EXPORT"), list("EXPORT_OK")].concat();
    let mut requests = names(requests);
    if requests.first().is_none_or(|first| first.starts_with('!')) {
        requests.insert(0, ":DEFAULT".to_owned());
    }
    let mut chosen = Vec::new();
    for request in &requests {
        match request.strip_prefix('!') {
            Some(request) => {
                let refused = resolve(interpreter, module, request)?;
                chosen.retain(|name| !refused.contains(name));
            }
            None => chosen.extend(resolve(interpreter, module, request)?),
        }
    }
    for name in &chosen {
        if !offered.contains(name) {
            let message = format!("\"{name}\" is not exported by the {module} module");
            return Err(Unwind::error(message).suggesting(name, &offered));
        }
        link(interpreter, module, package, name);
    }
    Ok(Vec::new())
}

/// Adds the members of the tags that `call` names, or else of all, to the caller's array `list`.
fn add_tags(interpreter: &Interpreter, call: &Call, list: &str) -> Result<Vec<Value>> {
    let glob = |name| interpreter.symbols.glob(name, &interpreter.package);
    let tags = glob("EXPORT_TAGS").hash();
    for tag in if call.arguments.is_empty() { tags.keys() } else { call.texts_from(0) } {
        glob(list)
            .array()
            .extend(tags.get(&tag).as_array().map_or(vec![tag.into()], Array::values));
    }
    Ok(Vec::new())
}

/// `&name` and `name` are the same sub.
fn names(list: &[Value]) -> Vec<String> {
    list.iter().map(|name| name.to_string().trim_start_matches('&').to_owned()).collect()
}

/// The names that one request stands for: itself, or the members of a `:tag`.
fn resolve(interpreter: &Interpreter, module: &str, request: &str) -> Result<Vec<String>> {
    let glob = |name| interpreter.symbols.glob(name, module);
    let members = match request.strip_prefix(':') {
        None if request.starts_with('/') => {
            return Err(Unwind::unsupported("A pattern in an import list"));
        }
        None => return Ok(vec![request.to_owned()]),
        Some("DEFAULT") => glob("EXPORT").array(),
        Some(tag) => glob("EXPORT_TAGS").hash().get(tag).as_array().cloned().ok_or_else(|| {
            let tags = glob("EXPORT_TAGS").hash().keys();
            Unwind::error(format!("\"{tag}\" is not defined in %{module}::EXPORT_TAGS"))
                .suggesting(tag, tags.iter().map(ToString::to_string))
        })?,
    };
    Ok(names(&members.values()))
}

/// Makes `name`, with its sigil if it has one, mean in `package` what it does in `module`.
fn link(interpreter: &Interpreter, module: &str, package: &str, name: &str) {
    let bare = name.trim_start_matches(['$', '@', '%', '*']);
    let from = interpreter.symbols.glob(bare, module);
    let to = interpreter.symbols.glob(bare, package);
    let sigils = match &name[..name.len() - bare.len()] {
        "" => "&",
        "*" => "$@%&*",
        sigil => sigil,
    };
    for sigil in sigils.bytes() {
        match sigil {
            b'$' => _ = to.replace_scalar(from.scalar()),
            b'@' => _ = to.replace_array(from.array()),
            b'%' => _ = to.replace_hash(from.hash()),
            b'&' => _ = to.replace_code(from.code()),
            _ => _ = to.replace_handle(from.handle()),
        }
        to.declare(sigil);
    }
}
