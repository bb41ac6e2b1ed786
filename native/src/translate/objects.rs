//! Making objects, reading and writing their slots, and binding light variables.

use super::emit::{Condition, STORE};
use super::state::{Fact, Held};
use super::{Translator, Word};
use crate::thunks::signature;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::isa::CallConv;
use ozk_kernel::code::op::{Build, Slot, Source};
use ozk_kernel::tier::{Context, Types};
use ozk_store::layout::{self, ADDRESS_SHIFT, first_slot, space, tag, tag_of};
use ozk_store::{Kind, Value};
use std::mem::offset_of;

/// An object with more slots is made by the interpreter.
pub const MOST_SLOTS: usize = 48;
/// Only what is in so many first slots of a new object is remembered.
const REMEMBERED_SLOTS: usize = 8;

const IMMEDIATE_OR_NUMBER: Types = Types::UNIQUE.or(Types::FLOAT).or(Types::MARKER);

/// Words of the nursery that are being filled.
pub struct Fresh {
    start: Word,
    filled: usize,
}

impl Translator<'_, '_> {
    /// Takes so many words of the nursery. That is the op's first effect, so no guard may follow.
    pub(super) fn allocate(&mut self, words: usize) -> Fresh {
        let machine = self.machine();
        let start = self.load(machine, STORE + layout::NURSERY_TOP);
        let top = self.plus(start, 8 * words as i64);
        let end = self.load(machine, STORE + layout::NURSERY_END);
        let fits = self.compare(top, IntCC::UnsignedLessThanOrEqual, end);
        self.guard_upkeep(fits);
        self.store(machine, STORE + layout::NURSERY_TOP, top);
        Fresh { start, filled: 0 }
    }

    pub(super) fn guard_no_collection_is_due(&mut self) {
        let machine = self.machine();
        let is_not_due = self.byte_is(machine, STORE + layout::WANTS_COLLECTION, 0);
        self.guard_upkeep(is_not_due);
    }

    pub(super) fn next_address(&mut self, fresh: &Fresh) -> Word {
        self.plus(fresh.start, 8 * fresh.filled as i64)
    }

    /// A young pointer to the next word.
    fn next_pointer(&mut self, fresh: &Fresh, tag: u64) -> Held {
        let shifted = self.shifted_up(fresh.start, ADDRESS_SHIFT.into());
        let offset = (8 * fresh.filled as u64) << ADDRESS_SHIFT;
        let word = self.plus(shifted, (offset | tag | space::YOUNG) as i64);
        Held::word(word, Types::of_low_byte((tag | space::YOUNG) as u8))
    }

    pub(super) fn fill_with_word(&mut self, fresh: &mut Fresh, word: Word) {
        self.store(fresh.start, 8 * fresh.filled, word);
        fresh.filled += 1;
    }

    pub(super) fn fill_with_bits(&mut self, fresh: &mut Fresh, bits: u64) {
        let word = self.number(bits);
        self.fill_with_word(fresh, word);
    }

    pub(super) fn fill(&mut self, fresh: &mut Fresh, held: Held) {
        let word = self.word_of(held);
        self.fill_with_word(fresh, word);
    }

    /// Writes the header. The raw words are next.
    pub(super) fn begin(&mut self, fresh: &mut Fresh, kind: Kind, slots: usize) -> Held {
        let object = self.next_pointer(fresh, tag_of(kind));
        self.fill_with_bits(fresh, layout::header(kind, slots));
        object
    }

    fn fill_with_a_variable(&mut self, fresh: &mut Fresh) -> Held {
        let variable = self.next_pointer(fresh, tag::LIGHT);
        self.fill(fresh, variable);
        variable
    }

    pub(super) fn new_variable(&mut self) -> Held {
        let mut fresh = self.allocate(1);
        self.fill_with_a_variable(&mut fresh)
    }

    /// Makes an object, and also gives the value of each slot. A slot that is `None` gets a new
    /// variable, or in a closure the closure itself.
    pub(super) fn make(&mut self, kind: Kind, slots: &[Option<Held>]) -> (Held, Vec<Held>) {
        let first = if kind == Kind::Cons { 0 } else { first_slot(kind) };
        let mut fresh = self.allocate(first + slots.len());
        let object = match kind {
            Kind::Cons => self.next_pointer(&fresh, tag::CONS),
            _ => self.begin(&mut fresh, kind, slots.len()),
        };
        for _ in 1..first {
            self.fill_with_bits(&mut fresh, 0);
        }
        let word = self.word_of(object);
        let mut contents = Vec::new();
        for (index, slot) in slots.iter().enumerate() {
            let Some(held) = slot.or((kind == Kind::Procedure).then_some(object)) else {
                contents.push(self.fill_with_a_variable(&mut fresh));
                continue;
            };
            self.fill(&mut fresh, held);
            contents.push(held);
            if index < REMEMBERED_SLOTS && !kind.is_stateful() {
                self.state.remember(Fact::Slot(word, index), self.state.refreshed(held));
            }
        }
        match kind {
            Kind::Tuple => {
                self.state.remember(Fact::Count(word), Held::constant(Value::count(slots.len())))
            }
            Kind::Cell => self.state.remember(Fact::Young(word), object),
            _ => {}
        }
        (object, contents)
    }

    /// Makes a cons, a tuple or a record.
    pub(super) fn build(&mut self, kind: Kind, to: Slot, first: Option<Value>, sources: &[Source]) {
        // The interpreter writes each new variable's slot before it reads the next field.
        let is_read_later = |(index, source): (usize, &Source)| match *source {
            Source::Fresh(slot) => sources[index..].contains(&Source::Slot(slot)),
            _ => false,
        };
        if sources.len() > MOST_SLOTS || sources.iter().enumerate().any(is_read_later) {
            return self.give_up();
        }
        let mut slots = Vec::from_iter(first.map(|first| Some(Held::constant(first))));
        for &source in sources {
            slots.push((!matches!(source, Source::Fresh(_))).then(|| self.read(source)));
        }
        let (object, contents) = self.make(kind, &slots);
        for (source, &held) in sources.iter().zip(&contents[usize::from(first.is_some())..]) {
            if let Source::Fresh(slot) = *source {
                self.write(slot, held);
            }
        }
        self.write(to, object);
    }

    pub(super) fn make_closure(&mut self, to: Slot, plan: &Build) {
        if plan.sources.len() > MOST_SLOTS {
            return self.give_up();
        }
        let mut slots = vec![Some(Held::constant(plan.first))];
        for &source in &plan.sources {
            slots.push(
                (!matches!(source, Source::Fresh(_))).then(|| self.settled_copy(source).held),
            );
        }
        let own_capture = slots[1..].iter().position(Option::is_none).map(|index| index as u16);
        let (closure, _) = self.make(Kind::Procedure, &slots);
        self.write(to, Held { code: Some(plan.first), own_capture, ..closure });
    }

    /// What the slot holds now. The object has been shown to be of this kind, and to have that
    /// slot.
    pub(super) fn slot_of(&mut self, object: Held, kind: Kind, index: usize) -> Held {
        let first = if kind == Kind::Cons { 0 } else { first_slot(kind) };
        let address = self.address_of(object);
        Held::word(self.load(address, 8 * (first + index)), Types::ANY)
    }

    /// As `slot_of`, for a record, whose field may be known already. What is loaded is not
    /// remembered, since a variable may be bound in its place.
    pub(super) fn field_of(&mut self, record: Held, kind: Kind, index: usize) -> Held {
        if let Some(field) = record.as_constant().and_then(|record| record.try_slot(index)) {
            return Held::constant(field);
        }
        let known = record.as_word().and_then(|word| self.state.recall(Fact::Slot(word, index)));
        known.unwrap_or_else(|| self.slot_of(record, kind, index))
    }

    /// As `field_of`, for a slot that never changes. What is loaded is remembered.
    pub(super) fn fixed_slot(&mut self, object: Held, kind: Kind, index: usize) -> Held {
        let held = self.field_of(object, kind, index);
        if let Some(fact) = object.as_word().map(|word| Fact::Slot(word, index))
            && self.state.recall(fact).is_none()
        {
            self.state.remember(fact, held);
        }
        held
    }

    /// How the number of a tuple's slots, its label included, compares with `count`.
    pub(super) fn compare_slots(
        &mut self,
        tuple: Held,
        relation: IntCC,
        count: usize,
    ) -> Condition {
        let remembered = tuple.as_word().and_then(|word| self.state.recall(Fact::Count(word)));
        let remembered =
            remembered.and_then(|count| Some(count.as_constant()?.as_small_int()? as usize));
        match (remembered.or(tuple.as_constant().map(Value::slot_count)), relation) {
            (Some(known), IntCC::Equal) => Condition::Known(known == count),
            (Some(known), IntCC::UnsignedGreaterThan) => Condition::Known(known > count),
            _ => {
                let address = self.address_of(tuple);
                let length = self.length_at(address);
                self.compare_with(length, relation, count as i64)
            }
        }
    }

    /// As [`ozk_store::Store::set`], for the slot at this address.
    pub(super) fn write_slot(&mut self, object: Held, slot: Word, value: Held) {
        let (holder, word) = (self.word_of(object), self.word_of(value));
        if self.state.is_dead || self.state.recall(Fact::Young(holder)).is_some() {
            return self.store(slot, 0, word);
        }
        let (guarded, unheard) = (self.cold_block(), self.new_block());
        let plain = self.new_block();
        let by_service = self.cold_block();
        let done = self.new_block();
        let guarded_space = self.load_from_context(offset_of!(Context, guarded_space));
        let may_be_heard = self.cursor.ins().band(holder, guarded_space);
        self.split(Condition::Unless(may_be_heard), unheard, guarded);

        self.cursor.goto_bottom(guarded);
        let address = self.address_of(object);
        let header = self.load(address, 0);
        let [exempt, watched] =
            [offset_of!(Context, exempt_flags), offset_of!(Context, watched_flags)].map(|offset| {
                let flags = self.load_from_context(offset);
                self.cursor.ins().band(header, flags)
            });
        let is_exempt = self.cold_block();
        self.split(Condition::When(exempt), is_exempt, by_service);
        self.cursor.goto_bottom(is_exempt);
        self.split(Condition::Unless(watched), unheard, by_service);

        self.cursor.goto_bottom(unheard);
        if self.types_of(value).is_within(IMMEDIATE_OR_NUMBER) || value.as_constant().is_some() {
            self.jump(plain, &[]);
        } else {
            // An old object's slot is remembered when it first gets a young value.
            let is_old = self.masked(holder, (space::OLD & !space::YOUNG) as i64);
            self.unless(Condition::When(is_old), plain);
            let is_young = self.has_bits(word, space::MASK, space::YOUNG);
            self.unless(is_young, plain);
            let previous = self.load(slot, 0);
            let is_remembered = self.has_bits(previous, space::MASK, space::YOUNG);
            self.split(is_remembered, plain, by_service);
        }

        self.cursor.goto_bottom(plain);
        self.store(slot, 0, word);
        self.jump(done, &[]);

        self.cursor.goto_bottom(by_service);
        let keeps_all = self.import(signature(CallConv::PreserveAll, 3, 0));
        let thunk = self.number(self.thunks.write as u64);
        self.cursor.ins().call_indirect(keeps_all, thunk, &[holder, slot, word]);
        self.jump(done, &[]);
        self.cursor.goto_bottom(done);
    }

    pub(super) fn read_cell(&mut self, to: Slot, cell: Held) {
        self.guard_types(cell, Types::CELL);
        let content = self.slot_of(cell, Kind::Cell, 0);
        self.write(to, content);
    }

    pub(super) fn write_cell(&mut self, cell: Held, content: Slot) {
        self.guard_types(cell, Types::CELL);
        let address = self.address_of(cell);
        let content = self.read(Source::Slot(content));
        let slot = self.plus(address, 8 * first_slot(Kind::Cell) as i64);
        self.write_slot(cell, slot, content);
    }

    /// As [`Value::bind_if_light`], to a value that is no variable.
    pub(super) fn bind(&mut self, variable: Held, value: Held) {
        self.guard_types(value, Types::ANY - Types::VAR);
        self.guard(Condition::Known(self.types_of(variable).meets(Types::VAR)));
        let word = self.word_of(variable);
        let is_light = self.has_low_byte(word, tag::LIGHT | space::YOUNG);
        self.guard(is_light);
        let address = self.address_of(variable);
        let binding = self.load(address, 0);
        let is_unbound = self.compare(binding, IntCC::Equal, word);
        self.guard(is_unbound);
        let value = self.word_of(value);
        self.store(address, 0, value);
    }

    pub(super) fn unify(&mut self, a: Slot, b: Slot) {
        let [a, b] = [a, b].map(|slot| self.operand(Source::Slot(slot)));
        if a.likely.meets(Types::VAR) {
            self.handled(a, Types::VAR);
            self.handled(b, Types::ANY - Types::VAR);
            return self.bind(a.held, b.held);
        }
        if self.handled(b, Types::VAR).is_empty() {
            return self.give_up();
        }
        // This way round, the interpreter also takes the fuel for whatever work the store has
        // noted.
        let machine = self.machine();
        let work = self.load(machine, STORE + layout::UNPAID_WORK);
        self.guard(Condition::Unless(work));
        self.bind(b.held, a.held);
    }
}
