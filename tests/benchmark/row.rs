//! One line of the table: a ratio, its target, and the figures behind it.

use std::fmt;

use crate::measure::Series;
use crate::tool::{Kind, Tool};

pub const HEADER: &str = "| Work | cons | Compared with | Ratio | At most | Met | make | SCons | Runs |\n\
                          |---|--:|--:|--:|--:|---|--:|--:|--:|";
const NINJA: &str = "Ninja";

/// Each tool's runs of the same work. Cons and Ninja are always among them.
pub struct Results(Vec<(Kind, Series)>);

impl Results {
    pub fn new(tools: &[Tool], series: Vec<Series>) -> Results {
        Results(tools.iter().map(|tool| tool.kind).zip(series).collect())
    }

    pub fn find(&self, wanted: Kind) -> Option<&Series> {
        self.0.iter().find(|(kind, _)| *kind == wanted).map(|(_, series)| series)
    }
}

#[derive(Clone, Copy)]
pub enum Quantity {
    Time,
    Memory,
}

impl Quantity {
    fn of(self, series: &Series) -> f64 {
        match self {
            Quantity::Time => series.seconds(),
            Quantity::Memory => series.peak_bytes(),
        }
    }

    fn show(self, value: f64) -> String {
        match self {
            Quantity::Time if value < 1.0 => format!("{:.1} ms", value * 1000.0),
            Quantity::Time => format!("{value:.2} s"),
            Quantity::Memory if value < 1024.0 * 1024.0 => format!("{:.1} KiB", value / 1024.0),
            Quantity::Memory => format!("{:.1} MiB", value / (1024.0 * 1024.0)),
        }
    }
}

pub struct Row {
    pub work: String,
    pub target: Option<f64>,
    quantity: Quantity,
    ours: f64,
    baseline: f64,
    baseline_name: String,
    /// Make's figure and SCons's.
    peers: [Option<f64>; 2],
    runs: usize,
}

impl Row {
    /// Our time over some other time.
    pub fn over(
        work: String,
        ours: &Series,
        name: &str,
        baseline: &Series,
        target: Option<f64>,
    ) -> Row {
        Row {
            work,
            target,
            quantity: Quantity::Time,
            ours: ours.seconds(),
            baseline: baseline.seconds(),
            baseline_name: name.to_owned(),
            peers: [None, None],
            runs: ours.runs(),
        }
    }

    /// The size of our file over that of another.
    pub fn of_sizes(work: String, bytes: [u64; 2], name: &str, target: Option<f64>) -> Row {
        let [ours, baseline] = bytes.map(|bytes| bytes as f64);
        let (quantity, baseline_name) = (Quantity::Memory, name.to_owned());
        Row { work, target, quantity, ours, baseline, baseline_name, peers: [None, None], runs: 1 }
    }

    /// Our figure over Ninja's.
    pub fn over_ninja(
        work: String,
        quantity: Quantity,
        results: &Results,
        target: Option<f64>,
    ) -> Row {
        let figure = |kind| results.find(kind).map(|series| quantity.of(series));
        Row {
            work,
            target,
            quantity,
            ours: figure(Kind::Cons).expect("cons is in every race"),
            baseline: figure(Kind::Ninja).expect("Ninja is in every race"),
            baseline_name: NINJA.to_owned(),
            peers: [Kind::Make, Kind::Scons].map(figure),
            runs: results.find(Kind::Cons).map_or(0, Series::runs),
        }
    }

    /// The geometric mean of `rows`, which all compare times with one baseline.
    pub fn mean(work: String, rows: &[Row], target: Option<f64>) -> Row {
        let mean = |figure: fn(&Row) -> f64| {
            rows.iter().map(figure).product::<f64>().powf(1.0 / rows.len() as f64)
        };
        let (ours, baseline) = (mean(|row| row.ours), mean(|row| row.baseline));
        let baseline_name = rows[0].baseline_name.clone();
        Row { work, target, ours, baseline, baseline_name, ..rows[0] }
    }

    pub fn is_over_ninja(&self) -> bool {
        self.baseline_name == NINJA
    }

    pub fn ratio(&self) -> f64 {
        self.ours / self.baseline
    }

    pub fn ratio_text(&self) -> String {
        format!("{:.*}", if self.ratio() < 0.1 { 3 } else { 2 }, self.ratio())
    }
}

impl fmt::Display for Row {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let show = |value| self.quantity.show(value);
        let peer = |value| format!("{} ({:.2})", show(value), value / self.baseline);
        let [make, scons] = self.peers.map(|figure| figure.map(peer).unwrap_or_default());
        let cells = [
            self.work.clone(),
            show(self.ours),
            format!("{}: {}", self.baseline_name, show(self.baseline)),
            format!("**{}**", self.ratio_text()),
            self.target.map(|target| target.to_string()).unwrap_or_default(),
            self.target
                .map_or("", |target| if self.ratio() <= target { "yes" } else { "no" })
                .to_owned(),
            make,
            scons,
            self.runs.to_string(),
        ];
        write!(formatter, "| {} |", cells.join(" | "))
    }
}

/// A count with commas, as in 10,000.
pub fn thousands(count: usize) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", thousands(count / 1000), count % 1000)
    }
}
