//! The DLLs that a program needs when it runs. Windows has no run path, so a command that uses
//! such a program gets their directories on its `PATH`.

use super::{Graph, NodeId, Role};

impl Graph {
    /// The tree's own DLLs that a program loads, directly or through one another.
    pub fn dlls_of(&self, program: NodeId) -> Vec<NodeId> {
        let (mut pending, mut dlls) = (vec![program], Vec::new());
        while let Some(rule) = pending.pop().and_then(|file| self.rule_of(file)) {
            let recipe = &self.recipes[rule.recipe];
            if recipe.role != Role::Link {
                continue;
            }
            let on_path = recipe.libraries.words.iter().flat_map(|word| {
                recipe
                    .library_path
                    .directories
                    .iter()
                    .filter_map(|&it| self.nodes.find_child(it, word))
            });
            let named = [self.libraries_of(recipe), self.libraries_by_path(recipe)].concat();
            for library in rule.sources.iter().copied().chain(named).chain(on_path) {
                if let Some(&dll) = self.dlls.get(&library).filter(|dll| !dlls.contains(*dll)) {
                    dlls.push(dll);
                    pending.push(dll);
                }
            }
        }
        dlls
    }

    pub fn is_dll(&self, file: NodeId) -> bool {
        let import_library = self.rule_of(file).and_then(|rule| rule.targets.get(1));
        import_library.is_some_and(|it| self.dlls.get(it) == Some(&file))
    }

    /// Gives an import library another name, in its rule and in every link so far.
    pub fn rename_import_library(&mut self, old: NodeId, new: NodeId) {
        let (Some(dll), Some(id)) = (self.dlls.remove(&old), self.nodes.take_rule(old)) else {
            return;
        };
        self.dlls.insert(new, dll);
        self.nodes.set_rule(new, id);
        for id in self.rules.ids() {
            let rule = &mut self.rules[id];
            let files = rule.targets.iter_mut().chain(&mut rule.sources);
            files.filter(|file| **file == old).for_each(|file| *file = new);
        }
    }
}
