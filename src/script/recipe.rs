//! Applying a builder to an environment, which expands its action and fixes its search paths.

use std::sync::Arc;

use bstr::{BString, ByteSlice};
use smallvec::SmallVec;

use super::action::ActionReader;
use super::builder::{ActionSource, BuilderSpec};
use super::environment::Environment;
use super::names;
use super::state::ScriptState;
use crate::graph::template::Part;
use crate::graph::{
    Action, CONSOLE_POOL, Echo, Id, Libraries, Recipe, RecipeId, Role, SearchPath, Step, Template,
    Work,
};
use crate::lang::{Result, Text, Unwind, Value};

impl ScriptState {
    pub fn recipe(&mut self, environment: &Environment, builder: &BuilderSpec) -> Result<RecipeId> {
        let id = self.environment_id(environment)?;
        // As in Cons, an environment keeps the compile command that its first object used.
        let fixed_key = match builder.action {
            ActionSource::Variable(name) if builder.role == Role::Compile => {
                let mut key = SmallVec::<[u8; 16]>::from_slice(name.as_bytes());
                builder.variables.iter().for_each(|(_, value)| key.extend_from_slice(value));
                Some(key)
            }
            _ => None,
        };
        if let Some(&known) =
            fixed_key.as_ref().and_then(|key| self.environments[id].recipes.get(&key[..]))
        {
            return Ok(known);
        }
        let (action, mut identity) = self.read_action(environment, builder)?;
        let scanner = match &builder.scanner {
            Value::Undef if builder.role == Role::Compile => {
                Some(self.include_scanner(environment)?)
            }
            Value::Undef => None,
            object => Some(self.scanner(environment, object)?),
        };
        identity.extend(scanner.iter().flat_map(|scanner| scanner.index().to_le_bytes()));
        let likeness = xxhash_rust::xxh3::xxh3_128(&identity);
        // A code action runs in the namespace of the script that declared it.
        if action.steps.iter().any(|step| matches!(step.work, Work::Text(..) | Work::Code(_))) {
            identity.extend(self.active.script.index().to_le_bytes());
        }
        let key = fixed_key.map_or(identity, SmallVec::into_vec);
        if let Some(&known) = self.environments[id].recipes.get(&key) {
            return Ok(known);
        }
        let is_remote = environment.expand_variable("REMOTE")? == b"1";
        let has_module_flags = action.parts().any(|part| matches!(part, Part::ModuleFlags));
        let mut include_path = self.spelled_path(environment, "CPPPATH", "INCDIR")?;
        if has_module_flags {
            // Fortran's `include` has only one search path.
            include_path.quoted_prefix = include_path.prefix.clone();
        }
        let recipe = Recipe {
            environment: id,
            role: builder.role,
            has_module_flags,
            action,
            likeness,
            scanner,
            include_path,
            library_path: self.spelled_path(environment, "LIBPATH", "LIBDIR")?,
            libraries: self.libraries(environment, builder.role)?,
            depfile: depfile(environment, builder.role)?,
            pool: self.pool(environment)?,
            is_remote,
            // Without `REMOTE`, it may be an old tree's own variable.
            platform: platform(environment)
                .or_else(|error| if is_remote { Err(error) } else { Ok(Vec::new()) })?,
        };
        // Cons leaves these in the hash, where some scripts read them.
        let uses = [
            (Role::Compile, "_IFLAGS", "CPPPATH", "INCDIR"),
            (Role::Link, "_LDIRS", "LIBPATH", "LIBDIR"),
        ];
        for (_, name, variable, affix) in
            uses.into_iter().filter(|(role, ..)| *role == builder.role)
        {
            environment
                .variables
                .set(name, Text::from(self.search_flags(environment, variable, affix)?));
        }
        let recipe = self.graph.recipes.push(Arc::new(recipe));
        self.environments[id].recipes.insert(key, recipe);
        Ok(recipe)
    }

    fn read_action(
        &mut self,
        environment: &Environment,
        builder: &BuilderSpec,
    ) -> Result<(Action, Vec<u8>)> {
        let mut reader = ActionReader {
            state: self,
            environment,
            action: Action::default(),
            identity: vec![builder.role as u8],
            builder,
        };
        match &builder.action {
            ActionSource::Install => {
                reader.action.steps.push(Step::new(Work::Install, Echo::Command))
            }
            ActionSource::Given(action) => reader.read(action, 0)?,
            ActionSource::Variable(name) => {
                let action =
                    reader.fallback(name.as_bytes()).map_or(environment.get(name), Value::from);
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

    fn pool(&self, environment: &Environment) -> Result<Option<BString>> {
        let (name, pools) =
            (BString::from(environment.expand_variable("POOL")?), &self.graph.settings.pools);
        // Where no pool is declared, `POOL` may be an old tree's own variable.
        if name.is_empty() || name == CONSOLE_POOL || pools.is_empty() || pools.contains_key(&name)
        {
            return Ok(Some(name).filter(|name| !name.is_empty()));
        }
        let known = pools.keys().map(BString::to_string).chain([CONSOLE_POOL.into()]);
        let error = Unwind::error(format!("there is no pool \"{name}\""))
            .with_hint(format!("declare it first: `Pool '{name}' => DEPTH;`"));
        Err(error.suggesting(&name.to_string(), known))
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
            quoted: Vec::new(),
            quoted_prefix: affix("QUOTEPREFIX")?,
        })
    }

    fn libraries(&mut self, environment: &Environment, role: Role) -> Result<Libraries> {
        if role != Role::Link {
            return Ok(Libraries::default());
        }
        let home = self.base_directory_of(environment);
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

/// Links and archives write no depfile, though they share the environment of their objects.
fn depfile(environment: &Environment, role: Role) -> Result<Option<Template>> {
    let name = environment.expand_variable("DEPFILE")?;
    Ok((!name.is_empty() && matches!(role, Role::Compile | Role::Command))
        .then(|| Template::parse(&name)))
}

/// `REMOTE_PLATFORM` is a hash, or words of the form `NAME=VALUE`.
fn platform(environment: &Environment) -> Result<Vec<(String, String)>> {
    let text = |bytes: &[u8]| bytes.to_str_lossy().into_owned();
    let mut properties = Vec::new();
    if let Some(hash) = environment.get("REMOTE_PLATFORM").as_hash() {
        for (name, value) in hash.pairs() {
            properties.push((text(&name), text(&value.to_bytes())));
        }
    } else {
        for word in text(&environment.expand_variable("REMOTE_PLATFORM")?).split_whitespace() {
            let (name, value) = word.split_once('=').ok_or_else(|| {
                Unwind::error(format!("REMOTE_PLATFORM holds \"{word}\", which is not NAME=VALUE"))
                    .with_hint("write it as a hash: `REMOTE_PLATFORM => { OSFamily => 'linux' }`")
            })?;
            properties.push((name.to_owned(), value.to_owned()));
        }
    }
    properties.sort();
    properties.dedup();
    Ok(properties)
}
