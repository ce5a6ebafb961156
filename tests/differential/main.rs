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

fn paragraphs(text: &str) -> Vec<String> {
    text.split("\n\n").map(str::to_owned).collect()
}
