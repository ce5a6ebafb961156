//! What `Project` costs over the plain tree, and a first build of a real library beside Meson.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use walkdir::WalkDir;

use crate::bench::{Bench, time};
use crate::measure::{Sample, interleave};
use crate::project::Work;
use crate::row::Row;
use crate::scripts::{Shape, Variant};
use crate::tool::{Kind, Tool};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples");

pub fn run(bench: &mut Bench) -> Result<()> {
    do_nothing(bench)?;
    let Some(meson) = Tool::find(Kind::Meson, "meson") else {
        eprintln!("projects: the first build is skipped, because meson is not on PATH");
        return Ok(());
    };
    first_build(bench, meson)
}

fn do_nothing(bench: &mut Bench) -> Result<()> {
    let plain = Shape::copying(bench.scaled(10_000));
    let projects = [
        bench.project(bench.cons.clone(), plain)?,
        bench.project(bench.cons.clone(), Shape { variant: Variant::Project, ..plain })?,
    ];
    let series = time(&projects, Work::Nothing, bench.options.runs)?;
    let work = "Nothing to do with `Project`".to_owned();
    bench.report(Row::over(work, &series[1], "plain tree", &series[0], Some(1.15)));
    Ok(())
}

fn first_build(bench: &mut Bench, meson: Tool) -> Result<()> {
    let mut entries = fs::read_dir(SAMPLES)?.flatten();
    let sample = entries.find(|entry| entry.path().join("meson.build").is_file());
    let sample = sample.context("no sample has a meson.build")?.file_name();
    let samples = bench.directory()?;
    copy_tree(Path::new(SAMPLES), &samples)?;
    let fetched = Command::new(Path::new(SAMPLES).join("fetch-sources")).arg(&samples).status()?;
    ensure!(fetched.success(), "samples/fetch-sources failed");

    let ninja = bench.tools(&[Kind::Ninja]).remove(1);
    let contenders: [&[(&Tool, &[&str])]; 2] =
        [&[(&bench.cons, &[])], &[(&meson, &["setup", "build"]), (&ninja, &["-C", "build"])]];
    let build = |steps: &&[(&Tool, &[&str])]| {
        let checkout = bench.directory()?;
        copy_tree(&samples, &checkout)?;
        let top = checkout.join(&sample);
        let mut total = Sample { seconds: 0.0, peak_bytes: 0 };
        for (tool, arguments) in *steps {
            total.seconds += tool.run(&top, arguments)?.seconds;
        }
        check_libraries(&top.join("build"))?;
        Ok(total)
    };
    let series = interleave(&contenders, |_| bench.options.runs.div_ceil(3), build)?;
    let work = format!("First build of the {} sample, checks included", sample.display());
    bench.report(Row::over(work, &series[0], "Meson and Ninja", &series[1], Some(1.0)));
    bench.rivals.push(meson);
    Ok(())
}

/// Copies what a clean checkout has.
fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    let is_source =
        |entry: &walkdir::DirEntry| !["build", ".cons"].iter().any(|it| entry.file_name() == *it);
    for entry in WalkDir::new(from).into_iter().filter_entry(is_source) {
        let entry = entry?;
        let copy = to.join(entry.path().strip_prefix(from)?);
        if entry.file_type().is_dir() {
            fs::create_dir_all(copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}

/// An archive starts with `!<arch>`, or with `!<thin>` if Meson is not to install it.
fn check_libraries(build: &Path) -> Result<()> {
    for (suffix, magic) in [("a", &b"!<"[..]), ("so", b"\x7fELF")] {
        let is_library = |file: &Path| {
            file.extension().is_some_and(|it| it == suffix)
                && fs::read(file).is_ok_and(|bytes| bytes.starts_with(magic))
        };
        let is_built = WalkDir::new(build).into_iter().flatten().any(|it| is_library(it.path()));
        ensure!(is_built, "{} has no .{suffix} library", build.display());
    }
    Ok(())
}
