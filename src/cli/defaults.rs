//! The flags that come from the environment: `CONSFLAGS`, and those of a make that runs cons.

use std::ffi::OsString;

use bstr::ByteSlice;

use super::flags::Flags;
use crate::platform::{OsStrExt, OsStringExt};

/// Reads `CONSFLAGS` and the command line. The error is ready to follow `cons: `.
pub fn read_flags(arguments: Vec<OsString>) -> Result<Flags, String> {
    let mut flags = read_own_flags(arguments)?;
    // Make runs a recipe marked `+` even under `-n`, and expects the command to honour the flag.
    let make_flags = std::env::var_os("MAKELEVEL").and(std::env::var_os("MAKEFLAGS"));
    let letters = make_flags.iter().flat_map(|flags| flags.as_bytes());
    flags.is_dry_run |= letters.take_while(|byte| byte.is_ascii_alphabetic()).any(|&it| it == b'n');
    Ok(flags)
}

fn read_own_flags(arguments: Vec<OsString>) -> Result<Flags, String> {
    let given = parse(&arguments)?;
    let Some(text) = std::env::var_os("CONSFLAGS") else { return Ok(given) };
    let words = split(text.as_bytes()).map_err(|cause| format!("in CONSFLAGS: {cause}"))?;
    let with = |defaults: &[OsString]| parse(&[defaults, &arguments].concat());
    let mut flags = with(&words).or_else(|_| with(&compatible(&words, &arguments)))?;
    // For most flags the last value wins. These two accumulate instead.
    if given.quietness > 0 {
        flags.quietness = given.quietness;
    }
    flags.repositories.rotate_right(given.repositories.len());
    Ok(flags)
}

/// The defaults, less those that can't be used with the command line.
fn compatible(defaults: &[OsString], arguments: &[OsString]) -> Vec<OsString> {
    let (mut kept, mut flag) = (Vec::new(), Vec::new());
    for word in defaults {
        flag.push(word.clone());
        // Until then it lacks its value.
        if parse(&flag).is_ok() {
            if parse(&[&flag, arguments].concat()).is_ok() {
                kept.append(&mut flag);
            }
            flag.clear();
        }
    }
    kept
}

/// Splits `CONSFLAGS` into words. They must parse alone, or a flag that lacks its value would
/// consume part of the command line.
fn split(text: &[u8]) -> Result<Vec<OsString>, String> {
    let words = shlex::bytes::split(text).ok_or("a quote or a backslash is left open")?;
    let words: Vec<OsString> = words.into_iter().map(OsString::from_vec).collect();
    if words.iter().any(|word| word == "--") {
        return Err("`--` would hide the command line".into());
    }
    match parse(&words)?.words().targets.first() {
        // With its quotes forgotten, a header's value ends in a word of its own.
        Some(_) if text.contains_str("--remote-header") => {
            Err("a word is neither a flag nor NAME=VALUE; is a header's value unquoted?".into())
        }
        Some(target) => Err(format!("\"{target}\" is neither a flag nor NAME=VALUE")),
        None => Ok(words),
    }
}

fn parse(words: &[OsString]) -> Result<Flags, String> {
    Flags::read(words.iter().cloned()).map_err(|mut error| {
        if let Some(hint) = super::hints::missing_dash(words) {
            return hint;
        }
        // clap would offer `--` to make a target of the word, but that hands it to the scripts.
        error.remove(clap::error::ContextKind::Suggested);
        let text = error.to_string();
        text.strip_prefix("error: ").unwrap_or(&text).trim_end().into()
    })
}
