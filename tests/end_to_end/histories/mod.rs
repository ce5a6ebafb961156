//! The promise, tried on random projects with random histories: after any of them, cons leaves
//! what a build from scratch would, loses no source, and reruns no more than it must.
//!
//! `tests/README.md` gives the variables that choose the seeds and the binary.

mod events;
mod model;
mod world;

use events::EVENTS;
use world::{Verdict, World};

const STEPS: usize = 4;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn live(world: &mut World) -> Verdict {
    let events: Vec<_> =
        EVENTS.iter().flat_map(|event| std::iter::repeat_n(event, event.0)).collect();
    world.check()?;
    for step in 0..STEPS {
        if step % 2 == 0 {
            world.leave_snapshot()?;
        }
        // Several events at a time, since the hard cases are those where one hides another.
        for _ in 0..world.random.usize(1..=4) {
            let (_, name, happen) = world.random.choice(&events).unwrap();
            world.story.push(name.to_string());
            happen(world)?;
        }
        world.check()?;
    }
    world.check_model()
}

#[test]
fn every_history_ends_as_a_clean_build() {
    let (first, count) = (setting("CONS_HISTORY_SEED", 0), setting("CONS_HISTORY_COUNT", 40));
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
