//! `--init`: a first Construct, from the sources under the current directory.

mod code;
mod config;
mod entry_point;
mod layout;
mod script;

use std::io::Write;
use std::path::Path;

use super::Error;
use super::tree::DEFAULT_SCRIPT;
use crate::platform::paths;

pub fn run() -> Result<i32, Error> {
    if Path::new(DEFAULT_SCRIPT).symlink_metadata().is_ok() {
        return Err(Error::ScriptExists);
    }
    let here = paths::current_directory().map_err(Error::file("find", "the current directory"))?;
    let (project, version) =
        name_and_version(&here.file_name().unwrap_or_default().to_string_lossy());
    let script = script::compose(&code::read_all()?, project.as_bytes(), &version)
        .ok_or(Error::NoSources)?;
    std::fs::File::create_new(DEFAULT_SCRIPT)
        .and_then(|mut file| file.write_all(&script))
        .map_err(Error::file("write", DEFAULT_SCRIPT))?;
    super::print(b"cons: wrote Construct; run `cons` to build.\n");
    Ok(0)
}

/// What a directory's name says, as in `zlib-1.3`. A file `VERSION` knows better.
fn name_and_version(directory: &str) -> (String, String) {
    let is_version = |text: &&str| {
        text.split('.').all(|part| !part.is_empty() && part.bytes().all(|it| it.is_ascii_digit()))
    };
    // Debian marks the sources that it has repacked, as in `demo-1.2+dfsg`.
    let is_marked = |(start, _): &(&str, &str)| start.ends_with(|it: char| it.is_ascii_digit());
    let directory = directory.rsplit_once('+').filter(is_marked).map_or(directory, |it| it.0);
    let split = directory.rsplit_once('-').filter(|(_, it)| is_version(it) && it.contains('.'));
    let (name, version) = split.unwrap_or((directory, "0.1.0"));
    let file = std::fs::read_to_string("VERSION").unwrap_or_default();
    let version =
        Some(file.trim_start_matches('\u{feff}').trim()).filter(is_version).unwrap_or(version);
    // The name goes into file names and into a `.pc` file.
    let name = name.replace(|it: char| !it.is_ascii_alphanumeric() && !"+-._".contains(it), "-");
    let name = Some(name.trim_matches(['-', '.'])).filter(|name| !name.is_empty());
    (name.unwrap_or("program").into(), version.into())
}
