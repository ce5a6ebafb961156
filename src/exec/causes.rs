//! Spelling out, for `--explain`, how a plan differs from the record of the last build.

use bstr::BString;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::brief::Settings;
use super::discover::{Input, Origin};
use super::event::NamedInput;
use super::sign::{SYSTEM_TOOL_PREFIX, Signature};
use super::task::{Plan, Progress, Status};
use super::{Build, DirtyReason};
use crate::graph::NodeId;
use crate::store::disk::Stat;
use crate::store::{Digest, NameId};

impl Build<'_> {
    /// `target` is the name, in the record that covers `place`, of the product there.
    pub(super) fn differences(
        &mut self,
        plan: &Plan,
        place: NodeId,
        target: NameId,
    ) -> Vec<DirtyReason> {
        let record = &self.record_for(place).record;
        let settings = record.target(target).map_or(&[][..], |known| record.name(known.settings));
        let mut causes = changed_settings(settings, &plan.brief.settings.0);
        let before = record.inputs(target).map(|(name, digest)| (name.into(), Some(digest)));
        causes.extend(self.changed_inputs(plan, before.collect()));
        if causes.is_empty() {
            causes.push(DirtyReason::Reordered);
        }
        causes
    }

    /// Each digest in `before` is taken out as its input is met, so a repeat is told only once.
    fn changed_inputs(
        &mut self,
        plan: &Plan,
        mut before: IndexMap<BString, Option<Digest>>,
    ) -> Vec<DirtyReason> {
        // An input that is met twice was first reached by the chain that counts.
        let includers: HashMap<NodeId, Option<NodeId>> =
            plan.inputs.iter().rev().map(|input| (input.node, input.via)).collect();
        let (mut causes, mut added) = (Vec::new(), HashSet::default());
        for input in &plan.inputs {
            let name = BString::from(self.input_name(input));
            let now = self.progress[input.node].content.map(|content| content.digest);
            let cause = match before.get_mut(&name).map(Option::take) {
                Some(Some(digest)) if Some(digest) != now => DirtyReason::InputChanged,
                None if added.insert(name) => DirtyReason::InputAdded,
                _ => continue,
            };
            causes.push(cause(self.describe(input, &includers)));
        }
        // A file that is yet to be made can't tell what it includes.
        if self.options.is_dry_run && plan.inputs.iter().any(|input| self.is_unwritten(input.node))
        {
            before.clear();
        }
        for (name, _) in before.into_iter().filter(|(_, unmatched)| unmatched.is_some()) {
            causes.push(match name.strip_prefix(SYSTEM_TOOL_PREFIX) {
                Some(tool) => DirtyReason::InputRemoved { name: tool.into(), is_tool: true },
                None => {
                    let node = self.graph.nodes.lookup(self.graph.nodes.top(), &name);
                    DirtyReason::InputRemoved { name: self.familiar_name(node), is_tool: false }
                }
            });
        }
        causes
    }

    fn is_unwritten(&mut self, node: NodeId) -> bool {
        let original = self.original_place(node);
        self.is_pretended(original) && !self.is_file(self.actual_place(node))
    }

    fn describe(
        &mut self,
        input: &Input,
        includers: &HashMap<NodeId, Option<NodeId>>,
    ) -> NamedInput {
        let chain = std::iter::successors(input.via, |node| *includers.get(node)?);
        let mut included_by: Vec<BString> =
            chain.take(includers.len()).map(|node| self.familiar_name(node)).collect();
        included_by.reverse();
        let is_tool = matches!(input.origin, Origin::Tool | Origin::Program);
        let original = self.original_place(input.node);
        let is_pending = self.is_pretended(original);
        NamedInput { name: self.path(original).to_owned(), is_tool, is_pending, included_by }
    }

    fn familiar_name(&mut self, node: NodeId) -> BString {
        let original = self.original_place(node);
        self.path(original).to_owned()
    }

    /// Why only Cons's signature of a product differs: some input is newer than `product`.
    pub(super) fn resigned_input(&mut self, plan: &Plan, product: &Stat) -> DirtyReason {
        for input in plan.inputs.iter().filter(|input| input.origin.is_signed()) {
            let stat = self.stat(self.actual_place(input.node));
            let is_newer = stat.is_ok_and(|stat| stat.stamp.modified > product.stamp.modified);
            let Progress { status, signature, .. } = self.progress[input.node];
            let name = self.path(input.node).to_owned();
            match signature {
                Signature::Dated(_) if is_newer => return DirtyReason::InputTouched(name),
                _ if self.graph.nodes.rule(input.node).is_none() => {}
                _ if is_newer || status == Status::Built => return DirtyReason::InputRebuilt(name),
                _ => {}
            }
        }
        DirtyReason::Signature
    }
}

fn changed_settings(before: &[u8], now: &[u8]) -> Vec<DirtyReason> {
    let mut before: IndexMap<BString, BString> = Settings::parse(before).into_iter().collect();
    let mut causes = Vec::new();
    for (label, now) in Settings::parse(now) {
        let before = before.shift_remove(&label);
        if before.as_ref() != Some(&now) {
            causes.push(DirtyReason::Setting { label, before, now: Some(now) });
        }
    }
    let unset = |(label, value)| DirtyReason::Setting { label, before: Some(value), now: None };
    causes.extend(before.into_iter().map(unset));
    causes
}
