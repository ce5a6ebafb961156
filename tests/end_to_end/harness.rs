//! The transcript harness itself: were it to accept too much, every case would pass in silence.

use std::time::Duration;

use crate::support::transcript::{check, run_case, run_steps};
use crate::support::tree::Tree;

#[test]
fn files_streams_and_statuses_are_matched() {
    check(
        r#"# A comment.
-- bin/tool --
#!/bin/sh
echo "in $PWD"; echo 'a long complaint' >&2; exit 3
-- transcript --
$ bin/tool
in [ROOT]
2> long
[fails]
$ printf 'caf\351'
caf\xe9
"#,
    );
}

#[test]
fn every_kind_of_difference_is_refused() {
    for transcript in [
        "",
        "output\n$ true\n",
        "$ echo more\n",
        "$ true\nless\n",
        "$ echo one\ntwo\n",
        "$ echo noise >&2\n",
        "$ echo one >&2\n2> two\n",
        "$ false\n",
        "$ true\n[fails]\n",
        "$ true\n$ false\n",
    ] {
        assert!(run_case(&format!("-- transcript --\n{transcript}")).is_err(), "{transcript}");
    }
}

#[test]
fn a_hang_is_not_the_failure_that_a_case_expects() {
    let tree = Tree::empty().with_time_limit(Duration::from_millis(50));
    let difference = run_steps(&tree, "$ sleep 60\n[fails]\n").unwrap_err();
    assert!(difference.contains("out of time"), "{difference}");
}
