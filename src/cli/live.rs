//! The flags for following a running build: colours, the status line and the trace.

use std::io::{self, IsTerminal};
use std::time::Instant;

use clap::{Args, ValueEnum};

use super::Error;
use super::tree::Tree;
use crate::exec::{Mode, Observer, Options};
use crate::graph::{Graph, path};
use crate::report::{Live, LiveStyle, Trace};

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Following a build", about = None, long_about = None)]
pub struct LiveFlags {
    /// Build again whenever a source, header or script changes
    #[arg(long = "watch")]
    pub watches: bool,
    /// Be one build of a watching cons, and list in FILE what it is to watch
    #[arg(long = "watch-list", value_name = "FILE", hide = true)]
    pub watch_list: Option<std::path::PathBuf>,
    /// Write the build's timeline to FILE, in Chrome's trace format
    #[arg(long = "trace", value_name = "FILE")]
    pub trace: Option<std::path::PathBuf>,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: Color,
    /// Show no status line on a terminal
    #[arg(long = "no-progress", overrides_with = "shows_progress")]
    hides_progress: bool,
    /// Undo an earlier --no-progress
    #[arg(long = "progress")]
    shows_progress: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Color {
    Auto,
    Always,
    Never,
}

fn is_capable(stream: impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

impl LiveFlags {
    pub fn colors(&self) -> bool {
        let is_unwanted = || std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        match self.color {
            Color::Auto => is_capable(io::stderr()) && !is_unwanted(),
            choice => choice == Color::Always,
        }
    }

    /// Whether standard output gets colours too.
    pub fn colors_output(&self) -> bool {
        self.colors() && (self.color == Color::Always || is_capable(io::stdout()))
    }

    /// Wraps `transcript` in the live observer, and turns on the events that the observer needs.
    pub fn follow<'a>(&self, transcript: &'a mut dyn Observer, options: &mut Options) -> Live<'a> {
        let style = LiveStyle {
            shows_status: !self.hides_progress
                && options.mode == Mode::Build
                && is_capable(io::stdout()),
            sums_up: io::stderr().is_terminal(),
            colors: self.colors(),
            slots: options.jobs,
        };
        options.forecasts = style.shows_status;
        options.times_jobs = style.shows_status || self.trace.is_some();
        options.lends_terminal = style.colors && style.sums_up;
        let is_traced = self.trace.is_some() && options.mode == Mode::Build;
        Live::new(transcript, style, is_traced.then(|| Trace::new(Instant::now())))
    }

    /// Guards against `--trace TARGET`, an easy mistake because make's `--trace` takes no value.
    pub fn check_trace_file(&self, tree: &Tree, graph: &mut Graph) -> Result<(), Error> {
        let Some(file) = &self.trace else { return Ok(()) };
        let whole = tree.start.join(file);
        let node = graph.nodes.lookup(graph.nodes.top(), path::as_bytes(&whole));
        let names = [graph.mirrors_of(node), vec![node]].concat();
        let mut files = graph.rules.iter().flat_map(|(_, it)| it.targets.iter().chain(&it.sources));
        let is_listed = files.any(|it| names.contains(it));
        let text =
            if whole.is_file() { std::fs::read(whole).unwrap_or_default() } else { Vec::new() };
        let is_other_work = !text.is_empty() && file.extension().is_none_or(|it| it != "json");
        // A `Glob` may have taken an earlier trace for a source.
        if (is_listed || is_other_work) && !Trace::wrote(&text) {
            return Err(Error::TraceOverFile(file.clone()));
        }
        Ok(())
    }

    pub fn finish(&self, live: Live, tree: &Tree) -> Result<(), Error> {
        let Some((trace, file)) = live.finish().zip(self.trace.as_ref()) else { return Ok(()) };
        crate::accesses::note_product(&tree.start.join(file));
        let text = format!("{}\n", trace.to_json());
        std::fs::write(tree.start.join(file), text).map_err(Error::file("write", file))
    }
}
