//! Trees pass between GNU Cons and us through `.consign`. These tests work out its values from
//! Cons's formulas, with no code of the product.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use md5::{Digest, Md5};

use crate::support::files_under;
use crate::support::tree::Tree;

const CONSTRUCT: &str = r"
    $env = new cons(CPPPATH => 'include', LIBPATH => '.', LIBS => '-lpart -lm', ARFLAGS => 'rc',
                    ENV => { PATH => 'tools:../outside:/bin:/usr/bin' });
    Program $env 'app', 'main.c';
    Depends $env 'app', 'layout';
    Library $env 'libpart', 'part.c';
    LinkedModule $env 'whole.o', 'main.o', 'part.o';
    Module $env 'module', 'part.o', 'cp %< %>';
    Install $env 'out', 'app';
    InstallAs $env 'out/plan', 'layout';
    Command $env [qw( left right )], 'layout', ['@ copy %< left', 'far %< right %( unsigned %)'];
    Command $env 'book', 'book.in', 'copy %< %>';
    QuickScan $env sub { /^read (\S+)/ }, 'book.in';
    Command $env 'by-code', 'layout', sub { open my $file, '>', $_[1] };
    $content = $env->clone(SIGNATURE => ['*' => 'content']);
    Command $content 'summed', 'layout', 'copy %< %>';
    Install $env 'out', 'summed';
";
const TOOL: &str = "#!/bin/sh\ncp $1 $2\n";

/// Scripts' first lines, with the salt that each gives.
const SALTS: [(&str, &str); 3] =
    [("", ""), ("Salt 'a'; Salt 'b';", "ab"), ("Salt 'a'; UseCache 'cache', 'mixtargets';", "Ma")];

fn source_tree(preamble: &str) -> Tree {
    Tree::with_files(&[
        ("Construct", &format!("{preamble}{CONSTRUCT}")),
        ("main.c", "#include \"near.h\"\n#include <far.h>\nint main(void) { return 0; }\n"),
        ("near.h", "#include <far.h>\n#include <stdio.h>\n"),
        ("include/far.h", "/* reached twice, signed once */\n"),
        ("part.c", "int part;\n"),
        ("layout", "layout\n"),
        ("book.in", "read chapter\n"),
        ("chapter", "read verse\n"),
        ("verse", "verse\n"),
        ("cache/readme", ""),
        ("tools/copy", TOOL),
        ("../outside/far", TOOL),
    ])
}

fn md5(text: &str) -> String {
    Md5::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn modified(tree: &Tree, file: &str) -> i64 {
    fs::metadata(tree.path(file)).unwrap().mtime()
}

/// The build signature that Cons gives each product.
fn expected_signatures(tree: &Tree, salt: &str) -> BTreeMap<String, String> {
    let collect = |parts: &[&str]| md5(&format!("{salt}{}", parts.concat()));
    let source = |file: &str| md5(&tree.read(file));
    let scanned = |files: &[&str]| {
        let mut sums: Vec<String> = files.iter().map(|file| source(file)).collect();
        sums.sort();
        collect(&[&sums.concat()])
    };
    let object =
        |files: &[&str]| collect(&[&source(files[0]), &scanned(files), "cc   -c %< -o %>"]);
    let (layout, copy) = (source("layout"), source("tools/copy"));
    let far = format!("far{}", modified(tree, "../outside/far"));

    let (main, part) = (object(&["main.c", "near.h", "include/far.h"]), object(&["part.c"]));
    let library = collect(&[&part, "ar rc %> %<", "ranlib %>"]);
    let libraries = collect(&[&library]);
    let app = collect(&[&layout, &main, &libraries, "cc  -o %> %<  -lpart -lm"]);
    // Cons misses the tool behind an `@`.
    let pair = collect(&[&layout, &far, "copy %< left", "far %< right "]);
    let chapters = scanned(&["book.in", "chapter", "verse"]);
    let signatures = [
        ("whole.o", collect(&[&main, &part, "ld -r -o %> %<"])),
        ("module", collect(&[&part, &libraries, "cp %< %>"])),
        ("out/app", collect(&[&app])),
        ("out/plan", collect(&[&layout])),
        ("book", collect(&[&source("book.in"), &copy, &chapters, "copy %< %>"])),
        ("by-code", collect(&[&layout])),
        ("summed", collect(&[&layout, &copy, "copy %< %>"])),
        // `summed` signs by its content, which is that of `layout`.
        ("out/summed", collect(&[&layout])),
        ("left", pair.clone()),
        ("right", pair),
        ("main.o", main),
        ("part.o", part),
        ("libpart.a", library),
        ("app", app),
    ];
    signatures.into_iter().map(|(product, signature)| (product.into(), signature)).collect()
}

/// The build signatures in the tree's `.consign` files, whose times and sums must be true.
fn stored_signatures(tree: &Tree) -> BTreeMap<String, String> {
    let mut signatures = BTreeMap::new();
    for consign in files_under(tree.root()) {
        let Some(directory) = consign.strip_suffix(".consign") else { continue };
        for line in tree.read(&consign).lines() {
            let (name, fields) = line.split_once(':').unwrap();
            let (file, fields) = (format!("{directory}{name}"), Vec::from_iter(fields.split(' ')));
            assert_eq!(fields[0], modified(tree, &file).to_string(), "{line}");
            if fields[1] == "-" || fields.len() > 2 {
                assert_eq!(fields[2..], [md5(&tree.read(&file))], "{line}");
            }
            if fields[1] != "-" {
                signatures.insert(file, fields[1].into());
            }
        }
    }
    signatures
}

/// A tree as Cons leaves it: products, `.consign` files, and no record of ours.
fn tree_from_cons(preamble: &str, salt: &str) -> Tree {
    let tree = source_tree(preamble);
    let mut consigns: BTreeMap<String, String> = BTreeMap::new();
    for (product, signature) in expected_signatures(&tree, salt) {
        tree.write(&product, tree.read("layout"));
        let path = Path::new(&product);
        let (name, time) = (path.file_name().unwrap().display(), modified(&tree, &product));
        *consigns.entry(path.with_file_name(".consign").display().to_string()).or_default() +=
            &format!("{name}:{time} {signature}\n");
    }
    consigns.iter().for_each(|(path, lines)| tree.write(path, lines));
    tree
}

#[test]
fn every_builder_signs_as_cons_does() {
    for ((preamble, salt), jobs) in SALTS.into_iter().zip(["-j1", "-j4", "-j1"]) {
        let tree = source_tree(preamble);
        tree.cons(&[jobs, "."]).success();
        assert_eq!(stored_signatures(&tree), expected_signatures(&tree, salt), "{preamble}");

        tree.append("include/far.h", "/* edited */\n");
        tree.append("verse", "edited\n");
        tree.cons(&[jobs, "."]).success();
        assert_eq!(stored_signatures(&tree), expected_signatures(&tree, salt), "{preamble}");
    }
}

#[test]
fn a_tree_that_cons_built_is_up_to_date() {
    for (preamble, salt) in SALTS {
        let tree = tree_from_cons(preamble, salt);
        for jobs in ["-j4", "-j1"] {
            assert_eq!(tree.cons(&[jobs, "."]).success(), "cons: \".\" is up-to-date.\n");
        }
        assert_eq!(stored_signatures(&tree), expected_signatures(&tree, salt));
    }
}

#[test]
fn an_edit_since_cons_built_the_tree_redoes_only_its_share() {
    let tree = tree_from_cons("", "");
    tree.append("verse", "edited\n");
    assert_eq!(tree.cons(&["."]).success(), "copy book.in book\n");
}

#[test]
fn a_repository_that_cons_built_serves_its_products() {
    let tree = tree_from_cons("", "");
    let output = tree.shell("mkdir ../work && cd ../work && cons -R ../tree . && ls").success();
    assert_eq!(output, "cons: \".\" is up-to-date.\n");
}
