//! A real server that is slow, full or unsteady is used for all that it can still do.

use std::time::Duration;

use bazel_remote_apis::google::{protobuf, rpc};
use bstr::ByteSlice;
use prost::Message;
use tonic::{Code, Status};

use super::faults::check_one_warning;
use super::gateway::Gateway;
use super::{RETRIEVED, SHOUT, SHOUTED, build, checkout, server};
use crate::support::proxy::{Fate, Proxy};

const MANY: &str = "Command $env $_, 'in', 'cp %< %>' for 1..20;";
const LOOKUP: &str = "GetActionResult";

fn hits(output: &str) -> usize {
    output.matches("Retrieved").count()
}

/// Together the products hold the line for twice the timeout.
#[test]
fn a_slow_line_is_not_silence() {
    let Some(server) = server() else { return };
    let rules = "Command $env $_, 'head -c 500000 /dev/urandom > %>' for 1..20;";
    let proxy = Proxy::throttling(server.address, 2_500_000);
    let flags = ["--remote-cache", &proxy.url(), "--remote-timeout", "2", "-j4"];
    assert_eq!(hits(&build(&checkout(rules), &flags)), 0);
    assert_eq!(hits(&build(&checkout(rules), &flags)), 20);
}

#[test]
fn one_error_costs_no_hit() {
    let Some(server) = server() else { return };
    build(&checkout(MANY), &["--remote-cache", &server.url()]);
    for code in [Code::Internal, Code::Unknown, Code::DeadlineExceeded] {
        let gateway = Gateway::start(&server, move |_, earlier| {
            (earlier == 0).then(|| Status::new(code, ""))
        });
        assert_eq!(hits(&build(&checkout(MANY), &["--remote-cache", &gateway.url])), 20);
    }
}

#[test]
fn only_a_run_of_failures_ends_the_use_of_a_server() {
    let Some(server) = server() else { return };
    build(&checkout(MANY), &["--remote-cache", &server.url()]);
    for (failures, expected, words) in [(5, 19, "is built here"), (999, 0, "goes on without it")] {
        let gateway = Gateway::start(&server, move |call, earlier| {
            (call == LOOKUP && earlier < failures).then(|| Status::internal("bad shard"))
        });
        let flags = ["--remote-cache", &gateway.url, "--remote-jobs=1", "--remote-read-only"];
        let outcome = checkout(MANY).cons(&flags);
        check_one_warning(&outcome, words);
        assert!(outcome.stderr.contains("bad shard"), "{outcome}");
        assert_eq!(hits(&outcome.stdout), expected);
        assert!(gateway.times_of(LOOKUP).len() < 45, "a hit takes two lookups");
    }
}

#[test]
fn the_pause_that_a_server_asks_for_is_kept() {
    let Some(server) = server() else { return };
    // A `RetryInfo` whose `retry_delay` is one second.
    let type_url = "type.googleapis.com/google.rpc.RetryInfo".into();
    let details = vec![protobuf::Any { type_url, value: vec![0x0a, 2, 0x08, 1] }];
    let details = rpc::Status { details, ..Default::default() }.encode_to_vec();
    let busy = Status::with_details(Code::Unavailable, "busy", details.into());
    let gateway = Gateway::start(&server, move |call, earlier| {
        (call == LOOKUP && earlier == 0).then(|| busy.clone())
    });
    assert_eq!(build(&checkout(SHOUT), &["--remote-cache", &gateway.url]), SHOUTED);
    let times = gateway.times_of(LOOKUP);
    assert!(times[1] - times[0] >= Duration::from_secs(1));
}

#[test]
fn a_full_cache_is_still_read() {
    let Some(server) = server() else { return };
    build(&checkout(SHOUT), &["--remote-cache", &server.url()]);
    for refused in ["BatchUpdateBlobs", "UpdateActionResult"] {
        let gateway = Gateway::start(&server, move |call, _| {
            (call == refused).then(|| Status::resource_exhausted("disk full"))
        });
        // `out` is looked up only after the first upload has failed for good.
        let tree = checkout(&format!(
            "{SHOUT} Command $env 'new', 'echo {refused} > %>';
            Command $env 'in', 'new', 'sleep 2; echo some words > %>';"
        ));
        std::fs::remove_file(tree.path("in")).unwrap();
        let outcome = tree.cons(&["--remote-cache", &gateway.url]);
        check_one_warning(&outcome, "disk full); no more results are uploaded");
        assert!(outcome.stdout.ends_with(RETRIEVED), "{outcome}");
    }
}

#[test]
fn the_reason_for_refusing_an_action_is_shown() {
    let Some(server) = server() else { return };
    let gateway = Gateway::start(&server, |call, _| {
        (call == "Execute").then(|| Status::failed_precondition("no worker has OSFamily=plan9"))
    });
    let outcome = checkout(SHOUT).cons(&["--remote-executor", &gateway.url]);
    check_one_warning(&outcome, "no worker has OSFamily=plan9");
    assert_eq!(outcome.stdout, SHOUTED);
}

#[test]
fn a_link_from_a_version_2_0_server_is_made_here() {
    let Some(server) = server() else { return };
    // Changes the tag before a file of the result from `output_files` to `output_file_symlinks`.
    let proxy = Proxy::meddling(server.address, |data| {
        if let Some(name) = data.find("\n\x07product") {
            data[name - 2] = 0x52;
        }
        Fate::Passed
    });
    let tree = checkout("Command $env 'product', 'in', 'cp %< %>';");
    build(&tree, &["--remote-executor", &proxy.url(), "-cd"]);
    assert_eq!(tree.read("product"), "some words\n");
}

#[test]
fn an_interrupt_cancels_the_running_actions() {
    use rustix::process::{Pid, Signal, kill_process};
    let Some(server) = server() else { return };
    let gateway = Gateway::start(&server, |_, _| None);
    let tree = checkout("Command $env 'out', 'sleep 60';");
    let mut command = tree.command(crate::support::tree::CONS);
    command.args(["--remote-executor", &gateway.url, "--remote-timeout", "2"]);
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    // Cons probes the server again only while it waits for an operation that has a name.
    while gateway.times_of("GetCapabilities").len() < 2 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(20));
    }
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    child.wait().unwrap();
    assert_eq!(gateway.times_of("CancelOperation").len(), 1);
}

#[test]
fn a_retrieved_product_follows_the_umask() {
    let Some(server) = server() else { return };
    for (umask, mode) in [("027", "640\n"), ("077", "600\n"), ("002", "664\n")] {
        let line =
            format!("umask {umask}; cons -qq --remote-cache {}; stat -c %a out", server.url());
        assert_eq!(checkout(SHOUT).shell(&line).success(), mode);
    }
}
