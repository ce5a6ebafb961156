//! What a user who is not root meets: files that can't be read, and places that can't be written.

use std::fs;
use std::os::unix::fs::{MetadataExt, lchown};
use std::os::unix::process::CommandExt;

use crate::support::process::Outcome;
use crate::support::tree::{CONS, Tree};

const NOBODY: u32 = 65534;

const CONSTRUCT: &str = "
    Link 'build' => 'src';
    Build 'sub/Conscript';
    $env = new cons();
    Command $env 'build/copy', 'build/text', 'cp %< %>';
    Command $env 'list', 'data', 'ls -R %< > %>';
    Install $env $ARG{prefix}, 'build/copy' if $ARG{prefix};
    Local 'list';
    Default '.';
";

/// A built tree, whose commands run as `nobody` where the tests run as root.
struct UserTree(Tree);

impl UserTree {
    fn built() -> Self {
        let tree = Self(Tree::with_files(&[
            ("Construct", CONSTRUCT),
            ("src/text", "text\n"),
            ("data/inner/file", ""),
            ("sub/Conscript", "$env = new cons(); Command $env 'out', 'in', 'cp %< %>';"),
            ("sub/in", "in\n"),
        ]));
        if rustix::process::geteuid().is_root() {
            // The binary may lie where only root can reach it.
            let binary = tree.0.path("../bin/cons");
            fs::remove_file(&binary).unwrap();
            tree.0.run(tree.0.command("cp").arg(CONS).arg(binary)).success();
            for entry in walkdir::WalkDir::new(tree.0.path("..")) {
                lchown(entry.unwrap().path(), Some(NOBODY), Some(NOBODY)).unwrap();
            }
        }
        tree.shell("cons").success();
        tree
    }

    fn shell(&self, line: &str) -> Outcome {
        let mut command = self.0.command("bash");
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        self.0.run(command.args(["-c", line]))
    }

    #[track_caller]
    fn expect_error(&self, line: &str, message: &str) {
        let errors = self.shell(line).failure();
        assert!(errors.contains(message), "`{line}` said: {errors}");
    }

    #[track_caller]
    fn expect_up_to_date(&self, line: &str) {
        let outcome = self.shell(line);
        assert_eq!(outcome.stderr, "", "{line}");
        assert_eq!(outcome.success(), "cons: \".\" is up-to-date.\n", "{line}");
    }
}

impl Drop for UserTree {
    /// Lets the temporary directory be removed.
    fn drop(&mut self) {
        self.shell("chmod -R u+rwX ..");
    }
}

#[test]
fn what_cannot_be_read_is_named_and_costs_no_rebuild() {
    let tree = UserTree::built();
    for (closed, named) in [
        ("sub/in", "sub/in"),
        ("src/text", "src/text"),
        ("src", "src/text"),
        ("sub/Conscript", "sub/Conscript"),
        ("sub", "sub/Conscript"),
        ("data/inner", "data/inner"),
        ("data", "data"),
    ] {
        for jobs in ["-j1", "-j4"] {
            let message = format!("can't read \"{named}\" (Permission denied)");
            tree.expect_error(&format!("chmod 0 {closed}; cons {jobs}"), &message);
        }
        tree.expect_up_to_date(&format!("chmod u+rwX {closed}; ls build/text >/dev/null && cons"));
    }
}

#[test]
fn a_read_only_directory_is_a_clear_error_until_it_is_opened() {
    let tree = UserTree::built();
    tree.expect_error(
        "echo edited > sub/in; chmod a-w sub; cons",
        "can't remove \"sub/out\" (Permission denied)",
    );
    tree.expect_error(
        "cons prefix=sub/new sub/new",
        "can't create directory sub/new (Permission denied).",
    );
    tree.expect_error(
        "cons prefix=sub sub/copy",
        "can't install \"build/copy\" to \"sub/copy\" (Permission denied)",
    );
    assert_eq!(tree.shell("chmod u+w sub; cons -qq; cat sub/out").success(), "edited\n");
}

#[test]
fn a_read_only_tree_that_is_up_to_date_says_so() {
    let tree = UserTree::built();
    tree.expect_up_to_date("chmod -R a-w .; cons");
    tree.expect_up_to_date("chmod -R u+w .; rm -r .cons; chmod -R a-w .; cons -j4");
    tree.expect_error("chmod u+w sub/in; echo edited > sub/in; cons", "(Permission denied)");
}

#[test]
fn a_read_only_top_builds_into_other_directories_and_keeps_its_record() {
    let tree = UserTree::built();
    tree.shell("rm -r .cons build/copy && chmod a-w . && cons").success();
    tree.expect_up_to_date("cons");
    // Only the record can tell this edit of a product.
    tree.shell("touch -r build/copy ../time; echo more >> build/copy; touch -r ../time build/copy")
        .success();
    assert_eq!(tree.shell("cons").success(), "cp build/text build/copy\n");
}

#[test]
fn a_read_only_repository_serves_a_build() {
    let tree = UserTree::built();
    let build = "cd ../work; cons -qq -R ../tree";
    tree.shell("chmod -R a-w .; mkdir -p ../work/src; echo mine > ../work/src/text").success();
    assert_eq!(tree.shell(&format!("{build} && cat build/copy")).stderr, "");
    assert_eq!(tree.0.read("../work/build/copy"), "mine\n");
    assert_eq!(tree.0.read("../work/list"), tree.0.read("list"));
    let output = tree.shell(&format!("rm ../work/src/text; {build} && cat build/copy")).success();
    assert_eq!(output, "text\n");
}

#[test]
#[cfg(target_os = "linux")]
fn an_install_to_another_file_system_copies_mode_and_time() {
    let tree = UserTree::built();
    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    let owner = fs::metadata(tree.0.root()).unwrap();
    lchown(elsewhere.path(), Some(owner.uid()), Some(owner.gid())).unwrap();
    let prefix = elsewhere.path().join("bin");
    let install = format!("cons prefix={0} {0}", prefix.display());
    for text in ["first", "second"] {
        tree.shell(&format!("echo {text} > src/text; chmod 750 src/text; {install}")).success();
        let [original, copy] = [tree.0.path("build/copy"), prefix.join("copy")].map(|file| {
            let metadata = fs::metadata(&file).unwrap();
            (fs::read_to_string(file).unwrap(), metadata.mode(), metadata.modified().unwrap())
        });
        assert_eq!(copy, original);
        assert_eq!(copy.0.trim(), text);
        assert!(tree.shell(&install).success().ends_with("is up-to-date.\n"));
    }
}
