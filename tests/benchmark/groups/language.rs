//! Whether reading a script takes time in proportion to its length, and how scripts compare with
//! the same ones under `perl`.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::bench::Bench;
use crate::measure::interleave;
use crate::row::{Row, thousands};
use crate::tool::{Kind, Tool, log_of};

/// Ten lines, repeated with `NN` as a counter. Each copy adds `2 * NN + 16` to `$total`.
/// Its variables are global, because perl takes minutes over thousands of `my` variables in one scope.
const BLOCK: &str = r#"sub step_NN {
    my ($value, %options) = @_;
    return $options{twice} ? add($value, $value) : $value;
}
@files_NN = map { "part${_}_NN.c" } grep { $_ % 2 } 1 .. 5;
$table{'keyNN'} = { files => [@files_NN], flags => join(' ', qw( -O2 -g )) };
($object_NN = $table{'keyNN'}{files}[0]) =~ s/\.c$/.o/;
if ($object_NN eq sprintf('part1_%d.o', NN)) { $total += 1 } else { die "wrong name $object_NN" }
foreach $file (@files_NN) { $total += length(substr($file, 0, 4)) }
$total = add($total, add(step_NN(NN, twice => 1), add(1, step_NN(add(1, 1)))));
"#;

/// What each row is called, its script, and the size that stands for `NN` in both.
const WORKLOADS: [(&str, &str, usize); 4] = [
    ("Matching and sorting NN file names", NAMES, 200_000),
    ("Writing and parsing NN lines", LINES, 200_000),
    ("NN passes of arithmetic", ARITHMETIC, 3_000_000),
    ("About NN recursive calls", CALLS, 1_000_000),
];

const NAMES: &str = r#"my @sources = map { 'lib/part' . ($_ % 128) . "/unit$_.cc" } 1 .. NN;
my (%objects, $total);
foreach my $source (@sources) {
    my ($directory, $name) = $source =~ m{^(.*)/([^/]+)$};
    $name =~ s/\.cc$/.o/;
    push @{ $objects{$directory} }, $name;
}
$total += length join ' ', sort @{ $objects{$_} } foreach sort keys %objects;
print "total $total\n";
"#;

const LINES: &str = r#"open my $output, '>', 'settings.txt' or die $!;
print $output "  set OPTION_$_ = -DLEVEL=$_ -O2 -g ; # entry $_\n" foreach 1 .. NN;
close $output or die $!;
open my $input, '<', 'settings.txt' or die $!;
my $total = 0;
while (my $line = <$input>) {
    chomp $line;
    next unless $line =~ /^\s*set\s+(\w+)\s*=\s*(.*?)\s*;/;
    my @flags = split /\s+/, $2;
    $total += length($1) + @flags;
}
print "total $total\n";
"#;

const ARITHMETIC: &str = r#"my $total = 0;
foreach my $number (1 .. NN) { $total += 3 * ($number % 11) }
print "total $total\n";
"#;

const CALLS: &str = r#"sub nodes {
    my ($size) = @_;
    return $size < 2 ? 1 : 1 + nodes($size >> 1) + nodes($size - ($size >> 1));
}
print 'total ', nodes(NN >> 1), "\n";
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
    compare_with_perl(bench, long, &scripts[0].top)
}

fn compare_with_perl(bench: &mut Bench, lines: usize, long_script: &Path) -> Result<()> {
    let Some(perl) = Tool::find(Kind::Perl, "perl") else {
        eprintln!("language: the rows over perl are skipped, because perl is not on PATH");
        return Ok(());
    };
    let work = format!("Reading and running {} lines", thousands(lines));
    let mut rows = vec![race(bench, &perl, work, long_script)?];
    for (work, script, size) in WORKLOADS {
        let (top, size) = (bench.directory()?, bench.scaled(size));
        fs::write(top.join("Construct"), script.replace("NN", &size.to_string()))?;
        rows.push(race(bench, &perl, work.replace("NN", &thousands(size)), &top)?);
    }
    let mean = Row::mean("Those five scripts, geometric mean".to_owned(), &rows, Some(1.0));
    rows.into_iter().chain([mean]).for_each(|row| bench.report(row));
    bench.rivals.push(perl);
    Ok(())
}

/// Runs the `Construct` in `top` under both. Every run must print the same total.
fn race(bench: &Bench, perl: &Tool, work: String, top: &Path) -> Result<Row> {
    let mut agreed = None;
    let run = |&(tool, argument): &(&Tool, &str)| {
        let sample = tool.run(top, &[argument])?;
        let output = fs::read_to_string(log_of(top))?;
        let total = output.lines().find(|line| line.starts_with("total "));
        let total = total.with_context(|| format!("{:?} printed {output:?}", tool.kind))?;
        let first = agreed.get_or_insert_with(|| total.to_owned());
        ensure!(first == total, "{:?} printed \"{total}\" after \"{first}\"", tool.kind);
        Ok(sample)
    };
    let contenders = [(&bench.cons, "."), (perl, "Construct")];
    let series = interleave(&contenders, |_| bench.options.runs.div_ceil(3), run)?;
    Ok(Row::over(work, &series[0], "perl", &series[1], Some(1.5)))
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
