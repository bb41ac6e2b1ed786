//! Table constructors.

use super::calls::Values;
use super::{Lowering, builtin_value, int};
use crate::syntax::{Field, Place};
use ozk_kernel::portable::{LONGEST_FIELD, MAX_TABLE_OPERANDS};
use ozk_kernel::syntax::{Imperative, Term, Var, Wants};
use ozk_store::HashSet;

/// So many items of a large constructor are in registers at once.
const BATCH: usize = 50;

/// Whether one step can make the table, but for what an open last item gives.
fn is_plain(fields: &[Field]) -> bool {
    let mut seen = HashSet::default();
    let mut keys = fields.iter().filter_map(|field| field.key.as_ref());
    2 * fields.len() <= MAX_TABLE_OPERANDS
        && keys.all(|key| {
            key.as_string().is_some_and(|key| key.len() <= LONGEST_FIELD && seen.insert(key))
        })
}

impl Lowering<'_> {
    pub(super) fn table(&mut self, all: &[Field], target: Option<Var>, place: Place) -> Term {
        let open = all.last().filter(|last| last.key.is_none() && last.value.is_open());
        let fields = &all[..all.len() - usize::from(open.is_some())];
        let table = if is_plain(fields) {
            self.plain_table(fields, target.filter(|_| open.is_none()), place)
        } else {
            self.table_in_steps(fields, place)
        };
        if let Some(open) = open {
            let count = fields.iter().filter(|field| field.key.is_none()).count();
            let values = self.values(std::slice::from_ref(&open.value));
            self.set_items(&table, count, values, place);
        }
        table
    }

    fn plain_table(&mut self, written: &[Field], target: Option<Var>, place: Place) -> Term {
        let (mut fields, mut items) = (Vec::new(), Vec::new());
        for field in written {
            let value = self.value(&field.value);
            match field.key.as_ref().and_then(|key| key.as_string()) {
                Some(key) => fields.push((key.to_vec(), value)),
                None => items.push(value),
            }
        }
        let target = target.unwrap_or_else(|| self.register(None, place));
        self.step(Imperative::Table { target, fields, items }, place);
        target.into()
    }

    fn table_in_steps(&mut self, fields: &[Field], place: Place) -> Term {
        let keyed = fields.iter().filter(|field| field.key.is_some()).count();
        let sizes = vec![int((fields.len() - keyed) as i64), int(keyed as i64)];
        let table = self.compute("Lua.newTable", sizes, None, place);
        let mut batch = Values::default();
        let mut count = 0;
        for (index, field) in fields.iter().enumerate() {
            if let Some(key) = &field.key {
                let operands = vec![table.clone(), self.value(key), self.value(&field.value)];
                self.perform("Lua.set", operands, key.place);
            } else {
                batch.terms.push(self.value(&field.value));
            }
            let size = batch.terms.len();
            if size == BATCH || (size > 0 && index + 1 == fields.len()) {
                self.set_items(&table, count, std::mem::take(&mut batch), place);
                count += size;
            }
        }
        table
    }

    /// Puts the values after so many items.
    fn set_items(&mut self, table: &Term, count: usize, mut values: Values, place: Place) {
        values.terms.splice(..0, [table.clone(), int(count as i64)]);
        self.invoke(builtin_value("Lua.setItems"), values, Wants::One, None, place);
    }
}
