//! Calling the subs that a script gave to `Hooks`.

use super::Builder;
use crate::exec::Failure;
use crate::exec::commands::{Command, Purpose};
use crate::exec::rebuild::ResolvedRule;
use crate::graph::{Hook, HookCall};

impl Builder<'_> {
    pub(super) fn run_hook(&mut self, hook: Hook, resolved: &ResolvedRule) -> Result<(), Failure> {
        let workspace = &mut self.workspace;
        let Some(&code) = workspace.graph.settings.hooks.get(&hook) else { return Ok(()) };
        let rendered = self.commands.render(workspace, &[resolved.rule], Purpose::Run)?;
        let inputs = workspace.declared_inputs(resolved.rule);
        let call = HookCall {
            target: workspace.native_path(resolved.target),
            level: self.tasks[resolved.task].level,
            status: match hook {
                Hook::OnAnalysis => "analyzed",
                Hook::PreUpdate => "out-of-date",
                Hook::PostUpdate => "built",
                Hook::OnError => "error",
            },
            command: bstr::join("\n", rendered.commands.iter().filter_map(Command::text)),
            dependencies: inputs.into_iter().map(|node| workspace.native_path(node)).collect(),
        };
        Ok(workspace.scripts.run_hook(workspace.graph, code, call)?)
    }
}
