//! Interleaved runs and their medians.

use anyhow::Result;
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

pub struct Sample {
    pub seconds: f64,
    pub peak_bytes: u64,
}

/// Every run of one contender.
#[derive(Default)]
pub struct Series(Vec<Sample>);

impl Series {
    pub fn runs(&self) -> usize {
        self.0.len()
    }

    pub fn seconds(&self) -> f64 {
        median(self.0.iter().map(|sample| sample.seconds).collect())
    }

    pub fn peak_bytes(&self) -> f64 {
        median(self.0.iter().map(|sample| sample.peak_bytes as f64).collect())
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// Keeps this thread to one core meanwhile, and so all that it starts.
pub fn on_one_core<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (all, mut one) = (sched_getaffinity(None)?, CpuSet::new());
    one.set(sched_getcpu());
    sched_setaffinity(None, &one)?;
    let outcome = work();
    sched_setaffinity(None, &all)?;
    outcome
}

/// Runs the contenders in turns, each as often as `runs` says, so that a slow spell of the machine falls on
/// all of them. Every other round goes backward, so that none always follows the same one.
pub fn interleave<T>(
    contenders: &[T],
    runs: impl Fn(&T) -> u32,
    mut run: impl FnMut(&T) -> Result<Sample>,
) -> Result<Vec<Series>> {
    // Otherwise the kernel writes out earlier work while we measure.
    rustix::fs::sync();
    let mut series: Vec<Series> = contenders.iter().map(|_| Series::default()).collect();
    let mut order: Vec<usize> = (0..contenders.len()).collect();
    for round in 0..contenders.iter().map(&runs).max().unwrap_or(0) {
        for &index in order.iter().filter(|&&index| round < runs(&contenders[index])) {
            series[index].0.push(run(&contenders[index])?);
        }
        order.reverse();
    }
    Ok(series)
}
