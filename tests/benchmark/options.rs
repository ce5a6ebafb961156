//! The benchmark's command line.

use std::path::PathBuf;

use clap::{Parser, value_parser};

/// Times cons beside Ninja, make and SCons
#[derive(Parser)]
#[command(bin_name = "cargo bench --")]
pub struct Options {
    /// Run only these groups, separated by commas
    #[arg(long, value_name = "GROUPS", value_delimiter = ',')]
    pub only: Vec<String>,
    /// Leave out these groups, separated by commas
    #[arg(long, value_name = "GROUPS", value_delimiter = ',')]
    pub skip: Vec<String>,
    /// Runs of each quick row; rows that take longer get a third or a ninth of them
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = value_parser!(u32).range(1..))]
    pub runs: u32,
    /// Multiply every size by this, for a smoke test
    #[arg(long, value_name = "FRACTION", default_value_t = 1.0, value_parser = fraction)]
    pub scale: f64,
    /// The cons to measure
    #[arg(long, value_name = "PATH", default_value = env!("CARGO_BIN_EXE_cons"))]
    pub cons: PathBuf,
    /// Leave out make and SCons
    #[arg(long)]
    pub skip_peers: bool,
    /// Run SCons on 10,000 sources as well as on 1,000, which takes minutes more
    #[arg(long, conflicts_with = "skip_peers")]
    pub long_scons: bool,
    /// Put the trees in a temporary directory under this one
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    pub dir: PathBuf,
    /// Rewrite the figures in tests/benchmark/README.md and chart.svg
    #[arg(long)]
    pub write: bool,
    /// Passed by `cargo bench`
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| *number > 0.0 && *number <= 1.0);
    number.ok_or("expected a number above 0 and at most 1")
}
