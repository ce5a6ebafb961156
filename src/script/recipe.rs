//! Applying a builder to an environment, which expands its action and fixes its search paths.

use std::sync::Arc;

use bstr::{BString, ByteSlice};

use super::action::ActionReader;
use super::builder::{ActionSource, Builder};
use super::environment::Environment;
use super::names;
use super::world::World;
use crate::graph::{Action, Echo, Libraries, Recipe, RecipeId, Role, SearchPath, Step, Work};
use crate::lang::{Result, Unwind};

impl World {
    pub fn recipe(&mut self, environment: &Environment, builder: &Builder) -> Result<RecipeId> {
        let id = self.environment_id(environment)?;
        // As in Cons, the first object fixes an environment's compile command for good.
        let fixed_key = match builder.action {
            ActionSource::Variable(name) if builder.role == Role::Compile => Some(name.as_bytes()),
            _ => None,
        };
        if let Some(&known) = fixed_key.and_then(|key| self.environments[id].recipes.get(key)) {
            return Ok(known);
        }
        let (action, identity) = self.read_action(environment, builder)?;
        let key = fixed_key.map_or(identity, <[u8]>::to_vec);
        if let Some(&known) = self.environments[id].recipes.get(&key) {
            return Ok(known);
        }
        let recipe = Recipe {
            environment: id,
            role: builder.role,
            action,
            scanner: (builder.role == Role::Compile)
                .then(|| self.include_scanner(environment))
                .transpose()?,
            include_path: self.spelled_path(environment, "CPPPATH", "INCDIR")?,
            library_path: self.spelled_path(environment, "LIBPATH", "LIBDIR")?,
            libraries: self.libraries(environment, builder.role)?,
            depfile: None,
            pool: None,
        };
        let recipe = self.graph.recipes.push(Arc::new(recipe));
        self.environments[id].recipes.insert(key, recipe);
        Ok(recipe)
    }

    fn read_action(
        &mut self,
        environment: &Environment,
        builder: &Builder,
    ) -> Result<(Action, Vec<u8>)> {
        let mut reader = ActionReader {
            world: self,
            environment,
            action: Action::default(),
            identity: vec![builder.role as u8],
        };
        match &builder.action {
            ActionSource::Install => {
                reader.action.steps.push(Step::new(Work::Install, Echo::Command))
            }
            ActionSource::Given(action) => reader.read(action, 0)?,
            ActionSource::Variable(name) => {
                let action = environment.get(name);
                if !action.is_defined() {
                    let error = Unwind::error(format!("this environment has no {name}"));
                    return Err(error.with_hint(
                        "DefaultRules replaces every default; start it from `RuleSet('unix')`",
                    ));
                }
                reader.read(&action, 0)?;
            }
        }
        Ok((reader.action, reader.identity))
    }

    fn spelled_path(
        &mut self,
        environment: &Environment,
        variable: &str,
        affix: &str,
    ) -> Result<SearchPath> {
        let directories = self.search_path(environment, variable)?;
        let affix = |end: &str| {
            Ok(BString::from(
                environment.expand_variable(&format!("{affix}{end}"))?.replace("%%", "%"),
            ))
        };
        Ok(SearchPath {
            directories,
            prefix: (affix("PREFIX") as Result<_>)?,
            suffix: affix("SUFFIX")?,
        })
    }

    fn libraries(&mut self, environment: &Environment, role: Role) -> Result<Libraries> {
        if role != Role::Link {
            return Ok(Libraries::default());
        }
        let home = self.home_of(environment);
        let unexpanded = names::path_entries(&environment.get("LIBPATH"));
        Ok(Libraries {
            words: environment
                .expand_variable("LIBS")?
                .fields_with(|c| c.is_ascii_whitespace())
                .map(BString::from)
                .collect(),
            prefix: environment.expand_variable("PREFLIB")?.into(),
            suffixes: environment
                .expand_variable("SUFLIBS")?
                .split_str(":")
                .map(BString::from)
                .collect(),
            signed_path: unexpanded
                .iter()
                .map(|entry| names::resolve(&mut self.graph, home, entry))
                .collect(),
        })
    }
}
