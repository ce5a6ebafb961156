//! A project on the disk beside its model, and the checks that hold the one to the other.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::time::SystemTime;

use fastrand::Rng;

use super::model::{Files, Kind, Product, Project};
use crate::support::process::Outcome;
use crate::support::tree::{CONS, Tree};

pub type Verdict = Result<(), String>;

/// The ways in which editors and other tools save a file.
#[derive(Clone, Copy, Debug)]
pub enum Saving {
    InPlace,
    InPlaceKeepingTime,
    ByRename,
    ByRenameKeepingTime,
    Backdated,
}

pub struct World {
    pub tree: Tree,
    pub random: Rng,
    pub project: Project,
    /// The project at each earlier check.
    pub past: Vec<Project>,
    pub jobs: u8,
    /// The ancestry of each product that cons has no reason to make again.
    pub finished: BTreeMap<String, String>,
    /// Whether a file of the state was damaged, and cons may yet come across it.
    pub may_warn: bool,
    /// Whether a linked directory may hold a text that cons has no record of having put there.
    pub may_set_aside: bool,
    /// What has happened, for the report of a failure.
    pub story: Vec<String>,
}

pub fn binary() -> String {
    std::env::var("CONS_HISTORY_BINARY").unwrap_or_else(|_| CONS.into())
}

fn cons(tree: &Tree, jobs: u8) -> Outcome {
    tree.run(tree.command(&binary()).args([&format!("-j{jobs}"), "."]))
}

fn plant(files: &Files) -> Tree {
    let tree = Tree::in_memory();
    files.iter().for_each(|(path, text)| tree.write(path, text));
    fs::create_dir(tree.path("../cache")).unwrap();
    tree
}

fn compare(tree: &Tree, path: &str, expected: &str) -> Verdict {
    match fs::read_to_string(tree.path(path)) {
        Ok(found) if found == expected => Ok(()),
        Ok(found) => Err(format!("{path} holds\n{found}but should hold\n{expected}")),
        Err(error) => Err(format!("{path} is lost: {error}")),
    }
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let project = Project::random(&mut random);
        Self {
            tree: plant(&project.local),
            jobs: random.choice([1, 3]).unwrap(),
            story: vec![format!("start with {:?} and\n{}", project.local.keys(), project.script())],
            random,
            project,
            past: Vec::new(),
            finished: BTreeMap::new(),
            may_warn: false,
            may_set_aside: false,
        }
    }

    /// Writes a source, in the tree and in the model.
    pub fn save(&mut self, path: &str, text: String) {
        self.create_directory_of(path);
        self.overwrite(path, &text);
        self.project.local.insert(path.into(), text);
    }

    /// A new directory is news to a command that looked for it, even once it is empty again. The
    /// model knows only files, so it can't tell which commands must run.
    pub fn create_directory_of(&mut self, path: &str) {
        let file = self.tree.path(path);
        if let Some(directory) = file.parent().filter(|it| !it.exists()) {
            fs::create_dir_all(directory).unwrap();
            self.finished.clear();
        }
    }

    /// Writes a file in one of the ways to save it.
    pub fn overwrite(&mut self, path: &str, text: &str) {
        use Saving::*;
        let ways = [InPlace, InPlaceKeepingTime, ByRename, ByRenameKeepingTime, Backdated];
        let (saving, file) = (self.random.choice(ways).unwrap(), self.tree.path(path));
        let time = match saving {
            InPlace | ByRename => None,
            Backdated => Some(SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(1 << 30)),
            _ => fs::metadata(&file).and_then(|metadata| metadata.modified()).ok(),
        };
        if matches!(saving, InPlace | InPlaceKeepingTime) {
            self.may_set_aside = true;
            self.tree.write(path, text);
        } else {
            self.tree.write(&format!("{path}~"), text);
            fs::rename(self.tree.path(&format!("{path}~")), &file).unwrap();
        }
        time.into_iter().for_each(|time| File::open(&file).unwrap().set_modified(time).unwrap());
        let shown = if text.starts_with("#!") { "the tool" } else { text };
        self.story.push(format!("  write {path} {saving:?}: {shown:?}"));
    }

    /// Removes a local source, if there is one.
    pub fn remove(&mut self, path: &str) {
        if self.project.local.remove(path).is_some() {
            fs::remove_file(self.tree.path(path)).unwrap();
            self.story.push(format!("  remove {path}"));
        }
    }

    pub fn is_finished(&self, product: &Product) -> bool {
        self.finished.get(&product.path) == Some(&product.ancestry)
    }

    pub fn write_script(&self) {
        // To write the same script again would outdate every snapshot, and hide its faults.
        let script = self.project.script();
        if compare(&self.tree, "Construct", &script).is_err() {
            self.tree.write("Construct", script);
        }
    }

    /// Runs cons, which must not repeat any finished work. Also gives the targets whose tool ran.
    pub fn build(&mut self) -> Result<(Outcome, String), String> {
        self.write_script();
        self.tree.write("../ran", "");
        let (outcome, ran) = (cons(&self.tree, self.jobs), self.tree.read("../ran"));
        let shown = format!("{}{}", outcome.stdout, outcome.stderr).replace('\n', "\n    ");
        self.story.push(format!("cons -j{} . gives {:?}\n    {shown}", self.jobs, outcome.code));
        let products = self.project.products();
        for (index, rule) in self.project.rules.iter().enumerate() {
            let own: Vec<&Product> = products.iter().filter(|made| made.rule == index).collect();
            if !own.iter().all(|product| self.is_finished(product)) {
                own.iter().for_each(|product| drop(self.finished.remove(&product.path)));
            } else if rule.kind != Kind::Install && ran.lines().any(|line| line == own[0].path) {
                return Err(format!("{} was made again for no reason", own[0].path));
            }
        }
        if outcome.timed_out { Err("cons hung".into()) } else { Ok((outcome, ran)) }
    }

    /// The promise: a build leaves the right products and every source, and the next does nothing.
    pub fn check(&mut self) -> Verdict {
        self.check_build()?;
        self.check_idle()?;
        self.past.push(self.project.clone());
        Ok(())
    }

    pub fn check_build(&mut self) -> Verdict {
        let (first, _) = self.build()?;
        // A killed run's child can hold the lock for a moment.
        let is_excused = |line: &str| {
            line.contains("waiting for it") || (self.may_set_aside && line.contains(".cons-saved"))
        };
        let warnings = first.stderr.lines().filter(|line| !is_excused(line)).count();
        if !first.succeeded() || warnings > usize::from(self.may_warn) {
            return Err("the build failed, or warned without cause".into());
        }
        self.check_files()?;
        let products = self.project.products().into_iter();
        self.finished.extend(products.map(|product| (product.path, product.ancestry)));
        Ok(())
    }

    /// A dry run checks every target, and leaves the snapshot alone.
    pub fn check_every_target(&self) -> Verdict {
        let outcome = self.tree.run(self.tree.command(&binary()).args(["-n", "--explain", "."]));
        let is_idle = outcome.succeeded() && outcome.stdout == "cons: \".\" is up-to-date.\n";
        if is_idle { Ok(()) } else { Err(format!("a build has left work undone\n{outcome}")) }
    }

    pub fn let_files_age(&self) {
        std::thread::sleep(std::time::Duration::from_millis(12));
    }

    pub fn check_idle(&mut self) -> Verdict {
        let (outcome, ran) = self.build()?;
        let is_idle = outcome.stdout == "cons: \".\" is up-to-date.\n" && ran.is_empty();
        if !outcome.succeeded() || !is_idle || !outcome.stderr.is_empty() {
            return Err("a run after a whole build did something".into());
        }
        self.story.pop();
        Ok(())
    }

    /// Repeats the idle run until a snapshot answers it, which the next events must then outdate.
    pub fn leave_snapshot(&mut self) -> Verdict {
        self.story.push("run until a snapshot answers".into());
        let path = self.tree.path(".cons/snapshot");
        let written = || fs::metadata(&path).and_then(|file| file.modified()).ok();
        for _ in 0..5 {
            self.let_files_age();
            let before = written();
            self.check_idle()?;
            if before.is_some() && written() == before {
                return Ok(());
            }
        }
        // A tree that takes all from its repository may have no state of its own.
        if self.tree.path(".cons").exists() { Err("none ever did".into()) } else { Ok(()) }
    }

    pub fn check_files(&self) -> Verdict {
        let theirs = |path: &str| format!("../repository/{path}");
        for Product { path, content, .. } in self.project.products() {
            let is_theirs = self.project.repository.is_some() && !self.tree.path(&path).exists();
            compare(&self.tree, &if is_theirs { theirs(&path) } else { path }, &content)?;
        }
        for (path, text) in self.project.repository.iter().flatten() {
            compare(&self.tree, &theirs(path), text)?;
        }
        self.project.local.iter().try_for_each(|(path, text)| compare(&self.tree, path, text))
    }

    /// Holds the model itself to a real build from scratch.
    pub fn check_model(&self) -> Verdict {
        let local = self.project.sources();
        let plain = Project { local, repository: None, is_cached: false, ..self.project.clone() };
        let tree = plant(&plain.local);
        tree.write("Construct", plain.script());
        let outcome = cons(&tree, 1);
        let products = self.project.products();
        products
            .iter()
            .try_for_each(|product| compare(&tree, &product.path, &product.content))
            .map_err(|difference| format!("after a clean build {difference}\n{outcome}"))
    }
}
