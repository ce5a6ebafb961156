//! Guessing which commands should start first, where the record has no times for them.

use crate::exec::workspace::Workspace;
use crate::graph::{Graph, Rule, RuleId, Table};

/// Sizes count in these units, so that sources of about one size keep Cons's order.
const UNIT_BYTES: u64 = 2 << 10;
/// Each command that must follow counts as much as a source of this many units.
const UNITS_PER_COMMAND: u64 = 4;

#[derive(Default)]
pub struct Guesses {
    /// Worked out for the first command with no time, so that most later builds never need it.
    depths: Option<Table<RuleId, u32>>,
}

impl Guesses {
    /// A measure of the work from the start of a rule's command to the end of the build.
    pub fn work_from(&mut self, workspace: &mut Workspace, rule: RuleId) -> u64 {
        let depth = *self.depths.get_or_insert_with(|| chain_depths(workspace.graph)).slot(rule);
        let (mut bytes, mut continues_chain) = (0, false);
        for source in workspace.graph.rules[rule].sources.clone() {
            bytes += workspace.stat(workspace.actual(source)).map_or(0, |stat| stat.stamp.size);
            continues_chain |= workspace.is_built(source);
        }
        // The end of a chain becomes ready late, and would otherwise wait for all its equals.
        u64::from(depth) * UNITS_PER_COMMAND + bytes / UNIT_BYTES + u64::from(continues_chain)
    }
}

/// For each rule, the longest chain of commands that wait for it. The walk can't tell: it may
/// meet a target as a goal, long before it meets the target's dependents.
fn chain_depths(graph: &Graph) -> Table<RuleId, u32> {
    let (mut needs, mut dependents, mut depths) =
        <(Table<RuleId, Vec<RuleId>>, Table<RuleId, u32>, Table<RuleId, u32>)>::default();
    for rule in graph.rules.ids() {
        let Rule { targets, sources, .. } = &graph.rules[rule];
        let attributes = targets.iter().filter_map(|target| graph.attributes.get(target));
        let depends = attributes.flat_map(|it| &it.dependencies).flat_map(|it| graph.resolve(it));
        for input in depends.chain(sources.iter().copied()) {
            if let Some(maker) = graph.nodes.rule(input) {
                needs.slot(rule).push(maker);
                *dependents.slot(maker) += 1;
            }
        }
    }
    // The rules of a cycle never become ready, and keep the depth that they have by then.
    let mut ready: Vec<RuleId> =
        graph.rules.ids().filter(|&rule| *dependents.slot(rule) == 0).collect();
    while let Some(rule) = ready.pop() {
        let depth = *depths.slot(rule) + 1;
        for maker in std::mem::take(needs.slot(rule)) {
            *depths.slot(maker) = depth.max(*depths.slot(maker));
            dependents[maker] -= 1;
            if dependents[maker] == 0 {
                ready.push(maker);
            }
        }
    }
    depths
}
