//! What the translator knows at one point of the code.

use super::{Translator, Word};
use ozk_kernel::code::CodeObject;
use ozk_kernel::code::op::{CLOSURE_SLOT, FIRST_LOCAL, Slot, Source};
use ozk_kernel::portable::LiveSet;
use ozk_kernel::tier::Types;
use ozk_store::{Kind, Value};

/// Each fact may keep a register busy, so the oldest are forgotten.
const MOST_FACTS: usize = 24;

/// What is known of one of the guest's values.
#[derive(Clone, Copy, PartialEq)]
pub struct Held {
    pub form: Form,
    pub types: Types,
    /// If it is a closure, its code object may be known.
    pub code: Option<Value>,
    /// If it is a closure, the index of a capture that is the closure itself may be known.
    pub own_capture: Option<u16>,
    /// It is the value of a slot, and the frame in memory has it already.
    pub is_stored: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// It is only in its slot of the frame.
    InFrame,
    Constant(Value),
    Word(Word),
    /// An unboxed float, which has been shown to fit an immediate.
    Float(Word),
}

/// Something about an object, by its word, that has been read or checked already.
#[derive(Clone, Copy, PartialEq)]
pub enum Fact {
    /// A slot that never changes.
    Slot(Word, usize),
    /// The number of its slots, as an integer.
    Count(Word),
    /// It has been made here, so it is in the nursery.
    Young(Word),
    /// The address of an object's attribute.
    Attribute(Word, Value),
    /// The shape of one of the records of an object's class, and that record.
    ClassShape(Word, usize),
    ClassRecord(Word, usize),
    /// The part in this slot of a table, which has the right kind. A service may replace it.
    Part(Word, usize),
    /// The address of a table's own item for this key.
    Item(Word, Value),
}

#[derive(Clone)]
pub struct State {
    /// The slots of all the frames, from the function's own on. A dead one is `None`.
    pub slots: Vec<Option<Held>>,
    pub facts: Vec<(Fact, Held)>,
    /// An op's own result so far, where that comes by several ways.
    pub carried: Option<Held>,
    pub fuel: Word,
    /// So many slots are known to fit the stack.
    pub room: usize,
    pub is_cold: bool,
    /// Nothing leads here. What is emitted is thrown away.
    pub is_dead: bool,
}

impl Held {
    pub fn new(form: Form, types: Types) -> Held {
        Held { form, types, code: None, own_capture: None, is_stored: false }
    }

    pub fn word(word: Word, types: Types) -> Held {
        Held::new(Form::Word(word), types)
    }

    pub fn in_frame(types: Types) -> Held {
        Held { is_stored: true, ..Held::new(Form::InFrame, types) }
    }

    /// A value that is an immediate, or is frozen for as long as the code that is being compiled.
    pub fn constant(value: Value) -> Held {
        let code = value.is_procedure().then(|| value.slot(0));
        Held { code, ..Held::new(Form::Constant(value), Types::of(value)) }
    }

    pub fn as_constant(self) -> Option<Value> {
        if let Form::Constant(value) = self.form { Some(value) } else { None }
    }

    pub fn as_word(self) -> Option<Word> {
        if let Form::Word(word) = self.form { Some(word) } else { None }
    }
}

impl State {
    pub fn on_entry(frame_size: usize, fuel: Word) -> State {
        State {
            slots: vec![Some(Held::in_frame(Types::ANY)); frame_size],
            facts: Vec::new(),
            carried: None,
            fuel,
            room: frame_size,
            is_cold: false,
            is_dead: false,
        }
    }

    /// Applies what has been learnt of a word to each copy of it.
    pub fn learn(&mut self, word: Word, learn: impl Fn(&mut Held)) {
        let facts = self.facts.iter_mut().map(|(_, held)| held);
        let all = self.slots.iter_mut().flatten().chain(facts).chain(&mut self.carried);
        all.filter(|held| held.form == Form::Word(word)).for_each(learn);
    }

    /// The same value, with all that has been learnt of it since it was read.
    pub fn refreshed(&self, mut held: Held) -> Held {
        let facts = self.facts.iter().map(|(_, held)| held);
        for copy in self.slots.iter().flatten().chain(facts).chain(&self.carried) {
            if copy.form == held.form && held.form != Form::InFrame {
                held.types = held.types & copy.types;
                held.code = held.code.or(copy.code);
                held.own_capture = held.own_capture.or(copy.own_capture);
            }
        }
        held
    }

    pub fn recall(&self, fact: Fact) -> Option<Held> {
        self.facts.iter().find(|(own, _)| *own == fact).map(|&(_, held)| held)
    }

    pub fn remember(&mut self, fact: Fact, held: Held) {
        if self.facts.len() == MOST_FACTS {
            self.facts.remove(0);
        }
        self.facts.push((fact, Held { is_stored: false, ..held }));
    }

    /// Forgets what is known of tables, after a service that may have changed any.
    pub fn forget_tables(&mut self) {
        self.facts.retain(|(fact, _)| !matches!(fact, Fact::Part(..) | Fact::Item(..)));
    }

    /// Forgets what is in registers, after a call. To read the frame again is as cheap as to keep
    /// anything across it.
    pub fn forget_registers(&mut self) {
        self.facts.clear();
        for held in self.slots.iter_mut().flatten() {
            assert!(held.is_stored, "the frames are written out before a call");
            if held.as_constant().is_none() {
                held.form = Form::InFrame;
            }
        }
    }
}

impl Translator<'_, '_> {
    pub(super) fn copy_of_state(&mut self) -> State {
        self.slots_copied += self.state.slots.len();
        self.state.clone()
    }

    /// The index in [`State::slots`] of a slot of the current frame.
    pub(super) fn index_of(&self, slot: impl Into<usize>) -> usize {
        self.activation().base + slot.into()
    }

    /// What is known of a slot. It emits nothing, so the value may be only in the frame.
    pub(super) fn peek(&self, index: usize) -> Held {
        if self.state.is_dead {
            return Held::constant(Value::UNIT);
        }
        self.state.slots[index].expect("verified code reads no dead slot")
    }

    /// The slot's value, in some other form than [`Form::InFrame`].
    pub(super) fn fetch(&mut self, index: usize) -> Held {
        let mut held = self.peek(index);
        if held.form == Form::InFrame {
            held.form = Form::Word(self.load(self.frame, 8 * index));
            self.state.slots[index] = Some(held);
        }
        held
    }

    pub(super) fn read(&mut self, source: Source) -> Held {
        match source {
            Source::Slot(slot) | Source::Fresh(slot) => self.fetch(self.index_of(slot)),
            Source::Constant(value) => Held::constant(value),
            Source::Capture(index) => {
                let closure = self.fetch(self.index_of(CLOSURE_SLOT));
                if closure.own_capture == Some(index) {
                    return closure;
                }
                self.fixed_slot(closure, Kind::Procedure, 1 + usize::from(index))
            }
        }
    }

    pub(super) fn write(&mut self, slot: Slot, held: Held) {
        self.write_at(self.index_of(slot), held);
    }

    pub(super) fn write_at(&mut self, index: usize, held: Held) {
        if !self.state.is_dead {
            self.state.slots[index] = Some(Held { is_stored: false, ..self.state.refreshed(held) });
        }
    }

    /// Stores the slot's value in the frame, unless it is there.
    pub(super) fn flush(&mut self, index: usize) {
        if let Some(held) = self.state.slots[index].filter(|held| !held.is_stored) {
            let word = self.word_of(held);
            self.store(self.frame, 8 * index, word);
            self.state.slots[index] = Some(Held { is_stored: true, ..held });
        }
    }

    pub(super) fn flush_all(&mut self) {
        for index in 0..self.state.slots.len() {
            self.flush(index);
        }
    }

    /// Drops the current frame's other locals, and its scratch slots unless it `keeps_scratch`.
    pub(super) fn keep_only(&mut self, live: LiveSet, keeps_scratch: bool) {
        let first = self.index_of(FIRST_LOCAL);
        let end = self.activation().end();
        let locals = self.activation().subject.routine.portable.locals;
        for (local, slot) in (0..).zip(&mut self.state.slots[first..end]) {
            if !(if local < locals { live.contains(local) } else { keeps_scratch }) {
                *slot = None;
            }
        }
    }

    /// Whether the instruction after the current one needs the slot.
    pub(super) fn is_needed_next(&self, slot: Slot) -> bool {
        let routine = self.activation().subject.routine;
        let local = u32::from(slot) - FIRST_LOCAL as u32;
        let next = routine.lowered.origins[self.at()] as usize + 1;
        local < routine.portable.locals && routine.liveness.before(next).contains(local)
    }
}

// The words of a closure, as the kernel's own code counts them.
const _: () = assert!(CodeObject::IN_CLOSURE == ozk_store::layout::first_slot(Kind::Procedure));
