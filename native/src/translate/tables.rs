//! The tables of dynamic languages. A field is looked for where it has been seen, and there alone.

use super::emit::{Condition, STORE};
use super::flow::Edge;
use super::guards::{Operand, STRING};
use super::objects::MOST_SLOTS;
use super::state::{Fact, Held};
use super::{Translator, Word};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{Fill, Skip, Slot, Source};
use ozk_kernel::machine::STRINGS;
use ozk_kernel::prices;
use ozk_kernel::tier::{Context, Place, Types, services};
use ozk_store::layout::table::{ARRAY, ENTRIES, FALLBACK, LAST, METATABLE};
use ozk_store::layout::{self, HEADER_EXTRA, first_slot};
use ozk_store::{FieldKey, Kind, Table, Value};
use std::mem::offset_of;

/// Where entries have their filter and their first key, in bytes.
const FILTER: usize = 8;
const FIRST_KEY: usize = 8 * first_slot(Kind::Entries);
/// The ops of a shortcut that has applied: its own, its builtin's and a `Resume`.
const DONE: usize = 3;

type Branch<'f, 'job> = fn(&mut Translator<'f, 'job>, Condition) -> Edge;

impl<'f, 'job> Translator<'f, 'job> {
    /// The table's array or its entries. One of any other kind goes the other ways.
    fn part(&mut self, table: Held, slot: usize, branch: Branch<'f, 'job>, others: &mut Vec<Edge>) -> Held {
        let fact = Fact::Part(self.word_of(table), slot);
        self.state.recall(fact).unwrap_or_else(|| {
            let part = self.slot_of(table, Kind::Table, slot);
            let kind = if slot == ARRAY { Kind::Array } else { Kind::Entries };
            others.extend(self.branch_on_kind(part, kind, branch));
            self.state.remember(fact, part);
            part
        })
    }

    /// The address of the item at this place, where that has the key.
    fn item_at(&mut self, entries: Held, place: Word, key: Value, branch: Branch<'f, 'job>, others: &mut Vec<Edge>) -> Word {
        let address = self.address_of(entries);
        let (length, slot) = (self.length_at(address), self.shifted_up(place, 1));
        let last_word = self.plus(slot, first_slot(Kind::Entries) as i64 + 1);
        let has_the_place = self.compare(last_word, IntCC::UnsignedLessThanOrEqual, length);
        others.push(branch(self, has_the_place));
        let entry = self.indexed(address, slot);
        let own = self.load(entry, FIRST_KEY);
        let has_the_key = self.is(own, key.bits());
        others.push(branch(self, has_the_key));
        self.plus(entry, FIRST_KEY as i64 + 8)
    }

    fn guard_never_had(&mut self, entries: Held, key: Value) {
        let address = self.address_of(entries);
        let filter = self.load(address, FILTER);
        let bit = self.masked(filter, 1 << (FieldKey::of(key).bit % 64));
        self.guard(Condition::Unless(bit));
    }

    /// Goes on with the address of the table's own item, at one of the places. Gives the ways on which
    /// the table has no such key, if it `may_lack` it.
    fn own_item(&mut self, table: Held, key: Value, places: &[u16], may_lack: bool) -> (Word, Vec<Edge>) {
        let fact = Fact::Item(self.word_of(table), key);
        if let Some(address) = self.state.recall(fact) {
            return (self.word_of(address), Vec::new());
        }
        let (mut lacking, mut found) = (Vec::new(), Vec::new());
        let branch = if may_lack { Self::branch } else { Self::guard_as_branch };
        let entries = self.part(table, ENTRIES, branch, &mut lacking);
        for (number, &place) in places.iter().enumerate() {
            let more = may_lack || number + 1 < places.len();
            let (branch, mut others) = (if more { Self::branch } else { Self::guard_as_branch }, Vec::new());
            let place = self.number(place.into());
            let address = self.item_at(entries, place, key, branch, &mut others);
            found.push(self.park_with(Held::word(address, Types::INT)));
            self.join(others);
        }
        self.guard(Condition::Known(may_lack));
        self.guard_never_had(entries, key);
        lacking.push(self.park());
        let address = self.join_carried(found);
        self.state.remember(fact, address);
        (self.word_of(address), lacking)
    }

    fn places_at(&self, wanted: u8) -> Vec<u16> {
        let at_this_depth = |place| match place {
            Place::Entry { index, depth } if depth == wanted => Some(index),
            _ => None,
        };
        self.site().seen.places.iter().filter_map(at_this_depth).collect()
    }

    pub(super) fn get_field(&mut self, to: Slot, source: Source, key: Value) {
        let (table, seen) = (self.operand(source), self.site().seen);
        self.attempt.falls_back |= seen.places.is_incomplete;
        let depth_of = |place| match place {
            Place::Entry { depth, .. } | Place::Nowhere { depth } => Some(depth),
            _ => None,
        };
        let Some(deepest) = seen.places.iter().filter_map(depth_of).max() else { return self.give_up() };
        let mut table = self.table_or_methods(table);
        for depth in 0..=deepest {
            let may_end = seen.places.contains(Place::Nowhere { depth });
            let goes_on = may_end || depth < deepest;
            let (address, mut lacking) = self.own_item(table, key, &self.places_at(depth), goes_on);
            let item = Held::word(self.load(address, 0), Types::ANY);
            let is_nothing = self.is_value(item, Value::UNIT);
            if goes_on && seen.has_found_nothing {
                lacking.push(self.branch(!is_nothing));
            } else {
                self.guard(!is_nothing);
            }
            self.write(to, item);
            self.go_ahead(DONE);

            self.join(lacking);
            let mut ends = Vec::new();
            let metatable = self.slot_of(table, Kind::Table, METATABLE);
            table = self.fallback(metatable, may_end, &mut ends);
            let onward = self.park();
            self.join(ends);
            self.write(to, Held::constant(Value::UNIT));
            self.go_ahead(DONE);
            self.resume(onward);
            self.guard(Condition::Known(depth < deepest));
            self.guard_types(table, Types::TABLE);
            self.spend(prices::FALLBACK_FOLLOWED);
        }
    }

    /// The table itself, or for a string the table of its methods.
    fn table_or_methods(&mut self, holder: Operand) -> Held {
        let of_strings = |place| if let Place::Strings { index } = place { Some(index) } else { None };
        let places: Vec<u16> = self.site().seen.places.iter().filter_map(of_strings).collect();
        let strings = if places.is_empty() { Types::NONE } else { STRING };
        let likely = self.handled(holder, Types::TABLE | strings);
        let mut ways = Vec::new();
        if likely.meets(Types::TABLE) {
            let otherwise = self.case(holder.held, Types::TABLE, likely.meets(strings));
            ways.push(self.park_with(holder.held));
            self.resume(otherwise);
        }
        self.guard_types(holder.held, strings);
        let state = Held::word(self.load_from_context(offset_of!(Context, dynamic_state)), Types::ANY);
        self.guard_types(state, Types::TABLE);
        let (address, _) = self.own_item(state, STRINGS, &places, false);
        let metatable = Held::word(self.load(address, 0), Types::ANY);
        let methods = self.fallback(metatable, false, &mut Vec::new());
        self.guard_types(methods, Types::TABLE);
        self.spend(prices::FALLBACK_FOLLOWED);
        ways.push(self.park_with(methods));
        self.join_carried(ways)
    }

    /// What a table with this metatable has in the place of the items that it lacks. If it `may_end`,
    /// the ways on which that is nothing go into `ends`.
    fn fallback(&mut self, metatable: Held, may_end: bool, ends: &mut Vec<Edge>) -> Held {
        let branch = if may_end { Self::branch } else { Self::guard_as_branch };
        ends.push(self.case(metatable, Types::TABLE, may_end));
        let entries = self.part(metatable, ENTRIES, branch, ends);
        let address = self.address_of(entries);
        let (place, mut elsewhere) = (self.load_u8(address, HEADER_EXTRA), Vec::new());
        let item = self.item_at(entries, place, FALLBACK, branch, &mut elsewhere);
        let fallback = Held::word(self.load(item, 0), Types::ANY);
        let found = self.park();
        self.join(elsewhere);
        self.guard_never_had(entries, FALLBACK);
        ends.push(self.park());
        self.resume(found);
        fallback
    }

    pub(super) fn set_field(&mut self, a: Slot, item: Slot, key: Value) {
        let (table, item) = (self.operand(Source::Slot(a)), self.read(Source::Slot(item)));
        let (seen, places) = (self.site().seen, self.places_at(0));
        if places.is_empty() {
            return self.set_by_service(table.held, Held::constant(key), item);
        }
        self.attempt.falls_back |= seen.places.is_incomplete || seen.places.contains(Place::Nowhere { depth: 0 });
        self.expect(table, Types::TABLE);
        let (address, _) = self.own_item(table.held, key, &places, false);
        let entries = self.part(table.held, ENTRIES, Self::guard_as_branch, &mut Vec::new());
        self.guard_may_replace(table.held, address);
        self.write_slot(entries, address, item);
        self.go_ahead(DONE);
    }

    /// Where there is no item, a metatable may have a say.
    fn guard_may_replace(&mut self, table: Held, item: Word) {
        let former = self.load(item, 0);
        let is_nothing = self.is(former, Value::UNIT.bits());
        if !self.site().seen.has_found_nothing {
            return self.guard(!is_nothing);
        }
        let has_one = self.branch(is_nothing);
        self.guard_no_metatable(table);
        let has_none = self.park();
        self.join(vec![has_one, has_none]);
    }

    fn set_by_service(&mut self, table: Held, key: Held, item: Held) {
        let inputs = [table, key, item].map(|held| self.word_of(held));
        let outcome = self.serve(services::set_table_item as *const (), &inputs);
        self.state.forget_tables();
        let otherwise = self.branch(Condition::Unless(outcome));
        self.go_ahead(DONE);
        self.resume(otherwise);
        self.miss_the_shortcut();
    }

    /// Whether the array part is worth a look, and whether the service is needed besides.
    fn ways_to_an_item(&self) -> (bool, bool) {
        let places = self.site().seen.places;
        let is_hashed = places.contains(Place::Hashed);
        (places.contains(Place::Array) || !is_hashed, is_hashed || self.attempt.falls_back)
    }

    /// The array part, and the address of the item there.
    fn array_item(&mut self, table: Held, key: Held, more: bool, others: &mut Vec<Edge>) -> (Held, Word) {
        let branch = if more { Self::branch } else { Self::guard_as_branch };
        others.push(self.case(table, Types::TABLE, more));
        others.push(self.case(key, Types::INT, more));
        let array = self.part(table, ARRAY, branch, others);
        let (address, index) = (self.address_of(array), self.integer_of(key));
        let (length, offset) = (self.length_at(address), self.plus(index, -1));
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
            others.push(if more { self.branch(!is_nothing) } else { self.guard_as_branch(!is_nothing) });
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

    /// A site that mostly has its keys in the array should not pay for the service's registers.
    fn join_after_the_array(&mut self, others: Vec<Edge>) {
        for (block, _) in others.iter().flatten() {
            self.cursor.func.layout.set_cold(*block);
        }
        let cooled = |edge: Edge| edge.map(|(block, state)| (block, super::State { is_cold: true, ..state }));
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

    /// The item at `index`, which is not before the last, has been written. Both are doubled.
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
        let (address, index) = (self.address_of(array), self.integer_of(last));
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
        let words = |kind, slots: usize, is_there: bool| usize::from(is_there) * (first_slot(kind) + slots);
        self.guard_no_collection_is_due();
        let mut fresh = self.allocate(
            words(Kind::Entries, 2 * keys.len(), !keys.is_empty())
                + words(Kind::Array, 1 + items.len(), !items.is_empty())
                + words(Kind::Table, Table::SLOTS, true),
        );

        let (mut entries, mut array, mut addresses) = (None, None, Vec::new());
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
        let (table, machine) = (self.begin(&mut fresh, Kind::Table, Table::SLOTS), self.machine());
        let last_serial = self.load(machine, STORE + layout::LAST_SERIAL);
        let serial = self.plus(last_serial, 1);
        self.store(machine, STORE + layout::LAST_SERIAL, serial);
        self.fill_with_word(&mut fresh, serial);
        let (nothing, count) = (Held::constant(Value::UNIT), |count| Held::constant(Value::count(count)));
        for slot in [nothing, array.unwrap_or(nothing), count(items.len()), entries.unwrap_or(nothing), count(keys.len())] {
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
