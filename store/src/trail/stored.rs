//! A trail as one value, which an image can hold. It is a list, oldest first, of
//!
//! ```text
//! slots(Object First Shadow)   keys(Dictionary Shadow)   table(Dictionary Shadow)
//! var(Variable Shadow Binding)
//! ```
//!
//! An image has no bound variables. So each is saved unbound, with `Binding` as `nil` or `[Value]`.

use super::{CARD, Entry, Part};
use crate::value::space;

use crate::{HashSet, Kind, Store, Value};

impl Store {
    /// Gives the trail as a list. Its variables stay unbound until the list is given to
    /// [`Store::bind_again`].
    pub fn trail_as_value(&mut self) -> Value {
        let entries = self.trail.as_ref().map_or_else(Vec::new, |trail| trail.entries.clone());
        let stored: Vec<Value> = entries.iter().map(|&entry| self.stored_entry(entry)).collect();
        for entry in entries.iter().filter(|entry| entry.part == Part::Variable) {
            self.set_binding(entry.object, Value::VACANT);
        }
        self.list(stored)
    }

    fn stored_entry(&mut self, Entry { object, part, shadow }: Entry) -> Value {
        match part {
            Part::Slots(first) => {
                self.tuple(Value::atom("slots"), &[object, Value::count(first as usize), shadow])
            }
            Part::Keys => self.tuple(Value::atom("keys"), &[object, shadow]),
            Part::Table => self.tuple(Value::atom("table"), &[object, shadow]),
            Part::Variable => {
                let binding = Some(object.resolve()).filter(|&binding| binding != object);
                let fields = [object, self.without_waiters(shadow), self.list(binding)];
                self.tuple(Value::atom("var"), &fields)
            }
        }
    }

    pub fn bind_again(&mut self, trail: Value) {
        for entry in trail.plain_items() {
            if let Some([var, _, binding]) = entry.as_tuple("var")
                && let Some((binding, _)) = binding.as_cons()
            {
                self.set_binding(var, binding);
            }
        }
    }

    /// Goes on with the recording that an image has. The nursery has just been emptied. Returns
    /// false, and does nothing, if the value is no trail.
    pub fn resume_recording(&mut self, trail: Value) -> bool {
        let Some(entries) = read_entries(trail) else { return false };
        self.begin_recording();
        for entry in entries {
            self.add_entry(entry);
        }
        self.bind_again(trail);
        true
    }
}

/// Reads a stored trail, and checks all of it, since an image may be hostile.
fn read_entries(trail: Value) -> Option<Vec<Entry>> {
    let mut read = Vec::new();
    let mut seen = HashSet::default();
    let mut bound = HashSet::default();
    let (mut bindings, mut shadows) = (Vec::new(), HashSet::default());
    let mut cells = HashSet::default();
    for stored in trail.plain_items() {
        let entry =
            read_entry(stored, &mut cells).filter(|entry| entry.object.in_space(space::OLD))?;
        // This also ends a list that is a cycle.
        if !seen.insert((entry.object, entry.part)) {
            return None;
        }
        if let Some([var, _, binding]) = stored.as_tuple("var")
            && let Some((binding, _)) = binding.as_cons()
        {
            bound.insert(var);
            bindings.push(binding);
        }
        if matches!(entry.part, Part::Keys | Part::Table) && !shadows.insert(entry.shadow) {
            return None;
        }
        read.push(entry);
    }
    // Bindings that led to each other would never resolve.
    let is_sound = bindings.iter().all(|binding| !bound.contains(&binding.resolve()))
        && read.iter().all(|entry| !shadows.contains(&entry.object));
    is_sound.then_some(read)
}

/// Reads one entry. `cells` has the list cells of the variables' shadows so far, which must not be
/// shared.
fn read_entry(stored: Value, cells: &mut HashSet<Value>) -> Option<Entry> {
    if let Some([object, first, shadow]) = stored.as_tuple("slots") {
        let first = usize::try_from(first.as_small_int()?).ok()?;
        let width = object.stored_slots().checked_sub(first).filter(|&left| left > 0)?.min(CARD);
        let fits = object.kind().is_stateful()
            && !object.is(Kind::Dictionary)
            && first.is_multiple_of(CARD)
            && shadow.is_tuple_of(width);
        return fits.then_some(Entry { object, part: Part::Slots(first as u32), shadow });
    }
    if let Some([object, shadow, _]) = stored.as_tuple("var") {
        let fits = object.as_full_var().is_some()
            && object.resolve() == object
            && crate::variable::is_shadow(shadow, cells);
        return fits.then_some(Entry { object, part: Part::Variable, shadow });
    }
    let keys = stored.as_tuple("keys").map(|fields| (Part::Keys, fields));
    let (part, [object, shadow]) =
        keys.or(stored.as_tuple("table").map(|fields| (Part::Table, fields)))?;
    (object.is(Kind::Dictionary) && shadow.is(Kind::Dictionary)).then_some(Entry {
        object,
        part,
        shadow,
    })
}
