//! The configure checks. None runs a program that it builds, so all work in a cross build.

use bstr::ByteSlice;

use super::config_template::is_identifier;
use super::environment::Environment;
use super::linking::literal;
use super::objects::{Type, check_options};
use super::state::ScriptState;
use super::try_compile::{Language, TryCompile};
use crate::graph::path;
use crate::lang::{Call, Hash, Interpreter, Result, Text, Unwind, Value};
use crate::platform::process;

type Values = Result<Vec<Value>>;

const EMPTY_MAIN: &[u8] = b"int main(void) { return 0; }\n";
/// The headers that declare the usual types, for a `CheckSize` that names none.
const USUAL_TYPES: &[u8] = b"#include <stddef.h>\n#include <stdint.h>\n\
    #ifdef __has_include\n#if __has_include(<sys/types.h>)\n#include <sys/types.h>\n#endif\n#endif\n";
/// How the flags start that only a link uses.
const LINK_FLAGS: &[&str] =
    &["-Wl,", "-Xlinker", "-fuse-ld", "-l", "-no-pie", "-pie", "-rdynamic", "-static"];
/// How the flags start that need a library or a plug-in, which may not be installed.
const RUNTIME_FLAGS: &[&str] =
    &["--coverage", "-flto", "-fopenmp", "-fprofile", "-fsanitize", "-fstack-protector", "-pg"];

/// A check's strings, of which there must be at least one, and the options in its last argument.
pub fn arguments(call: &Call, usage: &str, known: &[(&str, Type)]) -> Result<(Vec<Text>, Hash)> {
    let mut values = call.values_from(1);
    let options = values.pop_if(|last| last.as_hash().is_some());
    let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
    check_options("a check", &options.pairs(), known)?;
    let values = super::names::flatten(values);
    values.iter().try_for_each(|value| Type::Text.check("an argument of a check", value))?;
    let texts: Vec<Text> = values.iter().map(Value::to_text).collect();
    if texts.first().is_none_or(|first| first.is_empty()) {
        return Err(Unwind::error(format!("expected `{usage}`")));
    }
    Ok((texts, options))
}

/// One call of a check, which may try several programs.
struct Check<'a> {
    state: &'a mut ScriptState,
    environment: Environment,
    language: Language,
    tried_flags: Vec<Vec<u8>>,
}

impl Check<'_> {
    fn compiles(&mut self, source: Vec<u8>) -> Result<bool> {
        self.builds(source, None)
    }

    fn builds(&mut self, source: Vec<u8>, libraries: Option<Vec<u8>>) -> Result<bool> {
        let (environment, language) = (self.environment.clone(), self.language);
        let (state, tried_flags) = (&mut *self.state, &self.tried_flags[..]);
        TryCompile { state, environment, source, language, libraries, tried_flags }.succeeds()
    }
}

/// Reads a check's arguments, has `answer` work on them, and logs what it did.
fn run<T: Into<Value>>(
    state: &mut ScriptState,
    interpreter: &Interpreter,
    call: &Call,
    usage: &str,
    answer: impl FnOnce(&mut Check, &[Text]) -> Result<T>,
) -> Values {
    let (texts, options) = arguments(call, usage, &[("language", Type::Text)])?;
    let language = match &options.get("language").to_string().to_uppercase()[..] {
        "" | "C" => Language::C,
        "C++" => Language::Cxx,
        other => {
            return Err(Unwind::error(format!(
                "a check's language is 'C' or 'C++', not \"{other}\""
            )));
        }
    };
    let environment = Environment::of(call)?;
    state.check_log.begin(interpreter, usage.split(' ').next().unwrap_or(usage), &texts);
    let answer =
        answer(&mut Check { state, environment, language, tried_flags: Vec::new() }, &texts)?
            .into();
    state.check_log.end(&answer);
    Ok(vec![answer])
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

pub fn header(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckHeader $env HEADERS", |check, headers| {
        check.compiles([&includes(headers), EMPTY_MAIN].concat())
    })
}

pub fn function(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckFunction $env FUNCTION, HEADERS", |check, names| {
        check.builds(program_calling(&names[0], &names[1..], check.language), Some(Vec::new()))
    })
}

pub fn library(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckLib $env LIBRARY, FUNCTION, HEADERS", |check, names| {
        let source = match names.get(1) {
            Some(function) => program_calling(function, &names[2..], check.language),
            None => EMPTY_MAIN.to_vec(),
        };
        let name = literal(names[0].strip_prefix(b"-l").unwrap_or(&names[0]));
        // Only a project's link command turns `-l` into a file's name.
        let is_plain_msvc = check.environment.uses_cl()? && check.state.project.is_none();
        check.builds(
            source,
            Some(if is_plain_msvc { [&name[..], b".lib"] } else { [b"-l", &name[..]] }.concat()),
        )
    })
}

pub fn compiles(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckCompiles $env SOURCE_TEXT", |check, lines| {
        check.compiles([bstr::join("\n", lines), b"\n".to_vec()].concat())
    })
}

pub fn symbol(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckSymbol $env NAME, HEADERS", |check, names| {
        let program = |declaration: &str| {
            let is_macro = if is_identifier(&names[0]) { "defined NAME" } else { "0" };
            let text = format!("#if !{is_macro}\n{declaration}\n#endif\n").into_bytes();
            [&includes(&names[1..]), &text.replace("NAME", &names[0]), EMPTY_MAIN].concat()
        };
        // A template or an overloaded function has no one type.
        Ok(check.compiles(program("typedef __typeof__(NAME) *cons_check;"))?
            || (check.language == Language::Cxx
                && check.compiles(program("namespace cons_check { using ::NAME; }"))?))
    })
}

pub fn size(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckSize $env TYPE, HEADERS", |check, names| {
        let headers = if names.len() > 1 { includes(&names[1..]) } else { USUAL_TYPES.to_vec() };
        // An array of a negative length is an error, so the compiler itself does the comparing.
        let mut size_is = |operator: &str, bytes: i64| {
            let test = format!(") {operator} {bytes} ? 1 : -1];\n");
            let declaration = [b"typedef char cons_check[sizeof(", &names[0][..], test.as_bytes()];
            check.compiles([&headers, &declaration.concat(), EMPTY_MAIN].concat())
        };
        for usual in [8, 4] {
            if size_is("==", usual)? {
                return Ok(Value::from(usual));
            }
        }
        if !size_is(">", 0)? {
            return Ok(false.into());
        }
        let (mut too_small, mut enough) = (0, 2);
        while enough < 1 << 60 && size_is(">", enough)? {
            (too_small, enough) = (enough, enough * 4);
        }
        while enough - too_small > 1 {
            let middle = too_small.midpoint(enough);
            *(if size_is(">", middle)? { &mut too_small } else { &mut enough }) = middle;
        }
        Ok(enough.into())
    })
}

pub fn flag(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckFlag $env FLAGS", |check, flags| {
        let flags = bstr::join(" ", flags);
        let has_any = |starts: &[&str]| {
            flags.fields().any(|flag| starts.iter().any(|start| flag.starts_with_str(start)))
        };
        // GCC takes any `-Wno-NAME` in silence, but not an unknown `-WNAME`.
        let positive = flags.fields().filter_map(|flag| flag.strip_prefix(b"-Wno-"));
        let positive = positive.filter(|name| !name.starts_with(b"error") && !has_level(name));
        let positive = bstr::concat(positive.map(|name| [b" -W", name].concat()));
        let variable = if check.language == Language::C { "CFLAGS" } else { "CXXFLAGS" };
        let mut additions = Vec::new();
        let [strict_compile, strict_link]: [&[u8]; 2] =
            match &check.environment.expand_variable("SHLIBSUFFIX")?[..] {
                _ if check.environment.uses_cl()? => [b" /WX", b"/WX "],
                b".dylib" => [b" -Werror", b"-Wl,-fatal_warnings "],
                _ => [b" -Werror", b"-Wl,--fatal-warnings "],
            };
        if has_any(LINK_FLAGS) {
            additions.push(("LDFLAGS", [strict_link, &flags[..]].concat()));
        } else {
            additions.push((variable, [&flags[..], &positive, strict_compile].concat()));
            additions.extend(has_any(RUNTIME_FLAGS).then(|| ("LDFLAGS", flags.clone())));
        }
        check.tried_flags = flags.fields().chain(positive.fields()).map(Vec::from).collect();
        let links = additions.iter().any(|(name, _)| *name == "LDFLAGS");
        let variables = check.environment.current_variables();
        for (name, added) in additions {
            let words = super::names::flatten([variables.get(name), Text::from(added).into()]);
            variables.set(name, Text::from(bstr::join(" ", words.iter().map(Value::to_text))));
        }
        check.environment = check.environment.with_variables(variables.pairs())?;
        check.builds(EMPTY_MAIN.to_vec(), links.then(Vec::new))
    })
}

/// Whether a warning is turned on as `-WNAME=LIMIT`, so that `-WNAME` alone is refused.
fn has_level(warning: &[u8]) -> bool {
    warning.ends_with(b"-than") || warning == b"stack-usage"
}

pub fn program(state: &mut ScriptState, interpreter: &mut Interpreter, call: &Call) -> Values {
    run(state, interpreter, call, "CheckProgram $env NAMES", |check, names| {
        let (variables, state) = (check.environment.process(), &mut *check.state);
        let top = state.graph.nodes.absolute_path(state.graph.nodes.top());
        for name in names {
            let candidates: Vec<Vec<u8>> = if path::has_directory(name) {
                let node = state.node(name);
                let places = state.graph.places_of(node).into_iter();
                places.map(|place| state.graph.nodes.absolute_path(place)).collect()
            } else {
                let directories = variables.directories(b"PATH");
                directories.map(|it| path::seen_from(&top, &path::join(it, name))).collect()
            };
            for candidate in candidates.iter().flat_map(|it| variables.program_files(it)) {
                crate::accesses::note_file(path::as_path(&candidate));
                state.check_log.add(&[b"trying ", &candidate[..], b"\n"].concat());
                if process::is_executable(path::as_path(&candidate)) {
                    return Ok(Value::from(Text::from(path::native(&candidate).to_vec())));
                }
            }
        }
        Ok(false.into())
    })
}
