//! The build tools, and one measured run of any of them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use wait4::Wait4;

use crate::measure::Sample;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Cons,
    Ninja,
    Make,
    Scons,
    Meson,
    CMake,
    Perl,
}

#[derive(Clone)]
pub struct Tool {
    pub kind: Kind,
    pub program: PathBuf,
}

impl Tool {
    /// Looks for a program on the caller's `PATH`.
    pub fn find(kind: Kind, name: &str) -> Option<Tool> {
        let path = std::env::var_os("PATH")?;
        let found = std::env::split_paths(&path)
            .map(|directory| directory.join(name))
            .find(|file| file.is_file())?;
        Some(Tool { kind, program: std::path::absolute(found).ok()? })
    }

    /// The first version number that the tool prints.
    pub fn version(&self) -> Result<String> {
        let output = Command::new(&self.program).arg("--version").output()?;
        let text = String::from_utf8_lossy(&output.stdout);
        let numbers: Vec<&str> = text
            .split(|letter: char| !letter.is_ascii_digit() && letter != '.')
            .map(|word| word.trim_matches('.'))
            .find(|word| word.contains('.'))
            .unwrap_or("(unknown version)")
            .split('.')
            .take(3)
            .collect();
        Ok(format!("{:?} {}", self.kind, numbers.join(".")))
    }

    /// The tool in `top`, with its output in the file that `log_of` names.
    pub fn command(&self, top: &Path, arguments: &[&str]) -> Result<Command> {
        let log = File::create(log_of(top))?;
        let mut command = Command::new(&self.program);
        // Meson and CMake only configure, and Ninja builds for them. Perl only runs a script.
        let builds = !matches!(self.kind, Kind::Meson | Kind::CMake | Kind::Perl);
        command.args(builds.then_some("-j2")).args(arguments).current_dir(top);
        // Cons gives its commands this PATH, so every tool pays for the same search.
        command.env_clear().env("PATH", "/bin:/usr/bin");
        if self.kind == Kind::Meson {
            command.envs(Tool::find(Kind::Ninja, "ninja").map(|ninja| ("NINJA", ninja.program)));
        }
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        Ok(command)
    }

    pub fn run(&self, top: &Path, arguments: &[&str]) -> Result<Sample> {
        let mut command = self.command(top, arguments)?;
        let start = Instant::now();
        let child =
            command.spawn().with_context(|| format!("cannot run {}", self.program.display()))?;
        let outcome = child.wait4()?;
        let seconds = start.elapsed().as_secs_f64();

        if !outcome.status.success() {
            let output = fs::read_to_string(log_of(top))?;
            let lines: Vec<&str> = output.lines().collect();
            let tail = lines[lines.len().saturating_sub(10)..].join("\n");
            bail!("{:?} failed in {} ({}):\n{tail}", self.kind, top.display(), outcome.status);
        }
        Ok(Sample { seconds, peak_bytes: outcome.rusage.maxrss })
    }
}

/// The log lies outside the tree, where no tool can see it change.
pub fn log_of(top: &Path) -> PathBuf {
    top.with_extension("log")
}
