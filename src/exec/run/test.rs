//! Running a test's job, and judging it.
//!
//! Only a pass writes the product, so a test that failed or skipped runs again the next time. The
//! product is a line with the milliseconds that the test took, and then its output.

use std::io;
use std::time::{Duration, Instant};

use bstr::{BString, ByteSlice};

use super::execute::Execution;
use super::interrupt;
use crate::exec::{Failure, Output};
use crate::graph::{Expectation, Test};
use crate::platform::signal;
use crate::store::disk::reason;

/// The status by which a test says that it can't run here, as in Automake.
const SKIP_STATUS: i32 = 77;
const SIGNAL_DELAY: Duration = Duration::from_millis(50);

#[derive(Clone, Debug)]
pub struct TestResult {
    pub name: BString,
    pub verdict: TestVerdict,
    pub milliseconds: u32,
    /// Both streams, in the order in which they were written.
    pub output: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TestVerdict {
    Passed,
    /// It passed in an earlier run, perhaps of another checkout.
    PassedBefore,
    Skipped(&'static str),
    Failed(String),
}

impl TestResult {
    /// The result of a test that has not run in this build.
    pub fn new(test: &Test, verdict: TestVerdict) -> Self {
        Self { name: test.name.clone(), verdict, milliseconds: 0, output: Vec::new() }
    }

    pub fn from_product(test: &Test, product: &[u8]) -> Self {
        let (time, output) = product.split_once_str("\n").unwrap_or_default();
        let milliseconds = time.to_str_lossy().parse().unwrap_or(0);
        Self { milliseconds, output: output.to_vec(), ..Self::new(test, TestVerdict::PassedBefore) }
    }

    fn to_product(&self) -> Vec<u8> {
        [format!("{}\n", self.milliseconds).as_bytes(), &self.output].concat()
    }
}

pub fn run(execution: &mut Execution, test: &Test) -> Result<(), Failure> {
    let (started, earlier) = (Instant::now(), execution.output.len());
    let verdict = if test.expectation == Expectation::CannotRun {
        TestVerdict::Skipped("built for another machine, and there is no runner")
    } else {
        let outcome = execution.run_steps();
        // Ctrl-C reaches the test too, and may end it before our own handler has run.
        if let Err(Failure::Signal { signal: signal::INTERRUPT | signal::TERMINATE, .. }) = outcome
        {
            std::thread::sleep(SIGNAL_DELAY);
        }
        if interrupt::received().is_some() && outcome.is_err() {
            return outcome;
        }
        judge(test, outcome)
    };
    let mut result = TestResult::new(test, verdict);
    result.milliseconds = started.elapsed().as_millis() as u32;
    // The result stands in for the echo of the command.
    for piece in execution.output.drain(earlier..) {
        if let Output::Stdout(bytes) = piece {
            result.output.extend(bytes);
        }
    }
    // A pass can stand only if we know all that it read. And a test that is told to stop may catch
    // the signal and exit with any status.
    let outcome = match &result.verdict {
        TestVerdict::Passed if !execution.has_blind_spot() && interrupt::received().is_none() => {
            let (disk, product) = (execution.disk(), &execution.job.targets[0].path);
            disk.replace(product, 0o666, |file| disk.write_at(file, &result.to_product(), 0))
                .map(drop)
                .map_err(Failure::file("write", product))
        }
        TestVerdict::Failed(cause) => {
            Err(Failure::Test { name: test.name.clone(), cause: cause.clone() })
        }
        _ => Ok(()),
    };
    execution.output.push(Output::Test(Box::new(result)));
    outcome
}

fn judge(test: &Test, outcome: Result<(), Failure>) -> TestVerdict {
    let should_fail = test.expectation == Expectation::Failure;
    TestVerdict::Failed(match outcome {
        Ok(()) if should_fail => "it should fail, but succeeded".into(),
        Ok(()) => return TestVerdict::Passed,
        Err(Failure::Status { status: SKIP_STATUS, .. }) => {
            return TestVerdict::Skipped("exit status 77");
        }
        Err(Failure::Status { .. } | Failure::Signal { .. }) if should_fail => {
            return TestVerdict::Passed;
        }
        Err(Failure::Status { status, .. }) => format!("exit status {status}"),
        Err(Failure::Signal { signal, .. }) => {
            let name = signal::name(signal);
            format!("killed by {}", name.map_or(format!("signal {signal}"), String::from))
        }
        Err(Failure::Spawn { cause, .. }) if cause.kind() == io::ErrorKind::TimedOut => {
            format!("timed out after {} s", test.time_limit.unwrap_or_default().as_secs_f64())
        }
        Err(Failure::Spawn { program, cause, .. }) => {
            format!("can't run \"{program}\" ({})", reason(&cause))
        }
        Err(other) => other.to_string(),
    })
}
