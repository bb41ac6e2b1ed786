//! Forks in the code, and how the states of several ways become one.

use super::emit::Condition;
use super::state::{Form, Held, State};
use super::{Translator, Word};
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder};
use ozk_kernel::code::op::Op;
use ozk_kernel::tier::Types;

/// A way through the code that has been put aside: a block that has no end yet. `None` is no way at
/// all.
pub type Edge = Option<(Block, State)>;

/// How the ways into a block bring one of its values.
#[derive(Clone, Copy, PartialEq)]
enum Passage {
    /// They all have it in the same form.
    AsItIs,
    InFrame,
    AsWord,
    AsFloat,
}

/// What is sure of a value that is one of these, and how to bring it.
fn merge(ways: &[(Held, bool)]) -> (Held, Passage) {
    let mut merged = ways[0].0;
    for (held, _) in ways {
        merged.types |= held.types;
        merged.code = merged.code.filter(|&code| held.code == Some(code));
        merged.own_capture = merged.own_capture.filter(|&index| held.own_capture == Some(index));
        merged.is_stored &= held.is_stored;
    }
    let is_hot_and_unread =
        |&(held, is_cold): &(Held, bool)| held.form == Form::InFrame && !is_cold;
    let is_unboxed = |(held, _): &(Held, bool)| matches!(held.form, Form::Float(_));
    let passage = if ways.iter().all(|(held, _)| held.form == merged.form) {
        Passage::AsItIs
    } else if merged.is_stored || ways.iter().any(is_hot_and_unread) {
        Passage::InFrame
    } else if merged.types == Types::FLOAT && ways.iter().any(is_unboxed) {
        Passage::AsFloat
    } else {
        Passage::AsWord
    };
    (merged, passage)
}

impl Translator<'_, '_> {
    pub(super) fn new_block(&mut self) -> Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.append_block(block);
        if self.state.is_cold {
            self.cursor.func.layout.set_cold(block);
        }
        block
    }

    pub(super) fn cold_block(&mut self) -> Block {
        let block = self.new_block();
        self.cursor.func.layout.set_cold(block);
        block
    }

    pub(super) fn parameter_of(&mut self, block: Block) -> Word {
        self.cursor.func.dfg.append_block_param(block, I64)
    }

    pub(super) fn jump(&mut self, block: Block, arguments: &[Word]) {
        let arguments: Vec<BlockArg> = arguments.iter().copied().map(BlockArg::from).collect();
        self.cursor.ins().jump(block, &arguments);
    }

    /// Ends the block, and leaves the state as it is. The way on which it `holds` is laid out next.
    pub(super) fn split(&mut self, condition: Condition, holds: Block, fails: Block) {
        match condition {
            Condition::Known(known) => self.jump(if known { holds } else { fails }, &[]),
            Condition::Unless(word) => {
                self.cursor.ins().brif(word, fails, &[], holds, &[]);
            }
            Condition::When(word) => {
                // Cranelift goes on with a branch's second block.
                let kind = self.cursor.func.dfg.value_type(word);
                let zero = self.cursor.ins().iconst(kind, 0);
                let is_zero = self.cursor.ins().icmp(IntCC::Equal, word, zero);
                self.split(Condition::Unless(is_zero), holds, fails);
            }
        }
    }

    /// Goes on where the condition holds. Elsewhere it goes to `otherwise`, which needs no state
    /// from here.
    pub(super) fn unless(&mut self, condition: Condition, otherwise: Block) {
        if self.state.is_dead {
            return;
        }
        let onward = self.new_block();
        self.split(condition, onward, otherwise);
        self.cursor.goto_bottom(onward);
    }

    /// Marks the current way as dead. Its block has been ended.
    pub(super) fn die(&mut self) {
        self.state.is_dead = true;
        self.cursor.goto_bottom(self.nowhere);
    }

    /// Gives up within an op if the function is too large, since one op may fork thousands of
    /// times.
    fn die_if_too_large(&mut self) {
        if self.is_too_large() {
            self.die();
        }
    }

    /// Puts the current way aside.
    pub(super) fn park(&mut self) -> Edge {
        self.die_if_too_large();
        if self.state.is_dead {
            return None;
        }
        let edge = (self.cursor.current_block()?, self.copy_of_state());
        self.die();
        Some(edge)
    }

    /// Puts the current way aside with a value, which `join_carried` gives back.
    pub(super) fn park_with(&mut self, carried: Held) -> Edge {
        self.state.carried = Some(Held { is_stored: false, ..self.state.refreshed(carried) });
        self.park()
    }

    /// Goes on with a way that was put aside. The current one is dead.
    pub(super) fn resume(&mut self, edge: Edge) {
        assert!(self.state.is_dead);
        if let Some((block, state)) = edge {
            self.resume_at(block, state);
        }
    }

    /// As `resume`, for an edge that has just come from a fork and is seldom taken.
    pub(super) fn resume_seldom(&mut self, edge: Edge) {
        if let Some((block, _)) = &edge {
            self.cursor.func.layout.set_cold(*block);
        }
        self.resume(edge);
    }

    pub(super) fn resume_at(&mut self, block: Block, state: State) {
        self.cursor.goto_bottom(block);
        self.state = State { is_cold: self.cursor.func.layout.is_cold(block), ..state };
    }

    /// Goes on where the condition holds, and gives the other way.
    #[must_use]
    pub(super) fn branch(&mut self, condition: Condition) -> Edge {
        self.die_if_too_large();
        match condition {
            Condition::Known(false) => self.park(),
            _ if self.state.is_dead => None,
            Condition::Known(true) => None,
            _ => {
                let otherwise = self.new_block();
                self.unless(condition, otherwise);
                Some((otherwise, self.copy_of_state()))
            }
        }
    }

    /// As [`Translator::branch`], where the other way is seldom taken.
    #[must_use]
    pub(super) fn branch_off_seldom(&mut self, condition: Condition) -> Edge {
        let mut edge = self.branch(condition);
        if !self.state.is_dead
            && let Some((block, state)) = &mut edge
        {
            self.cursor.func.layout.set_cold(*block);
            state.is_cold = true;
        }
        edge
    }

    /// Goes on to one of two later ops, counted from this one.
    pub(super) fn decide(&mut self, condition: Condition, holds: usize, fails: usize) {
        let otherwise = self.branch(condition);
        self.go_ahead(holds);
        self.resume(otherwise);
        self.go_ahead(fails);
    }

    pub(super) fn go_ahead(&mut self, ops: usize) {
        self.enqueue(self.at() + ops);
    }

    /// Ends the current way at an op that has not been translated yet.
    pub(super) fn enqueue(&mut self, mut at: usize) {
        if self.state.is_dead {
            return;
        }
        if let Op::Resume { .. } = self.activation().ops()[at] {
            at += 1;
        }
        self.keep_live_at(at);
        let edge = self.park();
        self.activation_mut().pending.entry(at).or_default().push(edge);
    }

    /// Drops the slots that are dead at this op.
    pub(super) fn keep_live_at(&mut self, at: usize) {
        let routine = self.activation().subject.routine;
        let instruction = routine.lowered.origins[at] as usize;
        let is_within_it = routine.lowered.entries[instruction] as usize != at;
        self.keep_only(routine.liveness.before(instruction), is_within_it);
        self.state.carried = None;
    }

    /// As [`Translator::join`], for ways that each carry a value.
    pub(super) fn join_carried(&mut self, edges: Vec<Edge>) -> Held {
        self.join(edges);
        let dead_end = Held::constant(ozk_store::Value::UNIT);
        self.state.carried.take().filter(|_| !self.state.is_dead).unwrap_or(dead_end)
    }

    /// Goes on from all these ways. The current one has been ended or put aside.
    pub(super) fn join(&mut self, edges: Vec<Edge>) {
        let mut ways: Vec<(Block, State)> = edges.into_iter().flatten().collect();
        if ways.len() < 2 {
            return self.resume(ways.pop());
        }
        assert!(self.state.is_dead);
        let states = || ways.iter().map(|(_, state)| state);
        let mut joined = ways[0].1.clone();
        joined.is_cold = states().all(|state| state.is_cold);
        joined.room = states().map(|state| state.room).min().unwrap_or(0);
        joined.facts.retain_mut(|(fact, held)| {
            let copies: Option<Vec<_>> =
                states().map(|state| Some((state.recall(*fact)?, false))).collect();
            let merged = copies.map(|copies| merge(&copies));
            merged.is_some_and(|(merged, passage)| {
                *held = merged;
                passage == Passage::AsItIs
            })
        });
        self.state.is_cold = joined.is_cold;
        let block = self.new_block();
        let passes_fuel = states().any(|state| state.fuel != joined.fuel);
        if passes_fuel {
            joined.fuel = self.parameter_of(block);
        }

        // The carried value counts as one more slot.
        let count = joined.slots.len();
        let mut passages = Vec::new();
        for (index, slot) in joined.slots.iter_mut().chain([&mut joined.carried]).enumerate() {
            let own =
                |state: &State| if index < count { state.slots[index] } else { state.carried };
            let copies: Option<Vec<_>> =
                states().map(|state| Some((own(state)?, state.is_cold))).collect();
            *slot = copies.map(|copies| {
                let (merged, passage) = merge(&copies);
                passages.push((index, passage));
                self.arriving(merged, passage, block)
            });
        }
        for (way, state) in ways {
            self.resume_at(way, state);
            let mut arguments = Vec::from_iter(passes_fuel.then_some(self.state.fuel));
            for &(index, passage) in &passages {
                let mut held = || {
                    self.state
                        .carried
                        .filter(|_| index == count)
                        .unwrap_or_else(|| self.fetch(index))
                };
                match passage {
                    Passage::AsItIs => {}
                    Passage::InFrame => self.flush(index),
                    Passage::AsWord => {
                        let held = held();
                        arguments.push(self.word_of(held));
                    }
                    Passage::AsFloat => {
                        let held = held();
                        arguments.push(self.float_of(held));
                    }
                }
            }
            self.jump(block, &arguments);
        }
        self.resume_at(block, joined);
    }

    fn arriving(&mut self, merged: Held, passage: Passage, block: Block) -> Held {
        let form = match passage {
            Passage::AsItIs => return merged,
            Passage::InFrame => Form::InFrame,
            Passage::AsWord => Form::Word(self.parameter_of(block)),
            Passage::AsFloat => Form::Float(self.cursor.func.dfg.append_block_param(block, F64)),
        };
        Held { form, is_stored: passage == Passage::InFrame, ..merged }
    }
}
