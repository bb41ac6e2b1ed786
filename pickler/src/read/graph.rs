//! Reading a value: each object is made blank, and filled as its parts come.

use super::leaves::refuse_merging;
use super::{Reader, Target, entry};
use crate::item;
use crate::packed::Identity;
use crate::{Result, damaged};
use ozk_kernel::code::routine_of;
use ozk_store::{Dictionary, Kind, Layout, Note, Slots, Store, Table, Value, Var};
use std::rc::Rc;

/// An object with more parts or bytes than this is checked against the room at once. Smaller ones
/// are checked once in this many.
pub(super) const CHECKED_SIZE: usize = 1024;

/// An object that still lacks `left` parts.
struct Unfinished {
    left: usize,
    filling: Filling,
}

enum Filling {
    /// The missing parts go in the last of these slots.
    Slots(Slots),
    /// A record, and the place of each of its stored fields.
    Places(Value, Rc<[u32]>),
    /// A dictionary, and the key that waits for its item.
    Dictionary(Dictionary, Value),
    /// The entries of a table, with the number of their parts.
    Entries(Value, usize),
    /// A variable, and how many of its entries wait for its need. Those come last.
    Var(Var, usize),
}

/// An object that has no parts.
fn whole(object: Value) -> (Value, usize, Filling) {
    (object, 0, Filling::Slots(object.all_slots()))
}

fn wide(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

impl Reader<'_> {
    #[inline]
    pub fn word(&mut self) -> Result<u32> {
        let Some((word, rest)) = item::take(self.items) else {
            return damaged("its values are cut short");
        };
        self.items = rest;
        Ok(word)
    }

    pub(super) fn wide(&mut self) -> Result<u64> {
        Ok(wide(self.word()?, self.word()?))
    }

    pub fn value(&mut self, target: &mut Target) -> Result<Value> {
        self.unreplaced_value(target).map(|value| self.replaced(value))
    }

    /// A frame's local, which may be a result that has no variable.
    pub fn local(&mut self, target: &mut Target) -> Result<Value> {
        if item::take(self.items)
            .is_some_and(|(word, _)| word == item::item(item::CONSTANT, item::HOLE))
        {
            return self.word().map(|_| Value::HOLE);
        }
        self.value(target)
    }

    #[inline]
    fn replaced(&self, value: Value) -> Value {
        if value.is_procedure() {
            self.substitutes.get(&value).copied().unwrap_or(value)
        } else {
            value
        }
    }

    /// Reads a value whose parts a `prc` mark replaces, but not the value itself. A frame's closure
    /// needs that.
    pub fn unreplaced_value(&mut self, target: &mut Target) -> Result<Value> {
        let (root, first) = self.begin(target, false)?;
        let mut stack: Vec<Unfinished> = first.into_iter().collect();
        loop {
            self.fill_plainly(target, &mut stack)?;
            let Some(top) = stack.last_mut() else { return Ok(root) };
            self.promised -= 1;
            let (part, next) = self.begin(target, matches!(top.filling, Filling::Var(..)))?;
            if matches!(top.filling, Filling::Dictionary(..) | Filling::Entries(..))
                && top.left % 2 == 0
            {
                self.pay_for_key(target, part, 3)?;
            }
            top.fill(target, self.replaced(part))?;
            // Done before the part is begun, so that a long list takes no stack.
            if top.left == 0 {
                stack.pop();
            }
            stack.extend(next);
        }
    }

    /// The fast path. It reads parts for as long as they are numbers, strings, lists, or leaves and
    /// layouts that it has seen. It stops before anything else, and before any damage.
    #[inline(never)]
    fn fill_plainly(&mut self, target: &mut Target, stack: &mut Vec<Unfinished>) -> Result<()> {
        let pop = |stack: &mut Vec<Unfinished>| match stack.last() {
            Some(&Unfinished { left, filling: Filling::Slots(slots) }) => {
                stack.pop().map(|_| (slots, left))
            }
            _ => None,
        };
        let Some((mut slots, mut left)) = pop(stack) else { return Ok(()) };
        let (mut items, mut promised) = (self.items, self.promised);
        while let Some((word, mut rest)) = item::take(items) {
            let mut parts = 0;
            let (tag, number) = item::split(word);
            let part = match tag {
                item::CONS if promised < rest.len() => {
                    parts = 2;
                    target.store.cons(Value::UNIT, Value::UNIT)
                }
                item::RECORD
                    if let Some(layout) = self.caches.known_layout(number)
                        && layout.width() <= CHECKED_SIZE
                        && promised + layout.width() <= 1 + rest.len() =>
                {
                    parts = layout.width();
                    target.store.record_with(layout, |_| Value::UNIT)
                }
                item::FLOAT
                    if let Some((low, after)) = item::take(rest)
                        && let Some((high, after)) = item::take(after) =>
                {
                    rest = after;
                    self.float(target, wide(low, high))?
                }
                item::SHORT_TEXT => self.string(target, Kind::Text, number as usize)?,
                _ => match self.caches.known_leaf(word) {
                    Some(leaf) => self.replaced(leaf),
                    None => break,
                },
            };
            items = rest;
            promised = promised + parts - 1;
            target.store.set(slots, slots.count() - left, part);
            left -= 1;
            if parts > 0 || tag == item::SHORT_TEXT {
                self.number(target, part)?;
            }
            if parts > 0 {
                if left > 0 {
                    stack.push(Unfinished { left, filling: Filling::Slots(slots) });
                }
                slots = part.all_slots();
                left = parts;
            } else if left == 0 {
                let Some(outer) = pop(stack) else { break };
                (slots, left) = outer;
            }
        }
        if left > 0 {
            stack.push(Unfinished { left, filling: Filling::Slots(slots) });
        }
        self.items = items;
        self.promised = promised;
        Ok(())
    }

    /// A float that needs an object is written at each use, so equal ones are made one again.
    #[inline(always)]
    fn float(&mut self, target: &mut Target, bits: u64) -> Result<Value> {
        let float = f64::from_bits(bits);
        if let Some(inline) = Value::try_float(float) {
            return Ok(inline);
        }
        target.check_room(size_of::<(u64, Value)>() * self.floats.len())?;
        Ok(*self.floats.entry(bits).or_insert_with(|| target.store.float(float)))
    }

    /// Gives an object its number.
    #[inline(always)]
    fn number(&mut self, target: &Target, object: Value) -> Result<()> {
        self.objects.push(object);
        if self.objects.len().is_multiple_of(CHECKED_SIZE) { target.check_room(0) } else { Ok(()) }
    }

    /// Reads the start of the next value, and gives the value with what it still lacks. `is_entry`
    /// allows a waiter, which only a variable may hold.
    #[inline]
    fn begin(
        &mut self,
        target: &mut Target,
        is_entry: bool,
    ) -> Result<(Value, Option<Unfinished>)> {
        let word = self.word()?;
        let (tag, number) = item::split(word);
        let complete = |value| Ok((value, None));
        let (object, left, filling) = match tag {
            item::WIDE_INT => return complete(target.store.int(self.wide()? as i64)),
            item::FLOAT => {
                let bits = self.wide()?;
                return complete(self.float(target, bits)?);
            }
            item::SHARED => return complete(*entry(&self.objects, number)?),
            item::OBJECT if number == item::EARLIER => return complete(self.earlier_object()?),
            item::OBJECT if number == item::EARLIER_VIEW => whole(self.earlier_view(target)?),
            item::WAITER if is_entry && self.chain.is_some() => return complete(self.waiter()?),
            item::WAITER if is_entry => {
                return complete(Value::waiter(*entry(target.waiters, number)?));
            }
            item::CONS => self.record(target, (Layout::Cons, None))?,
            item::RECORD => {
                self.layout(target, number).and_then(|layout| self.record(target, layout))?
            }
            item::SHORT_TEXT => whole(self.string(target, Kind::Text, number as usize)?),
            item::OBJECT if number == item::NOTED => self.noted(target)?,
            item::OBJECT if number == item::TEXT_VIEW => whole(self.text_view(target)?),
            item::OBJECT if number == item::HASHED => whole(self.hashed(target)?),
            item::OBJECT if number == item::SHORT_HASHED => return complete(self.hashed(target)?),
            item::OBJECT if number >= item::TABLE => self.dynamic_object(target, number)?,
            item::OBJECT => self.object(target, number)?,
            item::VAR if !self.is_value => {
                let (on_bind, on_need) = (self.word()? as usize, self.word()? as usize);
                let var = target
                    .store
                    .full_var(number & item::READ_ONLY != 0, number & item::NEEDED != 0);
                (
                    var.value(),
                    self.promise(target, on_bind.saturating_add(on_need))?,
                    Filling::Var(var, on_need),
                )
            }
            _ => return complete(self.leaf(target, word)?),
        };
        self.number(target, object)?;
        Ok((object, (left > 0).then_some(Unfinished { left, filling })))
    }

    /// Checks that the rest of the items can hold so many more parts.
    #[inline]
    fn promise(&mut self, target: &Target, parts: usize) -> Result<usize> {
        self.promised = self.promised.saturating_add(parts);
        if self.promised > self.items.len() {
            return damaged("an object has more parts than there are");
        }
        if parts > CHECKED_SIZE { target.check_room(8 * parts).map(|()| parts) } else { Ok(parts) }
    }

    #[inline]
    fn record(
        &mut self,
        target: &mut Target,
        (layout, places): super::leaves::Placed,
    ) -> Result<(Value, usize, Filling)> {
        let width = self.promise(target, layout.width())?;
        let record = target.store.record_with(layout, |_| Value::UNIT);
        Ok((
            record,
            width,
            places.map_or(Filling::Slots(record.all_slots()), |places| {
                Filling::Places(record, places)
            }),
        ))
    }

    fn noted(&mut self, target: &mut Target) -> Result<(Value, usize, Filling)> {
        let Some(note) = Note::from_number(self.word()?).filter(|&note| note != Note::Plain) else {
            return damaged("there is no such note");
        };
        let word = self.word()?;
        let (record, left, filling) = match item::split(word) {
            (item::ATOM, _) => whole(self.leaf(target, word)?),
            (item::RECORD, number) => {
                self.layout(target, number).and_then(|layout| self.record(target, layout))?
            }
            (item::OBJECT, number)
                if note == Note::List && entry(&item::OBJECTS, number)?.0 == Kind::ByteString =>
            {
                let length = self.word()? as usize;
                target.check_room(length)?;
                whole(target.store.byte_list(self.contents(length)?))
            }
            _ => return damaged("a value has a note that can have none"),
        };
        Ok((target.store.with_note(record, note), left, filling))
    }

    fn hashed(&mut self, target: &mut Target) -> Result<Value> {
        let length = self.word()? as usize;
        target.check_room(length)?;
        Ok(target.store.hashed(self.contents(length)?))
    }

    /// An object of a kind that only dynamic languages make. Those who use one check its slots.
    fn dynamic_object(
        &mut self,
        target: &mut Target,
        form: u32,
    ) -> Result<(Value, usize, Filling)> {
        let count = self.word()? as usize;
        let parts = self.promise(target, count)?;
        let object = match form {
            _ if self.is_value => None,
            item::TABLE | item::HANDLE if form == item::HANDLE || parts == Table::SLOTS => {
                let kind = if form == item::TABLE { Kind::Table } else { Kind::Handle };
                let object = target.store.make_with(kind, parts, |_| Value::UNIT);
                target.store.set_serial(object, self.wide()?);
                Some(object)
            }
            item::ENTRIES if let Some(entries) = target.store.blank_entries(parts) => {
                return Ok((entries, parts, Filling::Entries(entries, parts)));
            }
            item::FRAME => {
                let code = self.word().and_then(|index| self.code(index, target.store))?;
                let slot = |slot| if slot == 0 { code } else { Value::UNIT };
                Some(target.store.make_with(Kind::Frame, 1 + parts, slot))
            }
            _ => None,
        };
        let Some(object) = object else { return damaged("an object is malformed") };
        Ok((object, parts, Filling::Slots(object.all_slots())))
    }

    fn object(&mut self, target: &mut Target, number: u32) -> Result<(Value, usize, Filling)> {
        let (&(kind, fewest, most), count) = (entry(&item::OBJECTS, number)?, self.word()?);
        if !(fewest..=most).contains(&count)
            || (kind.is_stateful() && self.is_value)
            || (kind == Kind::Dictionary && count % 2 == 1)
        {
            return damaged("an object is malformed");
        }
        if matches!(kind, Kind::Text | Kind::ByteString) {
            return self.string(target, kind, count as usize).map(whole);
        }
        let code = (kind == Kind::Procedure)
            .then(|| self.word().and_then(|index| self.code(index, target.store)))
            .transpose()?;
        let routine = code.and_then(|code| routine_of(target.store, code));
        if routine.is_some_and(|routine| routine.portable.captures != count) {
            return damaged("a procedure's captures do not fit its code");
        }
        let mapping = kind
            .has_identity()
            .then(|| self.word().and_then(|index| entry(&self.layer.mappings, index)))
            .transpose()?;
        let parts = self.promise(target, count as usize)?;
        if kind == Kind::Dictionary {
            let words = Dictionary::words_for(parts / 2);
            if words > Store::MAX_OBJECT_WORDS {
                return damaged("a dictionary is larger than any can be");
            }
            target.check_room(8 * words)?;
            let dictionary = target.store.dictionary_for(parts / 2);
            return Ok((dictionary.value(), parts, Filling::Dictionary(dictionary, Value::UNIT)));
        }
        let slots = parts + usize::from(code.is_some());
        let object = target
            .store
            .make_with(kind, slots, |slot| code.filter(|_| slot == 0).unwrap_or(Value::UNIT));
        if let Some(mapping) = mapping {
            let Identity::Token(id) = mapping.identity else {
                return damaged("a name stands for a procedure");
            };
            target.store.set_identity(object, id);
            if let Some(layer) = mapping.replaced_by {
                self.substitutes.insert(object, target.replacements[layer]);
            }
        }
        Ok((object, parts, Filling::Slots(object.all_slots())))
    }
}

impl Unfinished {
    #[inline]
    fn fill(&mut self, target: &mut Target, part: Value) -> Result<()> {
        let store = &mut *target.store;
        match &mut self.filling {
            Filling::Slots(slots) => store.set(*slots, slots.count() - self.left, part),
            Filling::Places(record, places) => {
                let slot =
                    places[places.len() - self.left] as usize + usize::from(!record.is_cons());
                store.set_slot(*record, slot, part);
            }
            Filling::Dictionary(dictionary, key) if self.left % 2 == 1 => {
                dictionary.add(store, *key, part);
            }
            Filling::Dictionary(..) if !part.is_key() => {
                return damaged("a dictionary has a key that is none");
            }
            Filling::Dictionary(dictionary, _) if dictionary.has_exactly(part.plain()) => {
                return refuse_merging();
            }
            Filling::Dictionary(_, key) => *key = part,
            Filling::Entries(entries, parts) => {
                if !store.put_back(*entries, *parts - self.left, part) {
                    return damaged("a table has a key that is none, or has one twice");
                }
            }
            Filling::Var(var, on_need) if self.left > *on_need => store.add_on_bind(*var, part),
            Filling::Var(var, _) => store.add_on_need(*var, part),
        }
        self.left -= 1;
        Ok(())
    }
}
