//! `CONSFLAGS`.

use crate::support::tree::{CONS, Tree};

#[test]
fn words_are_split_as_in_a_shell_and_the_command_line_wins() {
    let script = r#"print "$ARG{a}|$ARG{b}|$param::quiet\n";"#;
    let tree = Tree::with_files(&[("my script", script), ("other", "print 'other';")]);
    let run = |arguments: &[&str]| {
        let flags = r#"-qq -f my\ script a='x y' b="1""#;
        tree.run(tree.command(CONS).env("CONSFLAGS", flags).args(arguments)).success()
    };
    assert_eq!(run(&[]), "x y|1|2\n");
    assert_eq!(run(&["-q", "b=2"]), "x y|2|1\n");
    assert_eq!(run(&["-f", "other"]), "other");
}

#[test]
fn a_mistake_is_laid_to_the_variable() {
    let tree = Tree::with_files(&[("Construct", "")]);
    for flags in ["'open", "--nonsense", "-j", "target", "-- x"] {
        let outcome = tree.run(tree.command(CONS).env("CONSFLAGS", flags).arg("4"));
        assert_eq!(outcome.code, Some(2), "{flags}");
        assert!(outcome.stderr.starts_with("cons: in CONSFLAGS: "), "{outcome}");
    }
}

#[test]
fn a_default_that_the_command_line_rules_out_is_dropped() {
    let tree = Tree::with_files(&[("a.c", "int main(void) { return 0; }")]);
    tree.shell("CONSFLAGS=-t cons --init").success();
    tree.write("Construct", "print $ARG{a};");
    assert_eq!(tree.shell("CONSFLAGS='--cache-trim 1G a=kept' cons -n").success(), "kept");
}
