//! Hashes. Keys keep the order of their insertion, so that a script does the same on every run.

use std::cell::{Cell, Ref, RefCell};

use indexmap::IndexMap;

use super::{Scalar, Shared, Text, Value};
use crate::platform::conventions::IS_WINDOWS;
use crate::snapshot;

/// A hash of scalar cells. A clone is the same hash.
pub type Hash = Shared<Inner>;

#[derive(Default)]
pub struct Inner {
    table: RefCell<Table>,
    /// The slot that `each` looks at next.
    cursor: Cell<usize>,
    /// Whether this is `%ENV`, whose keys on Windows are kept in upper case and found in any.
    is_environment: Cell<bool>,
    /// Whether it began with cons's own variables, so that reading it is an input of the run.
    is_inherited: Cell<bool>,
}

/// Deleting leaves a vacant slot, because closing the gap at once would take linear time.
#[derive(Default)]
struct Table {
    slots: IndexMap<Text, Option<Scalar>, foldhash::fast::RandomState>,
    vacant: usize,
}

impl Hash {
    /// An empty hash for a process's variables.
    pub fn environment() -> Self {
        let hash = Self::default();
        hash.0.is_environment.set(true);
        hash
    }

    /// The variables that cons was started with.
    pub fn inherited() -> Self {
        let hash = Self::environment();
        std::env::vars_os().for_each(|(name, value)| hash.set(&*name, Text::from(&*value)));
        hash.0.is_inherited.set(true);
        hash
    }

    /// Makes the keys of an empty hash compare as those of `other` do, for `local %ENV`.
    pub fn compare_keys_as(&self, other: &Self) {
        self.0.is_environment.set(other.0.is_environment.get());
    }

    /// The key in the table, where that is not `key` itself.
    #[inline]
    fn respelled(&self, key: &[u8]) -> Option<Text> {
        (IS_WINDOWS && self.0.is_environment.get()).then(|| key.to_ascii_uppercase().into())
    }

    #[inline]
    fn note_key(&self, key: &[u8]) {
        if self.0.is_inherited.get() {
            snapshot::note_variable(key);
        }
    }

    /// The table, for a caller who may learn of any key.
    #[inline]
    fn whole_table(&self) -> Ref<'_, Table> {
        if self.0.is_inherited.get() {
            snapshot::note_all_variables();
        }
        self.0.table.borrow()
    }

    pub fn len(&self) -> usize {
        let table = self.whole_table();
        table.slots.len() - table.vacant
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, key: impl AsRef<[u8]>) -> bool {
        self.existing_cell(key).is_some()
    }

    /// The value under `key`, or undef.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Value {
        self.existing_cell(key).map(|cell| cell.get()).unwrap_or_default()
    }

    pub fn set(&self, key: impl Into<Text>, value: impl Into<Value>) {
        self.cell(key).set(value);
    }

    pub fn existing_cell(&self, key: impl AsRef<[u8]>) -> Option<Scalar> {
        self.note_key(key.as_ref());
        let respelled = self.respelled(key.as_ref());
        self.0.table.borrow().slots.get(respelled.as_deref().unwrap_or(key.as_ref()))?.clone()
    }

    /// The cell under `key`, made if need be.
    pub fn cell(&self, key: impl Into<Text>) -> Scalar {
        let key = key.into();
        self.existing_cell(&key).unwrap_or_else(|| {
            let cell = Scalar::default();
            self.replace_cell(key, cell.clone());
            cell
        })
    }

    /// Puts another cell under `key`, as `local` does, and returns the old one.
    pub fn replace_cell(&self, key: impl Into<Text>, cell: Scalar) -> Option<Scalar> {
        let mut table = self.0.table.borrow_mut();
        let key = key.into();
        self.note_key(&key);
        let previous = table.slots.insert(self.respelled(&key).unwrap_or(key), Some(cell))?;
        table.vacant -= usize::from(previous.is_none());
        previous
    }

    pub fn remove(&self, key: impl AsRef<[u8]>) -> Option<Value> {
        self.note_key(key.as_ref());
        let mut table = self.0.table.borrow_mut();
        let respelled = self.respelled(key.as_ref());
        let cell = table.slots.get_mut(respelled.as_deref().unwrap_or(key.as_ref()))?.take()?;
        table.vacant += 1;
        if table.vacant > 16 + table.slots.len() / 2 {
            let passed = table.slots.values().take(self.0.cursor.get()).flatten().count();
            self.0.cursor.set(passed);
            table.slots.retain(|_, slot| slot.is_some());
            table.vacant = 0;
        }
        Some(cell.get())
    }

    pub fn clear(&self) {
        self.0.table.take();
        self.rewind();
    }

    /// Replaces the whole contents with a flat list of keys and values.
    pub fn assign(&self, list: impl IntoIterator<Item = Value>) {
        self.clear();
        let mut list = list.into_iter();
        while let Some(key) = list.next() {
            self.set(key.to_text(), list.next());
        }
    }

    pub fn keys(&self) -> Vec<Text> {
        self.collect(|key, _| key.clone())
    }

    pub fn values(&self) -> Vec<Value> {
        self.collect(|_, cell| cell.get())
    }

    /// Aliases of the values.
    pub fn cells(&self) -> Vec<Scalar> {
        self.collect(|_, cell| cell.clone())
    }

    pub fn pairs(&self) -> Vec<(Text, Value)> {
        self.collect(|key, cell| (key.clone(), cell.get()))
    }

    /// The hash in list context: keys and values by turns.
    pub fn flatten(&self) -> Vec<Value> {
        self.collect(|key, cell| [key.clone().into(), cell.get()]).into_flattened()
    }

    fn collect<T>(&self, pick: impl Fn(&Text, &Scalar) -> T) -> Vec<T> {
        let table = self.whole_table();
        table.slots.iter().filter_map(|(key, slot)| Some(pick(key, slot.as_ref()?))).collect()
    }

    /// The next pair for `each`. After the last comes `None`, and then the first again.
    pub fn next_pair(&self) -> Option<(Text, Value)> {
        let table = self.whole_table();
        while let Some((key, slot)) = table.slots.get_index(self.0.cursor.get()) {
            self.0.cursor.update(|cursor| cursor + 1);
            if let Some(cell) = slot {
                return Some((key.clone(), cell.get()));
            }
        }
        self.rewind();
        None
    }

    /// Sends `each` back to the start, as a script's `keys` and `values` do.
    pub fn rewind(&self) {
        self.0.cursor.set(0);
    }
}

impl FromIterator<(Text, Value)> for Hash {
    fn from_iter<Pairs: IntoIterator<Item = (Text, Value)>>(pairs: Pairs) -> Self {
        let hash = Self::default();
        for (key, value) in pairs {
            hash.replace_cell(key, Scalar::new(value));
        }
        hash
    }
}
