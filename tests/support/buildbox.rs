//! A real server of the Remote Execution API, on loopback. `.ci/install-buildbox` installs it.

use std::env;
use std::fs::File;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;

/// What a worker sees of this machine.
const MOUNTS: &[&str] = &["/usr", "/bin", "/lib", "/lib64", "/etc/alternatives"];

pub struct Server {
    pub address: SocketAddr,
    process: Child,
    home: TempDir,
}

/// The directory that holds the server and its runner.
fn installation() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).map(PathBuf::from);
    let cache = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let own = variable("CONS_BUILDBOX").or_else(|| Some(cache?.join("cons/buildbox")));
    let path = env::var_os("PATH").unwrap_or_default();
    own.into_iter().chain(env::split_paths(&path)).find(|it| it.join("buildbox-casd").is_file())
}

/// An address on loopback at which nothing listens.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

impl Server {
    /// An empty server, if it is installed.
    pub fn start(options: &[&str]) -> Option<Self> {
        let programs = installation()?;
        let (home, address) = (TempDir::with_prefix("cons-server-").unwrap(), free_address());
        let mount = |place: &&str| {
            let real = Path::new(place).canonicalize().ok()?;
            Some(format!("--runner-arg=--ro-bind-mount={}:{place}", real.display()))
        };
        let log = File::create(home.path().join("log")).unwrap();
        let process = Command::new(programs.join("buildbox-casd"))
            .env("BUILDBOX_STAGER", "copy-or-link")
            .arg(format!("--bind={address}"))
            .arg(format!("--buildbox-run={}", programs.join("buildbox-run").display()))
            .args(["--jobs=2", "--quota-high=1G"])
            .args(MOUNTS.iter().filter_map(mount))
            .args(options)
            .arg(home.path().join("store"))
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .process_group(0)
            .spawn()
            .unwrap();
        let mut server = Self { address, process, home };
        while TcpStream::connect(address).is_err() {
            if server.process.try_wait().unwrap().is_some() {
                let log = std::fs::read_to_string(server.home.path().join("log")).unwrap();
                panic!("buildbox-casd ended:\n{log}");
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Some(server)
    }

    pub fn url(&self) -> String {
        format!("grpc://{}", self.address)
    }

    /// Where it keeps its blobs and its action cache.
    pub fn store(&self) -> PathBuf {
        self.home.path().join("store")
    }

    pub fn kill(&self) {
        // It may be dead already.
        let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let _ = self.process.wait();
    }
}
