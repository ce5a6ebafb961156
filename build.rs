//! Prepares what the binary embeds: the manual, and the programs that observe commands.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const OBSERVER: &str = "src/platform/linux/observe";

fn main() -> io::Result<()> {
    let output = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    list_pages(&output)?;
    println!("cargo::rustc-check-cfg=cfg(can_observe)");
    if can_observe() {
        println!("cargo::rustc-cfg=can_observe");
        build_observer(&output)?;
    }
    Ok(())
}

/// Lists the pages in `man/`, so that each is in the binary without being named in the code.
fn list_pages(output: &Path) -> io::Result<()> {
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
    fs::write(output.join("pages.rs"), format!("&[{}]", rows.join(", ")))
}

fn can_observe() -> bool {
    let target = |key| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    target("OS") == "linux"
        && target("ENV") == "gnu"
        && target("POINTER_WIDTH") == "64"
        && ["x86_64", "aarch64"].contains(&target("ARCH").as_str())
        && !target("FEATURE").contains("crt-static")
}

fn build_observer(output: &Path) -> io::Result<()> {
    let root = Path::new(OBSERVER);
    let flags = fs::read_to_string(root.join("compile_flags.txt"))?;
    let mut build = cc::Build::new();
    build.opt_level(2).debug(false).flags(flags.lines());
    let common = build.clone().files(sources("common")?).compile_intermediates();
    build.clone().objects(&common).file(root.join("host.c")).compile("observer");
    for file in ["compile_flags.txt", "host.c"] {
        println!("cargo::rerun-if-changed={OBSERVER}/{file}");
    }

    // The last two options save mappings, which every process of a build pays for.
    let library_options = format!(
        "-Wl,--version-script={OBSERVER}/library/versions.map,-z,initfirst,-z,noseparate-code,-z,norelro"
    );
    let library: &[&str] =
        &["-shared", "-nostartfiles", &library_options, "-Wl,--as-needed", "-ldl"];
    for (name, options) in [("library", library), ("tracer", &[])] {
        let mut link = build.get_compiler().to_command();
        // These come after CFLAGS, which must not undo them.
        link.args(flags.lines()).args(sources(name)?).args(&common).args(options);
        if !link.arg("-s").arg("-o").arg(output.join(name)).status()?.success() {
            return Err(io::Error::other(format!("can't build the observer's {name}")));
        }
    }
    Ok(())
}

/// The C files in one of the observer's folders.
fn sources(folder: &str) -> io::Result<Vec<PathBuf>> {
    println!("cargo::rerun-if-changed={OBSERVER}/{folder}");
    let entries = fs::read_dir(Path::new(OBSERVER).join(folder))?;
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "c"));
    files.sort();
    Ok(files)
}
