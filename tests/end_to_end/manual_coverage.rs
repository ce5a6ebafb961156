//! Every flag, method, command and default variable has an entry in the man pages. The lists come
//! from the product, so a new name fails here until it is documented.

use std::collections::BTreeSet;
use std::fs;

use crate::support::project_path;
use crate::support::tree::Tree;

/// The tables of `src/script/api.rs` that the manual covers.
const NAME_TABLES: &[&str] = &["COMMANDS", "NEW_COMMANDS", "METHODS", "BUILDER_METHODS"];

fn read(path: &str) -> String {
    fs::read_to_string(project_path(path)).unwrap()
}

/// The words that follow `markup` in the heads of a page's lists. A mention in passing won't do.
fn entries(page: &str, markup: &str) -> BTreeSet<String> {
    let mut entries = BTreeSet::new();
    for head in read(page).lines().filter(|line| line.starts_with(".It ")) {
        let words: Vec<&str> = head.split(' ').collect();
        let marked = words.windows(2).filter(|pair| pair[0] == markup);
        entries.extend(marked.map(|pair| pair[1].replace("\\&", "")));
    }
    entries
}

/// `known` must be among `names`: a list that we failed to read would pass for complete.
#[track_caller]
fn check(names: &[&str], known: &[&str], pages: &[&str], markup: &str) {
    assert!(known.iter().all(|name| names.contains(name)), "misread the list: {names:?}");
    let entries: BTreeSet<_> = pages.iter().flat_map(|page| entries(page, markup)).collect();
    let missing: Vec<_> = names.iter().filter(|&&name| !entries.contains(name)).collect();
    assert!(missing.is_empty(), "{pages:?} have no `.It {markup}` entry for {missing:?}");
}

#[test]
fn every_flag_is_in_cons_1() {
    let usage = Tree::empty().cons(&["--help"]).success();
    let flags: Vec<&str> = usage
        .split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-')
        .filter_map(|word| word.strip_prefix('-'))
        .filter(|flag| flag.ends_with(|letter: char| letter.is_ascii_alphanumeric()))
        .collect();
    check(&flags, &["k", "pa", "-keep-going"], &["man/cons.1"], "Fl");
}

#[test]
fn every_method_and_command_is_in_the_manual() {
    let source = read("src/script/api.rs");
    // This one is defined outside the tables.
    let mut names = vec!["Conscript"];
    for table in NAME_TABLES {
        let (_, rest) = source.split_once(&format!("const {table}:")).expect(table);
        let (rows, _) = rest.split_once("];").expect(table);
        names.extend(rows.split('"').skip(1).step_by(2));
    }
    check(
        &names,
        &["Build", "Glob", "clone", "Program"],
        &["man/construct.5", "man/cons-project.7"],
        "Ic",
    );
}

#[test]
fn every_default_variable_is_in_construct_5() {
    let script = r#"%all = (RuleSet('unix'), RuleSet('msvc')); print "$_\n" for keys %all;"#;
    let listing = Tree::with_files(&[("Construct", script)]).cons(&[]).success();
    check(&listing.lines().collect::<Vec<_>>(), &["CC", "ENV"], &["man/construct.5"], "Va");
}
