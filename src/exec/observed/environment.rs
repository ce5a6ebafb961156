//! Which variables of a command's `ENV` count as its inputs.
//!
//! A shell or an interpreter copies its whole environment, so there is no seeing which variables
//! matter: all count, but for those that only describe the login session. A compiler or a linker
//! that is run directly reads few, and only those count. `PATH` counts by the programs it finds.

use std::rc::Rc;

use bstr::{BString, ByteSlice};
use foldhash::HashMap;

use super::{Observations, values};
use crate::exec::deps::{Origin, find_program};
use crate::exec::rebuild::ResolvedRule;
use crate::exec::workspace::Workspace;
use crate::exec::{DirtyReason, NamedInput};
use crate::graph::{EnvironmentId, NodeId, Role, RuleId, matches_glob};
use crate::scan::tools::is_toolchain;
use crate::store::Digest;
use crate::store::observation::{Kind, Observation, join_list, split_list};
use crate::store::record::ObservedRun;

/// Variables that differ from one terminal or login to the next.
const SESSION_VARIABLES: &str = "_ COLORTERM COLUMNS CONSFLAGS DBUS_* DISPLAY GNOME_* GPG_* \
    INVOCATION_ID JOURNAL_STREAM KITTY_* KONSOLE_* LINES LS_COLORS MAKEFLAGS MAKELEVEL MAKE_TERM* \
    MFLAGS OLDPWD PS1 PWD SESSION_MANAGER SHLVL SSH_* STY SUDO_* SYSTEMD_* TERM TERM_* TMPDIR TMUX* \
    VSCODE_* VTE_* WAYLAND_* WINDOW* WSL_* WT_* XAUTHORITY XDG_SESSION_* XDG_VTNR";
/// What a toolchain reads, beyond the variables that are among a rule's settings.
const TOOLCHAIN_VARIABLES: &str = "GCC_* LD_* PATH TZ";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scope {
    All,
    Toolchain,
}

/// The entry that starts the description of an environment whose scope is [`Scope::All`].
const ALL_MARK: &[u8] = b"*";

#[derive(Default)]
pub struct Environments {
    descriptions: HashMap<(EnvironmentId, Scope), Rc<[u8]>>,
    programs: HashMap<(EnvironmentId, Vec<u8>), Vec<u8>>,
    /// Whether each tool that has been looked at starts with `#!`.
    scripts: HashMap<NodeId, bool>,
}

impl Environments {
    /// The variables that count for a rule whose command did all this.
    pub fn of_rule(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        all: &[Observation],
    ) -> Rc<[u8]> {
        let recipe = workspace.recipe_of(resolved.rule);
        let mut is_script = |tool: NodeId| {
            *self.scripts.entry(tool).or_insert_with(|| {
                let (file, mut start) =
                    (workspace.disk().open(workspace.path(workspace.actual(tool))), [0; 2]);
                file.and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start)).is_ok()
                    && start == *b"#!"
            })
        };
        let mut tools = resolved.inputs.files.iter().filter(|input| input.origin == Origin::Tool);
        let is_toolchain = recipe.role != Role::Command
            && !recipe.action.runs_code()
            && resolved.info.tools.iter().all(|tool| is_toolchain(&tool.word))
            && !tools.any(|tool| is_script(tool.node));
        // The variables that a script's own code reads are part of that code's digest.
        let starts_nothing =
            resolved.info.tools.is_empty() && all.iter().all(|it| it.kind != Kind::Program);
        self.describe(
            workspace,
            recipe.environment,
            if is_toolchain || starts_nothing { Scope::Toolchain } else { Scope::All },
        )
    }

    /// A list of `NAME=DIGEST`. A value may be a secret, so it is not stored.
    fn describe(&mut self, workspace: &Workspace, id: EnvironmentId, scope: Scope) -> Rc<[u8]> {
        let describe = || {
            let environment = &workspace.graph.environments[id];
            let matches =
                |patterns: &[u8], name| patterns.fields().any(|it| matches_glob(it, name));
            let counts = |name| match scope {
                _ if matches(&environment.ignored_variables, name) => false,
                Scope::All => !matches(SESSION_VARIABLES.as_bytes(), name),
                Scope::Toolchain => matches(TOOLCHAIN_VARIABLES.as_bytes(), name),
            };
            let counted = environment.process.0.iter().filter(|(name, _)| counts(name));
            let entry = |(name, value): &(BString, BString)| {
                [name, &b"="[..], &Digest::md5(value).hex()[..16]].concat()
            };
            let mut entries: Vec<Vec<u8>> = counted.map(entry).collect();
            entries.sort();
            join_list((scope == Scope::All).then(|| ALL_MARK.to_vec()).into_iter().chain(entries))
                .into()
        };
        self.descriptions.entry((id, scope)).or_insert_with(describe).clone()
    }

    /// The digest of the program that `name` means on a rule's `PATH`; empty if there is none, or
    /// if it is a product, which is then an input in its own right.
    pub fn program(&mut self, workspace: &mut Workspace, rule: RuleId, name: &[u8]) -> Vec<u8> {
        let id = workspace.recipe_of(rule).environment;
        let digest = || {
            let file = find_program(workspace, id, name).ok()??;
            let is_source = !workspace.graph.is_derivable(file);
            is_source.then(|| values::of_file(workspace, Kind::Read, file)).flatten()
        };
        let known = self.programs.entry((id, name.to_vec()));
        known.or_insert_with(|| { digest }().unwrap_or_default()).clone()
    }
}

/// The entries of a description other than that of `PATH`.
pub fn without_path(description: &[u8]) -> impl Iterator<Item = &[u8]> {
    split_list(description).filter(|entry| !entry.starts_with(b"PATH="))
}

impl Observations {
    /// How a rule's `ENV` differs from that of `run`, which made the product at `place`.
    pub(super) fn changed_environment(
        &mut self,
        workspace: &mut Workspace,
        rule: RuleId,
        run: ObservedRun,
        place: NodeId,
    ) -> Vec<DirtyReason> {
        let (graph, record) = (&*workspace.graph, &workspace.record_for(place).record);
        let (id, before) =
            (graph.recipes[graph.rules[rule].recipe].environment, record.blob(run.environment));
        let scope = if before.starts_with(ALL_MARK) { Scope::All } else { Scope::Toolchain };
        let now = self.environments.describe(workspace, id, scope);
        if *now == *before {
            return Vec::new();
        }
        let [before, now] =
            [before, &now].map(|it| split_list(it).collect::<std::collections::BTreeSet<_>>());
        let name =
            |entry: &&[u8]| BString::from(entry.rsplit_once_str("=").map_or(*entry, |it| it.0));
        let mut names: Vec<BString> = before.symmetric_difference(&now).map(name).collect();
        let ignored = &graph.environments[id].ignored_variables;
        names.retain(|name| !ignored.fields().any(|pattern| matches_glob(pattern, name)));
        names.dedup();
        let has_new_path = names.extract_if(.., |name| name == "PATH").count() > 0;
        let mut changes: Vec<_> = names.into_iter().map(DirtyReason::Variable).collect();
        let ids = record.observation_ids(run).filter(|_| has_new_path);
        let programs = ids.filter(|&id| record.stored_observations()[id].kind == Kind::Program);
        for seen in programs.map(|id| record.observation(id)).collect::<Vec<_>>() {
            if self.environments.program(workspace, rule, &seen.path) != seen.value {
                let (name, included_by) = (seen.path.into(), Vec::new());
                let tool = NamedInput { name, is_tool: true, is_pending: false, included_by };
                changes.push(DirtyReason::InputChanged(tool));
            }
        }
        changes
    }
}
