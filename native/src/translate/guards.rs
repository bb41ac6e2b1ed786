//! Operands: what they are likely to be, making sure of that, and following bound variables.

use super::emit::Condition;
use super::flow::Edge;
use super::state::Held;
use super::{Translator, Word};
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::Block;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{Slot, Source};
use ozk_kernel::tier::{Seen, Types};
use ozk_store::Kind;
use ozk_store::layout::{self, HEADER_KIND, space, tag};

/// The types that one test of a word's low bits can tell: a mask, and what the bits are under it.
const TESTS: [(Types, u64, u64); 17] = [
    (Types::INT, 1, 0),
    (Types::FLOAT, 3, 3),
    (Types::VAR, tag::MASK & !(tag::LIGHT ^ tag::VAR), tag::LIGHT),
    (Types::CONSTANT, 0xFF, tag::CONSTANT),
    (Types::MARKER, 0xFF, tag::MARKER),
    (Types::SHORT_ATOM, 0xFF, tag::ATOM),
    (Types::SHORT_STRING, 0xFF, tag::HASHED),
    (Types::SHORT_ATOM.or(Types::BOXED_ATOM), tag::MASK, tag::ATOM),
    (STRING, tag::MASK, tag::HASHED),
    (Types::CONS, tag::MASK, tag::CONS),
    (Types::TUPLE, tag::MASK, tag::TUPLE),
    (Types::RECORD, tag::MASK, tag::RECORD),
    (Types::PROCEDURE, tag::MASK, tag::PROCEDURE),
    (Types::CELL, tag::MASK, tag::CELL),
    (Types::TABLE, tag::MASK, tag::TABLE),
    (Types::BOXED, tag::MASK, tag::BOXED),
    (IMMEDIATES, space::MASK, space::IMMEDIATE),
];

pub const STRING: Types = Types::SHORT_STRING.or(Types::LONG_STRING);
const IMMEDIATES: Types =
    Types::CONSTANT.or(Types::MARKER).or(Types::SHORT_ATOM).or(Types::SHORT_STRING);

/// Native code tests for any other set of types by looking the word up here, and then its kind in
/// `BY_KIND`.
static BY_LOW_BYTE: [Types; 256] = {
    let (mut table, mut byte) = ([Types::NONE; 256], 0);
    while byte < table.len() {
        table[byte] = Types::of_low_byte(byte as u8);
        byte += 1;
    }
    table
};
static BY_KIND: [Types; 256] = {
    let (mut table, mut kind) = ([Types::OTHER; 256], 0);
    while kind < layout::KINDS.len() {
        table[kind] = Types::of_boxed(layout::KINDS[kind]);
        kind += 1;
    }
    table
};

#[derive(Clone, Copy)]
pub struct Operand {
    pub held: Held,
    /// The types that the profile has seen. Nothing may rest on them without a guard.
    pub likely: Types,
}

impl Translator<'_, '_> {
    pub(super) fn types_of(&self, held: Held) -> Types {
        self.state.refreshed(held).types
    }

    /// Where the condition fails, the op is left to the interpreter.
    pub(super) fn guard(&mut self, condition: Condition) {
        match condition {
            Condition::Known(true) => {}
            Condition::Known(false) => self.fail(),
            _ if self.state.is_dead => {}
            _ => {
                let failure = self.failure_block();
                self.unless(condition, failure);
            }
        }
    }

    /// As `guard`, for a lack of fuel or room, which does not count as a miss.
    pub(super) fn guard_upkeep(&mut self, condition: Condition) {
        if !self.state.is_dead {
            let upkeep = self.attempt.upkeep.unwrap_or_else(|| self.cold_block());
            self.attempt.upkeep = Some(upkeep);
            self.unless(condition, upkeep);
        }
    }

    fn failure_block(&mut self) -> Block {
        let failure = self.attempt.failure.unwrap_or_else(|| self.cold_block());
        *self.attempt.failure.insert(failure)
    }

    /// Ends the current way as a guard that fails does.
    pub(super) fn fail(&mut self) {
        if !self.state.is_dead {
            let failure = self.failure_block();
            self.jump(failure, &[]);
            self.die();
        }
    }

    /// Ends the current way by having the interpreter run the op, which has nothing better here.
    pub(super) fn give_up(&mut self) {
        if self.state.is_dead {
            return;
        }
        self.attempt.falls_back = true;
        if self.attempt.failure.is_none() {
            self.attempt.failure = Some(self.new_block());
        }
        self.fail();
    }

    /// Whether the op has been watched, so that its profile says anything.
    fn has_been_seen(&self) -> bool {
        self.site().runs > 0
    }

    fn place_among_inputs(&self, source: Source) -> Option<usize> {
        self.op().inputs().iter().position(|&own| own == source)
    }

    fn likely_types(&self, source: Source, held: Held) -> Types {
        let (known, site) = (self.types_of(held), self.site());
        let seen = self.place_among_inputs(source).and_then(|index| site.seen.types.get(index));
        seen.map(|&seen| seen & known).filter(|likely| !likely.is_empty()).unwrap_or(known)
    }

    pub(super) fn may_have_been_a_variable(&self, source: Source) -> bool {
        let bit = self.place_among_inputs(source).map_or(0, Seen::bit_of_input);
        !self.has_been_seen() || self.site().seen.variables & bit != 0
    }

    /// Reads an operand, and does not resolve it.
    pub(super) fn operand(&mut self, source: Source) -> Operand {
        let held = self.read(source);
        Operand { held, likely: self.likely_types(source, held) }
    }

    /// Reads an operand for an op that resolves a copy of it. If the profile has seen no variable
    /// there, it is not resolved, so the op must guard against one.
    pub(super) fn followed(&mut self, source: Source) -> Operand {
        let mut held = self.read(source);
        if self.may_have_been_a_variable(source) {
            held = self.resolve(held);
        }
        Operand { held, likely: self.likely_types(source, held) }
    }

    /// As `followed`, for an op that puts what it has resolved back into the slot.
    pub(super) fn resolved(&mut self, slot: Slot) -> Operand {
        let operand = self.followed(Source::Slot(slot));
        if operand.held.form != self.peek(self.index_of(slot)).form {
            self.write(slot, operand.held);
        }
        operand
    }

    /// Guards that what `followed` or `resolved` has given is indeed resolved.
    pub(super) fn settle(&mut self, source: Source, operand: Operand) -> Operand {
        if !self.may_have_been_a_variable(source) {
            self.guard_types(operand.held, Types::ANY - Types::VAR);
        }
        operand
    }

    pub(super) fn settled_copy(&mut self, source: Source) -> Operand {
        let operand = self.followed(source);
        self.settle(source, operand)
    }

    pub(super) fn settled(&mut self, slot: Slot) -> Operand {
        let operand = self.resolved(slot);
        self.settle(Source::Slot(slot), operand)
    }

    /// The operand's likely types among those that the op handles in line. If it has any others,
    /// the op falls back on the interpreter.
    pub(super) fn handled(&mut self, operand: Operand, types: Types) -> Types {
        self.attempt.falls_back |= !operand.likely.is_within(types);
        operand.likely & types
    }

    /// Guards that it is of a likely type among these, and gives those.
    pub(super) fn expect(&mut self, operand: Operand, types: Types) -> Types {
        let handled = self.handled(operand, types);
        if handled.is_empty() {
            self.give_up();
        }
        self.guard_types(operand.held, handled);
        handled
    }

    pub(super) fn guard_types(&mut self, held: Held, types: Types) {
        // A single kind needs no table.
        let only = [(Types::ARRAY, Kind::Array), (Types::OBJECT, Kind::Object)]
            .into_iter()
            .find(|&(own, _)| own == types && !self.types_of(held).is_within(types));
        if let Some((_, kind)) = only {
            self.guard_kind(held, kind);
        } else {
            let condition = self.has_types(held, types);
            self.guard(condition);
        }
        self.narrow(held, types);
    }

    /// Guards that the value is of this kind, which has the tag of any other object.
    pub(super) fn guard_kind(&mut self, held: Held, kind: Kind) {
        let otherwise = self.branch_on_kind(held, kind, Self::guard_as_branch);
        assert!(otherwise.iter().all(Option::is_none));
    }

    pub(super) fn guard_as_branch(&mut self, condition: Condition) -> Edge {
        self.guard(condition);
        None
    }

    /// Chooses what a failed test does. It needs another way only if `more` cases may follow.
    pub(super) fn branch_or_guard(more: bool) -> fn(&mut Self, Condition) -> Edge {
        if more { Self::branch } else { Self::guard_as_branch }
    }

    /// Goes on where it is of this kind, which has the tag of any other object. Gives the other
    /// ways.
    #[must_use]
    pub(super) fn branch_on_kind(
        &mut self,
        held: Held,
        kind: Kind,
        branch: fn(&mut Self, Condition) -> Edge,
    ) -> Vec<Edge> {
        let is_boxed = self.has_types(held, Types::BOXED);
        let unboxed = branch(self, is_boxed);
        let address = self.address_of(held);
        let is_of_the_kind = self.byte_is(address, HEADER_KIND, kind as u8);
        let of_another_kind = branch(self, is_of_the_kind);
        self.narrow(held, Types::of_boxed(kind));
        vec![unboxed, of_another_kind]
    }

    /// Goes on where it has one of these types, and gives the other way.
    #[must_use]
    pub(super) fn branch_on_types(&mut self, held: Held, types: Types) -> Edge {
        let condition = self.has_types(held, types);
        let mut otherwise = self.branch(condition);
        self.narrow(held, types);
        if let (Some((_, state)), Some(word)) = (&mut otherwise, held.as_word()) {
            state.learn(word, |held| held.types = held.types - types);
        }
        otherwise
    }

    /// Takes one of several cases. The last needs no other way, unless `more` may follow.
    #[must_use]
    pub(super) fn case(&mut self, held: Held, types: Types, more: bool) -> Edge {
        if more {
            return self.branch_on_types(held, types);
        }
        self.guard_types(held, types);
        None
    }

    fn narrow(&mut self, held: Held, types: Types) {
        if let Some(word) = held.as_word() {
            self.state.learn(word, |held| held.types = held.types & types);
        }
    }

    pub(super) fn has_types(&mut self, held: Held, types: Types) -> Condition {
        let possible = self.types_of(held);
        let (wanted, unwanted) = (possible & types, possible - types);
        if wanted.is_empty() || unwanted.is_empty() || self.state.is_dead {
            return Condition::Known(!wanted.is_empty());
        }
        let word = self.word_of(held);
        for (told, mask, bits) in TESTS {
            if told & possible == wanted || told & possible == unwanted {
                let condition = match mask {
                    0xFF => self.has_low_byte(word, bits),
                    _ => self.has_bits(word, mask, bits),
                };
                return if told & possible == wanted { condition } else { !condition };
            }
        }
        let low_byte = self.masked(word, 0xFF);
        let mut found = self.look_up(&BY_LOW_BYTE, low_byte);
        if wanted.meets(Types::BOXED) && unwanted.meets(Types::BOXED) {
            let boxed = self.new_block();
            let unboxed = self.new_block();
            let told = self.new_block();
            let is_boxed = self.has_bits(word, tag::MASK, tag::BOXED);
            self.split(is_boxed, boxed, unboxed);
            self.cursor.goto_bottom(unboxed);
            self.jump(told, &[found]);
            self.cursor.goto_bottom(boxed);
            let address = self.address_of(held);
            let kind = self.load_u8(address, HEADER_KIND);
            let by_kind = self.look_up(&BY_KIND, kind);
            self.jump(told, &[by_kind]);
            self.cursor.goto_bottom(told);
            found = self.parameter_of(told);
        }
        Condition::When(self.masked(found, wanted.0.into()))
    }

    fn look_up(&mut self, table: &'static [Types; 256], index: Word) -> Word {
        let table = self.address(table);
        let offset = self.shifted_up(index, 2);
        let entry = self.sum(table, offset);
        self.load_u32(entry, 0)
    }

    /// As [`ozk_store::Value::resolve`].
    pub(super) fn resolve(&mut self, held: Held) -> Held {
        if !self.types_of(held).meets(Types::VAR) || self.state.is_dead {
            return held;
        }
        let follow = self.cold_block();
        let unbound = self.cold_block();
        let done = self.new_block();
        let (first, resolved) = (self.word_of(held), self.parameter_of(done));
        let variable = self.parameter_of(follow);
        self.follow_if_variable(first, follow, done);

        let was_cold = std::mem::replace(&mut self.state.is_cold, true);
        self.cursor.goto_bottom(follow);
        let address = self.address_of(Held::word(variable, Types::VAR));
        let is_full = self.masked(variable, FULL as i64);
        let offset = self.shifted_down(is_full, (FULL / 8).ilog2().into());
        let place = self.sum(address, offset);
        let binding = self.load(place, 0);
        let is_bound = self.compare(binding, IntCC::NotEqual, variable);
        self.unless(is_bound, unbound);
        let is_unbound = self.is(binding, layout::UNBOUND);
        self.unless(!is_unbound, unbound);
        self.follow_if_variable(binding, follow, done);
        self.state.is_cold = was_cold;

        self.cursor.goto_bottom(unbound);
        self.jump(done, &[variable]);
        self.cursor.goto_bottom(done);
        Held::word(resolved, Types::ANY)
    }

    fn follow_if_variable(&mut self, word: Word, follow: Block, done: Block) {
        let is_var = self.has_types(Held::word(word, Types::ANY), Types::VAR);
        let further = self.cold_block();
        self.unless(!is_var, further);
        self.jump(done, &[word]);
        self.cursor.goto_bottom(further);
        self.jump(follow, &[word]);
    }
}

/// The bit that tells a full variable, whose binding follows its header, from a light one.
const FULL: u64 = tag::LIGHT ^ tag::VAR;
