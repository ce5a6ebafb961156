//! A full build of 1,000 sources with the real compiler.

use anyhow::Result;

use crate::bench::Bench;
use crate::project::Work;
use crate::row::{Quantity, Row, thousands};
use crate::scripts::{Commands, Shape, Variant};
use crate::tool::Kind::{Make, Ninja};

pub fn run(bench: &mut Bench) -> Result<()> {
    let shape =
        Shape { sources: bench.scaled(1000), commands: Commands::Compile, variant: Variant::Plain };
    let results =
        bench.race(&[Ninja, Make], shape, Work::FullBuild, bench.options.runs.div_ceil(3))?;
    let label = format!("Full build with the compiler, {} sources", thousands(shape.sources));
    bench.report(Row::over_ninja(label, Quantity::Time, &results, Some(1.03)));
    Ok(())
}
