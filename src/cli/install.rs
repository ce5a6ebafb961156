//! `cons install` and `cons -r install`: copying the deployed files into place, and removing them.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use super::Error;
use super::flags::Flags;
use super::tree::Tree;
use crate::exec::BuildResult;
use crate::graph::{Goal, Graph, INSTALL, path};
use crate::platform::{file, paths, process};
use crate::store::disk::{Disk, is_absence, temporary_beside};

/// One file to install.
struct Entry {
    source: PathBuf,
    /// What it points to, if it is installed as a symbolic link.
    link: Option<PathBuf>,
    mode: Option<u16>,
}

/// Whether the goals ask for the deployed files.
pub fn is_requested(graph: &Graph, goals: &[Goal]) -> bool {
    let names_install = |goal| graph.resolve_with_aliases(goal).1.iter().any(|it| it == INSTALL);
    !graph.installation.files.is_empty() && goals.iter().any(names_install)
}

/// Installs or removes the files, after a build whose result is `built`.
pub fn run(
    flags: &Flags,
    tree: &Tree,
    graph: &Graph,
    disk: &dyn Disk,
    built: BuildResult,
) -> Result<BuildResult, Error> {
    // The installed files are looked at directly.
    crate::snapshot::forgo();
    let mut result = built;
    let say = |parts: &[&[u8]]| {
        if flags.quietness == 0 && !flags.query.checks {
            super::print(&[&parts.concat()[..], b"\n"].concat());
        }
    };
    // A dry run hasn't made the products, so their old contents say nothing.
    let may_be_outdated = flags.writes_nothing() && built == BuildResult::Built;
    for (destination, entry) in plan(tree, graph)? {
        if is_same_place(&entry.source, &destination) {
            continue;
        }
        let (from, to) = (path::as_bytes(&entry.source), path::as_bytes(&destination));
        if flags.removes {
            if destination.symlink_metadata().is_ok_and(|file| !file.is_dir()) {
                if !flags.writes_nothing() {
                    disk.remove(to).map_err(Error::file("remove", &destination))?;
                }
                say(&[b"Removed ", &path::native(to)]);
            }
        } else if may_be_outdated || !entry.is_installed_at(&destination) {
            say(&[b"Install ", &path::native(from), b" as ", &path::native(to)]);
            if !flags.writes_nothing() {
                entry.install(disk, &destination)?;
            }
            result = BuildResult::Built;
        }
    }
    if result == BuildResult::UpToDate
        && !flags.removes
        && flags.quietness < 2
        && !flags.query.checks
    {
        super::print(format!("cons: \"{INSTALL}\" is up-to-date.\n").as_bytes());
    }
    Ok(result)
}

/// Each file by its destination, with directories spelled out. A library sorts after its links, so
/// the order is reversed: then no link ever dangles.
fn plan(tree: &Tree, graph: &Graph) -> Result<Vec<(PathBuf, Entry)>, Error> {
    // A drive has no place under `DESTDIR`.
    let staged = |destination: &[u8]| match &graph.installation.root[..] {
        [] => path::as_path(destination).to_owned(),
        root => tree
            .start
            .join(path::as_path(root))
            .join(path::as_path(path::split_root(destination).1)),
    };
    let build = graph.build_directory().map(|it| path::as_path(graph.nodes.path(it)));
    let mut entries: BTreeMap<PathBuf, Entry> = BTreeMap::new();
    for deployment in &graph.installation.files {
        let link = deployment.link.as_ref().map(|name| path::as_path(name).to_owned());
        let source = path::as_path(graph.nodes.path(deployment.source)).to_owned();
        let mut pending = vec![(source, staged(&deployment.destination))];
        while let Some((source, destination)) = pending.pop() {
            if source.symlink_metadata().is_ok_and(|file| file.is_dir()) {
                for member in fs::read_dir(&source).map_err(Error::file("read", &source))? {
                    let name = member.map_err(Error::file("read", &source))?.file_name();
                    let member = source.strip_prefix(".").unwrap_or(&source).join(&name);
                    if !name.as_encoded_bytes().starts_with(b".cons") && Some(&*member) != build {
                        pending.push((member, destination.join(name)));
                    }
                }
                continue;
            }
            let link = link.clone().or_else(|| paths::read_link(&source).ok());
            let entry = Entry { source: source.clone(), link, mode: deployment.mode };
            if let Some(earlier) =
                entries.insert(destination.clone(), entry).filter(|it| it.source != source)
            {
                return Err(Error::DeployedTwice {
                    first: earlier.source,
                    second: source,
                    destination,
                });
            }
        }
    }
    // A link that would lead back into the tree, or to nothing, gives way to its file.
    let is_lost = |destination: &Path, link: &Path| {
        let climbs = link.starts_with("..");
        link.starts_with(&tree.top)
            || (climbs && !entries.contains_key(&pointee(destination, link)))
    };
    let lost = entries.iter().filter(|(destination, entry)| {
        entry.link.as_ref().is_some_and(|link| is_lost(destination, link)) && entry.source.is_file()
    });
    for destination in lost.map(|(destination, _)| destination.clone()).collect::<Vec<_>>() {
        entries.entry(destination).and_modify(|entry| entry.link = None);
    }
    Ok(entries.into_iter().rev().collect())
}

/// Where a relative link at `place` leads.
fn pointee(place: &Path, link: &Path) -> PathBuf {
    let mut path = place.parent().unwrap_or(place).to_owned();
    for part in link.components() {
        match part {
            Component::ParentDir => drop(path.pop()),
            part => path.push(part),
        }
    }
    path
}

/// With the tree as the prefix, a file may be its own destination. Removing that would lose it.
fn is_same_place(source: &Path, destination: &Path) -> bool {
    let real = |file: &Path| {
        Some(Path::new(".").join(file).parent()?.canonicalize().ok()?.join(file.file_name()?))
    };
    real(destination).is_some_and(|it| {
        Some(&it) == real(source).as_ref() || source.canonicalize().is_ok_and(|file| file == it)
    })
}

impl Entry {
    fn mode(&self) -> u32 {
        let usual = if process::is_executable(&self.source) { 0o755 } else { 0o644 };
        self.mode.unwrap_or(usual).into()
    }

    fn is_installed_at(&self, destination: &Path) -> bool {
        if let Some(link) = &self.link {
            return paths::read_link(destination).is_ok_and(|it| it == *link);
        }
        let (Ok(copy), Ok(source)) = (file::link_status(destination), self.source.metadata())
        else {
            return false;
        };
        copy.is_file()
            && copy.len() == source.len()
            && file::has_mode(&copy, self.mode())
            && fs::read(destination)
                .is_ok_and(|copy| fs::read(&self.source).is_ok_and(|it| it == copy))
    }

    /// The new file is renamed over the old, so a program that is running keeps its own.
    fn install(&self, disk: &dyn Disk, destination: &Path) -> Result<(), Error> {
        destination.parent().map_or(Ok(()), create_directories)?;
        let to = path::as_bytes(destination);
        let outcome = match &self.link {
            Some(link) => {
                let temporary = temporary_beside(to);
                let outcome = file::symlink(link, path::as_path(&temporary))
                    .and_then(|()| disk.rename(&temporary, to));
                outcome.inspect_err(|_| drop(disk.remove(&temporary)))
            }
            None => {
                let mut source =
                    fs::File::open(&self.source).map_err(Error::file("read", &self.source))?;
                let fill = |copy: &mut fs::File| {
                    io::copy(&mut source, copy)?;
                    copy.flush().and_then(|()| file::set_mode(copy, self.mode()))
                };
                disk.replace(to, 0o600, fill).map(drop)
            }
        };
        outcome.map_err(Error::file("install", destination))
    }
}

/// A new directory is open to all, whatever the umask.
fn create_directories(directory: &Path) -> Result<(), Error> {
    let is_missing = |it: &&Path| it.metadata().is_err_and(|error| is_absence(&error));
    let missing: Vec<&Path> = directory.ancestors().take_while(is_missing).collect();
    for directory in missing.into_iter().rev() {
        // With `..` in `DESTDIR`, an earlier step may have made it.
        if !directory.is_dir() {
            fs::create_dir(directory)
                .and_then(|()| file::set_mode_at(directory, 0o755))
                .map_err(Error::file("create", directory))?;
        }
    }
    Ok(())
}
