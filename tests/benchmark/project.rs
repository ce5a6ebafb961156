//! One tool's copy of a generated tree: the work that is timed in it, and the checks on that work.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bstr::ByteSlice;
use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_NOW, utimensat};
use walkdir::WalkDir;

use crate::measure::Sample;
use crate::scripts::{self, Commands, Shape, Variant};
use crate::sources::{Unit, archive_path, library_name, units_of};
use crate::tool::{Kind, Tool, log_of};

/// Longer than a tick of the clock that stamps files, so that a change is newer than the last build.
const CLOCK_TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    FullBuild,
    Nothing,
    /// Nothing to do, as in the first run after a full build: cons has no snapshot yet.
    NothingWithoutSnapshot,
    OneEdit,
    OneEditWithoutSnapshot,
    /// Cons gets `-j1`, under which it checks every target that follows the first command.
    OneEditWithOneJob,
    TouchAll,
}

#[derive(Clone, Copy)]
enum Product {
    Object(Unit),
    Archive(usize),
}

pub struct Project {
    pub tool: Tool,
    pub shape: Shape,
    pub top: PathBuf,
    built: Cell<bool>,
    edits: Cell<usize>,
}

impl Project {
    pub fn generate(tool: Tool, shape: Shape, directory: &Path) -> Result<Project> {
        let project = Project {
            tool,
            shape,
            top: directory.join("top"),
            built: false.into(),
            edits: 0.into(),
        };
        fs::create_dir_all(&project.top)?;
        let sources = project.source_root();
        for library in shape.libraries() {
            fs::create_dir_all(sources.join(library_name(library)))?;
            units_of(library).try_for_each(|unit| unit.write(&sources))?;
        }
        scripts::write(project.tool.kind, shape, &project.top)?;
        Ok(project)
    }

    /// Does whatever must come before the first timed run of `work`.
    pub fn warm_up(&self, work: Work) -> Result<()> {
        if work != Work::FullBuild {
            if !self.built.get() {
                self.run(Work::FullBuild)?;
            }
            // The first idle run may still add to the record, and then leaves no snapshot.
            self.run(Work::Nothing)?;
            self.run(Work::Nothing)?;
        }
        Ok(())
    }

    /// Sets up `work`, times the tool, and fails unless the build was right.
    pub fn run(&self, work: Work) -> Result<Sample> {
        self.run_with(work, &[])
    }

    /// The same, with more flags for cons.
    pub fn run_with(&self, work: Work, flags: &[&str]) -> Result<Sample> {
        let kind = self.tool.kind;
        self.run_checked(work, flags)
            .with_context(|| format!("{work:?} with {kind:?} on {:?}", self.shape))
    }

    /// What the last run printed.
    pub fn log(&self) -> io::Result<String> {
        fs::read_to_string(log_of(&self.top))
    }

    fn run_checked(&self, work: Work, flags: &[&str]) -> Result<Sample> {
        let stale = self.set_up(work)?;
        if self.shape.commands == Commands::Copy
            && matches!(self.tool.kind, Kind::Ninja | Kind::Make)
        {
            // Ninja deletes each depfile once it has read it.
            stale.clone().try_for_each(|unit| Unit(unit).write_depfile(&self.top))?;
        }
        let before: Vec<_> = self.products().map(|product| stamp(&self.path(product))).collect();
        let goal = if self.shape.variant == Variant::Link { "build" } else { "." };
        let jobs: &[&str] = if work == Work::OneEditWithOneJob { &["-j1"] } else { &[] };
        let words = [flags, jobs, &[goal]].concat();
        let sample =
            self.tool.run(&self.top, if self.tool.kind == Kind::Cons { &words } else { &[] })?;

        for (product, before) in self.products().zip(before) {
            let path = self.path(product);
            let due = match product {
                Product::Object(unit) => stale.contains(&unit.0),
                Product::Archive(library) => units_of(library).any(|unit| stale.contains(&unit.0)),
            };
            let after = stamp(&path);
            ensure!(after.is_some(), "{} is missing", path.display());
            if due {
                ensure!(after != before, "{} was not rebuilt", path.display());
                ensure!(self.is_right(product)?, "{} has the wrong content", path.display());
            } else {
                ensure!(after == before, "{} was rebuilt for no reason", path.display());
            }
        }
        if self.shape.variant == Variant::Cache && work == Work::FullBuild {
            let entries = WalkDir::new(self.top.join("cache")).into_iter().flatten();
            let stored = entries.filter(|entry| entry.file_type().is_file()).count();
            ensure!(stored >= self.shape.sources, "the cache holds only {stored} files");
        }
        self.built.set(true);
        Ok(sample)
    }

    /// Changes the tree for `work`, and returns the units that the tool must then compile.
    fn set_up(&self, work: Work) -> Result<std::ops::Range<usize>> {
        let all = 0..self.shape.sources;
        std::thread::sleep(CLOCK_TICK);
        Ok(match work {
            Work::Nothing => 0..0,
            Work::FullBuild => {
                self.clean()?;
                all
            }
            Work::NothingWithoutSnapshot => {
                remove(&self.top.join(".cons/snapshot"))?;
                0..0
            }
            Work::OneEdit | Work::OneEditWithOneJob => {
                let (unit, _) = self.edit()?;
                unit..unit + 1
            }
            Work::OneEditWithoutSnapshot => {
                remove(&self.top.join(".cons/snapshot"))?;
                self.set_up(Work::OneEdit)?
            }
            Work::TouchAll => {
                let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
                let times = Timestamps { last_access: now, last_modification: now };
                for unit in all.clone() {
                    utimensat(CWD, self.source(Unit(unit)), &times, AtFlags::empty())?;
                }
                // Ninja and make go by time alone.
                if matches!(self.tool.kind, Kind::Ninja | Kind::Make) { all } else { 0..0 }
            }
        })
    }

    /// Adds a line to one source, and gives its number and its path.
    pub fn edit(&self) -> Result<(usize, PathBuf)> {
        self.edits.set(self.edits.get() + 1);
        let unit = self.shape.sources / 2;
        let (path, line) = (self.source(Unit(unit)), format!("int edit_{};\n", self.edits.get()));
        File::options().append(true).open(&path)?.write_all(line.as_bytes())?;
        Ok((unit, path))
    }

    /// Removes the products and all that the tool remembers.
    fn clean(&self) -> io::Result<()> {
        let records = [
            ".cons",
            ".consign",
            ".ninja_deps",
            ".ninja_log",
            ".sconsign.dblite",
            "build",
            "cache",
        ];
        records.iter().try_for_each(|name| remove(&self.top.join(name)))?;
        for library in self.shape.libraries() {
            remove(&self.top.join(library_name(library)).join(".consign"))?;
        }
        self.products().try_for_each(|product| remove(&self.path(product)))?;
        if self.shape.commands == Commands::Compile {
            (0..self.shape.sources)
                .try_for_each(|unit| remove(&self.source(Unit(unit)).with_extension("c.dep")))?;
        }
        if self.shape.variant == Variant::Cache {
            fs::create_dir(self.top.join("cache"))?;
        }
        Ok(())
    }

    fn is_right(&self, product: Product) -> io::Result<bool> {
        let content = fs::read(self.path(product))?;
        let defines = |unit: Unit| content.contains_str(unit.symbol());
        Ok(match (self.shape.commands, product) {
            (Commands::Copy, Product::Object(unit)) => content == fs::read(self.source(unit))?,
            (Commands::Copy, Product::Archive(_)) => content.is_empty(),
            (Commands::Compile, Product::Object(unit)) => defines(unit),
            (Commands::Compile, Product::Archive(library)) => {
                content.starts_with(b"!<arch>") && units_of(library).all(defines)
            }
        })
    }

    fn products(&self) -> impl Iterator<Item = Product> {
        let objects = (0..self.shape.sources).map(|unit| Product::Object(Unit(unit)));
        objects.chain(self.shape.libraries().map(Product::Archive))
    }

    fn path(&self, product: Product) -> PathBuf {
        self.top.join(self.shape.variant.product_directory()).join(match product {
            Product::Object(unit) => format!("{unit}.o"),
            Product::Archive(library) => archive_path(library),
        })
    }

    fn source_root(&self) -> PathBuf {
        self.top.join(self.shape.variant.source_directory())
    }

    fn source(&self, unit: Unit) -> PathBuf {
        self.source_root().join(format!("{unit}.c"))
    }
}

/// A value that changes whenever the file is written or replaced.
pub fn stamp(path: &Path) -> Option<(u64, i64, i64)> {
    fs::metadata(path).ok().map(|status| (status.ino(), status.mtime(), status.mtime_nsec()))
}

pub fn remove(path: &Path) -> io::Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
