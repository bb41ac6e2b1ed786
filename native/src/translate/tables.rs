//! The tables of dynamic languages: their items by any key, their length, and making one.

use super::emit::STORE;
use super::fields::DONE;
use super::flow::Edge;
use super::objects::MOST_SLOTS;
use super::state::{Fact, Held};
use super::{Translator, Word};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{Fill, Skip, Slot, Source};
use ozk_kernel::tier::{Context, Place, Types, services};
use ozk_store::layout::table::{ARRAY, ENTRIES, LAST};
use ozk_store::layout::{self, HEADER_EXTRA, first_slot};
use ozk_store::{Kind, Table, Value};
use std::mem::offset_of;

impl Translator<'_, '_> {
    /// Whether the array part is worth a look, and whether the service is needed besides.
    fn ways_to_an_item(&self) -> (bool, bool) {
        let places = self.site().seen.places;
        let is_hashed = places.contains(Place::Hashed);
        (places.contains(Place::Array) || !is_hashed, is_hashed || self.attempt.falls_back)
    }

    /// The array part, and the address of the item there.
    fn array_item(
        &mut self,
        table: Held,
        key: Held,
        more: bool,
        others: &mut Vec<Edge>,
    ) -> (Held, Word) {
        let branch = Self::branch_or_guard(more);
        others.push(self.case(table, Types::TABLE, more));
        others.push(self.case(key, Types::INT, more));
        let array = self.part(table, ARRAY, branch, others);
        let (address, index) = (self.address_of(array), self.integer_of(key));
        let length = self.length_at(address);
        let offset = self.plus(index, -1);
        let capacity = self.plus(length, -1);
        let is_within = self.compare(offset, IntCC::UnsignedLessThan, capacity);
        others.push(branch(self, is_within));
        let item = self.indexed(address, index);
        (array, self.plus(item, 8 * first_slot(Kind::Array) as i64))
    }

    pub(super) fn get_item(&mut self, to: Slot, a: Slot, key: Source) {
        let (table, key) = (self.read(Source::Slot(a)), self.read(key));
        let (is_in_the_array, mut more) = self.ways_to_an_item();
        more |= self.site().seen.has_found_nothing;
        if is_in_the_array {
            let mut others = Vec::new();
            let (_, address) = self.array_item(table, key, more, &mut others);
            let item = Held::word(self.load(address, 0), Types::ANY);
            let is_nothing = self.is_value(item, Value::UNIT);
            others.push(if more {
                self.branch(!is_nothing)
            } else {
                self.guard_as_branch(!is_nothing)
            });
            self.write(to, item);
            self.go_ahead(DONE);
            self.join_after_the_array(others);
        }
        let inputs = [table, key].map(|held| self.word_of(held));
        let item = self.serve(services::table_item as *const (), &inputs);
        let has_failed = self.is(item, services::FAILED);
        let otherwise = self.branch(!has_failed);
        self.write(to, Held::word(item, Types::ANY));
        self.go_ahead(DONE);
        self.resume(otherwise);
        self.miss_the_shortcut();
    }

    /// Joins the ways that have missed the array part, as cold code. An op that mostly finds its
    /// keys there should not pay for the service's registers.
    fn join_after_the_array(&mut self, others: Vec<Edge>) {
        for (block, _) in others.iter().flatten() {
            self.cursor.func.layout.set_cold(*block);
        }
        let cooled = |edge: Edge| {
            edge.map(|(block, state)| (block, super::State { is_cold: true, ..state }))
        };
        self.join(others.into_iter().map(cooled).collect());
    }

    pub(super) fn set_item(&mut self, a: Slot, key: Slot, item: Slot) {
        let [table, key, item] = [a, key, item].map(|slot| self.read(Source::Slot(slot)));
        let (is_in_the_array, more) = self.ways_to_an_item();
        if is_in_the_array {
            let mut others = Vec::new();
            let (array, address) = self.array_item(table, key, more, &mut others);
            self.guard_may_replace(table, address);
            let last = self.slot_of(table, Kind::Table, LAST);
            self.guard_types(last, Types::INT);
            self.write_slot(array, address, item);

            let (last, index) = (self.word_of(last), self.word_of(key));
            let is_before_the_last = self.compare(index, IntCC::UnsignedLessThan, last);
            let at_the_end = self.branch(is_before_the_last);
            self.go_ahead(DONE);
            self.resume(at_the_end);
            self.move_the_last(table, last, index, item);
            self.go_ahead(DONE);
            self.join_after_the_array(others);
        }
        self.set_by_service(table, key, item);
    }

    /// Keeps the table's `LAST` right, after a write at `index`, which is not before `last`. Both
    /// are doubled.
    fn move_the_last(&mut self, table: Held, last: Word, index: Word, item: Held) {
        let is_nothing = self.is_value(item, Value::UNIT);
        let removes = self.branch(!is_nothing);
        let is_beyond = self.compare(index, IntCC::UnsignedGreaterThan, last);
        let mut unchanged = vec![self.branch(is_beyond)];
        let further = self.park_with(Held::word(index, Types::INT));
        self.resume(removes);
        let is_the_last = self.compare(index, IntCC::Equal, last);
        unchanged.push(self.branch(is_the_last));
        let before = self.plus(index, -2);
        let nearer = self.park_with(Held::word(before, Types::INT));
        let last = self.join_carried(vec![further, nearer]);
        let address = self.address_of(table);
        let slot = self.plus(address, 8 * (first_slot(Kind::Table) + LAST) as i64);
        self.write_slot(table, slot, last);
        unchanged.push(self.park());
        self.join(unchanged);
    }

    pub(super) fn length(&mut self, to: Slot, a: Slot) {
        let subject = self.operand(Source::Slot(a));
        let forms = [Types::TABLE, Types::SHORT_STRING, Types::LONG_STRING];
        let likely = self.expect(subject, forms[0] | forms[1] | forms[2]);
        self.attempt.falls_back |= self.site().seen.has_gone_on;
        for form in forms.into_iter().filter(|form| likely.meets(*form)) {
            let otherwise = self.branch_on_types(subject.held, form);
            let length = match form {
                Types::TABLE => self.plain_length(subject.held),
                _ => {
                    let bytes = self.bytes_of_string(subject.held, form);
                    Held::word(self.shifted_up(bytes, 1), Types::INT)
                }
            };
            self.write(to, length);
            self.go_ahead(DONE);
            self.resume(otherwise);
        }
        self.fail();
    }

    pub(super) fn bytes_of_string(&mut self, string: Held, form: Types) -> Word {
        let (all, unused) = if form == Types::SHORT_STRING {
            let word = self.word_of(string);
            let zeros = self.cursor.ins().clz(word);
            (self.number(7), self.shifted_down(zeros, 3))
        } else {
            let address = self.address_of(string);
            let with_the_hash = self.length_at(address);
            let words = self.plus(with_the_hash, -1);
            (self.shifted_up(words, 3), self.load_u8(address, HEADER_EXTRA))
        };
        self.cursor.ins().isub(all, unused)
    }

    /// As [`Table::plain_length`], of one that has no metatable.
    fn plain_length(&mut self, table: Held) -> Held {
        self.guard_no_metatable(table);
        let guard_no_entries = |translator: &mut Self| {
            let entries = translator.slot_of(table, Kind::Table, ENTRIES);
            let has_none = translator.is_value(entries, Value::UNIT);
            translator.guard(has_none);
        };
        let mut no_array = Vec::new();
        let array = self.part(table, ARRAY, Self::branch, &mut no_array);
        let last = self.slot_of(table, Kind::Table, LAST);
        self.guard_types(last, Types::INT);
        let address = self.address_of(array);
        let index = self.integer_of(last);
        let length = self.length_at(address);
        let capacity = self.plus(length, -1);
        let has_room = self.compare(index, IntCC::UnsignedLessThan, capacity);
        let is_full = self.branch(has_room);
        let with_room = self.park();
        self.resume(is_full);
        let is_within = self.compare(index, IntCC::Equal, capacity);
        self.guard(is_within);
        guard_no_entries(self);
        let without_entries = self.park();
        self.join(vec![with_room, without_entries]);
        let item = self.indexed(address, index);
        let item = self.load(item, 8 * first_slot(Kind::Array));
        let is_nothing = self.is(item, Value::UNIT.bits());
        self.guard(!is_nothing);
        let by_the_array = self.park_with(Held { types: Types::INT, ..last });

        self.join(no_array);
        guard_no_entries(self);
        let empty = self.park_with(Held::constant(Value::small(0)));
        self.join_carried(vec![by_the_array, empty])
    }

    pub(super) fn next(&mut self, [table, cursor, key, item]: [Slot; 4], skip: Skip) {
        let inputs = [table, cursor].map(|slot| {
            let held = self.read(Source::Slot(slot));
            self.word_of(held)
        });
        let after = self.serve(services::next_entry as *const (), &inputs);
        let has_one = self.has_bits(after, 1, 0);
        let otherwise = self.branch(has_one);
        self.write(cursor, Held::word(after, Types::INT));
        for (index, slot) in [key, item].into_iter().enumerate() {
            let value = self.load_from_context(offset_of!(Context, values) + 8 * index);
            self.write(slot, Held::word(value, Types::ANY));
        }
        self.go_ahead(1);
        self.resume(otherwise);
        let has_ended = self.is(after, services::ABSENT);
        self.guard_upkeep(has_ended);
        self.go_ahead(skip as usize);
    }

    pub(super) fn make_table(&mut self, to: Slot, plan: &Fill) {
        let plain = plan.keys.as_plain().filter(|_| plan.sources.len() <= MOST_SLOTS);
        let Some((keys, filter)) = plain else { return self.give_up() };
        let values: Vec<Held> = plan.sources.iter().map(|&source| self.read(source)).collect();
        let (fields, items) = values.split_at(keys.len());
        let words =
            |kind, slots: usize, is_there: bool| usize::from(is_there) * (first_slot(kind) + slots);
        self.guard_no_collection_is_due();
        let mut fresh = self.allocate(
            words(Kind::Entries, 2 * keys.len(), !keys.is_empty())
                + words(Kind::Array, 1 + items.len(), !items.is_empty())
                + words(Kind::Table, Table::SLOTS, true),
        );

        let mut entries = None;
        let mut array = None;
        let mut addresses = Vec::new();
        if !keys.is_empty() {
            entries = Some(self.begin(&mut fresh, Kind::Entries, 2 * keys.len()));
            self.fill_with_bits(&mut fresh, filter);
            for (&key, &field) in keys.iter().zip(fields) {
                self.fill_with_bits(&mut fresh, key.bits());
                addresses.push((key, self.next_address(&fresh)));
                self.fill(&mut fresh, field);
            }
        }
        if !items.is_empty() {
            array = Some(self.begin(&mut fresh, Kind::Array, 1 + items.len()));
            self.fill_with_bits(&mut fresh, Value::small(1).bits());
            for &item in items {
                self.fill(&mut fresh, item);
            }
        }
        let table = self.begin(&mut fresh, Kind::Table, Table::SLOTS);
        let machine = self.machine();
        let last_serial = self.load(machine, STORE + layout::LAST_SERIAL);
        let serial = self.plus(last_serial, 1);
        self.store(machine, STORE + layout::LAST_SERIAL, serial);
        self.fill_with_word(&mut fresh, serial);
        let nothing = Held::constant(Value::UNIT);
        let count = |count| Held::constant(Value::count(count));
        for slot in [
            nothing,
            array.unwrap_or(nothing),
            count(items.len()),
            entries.unwrap_or(nothing),
            count(keys.len()),
        ] {
            self.fill(&mut fresh, slot);
        }

        let word = self.word_of(table);
        self.state.remember(Fact::Young(word), table);
        for (slot, part) in [(ARRAY, array), (ENTRIES, entries)] {
            let Some(part) = part else { continue };
            let young = Fact::Young(self.word_of(part));
            self.state.remember(Fact::Part(word, slot), part);
            self.state.remember(young, part);
        }
        for (key, address) in addresses {
            self.state.remember(Fact::Item(word, key), Held::word(address, Types::INT));
        }
        self.write(to, table);
    }
}
