//! What helps a newcomer: `--init`, suggestions, the manual in the binary, and completion.

use crate::support::running::Running;
use crate::support::tree::{CONS, Tree};
use crate::support::{files_under, project_path};

const MAIN: &str = "#include \"two.h\"\nint main(void) { return two() - 2; }\n";
const TWO: &str = "/* int main() {} */ int two(void) { return 2; }\n";

fn small_tree() -> Tree {
    let script = "$env = new cons(); Command $env $_, 'touch %>' for qw( hello out/deep a );";
    Tree::with_files(&[("Construct", script)])
}

#[test]
fn init_writes_a_construct_that_builds() {
    let with = |mains: &[(&str, &str)], check: &str| {
        let shared = [("include/two.h", "int two(void);\n"), ("src/it's two.c", TWO)];
        let tree = Tree::with_files(&[&shared, mains].concat());
        tree.shell(&format!("cons --init && cons && cd build/debug && {check}")).success();
        tree.write("Construct", "mine");
        assert!(tree.cons(&["--init"]).failure().contains("already"));
        assert_eq!(tree.read("Construct"), "mine");
    };
    let cxx = "#include <iostream>\nint main() { std::cout << 1; }\n";
    with(&[], "test -f libtree.a");
    with(&[("src/main.c", MAIN)], "./tree");
    with(&[("one/one.c", MAIN), ("b.c", MAIN), ("b.cc", cxx)], "one/one && ./b && ./b-2");
    assert!(Tree::empty().cons(&["--init"]).failure().contains("no C, C++ or Fortran sources"));
}

#[test]
fn init_gives_each_program_its_own_sources() {
    let tree = Tree::with_files(&[(".gitignore", "/out/\n"), ("out/old.c", "broken")]);
    for name in ["client", "server"] {
        tree.write(&format!("{name}/main.c"), "void run(void); int main() { run(); }");
        let run = format!("int puts(const char *); void run(void) {{ puts(\"{name}\"); }}");
        tree.write(&format!("{name}/run.c"), run);
    }
    for number in 0..9 {
        tree.write(
            &format!("lib/part{number}.c"),
            "// A test.\n#ifdef TEST\nint main() {}\n#elif DEMO\nint main() {}\n#endif\n",
        );
    }
    tree.write("lib/tool.c", "#ifndef LIBRARY\nint main() {}\n#endif\n");
    tree.shell("cons --init && cons").success();
    assert_eq!(
        tree.shell("cd build/debug; client/client; server/server; ./tool").success(),
        "client\nserver\n"
    );
    assert!(!tree.read("Construct").contains("part"), "{}", tree.read("Construct"));
}

#[test]
fn init_sees_through_shaders_tests_and_other_systems() {
    let tree = Tree::with_files(&[
        (".gitignore", "gen*\n!generic\n"),
        ("main.c", "int one(void), two(void); int main() { return one() + two() - 3; }"),
        ("generic/openbsd-one.c", "int one(void) { return 1; }"),
        ("two.c", "int two(void) { return 2; }"),
        ("tests/check.c", "#include \"../two.c\"\nint main() { return two() - 2; }"),
        ("shader.cc", "auto text = R\"glsl(\nvoid main() { }\n)glsl\";"),
        ("os_win32.c", "#include <windows.h>\n"),
        ("os_darwin.c", "broken"),
        ("os_linux.c", ""),
        ("libtree.a", "theirs"),
    ]);
    tree.shell("cons --init && cons && build/debug/tree").success();
    assert!(tree.cons(&["test"]).success().ends_with("1 passed, 0 failed, 0 skipped\n"));
    assert_eq!(tree.read("libtree.a"), "theirs");
}

#[test]
fn init_knows_fortran_and_grammars() {
    let tree = Tree::with_files(&[
        ("app/main.f90", "PROGRAM show\n use numbers\n print '(i0)', seven\nend program\n"),
        ("src/numbers.f90", "! program text\nmodule numbers\n integer :: seven = 7\nend module\n"),
    ]);
    if tree.has_tool("gfortran") {
        assert_eq!(tree.shell("cons --init >&2 && cons -qq && build/debug/tree").success(), "7\n");
    }
    let grammar = "%{\nint yylex(void); void yyerror(const char *text) {}\n%}\n%token WORD\n\
                   %%\nall: WORD WORD;\n%%\nint main(void) { return yyparse(); }\n";
    let tree = Tree::with_files(&[
        ("parse.y", grammar),
        ("parse.c", "an old copy"),
        (
            "scan.l",
            "%option noyywrap\n%{\n#include \"parse.h\"\n%}\n%%\n[a-z]+ return WORD;\n.|\\n ;\n",
        ),
        ("init.l", "(lisp)"),
    ]);
    if tree.has_tool("bison") && tree.has_tool("flex") {
        tree.shell("cons --init && cons && echo two words | build/debug/parse").success();
        tree.shell("echo one | build/debug/parse").failure();
    }
}

#[test]
fn a_slip_gets_the_nearest_name() {
    let tree = small_tree();
    assert!(tree.cons(&["--explian"]).failure().contains("--explain"));
    assert!(tree.cons(&["helo"]).failure().contains("did you mean `hello`?"));
    assert!(tree.cons(&["deep"]).failure().contains("did you mean `out/deep`?"));
    assert_eq!(tree.cons(&["b"]).failure(), "");
    assert!(tree.cons(&["-explain"]).failure().contains("`--explain`?"));
    let removal = Running::in_terminal(tree.command(CONS).args(["-r", "helo"])).finish(0);
    assert!(removal.contains("did you mean `hello`?"), "{removal}");
    assert!(tree.cons(&["--check"]).stderr.contains("no script sets a Default"));
    tree.append("Construct", "Alias 'tests', 'a'; Default 'test'; Link 'out' => 'src';");
    assert!(tree.cons(&[]).failure().contains("did you mean `tests`?"));
    assert!(
        tree.shell("mkdir src; cd src; cons -t dep").failure().contains("did you mean `deep`?")
    );
}

#[test]
fn every_page_reads_as_mandoc_has_it() {
    let tree = Tree::empty();
    let letters = |text: &str| -> Vec<String> {
        let body = &text[text.find("NAME").unwrap()..];
        let words = body.split(|letter: char| !letter.is_ascii_alphanumeric());
        words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
    };
    for page in files_under(&project_path("man")) {
        let ours = tree.cons(&["--man", &page]).success();
        assert!(ours.contains("\nDESCRIPTION\n") && !ours.contains('\x1b'), "{page}");
        if tree.has_tool("mandoc") {
            let file = project_path("man").join(&page);
            let theirs = tree.run(tree.command("mandoc").arg("-Tascii").arg(file)).success();
            let mut plain = String::new();
            for letter in theirs.trim_end().rsplit_once("\n\n").unwrap().0.chars() {
                match letter {
                    '\x08' => plain.truncate(plain.len() - 1),
                    _ => plain.push(letter),
                }
            }
            // Its bullet is the letter o.
            let [ours, theirs] = [ours, plain].map(|text| {
                letters(&text).into_iter().filter(|word| word != "o").collect::<Vec<_>>()
            });
            let difference = ours.windows(4).zip(theirs.windows(4)).find(|(a, b)| a != b);
            assert_eq!((difference, ours.len()), (None, theirs.len()), "{page}");
        }
    }
    assert!(tree.cons(&["--man", "constrict"]).failure().contains("`construct`"));
}

#[test]
fn shells_complete_flags_and_targets() {
    let tree = small_tree();
    tree.write("other", "$env = new cons(); Command $env 'elsewhere', 'true';");
    let bash = r#"source <(cons --completions bash); COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
                  _cons; echo "${COMPREPLY[@]}""#;
    let fish = "cons --completions fish | source; complete -C $argv[2]";
    let zsh = r#"zmodload zsh/zpty; zpty shell zsh -f -i
        zpty -w shell 'autoload compinit; compinit -u -D; source <(cons --completions zsh)'
        zpty -w shell $1$'\t\C-aecho GOT$? '
        zpty -r shell line '*GOT0*'$'\n'; echo ${line##*GOT0}; zpty -d shell"#;
    for (shell, script) in [("bash", bash), ("fish", fish), ("zsh", zsh)] {
        let cases = [
            ("cons --expl", "--explain"),
            ("cons hel", "hello"),
            ("cons --graph j", "json"),
            ("cons -j a", "auto"),
            ("cons -f other el", "elsewhere"),
            ("cons --affected other Cons", "Construct"),
        ];
        let own_cases: &[_] = match shell {
            "bash" => &[("cons --file = other el", "elsewhere"), ("cons ./hel", "./hello")],
            "zsh" => &[("cons ./hel", "./hello")],
            _ => &[],
        };
        let cases = [&cases, own_cases].concat();
        for (typed, whole) in cases.into_iter().filter(|_| tree.has_tool(shell)) {
            let offer = tree.run(tree.command(shell).args(["-c", script, "test", typed])).success();
            assert!(offer.contains(whole), "{shell}, {typed}: {offer}");
        }
    }
}
