//! Lexical scopes: which slot or glob a name stands for, and what each sub captures.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::LowerContext;
use crate::lang::ir::{
    Binding, Capture, Closure, Container, Expression, Frame, Kind, Mention, Name, Pragmas, Sigil,
    Slot, Sub, Summary,
};

/// A sub that is being lowered. The outermost is the file.
#[derive(Default)]
struct Unit {
    frame: Frame,
    /// By their outer slots.
    captures: BTreeMap<Slot, Capture>,
    /// Its `state` variables.
    states: Vec<Capture>,
    mentions: Vec<Mention>,
    /// The variables that have been given an argument, by slot or by their glob's address.
    parameters: HashSet<usize>,
}

/// A sub gives the value of its last statement anyway, and sooner than `return` would.
fn drop_final_return(body: &mut Expression) {
    if let Kind::Block(block) = &mut body.kind
        && let Some(last) = block.statements.last_mut()
        && let Kind::Return(values) = &mut last.kind
    {
        *last = match &mut values.kind {
            Kind::List(items) if items.len() == 1 => items.remove(0),
            other => values.site.of(std::mem::replace(other, Kind::List(Vec::new()))),
        };
    }
}

impl Unit {
    fn add_slot(&mut self, contents: Option<Container>) -> Slot {
        self.frame.push(contents);
        self.frame.len() - 1
    }
}

struct Scope {
    names: HashMap<Name, Binding>,
    /// The index of the unit that the slots belong to.
    unit: usize,
    slots: Vec<Slot>,
    pragmas: Rc<Pragmas>,
    /// Names that come into force with the next statement, so that `my $x = $x` reads the outer.
    pending: Vec<(Name, Binding)>,
}

impl Scope {
    fn new(unit: usize, pragmas: Rc<Pragmas>) -> Self {
        Self { names: HashMap::default(), unit, slots: Vec::new(), pragmas, pending: Vec::new() }
    }
}

/// The innermost scope and unit are kept apart from the others, since they always exist.
pub struct Scopes {
    scope: Scope,
    outer_scopes: Vec<Scope>,
    unit: Unit,
    outer_units: Vec<Unit>,
}

impl Scopes {
    pub fn new(surroundings: LowerContext) -> Self {
        let (mut scope, mut unit) = (Scope::new(0, surroundings.pragmas), Unit::default());
        for (name, container) in surroundings.lexicals {
            scope.names.insert(name, Binding::Lexical(unit.add_slot(Some(container))));
        }
        for (name, glob) in surroundings.globals {
            scope.names.insert(name, Binding::Global(glob));
        }
        Self { scope, outer_scopes: Vec::new(), unit, outer_units: Vec::new() }
    }

    pub fn pragmas(&self) -> &Rc<Pragmas> {
        &self.scope.pragmas
    }

    pub fn pragmas_mut(&mut self) -> &mut Pragmas {
        Rc::make_mut(&mut self.scope.pragmas)
    }

    pub fn is_in_sub(&self) -> bool {
        !self.outer_units.is_empty()
    }

    pub fn enter(&mut self) {
        let inner = Scope::new(self.outer_units.len(), Rc::clone(&self.scope.pragmas));
        self.outer_scopes.push(std::mem::replace(&mut self.scope, inner));
    }

    /// Ends a scope, and returns the slots that were declared in it.
    pub fn leave(&mut self) -> Vec<Slot> {
        let outer = self.outer_scopes.pop();
        outer.map(|outer| std::mem::replace(&mut self.scope, outer).slots).unwrap_or_default()
    }

    /// Ends a scope whose variables live on, unnamed, until the one around it ends.
    pub fn merge(&mut self) {
        let slots = self.leave();
        self.scope.slots.extend(slots);
    }

    pub fn declare_lexical(&mut self, name: Name) -> Slot {
        let slot = self.unit.add_slot(None);
        self.scope.slots.push(slot);
        self.declare(name, Binding::Lexical(slot));
        slot
    }

    /// A slot that keeps its variable from one pass, and one call, to the next.
    pub fn add_state(&mut self, sigil: Sigil) -> Slot {
        let inner = self.unit.add_slot(None);
        if self.is_in_sub() {
            self.unit.states.push(Capture { sigil, outer: None, inner });
        }
        inner
    }

    pub fn declare(&mut self, name: Name, binding: Binding) {
        self.scope.pending.push((name, binding));
    }

    /// Brings the names declared so far into force.
    pub fn introduce(&mut self) {
        self.scope.names.extend(self.scope.pending.drain(..));
    }

    fn innermost_first(&self) -> impl Iterator<Item = &Scope> {
        std::iter::once(&self.scope).chain(self.outer_scopes.iter().rev())
    }

    /// Looks a name up. A variable of an outer sub is captured by every sub on the way in.
    pub fn resolve(&mut self, name: &Name) -> Option<Binding> {
        let (owner, binding) =
            self.innermost_first().find_map(|scope| Some((scope.unit, scope.names.get(name)?)))?;
        let Binding::Lexical(mut slot) = *binding else {
            return Some(binding.clone());
        };
        let is_parameter =
            self.outer_units.get(owner).is_some_and(|it| it.parameters.contains(&slot));
        for unit in self.outer_units.iter_mut().chain([&mut self.unit]).skip(owner + 1) {
            if !unit.captures.contains_key(&slot) {
                let capture =
                    Capture { sigil: name.0, outer: Some(slot), inner: unit.add_slot(None) };
                unit.captures.insert(slot, capture);
            }
            slot = unit.captures[&slot].inner;
            unit.parameters.extend(is_parameter.then_some(slot));
        }
        Some(Binding::Lexical(slot))
    }

    pub fn add_parameter(&mut self, variable: usize) {
        self.unit.parameters.insert(variable);
    }

    pub fn is_parameter(&self, variable: usize) -> bool {
        self.unit.parameters.contains(&variable)
    }

    pub fn names(&self) -> Vec<Name> {
        let mut names: Vec<Name> =
            self.innermost_first().flat_map(|scope| scope.names.keys().cloned()).collect();
        names.sort();
        names.dedup();
        names
    }

    /// Every name in force, all captured, since the text of an `eval` may use any of them.
    pub fn resolve_all(&mut self) -> Vec<(Name, Binding)> {
        let names = self.names().into_iter();
        names.filter_map(|name| self.resolve(&name).map(|binding| (name, binding))).collect()
    }

    /// Notes what the current sub depends on. Files have no fingerprint, and keep no notes.
    pub fn mention(&mut self, mention: impl FnOnce() -> Mention) {
        if self.is_in_sub() {
            self.unit.mentions.push(mention());
        }
    }

    pub fn enter_sub(&mut self) {
        self.outer_units.push(std::mem::take(&mut self.unit));
        self.enter();
    }

    pub fn leave_sub(&mut self, mut body: Expression) -> Sub {
        drop_final_return(&mut body);
        self.leave();
        let sub = self.finish(body);
        if self.is_in_sub() {
            self.unit.mentions.extend_from_slice(&sub.summary.mentions);
        }
        sub
    }

    /// Makes a sub of the current unit.
    pub fn finish(&mut self, body: Expression) -> Sub {
        let unit = std::mem::replace(&mut self.unit, self.outer_units.pop().unwrap_or_default());
        let mut captures: Vec<Capture> = unit.captures.into_values().chain(unit.states).collect();
        captures.sort_by_key(|capture| capture.inner);
        Sub {
            prototype: None,
            body,
            frame_size: unit.frame.len(),
            first_frame: unit.frame.into(),
            captures,
            summary: Summary { tokens: 0, mentions: unit.mentions },
        }
    }

    /// Closes `sub` over the variables around it, before the code that declares them has run.
    pub fn close_early(&mut self, sub: Sub) -> Closure {
        let captured = sub.captures.iter().map(|capture| match capture.outer {
            Some(slot) => self.first_instance(slot, capture.sigil),
            None => Container::new(capture.sigil),
        });
        let captured = captured.collect();
        Closure { sub: Rc::new(sub), captured }
    }

    fn first_instance(&mut self, mut slot: Slot, sigil: Sigil) -> Container {
        let mut owner = &mut self.unit;
        for outer in self.outer_units.iter_mut().rev() {
            let Some((&outer_slot, _)) = owner.captures.iter().find(|(_, it)| it.inner == slot)
            else {
                break;
            };
            (slot, owner) = (outer_slot, outer);
        }
        owner.frame[slot].get_or_insert_with(|| Container::new(sigil)).clone()
    }
}
