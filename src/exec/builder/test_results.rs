//! The results of the tests that a build needed but did not run.

use super::Builder;
use crate::exec::run::{TestResult, TestVerdict};
use crate::exec::tasks::Status;
use crate::exec::{Event, Mode};

impl Builder<'_> {
    /// Gives each finished test the result that its status shows. If the test ran, the observer has
    /// had a fuller one from its job.
    pub(super) fn conclude_tests(&mut self) {
        let workspace = &mut self.workspace;
        if workspace.options.mode != Mode::Build {
            return;
        }
        for (target, test) in workspace.graph.tests.clone() {
            let result = match self.tasks.status(target) {
                Status::Unseen | Status::Active(_) => continue,
                Status::Failed => {
                    TestResult::new(&test, TestVerdict::Failed("it could not be built".into()))
                }
                Status::Current | Status::Built => {
                    let product = workspace.disk().read(workspace.path(workspace.actual(target)));
                    TestResult::from_product(&test, &product.unwrap_or_default())
                }
            };
            workspace.observer.notice(Event::TestConcluded(&result));
        }
    }
}
