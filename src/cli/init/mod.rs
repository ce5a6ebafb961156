//! `--init`: a first Construct, from the C and C++ files under the current directory.

mod code;
mod script;

use std::io::Write;
use std::path::Path;

use super::Error;
use super::tree::DEFAULT_SCRIPT;
use crate::graph::path;

pub fn run() -> Result<i32, Error> {
    if Path::new(DEFAULT_SCRIPT).symlink_metadata().is_ok() {
        return Err(Error::ScriptExists);
    }
    let here = std::env::current_dir().map_err(Error::file("find", "the current directory"))?;
    let project = here.file_name().map_or(&b"program"[..], |name| path::as_bytes(name.as_ref()));
    let script = script::compose(&code::read_all()?, project).ok_or(Error::NoSources)?;
    std::fs::File::create_new(DEFAULT_SCRIPT)
        .and_then(|mut file| file.write_all(&script))
        .map_err(Error::file("write", DEFAULT_SCRIPT))?;
    super::print(b"cons: wrote Construct; run `cons` to build.\n");
    Ok(0)
}
