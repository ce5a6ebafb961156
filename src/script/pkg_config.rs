//! `PkgConfig`: an environment with the flags of installed packages.

use std::process::Command;

use bstr::ByteSlice;

use super::checks::arguments;
use super::environment::Environment;
use super::objects::Type;
use super::state::ScriptState;
use super::try_compile::command_in;
use super::variables::{Change, combine};
use crate::graph::{expand, quote};
use crate::lang::{Call, Context, Interpreter, Result, Text, Unwind, Value};
use crate::store::check_cache::transcript;
use crate::store::disk::reason;

/// `language` means nothing here, but scripts may give one hash to every check.
const OPTIONS: &[(&str, Type)] = &[("optional", Type::Text), ("language", Type::Text)];

pub fn pkg_config(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let environment = Environment::of(call)?;
    let (packages, options) = arguments(call, "PkgConfig $env PACKAGES", OPTIONS)?;
    let program =
        Some(environment.expand_variable("PKG_CONFIG")?).filter(|program| !program.is_empty());
    let program = Text::from(program.unwrap_or(b"pkg-config".to_vec()));
    let packages: Vec<Text> = packages.iter().map(|package| spaced(package)).collect();
    state.check_log.begin(interpreter, "PkgConfig", &packages);
    let mut ask = |question: &str| {
        let mut command = command_in(state, &environment, program.as_os_str());
        // The user's environment says where packages are, unless `ENV` overrides it.
        let given = environment.get("ENV").as_hash().cloned().unwrap_or_default();
        for (name, value) in interpreter.hash("main::ENV").pairs() {
            if name.starts_with(b"PKG_CONFIG_") && !given.contains(&name) {
                command.env(name.as_os_str(), value.to_text().as_os_str());
            }
        }
        command.args([question, "--"]).args(packages.iter().map(Text::as_os_str));
        let output = command.output().map_err(|error| {
            let message = format!("can't run \"{program}\" ({})", reason(&error));
            state.check_log.add(format!("{message}\n").as_bytes());
            Unwind::error(message)
        })?;
        state.check_log.add(&transcript(&shell_line(&command), &output));
        if !output.status.success() {
            let packages = bstr::join(" ", &packages);
            let error =
                Unwind::error(format!("{program} has no flags for \"{}\"", packages.as_bstr()));
            return Err(error.with_hint(output.stderr.trim().to_str_lossy()));
        }
        Ok(output.stdout.trim().replace("%", "%%"))
    };
    let flags = ask("--cflags").and_then(|compile| Ok((compile, ask("--libs")?)));
    state.check_log.end(&flags.is_ok().into());
    let (compile_flags, link_flags) = match flags {
        Err(_) if options.get("optional").is_true() => return Ok(vec![false.into()]),
        flags => flags?,
    };
    let changed = with_flags(&environment, &compile_flags, &link_flags)?;
    let changed = state.validate_environment(interpreter, changed)?;
    if call.context == Context::Void {
        call.arguments[0].set(changed.clone());
    }
    Ok(vec![changed])
}

/// pkg-config takes `zlib>=1.2` for a name, so the operator gets blanks around it.
fn spaced(package: &[u8]) -> Text {
    let is_operator = |byte: &u8| b"<>=!".contains(byte);
    let runs = package.chunk_by(|one, next| is_operator(one) == is_operator(next));
    bstr::join(" ", runs.map(<[u8]>::trim_ascii)).into()
}

fn shell_line(command: &Command) -> Vec<u8> {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    bstr::join(" ", words.map(|word| quote::shell_word(word.as_encoded_bytes())))
}

fn with_flags(environment: &Environment, compile: &[u8], link: &[u8]) -> Result<Environment> {
    let variables = environment.current_variables();
    let follows_cflags =
        expand::references(&variables.get("CXXFLAGS").to_bytes()).any(|name| name == b"CFLAGS");
    let additions = [
        ("CFLAGS", compile),
        ("CXXFLAGS", if follows_cflags { &[] } else { compile }),
        ("LIBS", link),
    ];
    for (name, flags) in additions.into_iter().filter(|(_, flags)| !flags.is_empty()) {
        let old = variables.get(name);
        let blank = if old.to_bytes().is_empty() { "" } else { " " };
        let flags = Text::from([blank.as_bytes(), flags].concat());
        variables.set(name, combine(name.as_bytes(), old, flags.into(), Change::Append));
    }
    environment.with_variables(variables.pairs())
}
