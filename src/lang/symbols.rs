//! Packages of global names, and the inheritance between them.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::value::{Code, Glob};

/// The names of one package.
#[derive(Clone, Default)]
pub struct Namespace(HashMap<Rc<str>, Glob>);

impl Namespace {
    pub fn get(&self, name: &str) -> Option<&Glob> {
        self.0.get(name)
    }
}

#[derive(Default)]
struct Package {
    names: Namespace,
    /// Subs that every fresh glob of that name starts with, so that they outlast unlinking at no
    /// cost, while a script's variable or sub of the same name does not.
    natives: HashMap<Rc<str>, Code>,
    /// Globs that outlast unlinking whole.
    pinned: Namespace,
}

impl Package {
    fn find(&self, name: &str) -> Option<&Glob> {
        self.names.get(name).or_else(|| self.pinned.get(name))
    }
}

#[derive(Default)]
pub struct Symbols {
    packages: RefCell<HashMap<Rc<str>, Package>>,
}

/// The package and the bare name that `name` stands for in code of package `current`.
pub fn qualify<'a>(name: &'a str, current: &'a str) -> (&'a str, &'a str) {
    match name.rsplit_once("::") {
        Some((package, bare)) => (canonical_package(package), bare),
        None if is_always_main(name) => ("main", name),
        None => (current, name),
    }
}

/// Whether `name` means the same variable in every package.
pub fn is_always_main(name: &str) -> bool {
    matches!(name, "_" | "ENV" | "INC" | "ARGV" | "ARGVOUT" | "SIG" | "STDIN" | "STDOUT" | "STDERR")
        || !name.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

/// The process id and the start time differ in every run.
fn note_use(name: &str) {
    if matches!(name, "$" | "^T") {
        crate::snapshot::forgo();
    }
}

fn canonical_package(package: &str) -> &str {
    match package.trim_start_matches("::").trim_start_matches("main::") {
        "" => "main",
        package => package,
    }
}

impl Symbols {
    fn edit<T>(&self, package: &str, edit: impl FnOnce(&mut Package) -> T) -> T {
        let mut packages = self.packages.borrow_mut();
        match packages.get_mut(package) {
            Some(found) => edit(found),
            None => edit(packages.entry(package.into()).or_default()),
        }
    }

    /// The glob that `name` stands for in code of package `current`, made if need be.
    pub fn glob(&self, name: &str, current: &str) -> Glob {
        let (package, name) = qualify(name, current);
        note_use(name);
        self.find_or_make(package, name)
    }

    /// The glob of `$$` or `$^T`, for setting its value. This is no use of it by a script.
    pub fn volatile(&self, name: &str) -> Glob {
        self.find_or_make("main", name)
    }

    fn find_or_make(&self, package_name: &str, name: &str) -> Glob {
        self.edit(package_name, |package| {
            package.find(name).cloned().unwrap_or_else(|| {
                let name = Rc::<str>::from(name);
                let glob = Glob::new(package_name, Rc::clone(&name));
                glob.replace_code(package.natives.get(&name).cloned());
                package.names.0.insert(name, glob.clone());
                glob
            })
        })
    }

    /// Like [`Symbols::glob`], but only for a name that has been used.
    pub fn find(&self, name: &str, current: &str) -> Option<Glob> {
        let (package, name) = qualify(name, current);
        note_use(name);
        self.packages.borrow().get(package)?.find(name).cloned()
    }

    /// The sub that `name` stands for in code of package `current`.
    pub fn code(&self, name: &str, current: &str) -> Option<Code> {
        let (package, name) = qualify(name, current);
        let packages = self.packages.borrow();
        let package = packages.get(package)?;
        package.find(name).map_or_else(|| package.natives.get(name).cloned(), Glob::code)
    }

    /// Defines a sub, under its own qualified name, that outlasts the unlinking of its package.
    pub fn define(&self, code: &Code) {
        self.define_as(code.name(), code);
    }

    pub fn define_as(&self, name: &str, code: &Code) {
        let (package, name) = qualify(name, "main");
        self.edit(package, |package| {
            if let Some(glob) = package.find(name) {
                glob.replace_code(Some(code.clone()));
            }
            package.natives.insert(name.into(), code.clone());
        });
    }

    /// Makes everything under a qualified name outlast the unlinking of its package.
    pub fn pin(&self, name: &str) -> Glob {
        let glob = self.glob(name, "main");
        self.edit(glob.package(), |package| {
            package.pinned.0.insert(glob.name().into(), glob.clone())
        });
        glob
    }

    /// Makes `name` in `package` another name for `glob`.
    pub fn alias(&self, name: &str, package: &str, glob: Glob) {
        self.edit(package, |package| package.names.0.insert(name.into(), glob));
    }

    /// Links `names` in as those of `package`, and returns the ones that it had.
    pub fn swap_package(&self, package: &str, names: Namespace) -> Namespace {
        self.edit(package, |package| std::mem::replace(&mut package.names, names))
    }

    pub fn has_package(&self, package: &str) -> bool {
        self.packages.borrow().contains_key(canonical_package(package))
    }

    pub fn package_names(&self) -> Vec<Rc<str>> {
        self.packages.borrow().keys().cloned().collect()
    }

    /// The names of the subs in `package`, in no order.
    pub fn sub_names(&self, package: &str) -> Vec<Rc<str>> {
        let packages = self.packages.borrow();
        let Some(package) = packages.get(canonical_package(package)) else {
            return Vec::new();
        };
        let defined = package.names.0.iter().filter(|(_, glob)| glob.code().is_some());
        defined.map(|(name, _)| name).chain(package.natives.keys()).cloned().collect()
    }

    /// The globs of `package`, in the order of their names.
    pub fn globs(&self, package: &str) -> Vec<Glob> {
        let mut globs: Vec<(Rc<str>, Glob)> = self.edit(package, |package| {
            let all = package.names.0.iter().chain(&package.pinned.0);
            all.map(|(name, glob)| (Rc::clone(name), glob.clone())).collect()
        });
        globs.sort_by(|left, right| left.0.cmp(&right.0));
        globs.into_iter().map(|(_, glob)| glob).collect()
    }

    /// `class` and all that it inherits from, in the order in which methods are looked up.
    pub fn lineage(&self, class: &str) -> Vec<String> {
        let mut lineage = Vec::new();
        let mut seen = HashSet::default();
        let mut pending = vec![class.to_owned()];
        while let Some(class) = pending.pop() {
            let class = canonical_package(&class).to_owned();
            if seen.insert(class.clone()) {
                let parents = self.find("ISA", &class).map(|glob| glob.array().values());
                pending.extend(parents.iter().flatten().rev().map(ToString::to_string));
                lineage.push(class);
            }
        }
        lineage
    }

    pub fn inherits(&self, class: &str, ancestor: &str) -> bool {
        class == ancestor
            || self.lineage(class).iter().any(|class| class == canonical_package(ancestor))
    }

    pub fn method(&self, class: &str, name: &str) -> Option<Code> {
        self.code(name, canonical_package(class)).or_else(|| self.inherited_method(class, name))
    }

    /// The method that `SUPER::name` means in package `class`.
    pub fn inherited_method(&self, class: &str, name: &str) -> Option<Code> {
        let lineage = self.lineage(class);
        let ancestors = lineage.iter().skip(1).map(String::as_str);
        ancestors.chain(["UNIVERSAL"]).find_map(|ancestor| self.code(name, ancestor))
    }

    /// The names of the methods that `class` has, for "did you mean".
    pub fn method_names(&self, class: &str) -> Vec<Rc<str>> {
        self.lineage(class).iter().flat_map(|class| self.sub_names(class)).collect()
    }
}
