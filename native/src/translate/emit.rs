//! Short spellings of Cranelift's instructions, and the encodings of words.

use super::state::{Form, Held};
use super::{Translator, Word};
use crate::thunks::{HOST, signature};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use ozk_kernel::Machine;
use ozk_kernel::tier::{Context, Types};
use ozk_store::Value;
use ozk_store::layout::{ADDRESS_SHIFT, FLOAT_BIAS, FLOAT_ROTATION, HEADER_LENGTH};
use std::mem::offset_of;

/// Where a machine has its store, in bytes.
pub const STORE: usize = offset_of!(Machine, store);

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

#[derive(Clone, Copy)]
pub enum Condition {
    Known(bool),
    /// It holds if the word is not 0.
    When(Word),
    Unless(Word),
}

impl std::ops::Not for Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        match self {
            Condition::Known(holds) => Condition::Known(!holds),
            Condition::When(word) => Condition::Unless(word),
            Condition::Unless(word) => Condition::When(word),
        }
    }
}

/// Defines an instruction on a word and a constant.
macro_rules! with_a_constant {
    ($($name:ident = $instruction:ident),*) => {$(
        pub(super) fn $name(&mut self, word: Word, constant: i64) -> Word {
            let constant = self.number(constant as u64);
            self.cursor.ins().$instruction(word, constant)
        }
    )*};
}

impl Translator<'_, '_> {
    with_a_constant!(plus = iadd, masked = band);
    with_a_constant!(shifted_up = ishl, shifted_down = ushr, shifted_down_signed = sshr);

    pub(super) fn number(&mut self, bits: u64) -> Word {
        self.cursor.ins().iconst(I64, bits as i64)
    }

    pub(super) fn address<T>(&mut self, of: *const T) -> Word {
        self.number(of.expose_provenance() as u64)
    }

    pub(super) fn sum(&mut self, a: Word, b: Word) -> Word {
        self.cursor.ins().iadd(a, b)
    }

    /// The address of the word with this index.
    pub(super) fn indexed(&mut self, address: Word, index: Word) -> Word {
        let offset = self.shifted_up(index, 3);
        self.sum(address, offset)
    }

    pub(super) fn load(&mut self, address: Word, offset: usize) -> Word {
        self.cursor.ins().load(I64, TRUSTED, address, offset as i32)
    }

    pub(super) fn load_u32(&mut self, address: Word, offset: usize) -> Word {
        self.cursor.ins().uload32(TRUSTED, address, offset as i32)
    }

    pub(super) fn load_u16(&mut self, address: Word, offset: usize) -> Word {
        self.cursor.ins().uload16(I64, TRUSTED, address, offset as i32)
    }

    pub(super) fn load_u8(&mut self, address: Word, offset: usize) -> Word {
        self.cursor.ins().uload8(I64, TRUSTED, address, offset as i32)
    }

    pub(super) fn store(&mut self, address: Word, offset: usize, word: Word) {
        self.cursor.ins().store(TRUSTED, word, address, offset as i32);
    }

    pub(super) fn context(&mut self) -> Word {
        self.cursor.ins().get_pinned_reg(I64)
    }

    pub(super) fn load_from_context(&mut self, offset: usize) -> Word {
        let context = self.context();
        self.load(context, offset)
    }

    pub(super) fn store_in_context(&mut self, offset: usize, word: Word) {
        let context = self.context();
        self.store(context, offset, word);
    }

    pub(super) fn machine(&mut self) -> Word {
        self.load_from_context(offset_of!(Context, machine))
    }

    pub(super) fn compare(&mut self, a: Word, relation: IntCC, b: Word) -> Condition {
        // This way round, a branch on it needs no further instruction.
        Condition::Unless(self.cursor.ins().icmp(relation.complement(), a, b))
    }

    pub(super) fn compare_with(&mut self, a: Word, relation: IntCC, b: i64) -> Condition {
        let b = self.number(b as u64);
        self.compare(a, relation, b)
    }

    pub(super) fn is(&mut self, word: Word, bits: u64) -> Condition {
        self.compare_with(word, IntCC::Equal, bits as i64)
    }

    /// Whether the word's bits under the mask are `bits`. It subtracts first, which leaves the word
    /// itself in its register.
    pub(super) fn has_bits(&mut self, word: Word, mask: u64, bits: u64) -> Condition {
        let rest = self.plus(word, -(bits as i64));
        Condition::Unless(self.masked(rest, mask as i64))
    }

    pub(super) fn has_low_byte(&mut self, word: Word, byte: u64) -> Condition {
        let own = self.cursor.ins().ireduce(I8, word);
        let wanted = self.cursor.ins().iconst(I8, byte as i64);
        self.compare(own, IntCC::Equal, wanted)
    }

    /// Whether the byte at this address is the one given.
    pub(super) fn byte_is(&mut self, address: Word, offset: usize, byte: u8) -> Condition {
        let own = self.cursor.ins().load(I8, TRUSTED, address, offset as i32);
        let wanted = self.cursor.ins().iconst(I8, i64::from(byte));
        self.compare(own, IntCC::Equal, wanted)
    }

    /// Whether the two are the same word.
    pub(super) fn same(&mut self, a: Held, b: Held) -> Condition {
        if a.form == b.form {
            return Condition::Known(true);
        }
        let are_constants = a.as_constant().and(b.as_constant()).is_some();
        if are_constants || !self.types_of(a).meets(self.types_of(b)) {
            return Condition::Known(false);
        }
        let (a, b) = (self.word_of(a), self.word_of(b));
        self.compare(a, IntCC::Equal, b)
    }

    pub(super) fn is_value(&mut self, held: Held, value: Value) -> Condition {
        self.same(held, Held::constant(value))
    }

    pub(super) fn word_of(&mut self, held: Held) -> Word {
        match held.form {
            Form::Word(word) => word,
            Form::Constant(value) => self.number(value.bits()),
            Form::Float(float) => {
                let biased = self.biased_bits(float);
                let rotation = self.number(FLOAT_ROTATION.into());
                self.cursor.ins().rotl(biased, rotation)
            }
            Form::InFrame => unreachable!("a slot is fetched before it is used"),
        }
    }

    pub(super) fn bits_of(&mut self, float: Word) -> Word {
        self.cursor.ins().bitcast(I64, MemFlagsData::new(), float)
    }

    fn biased_bits(&mut self, float: Word) -> Word {
        let bits = self.bits_of(float);
        self.plus(bits, FLOAT_BIAS as i64)
    }

    /// The unboxed number of a value that has been shown to be an immediate float.
    pub(super) fn float_of(&mut self, held: Held) -> Word {
        match held.form {
            Form::Float(float) => float,
            Form::Constant(value) if let Some(float) = value.as_inline_float() => {
                self.cursor.ins().f64const(float)
            }
            _ => {
                let word = self.word_of(held);
                let rotation = self.number(FLOAT_ROTATION.into());
                let biased = self.cursor.ins().rotr(word, rotation);
                let bits = self.plus(biased, FLOAT_BIAS.wrapping_neg() as i64);
                self.cursor.ins().bitcast(F64, MemFlagsData::new(), bits)
            }
        }
    }

    /// The plain number of a value that has been shown to be a small integer.
    pub(super) fn integer_of(&mut self, held: Held) -> Word {
        let doubled = self.word_of(held);
        self.shifted_down_signed(doubled, 1)
    }

    /// The address of a value that has been shown to be a pointer.
    pub(super) fn address_of(&mut self, held: Held) -> Word {
        let word = self.word_of(held);
        self.shifted_down(word, ADDRESS_SHIFT.into())
    }

    /// The words of the object at this address, but for its header.
    pub(super) fn length_at(&mut self, address: Word) -> Word {
        self.load_u32(address, HEADER_LENGTH)
    }

    pub(super) fn boolean(&mut self, condition: Condition) -> Held {
        let (word, truths) = match condition {
            Condition::Known(holds) => return Held::constant(Value::bool(holds)),
            Condition::When(word) => (word, [true, false]),
            Condition::Unless(word) => (word, [false, true]),
        };
        let [if_set, if_clear] = truths.map(|truth| self.number(Value::bool(truth).bits()));
        Held::word(self.cursor.ins().select(word, if_set, if_clear), Types::CONSTANT)
    }

    pub(super) fn spend(&mut self, fuel: u64) {
        if fuel > 0 {
            self.state.fuel = self.plus(self.state.fuel, -(fuel as i64));
        }
    }

    pub(super) fn import(&mut self, signature: ir::Signature) -> ir::SigRef {
        let function = &mut *self.cursor.func;
        let known = self.signatures.entry(signature);
        *known.or_insert_with_key(|signature| function.import_signature(signature.clone()))
    }

    /// Calls one of [`ozk_kernel::tier::services`], which may take fuel.
    pub(super) fn serve(&mut self, service: *const (), inputs: &[Word]) -> Word {
        self.store_in_context(offset_of!(Context, fuel), self.state.fuel);
        let host = self.import(signature(HOST, 1 + inputs.len(), 1));
        let (service, context) = (self.address(service), self.context());
        let call = self.cursor.ins().call_indirect(host, service, &[&[context], inputs].concat());
        self.state.fuel = self.load_from_context(offset_of!(Context, fuel));
        self.cursor.func.dfg.first_result(call)
    }
}
