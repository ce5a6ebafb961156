//! What stands for a file in the hashes of its dependents: its content, and its Cons signature.

use bstr::ByteSlice;

use super::Workspace;
use crate::exec::{Event, Failure, SignatureStep};
use crate::graph::{NodeId, SignatureKind};
use crate::store::Digest;
use crate::store::consign::{ANY_TIME, Entry};
use crate::store::disk::Stat;

#[derive(Clone, Copy)]
pub struct Content {
    pub digest: Digest,
    /// A hash of the name and the digest together.
    pub named_digest: Digest,
}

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

pub fn named_digest(name: &[u8], content: Digest) -> Digest {
    let mut bytes = smallvec::SmallVec::<[u8; 128]>::from_slice(&content.0);
    bytes.extend_from_slice(name);
    Digest::fast(&bytes)
}

/// A program may be runnable without being readable.
fn digest_of_unreadable(stat: &Stat) -> Digest {
    Digest::fast(format!("{} {}", stat.stamp.size, stat.stamp.modified).as_bytes())
}

impl Workspace<'_> {
    /// What a ready file holds.
    #[inline]
    pub fn content(&mut self, node: NodeId) -> Result<Content, Failure> {
        match self.known_content(node) {
            Some(content) => Ok(content),
            None => self.read_content(node),
        }
    }

    #[inline]
    pub fn known_content(&self, node: NodeId) -> Option<Content> {
        self.files.get(node)?.content
    }

    fn read_content(&mut self, node: NodeId) -> Result<Content, Failure> {
        let place = self.actual(node);
        let is_product = self.graph.nodes.rule(node).is_some() || self.graph.is_side_effect(node);
        let digest = match self.stored_content(node, place) {
            Some(stored) => stored,
            None => match (self.digest(place), self.stat(place)) {
                (Ok(digest), _) => digest,
                (Err(_), _) if is_product => Digest::default(),
                (Err(_), Ok(stat)) if !self.is_in_project(place) => digest_of_unreadable(&stat),
                (Err(failure), _) => return Err(failure),
            },
        };
        Ok(self.set_content(node, digest))
    }

    /// What an observed file holds, if it is a plain file.
    pub fn observed_digest(&mut self, file: NodeId) -> Option<Digest> {
        /// A compiler's own binaries can be 100 MB, and MD5 of those would slow a first build.
        const LARGE_BYTES: u64 = 4 << 20;
        let stat = self.stat(file).ok().filter(|stat| stat.is_regular())?;
        let digest = if stat.stamp.size > LARGE_BYTES && !self.is_in_project(file) {
            self.fast_digest(file, &stat).ok()
        } else {
            self.digest(file).ok()
        };
        Some(digest.unwrap_or_else(|| digest_of_unreadable(&stat)))
    }

    pub fn set_content(&mut self, node: NodeId, digest: Digest) -> Content {
        let content = Content { digest, named_digest: named_digest(self.path(node), digest) };
        *self.files.slot(node).content.insert(content)
    }

    /// Whether a file lies under the top or in a repository.
    pub fn is_in_project(&self, place: NodeId) -> bool {
        self.graph.nodes.in_tree(place) || self.graph.repository_of(place).is_some()
    }

    /// A source's sum from `.consign`, where `SourceSignature` says to trust that.
    fn stored_content(&mut self, node: NodeId, place: NodeId) -> Option<Digest> {
        let kind = self.graph.settings.source_signing.kind_for(self.path(place));
        if kind != Some(SignatureKind::StoredContent)
            || self.graph.nodes.rule(node).is_some()
            || !self.is_in_project(place)
            || self.database.rereads()
        {
            return None;
        }
        let modified = self.stat(place).ok()?.stamp.modified_seconds();
        self.consign_entry(place).filter(|entry| entry.modified == modified)?.content
    }

    #[inline]
    pub fn signature(&mut self, node: NodeId) -> Result<Signature, Failure> {
        match self.files.slot(node).signature {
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
        let place = self.actual(node);
        let kind = self.graph.rule_of(node).and_then(|rule| {
            let environment = self.graph.recipes[rule.recipe].environment;
            self.graph.environments[environment].signing.kind_for(self.path(node))
        });
        let signature = match (build, self.stat(place).map(|stat| stat.stamp.modified_seconds())) {
            (Some(build), _) if kind.is_none_or(|kind| kind == SignatureKind::Build) => {
                Signature::Sum(build)
            }
            (_, Err(_)) => Signature::Empty,
            (None, Ok(modified)) if !self.is_in_project(place) => Signature::Dated(modified),
            (_, Ok(modified)) => {
                let signature = self.content(node)?.digest;
                if self.options.traces_signatures {
                    let path = self.graph.nodes.path(place);
                    self.observer.notice(Event::Signature(SignatureStep::Read { path, signature }));
                }
                // A product has no entry while an edit during its command is unresolved.
                // A project keeps no state among its sources.
                let has_entry = match build {
                    Some(_) => self.consign_entry(node).is_some(),
                    None => self.graph.variant_directory.is_none(),
                };
                if place == node && has_entry {
                    let is_timeless = build.is_some() && self.is_timeless(node);
                    let modified = if is_timeless { ANY_TIME } else { modified };
                    let entry = Entry { modified, build, content: Some(signature) };
                    self.set_consign_entry(node, Some(entry));
                }
                Signature::Sum(signature)
            }
        };
        self.files[node].signature = signature;
        Ok(signature)
    }

    /// A line with no time stays so until its product is built here, since it may be checked in.
    pub fn time_to_consign(&mut self, product: NodeId, stat: &Stat) -> i64 {
        if self.is_timeless(product) { ANY_TIME } else { stat.stamp.modified_seconds() }
    }

    fn is_timeless(&mut self, product: NodeId) -> bool {
        self.consign_entry(product).is_some_and(|entry| entry.modified == ANY_TIME)
    }

    /// A file's signature as Cons spells it.
    pub fn signature_text(&mut self, node: NodeId) -> Result<Vec<u8>, Failure> {
        Ok(match self.signature(node)? {
            Signature::Sum(digest) | Signature::Built(digest) => digest.hex().to_vec(),
            Signature::Dated(modified) => {
                [self.graph.nodes.name(node).as_bytes(), modified.to_string().as_bytes()].concat()
            }
            Signature::Empty | Signature::Unknown => Vec::new(),
        })
    }

    #[inline]
    pub fn signature_digest(&mut self, node: NodeId) -> Result<Digest, Failure> {
        Ok(match self.signature(node)? {
            Signature::Sum(digest) => digest,
            _ => Digest::fast(&self.signature_text(node)?),
        })
    }
}
