//! Whether reading a script takes time in proportion to its length.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::measure::interleave;
use crate::row::{Row, thousands};
use crate::tool::log_of;

/// Ten lines, repeated with `NN` as a counter. Each copy adds `2 * NN + 16` to `$total`.
const BLOCK: &str = r#"sub step_NN {
    my ($value, %options) = @_;
    return $options{twice} ? add($value, $value) : $value;
}
my @files_NN = map { "part${_}_NN.c" } grep { $_ % 2 } 1 .. 5;
$table{'keyNN'} = { files => [@files_NN], flags => join(' ', qw( -O2 -g )) };
(my $object_NN = $table{'keyNN'}{files}[0]) =~ s/\.c$/.o/;
if ($object_NN eq sprintf('part1_%d.o', NN)) { $total += 1 } else { die "wrong name $object_NN" }
foreach my $file (@files_NN) { $total += length(substr($file, 0, 4)) }
$total = add($total, add(step_NN(NN, twice => 1), add(1, step_NN(add(1, 1)))));
"#;

struct Script {
    top: PathBuf,
    total: usize,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let [long, short] = [100_000, 10_000].map(|lines| bench.scaled(lines));
    let scripts = [write(bench, long)?, write(bench, short)?];
    let read = |script: &Script| {
        let sample = bench.cons.run(&script.top, &["."])?;
        let output = fs::read_to_string(log_of(&script.top))?;
        let expected = format!("total {}", script.total);
        ensure!(
            output.lines().any(|line| line == expected),
            "expected \"{expected}\", but cons printed {output:?}"
        );
        Ok(sample)
    };
    let series = interleave(&scripts, |_| bench.options.runs.div_ceil(3), read)?;
    let (label, baseline) =
        (format!("A script of {} lines", thousands(long)), format!("{} lines", thousands(short)));
    bench.report(Row::over(label, &series[0], &baseline, &series[1], Some(12.0)));
    Ok(())
}

fn write(bench: &Bench, lines: usize) -> Result<Script> {
    let top = bench.directory()?;
    let mut file = BufWriter::new(File::create(top.join("Construct"))?);
    writeln!(file, "my ($total, %table) = (0);\nsub add {{ $_[0] + $_[1] }}")?;
    let mut total = 0;
    for counter in 0..lines / BLOCK.lines().count() {
        file.write_all(BLOCK.replace("NN", &counter.to_string()).as_bytes())?;
        total += 2 * counter + 16;
    }
    writeln!(file, r#"print "total $total\n";"#)?;
    file.flush()?;
    Ok(Script { top, total })
}
