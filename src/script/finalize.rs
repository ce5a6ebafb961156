//! Completes the graph after the last script is read. Declarations come in any order, so these
//! decisions cannot be made sooner.

use foldhash::HashMap;

use super::state::ScriptState;
use crate::graph::{Graph, NodeId, Role};
use crate::lang::{Result, Unwind};

impl ScriptState {
    pub fn finalize(&mut self) -> Result<()> {
        self.add_tests()?;
        pass_ignored_files_to_objects(&mut self.graph);
        for (goal, mark) in std::mem::take(&mut self.marked_goals) {
            // A product is already marked, and takes precedence over an alias of the same name.
            if self.graph.nodes.rule(goal.node).is_some() {
                continue;
            }
            for node in self.graph.resolve(&goal) {
                for file in self.graph.nodes.targets_under(node).into_iter().chain([node]) {
                    self.graph.nodes.mark(file, mark);
                }
            }
        }
        self.finalize_generated_directories();
        self.finalize_deployments()?;
        self.finalize_link_drivers()?;
        self.check_templates()?;
        self.finalize_project()?;
        self.graph.unify_case().map_err(|twins| clash_of_case(&self.graph, twins))?;
        if self.invocation.configures { self.save_options() } else { Ok(()) }
    }
}

fn clash_of_case(graph: &Graph, twins: [NodeId; 2]) -> Unwind {
    let [first, second] = twins.map(|it| graph.nodes.native_path(it));
    let rules = twins.iter().filter_map(|&it| graph.rule_of(it));
    let calls: Vec<String> = rules.map(|rule| rule.declarations[0].to_string()).collect();
    Unwind::error(format!(
        "the targets \"{first}\" and \"{second}\" differ only in case, and so are one file\n"
    ))
    .with_hint(format!("they are declared by {}", calls.join(" and ")))
}

/// A program that ignores a header would still be rebuilt through its objects. So an object
/// ignores whatever all of its users do.
fn pass_ignored_files_to_objects(graph: &mut Graph) {
    if graph.attributes.values().all(|attributes| attributes.ignored.is_empty()) {
        return;
    }
    let is_object = |file: &&NodeId| {
        graph.rule_of(**file).is_some_and(|rule| graph.recipes[rule.recipe].role == Role::Compile)
    };
    let mut common: HashMap<NodeId, Vec<NodeId>> = HashMap::default();
    for (_, rule) in graph.rules.iter() {
        let attributes = rule.targets.iter().filter_map(|target| graph.attributes.get(target));
        let ignored: Vec<NodeId> =
            attributes.flat_map(|attributes| attributes.ignored.clone()).collect();
        for &object in rule.sources.iter().filter(is_object) {
            let so_far = common.entry(object).or_insert_with(|| ignored.clone());
            so_far.retain(|file| ignored.contains(file));
        }
    }
    for (object, ignored) in common.into_iter().filter(|(_, ignored)| !ignored.is_empty()) {
        graph.attributes.entry(object).or_default().ignored.extend(ignored);
    }
}
