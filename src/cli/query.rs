//! The flags that query a tree instead of building it, and the code that runs each query.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal, Write};

use bstr::BString;
use clap::{Args, ValueEnum};

use super::Error;
use super::completions::Completions;
use super::tree::Tree;
use crate::exec::RuleInfo;
use crate::graph::{Goal, Graph, NodeId, path};
use crate::platform::{OsStrExt, stream};
use crate::query::{compile_database, dot, json, lists};
use crate::report::complain;

/// Each of these gives cons another job than building, so they exclude one another.
#[derive(Clone, Debug, Args)]
#[command(about = None, long_about = None)]
#[group(id = "job", multiple = false, conflicts_with_all = ["removes", "lists", "lists_commands", "lists_declarations", "cache_limit"])]
pub struct QueryFlags {
    /// Build nothing; exit with 0 if the targets are up to date, and with 1 if not
    #[arg(long = "check", help_heading = "Asking")]
    pub checks: bool,
    /// List the aliases, default targets and final products
    #[arg(long = "list", help_heading = "Asking")]
    wants_overview: bool,
    /// List the targets that depend on these files
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Asking")]
    affected: Vec<OsString>,
    /// Print the graph under the targets
    #[arg(long = "graph", value_name = "FORMAT", help_heading = "Asking")]
    graph_format: Option<GraphFormat>,
    /// Write compile_commands.json, for editors and linters
    #[arg(long = "compdb", conflicts_with = "is_dry_run", help_heading = "Asking")]
    wants_database: bool,
    /// Write a Construct for the C and C++ sources here
    #[arg(long = "init", conflicts_with_all = ["is_dry_run", "script", "searches_upward"], help_heading = "Help")]
    pub initialises: bool,
    /// Show a page of the manual, such as construct or tutorial
    #[arg(long = "man", value_name = "PAGE", num_args = 0..=1, default_missing_value = "cons", help_heading = "Help")]
    pub page: Option<String>,
    /// Print the completion script for a shell
    #[arg(long, value_name = "SHELL", help_heading = "Help")]
    pub completions: Option<Completions>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum GraphFormat {
    Dot,
    Json,
}

impl QueryFlags {
    /// Whether the flags ask for a query, which needs the tree's rules collected first.
    pub fn is_query(&self) -> bool {
        self.wants_overview
            || self.wants_database
            || self.graph_format.is_some()
            || !self.affected.is_empty()
            || self.completions.is_some()
    }

    /// The NAME=VALUE pairs that follow `--affected`, and so came in among its files.
    pub fn stray_pairs(&self) -> impl Iterator<Item = &OsString> {
        self.affected.iter().filter(|word| is_pair(word))
    }

    /// Reserves standard output for the query's result. What scripts print goes to standard error.
    pub fn reserve_output(&self) -> Result<Option<File>, Error> {
        let reserve = || {
            let output = stream::duplicate(io::stdout())?;
            stream::redirect_stdout(io::stderr())?;
            Ok(output)
        };
        self.is_query().then(reserve).transpose().map_err(Error::file("use", "standard output"))
    }

    /// The targets that a query covers. If none is named, that is all; `--graph` prefers the
    /// defaults.
    pub fn scope(&self, graph: &Graph, goals: Vec<Goal>, are_named: bool) -> Vec<Goal> {
        if self.completions.is_some() {
            return Vec::new();
        }
        if are_named || (self.graph_format.is_some() && !goals.is_empty()) {
            return goals;
        }
        let nodes = &graph.nodes;
        let targets = graph.rules.iter().flat_map(|(_, rule)| &rule.targets).copied();
        let outside = targets.filter(|&target| !nodes.in_tree(target));
        let roots = [nodes.top()].into_iter().chain(outside);
        roots.map(|node| Goal { name: BString::default(), node }).collect()
    }

    pub fn run_query(
        &self,
        tree: &Tree,
        graph: &mut Graph,
        entries: &[RuleInfo],
        mut output: &File,
    ) -> Result<(), Error> {
        let base = tree.base(graph);
        let text = match self.graph_format {
            Some(GraphFormat::Dot) => dot::write(graph, entries).into_bytes(),
            Some(GraphFormat::Json) => json::write(graph, entries).into_bytes(),
            None if self.wants_database => return save_database(graph, entries),
            None if self.wants_overview => lists::overview(graph, entries),
            None if self.completions.is_some() => lists::lines(lists::target_names(graph, base)),
            None => self.list_affected(graph, base, entries),
        };
        match output.write_all(&text) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            outcome => outcome.map_err(Error::file("write", "standard output")),
        }
    }

    fn list_affected(&self, graph: &mut Graph, base: NodeId, entries: &[RuleInfo]) -> Vec<u8> {
        let (mut files, mut absent) = (Vec::new(), Vec::new());
        for name in self.affected.iter().filter(|word| !is_pair(word)) {
            let file = graph.nodes.lookup(base, name.as_bytes());
            let exists = path::as_path(graph.nodes.path(file)).exists();
            absent.extend((!exists).then_some((name, file)));
            files.push(file);
        }
        let text = lists::affected(graph, entries, &files);
        absent.retain(|&(_, file)| text.is_empty() && !graph.is_derivable(file));
        for (name, _) in absent {
            complain(format_args!("warning: there is no file \"{}\"", name.display()));
        }
        text
    }
}

fn is_pair(word: &OsString) -> bool {
    word.as_bytes().contains(&b'=') && !path::as_path(word.as_bytes()).exists()
}

fn save_database(graph: &mut Graph, entries: &[RuleInfo]) -> Result<(), Error> {
    let (name, count) =
        (compile_database::FILE_NAME, super::compile_database::save(graph, entries)?);
    if io::stderr().is_terminal() {
        complain(format_args!(
            "{name} has {count} {}",
            if count == 1 { "entry" } else { "entries" }
        ));
    }
    Ok(())
}
