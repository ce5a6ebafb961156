//! 1,000 sources from a warm remote cache, over compiling them.

use std::time::Duration;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::buildbox::Server;
use crate::measure::interleave;
use crate::project::{Project, Work};
use crate::proxy::Proxy;
use crate::row::{Row, thousands};
use crate::scripts::{Commands, Shape, Variant};

pub fn run(bench: &mut Bench) -> Result<()> {
    let Some(server) = Server::start(&[]) else {
        eprintln!("remote: skipped, for want of buildbox-casd; .ci/install-buildbox installs it");
        return Ok(());
    };
    let shape =
        Shape { sources: bench.scaled(1000), commands: Commands::Compile, variant: Variant::Plain };
    let checkout = || Project::generate(bench.cons.clone(), shape, &bench.directory()?);
    let (first, second) = (checkout()?, checkout()?);
    let runs = bench.options.runs;
    let local = interleave(&[&first], |_| runs.div_ceil(9), |first| first.run(Work::FullBuild))?;
    first.run_with(Work::Nothing, &["--remote-cache", &server.url(), "--cache-sync"])?;

    let targets = shape.sources + shape.libraries().len();
    let retrieve = |url: &String| {
        let sample = second.run_with(Work::FullBuild, &["--remote-cache", url])?;
        let retrieved = second.log()?.lines().filter(|line| line.starts_with("Retrieved ")).count();
        ensure!(retrieved == targets, "only {retrieved} of {targets} targets were retrieved");
        Ok(sample)
    };
    let proxy = Proxy::delaying(server.address, Duration::from_millis(20));
    let warm = interleave(&[server.url(), proxy.url()], |_| runs.div_ceil(3), retrieve)?;
    let trips = proxy.take_requests() as f64 / (warm[1].runs() * targets) as f64;

    let label = format!("Warm remote cache, {} sources", thousands(shape.sources));
    let delayed = format!("{label}, 20 ms added to each of {trips:.2} round trips a target");
    bench.report(Row::over(label, &warm[0], "compiling", &local[0], Some(0.15)));
    bench.report(Row::over(delayed, &warm[1], "compiling", &local[0], None));
    Ok(())
}
