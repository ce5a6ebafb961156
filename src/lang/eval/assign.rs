//! Expressions as places to write to: assignment, and the aliases of `for`, `map` and `@_`.

use super::container::{Access, Collection};
use super::operator::{apply, short_circuits};
use super::text::Span;
use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Binary, Container, Expression, Kind, Operation, Site, Variable};
use crate::lang::value::{
    Array, Context, Glob, Hash, MatchPosition, Scalar, Value, check_list_length, check_text_length,
};

/// Something that one value can be assigned to.
pub(super) enum Target {
    Cell(Scalar),
    /// `$#array`.
    LastIndex(Array),
    /// `pos`.
    Position(Scalar),
    Substring(Span),
}

impl Target {
    pub fn get(&self) -> Value {
        match self {
            Self::Cell(cell) => cell.get(),
            Self::LastIndex(array) => (array.len() as i64 - 1).into(),
            Self::Position(cell) => cell.position().map(|position| position.offset).into(),
            Self::Substring(span) => span.get(),
        }
    }

    pub fn set(&mut self, value: Value) -> Result<()> {
        match self {
            Self::Cell(cell) => cell.set(value),
            Self::LastIndex(array) => {
                array.resize(value.to_int().saturating_add(1).max(0) as usize)?
            }
            Self::Position(cell) => {
                let length = cell.with(|text| text.to_bytes().len()) as i64;
                let offset =
                    if value.to_int() < 0 { length + value.to_int() } else { value.to_int() };
                let position =
                    MatchPosition { offset: offset.clamp(0, length) as usize, after_empty: false };
                cell.set_position(value.is_defined().then_some(position));
            }
            Self::Substring(span) => span.set(&value.to_bytes())?,
        }
        Ok(())
    }
}

/// One item on the left of a list assignment.
pub(super) enum Destination {
    One(Target),
    Array(Array),
    Hash(Hash),
    Glob(Glob),
}

impl From<Container> for Destination {
    fn from(container: Container) -> Self {
        match container {
            Container::Scalar(cell) => Self::One(Target::Cell(cell)),
            Container::Array(array) => Self::Array(array),
            Container::Hash(hash) => Self::Hash(hash),
        }
    }
}

impl Destination {
    pub fn cells(self) -> Vec<Scalar> {
        match self {
            Self::One(Target::Cell(cell)) => vec![cell],
            Self::One(other) => vec![Scalar::new(other.get())],
            Self::Glob(glob) => vec![Scalar::new(Value::Glob(glob.copy()))],
            Self::Array(array) => array.cells(),
            Self::Hash(hash) => {
                let pairs = hash.keys().into_iter().zip(hash.cells());
                pairs.flat_map(|(key, cell)| [Scalar::new(key), cell]).collect()
            }
        }
    }
}

/// The cells that a list is made of.
#[derive(Default)]
pub(super) struct Aliases {
    pub cells: Vec<Scalar>,
    /// Stand-ins for the elements that do not exist. `None` where they are to be created at once.
    pub absent: Option<Vec<(Collection, Value, Scalar)>>,
}

impl Evaluator<'_> {
    /// Anything that is not a variable gives a cell of its own, with its value.
    pub(super) fn target(&mut self, expression: &Expression) -> Result<Target> {
        self.descend(expression, |this| this.find_target(expression))
    }

    fn find_target(&mut self, expression: &Expression) -> Result<Target> {
        Ok(match &expression.kind {
            Kind::Scalar(variable) => Target::Cell(self.scalar_variable(variable, Access::Create)?),
            Kind::Element(subscript) => {
                let (collection, key) = self.element(subscript)?;
                Target::Cell(collection.cell(&key)?)
            }
            Kind::LastIndex(variable) => Target::LastIndex(self.array(variable, Access::Create)?),
            Kind::OnOperand(Operation::Position, operand) => Target::Position(self.cell(operand)?),
            Kind::Substring(substring) if substring.replacement.is_none() => {
                Target::Substring(self.span(substring)?)
            }
            Kind::Conditional { test, then, otherwise } => {
                let chosen = if self.is_true(test)? { then } else { otherwise };
                self.target(chosen)?
            }
            Kind::List(items) if let Some((last, others)) = items.split_last() => {
                self.sequence(others, Context::Void)?;
                self.target(last)?
            }
            Kind::Slice(_) | Kind::Local(_) => match self.destinations(expression)?.pop() {
                Some(Destination::One(target)) => target,
                Some(Destination::Glob(glob)) => Target::Cell(Value::Glob(glob.copy()).into()),
                _ => Target::Cell(Scalar::default()),
            },
            Kind::Assign { target, value } => {
                let value = self.scalar(value)?;
                let mut target = self.writable(target)?;
                target.set(value)?;
                target
            }
            Kind::Modify { operator, target, value } => {
                self.modify(*operator, target, value, &expression.site)?
            }
            Kind::ModifyIf { operator, target, value } => {
                let mut target = self.writable(target)?;
                if !short_circuits(*operator, &target.get()) {
                    target.set(self.scalar(value)?)?;
                }
                target
            }
            Kind::Step { target, up, gives_old: false } => self.count(target, *up)?.0,
            _ => Target::Cell(Scalar::new(self.scalar(expression)?)),
        })
    }

    /// The target of an operator that must change it.
    pub(super) fn writable(&mut self, expression: &Expression) -> Result<Target> {
        match expression.kind {
            Kind::Scalar(Variable::Match(_)) => {
                Err(Unwind::error("Modification of a read-only value attempted"))
            }
            Kind::Array(_) | Kind::Hash(_) => {
                Err(Unwind::error("Can't modify a whole array or hash with this operator"))
            }
            _ => self.target(expression),
        }
    }

    pub(super) fn read_target(&mut self, expression: &Expression) -> Result<Values> {
        one(self.find_target(expression)?.get())
    }

    pub(super) fn cell(&mut self, expression: &Expression) -> Result<Scalar> {
        Ok(match self.target(expression)? {
            Target::Cell(cell) => cell,
            other => Scalar::new(other.get()),
        })
    }

    pub(super) fn modify(
        &mut self,
        operator: Binary,
        target: &Expression,
        value: &Expression,
        site: &Site,
    ) -> Result<Target> {
        if let (Binary::Repeat, Kind::Array(variable)) = (operator, &target.kind) {
            let (array, repeated) = (
                self.array(variable, Access::Create)?,
                self.repeat_list(target, value, Context::List)?,
            );
            array.assign(repeated.into_vec());
            return Ok(Target::Cell(Scalar::new(array.len())));
        }
        let mut target = self.writable(target)?;
        let value = self.scalar(value)?;
        match &target {
            Target::Cell(cell) if operator == Binary::Concatenate => {
                let more = value.to_bytes();
                check_text_length(cell.with(|text| text.to_bytes().len()) + more.len())?;
                cell.append(&more);
            }
            _ => target.set(apply(operator, target.get(), &value, site)?)?,
        }
        Ok(target)
    }

    /// `++` or `--`. Gives the target and its old value.
    pub(super) fn count(&mut self, target: &Expression, up: bool) -> Result<(Target, Value)> {
        let mut target = self.writable(target)?;
        let old = target.get();
        target.set(if up { old.incremented() } else { old.decremented() })?;
        Ok((target, old))
    }

    pub(super) fn step(
        &mut self,
        target: &Expression,
        up: bool,
        gives_old: bool,
    ) -> Result<Values> {
        match self.count(target, up)? {
            (_, Value::Undef) if gives_old && up => one(0),
            (_, old) if gives_old => one(old),
            (target, _) => one(target.get()),
        }
    }

    pub(super) fn destinations(&mut self, targets: &Expression) -> Result<Vec<Destination>> {
        Ok(match &targets.kind {
            Kind::Array(variable) => {
                vec![Destination::Array(self.array(variable, Access::Create)?)]
            }
            Kind::Hash(variable) => vec![Destination::Hash(self.hash(variable, Access::Create)?)],
            Kind::Glob(variable) => vec![Destination::Glob(self.glob(variable)?)],
            Kind::Local(operand) => self.local_destinations(operand)?,
            Kind::List(items) => {
                let mut destinations = Vec::with_capacity(items.len());
                for item in items {
                    destinations.extend(self.destinations(item)?);
                }
                destinations
            }
            Kind::Slice(subscript) => {
                let (collection, keys) = self.slice(subscript)?;
                let destination = |key| Ok(Destination::One(Target::Cell(collection.cell(key)?)));
                keys.iter().map(destination).collect::<Result<_>>()?
            }
            Kind::Conditional { test, then, otherwise } => {
                let chosen = if self.is_true(test)? { then } else { otherwise };
                self.destinations(chosen)?
            }
            Kind::RepeatList { .. } => {
                let cells = self.list(targets)?.into_iter().map(Scalar::new);
                cells.map(|cell| Destination::One(Target::Cell(cell))).collect()
            }
            _ => vec![Destination::One(self.target(targets)?)],
        })
    }

    /// Gives the destinations, and how many values were on the right.
    fn distribute(
        &mut self,
        targets: &Expression,
        values: &Expression,
    ) -> Result<(Vec<Destination>, usize)> {
        let mut values = self.list(values)?.into_iter();
        let count = values.len();
        let mut destinations = self.destinations(targets)?;
        for destination in &mut destinations {
            match destination {
                Destination::One(target) => target.set(values.next().unwrap_or_default())?,
                Destination::Array(array) => array.assign(values.by_ref()),
                Destination::Hash(hash) => hash.assign(values.by_ref()),
                Destination::Glob(glob) => {
                    self.store_in_glob(glob, values.next().unwrap_or_default(), &targets.site)?;
                }
            }
        }
        Ok((destinations, count))
    }

    /// A list assignment whose result is not wanted.
    pub(super) fn assign_all(&mut self, targets: &Expression, values: &Expression) -> Result<()> {
        let items = match &targets.kind {
            Kind::List(items) => items,
            _ => std::slice::from_ref(targets),
        };
        let is_unused = |item: &Expression| matches!(item.kind, Kind::Scalar(Variable::Lexical(slot)) if self.frame[slot].is_none());
        // In `my ($x, $y) = @_` no target can be among the values, which then need no copy.
        if let Kind::Array(variable @ Variable::Global(_)) = &values.kind
            && items.iter().all(is_unused)
        {
            let array = self.array(variable, Access::Read)?;
            self.initialize(items, |index| array.get(index as i64));
        } else if items.iter().all(|item| matches!(item.kind, Kind::Scalar(Variable::Lexical(_)))) {
            let mut values = self.list(values)?.into_iter();
            self.initialize(items, |_| values.next().unwrap_or_default());
        } else if let Kind::Array(variable) = &targets.kind {
            let values = self.list(values)?;
            self.array(variable, Access::Create)?.assign(values);
        } else {
            self.distribute(targets, values)?;
        }
        Ok(())
    }

    /// Gives each of some `my` scalars the value for its index.
    #[inline]
    fn initialize(&mut self, variables: &[Expression], mut value: impl FnMut(usize) -> Value) {
        for (index, variable) in variables.iter().enumerate() {
            if let Kind::Scalar(Variable::Lexical(slot)) = variable.kind {
                self.write_lexical(slot, value(index));
            }
        }
    }

    pub(super) fn assign_list(
        &mut self,
        targets: &Expression,
        values: &Expression,
        context: Context,
    ) -> Result<Values> {
        let (destinations, count) = self.distribute(targets, values)?;
        if context != Context::List {
            return one(count);
        }
        let cells = destinations.into_iter().flat_map(Destination::cells);
        Ok(Values::Many(cells.map(|cell| cell.get()).collect()))
    }

    pub(super) fn aliases(&mut self, expressions: &[Expression]) -> Result<Vec<Scalar>> {
        let mut aliases = Aliases::default();
        self.gather(expressions, &mut aliases)?;
        Ok(aliases.cells)
    }

    /// The cells that `sort` and `reverse` reorder. They create no element that is missing.
    pub(super) fn existing_aliases(&mut self, expressions: &[Expression]) -> Result<Vec<Scalar>> {
        let mut aliases = Aliases { cells: Vec::new(), absent: Some(Vec::new()) };
        for expression in expressions {
            match &expression.kind {
                Kind::List(items) => aliases.cells.extend(self.existing_aliases(items)?),
                Kind::Slice(_) | Kind::Conditional { .. } => {
                    self.append_copies(expression, &mut aliases.cells)?
                }
                _ => self.gather(std::slice::from_ref(expression), &mut aliases)?,
            }
        }
        Ok(aliases.cells)
    }

    #[inline]
    pub(super) fn gather(
        &mut self,
        expressions: &[Expression],
        aliases: &mut Aliases,
    ) -> Result<()> {
        expressions.iter().try_for_each(|expression| {
            if let Kind::Constant(_) | Kind::Binary(..) | Kind::Interpolation(_) = expression.kind {
                aliases.cells.push(Scalar::new(self.scalar(expression)?));
                return Ok(());
            }
            self.descend(expression, |this| {
                this.gather_one(expression, aliases)?;
                check_list_length(aliases.cells.len())
            })
        })
    }

    fn gather_one(&mut self, expression: &Expression, aliases: &mut Aliases) -> Result<()> {
        let cells = match &expression.kind {
            Kind::Scalar(variable) => {
                aliases.cells.push(self.scalar_variable(variable, Access::Create)?);
                return Ok(());
            }
            Kind::List(items) => return self.gather(items, aliases),
            Kind::Conditional { test, then, otherwise } => {
                let chosen = if self.is_true(test)? { then } else { otherwise };
                return self.gather(std::slice::from_ref(chosen), aliases);
            }
            Kind::Element(subscript) if let Some(absent) = &mut aliases.absent => {
                let (collection, key) = self.element(subscript)?;
                vec![collection.existing(&key).unwrap_or_else(|| {
                    let stand_in = Scalar::default();
                    absent.push((collection, key, stand_in.clone()));
                    stand_in
                })]
            }
            Kind::Array(variable) => self.array(variable, Access::Create)?.cells(),
            Kind::Hash(_)
            | Kind::Element(_)
            | Kind::Slice(_)
            | Kind::Assign { .. }
            | Kind::Modify { .. }
            | Kind::ModifyIf { .. } => {
                self.destinations(expression)?.into_iter().flat_map(Destination::cells).collect()
            }
            Kind::AssignList { targets, values } => self
                .distribute(targets, values)?
                .0
                .into_iter()
                .flat_map(Destination::cells)
                .collect(),
            Kind::OnOperand(Operation::Values, operand) => self.value_cells(operand)?,
            Kind::Grep { test, list } => self.grep(test, list)?,
            Kind::Sort { order, list } => self.sort(order.as_deref(), list)?,
            Kind::Builtin(builtin, list) if builtin.name == "reverse" => {
                self.existing_aliases(list)?.into_iter().rev().collect()
            }
            _ => return self.append_copies(expression, &mut aliases.cells),
        };
        aliases.cells.extend(cells);
        Ok(())
    }

    pub(super) fn append_copies(
        &mut self,
        list: &Expression,
        cells: &mut Vec<Scalar>,
    ) -> Result<()> {
        match self.evaluate(list, Context::List)? {
            Values::One(value) => cells.push(Scalar::new(value)),
            Values::Many(values) => cells.extend(values.into_iter().map(Scalar::new)),
        }
        Ok(())
    }
}
