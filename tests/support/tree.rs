//! A temporary source tree, and commands that run in it with the `cons` under test on `PATH`.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::process::{self, Outcome};

pub const CONS: &str = env!("CARGO_BIN_EXE_cons");

/// The script that runs `cons.exe`, if that is to be the `cons` on `PATH`.
pub fn wine_script() -> Option<PathBuf> {
    std::env::var_os("CONS_TEST_WINE").map(PathBuf::from)
}

pub struct Tree {
    _scratch: TempDir,
    /// The root's parent, which gives a test room outside the tree.
    home: PathBuf,
    root: PathBuf,
    time_limit: Duration,
}

impl Tree {
    pub fn empty() -> Self {
        Self::inside(TempDir::with_prefix("cons-test-").unwrap())
    }

    /// An empty tree for a test that makes very many. It is in memory, if programs can run there.
    pub fn in_memory() -> Self {
        let may_execute = rustix::fs::statvfs("/dev/shm")
            .is_ok_and(|mount| !mount.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC));
        match TempDir::with_prefix_in("cons-test-", "/dev/shm") {
            Ok(scratch) if may_execute => Self::inside(scratch),
            _ => Self::empty(),
        }
    }

    fn inside(scratch: TempDir) -> Self {
        let home = scratch.path().canonicalize().unwrap();
        let root = home.join("tree");
        fs::create_dir(&root).unwrap();
        fs::create_dir(home.join("bin")).unwrap();
        symlink(wine_script().unwrap_or(CONS.into()), home.join("bin/cons")).unwrap();
        Self { _scratch: scratch, home, root, time_limit: Duration::from_secs(120) }
    }

    /// A tree that holds these files, given as path and content.
    pub fn with_files(files: &[(&str, &str)]) -> Self {
        let tree = Self::empty();
        files.iter().for_each(|(path, content)| tree.write(path, content));
        tree
    }

    /// Sets how long each command may take.
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.root.join(relative)
    }

    /// Writes a file and makes its directories. One that starts with `#!` is executable.
    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, &content).unwrap();
        if content.as_ref().starts_with(b"#!") {
            fs::set_permissions(&path, Permissions::from_mode(0o755)).unwrap();
        }
    }

    #[track_caller]
    pub fn read(&self, relative: &str) -> String {
        match fs::read_to_string(self.path(relative)) {
            Ok(content) => content,
            Err(error) => panic!("can't read {relative}: {error}"),
        }
    }

    #[track_caller]
    pub fn append(&self, relative: &str, text: &str) {
        self.write(relative, self.read(relative) + text);
    }

    /// A command that starts in the root and inherits nothing of the developer's environment.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.root)
            .env_clear()
            .env("PATH", format!("{}/bin:/usr/bin:/bin", self.home.display()))
            .env("HOME", &self.home)
            .env("LC_ALL", "C");
        command
    }

    /// Runs a command within the time limit. In its output the root's path reads `[ROOT]`.
    pub fn run(&self, command: &mut Command) -> Outcome {
        let outcome = process::run(command, self.time_limit);
        let hide_root = |text: &str| text.replace(&*self.root.to_string_lossy(), "[ROOT]");
        Outcome {
            stdout: hide_root(&outcome.stdout),
            stderr: hide_root(&outcome.stderr),
            ..outcome
        }
    }

    pub fn cons(&self, arguments: &[&str]) -> Outcome {
        self.run(self.command(CONS).args(arguments))
    }

    /// Whether a program is installed. If not, says that the checks which need it are skipped.
    pub fn has_tool(&self, name: &str) -> bool {
        let is_installed = self.shell(&format!("command -v {name}")).succeeded();
        if !is_installed {
            // Past the harness, which would hide what a passing test prints.
            let notice = format!("skipped: a check that needs {name}\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
        }
        is_installed
    }

    pub fn shell(&self, line: &str) -> Outcome {
        self.run(self.command("bash").args(["-c", line]))
    }
}
