//! The two signatures of a target: Cons's, for `.consign`, and the record's fingerprint.

use std::rc::Rc;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::ResolvedRule;
use crate::exec::deps::{CommandInfo, Input, Inputs, Origin, is_discovered_by_running};
use crate::exec::tasks::{TaskId, Tasks};
use crate::exec::workspace::{Workspace, named_digest};
use crate::exec::{Event, Failure, SignatureStep};
use crate::graph::{Graph, NodeId, Recipe, Role};
use crate::store::Digest;
use crate::store::record::TargetRecord;

/// The record's name for a system tool is this and one component, which no path of a file is.
pub const SYSTEM_TOOL_PREFIX: &[u8] = b"//";

/// Room on the stack for the digests of most rules.
type HashBuffer = SmallVec<[u8; 2048]>;

#[derive(Clone, Copy)]
pub struct Signed {
    /// Cons's build signature.
    pub signature: Digest,
    /// A fast hash of at least all that went into it, by which the record saves computing it again.
    pub key: Digest,
}

impl ResolvedRule {
    /// Signs a task's rule. `fast_key` is its key on the fast path, if it has one.
    pub fn sign(
        workspace: &mut Workspace,
        tasks: &Tasks,
        task: TaskId,
        info: Rc<CommandInfo>,
        inputs: Inputs,
        fast_key: Option<Digest>,
    ) -> Result<Self, Failure> {
        let (target, rule) = tasks[task].target();
        tasks.expect_side_effects(workspace, task);
        let fingerprint = fingerprint(workspace, info.settings_digest, &inputs.files)?;
        let signed = SmallVec::new();
        let mut resolved = Self { task, target, rule, info, inputs, fingerprint, signed };
        for target in workspace.graph.rules[rule].targets.clone() {
            let signed = resolved.sign_target(workspace, target, fast_key)?;
            resolved.signed.push(signed);
        }
        Ok(resolved)
    }

    fn sign_target(
        &self,
        workspace: &mut Workspace,
        target: NodeId,
        fast_key: Option<Digest>,
    ) -> Result<Signed, Failure> {
        // Each target of a rule signs only its own `Depends` files.
        let own_inputs: Vec<Input>;
        let mut inputs = &self.inputs.files;
        if workspace.graph.rules[self.rule].targets.len() > 1 {
            let ignored = workspace.ignored_inputs(self.rule);
            let declared = workspace.declared_inputs_of(&[target], self.rule).into_iter();
            let declared = declared.filter(|node| !ignored.contains(node));
            let implicit = inputs.iter().copied().filter(|input| input.origin != Origin::Declared);
            own_inputs =
                declared.map(|it| Input::new(it, Origin::Declared)).chain(implicit).collect();
            inputs = &own_inputs;
        }
        let recipe = workspace.recipe_of(self.rule);
        let full_key = signature_key(workspace, inputs, &recipe)?;
        let key = fast_key.unwrap_or(full_key);
        let signature = match recorded_with_key(workspace, target, &[key, full_key]) {
            Some(known) if !workspace.options.traces_signatures => known.signature,
            _ => cons_signature(workspace, inputs, &recipe)?,
        };
        Ok(Signed { signature, key })
    }

    /// A record of version 1 counts a depfile's names among the inputs. When the command runs
    /// again they become observations, so they leave the fingerprint.
    pub fn forget_discovered(&mut self, workspace: &mut Workspace) -> Result<(), Failure> {
        if is_discovered_by_running(&workspace.recipe_of(self.rule), self.inputs.needs_scan) {
            self.inputs.discovered.clear();
            self.inputs.files.retain(|input| input.origin != Origin::Discovered);
            self.fingerprint =
                fingerprint(workspace, self.info.settings_digest, &self.inputs.files)?;
        }
        Ok(())
    }

    fn position_of(&self, workspace: &Workspace, target: NodeId) -> usize {
        let targets = &workspace.graph.rules[self.rule].targets;
        targets.iter().position(|&known| known == target).unwrap_or(0)
    }

    pub fn signed_for(&self, workspace: &Workspace, target: NodeId) -> Signed {
        self.signed[self.position_of(workspace, target)]
    }

    /// The fingerprint for one of the targets. Commands name those by position.
    pub(super) fn fingerprint_for(&self, workspace: &Workspace, target: NodeId) -> Digest {
        match self.position_of(workspace, target) {
            0 => self.fingerprint,
            position => named_digest(&(position as u64).to_le_bytes(), self.fingerprint),
        }
    }
}

/// The name under which the record knows an input. A system's tool goes by its last name alone,
/// since `/bin/cc` and `/usr/bin/cc` are one compiler if they hold the same bytes.
pub fn recorded_name(graph: &Graph, input: &Input) -> Vec<u8> {
    if input.is_system_tool(graph) {
        system_tool_name(graph, input.node)
    } else {
        graph.nodes.path(input.node).to_vec()
    }
}

pub fn system_tool_name(graph: &Graph, tool: NodeId) -> Vec<u8> {
    [SYSTEM_TOOL_PREFIX, graph.nodes.name(tool)].concat()
}

/// A hash of the settings, and of each input's name and content in order.
pub fn fingerprint(
    workspace: &mut Workspace,
    settings: Digest,
    inputs: &[Input],
) -> Result<Digest, Failure> {
    let mut bytes = HashBuffer::from_slice(&settings.0);
    for input in inputs {
        let content = workspace.content(input.node)?;
        let digest = if input.is_system_tool(workspace.graph) {
            named_digest(workspace.graph.nodes.name(input.node), content.digest)
        } else {
            content.named_digest
        };
        bytes.extend_from_slice(&digest.0);
    }
    Ok(Digest::fast(&bytes))
}

/// How the target was made, here or in a repository, with one of these keys.
pub fn recorded_with_key(
    workspace: &mut Workspace,
    target: NodeId,
    keys: &[Digest],
) -> Option<TargetRecord> {
    let local = workspace.target_record(target).copied();
    let repositories = workspace.records().skip(1);
    let elsewhere = repositories.filter_map(|it| it.target(it.find(workspace.path(target))?));
    local.into_iter().chain(elsewhere.copied()).find(|known| keys.contains(&known.signature_key))
}

/// A fast hash of exactly what [`cons_signature`] reads.
pub fn signature_key(
    workspace: &mut Workspace,
    inputs: &[Input],
    recipe: &Recipe,
) -> Result<Digest, Failure> {
    let settings = &workspace.graph.settings;
    let command = recipe.action.signed_text.as_ref().map_or(&[][..], |text| text.as_bytes());
    let mut bytes =
        HashBuffer::from_slice(&[recipe.role as u8, settings.cache_mixes_targets.into()]);
    bytes.extend(Digest::fast(&settings.salt).0);
    bytes.extend(Digest::fast(command).0);
    for input in inputs.iter().filter(|input| input.origin.is_signed()) {
        bytes.push(input.origin as u8);
        bytes.extend_from_slice(&workspace.signature_digest(input.node)?.0);
    }
    Ok(Digest::fast(&bytes))
}

fn cons_signature(
    workspace: &mut Workspace,
    inputs: &[Input],
    recipe: &Recipe,
) -> Result<Digest, Failure> {
    let (mut parts, mut libraries, mut scanned_part) = (Vec::new(), Vec::new(), Vec::new());
    let mut groups: Vec<Vec<Vec<u8>>> = Vec::new();
    for input in inputs.iter().filter(|input| input.origin.is_signed()) {
        let text = workspace.signature_text(input.node)?;
        match (input.origin, groups.last_mut()) {
            (Origin::Declared, _) => parts.push(text),
            (Origin::Library, _) => libraries.push(text),
            (Origin::Program, _) => scanned_part.extend(text),
            (Origin::ScannedRoot, _) => groups.push(vec![text]),
            (_, Some(group)) => group.push(text),
            (_, None) => {}
        }
    }
    if recipe.role == Role::Link {
        scanned_part.extend(collect(workspace, &libraries).hex());
    }
    for mut group in groups {
        group.sort_unstable();
        scanned_part.extend(collect(workspace, &group).hex());
    }
    if recipe.role == Role::Command || !scanned_part.is_empty() {
        parts.push(scanned_part);
    }
    parts.extend(recipe.action.signed_text.as_ref().map(|text| text.to_vec()));
    Ok(collect(workspace, &parts))
}

/// The MD5 sum of the salt and the parts, which Cons calls `collect`.
fn collect(workspace: &mut Workspace, parts: &[Vec<u8>]) -> Digest {
    let settings = &workspace.graph.settings;
    let salt =
        [if settings.cache_mixes_targets { &b"M"[..] } else { b"" }, &settings.salt].concat();
    let salt = Some(&salt[..]).filter(|salt| !salt.is_empty());
    let parts: Vec<&[u8]> = salt.into_iter().chain(parts.iter().map(Vec::as_slice)).collect();
    let signature = Digest::md5(&parts.concat());
    if workspace.options.traces_signatures {
        let step = SignatureStep::Collect { parts: &parts, signature };
        workspace.observer.notice(Event::Signature(step));
    }
    signature
}
