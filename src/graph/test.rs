//! A test: a rule whose command is judged, and whose product is the record of a pass.

use std::time::Duration;

use bstr::BString;

/// The alias of all tests.
pub const ALL_TESTS: &str = "test";
/// What comes before a test's name in its own alias.
pub const TEST_PREFIX: &str = "test:";

#[derive(Debug)]
pub struct Test {
    pub name: BString,
    pub time_limit: Option<Duration>,
    pub expectation: Expectation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expectation {
    Success,
    /// `should_fail`.
    Failure,
    /// The program is built for another machine, and nothing is here to run it.
    CannotRun,
}
