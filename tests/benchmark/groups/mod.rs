//! The groups of rows. A new one is a module here and a line in `ALL`.

mod compiler;
mod headers;
mod hello;
mod language;
mod large;
mod modules;
mod order;
mod projects;
mod remote;
mod tree;
mod variants;
mod watch;

use anyhow::{Result, bail};

use crate::bench::Bench;

/// A name for `--only`, and the function that measures and reports the rows.
type Group = (&'static str, fn(&mut Bench) -> Result<()>);

const ALL: &[Group] = &[
    ("hello", hello::run),
    ("tree", tree::run),
    ("watch", watch::run),
    ("order", order::run),
    ("compiler", compiler::run),
    ("headers", headers::run),
    ("variants", variants::run),
    ("projects", projects::run),
    ("modules", modules::run),
    ("remote", remote::run),
    ("language", language::run),
    ("large", large::run),
];

/// The groups with these names, or all of them if there is no name, less the skipped ones.
pub fn select(wanted: &[String], skipped: &[String]) -> Result<Vec<Group>> {
    let names: Vec<&str> = ALL.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().chain(skipped).find(|name| !names.contains(&name.as_str()))
    {
        bail!("no group is named \"{unknown}\"; the groups are {}", names.join(", "));
    }
    Ok(ALL
        .iter()
        .copied()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|each| each == name))
        .filter(|(name, _)| !skipped.iter().any(|each| each == name))
        .collect())
}
