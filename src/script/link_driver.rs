//! `%_DRIVER`: the compiler that links a program, chosen by the languages of its objects.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::builder::BuilderSpec;
use super::environment::{Environment, LINK_DRIVER};
use super::languages::value_or_fallback;
use super::state::ScriptState;
use crate::graph::{NodeId, RecipeId, Role};
use crate::lang::Result;
use crate::scan::modules::Language;

#[derive(Default)]
pub struct LinkDrivers {
    /// For each object, library and program that holds more than C.
    languages: HashMap<NodeId, Languages>,
    all: Languages,
    /// Each link with the languages that it was declared with. A later script may add more.
    links: Vec<(NodeId, Environment, BuilderSpec, Languages)>,
}

/// The languages whose objects need a library at run time.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Languages {
    cxx: bool,
    fortran: bool,
}

impl Languages {
    fn add(&mut self, other: Self) {
        self.cxx |= other.cxx;
        self.fortran |= other.fortran;
    }
}

impl LinkDrivers {
    fn of(&self, file: NodeId) -> Languages {
        self.languages.get(&file).copied().unwrap_or_default()
    }

    fn add(&mut self, files: &[NodeId], languages: Languages) {
        self.all.add(languages);
        for &file in files.iter().filter(|_| languages != Languages::default()) {
            self.languages.entry(file).or_default().add(languages);
        }
    }

    /// Notes that `targets` hold whatever `objects` do.
    pub fn inherit(&mut self, targets: &[NodeId], objects: &[NodeId]) {
        let mut languages = Languages::default();
        objects.iter().for_each(|&object| languages.add(self.of(object)));
        self.add(targets, languages);
    }
}

impl ScriptState {
    pub fn note_language(&mut self, objects: &[NodeId], language: Language) {
        let (cxx, fortran) = (language == Language::Cxx, language == Language::Fortran);
        self.link_drivers.add(objects, Languages { cxx, fortran });
    }

    /// The recipe that links `target`, by what it is known to hold so far.
    pub fn link_recipe(
        &mut self,
        environment: &Environment,
        builder: &BuilderSpec,
        target: NodeId,
    ) -> Result<RecipeId> {
        let languages = self.link_drivers.of(target);
        if environment.get("LINK").to_bytes().contains_str(LINK_DRIVER) {
            self.link_drivers.links.push((target, environment.clone(), builder.clone(), languages));
        }
        self.recipe_for(environment, builder, languages)
    }

    /// Changes the driver of each link that has turned out to hold another language.
    pub fn finalize_link_drivers(&mut self) -> Result<()> {
        for (target, environment, builder, declared) in std::mem::take(&mut self.link_drivers.links)
        {
            let languages = self.languages_under(target);
            if let Some(rule) = self.graph.nodes.rule(target).filter(|_| languages != declared) {
                self.graph.rules[rule].recipe =
                    self.recipe_for(&environment, &builder, languages)?;
            }
        }
        Ok(())
    }

    fn recipe_for(
        &mut self,
        environment: &Environment,
        builder: &BuilderSpec,
        languages: Languages,
    ) -> Result<RecipeId> {
        let mut builder = builder.clone();
        if languages.cxx {
            builder.variables.push((LINK_DRIVER, b"%CXX".to_vec()));
        } else if languages.fortran {
            builder.variables.push((LINK_DRIVER, value_or_fallback(environment, "FC")?));
        }
        // The C++ driver knows which C++ library to link, but nothing of Fortran's.
        if languages.cxx
            && languages.fortran
            && environment.get("LINK").to_bytes().contains_str(LINK_DRIVER)
        {
            let lists =
                [environment.expand_variable("LIBS")?, value_or_fallback(environment, "FLIBS")?];
            builder.variables.push(("LIBS", bstr::join(" ", lists)));
        }
        self.recipe(environment, &builder)
    }

    fn languages_under(&self, target: NodeId) -> Languages {
        let (mut pending, mut seen) = (vec![target], HashSet::default());
        let mut languages = Languages::default();
        while let Some(file) = pending.pop().filter(|_| languages != self.link_drivers.all) {
            languages.add(self.link_drivers.of(file));
            let rule = self.graph.rule_of(file).filter(|_| seen.insert(file));
            let rule = rule.filter(|rule| self.graph.recipes[rule.recipe].role != Role::Command);
            if let Some(rule) = rule {
                pending.extend(&rule.sources);
                let recipe = &self.graph.recipes[rule.recipe];
                pending.extend(self.graph.libraries_of(recipe));
                // An older tree that names a C++ library by its path must keep its link command.
                if self.project.is_some() || self.link_drivers.all.fortran {
                    pending.extend(self.graph.libraries_by_path(recipe));
                }
            }
        }
        languages
    }
}
