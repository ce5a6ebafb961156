//! Times cons beside Ninja, make and SCons. README.md gives the method.

mod bench;
#[allow(dead_code)]
#[path = "../support/buildbox.rs"]
mod buildbox;
mod chart;
mod custom;
mod groups;
mod measure;
mod options;
mod project;
#[allow(dead_code)]
#[path = "../support/proxy.rs"]
mod proxy;
mod publish;
mod row;
mod scripts;
mod sources;
mod tool;
mod watching;

use anyhow::{Result, ensure};
use clap::Parser;

use bench::Bench;
use options::Options;

fn main() -> Result<()> {
    // `cargo test --all-targets` starts this program too, but without the flag.
    if !std::env::args_os().any(|argument| argument == "--bench") {
        println!("The benchmark runs only under `cargo bench`.");
        return Ok(());
    }
    let options = Options::parse();
    let groups = groups::select(&options.only, &options.skip)?;
    let mut bench = Bench::new(options)?;

    println!("{}", row::HEADER);
    let mut failed = Vec::new();
    for (name, run) in groups {
        if let Err(error) = run(&mut bench) {
            eprintln!("{name}: {error:#}");
            failed.push(name);
        }
    }
    ensure!(failed.is_empty(), "these groups failed: {}", failed.join(", "));
    if bench.options.write {
        publish::write(&bench)?;
    }
    Ok(())
}
