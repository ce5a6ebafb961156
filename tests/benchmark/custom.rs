//! A tree whose files a group writes itself, for work that the generated project can't show.

use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::measure::Sample;
use crate::project::stamp;
use crate::tool::{Kind, Tool};

/// A path from the top, and its text.
pub type Files = Vec<(String, String)>;

pub struct CustomTree {
    pub top: PathBuf,
    tool: Tool,
    files: Files,
    products: Vec<String>,
}

impl CustomTree {
    pub fn new(bench: &Bench, tool: &Tool, files: &Files, products: &[String]) -> Result<Self> {
        let top = bench.directory()?.join("top");
        Ok(Self { top, tool: tool.clone(), files: files.clone(), products: products.into() })
    }

    /// Builds a fresh copy, of which the tool remembers nothing.
    pub fn first_build(&self) -> Result<Sample> {
        if self.top.exists() {
            fs::remove_dir_all(&self.top)?;
        }
        for (name, text) in &self.files {
            let file = self.top.join(name);
            fs::create_dir_all(file.parent().unwrap_or(&self.top))?;
            fs::write(file, text)?;
        }
        let sample = self.run()?;
        ensure!(self.stamps().iter().all(Option::is_some), "{:?} missed a product", self.tool.kind);
        Ok(sample)
    }

    /// A run with nothing to do, and no snapshot to say so.
    pub fn first_idle_run(&self) -> Result<Sample> {
        crate::project::remove(&self.top.join(".cons/snapshot"))?;
        self.idle_run()
    }

    pub fn idle_run(&self) -> Result<Sample> {
        let before = self.stamps();
        let sample = self.run()?;
        ensure!(self.stamps() == before, "{:?} rebuilt for no reason", self.tool.kind);
        Ok(sample)
    }

    fn run(&self) -> Result<Sample> {
        self.tool.run(&self.top, if self.tool.kind == Kind::Cons { &["."] } else { &[] })
    }

    fn stamps(&self) -> Vec<Option<(u64, i64, i64)>> {
        self.products.iter().map(|name| stamp(&self.top.join(name))).collect()
    }
}

/// Adds a Construct and a `build.ninja` that compile these sources, and gives the objects.
/// `settings` are further variables of the Construct's environment.
pub fn add_compile_scripts(
    files: &mut Files,
    stems: &[String],
    directories: &[String],
    settings: &str,
) -> Vec<String> {
    let includes: String = directories.iter().map(|it| format!(" -I{it}")).collect();
    let mut ninja = format!(
        "rule cc\n  command = cc -O2{includes} -MD -MF $out.d -c $in -o $out\n  \
         depfile = $out.d\n  deps = gcc\n"
    );
    let mut construct = format!(
        "$env = new cons(CFLAGS => '-O2', CPPPATH => '{}', {settings});\n",
        directories.join(":")
    );
    for stem in stems {
        ninja += &format!("build {stem}.o: cc {stem}.c\n");
        construct += &format!("Objects $env '{stem}.c';\n");
    }
    files.extend([("build.ninja".into(), ninja), ("Construct".into(), construct)]);
    stems.iter().map(|stem| format!("{stem}.o")).collect()
}
