//! The one-word encoding of values.
//!
//! Many values are *immediates*, which need no memory: integers of 63 bits, zero and the floats
//! between 2^-127 and 2^128 in magnitude, atoms of up to seven bytes, the booleans and `unit`. The
//! low byte says what a word is:
//!
//! ```text
//! xxxxxxx0   an integer, in the upper 63 bits
//! xxxxxx11   a float whose exponent is ordinary, rotated
//! ttttss01   tag t in space s; the upper 56 bits are an address, or an immediate's payload
//! ```
//!
//! A pointer carries its space: young, old or frozen. So neither the write barrier nor the
//! collector has to look up an address. A store can also adopt a message's memory as it is, which
//! is why a message is copied only once.

use crate::Kind;

/// An Oz value. `==` compares words; for Oz's equality see [`crate::Store::entails`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(pub(crate) u64);

/// Stands for a waiting thread in a variable's lists. The machine chooses the number, below 2^56.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Waiter(pub u64);

/// The low four bits of a word that is no number. They say where its object lives.
pub mod space {
    pub const MASK: u64 = 0x0F;
    pub const IMMEDIATE: u64 = 0x01;
    pub const YOUNG: u64 = 0x05;
    pub const OLD: u64 = 0x09;
    pub const FROZEN: u64 = 0x0D;
}

/// What a word that is no number stands for. The bits of its space are left clear.
pub mod tag {
    pub const MASK: u64 = 0xF3;
    /// A light variable: the address of a young word, which holds this same value while unbound.
    pub const LIGHT: u64 = 0x01;
    /// A full variable, which is an object.
    pub const VAR: u64 = 0x11;
    pub const CONS: u64 = 0x21;
    pub const TUPLE: u64 = 0x31;
    pub const RECORD: u64 = 0x41;
    pub const PROCEDURE: u64 = 0x51;
    pub const ATOM: u64 = 0x61;
    pub const CELL: u64 = 0x71;
    /// Any other object: its header has the kind.
    pub const BOXED: u64 = 0x81;
    /// A boolean or `unit`.
    pub const CONSTANT: u64 = 0x91;
    pub const WAITER: u64 = 0xA1;
    /// A word that no guest sees, such as [`super::Value::HOLE`].
    pub const MARKER: u64 = 0xB1;
    /// The first word of any object but a cons.
    pub const HEADER: u64 = 0xC1;
    /// Replaces an object's first word during a traversal.
    pub const FORWARD: u64 = 0xD1;
    pub const HASHED: u64 = 0xE1;
    pub const TABLE: u64 = 0xF1;
}

/// Added to a float's bits, it turns the exponents of zero, of 2^-127..2^128 and of the
/// infinities into the tag.
pub const FLOAT_BIAS: u64 = 7 << 59;

impl Value {
    pub const FALSE: Value = Value::immediate(tag::CONSTANT, 0);
    pub const TRUE: Value = Value::immediate(tag::CONSTANT, 1);
    pub const UNIT: Value = Value::immediate(tag::CONSTANT, 2);
    pub const NIL: Value = Value::atom("nil");
    pub const BAR: Value = Value::atom("|");
    pub const HASH: Value = Value::atom("#");
    pub const BRACES: Value = Value::atom("{}");
    /// The *hole*, which a call passes in place of a variable for the result. The callee then
    /// writes its result straight into the caller's frame.
    pub const HOLE: Value = Value::immediate(tag::MARKER, 0);
    /// An unbound variable's binding, and a free place in a table.
    pub(crate) const VACANT: Value = Value::immediate(tag::MARKER, 1);

    pub const MIN_INT: i64 = i64::MIN >> 1;
    pub const MAX_INT: i64 = i64::MAX >> 1;

    #[inline(always)]
    pub(crate) const fn immediate(tag: u64, payload: u64) -> Value {
        Value(payload << 8 | tag)
    }

    #[inline(always)]
    pub(crate) const fn payload(self) -> u64 {
        self.0 >> 8
    }

    #[inline(always)]
    pub(crate) const fn has_tag(self, tag: u64) -> bool {
        self.0 as u8 & tag::MASK as u8 == tag as u8
    }

    #[inline(always)]
    pub(crate) const fn in_space(self, space: u64) -> bool {
        self.0 & space::MASK == space
    }

    /// The word itself, for hashing by address and for arithmetic on tagged integers.
    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub const fn is_pointer(self) -> bool {
        self.0 & 3 == 1 && !self.in_space(space::IMMEDIATE)
    }

    #[inline(always)]
    pub const fn is_frozen(self) -> bool {
        self.in_space(space::FROZEN)
    }

    /// Whether this is an immediate other than a float. Such a value equals no other word, but for
    /// the objects that [`Value::equals_atom`] accepts.
    #[inline(always)]
    pub const fn is_unique_word(self) -> bool {
        self.is_small_int() || self.in_space(space::IMMEDIATE)
    }

    #[inline(always)]
    pub const fn bool(truth: bool) -> Value {
        Value::immediate(tag::CONSTANT, truth as u64)
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        (self == Value::TRUE || self == Value::FALSE).then_some(self == Value::TRUE)
    }

    #[inline(always)]
    pub const fn small(n: i32) -> Value {
        Value(((n as i64) << 1) as u64)
    }

    /// A count or an index of things in memory, which always fits.
    #[inline(always)]
    pub const fn count(n: usize) -> Value {
        Value((n as u64) << 1)
    }

    #[inline(always)]
    pub(crate) const fn try_int(n: i64) -> Option<Value> {
        match n.checked_add(n) {
            Some(doubled) => Some(Value(doubled as u64)),
            None => None,
        }
    }

    /// The integer that is half of `doubled`, which is even.
    #[inline(always)]
    pub const fn from_doubled(doubled: i64) -> Value {
        Value(doubled as u64 & !1)
    }

    #[inline(always)]
    pub const fn is_small_int(self) -> bool {
        self.0 & 1 == 0
    }

    #[inline(always)]
    pub const fn both_small_ints(self, other: Value) -> bool {
        (self.0 | other.0) & 1 == 0
    }

    #[inline(always)]
    pub const fn as_small_int(self) -> Option<i64> {
        if self.is_small_int() { Some(self.0 as i64 >> 1) } else { None }
    }

    /// Gives `None` for a very large or very small float, which needs [`crate::Store::float`].
    #[inline(always)]
    pub const fn try_float(x: f64) -> Option<Value> {
        let word = x.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(4);
        if word & 3 == 3 { Some(Value(word)) } else { None }
    }

    #[inline(always)]
    pub const fn as_inline_float(self) -> Option<f64> {
        if self.0 & 3 == 3 { Some(self.inline_float()) } else { None }
    }

    #[inline(always)]
    pub const fn both_inline_floats(self, other: Value) -> Option<(f64, f64)> {
        if self.0 & other.0 & 3 == 3 {
            Some((self.inline_float(), other.inline_float()))
        } else {
            None
        }
    }

    #[inline(always)]
    const fn inline_float(self) -> f64 {
        f64::from_bits(self.0.rotate_right(4).wrapping_sub(FLOAT_BIAS))
    }

    /// An atom of at most seven bytes. Use it in constants, where a longer one fails the build.
    pub const fn atom(text: &str) -> Value {
        Value::try_atom(text).expect("too long for an immediate atom")
    }

    /// The atom, if it can be an immediate. Its first byte is the word's highest, so that words
    /// compare as their texts do.
    #[inline]
    pub const fn try_atom(text: &str) -> Option<Value> {
        let bytes = text.as_bytes();
        if bytes.len() > 7 {
            return None;
        }
        let (mut word, mut index) = (tag::ATOM, 0);
        while index < bytes.len() {
            if bytes[index] == 0 {
                return None;
            }
            word |= (bytes[index] as u64) << (56 - 8 * index);
            index += 1;
        }
        Some(Value(word))
    }

    #[inline]
    pub const fn waiter(waiter: Waiter) -> Value {
        Value::immediate(tag::WAITER, waiter.0)
    }

    #[inline]
    pub const fn as_waiter(self) -> Option<Waiter> {
        if self.has_tag(tag::WAITER) { Some(Waiter(self.payload())) } else { None }
    }

    /// Whether this is a variable, bound or not. After [`Value::resolve`], it is an unbound one.
    #[inline(always)]
    pub const fn is_var(self) -> bool {
        self.0 as u8 & 0xE3 == tag::LIGHT as u8
    }

    #[inline(always)]
    pub const fn is_cons(self) -> bool {
        self.has_tag(tag::CONS)
    }

    /// Whether this is a tuple that is neither a literal nor a cons.
    #[inline(always)]
    pub const fn is_boxed_tuple(self) -> bool {
        self.has_tag(tag::TUPLE)
    }

    /// Whether this is a record that is not a tuple.
    #[inline(always)]
    pub const fn is_shaped_record(self) -> bool {
        self.has_tag(tag::RECORD)
    }

    #[inline(always)]
    pub const fn is_procedure(self) -> bool {
        self.has_tag(tag::PROCEDURE)
    }

    #[inline(always)]
    pub const fn is_cell(self) -> bool {
        self.has_tag(tag::CELL)
    }

    #[inline(always)]
    pub const fn is_atom(self) -> bool {
        self.has_tag(tag::ATOM)
    }

    #[inline(always)]
    pub const fn is_hashed(self) -> bool {
        self.has_tag(tag::HASHED)
    }

    /// Whether this is neither `false` nor `unit`, which is how a dynamic language tests a value.
    #[inline(always)]
    pub const fn is_truthy(self) -> bool {
        const DIFFERENCE: u64 = Value::FALSE.0 ^ Value::UNIT.0;
        self.0 | DIFFERENCE != Value::UNIT.0
    }

    /// Whether the word alone shows that this is neither a variable nor a failed value.
    #[inline(always)]
    pub const fn is_plainly_determined(self) -> bool {
        !self.is_var() && !self.has_tag(tag::BOXED)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        if self.is_small_int() {
            return Kind::Int;
        }
        match self.0 & tag::MASK {
            _ if self.0 & 3 == 3 => Kind::Float,
            tag::LIGHT | tag::VAR => Kind::Var,
            tag::CONS => Kind::Cons,
            tag::TUPLE => Kind::Tuple,
            tag::RECORD => Kind::Record,
            tag::PROCEDURE => Kind::Procedure,
            tag::ATOM => Kind::Atom,
            tag::CELL => Kind::Cell,
            tag::HASHED => Kind::Hashed,
            tag::TABLE => Kind::Table,
            tag::BOXED => self.header().kind(),
            tag::CONSTANT if self == Value::UNIT => Kind::Unit,
            tag::CONSTANT => Kind::Bool,
            _ => Kind::Marker,
        }
    }

    /// `self.kind() == kind`, and faster for a constant kind.
    #[inline(always)]
    pub fn is(self, kind: Kind) -> bool {
        match (kind, tag_of(kind)) {
            (Kind::Int | Kind::Float | Kind::Bool | Kind::Unit | Kind::Var | Kind::Marker, _) => {
                self.kind() == kind
            }
            (_, tag::BOXED) => self.has_tag(tag::BOXED) && self.header().is(kind),
            (_, tag) => self.has_tag(tag),
        }
    }

    /// Whether this is an atom or a name. The booleans and `unit` count as names.
    #[inline]
    pub fn is_literal(self) -> bool {
        self.is_atom() || self.has_tag(tag::CONSTANT) || self.is(Kind::Name)
    }

    #[inline]
    pub fn is_int(self) -> bool {
        self.is_small_int() || self.is(Kind::BigInt)
    }

    #[inline]
    pub fn is_feature(self) -> bool {
        self.is_int() || self.is_literal()
    }

    /// Whether this is a feature, or a compact string, which stands for the atom that it spells.
    #[inline]
    pub fn is_key(self) -> bool {
        self.is_feature() || self.is(Kind::Text)
    }
}

/// The tag of a pointer to an object of this kind.
#[inline(always)]
pub const fn tag_of(kind: Kind) -> u64 {
    match kind {
        Kind::Var => tag::VAR,
        Kind::Cons => tag::CONS,
        Kind::Tuple => tag::TUPLE,
        Kind::Record => tag::RECORD,
        Kind::Procedure => tag::PROCEDURE,
        Kind::Atom | Kind::NotedAtom => tag::ATOM,
        Kind::Cell => tag::CELL,
        Kind::Hashed => tag::HASHED,
        Kind::Table => tag::TABLE,
        _ => tag::BOXED,
    }
}

impl std::fmt::Debug for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.as_small_int() {
            Some(n) => write!(f, "{n}"),
            None => write!(f, "Value({:#x})", self.0),
        }
    }
}
