//! The methods that probe the host system: the configure checks and `PkgConfig`.

use bstr::ByteSlice;

use super::environment::Environment;
use super::objects::{Type, check_options};
use super::state::ScriptState;
use super::try_compile::{Language, TryCompile, command_in};
use super::variables::{Change, combine};
use crate::lang::{Call, Interpreter, Result, Text, Unwind, Value};
use crate::store::disk::reason;

type Values = Result<Vec<Value>>;

const EMPTY_MAIN: &[u8] = b"int main(void) { return 0; }\n";

/// A check's strings, of which there must be at least one, and the language in its last argument.
fn arguments(call: &Call, usage: &str) -> Result<(Vec<Text>, Language)> {
    let mut values = call.values_from(1);
    let options = values.pop_if(|last| last.as_hash().is_some());
    let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
    check_options("a check", &options.pairs(), &[("language", Type::Text)])?;
    let language = match &options.get("language").to_string().to_uppercase()[..] {
        "" | "C" => Language::C,
        "C++" => Language::Cxx,
        other => {
            return Err(Unwind::error(format!(
                "a check's language is 'C' or 'C++', not \"{other}\""
            )));
        }
    };
    let values = super::names::flatten(values);
    values.iter().try_for_each(|value| Type::Text.check("an argument of a check", value))?;
    let texts: Vec<Text> = values.iter().map(Value::to_text).collect();
    if texts.first().is_none_or(|first| first.is_empty()) {
        return Err(Unwind::error(format!("expected `{usage}`")));
    }
    Ok((texts, language))
}

fn includes(headers: &[Text]) -> Vec<u8> {
    bstr::concat(headers.iter().map(|header| [b"#include <", &header[..], b">\n"].concat()))
}

/// A program that links only if `function` exists. With no header to declare it, it gets a
/// made-up prototype, which the linker never sees.
fn program_calling(function: &[u8], headers: &[Text], language: Language) -> Vec<u8> {
    let linkage = if language == Language::Cxx { "extern \"C\" " } else { "" };
    let prototype = format!(
        "#pragma GCC diagnostic ignored \"-Wpragmas\"\n#pragma GCC diagnostic ignored \"-Wbuiltin-declaration-mismatch\"\n{linkage}char NAME(void);\n"
    );
    let declaration = if headers.is_empty() {
        prototype.replace("NAME", &function.to_str_lossy()).into_bytes()
    } else {
        includes(headers)
    };
    let body =
        "int main(void) { void (*volatile found)(void) = (void (*)(void))NAME; return !found; }\n";
    [declaration, body.as_bytes().replace("NAME", function)].concat()
}

fn run_check(
    state: &mut ScriptState,
    call: &Call,
    source: Vec<u8>,
    language: Language,
    libraries: Option<Vec<u8>>,
) -> Values {
    let environment = Environment::of(call)?;
    Ok(vec![TryCompile { state, environment, source, language, libraries }.succeeds()?.into()])
}

pub fn header(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let (headers, language) = arguments(call, "CheckHeader $env HEADERS")?;
    run_check(state, call, [&includes(&headers), EMPTY_MAIN].concat(), language, None)
}

pub fn function(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let (names, language) = arguments(call, "CheckFunction $env FUNCTION, HEADERS")?;
    run_check(
        state,
        call,
        program_calling(&names[0], &names[1..], language),
        language,
        Some(Vec::new()),
    )
}

pub fn library(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let (names, language) = arguments(call, "CheckLib $env LIBRARY, FUNCTION, HEADERS")?;
    let source = names
        .get(1)
        .map_or(EMPTY_MAIN.to_vec(), |function| program_calling(function, &names[2..], language));
    let flag = [b"-l", names[0].strip_prefix(b"-l").unwrap_or(&names[0])].concat();
    run_check(state, call, source, language, Some(crate::graph::template::escape::literal(&flag)))
}

pub fn compiles(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Values {
    let (lines, language) = arguments(call, "CheckCompiles $env SOURCE_TEXT")?;
    run_check(state, call, [bstr::join("\n", lines), b"\n".to_vec()].concat(), language, None)
}

pub fn pkg_config(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    let (environment, (packages, _)) =
        (Environment::of(call)?, arguments(call, "PkgConfig $env PACKAGES")?);
    let program =
        Some(environment.expand_variable("PKG_CONFIG")?).filter(|program| !program.is_empty());
    let program = Text::from(program.unwrap_or(b"pkg-config".to_vec()));
    let ask = |question: &str| {
        let mut command = command_in(state, &environment, program.as_os_str());
        // The user's environment says where packages are, unless `ENV` overrides it.
        let given = environment.get("ENV").as_hash().cloned().unwrap_or_default();
        for (name, value) in interpreter.hash("main::ENV").pairs() {
            if name.starts_with(b"PKG_CONFIG_") && !given.contains(&name) {
                command.env(name.as_os_str(), value.to_text().as_os_str());
            }
        }
        let output =
            command.args([question, "--"]).args(packages.iter().map(Text::as_os_str)).output();
        let output = output.map_err(|error| {
            Unwind::error(format!("can't run \"{program}\" ({})", reason(&error)))
        })?;
        if !output.status.success() {
            let packages = bstr::join(" ", &packages);
            let error =
                Unwind::error(format!("{program} has no flags for \"{}\"", packages.as_bstr()));
            return Err(error.with_hint(output.stderr.trim().to_str_lossy()));
        }
        Ok(output.stdout.trim().replace("%", "%%"))
    };
    let (compile_flags, link_flags) = (ask("--cflags")?, ask("--libs")?);
    let variables = environment.current_variables();
    let follows_cflags = crate::graph::expand::references(&variables.get("CXXFLAGS").to_bytes())
        .any(|name| name == b"CFLAGS");
    let additions = [
        ("CFLAGS", &compile_flags[..]),
        ("CXXFLAGS", if follows_cflags { &[] } else { &compile_flags }),
        ("LIBS", &link_flags),
    ];
    for (name, flags) in additions.into_iter().filter(|(_, flags)| !flags.is_empty()) {
        let old = variables.get(name);
        let blank = if old.to_bytes().is_empty() { "" } else { " " };
        variables.set(
            name,
            combine(
                name.as_bytes(),
                old,
                Text::from([blank.as_bytes(), flags].concat()).into(),
                Change::Append,
            ),
        );
    }
    Ok(vec![
        state.validate_environment(interpreter, environment.with_variables(variables.pairs())?)?,
    ])
}
