//! Which runs may leave a [`snapshot`] or be answered from one, and what makes two runs the same.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::sync::Arc;

use super::tree::Tree;
use crate::graph::{Graph, path};
use crate::platform::{self, OsStrExt, file, system};
use crate::snapshot::{self, Earlier, Key, NotingDisk, UncheckedVerdicts};
use crate::store::disk::{Disk, RealDisk};
use crate::store::lock::TreeLock;

/// The flags of a plain build. Any other, a new one included, gets the whole run.
const PLAIN_SHORT_FLAGS: &[u8] = b"kqt";
const PLAIN_SHORT_FLAGS_WITH_VALUES: &[u8] = b"jfR";
const PLAIN_LONG_FLAGS: &[&str] = &[
    "jobs",
    "file",
    "repository",
    "keep-going",
    "quiet",
    "top",
    "color",
    "progress",
    "no-progress",
];

/// The variables that cons itself reads in a plain build. Those that scripts read are noted.
const OWN_VARIABLES: &str =
    "CONSFLAGS HOME MAKELEVEL NO_COLOR PERL5LIB TEMP TERM TMP TMPDIR XDG_CACHE_HOME";

pub enum Start {
    /// Nothing has changed since the last run, whose output has been printed again.
    Replayed,
    /// The executor must use this disk, and may use these verdicts of the last run.
    Run(Arc<dyn Disk>, Option<UncheckedVerdicts>),
}

pub fn start(tree: &Tree, disk: Arc<dyn Disk>) -> Start {
    // An outer cons must see the scripts being read, or it would not count them as inputs.
    let qualifies = !platform::is_observed() && is_plain_build();
    let Some(own) = qualifies.then(RealDisk::at_current_directory).and_then(Result::ok) else {
        return Start::Run(disk, None);
    };
    let own: Arc<dyn Disk> = Arc::new(own);
    // While another build has the tree, this one must wait and then look afresh.
    let (Some(key), Some(_lock)) = (key(tree, &*own), TreeLock::try_acquire()) else {
        return Start::Run(disk, None);
    };
    let earlier = match snapshot::begin(own, key) {
        Earlier::Output(output) => {
            super::print(&output);
            return Start::Replayed;
        }
        Earlier::Verdicts(verdicts) => Some(verdicts),
        Earlier::Nothing => None,
    };
    Start::Run(Arc::new(NotingDisk(disk)), earlier)
}

/// Hooks and `AfterBuild` code are promised a call in every run.
pub fn is_hookless(graph: &Graph) -> bool {
    graph.settings.hooks.is_empty() && graph.attributes.values().all(|it| it.after_build.is_empty())
}

fn is_plain_build() -> bool {
    let defaults = std::env::var_os("CONSFLAGS").unwrap_or_default();
    let Some(defaults) = shlex::bytes::split(defaults.as_bytes()) else { return false };
    let arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
    let words = defaults.iter().map(Vec::as_slice).chain(arguments.iter().map(|it| it.as_bytes()));
    // A make above us may pass on `-n`, or a jobserver that there is reason to warn of.
    std::env::var_os("MAKEFLAGS").is_none_or(|flags| flags.is_empty())
        && words.take_while(|word| *word != b"--").all(is_plain_word)
}

fn is_plain_word(word: &[u8]) -> bool {
    match word {
        [b'-', b'-', flag @ ..] => {
            let name = flag.split(|&byte| byte == b'=').next();
            PLAIN_LONG_FLAGS.iter().any(|plain| Some(plain.as_bytes()) == name)
        }
        [b'-', letters @ ..] => {
            let other = letters.iter().find(|letter| !PLAIN_SHORT_FLAGS.contains(letter));
            other.is_none_or(|letter| PLAIN_SHORT_FLAGS_WITH_VALUES.contains(letter))
        }
        _ => true,
    }
}

fn key(tree: &Tree, disk: &dyn Disk) -> Option<Key> {
    let program = disk.stat(path::as_bytes(&std::env::current_exe().ok()?)).ok()?;
    let variables = Vec::from_iter(OWN_VARIABLES.split(' ').map(std::env::var_os));
    let facts = format!(
        "{:?}",
        (
            (program, std::env::args_os().collect::<Vec<_>>(), variables, &tree.start, &tree.top),
            (file::umask(), system::real_user(), system::effective_user(), system::groups()),
            (system::identity(), io::stdout().is_terminal(), io::stderr().is_terminal()),
        )
    );
    Some(xxhash_rust::xxh3::xxh3_128(facts.as_bytes()))
}
