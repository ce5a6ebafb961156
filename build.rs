//! Lists the pages in `man/`, so that each is in the binary without being named in the code.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=man");
    let mut rows = Vec::new();
    for entry in fs::read_dir("man")? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') && name.ends_with(|letter: char| letter.is_ascii_digit()) {
            let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/man/\", {name:?})");
            rows.push(format!("({name:?}, include_str!({path}))"));
        }
    }
    rows.sort();
    let directory = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&directory).join("pages.rs"), format!("&[{}]", rows.join(", ")))
}
