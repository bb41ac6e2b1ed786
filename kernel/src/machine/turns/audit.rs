//! A full copy of the state, against which tests check an undoing.

use crate::machine::Machine;
use ozk_store::{HashMap, Kind, Table, Value};

/// A graph as a list of words. Two are equal just if their graphs are alike, wherever the objects
/// lie.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct StateCopy(Vec<u64>);

impl Machine {
    /// Copies all that the program's definitions and the kell's settings reach.
    pub(super) fn copy_of_state(&self) -> StateCopy {
        let (mut words, mut numbers) = (Vec::new(), HashMap::default());
        let mut pending = vec![self.kept];
        pending.extend(self.locals().map(|locals| locals.value()));
        while let Some(value) = pending.pop().map(Value::resolve) {
            if !value.is_pointer() || value.is_frozen() {
                words.push(value.bits());
                continue;
            }
            let next = numbers.len() as u64;
            let number = *numbers.entry(value).or_insert(next);
            words.extend([value.kind() as u64, number]);
            if number < next {
                continue;
            }
            let before = pending.len();
            if let Some(var) = value.as_full_var() {
                words.push(var.is_needed().into());
                pending.extend(
                    var.on_bind().chain(var.on_need()).filter(|entry| entry.as_waiter().is_none()),
                );
            } else if let Some(dictionary) = value.as_dictionary() {
                pending
                    .extend(dictionary.entries().into_iter().flat_map(|(key, item)| [key, item]));
            } else if let Some(table) = value.as_table().filter(|table| table.is_weak()) {
                // A collection may take its entries at any time.
                pending.extend(table.metatable().map(Table::value));
            } else if !value.is(Kind::Var) {
                words.extend([value.words() as u64, value.serial().unwrap_or(0)]);
                pending.extend(value.slots().take(value.stored_slots()));
            }
            words.push((pending.len() - before) as u64);
        }
        StateCopy(words)
    }
}
