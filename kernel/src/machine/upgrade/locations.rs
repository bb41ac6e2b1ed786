//! The definitions of an imperative language. Each is a *location*, whose value may change: a
//! constant, a cell, or a field of another definition's table.
//!
//! Any table may be written to. So a definition is state if a function assigns to it, or if it no
//! longer holds what it held when it was made. Otherwise it is plain data.

use super::own_data::{Made, OwnData};
use super::{FORMER, OLD_VALUES};
use crate::definition::{GLOBALS, location};
use crate::machine::{EXPORTS, Fault, Machine};
use ozk_store::{Dictionary, HashMap, HashSet, Kind, Store, Table, Value};

const LABEL: &str = "located";
/// Fields of fields go no deeper, whatever an image says.
const DEEPEST_FIELD: usize = 16;
const LONGEST_KEY: usize = 255;

const CONSTANT: Value = Value::atom(location::CONSTANT);
const CELL: Value = Value::atom(location::CELL);
pub const METATABLE: Value = Value::atom(location::METATABLE);

/// A definition's entry in the root's table.
#[derive(Clone, Copy)]
pub struct Located {
    /// The constant or the cell. For a field, the name of the table's definition, or the table.
    pub holder: Value,
    pub key: Value,
    pub nature: Nature,
    /// What the field held before it was defined, such as a function of the library.
    pub before: Value,
}

#[derive(Clone, Copy)]
pub enum Nature {
    /// A function, which an upgrade replaces wherever it is held.
    Code(Value),
    State,
    /// It stands for something that is kept elsewhere, such as a module.
    Alias,
    Made(Made),
}

/// What an upgrade does to the old definitions, by name.
pub struct Departures<'n> {
    /// Those that the new version lacks, or has other words for.
    pub gone: &'n [&'n str],
    /// Those that get a new value, for that reason or any other.
    pub evaluated: &'n [&'n str],
    pub migrates: bool,
}

impl Located {
    pub fn read(entry: Value) -> Option<Located> {
        let parts = entry.resolve().as_tuple(LABEL)?.map(Value::resolve);
        let [holder, key, before, mark, first, last] = parts;
        let made = || {
            let [digest, first, last] = [mark, first, last].map(Value::as_small_int);
            Some(Made { digest: digest?, serials: (first? as u64, last? as u64) })
        };
        let nature = match mark {
            Value::TRUE => Nature::Alias,
            _ if mark.is_procedure() => Nature::Code(mark),
            _ => made().map_or(Nature::State, Nature::Made),
        };
        Some(Located { holder, key, nature, before }).filter(|located| located.is_sound())
    }

    pub fn is_sound(self) -> bool {
        self.key == CONSTANT || self.cell().is_some() || is_a_field_key(self.key)
    }

    pub fn entry(self, store: &mut Store) -> Value {
        let number = |number: u64| Value::count((number & Value::MAX_INT as u64) as usize);
        let (mark, (first, last)) = match self.nature {
            Nature::Code(closure) => (closure, (0, 0)),
            Nature::State => (Value::FALSE, (0, 0)),
            Nature::Alias => (Value::TRUE, (0, 0)),
            Nature::Made(made) => (number(made.digest as u64), made.serials),
        };
        let parts = [self.holder, self.key, self.before, mark, number(first), number(last)];
        store.tuple(Value::atom(LABEL), &parts)
    }

    pub fn is_a_constant(self) -> bool {
        self.key == CONSTANT
    }

    pub fn is_a_field(self) -> bool {
        is_a_field_key(self.key)
    }

    pub fn cell(self) -> Option<Value> {
        Some(self.holder).filter(|holder| self.key == CELL && holder.is(Kind::Cell))
    }

    /// The table that has this field now.
    pub fn table(self, definitions: Dictionary) -> Option<Table> {
        self.table_within(definitions, DEEPEST_FIELD)
    }

    fn table_within(self, definitions: Dictionary, depth: usize) -> Option<Table> {
        let holder = Some(self.holder).filter(|_| self.is_a_field())?;
        if !holder.is_atom() {
            return holder.as_table();
        }
        let parent = Located::read(definitions.get(holder)?)?;
        parent.value_within(definitions, depth.checked_sub(1)?).as_table()
    }

    /// What the location holds now.
    pub fn value(self, definitions: Dictionary) -> Value {
        self.value_within(definitions, DEEPEST_FIELD)
    }

    fn value_within(self, definitions: Dictionary, depth: usize) -> Value {
        if !self.is_a_field() {
            return self.cell().map_or(self.holder, |cell| cell.slot(0).resolve());
        }
        match self.table_within(definitions, depth) {
            Some(table) if self.key == METATABLE => {
                table.metatable().map_or(Value::UNIT, Table::value)
            }
            Some(table) => table.get(self.key),
            None => Value::UNIT,
        }
    }

    /// What a closure would capture for it, which is what the searches of an upgrade look for.
    pub fn handle(self, definitions: Dictionary) -> Value {
        match self.nature {
            Nature::Code(closure) => closure,
            _ => self.cell().unwrap_or_else(|| self.value(definitions)),
        }
    }
}

fn is_a_field_key(key: Value) -> bool {
    key == METATABLE || key.hashed_length().is_some_and(|length| length <= LONGEST_KEY)
}

/// Sets a field or the metatable, as the key says.
fn set_field(store: &mut Store, table: Table, key: Value, item: Value) {
    if key == METATABLE {
        table.set_metatable(store, item.as_table());
    } else {
        table.set(store, key, item);
    }
}

fn shallow_copy(store: &mut Store, table: Table) -> Table {
    let copy = store.table(0, 0);
    for (key, item) in table.iter().filter(|(key, _)| key.is_table_key()) {
        copy.set(store, key, item);
    }
    copy.set_metatable(store, table.metatable());
    copy
}

fn all_located(definitions: Dictionary) -> Vec<(Value, Located)> {
    let entries = definitions.entries().into_iter().filter(|(name, _)| name.is_atom());
    entries.filter_map(|(name, entry)| Some((name, Located::read(entry)?))).collect()
}

fn text(name: Value) -> String {
    name.as_atom().map(|name| name.to_string()).unwrap_or_default()
}

/// For each definition, the keys of its fields that are definitions too.
pub type DefinedFields = HashMap<String, Vec<Value>>;

impl Machine {
    pub(crate) fn located(&mut self, definitions: Dictionary, name: &str) -> Option<Located> {
        Located::read(definitions.get(self.store.atom(name))?)
    }

    /// The entry of the version that an upgrade is replacing.
    pub(crate) fn formerly_located(&mut self, name: Value) -> Option<(Located, Dictionary)> {
        let former = self.definitions().get(FORMER)?.as_dictionary()?;
        Some((Located::read(former.get(name)?)?, former))
    }

    /// Whether the version that an upgrade is replacing has got as far as its exports.
    pub(crate) fn had_exports(&mut self) -> bool {
        self.former_definitions().get(EXPORTS).is_some_and(|exports| !exports.resolve().is_var())
    }

    /// Sets a field with no regard to any metatable.
    pub(crate) fn put_field(&mut self, table: Table, key: Value, item: Value) -> Result<(), Fault> {
        if key == METATABLE {
            set_field(&mut self.store, table, key, item);
        } else if is_a_field_key(key) && !table.try_set(&mut self.store, key, item) {
            let growth = table.growth_for(&mut self.store, key);
            self.afford(growth.words())?;
            table.add(&mut self.store, growth, key, item);
        }
        Ok(())
    }

    pub(crate) fn defined_fields(&mut self) -> DefinedFields {
        let mut fields = DefinedFields::default();
        for (_, entry) in self.definitions().unordered_entries() {
            if let Some(field) = Located::read(entry).filter(|own| own.is_a_field()) {
                fields.entry(text(field.holder)).or_default().push(field.key);
            }
        }
        fields
    }

    /// Whether it holds what it held when it was made. Its fields that are definitions do not
    /// count.
    pub(super) fn is_as_made(
        &mut self,
        name: &str,
        located: Located,
        fields: &DefinedFields,
    ) -> bool {
        let value = located.value(self.definitions());
        match located.nature {
            Nature::Code(_) | Nature::Alias => true,
            Nature::State => false,
            Nature::Made(made) => {
                let left_out = fields.get(name).map_or(&[][..], Vec::as_slice);
                OwnData::of(self, value, made.serials, left_out).digest == Some(made.digest)
            }
        }
    }

    /// Before the new definitions run: makes the argument of the migration, and empties the fields
    /// that are to go or to be filled again, as they would be empty at a fresh start.
    pub fn vacate_locations(&mut self, departures: &Departures) {
        let former = self.former_definitions();
        let entries = all_located(former);
        let gone: HashSet<&str> = departures.gone.iter().copied().collect();
        if departures.migrates {
            let old = self.old_table(&entries, &gone);
            former.put(&mut self.store, OLD_VALUES, old.value());
        }
        let evaluated: HashSet<&str> = departures.evaluated.iter().copied().collect();
        let leaves = |name: &str| gone.contains(name) || evaluated.contains(name);
        // A table that goes stays whole, for the migration and for its objects.
        let goes_whole = |parent: Value| {
            let own = former.get(parent).and_then(Located::read);
            leaves(&text(parent)) && own.is_some_and(|own| own.value(former) != own.before)
        };
        let fields = entries.iter().filter(|(_, located)| located.is_a_field());
        let field = |&(name, located): &(Value, Located)| {
            let is_emptied = leaves(&text(name)) && !goes_whole(located.holder);
            (name, located, located.table(former), located.value(former), is_emptied)
        };
        for (name, located, table, value, is_emptied) in fields.map(field).collect::<Vec<_>>() {
            // From now on its parent's name may stand for another table.
            let mut pinned = Located { holder: table.map_or(Value::UNIT, Table::value), ..located };
            if let Some(table) = table.filter(|_| is_emptied) {
                set_field(&mut self.store, table, located.key, located.before);
                pinned = Located { holder: value, key: CONSTANT, ..located };
            }
            let entry = pinned.entry(&mut self.store);
            former.put(&mut self.store, name, entry);
        }
    }

    /// The old variables by their names. A table that is about to lose a field is copied.
    fn old_table(&mut self, entries: &[(Value, Located)], gone: &HashSet<&str>) -> Table {
        let former = self.former_definitions();
        let old = self.store.table(0, 0);
        let by_name: HashMap<String, Located> =
            entries.iter().map(|&(name, located)| (text(name), located)).collect();
        let parent_of = |located: &Located| {
            located.is_a_field().then(|| text(located.holder)).filter(|parent| parent != GLOBALS)
        };
        let mut copies = HashMap::<String, Table>::default();
        for (name, located) in entries {
            let loses_data =
                gone.contains(&*text(*name)) && !matches!(located.nature, Nature::Code(_));
            let mut next = parent_of(located).filter(|_| loses_data);
            while let Some(parent) = next.take().filter(|parent| !copies.contains_key(parent)) {
                let Some(own) = by_name.get(&parent).filter(|_| !gone.contains(&*parent)) else {
                    break;
                };
                let Some(table) = own.value(former).as_table() else { break };
                next = parent_of(own);
                copies.insert(parent, shallow_copy(&mut self.store, table));
            }
        }
        for (name, located) in entries {
            let name = text(*name);
            let copy = copies.get(&name).map(|copy| copy.value());
            match parent_of(located) {
                Some(parent) => {
                    if let Some((&table, copy)) = copies.get(&parent).zip(copy) {
                        set_field(&mut self.store, table, located.key, copy);
                    }
                }
                None => {
                    let key = self.store.hashed(name.as_bytes());
                    old.set(&mut self.store, key, copy.unwrap_or_else(|| located.value(former)));
                }
            }
        }
        old
    }

    /// The keys of those old definitions that were fields.
    pub fn keys_of_fields(&mut self, names: &[&str]) -> HashSet<Vec<u8>> {
        let definitions = self.definitions();
        let located = names.iter().filter_map(|name| self.located(definitions, name));
        located.filter_map(|located| Some(located.key.as_hashed()?.to_vec())).collect()
    }

    /// The tables that these old definitions have made, each with the place of its name.
    pub(super) fn former_tables(&mut self, names: &[&str]) -> HashMap<Value, usize> {
        let former = self.former_definitions();
        let mut tables = HashMap::default();
        for (place, name) in names.iter().enumerate() {
            let Some(located) = self.located(former, name) else { continue };
            let value = located.value(former);
            if let Nature::Made(made) = located.nature {
                let own = OwnData::of(self, value, made.serials, &[]).tables;
                tables.extend(own.into_iter().map(|table| (table, place)));
            } else if value.is(Kind::Table) && matches!(located.nature, Nature::State) {
                tables.insert(value, place);
            }
        }
        tables
    }
}
