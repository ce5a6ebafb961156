//! Sharing slots with make, in both directions.

use crate::support::tree::Tree;

/// TargetAttributes how many jobs are running. None ends before `$2` have been seen at once.
const JOB: &str = "#!/bin/sh
mkdir -p running; touch running/$1
until ls running | wc -l >> counts; grep -qx $2 counts; do sleep 0.02; done
sleep 0.05; ls running | wc -l >> counts; rm running/$1; touch $1
";

fn six_jobs(at_once: usize) -> Tree {
    let script = format!("$env = new cons(); Command $env $_, './job %> {at_once}' for 'a'..'f';");
    Tree::with_files(&[("Construct", &script), ("job", JOB)])
}

fn most_at_once(tree: &Tree) -> usize {
    tree.read("counts").lines().map(|count| count.trim().parse().unwrap()).max().unwrap()
}

#[test]
fn slots_come_from_make_and_go_back() {
    let tree = six_jobs(2);
    // One of the three slots is taken for as long as cons runs.
    let rules = "all: hold build\nbuild:\n\t+cons .; touch ended\n\
        hold:\n\tuntil test -e ended; do sleep 0.02; done\n";
    tree.write("Makefile", rules);
    let outcome = tree.shell("make -j3");
    // Make complains of any token that is missing at its end.
    assert_eq!(outcome.stderr, "");
    outcome.success();
    assert_eq!(most_at_once(&tree), 2);
}

#[test]
fn slots_come_from_a_named_pipe() {
    let tree = six_jobs(3);
    let line = "mkfifo slots; exec 5<>slots; printf xx >&5
        MAKEFLAGS=\"-j8 --jobserver-auth=fifo:$PWD/slots\" cons -qq . 5>&- && head -c2 <&5";
    assert_eq!(tree.shell(line).success(), "xx");
    assert_eq!(most_at_once(&tree), 3);
}

#[test]
fn a_closed_jobserver_or_our_own_flag_leaves_make_out() {
    for recipe in ["cons .", "+cons -j1 ."] {
        let tree = six_jobs(1);
        tree.write("Makefile", format!("all:\n\t{recipe}\n"));
        tree.shell("make -j4").success();
        assert_eq!(most_at_once(&tree), 1, "{recipe}");
    }
}

#[test]
fn make_is_served_and_nothing_else_notices() {
    let script = "$env = new cons();
        Command $env 'made', 'make -s && touch %>';
        Command $env 'listed', 'made', qq(env\nls /proc/self/fd\ntouch %>);";
    let rules = "all: a b c d e f\na b c d e f:\n\t./job $@ 3\n";
    let tree = Tree::with_files(&[("Construct", script), ("Makefile", rules), ("job", JOB)]);
    let outcome = tree.cons(&["-j3", "listed"]);
    assert_eq!(outcome.stderr, "");
    // Commands inherit the tree's lock, and nothing else of ours.
    let descriptors = tree.shell("ls /proc/self/fd 20<.").success();
    let expected = format!(
        "make -s && touch made\nenv\nPATH=/bin:/usr/bin\nls /proc/self/fd\n{descriptors}touch listed\n"
    );
    assert_eq!(outcome.success(), expected);
    assert_eq!(most_at_once(&tree), 3);
    assert_eq!(tree.cons(&["listed"]).success(), "cons: \"listed\" is up-to-date.\n");
}

#[test]
fn a_dry_run_of_make_is_one_of_cons() {
    let tree = six_jobs(1);
    tree.write("Makefile", "all:\n\t+cons a\n");
    assert_eq!(tree.shell("make -n").success(), "cons a\n./job a 1\n");
    assert!(!tree.path("a").exists());
    tree.shell("make --no-print-directory && test -e a").success();
}

#[test]
fn commands_may_use_every_processor_that_cons_may() {
    // A record of this size is loaded by a thread that is placed by hand.
    let script =
        "$env = new cons(); Command $env \"out/$_\", sub { open F, '>', $_[1] } for 1..200;
        Command $env 'allowed', 'grep Cpus_allowed: /proc/self/status > %>';";
    let tree = Tree::with_files(&[("Construct", script)]);
    tree.shell("cons out && test $(wc -c < .cons/record) -gt 17000 && cons allowed").success();
    assert_eq!(tree.read("allowed"), tree.shell("grep Cpus_allowed: /proc/self/status").success());
}
