//! Spelling out, for `--explain`, how a rule differs from the record of its last build.

use bstr::BString;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::ResolvedRule;
use super::signature::{SYSTEM_TOOL_PREFIX, recorded_name};
use crate::exec::deps::{Input, Settings};
use crate::exec::workspace::{Signature, Workspace};
use crate::exec::{DirtyReason, NamedInput};
use crate::graph::NodeId;
use crate::store::Digest;
use crate::store::disk::Stat;

/// Compares with the record that covers `place`, where the product of `target` is.
pub fn differences(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
    target: NodeId,
    place: NodeId,
) -> Vec<DirtyReason> {
    let record = &workspace.record_for(place).record;
    let name = workspace.options.explains.then(|| record.find(workspace.path(target))).flatten();
    let Some(name) = name else { return Vec::new() };
    let settings = record.target(name).map_or(&[][..], |known| record.name(known.settings));
    let mut reasons = changed_settings(settings, resolved.info.settings.as_bytes());
    let before = record.inputs(name).map(|(name, digest)| (name.into(), Some(digest))).collect();
    reasons.extend(changed_inputs(workspace, &resolved.inputs.files, before));
    if reasons.is_empty() {
        reasons.push(DirtyReason::Reordered);
    }
    reasons
}

/// Each digest in `before` is taken out as its input is met, so a repeat is told only once.
fn changed_inputs(
    workspace: &mut Workspace,
    inputs: &[Input],
    mut before: IndexMap<BString, Option<Digest>>,
) -> Vec<DirtyReason> {
    // An input that is met twice was first reached by the chain that counts.
    let includers: HashMap<NodeId, Option<NodeId>> =
        inputs.iter().rev().map(|input| (input.node, input.via)).collect();
    let (mut reasons, mut added) = (Vec::new(), HashSet::default());
    for input in inputs {
        let name = BString::from(recorded_name(workspace.graph, input));
        let now = workspace.known_content(input.node).map(|content| content.digest);
        let reason = match before.get_mut(&name).map(Option::take) {
            Some(Some(digest)) if Some(digest) != now => DirtyReason::InputChanged,
            None if added.insert(name) => DirtyReason::InputAdded,
            _ => continue,
        };
        reasons.push(reason(describe(workspace, input, &includers)));
    }
    // A file that is yet to be made can't tell what it includes.
    if inputs.iter().any(|input| is_unwritten(workspace, input.node)) {
        before.clear();
    }
    for (name, _) in before.into_iter().filter(|(_, unmatched)| unmatched.is_some()) {
        reasons.push(
            match name.strip_prefix(SYSTEM_TOOL_PREFIX).filter(|it| !it.contains(&b'/')) {
                Some(tool) => DirtyReason::InputRemoved { name: tool.into(), is_tool: true },
                None => {
                    let node = workspace.lookup(&name);
                    DirtyReason::InputRemoved {
                        name: original_path(workspace, node),
                        is_tool: false,
                    }
                }
            },
        );
    }
    reasons
}

fn is_unwritten(workspace: &mut Workspace, node: NodeId) -> bool {
    let original = workspace.original(node);
    workspace.is_simulated(original) && !workspace.is_file(workspace.actual(node))
}

fn describe(
    workspace: &mut Workspace,
    input: &Input,
    includers: &HashMap<NodeId, Option<NodeId>>,
) -> NamedInput {
    let chain = std::iter::successors(input.via, |node| *includers.get(node)?);
    let mut included_by: Vec<BString> =
        chain.take(includers.len()).map(|node| original_path(workspace, node)).collect();
    included_by.reverse();
    let original = workspace.original(input.node);
    let (name, is_pending) =
        (workspace.path(original).to_owned(), workspace.is_simulated(original));
    NamedInput { name, is_tool: input.origin.is_tool(), is_pending, included_by }
}

fn original_path(workspace: &mut Workspace, node: NodeId) -> BString {
    let original = workspace.original(node);
    workspace.path(original).to_owned()
}

/// Why only Cons's signature of a product differs: some input is newer than `product`.
pub fn resigned_input(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
    product: &Stat,
) -> DirtyReason {
    for input in resolved.inputs.files.iter().filter(|input| input.origin.is_signed()) {
        let stat = workspace.stat(workspace.actual(input.node));
        let is_newer = stat.is_ok_and(|stat| stat.stamp.modified > product.stamp.modified);
        let name = workspace.path(input.node).to_owned();
        match workspace.signature(input.node) {
            Ok(Signature::Dated(_)) if is_newer => return DirtyReason::InputTouched(name),
            _ if workspace.graph.nodes.rule(input.node).is_none() => {}
            _ if is_newer || workspace.is_built(input.node) => {
                return DirtyReason::InputRebuilt(name);
            }
            _ => {}
        }
    }
    DirtyReason::Signature
}

fn changed_settings(before: &[u8], now: &[u8]) -> Vec<DirtyReason> {
    let mut before: IndexMap<BString, BString> = Settings::parse(before).into_iter().collect();
    let mut reasons = Vec::new();
    for (label, now) in Settings::parse(now) {
        let before = before.shift_remove(&label);
        if before.as_ref() != Some(&now) {
            reasons.push(DirtyReason::Setting { label, before, now: Some(now) });
        }
    }
    let unset = |(label, value)| DirtyReason::Setting { label, before: Some(value), now: None };
    reasons.extend(before.into_iter().map(unset));
    reasons
}
