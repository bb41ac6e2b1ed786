//! Loops, and the ways into the function: at its start, or from the interpreter at the head of a
//! loop.
//!
//! What is taken to hold at a head comes from the profile alone. Each way there makes sure of it,
//! so no loop is translated twice.

use super::Translator;
use super::flow::Edge;
use super::state::{Form, Held, State};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder};
use ozk_kernel::code::op::{FIRST_LOCAL, Op, Slot, Source};
use ozk_kernel::tier::{Context, Reason, Types};
use std::mem::offset_of;

/// Only these types are worth a guard on the way into a loop.
const EXPECTED_TYPES: [Types; 3] = [Types::INT, Types::FLOAT, Types::TABLE];

/// The first op of a loop.
#[derive(Default)]
pub struct Head {
    /// The last op that comes back here.
    last: usize,
    /// Once it has been opened: its block, which takes the fuel and then each slot that is not in
    /// the frame.
    opened: Option<(Block, Vec<Option<Held>>)>,
    /// The block by which the interpreter comes in.
    side_entry: Option<Block>,
}

impl Translator<'_, '_> {
    pub(super) fn find_loops(&mut self) {
        let own = self.activation().subject.value;
        for (at, op) in self.activation().ops().iter().enumerate() {
            let calls_itself = self.activation().site(at).seen.callees.contains(own);
            let head = match *op {
                Op::Loop { back, .. } | Op::Count { back, .. } => at - back as usize,
                _ if op.is_last_call() && calls_itself => 0,
                _ => continue,
            };
            if self.is_wanted(head) {
                self.loops.entry(head).or_default().last = at;
                self.activation_mut().pending.entry(head).or_default();
            }
        }
    }

    pub(super) fn loops_to_its_start(&self) -> bool {
        self.loops.contains_key(&0)
    }

    /// Goes on at the head that the current op is, from these ways and from the interpreter.
    pub(super) fn open_loop(&mut self, mut edges: Vec<Edge>) {
        let at = self.at();
        let on_entry = State::on_entry(self.activation().end(), self.first_fuel);
        self.state = on_entry.clone();
        self.keep_live_at(at);
        let block = self.new_block();
        let fuel = self.parameter_of(block);
        let (read, written) = self.slots_used_by_loop();
        for slot in FIRST_LOCAL..self.state.slots.len() {
            let profile = self.activation().subject.profile.as_ref();
            let seen = profile.and_then(|profile| Some(profile.types_at(at)?[slot]));
            let is_worth_it = |seen: &Types| EXPECTED_TYPES.contains(seen) && read[slot];
            let types = seen.filter(|seen| self.strategy.speculates && is_worth_it(seen));
            self.state.slots[slot] = self.state.slots[slot].map(|_| match types {
                Some(Types::FLOAT) => {
                    let float = self.cursor.func.dfg.append_block_param(block, F64);
                    Held {
                        is_stored: !written[slot],
                        ..Held::new(Form::Float(float), Types::FLOAT)
                    }
                }
                _ if written[slot] => {
                    Held::word(self.parameter_of(block), types.unwrap_or(Types::ANY))
                }
                _ => Held::in_frame(types.unwrap_or(Types::ANY)),
            });
        }
        let within = State { fuel, ..self.copy_of_state() };
        let side_entry = (at > 0).then(|| self.cold_block());
        let head = self.loops.get_mut(&at).expect("the op is a head");
        head.opened = Some((block, within.slots.clone()));
        head.side_entry = side_entry;
        self.die();

        edges.push(side_entry.map(|block| (block, on_entry)));
        for edge in edges {
            self.resume(edge);
            self.go_back(at);
        }
        self.resume_at(block, within);
    }

    /// For each slot, whether the loop's ops read it, and whether they write it. Only speed depends
    /// on these.
    fn slots_used_by_loop(&self) -> (Vec<bool>, Vec<bool>) {
        let activation = self.activation();
        let routine = self.activation().subject.routine;
        let mut read = vec![false; activation.end()];
        let mut written = vec![false; activation.end()];
        for at in (self.at()..=self.loops[&self.at()].last).filter(|&at| self.is_wanted(at)) {
            let op = &activation.ops()[at];
            let inputs = activation.ops()[at].inputs();
            for (index, &source) in inputs.iter().enumerate() {
                // The callee comes first.
                let parameter = FIRST_LOCAL + index - 1;
                let is_passed = index > 0 && op.is_last_call() && parameter < read.len();
                match source {
                    Source::Slot(slot) if is_passed && usize::from(slot) == parameter => continue,
                    Source::Slot(slot) => read[usize::from(slot)] = true,
                    _ => {}
                }
                if is_passed {
                    written[parameter] = true;
                }
            }
            if let Op::Count { counter: slot, .. } | Op::Next { cursor: slot, .. } = *op {
                written[usize::from(slot)] = true;
            }
            let instruction = &routine.portable.code[routine.lowered.origins[at] as usize];
            instruction.writes(|&local| written[FIRST_LOCAL + local as usize] = true);
        }
        (read, written)
    }

    /// Ends the current way at an earlier op of the current routine. The round has been paid for.
    pub(super) fn go_back(&mut self, at: usize) {
        if self.state.is_dead {
            return;
        }
        self.keep_live_at(at);
        if self.activations.len() == 1 && self.loops.contains_key(&at) {
            self.go_to_head(at);
        } else {
            self.leave_before(&self.activation().ops()[at], self.activation().base, Reason::Miss);
        }
    }

    /// The function's own frame is the only one.
    pub(super) fn go_to_head(&mut self, at: usize) {
        let op = &self.activations[0].ops()[at];
        let (block, expected) =
            self.loops[&at].opened.clone().expect("a head comes before its loop");
        let expected =
            || expected.iter().enumerate().filter_map(|(index, slot)| Some((index, (*slot)?)));
        for (index, Held { types, .. }) in expected() {
            if !self.peek(index).types.is_within(types) {
                let held = self.fetch(index);
                let is_as_expected = self.has_types(held, types);
                self.leave_unless(is_as_expected, op, 0, Reason::Miss);
            }
        }
        let mut arguments = vec![self.state.fuel];
        for (index, Held { form, is_stored, .. }) in expected() {
            if is_stored {
                self.flush(index);
            }
            if form != Form::InFrame {
                let held = self.fetch(index);
                let is_float = matches!(form, Form::Float(_));
                arguments.push(if is_float { self.float_of(held) } else { self.word_of(held) });
            }
        }
        self.jump(block, &arguments);
        self.die();
    }

    /// Pays for entering a procedure or for a round of a loop. The interpreter makes the one that
    /// uses the fuel up.
    pub(super) fn pay(&mut self, cost: u64) {
        let is_affordable =
            self.compare_with(self.state.fuel, IntCC::SignedGreaterThan, cost as i64);
        self.guard_upkeep(is_affordable);
        self.spend(cost);
    }

    pub(super) fn count(&mut self, [counter, step, limit]: [Slot; 3], back: u32, cost: u32) {
        let parts = [counter, step, limit].map(|slot| self.operand(Source::Slot(slot)));
        for part in parts {
            self.expect(part, Types::INT);
        }
        let [now, stride, last] = parts.map(|part| self.word_of(part.held));
        let next = self.sum(now, stride);
        let (mut rounds, mut ends) = (Vec::new(), Vec::new());
        let counts_up = self.compare_with(stride, IntCC::SignedGreaterThan, 0);
        let mut counts_down = self.branch(counts_up);
        for (has_not_wrapped, is_within) in [
            (IntCC::SignedGreaterThan, IntCC::SignedLessThanOrEqual),
            (IntCC::SignedLessThanOrEqual, IntCC::SignedGreaterThanOrEqual),
        ] {
            let has_not_wrapped = self.compare(next, has_not_wrapped, now);
            self.guard(has_not_wrapped);
            let is_within = self.compare(next, is_within, last);
            ends.push(self.branch(is_within));
            rounds.push(self.park());
            self.resume(counts_down.take());
        }
        self.join(rounds);
        self.pay(cost.into());
        self.write(counter, Held::word(next, Types::INT));
        self.go_back(self.at() - back as usize);
        self.join(ends);
    }

    /// Fills the function's first block, once it is known what the rest needs.
    pub(super) fn fill_entry(&mut self, entry: Block, start: Block) {
        let ops = self.activation().ops();
        let on_entry = State::on_entry(0, self.first_fuel);
        self.resume_at(entry, on_entry);
        if !self.activation().subject.routine.lowered.loop_costs.is_empty() {
            let wanted = self.load_from_context(offset_of!(Context, loop_entry));
            let is_at_the_start = self.is(wanted, 0);
            let at_a_loop = self.branch_off_seldom(is_at_the_start);
            let at_the_start = self.park();
            self.resume(at_a_loop);
            let none = self.number(0);
            self.store_in_context(offset_of!(Context, loop_entry), none);
            let heads = self.loops.iter().filter_map(|(&at, head)| Some((at, head.side_entry?)));
            for (at, side_entry) in heads.collect::<Vec<_>>() {
                let is_this = self.is(wanted, std::ptr::from_ref(&ops[at]).addr() as u64);
                self.unless(!is_this, side_entry);
            }
            self.leave_at(wanted, 0, Reason::Miss);
            self.resume(at_the_start);
        }
        if self.makes_calls {
            let depth = self.cursor.ins().get_stack_pointer(I64);
            let floor = self.load_from_context(offset_of!(Context, host_stack_floor));
            let has_room = self.compare(depth, IntCC::UnsignedGreaterThan, floor);
            self.leave_unless(has_room, &ops[0], 0, Reason::Upkeep);
        }
        self.jump(start, &[]);
    }
}
