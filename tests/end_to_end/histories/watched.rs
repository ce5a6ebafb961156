//! A history that one `cons --watch` follows, keeping what it can from each build to the next.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use super::events::{self, WATCHED_EVENTS};
use super::world::{self, Verdict, World};

const STEPS: usize = 8;
const PATIENCE: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_millis(10);
const LOG: &str = "../watch.log";

struct Watch {
    child: Child,
    /// How much of the log is in the story.
    told: usize,
}

impl Watch {
    fn start(world: &World) -> Self {
        let log = File::create(world.tree.path(LOG)).unwrap();
        let mut command = world.tree.command(&world::binary());
        command.args(["--watch", &format!("-j{}", world.jobs), "."]).process_group(0);
        let child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        Self { child, told: 0 }
    }

    fn send(&self, signal: Signal) {
        kill_process_group(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Lets it run until it has built and waits again, with the right products. Leaves it stopped,
    /// so that it sees the next events all at once.
    fn catch_up(&mut self, world: &mut World) -> Verdict {
        let started = Instant::now();
        loop {
            self.send(Signal::CONT);
            sleep(PAUSE);
            let log = world.tree.read(LOG);
            let is_idle = log[self.told..].ends_with("Ctrl-C ends it\n");
            let verdict = if is_idle { world.check_files() } else { Err("no build ended".into()) };
            if verdict.is_ok() {
                self.send(Signal::STOP);
                sleep(PAUSE);
            }
            if (verdict.is_ok() && world.tree.read(LOG) == log) || started.elapsed() > PATIENCE {
                world.story.push(format!("the watch says\n{}", &log[self.told..]));
                self.told = log.len();
                return verdict;
            }
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.send(Signal::TERM);
        self.send(Signal::CONT);
        let _ = self.child.wait();
    }
}

pub fn live(world: &mut World) -> Verdict {
    if world.random.u8(..4) == 0 {
        world.check()?;
        events::switch_repository(world)?;
    }
    world.write_script();
    let mut watch = Watch::start(world);
    for _ in 0..STEPS {
        watch.catch_up(world)?;
        world.check_idle()?;
        world.past.push(world.project.clone());
        for _ in 0..world.random.usize(..=2) {
            events::happen(world, WATCHED_EVENTS)?;
        }
        events::edit_named_source(world)?;
        world.write_script();
    }
    watch.catch_up(world)?;
    world.check_idle()
}
