//! The two signatures of a target: Cons's, for `.consign`, and the record's fingerprint.

use bstr::ByteSlice;

use super::discover::{Input, Origin};
use super::task::{Content, Plan};
use super::{Build, Event, Failure, SignatureStep};
use crate::graph::{NodeId, Role, SignatureKind};
use crate::store::Digest;
use crate::store::consign::Entry;
use crate::store::record::TargetRecord;

/// What stands for a file in the Cons signatures of its dependents.
#[derive(Clone, Copy, Default)]
pub enum Signature {
    #[default]
    Unknown,
    /// A product's build signature, before `SIGNATURE` has been consulted.
    Built(Digest),
    Sum(Digest),
    /// A file outside the tree: its name, and this modification time.
    Dated(i64),
    /// A product that signs by content, but wasn't made.
    Empty,
}

#[derive(Clone, Copy)]
pub struct Signed {
    pub signature: Digest,
    pub key: Digest,
}

impl Build<'_> {
    /// What a ready file holds.
    #[inline]
    pub(super) fn content(&mut self, node: NodeId) -> Result<Content, Failure> {
        match self.progress.slot(node).content {
            Some(content) => Ok(content),
            None => self.read_content(node),
        }
    }

    fn read_content(&mut self, node: NodeId) -> Result<Content, Failure> {
        let place = self.actual_place(node);
        let digest = match self.stored_content(node, place) {
            Some(stored) => stored,
            None => match (self.facts(place, false), self.stat(place)) {
                (Ok(facts), _) => facts.digest,
                (Err(_), _)
                    if self.graph.nodes.rule(node).is_some() || self.graph.is_side_effect(node) =>
                {
                    Digest::default()
                }
                // A program may be runnable without being readable.
                (Err(_), Ok(stat)) if !self.is_ours(place) => {
                    Digest::fast(format!("{} {}", stat.stamp.size, stat.stamp.modified).as_bytes())
                }
                (Err(failure), _) => return Err(failure),
            },
        };
        Ok(self.set_content(node, digest))
    }

    pub(super) fn set_content(&mut self, node: NodeId, digest: Digest) -> Content {
        let content = Content { digest, stamp: stamp(self.path(node), digest) };
        *self.progress.slot(node).content.insert(content)
    }

    pub(super) fn actual_place(&self, node: NodeId) -> NodeId {
        self.progress
            .get(node)
            .and_then(|progress| progress.place)
            .map_or(node, |place| place.actual)
    }

    /// Whether a file lies under the top or in a repository.
    fn is_ours(&self, place: NodeId) -> bool {
        self.graph.nodes.in_tree(place) || self.graph.repository_of(place).is_some()
    }

    /// A source's sum from `.consign`, where `SourceSignature` says to trust that.
    fn stored_content(&mut self, node: NodeId, place: NodeId) -> Option<Digest> {
        let kind = self.graph.settings.source_signing.kind_for(self.path(place));
        if kind != Some(SignatureKind::StoredContent)
            || self.graph.nodes.rule(node).is_some()
            || !self.is_ours(place)
            || self.state.rereads
        {
            return None;
        }
        let modified = self.stat(place).ok()?.stamp.modified_seconds();
        self.consign_entry(place).filter(|entry| entry.modified == modified)?.content
    }

    #[inline]
    fn signature(&mut self, node: NodeId) -> Result<Signature, Failure> {
        match self.progress.slot(node).signature {
            Signature::Unknown => self.choose_signature(node, None),
            Signature::Built(build) => self.choose_signature(node, Some(build)),
            known => Ok(known),
        }
    }

    fn choose_signature(
        &mut self,
        node: NodeId,
        build: Option<Digest>,
    ) -> Result<Signature, Failure> {
        let place = self.actual_place(node);
        let kind = self.graph.rule_of(node).and_then(|rule| {
            let environment = self.graph.recipes[rule.recipe].environment;
            self.graph.environments[environment].signing.kind_for(self.path(node))
        });
        let signature = match (build, self.stat(place).map(|stat| stat.stamp.modified_seconds())) {
            (Some(build), _) if kind.is_none_or(|kind| kind == SignatureKind::Build) => {
                Signature::Sum(build)
            }
            (_, Err(_)) => Signature::Empty,
            (None, Ok(modified)) if !self.is_ours(place) => Signature::Dated(modified),
            (_, Ok(modified)) => {
                let signature = self.content(node)?.digest;
                if self.options.traces_signatures {
                    let path = self.graph.nodes.path(place);
                    self.observer.notice(Event::Signature(SignatureStep::Read { path, signature }));
                }
                // A product has no entry while an edit during its command is unresolved.
                if place == node && (build.is_none() || self.consign_entry(node).is_some()) {
                    self.set_consign_entry(
                        node,
                        Some(Entry { modified, build, content: Some(signature) }),
                    );
                }
                Signature::Sum(signature)
            }
        };
        self.progress[node].signature = signature;
        Ok(signature)
    }

    fn signature_text(&mut self, node: NodeId) -> Result<Vec<u8>, Failure> {
        Ok(match self.signature(node)? {
            Signature::Sum(digest) | Signature::Built(digest) => digest.hex().to_vec(),
            Signature::Dated(modified) => {
                [self.graph.nodes.name(node).as_bytes(), modified.to_string().as_bytes()].concat()
            }
            Signature::Empty | Signature::Unknown => Vec::new(),
        })
    }

    #[inline]
    pub(super) fn signature_digest(&mut self, node: NodeId) -> Result<Digest, Failure> {
        Ok(match self.signature(node)? {
            Signature::Sum(digest) => digest,
            _ => Digest::fast(&self.signature_text(node)?),
        })
    }

    /// The name under which the record knows an input. A system's tool goes by its last name
    /// alone, since `/bin/cc` and `/usr/bin/cc` are one compiler if they hold the same bytes.
    pub(super) fn input_name(&self, input: &Input) -> Vec<u8> {
        if self.is_system_tool(input) {
            [SYSTEM_TOOL_PREFIX, self.graph.nodes.name(input.node)].concat()
        } else {
            self.path(input.node).to_vec()
        }
    }

    pub(super) fn is_system_tool(&self, input: &Input) -> bool {
        matches!(input.origin, Origin::Tool | Origin::Program)
            && !self.graph.nodes.in_tree(input.node)
    }

    /// A hash of the settings, and of each input's name and content in order.
    pub(super) fn fingerprint(
        &mut self,
        settings: Digest,
        inputs: &[Input],
    ) -> Result<Digest, Failure> {
        let mut bytes = std::mem::take(&mut self.scratch);
        bytes.clear();
        bytes.extend_from_slice(&settings.0);
        for input in inputs {
            let known = self.progress.get(input.node).and_then(|progress| progress.content);
            let content =
                if let Some(content) = known { content } else { self.read_content(input.node)? };
            let stamp = if self.is_system_tool(input) {
                stamp(self.graph.nodes.name(input.node), content.digest)
            } else {
                content.stamp
            };
            bytes.extend_from_slice(&stamp.0);
        }
        let fingerprint = Digest::fast(&bytes);
        self.scratch = bytes;
        Ok(fingerprint)
    }

    /// A plan's fingerprint for one of its targets. Commands name those by position.
    pub(super) fn fingerprint_for(&self, plan: &Plan, target: NodeId) -> Digest {
        match self.graph.rules[plan.rule].targets.iter().position(|&known| known == target) {
            None | Some(0) => plan.fingerprint,
            Some(position) => stamp(&(position as u64).to_le_bytes(), plan.fingerprint),
        }
    }

    /// Cons's build signature for one of a plan's targets.
    pub(super) fn sign(&mut self, plan: &Plan, target: NodeId) -> Result<Signed, Failure> {
        // Each target of a rule signs only its own `Depends` files.
        let own_inputs: Vec<Input>;
        let mut inputs = &plan.inputs;
        if self.graph.rules[plan.rule].targets.len() > 1 {
            let ignored = self.ignored_by(&self.graph.rules[plan.rule].targets);
            let listed = self
                .dependencies_of(&[target], plan.rule)
                .into_iter()
                .filter(|node| !ignored.contains(node));
            let listed = listed.map(|node| Input { node, via: None, origin: Origin::Listed });
            own_inputs = listed
                .chain(inputs.iter().copied().filter(|input| input.origin != Origin::Listed))
                .collect();
            inputs = &own_inputs;
        }
        let recipe = self.recipe_of(plan.rule);
        let command = recipe.action.signed_text.as_ref().map(|text| text.as_bytes());
        let long_key = self.signature_key(inputs, recipe.role, command)?;
        let key = self.shortcut_key(plan.task, plan.rule, &plan.brief).unwrap_or(long_key);
        let remembered =
            self.made_with(target, &[key, long_key]).filter(|_| !self.options.traces_signatures);
        let signature = match remembered {
            Some(known) => known.signature,
            None => self.compute_signature(inputs, recipe.role, command)?,
        };
        Ok(Signed { signature, key })
    }

    /// How the target was made, here or in a repository, with one of these keys.
    pub(super) fn made_with(&mut self, target: NodeId, keys: &[Digest]) -> Option<TargetRecord> {
        let local = self.known_target(target).copied();
        let records = self.state.repositories.iter().map(|(_, loaded)| &loaded.record);
        let elsewhere = records.filter_map(|record| record.target(record.find(self.path(target))?));
        local
            .into_iter()
            .chain(elsewhere.copied())
            .find(|known| keys.contains(&known.signature_key))
    }

    /// A fast hash of exactly what `compute_signature` reads.
    pub(super) fn signature_key(
        &mut self,
        inputs: &[Input],
        role: Role,
        command: Option<&[u8]>,
    ) -> Result<Digest, Failure> {
        let mut bytes = std::mem::take(&mut self.scratch);
        bytes.clear();
        bytes.extend([role as u8, u8::from(self.graph.settings.cache_mixes_targets)]);
        bytes.extend(Digest::fast(&self.graph.settings.salt).0);
        bytes.extend(Digest::fast(command.unwrap_or_default()).0);
        for input in inputs.iter().filter(|input| input.origin.is_signed()) {
            let digest = self.signature_digest(input.node)?;
            bytes.push(input.origin as u8);
            bytes.extend_from_slice(&digest.0);
        }
        let key = Digest::fast(&bytes);
        self.scratch = bytes;
        Ok(key)
    }

    fn compute_signature(
        &mut self,
        inputs: &[Input],
        role: Role,
        command: Option<&[u8]>,
    ) -> Result<Digest, Failure> {
        let (mut parts, mut libraries, mut scanned_part) = (Vec::new(), Vec::new(), Vec::new());
        let mut groups: Vec<Vec<Vec<u8>>> = Vec::new();
        for input in inputs {
            match input.origin {
                Origin::Listed => parts.push(self.signature_text(input.node)?),
                Origin::Library => libraries.push(self.signature_text(input.node)?),
                Origin::Program => scanned_part.extend(self.signature_text(input.node)?),
                Origin::ScannedRoot => groups.push(vec![self.signature_text(input.node)?]),
                Origin::Scanned => {
                    let text = self.signature_text(input.node)?;
                    groups.last_mut().into_iter().for_each(|group| group.push(text.clone()));
                }
                Origin::Unsigned | Origin::Tool | Origin::Learned => {}
            }
        }
        if role == Role::Link {
            scanned_part.extend(self.collect(&libraries).hex());
        }
        for mut group in groups {
            group.sort_unstable();
            scanned_part.extend(self.collect(&group).hex());
        }
        if role == Role::Command || !scanned_part.is_empty() {
            parts.push(scanned_part);
        }
        parts.extend(command.map(<[u8]>::to_vec));
        Ok(self.collect(&parts))
    }

    /// The MD5 sum of the salt and the parts.
    fn collect(&mut self, parts: &[Vec<u8>]) -> Digest {
        let settings = &self.graph.settings;
        let salt =
            [if settings.cache_mixes_targets { &b"M"[..] } else { b"" }, &settings.salt].concat();
        let salt = Some(&salt[..]).filter(|salt| !salt.is_empty());
        let parts: Vec<&[u8]> = salt.into_iter().chain(parts.iter().map(Vec::as_slice)).collect();
        let signature = Digest::md5(&parts.concat());
        if self.options.traces_signatures {
            self.observer
                .notice(Event::Signature(SignatureStep::Collect { parts: &parts, signature }));
        }
        signature
    }
}

/// No path of a file starts so.
pub const SYSTEM_TOOL_PREFIX: &[u8] = b"//";

fn stamp(name: &[u8], content: Digest) -> Digest {
    let mut bytes = smallvec::SmallVec::<[u8; 128]>::from_slice(&content.0);
    bytes.extend_from_slice(name);
    Digest::fast(&bytes)
}
