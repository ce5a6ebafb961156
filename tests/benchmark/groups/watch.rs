//! One edit under `--watch`, beside running Ninja again.

use anyhow::Result;

use crate::bench::{Bench, time};
use crate::measure::interleave;
use crate::project::Work;
use crate::row::{Quantity, Results, Row, thousands};
use crate::scripts::Shape;
use crate::tool::Kind::Ninja;
use crate::watching::Watching;

pub fn run(bench: &mut Bench) -> Result<()> {
    let (runs, shape) = (bench.options.runs, Shape::copying(bench.scaled(10_000)));
    let tools = bench.tools(&[Ninja]);
    // An idle watch looks at its files now and then, so it must not run while Ninja is timed.
    let watching = Watching::start(bench.project(tools[0].clone(), shape)?)?;
    let mut series = interleave(&[watching], |_| runs, Watching::edit)?;
    series.extend(time(&[bench.project(tools[1].clone(), shape)?], Work::OneEdit, runs)?);
    let label = format!("One edit under --watch, {} sources", thousands(shape.sources));
    bench.report(Row::over_ninja(label, Quantity::Time, &Results::new(&tools, series), Some(0.3)));
    Ok(())
}
