//! Everyday work on 10,000 sources.

use anyhow::Result;

use crate::bench::Bench;
use crate::measure::on_one_core;
use crate::project::Work;
use crate::row::Quantity::{Memory, Time};
use crate::row::{Row, thousands};
use crate::scripts::Shape;
use crate::tool::Kind::{Cons, Make, Ninja, Scons};

pub fn run(bench: &mut Bench) -> Result<()> {
    let runs = bench.options.runs;
    let label = |work: &str, shape: Shape| format!("{work}, {} sources", thousands(shape.sources));

    // SCons needs minutes for the larger tree, so by default it is seen on this one.
    let small = Shape::copying(bench.scaled(1000));
    let results = bench.race(&[Ninja, Make, Scons], small, Work::Nothing, runs)?;
    bench.report(Row::over_ninja(label("Nothing to do", small), Time, &results, None));

    // The full build comes first because it leaves the trees that the other rows need.
    let shape = Shape::copying(bench.scaled(10_000));
    let results = bench.race(&[Ninja, Make], shape, Work::FullBuild, runs.div_ceil(3))?;
    bench.report(Row::over_ninja(label("Full build", shape), Time, &results, Some(0.75)));
    if let (Some(ours), Some(make)) = (results.find(Cons), results.find(Make)) {
        bench.report(Row::over(
            label("Full build beside make", shape),
            ours,
            "make",
            make,
            Some(1.0),
        ));
    }

    let rivals: &[_] =
        if bench.options.long_scons { &[Ninja, Make, Scons] } else { &[Ninja, Make] };
    let results = bench.race(rivals, shape, Work::Nothing, runs)?;
    bench.report(Row::over_ninja(label("Nothing to do", shape), Time, &results, Some(0.4)));
    bench.report(Row::over_ninja(
        label("Peak memory, nothing to do", shape),
        Memory,
        &results,
        Some(1.0),
    ));

    let results = on_one_core(|| bench.race(&[Ninja], shape, Work::Nothing, runs))?;
    bench.report(Row::over_ninja(label("Nothing to do on one core", shape), Time, &results, None));

    let results = bench.race(&[Ninja], shape, Work::NothingWithoutSnapshot, runs)?;
    let work = label("Nothing to do and no snapshot", shape);
    bench.report(Row::over_ninja(work, Time, &results, None));
    bench.report(Row::over_ninja(label("Peak memory, no snapshot", shape), Memory, &results, None));

    let results = bench.race(&[Ninja, Make], shape, Work::OneEdit, runs)?;
    bench.report(Row::over_ninja(label("One source edited", shape), Time, &results, Some(0.5)));

    for (work, name) in [
        (Work::OneEditWithoutSnapshot, "One source edited and no snapshot"),
        (Work::OneEditWithOneJob, "One source edited, with one job"),
    ] {
        let results = bench.race(&[Ninja], shape, work, runs)?;
        bench.report(Row::over_ninja(label(name, shape), Time, &results, None));
    }

    let results = bench.race(&[Ninja, Make], shape, Work::TouchAll, runs.div_ceil(9))?;
    bench.report(Row::over_ninja(
        label("All touched but unchanged", shape),
        Time,
        &results,
        Some(0.05),
    ));
    Ok(())
}
