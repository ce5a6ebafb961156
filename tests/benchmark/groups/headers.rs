//! What observing costs where it has most to see: system headers, behind twenty `-I` flags.

use anyhow::Result;

use crate::bench::Bench;
use crate::custom::{CustomTree, Files, add_compile_scripts};
use crate::measure::interleave;
use crate::row::{Quantity, Results, Row, thousands};
use crate::tool::Kind::Ninja;

const SYSTEM_HEADERS: [&str; 8] =
    ["stdio", "stdlib", "string", "math", "signal", "unistd", "pthread", "sys/stat"];
const DIRECTORIES: usize = 20;

pub fn run(bench: &mut Bench) -> Result<()> {
    let (runs, count) = (bench.options.runs, bench.scaled(200));
    let tools = bench.tools(&[Ninja]);
    let tree = |tool, settings| {
        let (files, objects) = project(count, settings);
        CustomTree::new(bench, tool, &files, &objects)
    };
    let (ours, ninja) = (tree(&tools[0], "")?, tree(&tools[1], "")?);
    let unobserved = tree(&tools[0], "OBSERVE => 0")?;
    let label = |work: &str| format!("{work}, {} sources with system headers", thousands(count));

    let builds = interleave(&[&ours, &ninja], |_| runs.div_ceil(3), |it| it.first_build())?;
    let builds = Results::new(&tools, builds);
    bench.report(Row::over_ninja(label("Full build"), Quantity::Time, &builds, Some(1.03)));
    unobserved.first_build()?;
    [&ours, &ninja, &unobserved].into_iter().try_for_each(|it| it.idle_run().map(drop))?;

    let idle =
        Results::new(&tools, interleave(&[&ours, &ninja], |_| runs * 3, |it| it.idle_run())?);
    bench.report(Row::over_ninja(label("Nothing to do"), Quantity::Time, &idle, None));
    let idle = interleave(&[&ours, &unobserved], |_| runs * 3, |it| it.first_idle_run())?;
    let work = label("Nothing to do and no snapshot");
    bench.report(Row::over(work, &idle[0], "unobserved", &idle[1], Some(1.05)));

    let size = |tree: &CustomTree| tree.top.join(".cons/record").metadata().map(|it| it.len());
    let sizes = [size(&ours)?, size(&unobserved)?];
    bench.report(Row::of_sizes(label("Size of the record"), sizes, "unobserved", Some(1.5)));
    Ok(())
}

fn project(count: usize, settings: &str) -> (Files, Vec<String>) {
    let directories: Vec<String> = (0..DIRECTORIES).map(|it| format!("include{it}")).collect();
    let header = |(number, directory)| {
        (format!("{directory}/part{number}.h"), format!("int part{number}(void);\n"))
    };
    let mut files: Files = directories.iter().enumerate().map(header).collect();
    let system: String = SYSTEM_HEADERS.iter().map(|it| format!("#include <{it}.h>\n")).collect();
    let stems: Vec<String> = (0..count).map(|number| format!("src/unit{number}")).collect();
    for (number, stem) in stems.iter().enumerate() {
        let part = number % DIRECTORIES;
        let code = format!("int unit{number}(void) {{ return printf(\"%d\", part{part}()); }}\n");
        files.push((format!("{stem}.c"), format!("{system}#include \"part{part}.h\"\n{code}")));
    }
    let objects = add_compile_scripts(&mut files, &stems, &directories, settings);
    (files, objects)
}
