//! Listing products, for `-p`, `-pa` and `-pw`.

use super::Builder;
use crate::exec::commands::Purpose;
use crate::exec::{BuildResult, Event, Failure, Output};
use crate::graph::{Goal, NodeId, RuleId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    Names,
    Commands,
    Declarations,
}

impl Builder<'_> {
    pub fn list_products(&mut self, goals: &[Goal], listing: Listing) -> BuildResult {
        self.for_each_product(goals, |Self { workspace, commands, .. }, target, rule| {
            let mut lines = vec![workspace.native_path(target)];
            match listing {
                Listing::Names => {}
                Listing::Declarations => {
                    let calls = workspace.graph.rules[rule].declarations.iter();
                    let calls: Vec<String> = calls.map(ToString::to_string).collect();
                    lines[0].extend(format!(": {}", calls.join("; ")).bytes());
                }
                Listing::Commands => {
                    lines[0].push(b':');
                    let rendered = commands.render(workspace, &[rule], Purpose::Run)?.commands;
                    for (step, command) in
                        workspace.recipe_of(rule).action.steps.iter().zip(rendered)
                    {
                        let echo = commands.echo_for(workspace, &[rule], step, &command)?;
                        lines.extend(echo.map(|text| [b"... ", &text[..]].concat()));
                    }
                }
            }
            for line in lines {
                workspace.observer.notice(Event::Output(&Output::Line(line)));
            }
            Ok(())
        })
    }

    pub(super) fn for_each_product(
        &mut self,
        goals: &[Goal],
        mut act: impl FnMut(&mut Self, NodeId, RuleId) -> Result<(), Failure>,
    ) -> BuildResult {
        for goal in goals {
            let mut members = self.workspace.members_of(goal).1;
            let linked = self.workspace.linked_goals(goal, &members);
            if !linked.is_empty() {
                members = linked.iter().flat_map(|it| self.workspace.members_of(it).1).collect();
            }
            for node in members {
                self.workspace.trace_request(node);
                if let Some(rule) = self.workspace.graph.nodes.rule(node)
                    && let Err(failure) = act(self, node, rule)
                {
                    self.report(&failure);
                }
                if self.tasks.is_stopping() {
                    return self.tasks.result();
                }
            }
        }
        self.tasks.result()
    }
}
