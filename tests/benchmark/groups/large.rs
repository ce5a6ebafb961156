//! Nothing to do on 100,000 sources, beside Ninja and beside our own time on 10,000.

use anyhow::Result;

use crate::bench::{Bench, time};
use crate::project::Work;
use crate::row::Quantity::{Memory, Time};
use crate::row::{Row, thousands};
use crate::scripts::Shape;
use crate::tool::Kind::Ninja;

pub fn run(bench: &mut Bench) -> Result<()> {
    let runs = bench.options.runs;
    let [large, small] = [100_000, 10_000].map(|size| Shape::copying(bench.scaled(size)));
    let label = |work: &str| format!("{work}, {} sources", thousands(large.sources));

    let results = bench.race(&[Ninja], large, Work::Nothing, runs)?;
    bench.report(Row::over_ninja(label("Nothing to do"), Time, &results, Some(0.6)));
    bench.report(Row::over_ninja(label("Peak memory, nothing to do"), Memory, &results, Some(1.5)));

    let projects =
        [bench.project(bench.cons.clone(), large)?, bench.project(bench.cons.clone(), small)?];
    let series = time(&projects, Work::Nothing, runs)?;
    let baseline = format!("{} sources", thousands(small.sources));
    bench.report(Row::over(
        label("Growth of nothing to do"),
        &series[0],
        &baseline,
        &series[1],
        Some(12.0),
    ));
    Ok(())
}
