//! `--write`: puts a run's figures in README.md and chart.svg.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::bench::Bench;
use crate::tool::Tool;
use crate::{chart, row};

const START: &str = "<!-- figures: start -->";
const END: &str = "<!-- figures: end -->";

pub fn write(bench: &Bench) -> Result<()> {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/benchmark");
    let readme = directory.join("README.md");
    let text =
        fs::read_to_string(&readme).with_context(|| format!("cannot read {}", readme.display()))?;
    let (before, after) = text
        .split_once(START)
        .and_then(|(before, rest)| Some((before, rest.split_once(END)?.1)))
        .with_context(|| format!("{} lacks {START} and {END}", readme.display()))?;

    let table: String = bench.rows.iter().map(|row| format!("{row}\n")).collect();
    let versions = bench.rivals.iter().map(Tool::version).collect::<Result<Vec<_>>>()?.join(", ");
    let figures = format!(
        "![The ratios to Ninja in the table below](chart.svg)\n\n{}\n{table}\n\
         - Command: `{}`\n- Machine: {}\n- Tools: {versions}\n",
        row::HEADER,
        command(bench),
        machine()
    );
    fs::write(directory.join("chart.svg"), chart::draw(&bench.rows))?;
    Ok(fs::write(&readme, format!("{before}{START}\n{figures}{END}{after}"))?)
}

/// The command that repeats the run, without the paths of this machine.
fn command(bench: &Bench) -> String {
    let options = &bench.options;
    let mut command = format!("cargo bench -- --write --runs {}", options.runs);
    for (flag, groups) in [("--only", &options.only), ("--skip", &options.skip)] {
        if !groups.is_empty() {
            command += &format!(" {flag} {}", groups.join(","));
        }
    }
    if options.scale < 1.0 {
        command += &format!(" --scale {}", options.scale);
    }
    if options.skip_peers {
        command += " --skip-peers";
    }
    if options.long_scons {
        command += " --long-scons";
    }
    command
}

fn machine() -> String {
    let system = rustix::system::uname();
    let processor = system_field("/proc/cpuinfo", "model name");
    let cores = std::thread::available_parallelism().ok().map(|cores| format!("{cores} cores"));
    let memory = system_field("/proc/meminfo", "MemTotal")
        .and_then(|total| total.trim_end_matches(" kB").parse::<f64>().ok())
        .map(|kibibytes| format!("{:.0} GiB", kibibytes / (1024.0 * 1024.0)));
    let kernel =
        format!("{} on {}", system.sysname().to_string_lossy(), system.machine().to_string_lossy());
    [processor, cores, memory, Some(kernel)].into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The value of a `name: value` line, on systems that have the file.
fn system_field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let (_, value) = text.lines().find(|line| line.starts_with(name))?.split_once(':')?;
    Some(value.trim().to_owned())
}
