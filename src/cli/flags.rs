//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use bstr::{BString, ByteSlice};
use clap::{ArgAction, Parser, ValueEnum};

use crate::platform::{OsStrExt, OsStringExt};

/// Cons's flags of several letters, with the long names that stand for them here.
pub const WORD_FLAGS: &[(&str, &str)] = &[
    ("-pa", "--print-actions"),
    ("-pw", "--print-where"),
    ("-cc", "--cache-commands"),
    ("-cd", "--cache-disable"),
    ("-cr", "--cache-random"),
    ("-cs", "--cache-sync"),
    ("-wf", "--write-files"),
];

/// Builds the targets that Construct and Conscript files describe.
#[derive(Clone, Debug, Parser)]
#[command(
    name = "cons",
    disable_help_flag = true,
    disable_version_flag = true,
    args_override_self = true,
    max_term_width = 100
)]
#[command(override_usage = "cons [FLAGS] [TARGET | NAME=VALUE | +REGEX]... [-- ARGV...]")]
#[command(after_help = "The manual is cons(1), and construct(5) for scripts.")]
pub struct Flags {
    /// Targets, NAME=VALUE pairs for %ARG, and +REGEX to read only the scripts that match
    #[arg(value_name = "TARGET")]
    words: Vec<OsString>,
    /// What the scripts find in @ARGV
    #[arg(last = true, value_name = "ARGV")]
    pub leftovers: Vec<OsString>,

    /// Read FILE in place of Construct, from its directory
    #[arg(short = 'f', long = "file", value_name = "FILE")]
    pub script: Option<PathBuf>,
    /// Search upward for Construct, and keep to the targets under this directory
    #[arg(short = 't', long = "top")]
    pub searches_upward: bool,
    /// Read an override file first
    #[arg(short = 'o', long = "override", value_name = "FILE")]
    pub overrides: Option<PathBuf>,
    /// Take the files that are missing here from DIR
    #[arg(short = 'R', long = "repository", value_name = "DIR")]
    pub repositories: Vec<PathBuf>,
    /// Run N commands at once; `auto` runs one for each core
    #[arg(short = 'j', long, value_name = "N", value_parser = parse_jobs)]
    pub jobs: Option<usize>,
    /// Start no further command while the load average is LOAD or more
    #[arg(short = 'l', long = "load-average", value_name = "LOAD", value_parser = parse_load)]
    pub load_limit: Option<f64>,
    /// Keep going after errors
    #[arg(short = 'k', long = "keep-going")]
    pub keeps_going: bool,
    /// Drop Install, Removed and Retrieved lines; twice, drop commands and status lines too
    #[arg(short = 'q', long = "quiet", action = ArgAction::Count)]
    pub quietness: u8,
    /// Remove the products
    #[arg(short = 'r', long = "remove")]
    pub removes: bool,
    /// Read every file again, even one whose size, inode and times are unchanged
    #[arg(long = "rehash")]
    pub rereads: bool,

    /// Save the NAME=VALUE options for later runs, and list them all; a bare NAME is unsaved
    #[arg(long = "configure", conflicts_with_all = ["job", "removes", "watches"])]
    pub configures: bool,

    /// Print the commands that would run, and write nothing
    #[arg(short = 'n', long = "dry-run", conflicts_with = "cache_limit")]
    pub is_dry_run: bool,
    /// Say why each command must run
    #[arg(long = "explain")]
    pub explains: bool,
    /// Build, then list the products that commands read, and the files they write, undeclared
    #[arg(long = "audit", conflicts_with_all = ["job", "is_dry_run", "removes", "skips_observing"])]
    pub audits: bool,
    /// Don't watch which files the commands use
    #[arg(long = "no-observe")]
    pub skips_observing: bool,
    /// Remove the unchanged products whose rules are gone
    #[arg(long = "prune", conflicts_with_all = ["job", "audits", "removes"])]
    pub prunes: bool,

    #[command(flatten)]
    pub tests: super::tests::TestFlags,

    #[command(flatten)]
    pub query: super::query::QueryFlags,

    /// List the products
    #[arg(short = 'p', long = "print", help_heading = "Looking")]
    pub lists: bool,
    /// (-pa) List the products with their commands
    #[arg(long = "print-actions", help_heading = "Looking")]
    pub lists_commands: bool,
    /// (-pw) List the products with the calls that declared them
    #[arg(long = "print-where", help_heading = "Looking")]
    pub lists_declarations: bool,
    /// Trace the dependency walk
    #[arg(short = 'd', long = "debug", help_heading = "Looking")]
    pub traces_walk: bool,
    /// (-wf) Write the name of each file considered to FILE
    #[arg(long = "write-files", value_name = "FILE", help_heading = "Looking")]
    pub considered_file: Option<PathBuf>,
    /// With md5::debug, trace the signatures
    #[arg(
        short = 'S',
        long = "signatures",
        value_name = "KIND",
        hide_possible_values = true,
        help_heading = "Looking"
    )]
    pub signatures: Option<Signatures>,

    /// (-cc) Echo the command of a target that is retrieved
    #[arg(long = "cache-commands", help_heading = "The cache")]
    pub echoes_cached_commands: bool,
    /// (-cd) Neither read nor fill the cache
    #[arg(long = "cache-disable", help_heading = "The cache")]
    pub disables_cache: bool,
    /// (-cr) Take dependencies in random order
    #[arg(long = "cache-random", help_heading = "The cache")]
    pub shuffles: bool,
    /// (-cs) Also store the targets that are up to date
    #[arg(long = "cache-sync", help_heading = "The cache")]
    pub syncs_cache: bool,
    /// Share entries between machines whose system headers and libraries differ
    #[arg(long = "cache-ignore-system", help_heading = "The cache")]
    pub cache_ignores_system: bool,

    /// Drop the least recently used entries until SIZE is left, such as 500M or 2G
    #[arg(long = "cache-trim", value_name = "SIZE", value_parser = parse_size, help_heading = "The cache")]
    pub cache_limit: Option<u64>,

    #[command(flatten)]
    pub remote: super::remote::RemoteFlags,

    /// Print the script's Help text and its options
    #[arg(short = 'h', help_heading = "Help")]
    pub wants_script_help: bool,
    /// Print this text
    #[arg(short = 'x', long = "help", help_heading = "Help")]
    pub wants_usage: bool,
    /// Print the version, and go on
    #[arg(short = 'v', help_heading = "Help")]
    pub shows_version: bool,
    /// Print the version
    #[arg(short = 'V', long = "version", help_heading = "Help")]
    pub wants_version: bool,

    #[command(flatten)]
    pub live: super::live::LiveFlags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Signatures {
    Md5,
    #[value(name = "md5::debug")]
    Md5Debug,
}

fn parse_jobs(text: &str) -> Result<usize, &'static str> {
    crate::graph::parse_jobs(text).ok_or("expected a number from 1 up, or `auto`")
}

fn parse_load(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|load| *load >= 0.0).ok_or("expected a number such as 4 or 2.5")
}

/// Bytes, or with `K`, `M`, `G` or `T`, powers of 1024 of them.
fn parse_size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_uppercase();
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => {
            Ok((number * 1024_f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 4096, 500M or 1.5G"),
    }
}

/// The words that are not flags, by kind.
#[derive(Default)]
pub struct Words {
    pub targets: Vec<BString>,
    pub arguments: Vec<(BString, BString)>,
    pub script_filters: Vec<BString>,
}

impl Flags {
    /// Reads the arguments that follow the program's name.
    pub fn read(arguments: impl IntoIterator<Item = OsString>) -> Result<Self, clap::Error> {
        let mut has_ended = false;
        let spelled = arguments.into_iter().map(|word| {
            has_ended |= word == "--";
            if has_ended { word } else { spell_out(word) }
        });
        Self::try_parse_from(std::iter::once("cons".into()).chain(spelled))
    }

    /// For completion: takes on the choice of scripts from the half-typed line that follows `--`.
    pub fn choose_scripts_as_typed(&mut self) {
        if let Ok(typed) = Self::read(std::mem::take(&mut self.leftovers)) {
            self.words
                .extend(typed.words.into_iter().filter(|word| word.as_bytes().contains(&b'=')));
            self.script = typed.script.or(self.script.take());
            self.searches_upward |= typed.searches_upward;
            self.repositories.extend(typed.repositories);
        }
    }

    pub fn writes_nothing(&self) -> bool {
        let lists = self.lists || self.lists_commands || self.lists_declarations;
        lists || self.is_dry_run || self.query.checks || self.query.is_query()
    }

    pub fn words(&self) -> Words {
        let mut words = Words::default();
        let given = self.words.iter().chain(self.query.stray_pairs());
        for word in given.map(|word| word.as_bytes()).filter(|word| !word.is_empty()) {
            match (word, word.split_once_str("=")) {
                ([b'+', pattern @ ..], _) => words.script_filters.push(pattern.into()),
                (_, Some((name, value))) => words.arguments.push((name.into(), value.into())),
                _ => words.targets.push(word.into()),
            }
        }
        words
    }
}

/// Gives a flag of several letters its long name, so that clap doesn't take it for a bundle.
fn spell_out(word: OsString) -> OsString {
    match (
        WORD_FLAGS.iter().find(|(short, _)| word == *short),
        word.as_bytes().strip_prefix(b"-wf"),
    ) {
        (Some((_, long)), _) => long.into(),
        (None, Some(file)) => OsString::from_vec([b"--write-files=", file].concat()),
        (None, None) => word,
    }
}
