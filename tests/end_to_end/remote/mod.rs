//! The client of the Remote Execution API, against a real server on loopback.

mod cache;
mod cluster;
mod fake;
mod faults;
mod gateway;
mod refusals;
mod tls;

use std::io::Write;

use crate::support::buildbox::Server;
use crate::support::tree::Tree;

fn server() -> Option<Server> {
    server_with(&[])
}

fn server_with(options: &[&str]) -> Option<Server> {
    let server = Server::start(options);
    if server.is_none() {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // The harness would hide what `eprintln!` writes.
        let note = format!("skipped {test}: no buildbox-casd; .ci/install-buildbox installs it\n");
        std::io::stderr().write_all(note.as_bytes()).unwrap();
    }
    server
}

/// A tree with the source `in`, and these rules for an `$env` that sets `REMOTE`.
fn checkout(rules: &str) -> Tree {
    let script = format!("$env = new cons(REMOTE => 1);\n{rules}\nDefault '.';\n");
    Tree::with_files(&[("Construct", &script), ("in", "some words\n")])
}

const SHOUT: &str = "Command $env 'out', 'in', 'tr a-z A-Z < %< > %>';";
const SHOUTED: &str = "tr a-z A-Z < in > out\n";
const RETRIEVED: &str = "Retrieved out from cache\n";

/// The output of a build that must succeed with no warning.
#[track_caller]
fn build(tree: &Tree, arguments: &[&str]) -> String {
    let outcome = tree.cons(arguments);
    assert_eq!(outcome.stderr, "");
    outcome.success()
}
