//! Nothing to do, and an edit with and without `--watch`, on 100,000 sources.

use anyhow::Result;

use crate::bench::{Bench, time};
use crate::measure::interleave;
use crate::project::Work;
use crate::row::Quantity::{Memory, Time};
use crate::row::{Row, thousands};
use crate::scripts::Shape;
use crate::tool::Kind::Ninja;
use crate::watching::Watching;

pub fn run(bench: &mut Bench) -> Result<()> {
    let runs = bench.options.runs;
    let [large, small] = [100_000, 10_000].map(|size| Shape::copying(bench.scaled(size)));
    let label = |work: &str| format!("{work}, {} sources", thousands(large.sources));

    let results = bench.race(&[Ninja], large, Work::Nothing, runs)?;
    bench.report(Row::over_ninja(label("Nothing to do"), Time, &results, Some(0.4)));
    bench.report(Row::over_ninja(label("Peak memory, nothing to do"), Memory, &results, Some(1.0)));

    let results = bench.race(&[Ninja], large, Work::OneEdit, runs)?;
    bench.report(Row::over_ninja(label("One source edited"), Time, &results, Some(0.5)));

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

    let mut edits = Vec::new();
    for project in projects {
        edits.extend(interleave(&[Watching::start(project)?], |_| runs, Watching::edit)?);
    }
    let work = label("Growth of one edit under --watch");
    bench.report(Row::over(work, &edits[0], &baseline, &edits[1], Some(2.0)));
    Ok(())
}
