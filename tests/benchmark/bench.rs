//! What the groups share: the tools, the trees made so far and the finished rows.

use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::measure::{Series, interleave};
use crate::options::Options;
use crate::project::{Project, Work};
use crate::row::{Results, Row};
use crate::scripts::Shape;
use crate::sources::PER_LIBRARY;
use crate::tool::{Kind, Tool};

pub struct Bench {
    pub options: Options,
    pub cons: Tool,
    /// The other tools that are installed and wanted.
    pub rivals: Vec<Tool>,
    pub rows: Vec<Row>,
    projects: Vec<Rc<Project>>,
    scratch: TempDir,
}

impl Bench {
    pub fn new(options: Options) -> Result<Bench> {
        let program = fs::canonicalize(&options.cons)
            .with_context(|| format!("cannot find {}", options.cons.display()))?;
        let mut rivals = vec![Tool::find(Kind::Ninja, "ninja").context("ninja is not on PATH")?];
        let version = rivals[0].version()?;
        let numbers: Vec<u32> = version.split([' ', '.']).flat_map(str::parse).collect();
        ensure!(
            numbers >= vec![1, 13],
            "the peer is Ninja 1.13 or later, but PATH has {version}; see tests/benchmark/README.md"
        );
        if !options.skip_peers {
            rivals.extend(Tool::find(Kind::Make, "make"));
            rivals.extend(Tool::find(Kind::Scons, "scons"));
        }
        let scratch = fs::create_dir_all(&options.dir)
            .and_then(|()| TempDir::with_prefix_in("benchmark-", &options.dir))
            .with_context(|| format!("cannot make a directory in {}", options.dir.display()))?;
        let cons = Tool { kind: Kind::Cons, program };
        Ok(Bench { options, cons, rivals, rows: Vec::new(), projects: Vec::new(), scratch })
    }

    /// A size after `--scale`, in whole libraries.
    pub fn scaled(&self, size: usize) -> usize {
        ((size as f64 * self.options.scale).round() as usize)
            .next_multiple_of(PER_LIBRARY)
            .max(PER_LIBRARY)
    }

    /// Cons, then those of `rivals` that are at hand.
    pub fn tools(&self, rivals: &[Kind]) -> Vec<Tool> {
        let rivals = self.rivals.iter().filter(|tool| rivals.contains(&tool.kind));
        std::iter::once(&self.cons).chain(rivals).cloned().collect()
    }

    /// A new, empty directory that lasts until the run ends.
    pub fn directory(&self) -> Result<PathBuf> {
        Ok(TempDir::with_prefix_in("tree-", self.scratch.path())?.keep())
    }

    /// A tool's tree of this shape, as the last row left it.
    pub fn project(&mut self, tool: Tool, shape: Shape) -> Result<Rc<Project>> {
        if let Some(known) =
            self.projects.iter().find(|known| known.tool.kind == tool.kind && known.shape == shape)
        {
            return Ok(known.clone());
        }
        let project = Rc::new(Project::generate(tool, shape, &self.directory()?)?);
        self.projects.push(project.clone());
        Ok(project)
    }

    /// Times the same work for cons and its rivals.
    pub fn race(
        &mut self,
        rivals: &[Kind],
        shape: Shape,
        work: Work,
        runs: u32,
    ) -> Result<Results> {
        let tools = self.tools(rivals);
        let projects = tools
            .iter()
            .map(|tool| self.project(tool.clone(), shape))
            .collect::<Result<Vec<_>>>()?;
        Ok(Results::new(&tools, time(&projects, work, runs)?))
    }

    pub fn report(&mut self, row: Row) {
        println!("{row}");
        self.rows.push(row);
    }
}

/// Times the same work in each project, side by side. Make and SCons are slow and decide no target, so they
/// get a third of the runs.
pub fn time(projects: &[Rc<Project>], work: Work, runs: u32) -> Result<Vec<Series>> {
    projects.iter().try_for_each(|project| project.warm_up(work))?;
    let runs_of = |project: &Rc<Project>| match project.tool.kind {
        Kind::Cons | Kind::Ninja | Kind::Meson | Kind::CMake | Kind::Perl => runs,
        Kind::Make | Kind::Scons => runs.div_ceil(3),
    };
    interleave(projects, runs_of, |project| project.run(work))
}
