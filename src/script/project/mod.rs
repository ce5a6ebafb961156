//! `Project`: one call that gives a tree today's defaults.
//!
//! It links `build/VARIANT` to the top, reads the scripts as if they were there, and installs a
//! rule set. The executor sees none of that: `sources.rs` resolves the link once the scripts end.

pub mod deploy;
pub mod options;
pub mod pc_file;
mod saved_options;
mod sources;
pub mod toolchain;
mod variants;

use super::flags::{BEFORE, SHARED_TOP};
use super::objects::{Type, check_options, named_pairs};
use super::state::{Pairs, ScriptState};
use crate::graph::{Goal, Links, parse_jobs};
use crate::lang::{Call, Hash, Interpreter, Place, Result, Text, Unwind, Value};

const BUILD_DIRECTORY: &str = "build";
const KEYS: &[(&str, Type)] =
    &[("version", Type::Text), ("variants", Type::Hash), ("defaults", Type::Hash)];

pub struct Project {
    call_site: Option<Place>,
    /// The hash `flags::BEFORE`, which every environment of the host shares.
    variant_flags: Hash,
    /// What `Native` changes: nothing, unless this is a cross build.
    native_variables: Pairs,
    /// The graph's links, once they are resolved. Code that runs during the build still needs them.
    links: Links,
}

pub fn project(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let name = call.value(0);
    if name.is_reference() || name.to_bytes().is_empty() {
        return Err(Unwind::error("expected `Project NAME, version => VERSION`"));
    }
    let keys = named_pairs("Project", &call.values_from(1))?;
    check_options("Project", &keys, KEYS)?;
    let keys: Hash = keys.into_iter().collect();
    state.check_project_comes_first()?;

    let variants = variants::all(&keys.get("variants"))?;
    let defaults = keys.get("defaults").as_hash().cloned().unwrap_or_default();
    state.declare_built_in_options(interpreter, &variants.keys(), &defaults)?;
    let (variant, host) = (state.options.text("variant"), state.options.text("host"));
    let flags = variants.get(&variant).as_hash().cloned().unwrap_or_default();
    let is_own = keys.get("variants").as_hash().is_some_and(|own| own.contains(&variant));
    let built_in = (!is_own).then(|| variant.to_string());
    let mut rule_sets = toolchain::rule_sets(interpreter, &state.options, flags, built_in)?;

    let graph = &mut state.graph;
    let separator = if host.is_empty() { "" } else { "-" };
    let directory = format!("{BUILD_DIRECTORY}/{host}{separator}{variant}");
    let (top, root) =
        (graph.nodes.top(), graph.nodes.lookup(graph.nodes.top(), directory.as_bytes()));
    graph.links.insert(root, top);
    graph.variant_directory = Some(root);
    graph.settings.jobs = graph.settings.jobs.or(parse_jobs("auto"));
    state.active.directory = state.claim_directory(interpreter, root)?;
    state.scripts[state.active.script].directory = root;

    let version = keys.get("version").to_text();
    for (variable, value) in [("PROJECT_NAME", name.to_text()), ("PROJECT_VERSION", version)] {
        rule_sets.host.push((variable.into(), text_variable(&value)));
    }
    let variables = Hash::from_iter(rule_sets.host);
    state.default_variables.array().assign(variables.flatten());
    state.project = Some(Project {
        call_site: interpreter.place.clone(),
        variant_flags: variables.get(BEFORE).as_hash().cloned().unwrap_or_default(),
        native_variables: rule_sets.native,
        links: Links::default(),
    });
    if state.invocation.has_remote_cache || state.graph.settings.cache.is_some() {
        state.share_debug_objects();
    }
    Ok(Vec::new())
}

/// A construction variable's value that expands to `text`.
fn text_variable(text: &[u8]) -> Value {
    Text::from(bstr::ByteSlice::replace(text, "%", "%%")).into()
}

impl ScriptState {
    /// In a project, keeps the tree's path out of the objects that are declared from now on.
    pub fn share_debug_objects(&self) {
        if let Some(project) = &self.project {
            let top = self.graph.nodes.absolute_path(self.graph.nodes.top());
            project.variant_flags.set(SHARED_TOP, Text::from(top));
        }
    }

    /// Whatever came before `Project` would keep the old defaults, and build among the sources.
    fn check_project_comes_first(&self) -> Result<()> {
        if let Some(project) = &self.project {
            let error = Unwind::error("a tree has only one Project");
            return Err(match &project.call_site {
                Some(place) => error.with_hint(format!("the first is at {place}")),
                None => error,
            });
        }
        if !self.active.is_top_script() || !self.all_variables.is_empty() || !self.is_reading {
            return Err(Unwind::error("Project must come before any environment or other script")
                .with_hint("make it the first call in Construct"));
        }
        Ok(())
    }

    /// Refuses an unknown option, and makes every product the default if the scripts chose none.
    pub fn finalize_project(&mut self) -> Result<()> {
        let (Some(project), Some(root)) = (&self.project, self.graph.variant_directory) else {
            return Ok(());
        };
        // A script that `+regex` left unread may declare any option.
        if self.invocation.script_filters.is_empty() {
            self.check_arguments().map_err(|error| match &project.call_site {
                Some(place) => error.at(place),
                None => error,
            })?;
        }
        if self.graph.defaults.is_empty() {
            self.graph.defaults.push(Goal { name: ".".into(), node: root });
        }
        self.resolve_links();
        self.swap_links();
        Ok(())
    }

    /// Takes a project's links out of the graph, or puts them back.
    pub fn swap_links(&mut self) {
        if let Some(project) = &mut self.project {
            std::mem::swap(&mut project.links, &mut self.graph.links);
        }
    }
}
