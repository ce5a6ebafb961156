//! Entering a product in `.consign` and in the record, for the next run's dirty check.

use super::ResolvedRule;
use super::signature::recorded_name;
use crate::exec::Failure;
use crate::exec::workspace::Workspace;
use crate::graph::NodeId;
use crate::store::consign::Entry;
use crate::store::record::{ObservedRun, TargetRecord};

/// What is known of the run of a command, beyond its products.
#[derive(Clone, Copy, Default)]
pub struct Run {
    pub milliseconds: u32,
    /// An input was written to while the command ran, though it ended as it began.
    pub is_suspect: bool,
    pub observed: Option<ObservedRun>,
}

/// Records one of a rule's targets, if it exists.
pub fn product(
    workspace: &mut Workspace,
    resolved: &ResolvedRule,
    target: NodeId,
    run: Run,
) -> Result<(), Failure> {
    let Ok(stat) = workspace.stat(target) else { return Ok(()) };
    let signed = resolved.signed_for(workspace, target);
    let modified = workspace.time_to_consign(target, &stat);
    let entry = Entry { modified, build: Some(signed.signature), content: None };
    if workspace.consign_entry(target).is_none_or(|known| Entry { content: None, ..known } != entry)
    {
        workspace.set_consign_entry(target, Some(entry));
    }
    super::timestamps::record(workspace, resolved, target);
    let mut inputs = Vec::with_capacity(resolved.inputs.files.len());
    for input in &resolved.inputs.files {
        let digest = workspace.content(input.node)?.digest;
        let name = if input.is_system_tool(workspace.graph) {
            let name = recorded_name(workspace.graph, input);
            workspace.record_mut().intern(&name)
        } else {
            workspace.name(input.node)
        };
        inputs.push(workspace.record_mut().version(name, digest));
    }
    let (name, product) = (workspace.name(target), workspace.content(target)?.digest);
    let fingerprint = resolved.fingerprint_for(workspace, target);
    let record = workspace.record_mut();
    let discovered: Vec<_> =
        resolved.inputs.discovered.iter().map(|it| record.intern(it)).collect();
    let known = TargetRecord {
        signature: signed.signature,
        modified,
        signature_key: signed.key,
        fingerprint,
        product,
        milliseconds: run.milliseconds,
        is_suspect: run.is_suspect,
        observed: run.observed,
        settings: record.intern(resolved.info.settings.as_bytes()),
    };
    record.put_target(name, known, &inputs, &discovered);
    Ok(())
}

/// A current target whose record has another key would miss the fast path on every run.
pub fn renew_key(workspace: &mut Workspace, resolved: &ResolvedRule) {
    let key = resolved.signed_for(workspace, resolved.target).key;
    if workspace.target_record(resolved.target).is_some_and(|known| known.signature_key != key) {
        let name = workspace.name(resolved.target);
        workspace.record_mut().amend_target(name, |known| known.signature_key = key);
    }
}
