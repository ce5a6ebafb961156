//! The command line's part in tests: choosing them, forcing them, the summary and the JUnit report.

use std::path::PathBuf;

use bstr::{BString, ByteSlice};
use clap::Args;

use super::Error;
use super::tree::Tree;
use crate::exec::run::TestResult;
use crate::graph::{ALL_TESTS, Goal, Graph, Mark, TEST_PREFIX, matches_glob, path};
use crate::lang::error::did_you_mean;
use crate::report::{TestCounts, is_test_goal, junit};

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Tests", about = None, long_about = None)]
pub struct TestFlags {
    /// Run the tests even if they have passed and nothing has changed
    #[arg(long = "retest")]
    retests: bool,
    /// Write the tests' results to FILE, as JUnit XML
    #[arg(long = "junit", value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl TestFlags {
    /// Makes an alias of each `test:GLOB`, and tells whether any target asks for tests.
    pub fn select(
        &self,
        tree: &Tree,
        graph: &mut Graph,
        targets: &[BString],
    ) -> Result<bool, Error> {
        if let Some(file) = &self.junit {
            let whole = tree.start.join(file);
            let text =
                if whole.is_file() { std::fs::read(whole).unwrap_or_default() } else { Vec::new() };
            if !text.is_empty()
                && !junit::is_report(&text)
                && file.extension().is_none_or(|it| it != "xml")
            {
                return Err(Error::ReportOverFile(file.clone()));
            }
        }
        if graph.tests.is_empty() {
            // In an old tree, `test` is a name like any other. A packager asks any project for it.
            let Some(root) = graph.variant_directory else { return Ok(false) };
            let node = graph.nodes.lookup(root, ALL_TESTS.as_bytes());
            let is_made = graph.nodes.rule(node).is_some() || graph.nodes.holds_target(node);
            if is_made || graph.aliases.contains_key(ALL_TESTS.as_bytes().as_bstr()) {
                return Ok(false);
            }
            graph.aliases.insert(ALL_TESTS.into(), Vec::new());
        }
        for target in targets {
            if let Some(pattern) = target.strip_prefix(TEST_PREFIX.as_bytes())
                && !graph.aliases.contains_key(target)
            {
                graph.aliases.insert(target.clone(), matching(graph, pattern)?);
            }
        }
        for &result in graph.tests.keys().filter(|_| self.retests) {
            graph.nodes.mark(result, Mark::AlwaysBuild);
        }
        Ok(targets.iter().any(|target| is_test_goal(target)))
    }

    /// Prints the summary, which must be the last line of standard output.
    pub fn finish(&self, tree: &Tree, results: &[TestResult]) -> Result<(), Error> {
        super::print(format!("{}\n", TestCounts::of(results)).as_bytes());
        let Some(file) = &self.junit else { return Ok(()) };
        let (whole, suite) = (tree.start.join(file), path::split(path::as_bytes(&tree.top)).1);
        crate::accesses::note_product(&whole);
        let directory = whole.parent().map_or(Ok(()), std::fs::create_dir_all);
        let written = directory.and_then(|()| std::fs::write(whole, junit::to_xml(suite, results)));
        written.map_err(Error::file("write", file))
    }
}

fn matching(graph: &Graph, pattern: &[u8]) -> Result<Vec<Goal>, Error> {
    let tests = graph.tests.iter().filter(|(_, test)| matches_glob(pattern, &test.name));
    let goals: Vec<Goal> =
        tests.map(|(&node, _)| Goal { name: graph.nodes.path(node).to_owned(), node }).collect();
    if goals.is_empty() {
        let names = graph.tests.values().map(|test| test.name.to_string());
        let hint = did_you_mean(&pattern.to_str_lossy(), names).unwrap_or_else(|| {
            format!("`cons -pw {ALL_TESTS}` shows where the tests are declared")
        });
        return Err(Error::NoSuchTest { pattern: pattern.into(), hint });
    }
    Ok(goals)
}
