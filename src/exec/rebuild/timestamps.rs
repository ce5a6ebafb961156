//! Products that hold the modification times of their inputs.
//!
//! Clang refuses a precompiled header once one of its headers has another time, though the same
//! text. Such a product is out of date after a mere `touch`, and is of no use to another checkout.

use bstr::ByteSlice;

use super::ResolvedRule;
use crate::exec::deps::Input;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, path};
use crate::scan::modules::Dialect;
use crate::store::Digest;
use crate::store::record::NoteKind;

pub fn holds_timestamps(workspace: &Workspace, resolved: &ResolvedRule) -> bool {
    let suffix = path::split_suffix(workspace.graph.nodes.name(resolved.target)).1;
    // A neutral name such as `c++` may be a link to Clang.
    let is_clang = |tool: &Input| {
        let real = workspace.disk().real_path(workspace.path(workspace.actual(tool.node)));
        let names = [workspace.path(tool.node).to_vec(), real.unwrap_or_default()];
        names.iter().any(|name| Dialect::of_program(name) == Some(Dialect::Clang))
    };
    matches!(suffix, b".gch" | b".pch")
        && !resolved.info.settings.as_bytes().contains_str("-fno-pch-timestamp")
        && resolved.inputs.files.iter().filter(|input| input.origin.is_tool()).any(is_clang)
}

fn digest_of_times(workspace: &mut Workspace, resolved: &ResolvedRule) -> Digest {
    let mut bytes = Vec::new();
    for input in resolved.inputs.files.iter().filter(|input| !input.origin.is_tool()) {
        let stat = workspace.stat(workspace.actual(input.node));
        bytes.extend(stat.map_or(0, |stat| stat.stamp.modified_seconds()).to_le_bytes());
    }
    Digest::fast(&bytes)
}

pub fn record(workspace: &mut Workspace, resolved: &ResolvedRule, target: NodeId) {
    if holds_timestamps(workspace, resolved) {
        let (times, name) = (digest_of_times(workspace, resolved), workspace.name(target));
        workspace.record_mut().put_note(name, NoteKind::TIMES, &times.0);
    }
}

pub fn have_changed(workspace: &mut Workspace, resolved: &ResolvedRule, target: NodeId) -> bool {
    holds_timestamps(workspace, resolved) && {
        let (times, name) = (digest_of_times(workspace, resolved), workspace.name(target));
        match workspace.record().note(name, NoteKind::TIMES) {
            Some(noted) => noted != times.0,
            // Made before times were noted. Those of today are the best that can be had.
            None => {
                workspace.record_mut().put_note(name, NoteKind::TIMES, &times.0);
                false
            }
        }
    }
}
