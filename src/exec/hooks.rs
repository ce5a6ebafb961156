//! Calling the scripts' `Hooks` and `AfterBuild` code.

use super::prepare::Purpose;
use super::task::Plan;
use super::{Build, Failure};
use crate::graph::{Hook, HookCall, NodeId};

impl Build<'_> {
    pub(super) fn has_hook(&self, hook: Hook) -> bool {
        !self.options.is_dry_run && self.graph.settings.hooks.contains_key(&hook)
    }

    pub(super) fn run_hook(
        &mut self,
        hook: Hook,
        plan: &Plan,
        status: &'static str,
    ) -> Result<(), Failure> {
        if !self.has_hook(hook) {
            return Ok(());
        }
        let rendered = self.render(&[plan.rule], Purpose::Run)?;
        let command =
            bstr::join("\n", rendered.commands.iter().filter_map(|command| command.text()));
        let dependencies = self
            .listed_dependencies(plan.rule)
            .into_iter()
            .map(|node| self.path(node).to_vec())
            .collect();
        let (target, level) = (self.path(plan.target).to_vec(), self.tasks[plan.task].level);
        let code = self.graph.settings.hooks[&hook];
        Ok(self.scripts.run_hook(
            self.graph,
            code,
            HookCall { target, level, status, command, dependencies },
        )?)
    }

    pub(super) fn run_after_build(&mut self, node: NodeId) -> Result<(), Failure> {
        if self.graph.notes.is_empty() || self.options.is_dry_run {
            return Ok(());
        }
        let callbacks =
            self.graph.notes.get_mut(&node).map(|notes| std::mem::take(&mut notes.after_build));
        for callback in callbacks.unwrap_or_default() {
            self.scripts.call(self.graph, &callback, None, Vec::new())?;
            self.files.note_command();
        }
        Ok(())
    }
}
