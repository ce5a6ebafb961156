//! The flags that a compiler gets, with those that response files and wrapper scripts hide.

use bstr::ByteSlice;

use super::command_info::Tool;
use crate::exec::commands::ANY_FILE;
use crate::exec::workspace::Workspace;
use crate::graph::{ProcessEnvironment, path};
use crate::scan::tools::is_made_by;
use crate::scan::{CompilerFlags, ShellLine, adds_header_flags};

/// Nothing larger is read in search of flags.
const LARGEST_SCRIPT_BYTES: u64 = 1 << 20;
/// The wrappers in these directories serve the system's own headers.
const SYSTEM_PROGRAMS: &[&[u8]] = &[b"/bin", b"/usr/bin"];

pub fn compiler_flags(
    workspace: &mut Workspace,
    lines: &[ShellLine],
    tools: &[Tool],
    process: &ProcessEnvironment,
) -> CompilerFlags {
    let mut flags = CompilerFlags::parse(lines, process);
    let texts = flags.response_files.iter().filter_map(|file| read_small_source(workspace, file));
    // A command's first word is never read as a flag.
    let as_line =
        |text: Vec<u8>| Some([vec![b"cc".to_vec()], shlex::bytes::split(&text)?].concat());
    let hidden: Vec<_> = texts.filter_map(as_line).map(ShellLine::from_arguments).collect();
    if !hidden.is_empty() {
        flags = CompilerFlags::parse(&[lines, &hidden].concat(), process);
    }
    flags.are_incomplete |= tools.iter().any(|tool| is_wrapper(workspace, tool, process));
    flags.files.retain(|file| !file.contains_str(ANY_FILE) && !is_made_by(lines, file));
    flags
}

fn is_wrapper(workspace: &mut Workspace, tool: &Tool, process: &ProcessEnvironment) -> bool {
    let mut own = process.directories(b"PATH").take_while(|it| !SYSTEM_PROGRAMS.contains(it));
    let text = if tool.is_on_path {
        own.find_map(|directory| read_small_source(workspace, &path::join(directory, &tool.word)))
    } else {
        read_small_source(workspace, &tool.word)
    };
    text.is_some_and(|text| adds_header_flags(&text))
}

/// What a file holds, unless it is a product: that may not be current yet.
fn read_small_source(workspace: &mut Workspace, name: &[u8]) -> Option<Vec<u8>> {
    let node = workspace.lookup(name);
    if name.contains_str(ANY_FILE) || workspace.graph.is_derivable(node) {
        return None;
    }
    let place = workspace.original(node);
    workspace
        .stat(place)
        .ok()
        .filter(|it| it.is_regular() && it.stamp.size <= LARGEST_SCRIPT_BYTES)?;
    // `Ignore` may keep the file from being an input, and yet its flags decide what the inputs are.
    crate::snapshot::note_path(path::as_path(&workspace.graph.nodes.absolute_path(place)));
    workspace.disk().read(workspace.path(place)).ok()
}
