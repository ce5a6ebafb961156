//! `--watch`.

use std::thread::sleep;
use std::time::Duration;

use crate::support::running::Running;
use crate::support::tree::{CONS, Tree};

const IDLE: &str = "watching for changes";

fn watch(tree: &Tree) -> Running {
    Running::in_terminal(tree.command(CONS).args(["--watch", "--no-progress", "."]))
}

/// Makes a change in one step, and gives what the build that it causes has printed.
#[track_caller]
fn save(tree: &Tree, cons: &mut Running, file: &str, text: &str) -> String {
    tree.write(".saving", text);
    std::fs::rename(tree.path(".saving"), tree.path(file)).unwrap();
    let before = cons.expect(&format!("\"{file}\" changed"));
    assert!(!before.contains("changed"), "a build had no cause: {before}");
    cons.expect(IDLE)
}

#[test]
fn every_kind_of_input_is_watched_and_no_error_ends_it() {
    let script =
        "require './flags.pl'; $env = new cons(CFLAGS => -e 'debug' ? '-g' : $main::flags);
        Export 'env'; Link 'out' => 'src'; Build 'out/Conscript';";
    let conscript = "Import 'env'; Program $env 'app', Glob('*.c'); Install $env '#dist', 'a.h';";
    let tree = Tree::with_files(&[
        ("Construct", script),
        ("flags.pl", "$main::flags = '-O0';"),
        ("src/Conscript", conscript),
        ("src/a.h", "#define N 0\n"),
        ("src/a.c", "#include \"a.h\"\nint main(void) { return N; }\n"),
    ]);
    let cons = &mut watch(&tree);
    assert!(cons.expect(IDLE).contains("cc -o out/app"));
    // It holds no lock.
    assert_eq!(tree.cons(&["."]).success(), "cons: \".\" is up-to-date.\n");

    assert!(save(&tree, cons, "src/a.h", "#define N 1\n").contains("-c out/a.c"));
    assert!(save(&tree, cons, "src/b.c", "broken").contains("Error 1"));
    assert!(save(&tree, cons, "src/b.c", "int b;").contains("out/a.o out/b.o"));
    assert!(save(&tree, cons, "src/Conscript", "Program (").contains("script errors"));
    assert!(save(&tree, cons, "src/Conscript", conscript).contains("up-to-date"));
    assert!(save(&tree, cons, "flags.pl", "$main::flags = '-O1';").contains("cc -O1"));
    assert!(save(&tree, cons, "debug", "").contains("cc -g"));
    tree.append("src/a.c", "int more;\n");
    assert!(cons.expect(IDLE).contains("-c out/a.c"));
}

#[test]
fn a_change_during_a_build_causes_another_and_ctrl_c_ends_it() {
    let script = r"$env = new cons(); @listed = Glob('*'); Command $env 'copy', 'input',
        '@cp input %>; echo copied; until test -e ../go; do sleep 0.02; done';";
    let tree = Tree::with_files(&[("Construct", script), ("input", "old")]);
    let mut cons = watch(&tree);
    cons.expect("copied");
    tree.write("input", "newer");
    tree.write("../go", "");
    cons.expect(IDLE);
    assert_eq!(tree.read("copy"), "newer");
    cons.interrupt();
    assert_eq!(cons.finish(130).matches("copied").count(), 2);
}

#[test]
fn a_failing_command_that_touches_its_input_makes_no_loop() {
    let script = "$env = new cons(); Command $env 'a', 'input', 'sleep 0.02; touch %<; false';";
    let tree = Tree::with_files(&[("Construct", script), ("input", "")]);
    assert_eq!(watch(&tree).expect(IDLE).matches("Error 1").count(), 2);
}

#[test]
fn a_file_that_the_script_misses_and_makes_is_no_change() {
    let script = "$n = 1; $n++ while -e \"log.$n\"; system \"date > log.$n\";";
    let tree = Tree::with_files(&[("Construct", script)]);
    assert!(!watch(&tree).expect(IDLE).contains("changed"));
}

#[test]
fn directories_checks_and_file_tests_are_watched() {
    let script = r#"$env = new cons(CPPPATH => 'include');
        printf "header %d, size %d, parts %d\n",
            $env->CheckHeader('opt.h'), -s 'sized', scalar(@parts = glob 'lib/*/part');
        Command $env 'pack', 'cat data/*/* > %>'; Depends $env 'pack', 'data';"#;
    let files = [("Construct", script), ("data/deep/a", "a"), ("sized", ""), ("lib/a/other", "")];
    let tree = Tree::with_files(&files);
    tree.write("include/other.h", "");
    let cons = &mut watch(&tree);
    cons.expect(IDLE);
    save(&tree, cons, "data/deep/b", "b");
    assert_eq!(tree.read("pack"), "ab");
    assert!(save(&tree, cons, "include/opt.h", "").contains("header 1"));
    assert!(save(&tree, cons, "sized", "123").contains("size 3"));
    assert!(save(&tree, cons, "lib/a/part", "").contains("parts 1"));
}

#[test]
fn a_command_that_leaves_a_new_file_each_time_makes_no_loop() {
    for (pattern, builds) in [("*.c", 1), ("*", 3)] {
        let script = format!(
            "@listed = glob '{pattern}'; Command {{new cons()}} 'a', 'mktemp log.XXXXXX; false';"
        );
        let tree = Tree::with_files(&[("Construct", &script)]);
        assert_eq!(watch(&tree).expect(IDLE).matches("Error 1").count(), builds);
    }
}

#[test]
fn observed_inputs_are_watched() {
    let script =
        "Command {new cons()} 'a', 'cat read maybe pages/* > %> 2> /dev/null; date >> log';";
    let tree = Tree::with_files(&[("Construct", script), ("read", "1"), ("pages/one", "p")]);
    let cons = &mut watch(&tree);
    cons.expect(IDLE);
    for (file, text, product) in
        [("read", "2", "2p"), ("maybe", "m", "2mp"), ("pages/two", "q", "2mpq")]
    {
        save(&tree, cons, file, text);
        assert_eq!(tree.read("a"), product);
    }
    assert_eq!(tree.read("log").lines().count(), 4);
}

const COPIES: &str = "print qq(reading\n); $env = new cons();
    Command $env qq($_.out), qq($_.in), 'cat %< > %>; test -s %>' for 'a', 'b';
    Command $env 'all', 'a.out', 'b.out', 'cat %< > %>';";

/// A watch that has ended its first build, and prints each file that it checks.
fn watch_copies(more: &str) -> (Tree, Running) {
    let script = format!("{COPIES} {more}");
    let tree = Tree::with_files(&[("Construct", &script), ("a.in", "a"), ("b.in", "b")]);
    // A script of the clock's current tick would be read again.
    sleep(Duration::from_millis(20));
    let mut cons = Running::in_terminal(tree.command(CONS).args(["--watch", "-d", "."]));
    cons.expect(IDLE);
    (tree, cons)
}

#[test]
fn an_edit_reads_no_script_and_checks_only_what_it_reaches() {
    let (tree, mut cons) = watch_copies("Glob('*.in'); -e 'absent'; -f 'a.in';");
    let said = save(&tree, &mut cons, "a.in", "A");
    assert!(said.contains("Checking a.in") && !said.contains("Checking b.in"), "{said}");
    assert!(!said.contains("reading"), "{said}");
    assert_eq!(tree.read("all"), "Ab");

    // A failure is tried again, and so is a product that has gone.
    assert!(save(&tree, &mut cons, "b.in", "").contains("Error 1"));
    assert!(save(&tree, &mut cons, "a.in", "1").contains("Error 1"));
    std::fs::remove_file(tree.path("a.out")).unwrap();
    assert!(!save(&tree, &mut cons, "b.in", "2").contains("reading"));
    assert_eq!([tree.read("a.out"), tree.read("all")], ["1", "12"]);

    // Another cons has left a record that the watch has not seen.
    tree.cons(&["-r", "b.out"]).success();
    tree.cons(&["b.out"]).success();
    assert!(save(&tree, &mut cons, "a.in", "3").contains("Checking b.in"));
    assert_eq!(tree.cons(&["-qq", "."]).success(), "reading\n");
    assert!(save(&tree, &mut cons, "c.in", "c").contains("reading"));
}

#[test]
fn scripts_are_read_again_if_they_could_do_otherwise() {
    let scripts = [
        "`true`",
        "$now = time",
        "-s 'a.in'",
        "-f 'a.in' and -s _",
        "open F, 'a.in'",
        "END { 1 }",
        "AfterBuild $env 'all', sub { 1 }",
        "Command $env 'code', sub { open my $out, '>', $_[1] }",
    ];
    for script in scripts {
        let (tree, mut cons) = watch_copies(script);
        assert!(save(&tree, &mut cons, "a.in", "longer").contains("reading"), "{script}");
    }
}

#[test]
fn a_kept_graph_still_makes_what_is_always_built() {
    let (tree, mut cons) = watch_copies("AlwaysBuild 'b.out';");
    let said = save(&tree, &mut cons, "a.in", "A");
    assert!(said.contains("cat b.in") && !said.contains("reading"), "{said}");
}

#[test]
fn no_process_outlives_a_killed_watch() {
    let (_tree, cons) = watch_copies("");
    cons.kill_leader();
    // This waits until nobody has the terminal open.
    cons.finish(137);
}
