//! The status line, colours and the summary of failures, in a real pseudo-terminal.

use crate::support::running::Running;
use crate::support::tree::{CONS, Tree};

/// A command that lasts until the test makes the file `go`.
const GATE: &str = "until test -e go; do sleep 0.02; done";

fn tree(rules: &str) -> Tree {
    let script = format!("$env = new cons();\n{}", rules.replace("GATE", GATE));
    Tree::with_files(&[("Construct", &script)])
}

fn start(tree: &Tree, arguments: &[&str]) -> Running {
    Running::in_terminal(tree.command(CONS).args(arguments))
}

/// What stays on a screen that has been sent `text`.
fn screen(text: &str) -> String {
    let mut lines = Vec::new();
    for sent in text.split('\n') {
        let (mut line, mut column, mut letters) = (Vec::new(), 0, sent.chars());
        while let Some(letter) = letters.next() {
            match letter {
                '\r' => column = 0,
                '\x1b' if letters.find(char::is_ascii_alphabetic) == Some('K') => {
                    line.truncate(column)
                }
                '\x1b' => {}
                _ => {
                    line.resize(line.len().max(column + 1), ' ');
                    line[column] = letter;
                    column += 1;
                }
            }
        }
        lines.push(line.into_iter().collect::<String>());
    }
    lines.join("\n")
}

#[test]
fn the_line_ticks_and_leaves_only_the_transcript() {
    for jobs in ["-j1", "-j3"] {
        let tree = tree(
            r#"Command $env 'a', 'printf half; sleep 0.1; echo way; touch %>';
            Command $env 'b', 'a', 'GATE; touch %>';
            sub talk { print "from a script\n"; system "echo and its child; touch c"; 1 }
            Command $env 'c', 'b', '[perl] &talk()';"#,
        );
        let mut cons = start(&tree, &[jobs, "c"]);
        cons.expect("[1/3] 1 running");
        cons.expect(": b (1s)");
        tree.write("go", "");
        let seen = screen(&cons.finish(0));
        tree.cons(&["-r", "."]).success();
        assert_eq!(seen, tree.shell(&format!("cons {jobs} c 2>&1")).success());
    }
}

#[test]
fn the_total_and_the_time_come_from_the_record() {
    let tree = tree(
        "Command $env 'a', 'one', 'GATE; cp %< %>';
        Command $env 'b', 'a', 'sleep 1.1; cp %< %>';
        Command $env 'c', 'two', 'cp %< %>';
        Command $env 'd', 'three', 'cp %< %>';",
    );
    ["one", "two", "three", "go"].iter().for_each(|name| tree.write(name, ""));
    tree.shell("sleep 0.05; cons . && rm go && echo 1 > one && echo 3 > three").success();
    let mut cons = start(&tree, &["."]);
    cons.expect("[0/3] 1 running, ");
    let seconds: u32 = cons.expect("s left: a").parse().unwrap();
    assert!(seconds >= 2, "{seconds}");
    tree.write("go", "");
    cons.finish(0);
}

#[test]
fn a_console_job_has_the_real_terminal_to_itself() {
    let tree = tree(
        "Command {$env->clone(POOL => 'console')} 'a',
            'test /dev/stdin -ef /dev/stdout && echo begun && sleep 0.2 && echo ended; touch %>';
        Command $env 'b', 'a', 'GATE; touch %>';",
    );
    let mut cons = start(&tree, &["-qq", "-j2", "b"]);
    cons.expect("begun\r\nended\r\n");
    cons.expect("[1/2] 1 running");
    tree.write("go", "");
    assert_eq!(screen(&cons.finish(0)), "begun\nended\n");
}

#[test]
fn captured_commands_see_a_terminal_unless_colour_is_off() {
    let tree = tree("Command $env 'a', 'test -t 2 && echo terminal || echo pipe; false';");
    let run = |flag: &str, no_color: &str| {
        let mut command = tree.command(CONS);
        Running::in_terminal(command.args(["-qq", "-j2", flag, "a"]).env("NO_COLOR", no_color))
            .finish(1)
    };
    for (flag, no_color, colors) in [
        ("--color=auto", "", true),
        ("--color=auto", "1", false),
        ("--color=never", "", false),
        ("--color=always", "1", true),
    ] {
        let text = run(flag, no_color);
        assert_eq!(text.contains("terminal\r\n"), colors, "{text:?}");
        assert_eq!(text.contains("\x1b[1;31m"), colors, "{text:?}");
    }
}

#[test]
fn failures_are_summed_up_only_on_a_terminal() {
    let tree = tree("Command $env 'a', 'sleep 0.2; exit 3;'; Command $env 'b', 'false';");
    let text = start(&tree, &["--no-progress", "--color=never", "-k", "."]).finish(1);
    let summary = "cons: 2 targets failed:\n  a: exit status 3\n  b: exit status 1\n";
    assert!(screen(&text).ends_with(summary), "{text:?}");
    assert!(!text.contains("running") && !text.contains('\x1b'), "{text:?}");
    let piped = tree.cons(&["-k", "."]).failure();
    assert_eq!(piped, "cons: *** [a] Error 3\ncons: *** [b] Error 1\n");
}

#[test]
fn a_compiler_keeps_its_colours_under_the_default_environment() {
    let tree = tree("Objects $env 'bad.c'; Command $env 'seen', 'env > %>';");
    tree.write("bad.c", "nonsense");
    let run = |flags: &[&str]| {
        let mut command = tree.command(CONS);
        command.args(["-k", "--no-progress", "."]).args(flags).env("TERM", "xterm");
        let text = Running::in_terminal(&mut command).finish(1);
        text.lines().any(|line| line.contains("bad.c:1") && line.contains('\x1b'))
    };
    assert!(run(&["-j1"]) && run(&["-j2"]) && !run(&["--color=never"]));
    assert!(!tree.read("seen").contains("TERM"));
}

#[test]
fn ctrl_z_takes_the_line_away() {
    let tree = tree("Command $env 'slow', 'GATE; touch %>';");
    let mut cons = start(&tree, &["-qq", "slow"]);
    cons.expect("slow");
    cons.suspend();
    assert_eq!(screen(cons.text()), "");
    cons.resume();
    cons.expect("slow");
    tree.write("go", "");
    assert_eq!(screen(&cons.finish(0)), "");
}

#[test]
fn a_run_with_no_target_says_what_to_type() {
    assert!(start(&tree(""), &[]).finish(0).contains("`cons .` builds everything"));
}

#[test]
fn a_missing_source_names_its_line() {
    let text = start(&tree("Command $env 'out', 'absent', 'cp %< %>';"), &["out"]).finish(1);
    assert!(text.contains(r#"needed for "out" (cons::Command in "Construct", line 2)"#), "{text}");
}
