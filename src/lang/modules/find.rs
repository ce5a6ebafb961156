//! `File::Find`.

use std::cell::RefCell;
use std::env;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::Module;
use super::basename::{split_name, without_final_slashes};
use super::spec::attach;
use crate::lang::builtins::entries;
use crate::lang::{Call, Code, Context, Hash, Interpreter, Result, Scalar, Text, Unwind, Value};
use crate::platform::{MetadataExt, file, paths};

pub(super) static MODULE: Module = Module::new(
    "File::Find",
    &[
        ("find", |interpreter, call| find(interpreter, &call, false)),
        ("finddepth", |interpreter, call| find(interpreter, &call, true)),
    ],
)
.exporting(&["find", "finddepth"]);

const VARIABLES: [&str; 3] = ["File::Find::name", "File::Find::dir", "File::Find::prune"];

struct Search {
    wanted: Code,
    contents_first: bool,
    changes_directory: bool,
    links: Links,
    /// Whether a directory that is met again is passed over. Otherwise it is an error.
    skips_repeats: bool,
    /// The devices and inodes met so far, when links are followed.
    seen: RefCell<HashSet<(u64, u64)>>,
    /// Where the script was, which the names are relative to.
    origin: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Links {
    Ignored,
    /// `follow`, which reports no file twice.
    Followed,
    /// `follow_fast`, which only keeps out of loops.
    FollowedFast,
}

/// A file as `wanted` sees it.
struct Entry {
    directory: Text,
    /// `$_`, when the search is in `directory`.
    base: Text,
    name: Text,
}

fn find(interpreter: &mut Interpreter, call: &Call, contents_first: bool) -> Result<Vec<Value>> {
    let options = call.value(0).as_hash().cloned();
    let options = options.unwrap_or_else(|| Hash::from_iter([("wanted".into(), call.value(0))]));
    let is_unsupported = |option: &&str| options.get(option).is_true();
    if let Some(option) = ["preprocess", "postprocess"].into_iter().find(is_unsupported) {
        return Err(Unwind::unsupported(format!("File::Find's option `{option}`")));
    }
    let search = Search {
        wanted: options
            .get("wanted")
            .as_code()
            .cloned()
            .ok_or_else(|| Unwind::error("no &wanted subroutine given"))?,
        contents_first: contents_first || options.get("bydepth").is_true(),
        changes_directory: !options.get("no_chdir").is_true(),
        links: match ["follow", "follow_fast"].map(|option| options.get(option).is_true()) {
            [true, _] => Links::Followed,
            [_, true] => Links::FollowedFast,
            _ => Links::Ignored,
        },
        skips_repeats: options.get("follow_skip").to_int() == 2,
        seen: RefCell::default(),
        origin: paths::current_directory()
            .map_err(|error| Unwind::error(format!("Can't find the current directory: {error}")))?,
    };
    // `wanted` may start a search of its own.
    let outer = VARIABLES.map(|name| (name, interpreter.scalar(name).get()));
    let outcome = call.texts_from(1).iter().try_for_each(|root| search.start(interpreter, root));
    for (name, value) in outer {
        interpreter.scalar(name).set(value);
    }
    interpreter.check_os(env::set_current_dir(&search.origin));
    outcome.map(|()| Vec::new())
}

impl Search {
    fn locate(&self, name: &Text) -> PathBuf {
        self.origin.join(name.as_path())
    }

    /// A link that leads nowhere counts as a file.
    fn status(&self, path: &Path) -> Option<file::Status> {
        crate::snapshot::note_test(path);
        let followed = (self.links != Links::Ignored).then(|| file::status(path).ok());
        followed.flatten().or_else(|| file::link_status(path).ok())
    }

    /// Whether a link has led to this file before.
    fn is_repeat(&self, name: &Text) -> Result<bool> {
        let path = self.locate(name);
        let is_tracked = match self.links {
            Links::Ignored => false,
            Links::Followed => true,
            Links::FollowedFast => path.is_symlink(),
        };
        let file = is_tracked.then(|| self.status(crate::accesses::inspected(&path)));
        let Some(file) = file.flatten() else { return Ok(false) };
        let is_repeat = !self.seen.borrow_mut().insert((file.dev(), file.ino()));
        if is_repeat && file.is_dir() && !self.skips_repeats {
            return Err(Unwind::error(format!("{name} encountered a second time"))
                .with_hint("`follow_skip => 2` passes over such directories"));
        }
        Ok(is_repeat)
    }

    fn start(&self, interpreter: &mut Interpreter, root: &[u8]) -> Result<()> {
        let name = Text::from(without_final_slashes(root));
        // With a final slash, a link to a directory is followed.
        let path = self.locate(&root.into());
        interpreter.scalar("File::Find::topdir").set(name.clone());
        crate::accesses::note_test(&path);
        let Some(file) = self.status(&path).filter(|_| !name.is_empty()) else {
            return interpreter
                .warn(format!("Can't stat {name}: No such file or directory\n").into());
        };
        if file.is_dir() {
            return self
                .descend(interpreter, &Entry { directory: name.clone(), base: ".".into(), name });
        }
        let (directory, base) = split_name(&name);
        let directory = if directory.is_empty() { b"./" } else { directory };
        let name = attach(directory, base).into();
        self.visit(interpreter, &Entry { directory: directory.into(), base: base.into(), name })
            .map(drop)
    }

    /// Like Perl's, takes a directory's files before its subdirectories. Names are sorted, so that
    /// the order is the same everywhere. The limit on a path's length bounds the recursion.
    fn descend(&self, interpreter: &mut Interpreter, parent: &Entry) -> Result<()> {
        if self.is_repeat(&parent.name)?
            || !self.contents_first && self.visit(interpreter, parent)?
        {
            return Ok(());
        }
        let Some(mut names) =
            interpreter.check_os(entries(&self.locate(&parent.name).as_os_str().into()))
        else {
            let reason = interpreter.special.os_error.scalar().get();
            return interpreter.warn(format!("Can't opendir({}): {reason}\n", parent.name).into());
        };
        names.sort();
        let mut subdirectories = Vec::new();
        for base in names {
            let entry = Entry {
                directory: parent.name.clone(),
                name: attach(&parent.name, &base).into(),
                base,
            };
            if self.status(&self.locate(&entry.name)).is_some_and(|file| file.is_dir()) {
                subdirectories.push(entry);
            } else if !self.is_repeat(&entry.name)? {
                self.visit(interpreter, &entry)?;
            }
        }
        subdirectories.iter().try_for_each(|entry| self.descend(interpreter, entry))?;
        if self.contents_first {
            self.visit(interpreter, parent)?;
        }
        Ok(())
    }

    /// Calls `wanted`, and says whether it asked to prune.
    fn visit(&self, interpreter: &mut Interpreter, entry: &Entry) -> Result<bool> {
        let [name, directory, prune] = VARIABLES.map(|name| interpreter.scalar(name));
        name.set(entry.name.clone());
        directory.set(entry.directory.clone());
        prune.set(0);
        if self.links != Links::Ignored {
            crate::snapshot::forgo();
            let resolved = paths::real_path(self.locate(&entry.name)).ok();
            interpreter
                .scalar("File::Find::fullname")
                .set(resolved.map(|it| Text::from(it.as_os_str())));
        }
        if self.changes_directory
            && interpreter.check_os(env::set_current_dir(self.locate(&entry.directory))).is_none()
        {
            return Ok(true);
        }
        let topic =
            Scalar::new(if self.changes_directory { &entry.base } else { &entry.name }.clone());
        interpreter.with_topic(topic, |interpreter| {
            interpreter.call(&self.wanted, Vec::new(), Context::Void)
        })?;
        Ok(prune.get().is_true())
    }
}
