//! What Link, a repository, the cache and content signatures cost over the plain tree.

use anyhow::Result;

use crate::bench::{Bench, time};
use crate::project::Work;
use crate::row::Row;
use crate::scripts::{Shape, Variant};

const VARIANTS: [(Variant, &str); 4] = [
    (Variant::Link, "`Link`"),
    (Variant::Repository, "a repository"),
    (Variant::Cache, "the cache"),
    (Variant::ContentSignatures, "content signatures"),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    let plain = Shape::copying(bench.scaled(10_000));
    let mut projects = vec![bench.project(bench.cons.clone(), plain)?];
    for (variant, _) in VARIANTS {
        projects.push(bench.project(bench.cons.clone(), Shape { variant, ..plain })?);
    }
    let runs = bench.options.runs;
    for (work, label, runs) in [
        (Work::FullBuild, "Full build", runs.div_ceil(9)),
        (Work::Nothing, "Nothing to do", runs),
        (Work::OneEdit, "One source edited", runs),
    ] {
        let series = time(&projects, work, runs)?;
        for ((_, feature), ours) in VARIANTS.iter().zip(&series[1..]) {
            bench.report(Row::over(
                format!("{label} with {feature}"),
                ours,
                "plain tree",
                &series[0],
                Some(if work == Work::Nothing { 1.2 } else { 2.0 }),
            ));
        }
    }
    Ok(())
}
