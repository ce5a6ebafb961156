//! The flags that a compiler gets, with those that response files and wrapper scripts hide.

use bstr::ByteSlice;

use super::Build;
use super::brief::{ANY_FILE, Tool};
use crate::graph::{ProcessEnvironment, path};
use crate::scan::{CompilerFlags, ShellLine, adds_header_flags};

/// Nothing larger is read in search of flags.
const LARGEST_SCRIPT_BYTES: u64 = 1 << 20;
/// The wrappers there serve the system's own headers.
const SYSTEM_PROGRAMS: &[&[u8]] = &[b"/bin", b"/usr/bin"];

impl Build<'_> {
    pub(super) fn flags_of(
        &mut self,
        lines: &[ShellLine],
        tools: &[Tool],
        process: &ProcessEnvironment,
    ) -> CompilerFlags {
        let mut flags = CompilerFlags::parse(lines, process);
        let texts = flags.response_files.iter().filter_map(|file| self.small_source(file));
        // A command's first word is never read as a flag.
        let as_line =
            |text: Vec<u8>| Some([vec![b"cc".to_vec()], shlex::bytes::split(&text)?].concat());
        let hidden: Vec<_> = texts.filter_map(as_line).map(ShellLine::from_arguments).collect();
        if !hidden.is_empty() {
            flags = CompilerFlags::parse(&[lines, &hidden].concat(), process);
        }
        flags.are_incomplete |= tools.iter().any(|tool| self.is_wrapper(tool, process));
        flags
    }

    fn is_wrapper(&mut self, tool: &Tool, process: &ProcessEnvironment) -> bool {
        let own = process.directories(b"PATH").take_while(|it| !SYSTEM_PROGRAMS.contains(it));
        let text = if tool.is_on_path {
            own.into_iter()
                .find_map(|directory| self.small_source(&path::join(directory, &tool.word)))
        } else {
            self.small_source(&tool.word)
        };
        text.is_some_and(|text| adds_header_flags(&text))
    }

    /// What a file holds, unless it is a product: that may not be current yet.
    fn small_source(&mut self, name: &[u8]) -> Option<Vec<u8>> {
        let node = self.graph.nodes.lookup(self.graph.nodes.top(), name);
        if name.contains_str(ANY_FILE) || self.graph.is_derivable(node) {
            return None;
        }
        let place = self.original_place(node);
        self.stat(place)
            .ok()
            .filter(|it| it.is_regular() && it.stamp.size <= LARGEST_SCRIPT_BYTES)?;
        self.state.disk.read(self.path(place)).ok()
    }
}
