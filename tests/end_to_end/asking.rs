//! The flags that ask about a build or a tree: their answers, and that asking changes nothing.

use serde_json::{Value, json};

use crate::support::tree::Tree;

const CONSTRUCT: &str = r#"
print "reading\n" if $ARG{talk};
$env = new cons(CFLAGS => $ARG{flags} || '-O1', CPPPATH => 'build/include:export');
Link 'build' => 'src';
Command $env 'build/made.h', '@echo "int made;" > %>';
Command $env 'src/early.h', 'touch %>';
Install $env 'export', 'lib/api.h';
Program $env 'build/app', 'build/main.c', 'build/other.c';
Alias 'all', 'build/app';
Default 'build/app';
"#;

fn variant_tree() -> Tree {
    let includes = ["<outer.h>", "<api.h>", "\"early.h\""].map(|name| format!("#include {name}\n"));
    Tree::with_files(&[
        ("Construct", CONSTRUCT),
        ("src/main.c", &(includes.concat() + "int main(void) { return INNER; }\n")),
        ("src/other.c", "#include \"made.h\"\n"),
        ("src/include/outer.h", "#include \"inner.h\"\n"),
        ("src/include/inner.h", "#define INNER 0\n"),
        ("lib/api.h", ""),
    ])
}

fn snapshot(tree: &Tree) -> String {
    tree.shell("find .. -printf '%p %i %n %s %T@ %C@\\n' | sort").success()
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn asking_writes_nothing() {
    let tree = variant_tree();
    tree.append("Construct", "UseCache '../cache'; $env->CheckHeader('stdio.h');");
    let ask = |tree: &Tree, extra: &str| {
        let before = snapshot(tree);
        for flags in
            ["-n", "-n -j4 -cs --trace t", "-n -r .", "--list", "--graph=json", "--affected src"]
        {
            tree.shell(&format!("{extra} {flags}")).success();
        }
        assert_eq!(tree.shell(&format!("{extra} --check")).code, Some(1));
        assert_eq!(snapshot(tree), before);
    };
    tree.shell("mkdir ../cache ../empty").success();
    ask(&tree, "cons");
    ask(&tree, "cd ../empty; cons -R ../tree");
    tree.cons(&[]).success();
    tree.shell("rm src/include/inner.h; echo '#define INNER 1' > src/include/inner.h").success();
    ask(&tree, "cons");
    ask(&tree, "cd ../empty; cons -R ../tree");
}

#[test]
fn a_dry_run_foretells_the_build_and_check_agrees() {
    let tree = variant_tree();
    let silent = "echo \"int made;\" > build/made.h\n";
    let foretold = tree.cons(&["-n"]).success();
    assert!(foretold.contains(silent), "{foretold}");
    let check = || Some(tree.cons(&["--check"])).map(|it| (it.code, it.stdout + &it.stderr));
    assert_eq!(check(), Some((Some(1), String::new())));
    assert_eq!(tree.cons(&[]).success(), foretold.replace(silent, ""));
    assert_eq!(check(), Some((Some(0), String::new())));
}

#[test]
fn a_dry_run_knows_what_the_cache_holds() {
    let script = "UseCache 'cache'; $env = new cons(); Program $env 'app', 'app.c';";
    let tree = Tree::with_files(&[("Construct", script), ("app.c", "int main() {}")]);
    tree.shell("mkdir cache; cons . && cons -r .").success();
    let before = snapshot(&tree);
    let foretold = tree.cons(&["-n", "."]).success();
    assert_eq!(foretold, "Retrieved app.o from cache\nRetrieved app from cache\n");
    assert_eq!(snapshot(&tree), before);
    assert_eq!(tree.cons(&["."]).success(), foretold);
}

#[test]
fn explanations_name_the_cause() {
    let tree = variant_tree();
    let explains = |arguments: &[&str], line: &str| {
        let text = tree.cons(&[&["--explain"], arguments].concat()).success();
        assert!(text.contains(line), "{text}");
    };
    explains(&[], "cons: building \"build/app\" because it does not exist\ncc -o");
    tree.append("src/include/inner.h", "int more;\n");
    explains(&["-n"], "\"build/app\" because \"build/main.o\" would be rebuilt\n");
    let chain = "(src/main.c -> src/include/outer.h -> src/include/inner.h)";
    explains(&["-j2"], &format!("because \"src/include/inner.h\" changed {chain}\ncc "));
    tree.shell("echo '/* remark */' >> src/other.c; cons build/other.o").success();
    explains(&[], "rebuilding \"build/app\" because \"build/other.o\" was rebuilt\n");
    explains(&["flags=-O2 -g"], "because the command changed: `-O1` became `-O2 -g`\n");

    tree.write("Construct", "$env = new cons(); Command $env 'out', './tool %>';");
    tree.write("tool", "#!/bin/sh\ntouch $1\n");
    tree.cons(&["out"]).success();
    tree.append("tool", "# edited\n");
    explains(&["out"], "because the tool \"tool\" changed\n");
}

#[test]
fn lists_come_from_the_graph() {
    let tree = variant_tree();
    let overview = "Aliases:\n  all: build/app\nDefault targets:\n  build/app\n\
                    Final products:\n  build/app\n";
    assert_eq!(tree.cons(&["--list", "talk=1"]).success(), overview);
    let affected = |file| tree.cons(&["--affected", file]).success();
    assert_eq!(affected("src/include/inner.h"), "build/app\nbuild/main.o\n");
    assert_eq!(affected("lib"), "build/app\nbuild/main.o\nexport/api.h\n");
    tree.shell("cons && ln -s src link && rm src/include/inner.h").success();
    assert_eq!(affected("link/include/inner.h"), "build/app\nbuild/main.o\n");
    assert!(tree.cons(&["--affected", "slip.c"]).stderr.contains("no file \"slip.c\""));
    tree.shell("rm src/other.c").success();
    assert_eq!(affected("src/other.c"), "build/app\nbuild/other.o\n");
}

#[test]
fn the_compile_database_works_before_any_build() {
    let tree = variant_tree();
    tree.write("src/early.h", "");
    tree.cons(&["--compdb"]).success();
    let entry = &parse(&tree.read("compile_commands.json"))[0];
    assert_eq!((&entry["file"], &entry["output"]), (&json!("src/main.c"), &json!("build/main.o")));
    assert!(!tree.path("build").exists() && !tree.path(".cons").exists());
    if tree.has_tool("clang-tidy") {
        let tidy = "clang-tidy --checks='-*,bugprone-*' src/main.c";
        tree.shell(tidy).success();
        assert!(!tree.shell(&format!("rm compile_commands.json; {tidy} --")).succeeded());
    }
}

#[test]
fn odd_names_stay_text_in_graphs() {
    let script = r#"$env = new cons(); Command $env "a\"b\\c&lt;\xff", 'in', 'cp %< %>';"#;
    let tree = Tree::with_files(&[("Construct", script), ("in", "")]);
    let target = &parse(&tree.cons(&["--graph=json"]).success())["targets"][0];
    assert_eq!(target["path"], r#"a"b\c&lt;\xff"#);
    assert_eq!(target["inputs"][0], json!({ "path": "in", "kind": "listed" }));
    assert_eq!(target["inputs"][1]["kind"], "tool");
    assert!(!tree.cons(&["--graph=dot"]).success().contains("bin/cp"));
    if tree.has_tool("dot") {
        let picture = tree.shell("cons --graph=dot | dot -Tsvg").success();
        assert!(picture.contains(r">a&quot;b\c&amp;lt;\xff</text>"), "{picture}");
    }
}

#[test]
fn many_headers_share_a_box() {
    let script = "$env = new cons(); Program $env 'app', 'app.c';";
    let tree = Tree::with_files(&[("Construct", script), ("app.c", "")]);
    for number in 0..50 {
        tree.write(&format!("h/{number}.h"), "");
        tree.append("app.c", &format!("#include \"h/{number}.h\"\n"));
    }
    let graph = tree.cons(&["--graph=dot"]).success();
    assert_eq!(graph.matches("-> \"app.o\"").count(), 2, "{graph}");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let script = "$env = new cons(); Command $env 'x' x 99 . $_, 'true' for 1..2000;";
    let tree = Tree::with_files(&[("Construct", script)]);
    for flags in ["-p .", "--list", "--graph=json", "--man construct"] {
        let outcome = tree.shell(&format!("set -o pipefail; cons {flags} | head -1"));
        assert_eq!((outcome.code, &*outcome.stderr), (Some(0), ""), "{flags}");
    }
}

#[test]
fn a_script_affects_what_it_and_its_scripts_declare() {
    let rule = |name: &str| format!("Import 'env'; Command $env '{name}', 'touch %>';");
    let top = "require './rules.pl'; $env = new cons(); Export 'env'; Link 'out' => 'a';
        Build 'out/Conscript', 'b/Conscript'; Command $env 'last', 'out/sub/y', 'touch %>';";
    let tree = Tree::with_files(&[
        ("Construct", top),
        ("rules.pl", "1;"),
        ("a/Conscript", &(rule("x") + "Build 'sub/Conscript';")),
        ("a/sub/Conscript", &rule("y")),
        ("b/Conscript", &rule("z")),
    ]);
    let affected = |file| tree.cons(&["--affected", file]).success();
    assert_eq!(affected("a/sub/Conscript"), "last\nout/sub/y\n");
    assert_eq!(affected("a/Conscript"), "last\nout/sub/y\nout/x\n");
    assert_eq!(affected("rules.pl"), "b/z\nlast\nout/sub/y\nout/x\n");
    assert_eq!(affected("Construct"), affected("rules.pl"));
}

#[test]
fn the_compile_database_has_what_the_shell_fills_in() {
    let script = r#"$env = new cons(ENV => { PATH => '/bin:/usr/bin', WORD => 'a b' },
        CCCOM => 'cd %<:d && cc `cat flags` "-DWORD=$WORD" -c %<:f');
        Objects $env 'sub/x.c';"#;
    let files = [("Construct", script), ("sub/x.c", ""), ("sub/flags", "-DONE -DTWO\n")];
    let tree = Tree::with_files(&files);
    tree.cons(&["--compdb"]).success();
    let entry = &parse(&tree.read("compile_commands.json"))[0];
    assert_eq!(entry["arguments"], json!(["cc", "-DONE", "-DTWO", "-DWORD=a b", "-c", "x.c"]));
    assert_eq!(entry["directory"], tree.path("sub").to_str().unwrap());
}

#[test]
fn the_compile_database_has_the_line_that_compiles() {
    let script = r#"$env = new cons(CCCOM => q(clang-tidy %< --
            cc -MM %< > %>.d
            cc -DSUM=$((1+2)) -c %< -o %>));
        Link 'out' => 'src'; Objects $env 'out/app/a.c'; Command $env 'out/lib/made.h', 'touch %>';"#;
    let tree = Tree::with_files(&[
        ("Construct", script),
        ("src/app/a.c", "#include \"../lib/b.h\"\n"),
        ("src/lib/b.h", "#include \"made.h\"\n"),
    ]);
    tree.cons(&["--compdb"]).success();
    assert_eq!(
        parse(&tree.read("compile_commands.json"))[0]["arguments"],
        json!(["cc", "-DSUM=3", "-c", "src/app/a.c", "-o", "out/app/a.o", "-iquoteout/lib"])
    );
}

#[test]
fn the_reader_of_a_side_effect_follows_its_writer() {
    let script = "$env = new cons(); Command $env 'writer', 'in', 'cp in side; touch %>';
        SideEffect 'side', 'writer'; Command $env 'reader', 'side', 'cp %< %>'; Default 'reader';";
    let tree = Tree::with_files(&[("Construct", script), ("in", "one")]);
    tree.cons(&[]).success();
    assert_eq!(tree.cons(&["--affected", "in"]).success(), "reader\nwriter\n");
    assert!(tree.cons(&["--graph=dot"]).success().contains(r#""writer" -> "reader""#));
    tree.write("in", "two");
    assert_eq!(tree.cons(&["-n"]).success(), tree.cons(&[]).success());
}

#[test]
fn a_file_affects_through_symbolic_links_and_returned_values() {
    let script = "Objects {new cons(CFLAGS => Conscript 'flags')} 'a.c';";
    let tree = Tree::with_files(&[("Construct", script), ("flags", "Return '-g';"), ("x/a.c", "")]);
    tree.shell("ln -s x/a.c").success();
    for file in ["a.c", "x/a.c", "x", "flags"] {
        assert_eq!(tree.cons(&["--affected", file]).success(), "a.o\n", "{file}");
    }
}

#[test]
fn a_header_that_is_yet_to_be_made_loses_no_includes() {
    let tree = Tree::with_files(&[
        (
            "Construct",
            "$env = new cons(); Command $env 'a.h', 'in', 'cp %< %>'; Objects $env 'a.c';",
        ),
        ("in", "#include \"b.h\"\n"),
        ("a.c", "#include \"a.h\"\n"),
        ("b.h", ""),
    ]);
    let text = tree.shell("cons -qq . && rm a.h && cons -n --explain . 2>&1").success();
    assert!(text.contains("would be rebuilt") && !text.contains("b.h"), "{text}");
}
