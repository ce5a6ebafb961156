//! The observer that shows each test's result, and counts them.

use bstr::{BString, ByteSlice};
use indexmap::IndexMap;

use crate::exec::run::{TestResult, TestVerdict};
use crate::exec::{Event, Failure, Observer, Output};
use crate::graph::{ALL_TESTS, TEST_PREFIX};

pub struct TestReport<'a> {
    transcript: &'a mut dyn Observer,
    colors: bool,
    /// Whether the summary stands in for what is said of a goal such as `test`.
    has_test_goals: bool,
    /// The tests that have run and are not yet concluded.
    running: IndexMap<BString, TestResult>,
    /// In the order of their declarations.
    results: Vec<TestResult>,
}

#[derive(Clone, Copy, Default)]
pub struct TestCounts {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
}

impl TestCounts {
    pub fn of(results: &[TestResult]) -> Self {
        let mut counts = Self::default();
        for result in results {
            *match result.verdict {
                TestVerdict::Passed | TestVerdict::PassedBefore => &mut counts.passed,
                TestVerdict::Failed(_) => &mut counts.failed,
                TestVerdict::Skipped(_) => &mut counts.skipped,
            } += 1;
        }
        counts
    }
}

impl std::fmt::Display for TestCounts {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { passed, failed, skipped } = self;
        write!(formatter, "{passed} passed, {failed} failed, {skipped} skipped")
    }
}

pub fn is_test_goal(name: &[u8]) -> bool {
    name == ALL_TESTS.as_bytes() || name.starts_with_str(TEST_PREFIX)
}

impl<'a> TestReport<'a> {
    pub fn new(transcript: &'a mut dyn Observer, colors: bool, has_test_goals: bool) -> Self {
        Self { transcript, colors, has_test_goals, running: IndexMap::new(), results: Vec::new() }
    }

    pub fn finish(self) -> Vec<TestResult> {
        self.results
    }

    fn show(&mut self, result: &TestResult) {
        let seconds = format!("{:.2} s", f64::from(result.milliseconds) / 1000.0);
        let (label, color, note) = match &result.verdict {
            TestVerdict::Passed => ("PASS", 32, &seconds[..]),
            TestVerdict::PassedBefore => ("PASS", 32, "unchanged"),
            TestVerdict::Skipped(cause) => ("SKIP", 33, *cause),
            TestVerdict::Failed(cause) => ("FAIL", 31, &cause[..]),
        };
        let label =
            if self.colors { format!("\x1b[1;{color}m{label}\x1b[0m") } else { label.into() };
        let line = format!("{label} {} ({note})", result.name).into_bytes();
        let output = if matches!(result.verdict, TestVerdict::Failed(_)) {
            let indented = result.output.lines().map(|line| [b"\n    ", line].concat());
            Output::Line([line, bstr::concat(indented)].concat())
        } else {
            Output::Notice(line)
        };
        self.transcript.notice(Event::Output(&output));
    }
}

impl Observer for TestReport<'_> {
    fn notice(&mut self, event: Event<'_>) {
        match event {
            Event::Output(Output::Test(result)) => {
                self.show(result);
                self.running.insert(result.name.clone(), (**result).clone());
            }
            Event::TestConcluded(result) => {
                let result = self.running.swap_remove(&result.name).unwrap_or_else(|| {
                    self.show(result);
                    result.clone()
                });
                self.results.push(result);
            }
            Event::Failed(Failure::Test { .. }) => {}
            Event::GoalEnded { name, .. } if self.has_test_goals && is_test_goal(name) => {}
            event => self.transcript.notice(event),
        }
    }
}
