//! `--remote-cache`: what is shared between checkouts, and what must not be.

use super::{RETRIEVED, SHOUT, SHOUTED, build, checkout, server, server_with};
use crate::support::proxy::Proxy;
use crate::support::tree::Tree;

#[test]
fn a_second_checkout_retrieves_until_an_input_differs() {
    let Some(server) = server() else { return };
    let proxy = Proxy::delaying(server.address, std::time::Duration::ZERO);
    let flags = ["--remote-cache", &proxy.url()];
    assert_eq!(build(&checkout(SHOUT), &flags), SHOUTED);
    let second = checkout(SHOUT);
    proxy.take_requests();
    assert_eq!(build(&second, &flags), RETRIEVED);
    assert_eq!(second.read("out"), "SOME WORDS\n");
    assert!(
        proxy.take_requests() <= 5,
        "the capabilities; a manifest and an entry, and their blobs"
    );
    assert_eq!(build(&second, &flags), "cons: \".\" is up-to-date.\n");
    assert_eq!(proxy.take_requests(), 0);
    second.write("in", "other\n");
    assert_eq!(build(&second, &flags), SHOUTED);
}

#[test]
fn a_project_shares_its_debug_objects_and_passes() {
    let Some(server) = server() else { return };
    let test = || {
        let tree = checkout("");
        let rules = "Project 'a'; $env = new cons(); Test $env 'a', Program $env 'a', 'a.c';";
        tree.write("Construct", rules);
        tree.write("a.c", "int main(void) { return 0; }\n");
        tree.cons(&["--remote-cache", &server.url(), "test"]).success()
    };
    assert!(!test().contains("Retrieved"));
    assert_eq!(
        test(),
        "Retrieved build/debug/a.o from cache\nRetrieved build/debug/a from cache\n\
         Retrieved build/debug/.tests/a from cache\nPASS a (unchanged)\n1 passed, 0 failed, 0 skipped\n"
    );
}

#[test]
fn large_empty_and_private_files_come_back_as_they_were() {
    let Some(server) = server() else { return };
    let rules =
        "Command $env [qw(big empty)], 'in', 'seq 900000 > big; : > empty; chmod 640 empty';";
    let (flags, trees) = (["--remote-cache", &server.url()], [checkout(rules), checkout(rules)]);
    build(&trees[0], &flags);
    assert_eq!(build(&trees[1], &flags), "Retrieved big from cache\nRetrieved empty from cache\n");
    let [first, second] =
        trees.map(|tree| tree.shell("cksum big empty; stat -c %a big empty").success());
    assert_eq!(first, second);
}

#[test]
fn some_results_are_not_shared() {
    let Some(server) = server() else { return };
    for (rules, flag) in [
        (SHOUT, "--remote-read-only"),
        (SHOUT, "-cd"),
        ("Command $env 'out', 'in', 'cp %< %>'; NoCache 'out';", "-k"),
        ("Command $env 'out', 'in', 'cat %< > %>'; AlwaysBuild 'out';", "-k"),
        ("Command $env 'out', 'in', 'echo %>:a > %>';", "-k"),
        ("Command $env 'out', 'in', 'pwd > %>';", "-k"),
        ("Command $env 'out', 'in', 'cp %< %>; exit 3';", "-k"),
        ("Command $env 'out', 'in', 'cp %< %>; echo more >> %<';", "-k"),
        ("InstallAs $env 'out', 'in';", "-k"),
    ] {
        checkout(rules).cons(&["--remote-cache", &server.url(), flag]);
        let second = checkout(rules).cons(&["--remote-cache", &server.url()]).stdout;
        assert!(second.contains("out") && !second.contains("Retrieved"), "{rules}: {second}");
        // The next row must not find what this second build stored.
        let entries = server.store().join("actioncache");
        for entry in crate::support::files_under(&entries) {
            std::fs::remove_file(entries.join(entry)).unwrap();
        }
    }
}

#[test]
fn the_key_covers_the_tool() {
    let Some(server) = server() else { return };
    let with_tool = |word: &str| {
        let tree = checkout("Command $env 'out', 'in', './tool > %>';");
        tree.write("tool", format!("#!/bin/sh\necho {word}\n"));
        build(&tree, &["--remote-cache", &server.url()])
    };
    let built = "./tool > out\n";
    assert_eq!(["one", "two", "one"].map(with_tool), [built, built, RETRIEVED]);
}

#[test]
fn a_result_is_shared_only_where_the_files_that_were_read_are_the_same() {
    let Some(server) = server() else { return };
    for rules in [
        "Command $env 'out', 'in', 'cat %< extra > %>';",
        "Command {$env->clone(OBSERVE => 0, DEPFILE => 'out.d')} 'out', 'in', 'cat %< extra > %>; echo out: extra > out.d';",
    ] {
        for (extra, is_shared) in [("one", false), ("one", true), ("two", false), ("one", true)] {
            let tree = checkout(rules);
            tree.write("extra", extra);
            let output = build(&tree, &["--remote-cache", &server.url()]);
            assert_eq!(output == RETRIEVED, is_shared, "{output}");
            assert!(tree.read("out").ends_with(extra));
        }
    }
}

#[test]
fn a_local_cache_is_asked_first_and_filled() {
    let Some(server) = server() else { return };
    let proxy = Proxy::delaying(server.address, std::time::Duration::ZERO);
    let flags = ["--remote-cache", &proxy.url()];
    let first = checkout(SHOUT);
    build(&first, &[]);
    build(&first, &[flags[0], flags[1], "-cs"]);
    let tree = checkout(&format!("mkdir 'cache'; UseCache 'cache'; {SHOUT}"));
    assert_eq!(build(&tree, &flags), RETRIEVED);
    tree.shell("rm out").success();
    proxy.take_requests();
    assert_eq!(build(&tree, &flags), RETRIEVED);
    assert_eq!(proxy.take_requests(), 0);
}

#[test]
fn local_commands_obey_j() {
    let Some(server) = server() else { return };
    let tree = checkout(
        "Command $env $_, 'in', 'mkdir busy && sleep 0.05 && rmdir busy && touch %>' for 1..6;",
    );
    assert_eq!(build(&tree, &["--remote-cache", &server.url(), "-j1"]).lines().count(), 6);
}

#[test]
fn an_instance_is_named_in_every_request() {
    let Some(server) = server_with(&["--local-server-instance=team"]) else { return };
    let rules = "Command $env 'out', 'in', 'seq 500000 > %>';";
    let flags = ["--remote-cache", &server.url(), "--remote-instance", "team"];
    build(&checkout(rules), &flags);
    assert_eq!(build(&checkout(rules), &flags), RETRIEVED);
}

#[test]
fn bad_settings_are_refused_without_quoting_secrets() {
    let tree = Tree::with_files(&[("Construct", "")]);
    for (flags, complaint) in [
        ("--remote-cache http://127.0.0.1:1", "must be grpc://"),
        ("--remote-cache grpc://me:hunter2@127.0.0.1:1", "must be grpc://"),
        ("--remote-cache grpc://127.0.0.1:port", "must be grpc://"),
        ("--remote-cache grpc://127.0.0.1:1 --remote-header hunter2", "number 1 must be"),
        ("--remote-cache grpc://127.0.0.1:1 --remote-ca Construct", "need a grpcs://"),
        ("--remote-cache grpcs://127.0.0.1:1 --remote-ca Construct", "not a PEM file"),
        ("--remote-cache grpc://127.0.0.1:1 --remote-executor grpc://127.0.0.1:2", "cache too"),
    ] {
        let error = tree.shell(&format!("cons {flags}")).failure();
        assert!(error.contains(complaint) && !error.contains("hunter2"), "{flags}: {error}");
    }
}

#[test]
fn with_one_job_commands_keep_their_order() {
    let Some(server) = server() else { return };
    let rules = "Command $env \"a$_\", 'cp in %>' for 1..9;
        Command $env 'b', 'a9', 'z', 'cat a1 > %>';
        Command $env \"c$_\", 'cat b > %>' for 1..9;
        Command $env 'z', 'touch %>';";
    let serial = build(&checkout(rules), &[]);
    let flags = ["--remote-cache", &server.url(), "--remote-read-only"];
    assert_eq!(build(&checkout(rules), &flags), serial);
    let pooled =
        format!("$env = $env->clone(POOL => 'console'); {rules} SideEffect 'log', 'b', 'c1';");
    assert_eq!(build(&checkout(&pooled), &flags), serial);
    let (down, tree) = (crate::support::buildbox::free_address(), checkout(rules));
    assert_eq!(tree.cons(&["--remote-executor", &format!("grpc://{down}")]).success(), serial);
    let failing = checkout(&format!("{rules} Command $env 'a0', 'false';"));
    assert_eq!(failing.cons(&["--remote-cache", &server.url(), "a0", "b"]).stdout, "false\n");
}
