//! The dirty check: whether a target is current, and if not, why. It returns a verdict, and
//! neither queues nor records anything.
//!
//! `.consign` and the record must both agree. Where the record has nothing to say about the
//! entry in `.consign`, another tool made it, and the target is checked by that entry and adopted.

mod explain;
mod fast_path;
pub mod record;
mod signature;
mod timestamps;

use std::rc::Rc;

use smallvec::SmallVec;

pub use fast_path::FastPath;
pub use signature::system_tool_name;
pub use timestamps::holds_timestamps;

use super::deps::{CommandInfo, Inputs};
use super::tasks::TaskId;
use super::workspace::Workspace;
use super::{DirtyReason, Event, SignatureStep};
use crate::graph::{Mark, NodeId, Role, RuleId};
use crate::store::Digest;
use crate::store::consign::ANY_TIME;
use crate::store::disk::Stat;
use crate::store::record::TargetRecord;
use signature::Signed;

/// A rule with its inputs found and its signatures worked out.
pub struct ResolvedRule {
    pub task: TaskId,
    /// The one of the rule's targets that was asked for.
    pub target: NodeId,
    pub rule: RuleId,
    pub info: Rc<CommandInfo>,
    pub inputs: Inputs,
    /// A hash of the settings, and of each input's name and content.
    pub fingerprint: Digest,
    /// One for each of the rule's targets.
    pub signed: SmallVec<[Signed; 1]>,
}

pub enum Verdict {
    /// Up to date at this place, which is the target itself or its copy in a repository.
    Current(NodeId),
    /// The same by `.consign` alone, and to be written into the record.
    Adopted(NodeId),
    Stale(Vec<DirtyReason>),
}

impl Verdict {
    pub fn is_stale(&self) -> bool {
        matches!(self, Self::Stale(_))
    }
}

/// With one job, only the target that was asked for counts, as in Cons. With more, its siblings
/// count too: their command can't run later, while this file is in use.
pub fn check(workspace: &mut Workspace, resolved: &ResolvedRule) -> Verdict {
    let verdict = check_target(workspace, resolved, resolved.target);
    if !workspace.options.is_serial() && !verdict.is_stale() {
        for sibling in workspace.graph.rules[resolved.rule].targets.clone() {
            if sibling != resolved.target && check_target(workspace, resolved, sibling).is_stale() {
                let reason = DirtyReason::Sibling(workspace.path(sibling).to_owned());
                return Verdict::Stale(vec![reason]);
            }
        }
    }
    verdict
}

/// Whether all of a rule's targets are here, are current, and hold what its command made,
/// untouched by `AfterBuild` code.
pub fn is_fit_for_cache(workspace: &mut Workspace, resolved: &ResolvedRule) -> bool {
    workspace.graph.rules[resolved.rule].targets.clone().into_iter().all(|target| {
        let is_current = target == resolved.target
            || matches!(check_target(workspace, resolved, target),
                Verdict::Current(place) | Verdict::Adopted(place) if place == target);
        let product = workspace.target_record(target).map(|known| known.product);
        is_current && workspace.digest(target).is_ok_and(|now| product.is_none_or(|it| it == now))
    })
}

/// Checks the local file or, where there is none, the first that a repository has.
fn check_target(workspace: &mut Workspace, resolved: &ResolvedRule, target: NodeId) -> Verdict {
    let place = match workspace.stat(target) {
        Ok(_) => target,
        Err(_) => workspace.find_in_repositories(target).unwrap_or(target),
    };
    let stat = workspace.stat(place);
    let entry = stat.ok().and_then(|_| workspace.consign_entry(place));
    let stored = entry.and_then(|entry| entry.build);
    if workspace.options.traces_signatures && target == resolved.target {
        let signature = resolved.signed_for(workspace, target).signature;
        workspace.observer.notice(Event::Signature(SignatureStep::Compare { stored, signature }));
    }
    let stale = |reason| Verdict::Stale(vec![reason]);
    let Ok(stat) = stat else { return stale(DirtyReason::Missing) };
    if workspace.graph.nodes.is_marked(target, Mark::AlwaysBuild) {
        return stale(DirtyReason::AlwaysBuilt);
    }
    let module = resolved.inputs.modules.plan().and_then(|it| it.damaged_product(workspace, place));
    if let Some(file) = module.or_else(|| lost_side_effect(workspace, target)) {
        return stale(DirtyReason::Sibling(workspace.path(file).to_owned()));
    }
    let Some((entry, signature)) = entry.zip(stored) else {
        return stale(DirtyReason::NeverFinished);
    };
    Product { resolved, target, place, stat, signature, modified: entry.modified }.check(workspace)
}

/// A file that a target wrote on the side, that is gone, and that some rule can't do without.
fn lost_side_effect(workspace: &mut Workspace, target: NodeId) -> Option<NodeId> {
    let attributes = workspace.graph.attributes.get(&target)?;
    let files = [&attributes.side_effects[..], &attributes.members].concat();
    files.into_iter().find(|&file| {
        workspace.file_record(file).is_some()
            && workspace.stat(file).is_err()
            && workspace.graph.rules.iter().any(|(_, rule)| rule.sources.contains(&file))
    })
}

/// A target's file, which exists and has an entry in `.consign`.
struct Product<'r> {
    resolved: &'r ResolvedRule,
    target: NodeId,
    place: NodeId,
    stat: Stat,
    /// The build signature and the time that the entry gives.
    signature: Digest,
    modified: i64,
}

impl Product<'_> {
    fn check(&self, workspace: &mut Workspace) -> Verdict {
        let Self { resolved, target, place, .. } = *self;
        let recorded = self.recorded(workspace);
        if recorded.is_some_and(|known| !self.has_fingerprint(workspace, &known)) {
            return Verdict::Stale(explain::differences(workspace, resolved, target, place));
        }
        let reason = match recorded {
            _ if self.signature != resolved.signed_for(workspace, target).signature => {
                Some(explain::resigned_input(workspace, resolved, &self.stat))
            }
            Some(known) => self.compare_with(workspace, &known),
            None => self.obstacle_to_adopting(workspace),
        };
        match reason {
            Some(reason) => Verdict::Stale(vec![reason]),
            None if self.has_consigned_time(workspace) && recorded.is_some() => {
                Verdict::Current(place)
            }
            None if self.has_consigned_time(workspace) || self.is_link_to_source(workspace) => {
                Verdict::Adopted(place)
            }
            None => Verdict::Stale(vec![DirtyReason::Edited]),
        }
    }

    /// What the record says of the build that left this entry in `.consign`.
    fn recorded(&self, workspace: &mut Workspace) -> Option<TargetRecord> {
        let known = if self.place == self.target {
            *workspace.target_record(self.target)?
        } else {
            let record = &workspace.record_for(self.place).record;
            *record.target(record.find(workspace.path(self.target))?)?
        };
        ((known.signature, known.modified) == (self.signature, self.modified)).then_some(known)
    }

    /// A record that doesn't tell a rule's targets apart has one fingerprint for them all.
    fn has_fingerprint(&self, workspace: &Workspace, known: &TargetRecord) -> bool {
        let (resolved, record) = (self.resolved, &workspace.record_for(self.place).record);
        let first = workspace.graph.rules[resolved.rule].targets[0];
        let first = || record.target(record.find(workspace.path(first))?);
        known.fingerprint == resolved.fingerprint_for(workspace, self.target)
            || (known.fingerprint == resolved.fingerprint
                && first().is_some_and(|first| first.fingerprint == resolved.fingerprint))
    }

    fn compare_with(&self, workspace: &mut Workspace, known: &TargetRecord) -> Option<DirtyReason> {
        if known.is_suspect {
            return Some(DirtyReason::Disturbed);
        }
        let content = workspace.digest(self.place).unwrap_or_default();
        if content != known.product
            && !workspace.is_after_build_result(self.target, content, known.product)
        {
            return Some(DirtyReason::Edited);
        }
        if timestamps::have_changed(workspace, self.resolved, self.target) {
            return Some(DirtyReason::TimesChanged);
        }
        self.has_outdated_mode(workspace).then_some(DirtyReason::ModeChanged)
    }

    fn obstacle_to_adopting(&self, workspace: &Workspace) -> Option<DirtyReason> {
        if self.modified == ANY_TIME {
            return None;
        }
        if workspace.record_for(self.place).may_have_lost(&self.stat.stamp, self.modified) {
            return Some(DirtyReason::RecordLost);
        }
        // Only running the command can tell what it reads.
        let has_depfile = workspace.recipe_of(self.resolved.rule).depfile.is_some();
        has_depfile.then_some(DirtyReason::NeverFinished)
    }

    /// Whether the source of an install has got another mode since then. A later command may have
    /// changed that of the copy on purpose.
    fn has_outdated_mode(&self, workspace: &mut Workspace) -> bool {
        let (rule, installed) = (&workspace.graph.rules[self.resolved.rule], &self.stat);
        workspace.graph.recipes[rule.recipe].role == Role::Install
            && workspace.stat(workspace.actual(rule.sources[0])).is_ok_and(|source| {
                source.permissions != installed.permissions
                    && source.stamp.size == installed.stamp.size
                    && (source.stamp.changed > installed.stamp.changed
                        || source.stamp.modified != installed.stamp.modified)
            })
    }

    fn has_consigned_time(&self, workspace: &Workspace) -> bool {
        [self.stat.stamp.modified_seconds(), ANY_TIME].contains(&self.modified)
            || self.stat.is_directory()
            || (self.place != self.target && workspace.graph.settings.ignores_repository_times)
    }

    /// A product that is a link to its source shares the source's time.
    fn is_link_to_source(&self, workspace: &mut Workspace) -> bool {
        let sources = workspace.graph.rules[self.resolved.rule].sources.clone();
        sources.into_iter().any(|it| workspace.is_same_file(workspace.actual(it), &self.stat))
    }
}
