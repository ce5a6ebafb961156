//! The promise, tried on random projects with random histories: after any of them, cons leaves
//! what a build from scratch would, loses no source, and reruns no more than it must.
//!
//! `tests/README.md` gives the variables that choose the seeds and the binary.

mod events;
mod model;
mod watched;
mod world;

use events::{EDITS, EVENTS};
use world::{Verdict, World};

const STEPS: usize = 4;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn live(world: &mut World) -> Verdict {
    world.check()?;
    for step in 0..STEPS {
        if step % 2 == 0 {
            world.leave_snapshot()?;
        }
        // Several events at a time, since the hard cases are those where one hides another.
        for _ in 0..world.random.usize(1..=4) {
            events::happen(world, EVENTS)?;
        }
        world.check()?;
    }
    world.check_model()
}

/// Builds follow each other with no idle run between, so each rests on the verdicts of the last.
fn live_by_edits(world: &mut World) -> Verdict {
    world.project.replace_script_code();
    world.check()?;
    if world.random.u8(..3) == 0 {
        events::switch_repository(world)?;
        world.check()?;
    }
    for _ in 0..2 * STEPS {
        for _ in 0..world.random.usize(1..=2) {
            events::happen(world, EDITS)?;
        }
        // A file of the clock's current tick counts as changed in the next run too, and would hide faults.
        world.let_files_age();
        world.check_build()?;
        world.check_every_target()?;
    }
    world.check_model()
}

#[test]
fn a_series_of_edits_ends_as_a_clean_build() {
    try_seeds(30, live_by_edits);
}

#[test]
fn every_history_ends_as_a_clean_build() {
    try_seeds(40, live);
}

#[test]
fn a_watch_keeps_up_with_every_history() {
    try_seeds(15, watched::live);
}

fn try_seeds(count: u64, live: fn(&mut World) -> Verdict) {
    let (first, count) = (setting("CONS_HISTORY_SEED", 0), setting("CONS_HISTORY_COUNT", count));
    for seed in first..first + count {
        let mut world = World::new(seed);
        if let Err(fault) = live(&mut world) {
            panic!(
                "{}\nwith the script\n{}\n{fault}\n\
                 To repeat it: CONS_HISTORY_SEED={seed} CONS_HISTORY_COUNT=1",
                world.story.join("\n"),
                world.project.script(),
            );
        }
    }
}
