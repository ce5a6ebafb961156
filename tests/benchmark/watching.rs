//! A running `cons --watch`, and the time from saving a source to its new object.

use std::fs;
use std::process::Child;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::process::{Pid, Signal, kill_process};

use crate::measure::Sample;
use crate::project::{Project, Work};

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Watching {
    project: Rc<Project>,
    child: Child,
}

impl Watching {
    /// The project's commands must be copies.
    pub fn start(project: Rc<Project>) -> Result<Self> {
        project.warm_up(Work::OneEdit)?;
        let child = project.tool.command(&project.top, &["--watch", "."])?.spawn()?;
        let watching = Self { project, child };
        watching.wait_until_idle(1)?;
        Ok(watching)
    }

    pub fn edit(&self) -> Result<Sample> {
        let builds = self.builds();
        let source = self.project.edit()?.1;
        let start = Instant::now();
        let (text, object) = (fs::read(&source)?, source.with_extension("o"));
        wait_for("the new object", || fs::read(&object).is_ok_and(|found| found == text))?;
        let seconds = start.elapsed().as_secs_f64();
        self.wait_until_idle(builds + 1)?;
        Ok(Sample { seconds, peak_bytes: 0 })
    }

    fn builds(&self) -> usize {
        self.project.log().unwrap_or_default().matches("watching for changes").count()
    }

    fn wait_until_idle(&self, builds: usize) -> Result<()> {
        wait_for("the end of a build", || self.builds() >= builds)?;
        // Saves in quick succession would count as one.
        std::thread::sleep(Duration::from_millis(100));
        Ok(())
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        let _ = self.child.wait();
    }
}

fn wait_for(what: &str, has_happened: impl Fn() -> bool) -> Result<()> {
    let start = Instant::now();
    while !has_happened() {
        ensure!(start.elapsed() < PATIENCE, "--watch never came to {what}");
        std::thread::sleep(Duration::from_micros(200));
    }
    Ok(())
}
