//! First builds whose time depends on which commands start first.

use anyhow::Result;

use crate::bench::Bench;
use crate::custom::{CustomTree, Files, add_compile_scripts};
use crate::measure::interleave;
use crate::row::{Quantity, Results, Row};
use crate::tool::Kind::Ninja;

pub fn run(bench: &mut Bench) -> Result<()> {
    let (files, products) = short_jobs_and_a_chain(bench.options.scale);
    // That is 4.6 s against Ninja's 5.0, where 4.0 is possible.
    race(bench, "First build, eight short jobs and a long chain", &files, &products, 0.92)?;
    let (files, products) = unequal_sources(bench.scaled(800));
    race(bench, "First build with the compiler, unequal sources", &files, &products, 1.0)
}

fn race(bench: &mut Bench, label: &str, files: &Files, made: &[String], target: f64) -> Result<()> {
    let tools = bench.tools(&[Ninja]);
    let trees = tools.iter().map(|tool| CustomTree::new(bench, tool, files, made));
    let trees = trees.collect::<Result<Vec<_>>>()?;
    let series = interleave(&trees, |_| bench.options.runs.div_ceil(9), CustomTree::first_build)?;
    let results = Results::new(&tools, series);
    bench.report(Row::over_ninja(label.into(), Quantity::Time, &results, Some(target)));
    Ok(())
}

/// Eight jobs of 0.5 s, and after them in every order of names, a chain of two of 2 s.
fn short_jobs_and_a_chain(scale: f64) -> (Files, Vec<String>) {
    let short = (0..8).map(|number| (format!("job{number}"), "input", 0.5));
    let jobs = short.chain([("link1".into(), "input", 2.0), ("link2".into(), "link1", 2.0)]);
    let mut construct = "$env = new cons();\n".to_owned();
    let mut ninja = "rule wait\n  command = sleep $seconds; touch $out\n".to_owned();
    let mut products = Vec::new();
    for (target, source, seconds) in jobs {
        let seconds = seconds * scale;
        construct +=
            &format!("Command $env '{target}', '{source}', 'sleep {seconds}; touch %>';\n");
        ninja += &format!("build {target}: wait {source}\n  seconds = {seconds}\n");
        products.push(target);
    }
    let files = [("Construct", construct), ("build.ninja", ninja), ("input", String::new())];
    (files.map(|(name, text)| (name.into(), text)).into(), products)
}

/// Twenty small sources, and amid them one with as many functions as all of those together.
fn unequal_sources(functions: usize) -> (Files, Vec<String>) {
    let function = |number| {
        format!(
            "int sum{number}(const int *values, int count)\n{{\n    int sum = 0;\n    \
             for (int at = 0; at < count; at++)\n        sum += values[at] % {} ? at : sum / 3;\n    \
             return sum;\n}}\n",
            number + 2
        )
    };
    let stems: Vec<String> = (0..21).map(|number| format!("unit{number:02}")).collect();
    let source = |(number, stem)| {
        let count = if number == 15 { functions } else { functions / 20 };
        (format!("{stem}.c"), (0..count).map(function).collect())
    };
    let mut files: Files = stems.iter().enumerate().map(source).collect();
    let objects = add_compile_scripts(&mut files, &stems, &[], "");
    (files, objects)
}
