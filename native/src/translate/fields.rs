//! The named fields of tables. Native code looks for one only in the places where its profile has
//! seen it.

use super::emit::Condition;
use super::flow::Edge;
use super::guards::{Operand, STRING};
use super::state::{Fact, Held};
use super::{Translator, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{Slot, Source};
use ozk_kernel::machine::STRINGS;
use ozk_kernel::prices;
use ozk_kernel::tier::{Context, Place, Types, services};
use ozk_store::layout::table::{ARRAY, ENTRIES, FALLBACK, METATABLE};
use ozk_store::layout::{HEADER_EXTRA, first_slot};
use ozk_store::{FieldKey, Kind, Value};
use std::mem::offset_of;

/// Where entries have their filter and their first key, in bytes.
const FILTER: usize = 8;
const FIRST_KEY: usize = 8 * first_slot(Kind::Entries);
/// How far a dynamic shortcut goes on when it has applied: past its own op, its builtin's and a
/// `Resume`.
pub const DONE: usize = 3;

/// What to do where a test fails: either give that way as an edge, or guard against it.
pub type Branch<'f, 'job> = fn(&mut Translator<'f, 'job>, Condition) -> Edge;

impl<'f, 'job> Translator<'f, 'job> {
    /// The table's array or its entries. One of any other kind goes the other ways.
    pub(super) fn part(
        &mut self,
        table: Held,
        slot: usize,
        branch: Branch<'f, 'job>,
        others: &mut Vec<Edge>,
    ) -> Held {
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
    fn item_at(
        &mut self,
        entries: Held,
        place: Word,
        key: Value,
        branch: Branch<'f, 'job>,
        others: &mut Vec<Edge>,
    ) -> Word {
        let address = self.address_of(entries);
        let length = self.length_at(address);
        let slot = self.shifted_up(place, 1);
        let last_word = self.plus(slot, first_slot(Kind::Entries) as i64 + 1);
        let has_the_place = self.compare(last_word, IntCC::UnsignedLessThanOrEqual, length);
        others.push(branch(self, has_the_place));
        let entry = self.indexed(address, slot);
        let own = self.load(entry, FIRST_KEY);
        let has_the_key = self.is(own, key.bits());
        others.push(branch(self, has_the_key));
        self.plus(entry, FIRST_KEY as i64 + 8)
    }

    /// Guards that the entries' filter rules the key out.
    fn guard_never_had(&mut self, entries: Held, key: Value) {
        let address = self.address_of(entries);
        let filter = self.load(address, FILTER);
        let bit = self.masked(filter, 1 << (FieldKey::of(key).bit % 64));
        self.guard(Condition::Unless(bit));
    }

    /// Goes on with the address of the table's own item, at one of the places. Gives the ways on
    /// which the table has no such key, if it `may_lack` it.
    fn own_item(
        &mut self,
        table: Held,
        key: Value,
        places: &[u16],
        may_lack: bool,
    ) -> (Word, Vec<Edge>) {
        let fact = Fact::Item(self.word_of(table), key);
        if let Some(address) = self.state.recall(fact) {
            return (self.word_of(address), Vec::new());
        }
        let (mut lacking, mut found) = (Vec::new(), Vec::new());
        let branch = Self::branch_or_guard(may_lack);
        let entries = self.part(table, ENTRIES, branch, &mut lacking);
        for (number, &place) in places.iter().enumerate() {
            let more = may_lack || number + 1 < places.len();
            let (branch, mut others) = (Self::branch_or_guard(more), Vec::new());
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
        let Some(deepest) = seen.places.iter().filter_map(depth_of).max() else {
            return self.give_up();
        };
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
        let of_strings =
            |place| if let Place::Strings { index } = place { Some(index) } else { None };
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
        let state =
            Held::word(self.load_from_context(offset_of!(Context, dynamic_state)), Types::ANY);
        self.guard_types(state, Types::TABLE);
        let (address, _) = self.own_item(state, STRINGS, &places, false);
        let metatable = Held::word(self.load(address, 0), Types::ANY);
        let methods = self.fallback(metatable, false, &mut Vec::new());
        self.guard_types(methods, Types::TABLE);
        self.spend(prices::FALLBACK_FOLLOWED);
        ways.push(self.park_with(methods));
        self.join_carried(ways)
    }

    /// What a table with this metatable has in the place of the items that it lacks. If it
    /// `may_end`, the ways on which that is nothing go into `ends`.
    fn fallback(&mut self, metatable: Held, may_end: bool, ends: &mut Vec<Edge>) -> Held {
        let branch = Self::branch_or_guard(may_end);
        ends.push(self.case(metatable, Types::TABLE, may_end));
        let entries = self.part(metatable, ENTRIES, branch, ends);
        let address = self.address_of(entries);
        let place = self.load_u8(address, HEADER_EXTRA);
        let mut elsewhere = Vec::new();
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
        let table = self.operand(Source::Slot(a));
        let item = self.read(Source::Slot(item));
        let (seen, places) = (self.site().seen, self.places_at(0));
        if places.is_empty() {
            return self.set_by_service(table.held, Held::constant(key), item);
        }
        self.attempt.falls_back |=
            seen.places.is_incomplete || seen.places.contains(Place::Nowhere { depth: 0 });
        self.expect(table, Types::TABLE);
        let (address, _) = self.own_item(table.held, key, &places, false);
        let entries = self.part(table.held, ENTRIES, Self::guard_as_branch, &mut Vec::new());
        self.guard_may_replace(table.held, address);
        self.write_slot(entries, address, item);
        self.go_ahead(DONE);
    }

    /// Guards that the item at this address is there, or that the table has no metatable to ask.
    pub(super) fn guard_may_replace(&mut self, table: Held, item: Word) {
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

    pub(super) fn set_by_service(&mut self, table: Held, key: Held, item: Held) {
        let inputs = [table, key, item].map(|held| self.word_of(held));
        let outcome = self.serve(services::set_table_item as *const (), &inputs);
        self.state.forget_tables();
        let otherwise = self.branch(Condition::Unless(outcome));
        self.go_ahead(DONE);
        self.resume(otherwise);
        self.miss_the_shortcut();
    }
}
