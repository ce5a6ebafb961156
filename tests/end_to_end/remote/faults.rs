//! A server that is down, silent or wrong costs one warning, and never a wrong build.

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use bstr::ByteSlice;

use super::{RETRIEVED, SHOUT, SHOUTED, build, checkout, server};
use crate::support::buildbox::free_address;
use crate::support::files_under;
use crate::support::process::Outcome;
use crate::support::proxy::{Fate, Proxy};

const MANY: &str = "Command $env $_, 'in', 'cp %< %>' for 1..20;";

#[track_caller]
pub fn check_one_warning(outcome: &Outcome, words: &str) {
    let lines: Vec<_> = outcome.stderr.lines().collect();
    assert!(outcome.succeeded() && lines.len() == 1 && lines[0].contains(words), "{outcome}");
}

/// Replaces one text by another of the same length.
fn replacing(from: &'static str, to: &'static str) -> impl Fn(&mut [u8]) -> Fate {
    move |data| {
        let changed = data.replace(from, to);
        data.copy_from_slice(&changed);
        Fate::Passed
    }
}

#[test]
fn a_server_that_is_down() {
    let (tree, url) = (checkout(MANY), format!("grpc://{}", free_address()));
    let outcome = tree.cons(&["--remote-executor", &url, "--remote-header", "key=hunter2"]);
    check_one_warning(&outcome, "Connection refused");
    assert_eq!(tree.read("20"), "some words\n");
    assert_eq!(tree.shell("grep -rl hunter2 .").stdout, "");
}

#[test]
fn a_server_that_never_answers() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (tree, url) = (checkout(MANY), format!("grpc://{}", listener.local_addr().unwrap()));
    let outcome = tree.cons(&["--remote-executor", &url, "--remote-timeout", "1"]);
    check_one_warning(&outcome, "no answer in 1 s");
    assert_eq!(tree.read("20"), "some words\n");
}

#[test]
fn an_interrupt_does_not_wait_for_the_server() {
    use rustix::process::{Pid, Signal, kill_process};
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (tree, url) = (checkout(SHOUT), format!("grpc://{}", listener.local_addr().unwrap()));
    let mut command = tree.command(crate::support::tree::CONS);
    command.args(["--remote-cache", &url, "--remote-timeout", "600"]);
    let child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    let _connection = listener.accept().unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    // A cons that had to be cut short would end without a word.
    assert_eq!(child.wait_with_output().unwrap().stderr.as_bstr(), "cons: interrupted\n");
    assert!(!tree.path("out").exists());
}

#[test]
fn a_damaged_download_is_not_used() {
    let Some(server) = server() else { return };
    build(&checkout(SHOUT), &["--remote-cache", &server.url()]);
    let (tree, proxy) =
        (checkout(SHOUT), Proxy::meddling(server.address, replacing("SOME", "EVIL")));
    check_one_warning(&tree.cons(&["--remote-cache", &proxy.url()]), "does not match its digest");
    assert_eq!(tree.read("out"), "SOME WORDS\n");
    assert_eq!(tree.shell("ls -A").success(), ".cons\n.consign\nConstruct\nin\nout\n");
}

#[test]
fn a_reply_writes_only_declared_targets() {
    let Some(server) = server() else { return };
    let rules = "Command $env 'product', 'in', 'cp %< %>';";
    // In a message, a name follows its length.
    let proxy = Proxy::meddling(server.address, replacing("\x07product", "\x07../loot"));
    for flag in ["--remote-executor", "--remote-cache"] {
        let tree = checkout(rules);
        check_one_warning(&tree.cons(&[flag, &proxy.url()]), "was not asked for");
        assert!(tree.path("product").exists() && !tree.path("../loot").exists());
    }
}

#[test]
fn an_evicted_blob_is_a_miss() {
    let Some(server) = server() else { return };
    let flags = ["--remote-cache", &server.url()];
    build(&checkout(SHOUT), &flags);
    let mut blobs: Vec<_> =
        files_under(&server.store()).iter().map(|file| server.store().join(file)).collect();
    blobs.retain(|blob| std::fs::read(blob).unwrap() == b"SOME WORDS\n");
    std::fs::remove_file(&blobs[0]).unwrap();
    assert_eq!(build(&checkout(SHOUT), &flags), SHOUTED);
    assert_eq!(build(&checkout(SHOUT), &flags), RETRIEVED);
}

#[test]
fn a_connection_that_breaks_once_costs_nothing() {
    let Some(server) = server() else { return };
    // Each reply in turn is the one that is lost, until a build has fewer.
    for lost in 0.. {
        let seen = Arc::new(AtomicUsize::new(0));
        let counter = seen.clone();
        let cut = move |_: &mut [u8]| {
            if counter.fetch_add(1, SeqCst) == lost { Fate::Cut } else { Fate::Passed }
        };
        let proxy = Proxy::meddling(server.address, cut);
        let tree = checkout(&format!("Command $env 'out', 'in', 'ls > %>; echo {lost}';"));
        build(&tree, &["--remote-executor", &proxy.url()]);
        assert_eq!(tree.read("out"), "in\nout\n", "it ran here after reply {lost} was lost");
        if seen.load(SeqCst) <= lost {
            return assert!(lost > 4);
        }
    }
}
