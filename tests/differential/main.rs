//! Runs the same programs under `cons` and under `perl`, and compares what they print.
//!
//! `CONS_DIFFERENTIAL_COUNT` sets how many programs are generated, and `CONS_DIFFERENTIAL_SEED`
//! the seed of the first. A program depends on its own seed alone.

mod compare;
mod expressions;
mod generator;
mod patterns;
mod statements;

use generator::Generator;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("the setting is a number"))
}

#[test]
fn generated_programs_agree_with_perl() {
    let first = setting("CONS_DIFFERENTIAL_SEED", 1);
    let seeds = first..first + setting("CONS_DIFFERENTIAL_COUNT", 1000);
    let programs = seeds.map(|seed| format!("# seed {seed}\n{}", Generator::new(seed).program()));
    compare::check(&programs.collect::<Vec<_>>());
}

/// Each paragraph is one program, kept because the two once disagreed on it.
#[test]
fn past_differences_stay_fixed() {
    compare::check(&paragraphs(include_str!("regressions.pl")));
}

/// Files, processes and the standard modules, which the generator leaves alone.
#[test]
fn the_library_agrees_with_perl() {
    compare::check(&paragraphs(include_str!("library.pl")));
}

/// What large sites use: aliases, handles as objects, and the modules that cons embeds.
#[test]
fn the_modules_of_sites_agree_with_perl() {
    compare::check(&paragraphs(include_str!("sites.pl")));
}

/// Code that was not written for cons: Perl's own copies of six modules, loaded by their paths.
#[test]
fn perls_own_modules_give_perls_answers() {
    if !compare::has_perl() {
        return;
    }
    let modules = "Text/ParseWords Text/Tabs Text/Wrap Getopt/Std Getopt/Long Time/Local";
    let find = format!(r#"require "$_.pm" and print $INC{{"$_.pm"}}, "\n" for qw({modules})"#);
    let found = std::process::Command::new("perl").args(["-e", &find]).output().unwrap();
    assert!(found.status.success(), "perl lacks one of {modules}");
    let paths = String::from_utf8(found.stdout).unwrap();
    let load = format!("my @paths = qw({paths});\n{}", include_str!("load_own_modules.pl"));
    let uses = [include_str!("own_modules.pl"), include_str!("options.pl")].map(paragraphs);
    compare::check(&[vec![load], uses.concat()].concat());
}

/// The same uses of Getopt and Text::ParseWords, with cons's own versions of them.
#[test]
fn options_are_read_as_perl_reads_them() {
    compare::check(&paragraphs(include_str!("options.pl")));
}

fn paragraphs(text: &str) -> Vec<String> {
    text.split("\n\n").map(str::to_owned).collect()
}
