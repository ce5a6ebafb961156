//! Nothing to do in the hello sample: the cost of starting up.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::measure::{Sample, interleave};
use crate::project::stamp;
use crate::row::{Quantity, Results, Row};
use crate::tool::{Kind, Tool};

const FILES: [(&str, &str); 5] = [
    ("hello.c", include_str!("../../../samples/hello/hello.c")),
    ("Construct", include_str!("../../../samples/hello/Construct")),
    (
        "build.ninja",
        "rule cc\n  command = cc -g -MMD -MF $out.dep -c $in -o $out\n  depfile = $out.dep\n  deps = gcc\n\
         rule link\n  command = cc -o $out $in\nbuild hello.o: cc hello.c\nbuild hello: link hello.o\n",
    ),
    (
        "Makefile",
        "MAKEFLAGS += -r\nhello: hello.o\n\tcc -o $@ $^\nhello.o: hello.c\n\tcc -g -c $< -o $@\n",
    ),
    ("SConstruct", "Program('hello', 'hello.c', CCFLAGS='-g')\n"),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    let tools = bench.tools(&[Kind::Ninja, Kind::Make, Kind::Scons]);
    let trees =
        tools.iter().map(|tool| Ok((tool, build(bench, tool)?))).collect::<Result<Vec<_>>>()?;
    // A run of a millisecond or two is cheap and noisy, so there are more of them.
    let runs = bench.options.runs;
    let runs_of = |(tool, _): &(&Tool, PathBuf)| match tool.kind {
        Kind::Scons => runs.div_ceil(3),
        _ => runs.saturating_mul(11),
    };
    let results =
        Results::new(&tools, interleave(&trees, runs_of, |(tool, top)| do_nothing(tool, top))?);
    bench.report(Row::over_ninja(
        "Nothing to do, the hello sample".to_owned(),
        Quantity::Time,
        &results,
        Some(2.0),
    ));
    Ok(())
}

fn build(bench: &Bench, tool: &Tool) -> Result<PathBuf> {
    let top = bench.directory()?;
    FILES.iter().try_for_each(|(name, text)| fs::write(top.join(name), text))?;
    tool.run(&top, &[])?;
    let greeting = Command::new(top.join("hello")).output()?.stdout;
    ensure!(greeting == b"Hello, World!\n", "{:?} built a hello that does not greet", tool.kind);
    do_nothing(tool, &top)?;
    Ok(top)
}

fn do_nothing(tool: &Tool, top: &Path) -> Result<Sample> {
    let stamps = || ["hello.o", "hello"].map(|name| stamp(&top.join(name)));
    let before = stamps();
    let sample = tool.run(top, &[])?;
    ensure!(stamps() == before, "{:?} rebuilt hello for no reason", tool.kind);
    Ok(sample)
}
