//! The instructions that the interpreter runs.
//!
//! Each op does only the common case of its portable instruction. On anything else (an unbound
//! variable, a big integer, a full nursery, an error) it changes nothing, and leaves the whole
//! instruction to the machine's *general step*. So an op never has to be complete, only right, and
//! no new op can change what a program or an image means.
//!
//! A *shortcut* stands before ops that would do the same work, such as two steps of arithmetic, or
//! the patterns of a long `case`. It skips them if it can do that work faster, and otherwise goes
//! on to them.

use crate::builtins::{Arithmetic, Run};
use ozk_store::{Hint, Keys, Value};

/// A word of a frame: the return address, the closure, the locals, then scratch.
pub type Slot = u16;
/// How many ops ahead a jump lands.
pub type Skip = u32;

pub const RETURN_SLOT: usize = 0;
pub const CLOSURE_SLOT: usize = 1;
pub const FIRST_LOCAL: usize = 2;

/// Arity, and whether the procedure can give its last argument as a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Signature(pub u16);

impl Signature {
    /// Of `{Object Message}`, and of the `{Method Object Message}` that it leads to.
    pub const MESSAGE: Signature = Signature::new(1, false);
    pub const METHOD: Signature = Signature::new(2, false);

    pub const fn new(arity: usize, returns: bool) -> Signature {
        Signature((arity as u16) << 1 | returns as u16)
    }

    pub const fn arity(self) -> usize {
        self.0 as usize >> 1
    }

    pub const fn returns(self) -> bool {
        self.0 & 1 == 1
    }

    /// Whether a callee fits a call that has this signature. One that passes every argument fits
    /// either kind.
    #[inline(always)]
    pub fn accepts(self, callee: Signature) -> bool {
        callee.0 == self.0 || callee.0 == self.0 | 1
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Slot(Slot),
    Capture(u16),
    Constant(Value),
    /// In a record: a new variable, which the slot gets too. In a closure: the closure itself.
    Fresh(Slot),
}

/// The plan for making a record or a closure.
#[derive(Debug)]
pub struct Build {
    /// The label, shape or code.
    pub first: Value,
    pub sources: Box<[Source]>,
}

/// The plan for matching a closed pattern.
#[derive(Debug)]
pub struct Destructure {
    /// The label or shape.
    pub first: Value,
    pub width: usize,
    /// Which field goes to which slot.
    pub fields: Box<[(u32, Slot)]>,
}

/// The features that an open pattern needs, each with the slot for its field.
#[derive(Debug)]
pub struct Pick {
    pub label: Value,
    pub fields: Box<[(Value, Slot)]>,
}

/// Where to go in a chain of patterns, by the hash of the subject's label.
#[derive(Debug)]
pub struct Cases {
    /// Open addressing. A skip of 0 marks a free place.
    pub table: Box<[(u64, Skip)]>,
    /// The same cases by their labels, in order.
    pub labels: Box<[(Value, Skip)]>,
}

/// What a builtin accepts as the holder of items.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Holder {
    Any,
    Array,
    Dictionary,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Multiply,
    Subtract,
    /// `Subtract`, with the operands the other way round.
    SubtractFrom,
}

/// The plan for running a builtin.
#[derive(Debug)]
pub struct Invoke {
    pub run: Run,
    pub arguments: Box<[Source]>,
}

#[derive(Debug)]
pub struct Arguments(pub Box<[Source]>);

/// The most arguments that an `Invoke` has in its op.
pub const INLINE_ARGUMENTS: usize = 4;

/// More arguments or results than this are left to the general step.
pub const MOST_VALUES: usize = 16;

/// The arguments of a flexible call, or its results.
#[derive(Debug)]
pub struct Values {
    pub sources: Box<[Source]>,
    /// The last stands for any number.
    pub spreads: bool,
}

/// The plan for making a table.
#[derive(Debug)]
pub struct Fill {
    pub keys: Keys,
    /// The items of those keys, and then those from 1 on.
    pub sources: Box<[Source]>,
}

/// One step of the interpreter. In a call, `callee` is a capture's index if it is `captured`, and
/// otherwise a slot.
#[derive(Debug)]
pub enum Op {
    /// Leave this instruction to the general step.
    General,
    /// `to := from`
    Move {
        to: Slot,
        from: Slot,
    },
    /// `to := value`
    Load {
        to: Slot,
        value: Value,
    },
    /// `to := ` the closure's capture
    LoadCapture {
        to: Slot,
        index: u16,
    },
    /// `to := _`
    NewVar {
        to: Slot,
    },
    /// `a = b`, when one is a variable
    Unify {
        a: Slot,
        b: Slot,
    },

    /// `to := a + b`, on small integers or inline floats; the next four likewise
    Add {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Subtract {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Multiply {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Div {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Mod {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// `to := a / b`
    Divide {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// `to := a + k`; the next four likewise
    AddK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    SubtractK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    MultiplyK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    DivK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    ModK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    /// Shortcut: `to := (a first b) second c`, for the next two ops.
    Chain {
        first: Operator,
        second: Operator,
        to: Slot,
        a: Slot,
        b: Slot,
        c: Slot,
    },
    /// Shortcut: `to := a.feature`, on a record
    Select {
        to: Slot,
        a: Slot,
        feature: Value,
    },
    /// Shortcut: `to := a.key`
    Get {
        of: Holder,
        to: Slot,
        a: Slot,
        key: Slot,
    },
    /// Shortcut: `to := a.key`, or `absent` if there is none
    GetOr {
        of: Holder,
        to: Slot,
        a: Slot,
        key: Slot,
        absent: Slot,
    },
    /// Shortcut: go on if there is an `a.key`, or else skip
    Has {
        of: Holder,
        a: Slot,
        key: Slot,
        skip: Skip,
    },
    /// Shortcut: `a.key := item`, if there is such a place
    Put {
        of: Holder,
        a: Slot,
        key: Slot,
        item: Slot,
    },
    /// Shortcut: `to := @name`, in the object `a`
    AttributeGet {
        to: Slot,
        a: Slot,
        name: Value,
    },
    /// Shortcut: `name := item`, in the object `a`
    AttributeSet {
        a: Slot,
        item: Slot,
        name: Value,
    },
    /// `to := @a`, on a cell
    CellGet {
        to: Slot,
        a: Slot,
    },
    /// `a := b`, on a cell
    CellSet {
        a: Slot,
        b: Slot,
    },

    Jump {
        skip: Skip,
    },
    /// Go on if `a` is true, and skip if it is false.
    If {
        a: Slot,
        skip: Skip,
    },
    /// Go on if `a < b`, or else skip; the rest likewise
    Less {
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    LessEqual {
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    Equal {
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    NotEqual {
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    LessK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    LessEqualK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    GreaterK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    GreaterEqualK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    /// `k` equals no word but its own.
    EqualK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    NotEqualK {
        a: Slot,
        skip: Skip,
        k: Value,
    },
    /// Go on if `a` is the long atom `k`, or else skip.
    EqualAtom {
        a: Slot,
        skip: Skip,
        k: Value,
    },

    /// Shortcut: go to the first of the patterns that follow which has `a`'s label, or else skip.
    Switch {
        a: Slot,
        skip: Skip,
        plan: Box<Cases>,
    },
    /// `case a of head|tail`
    MatchCons {
        a: Slot,
        head: Slot,
        tail: Slot,
        skip: Skip,
    },
    /// The same, where a compact string is left to the general step.
    MatchChars {
        a: Slot,
        head: Slot,
        tail: Slot,
        skip: Skip,
    },
    /// `case a of nil`
    MatchNil {
        a: Slot,
        skip: Skip,
    },
    /// `case a of label(...)`, for a tuple
    MatchTuple {
        a: Slot,
        skip: Skip,
        plan: Box<Destructure>,
    },
    /// `case a of label(feature:...)`
    MatchRecord {
        a: Slot,
        skip: Skip,
        plan: Box<Destructure>,
    },
    /// `case a of label(feature:... ...)`
    MatchOpen {
        a: Slot,
        skip: Skip,
        plan: Box<Pick>,
    },
    /// `to := head|tail`
    Cons {
        to: Slot,
        head: Slot,
        tail: Slot,
    },
    /// `var := _`, `to := head|var`
    ConsFresh {
        to: Slot,
        head: Slot,
        var: Slot,
    },
    /// `to := ` a cons, tuple, record or closure, built by the plan
    MakeCons {
        to: Slot,
        plan: Box<Build>,
    },
    MakeTuple {
        to: Slot,
        plan: Box<Build>,
    },
    MakeRecord {
        to: Slot,
        plan: Box<Build>,
    },
    MakeClosure {
        to: Slot,
        plan: Box<Build>,
    },

    /// `to := ` the builtin's result
    Primitive {
        to: Slot,
        plan: Box<Invoke>,
    },
    /// The same, with one input or two, in slots
    Primitive1 {
        to: Slot,
        a: Slot,
        run: Run,
    },
    Primitive2 {
        to: Slot,
        a: Slot,
        b: Slot,
        run: Run,
    },
    /// Go on if the builtin gives true, or else skip.
    Test {
        skip: Skip,
        plan: Box<Invoke>,
    },

    /// A call with that many arguments in slots. A `Resume` follows every call.
    Call0 {
        captured: bool,
        callee: u16,
        wants: Signature,
    },
    Call1 {
        captured: bool,
        callee: u16,
        wants: Signature,
        arguments: [Slot; 1],
    },
    Call2 {
        captured: bool,
        callee: u16,
        wants: Signature,
        arguments: [Slot; 2],
    },
    Call3 {
        captured: bool,
        callee: u16,
        wants: Signature,
        arguments: [Slot; 3],
    },
    Call4 {
        captured: bool,
        callee: u16,
        wants: Signature,
        arguments: [Slot; 4],
    },
    CallMany {
        captured: bool,
        callee: u16,
        wants: Signature,
        plan: Box<Arguments>,
    },
    /// Does nothing. A return address points here, to find the caller's frame and the slot for the
    /// result.
    Resume {
        wants_one: bool,
        to: Slot,
        frame_size: u16,
        at: u32,
    },
    /// A tail call after that many moves `(to, from)`, which are made all at once. If the
    /// routine could be its own callee, its first op is `back` before this one; else `back` is 0.
    Tail0 {
        captured: bool,
        callee: u16,
        wants: Signature,
        back: u16,
    },
    Tail1 {
        captured: bool,
        callee: u16,
        wants: Signature,
        back: u16,
        moves: [(u8, u8); 1],
    },
    Tail2 {
        captured: bool,
        callee: u16,
        wants: Signature,
        back: u16,
        moves: [(u8, u8); 2],
    },
    Tail3 {
        captured: bool,
        callee: u16,
        wants: Signature,
        back: u16,
        moves: [(u8, u8); 3],
    },
    Tail4 {
        captured: bool,
        callee: u16,
        wants: Signature,
        back: u16,
        moves: [(u8, u8); 4],
    },
    TailMany {
        captured: bool,
        callee: u16,
        wants: Signature,
        plan: Box<Arguments>,
    },

    /// `result = a`
    BindResult {
        result: Slot,
        a: Slot,
    },
    /// `to := result`, made a variable if it is a hole
    TakeResult {
        result: Slot,
        to: Slot,
    },
    /// `result = a`, and return
    Return {
        result: Slot,
        a: Slot,
    },
    /// `result = k`, and return
    ReturnK {
        result: Slot,
        k: Value,
    },
    /// `to := @capture`
    FromCapturedCell {
        to: Slot,
        index: u16,
    },
    /// `capture := b`
    IntoCapturedCell {
        index: u16,
        b: Slot,
    },

    // The ops of dynamic languages. A shortcut here stands before a builtin and its `Resume`.
    /// Shortcut: `to := a + b`, on small integers and inline floats in any mix; the next three
    /// likewise
    Sum {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Difference {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Product {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Ratio {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// Shortcut: `to := a + k`; the next three likewise
    SumK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    DifferenceK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    ProductK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    RemainderK {
        to: Slot,
        a: Slot,
        k: Value,
    },
    /// Shortcut: `to := a operator b`
    Calculate {
        operator: Arithmetic,
        to: Slot,
        a: Slot,
        b: Slot,
    },
    CalculateK {
        operator: Arithmetic,
        to: Slot,
        a: Slot,
        k: Value,
    },
    /// Shortcut, for a `Branch` that follows too: skip if `a < b` is `when`; the rest likewise
    SkipIfLess {
        when: bool,
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    SkipIfLessOrEqual {
        when: bool,
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    SkipIfEqual {
        when: bool,
        a: Slot,
        b: Slot,
        skip: Skip,
    },
    SkipIfLessK {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    SkipIfLessOrEqualK {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    SkipIfGreaterK {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    SkipIfGreaterOrEqualK {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    /// `k` is no number, and equals no word but its own.
    SkipIfWord {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    SkipIfEqualK {
        when: bool,
        a: Slot,
        skip: Skip,
        k: Value,
    },
    /// Shortcut: `to := a.key`, on a table. `bit` is that of the key in a filter.
    GetField {
        bit: u8,
        hint: Hint,
        to: Slot,
        a: Slot,
        key: Value,
    },
    GetCapturedField {
        bit: u8,
        hint: Hint,
        to: Slot,
        index: u16,
        key: Value,
    },
    /// Shortcut: `a.key := item`
    SetField {
        bit: u8,
        hint: Hint,
        a: Slot,
        item: Slot,
        key: Value,
    },
    /// Shortcut: `to := a[key]`
    GetItem {
        to: Slot,
        a: Slot,
        key: Slot,
    },
    GetItemK {
        to: Slot,
        a: Slot,
        key: Value,
    },
    /// Shortcut: `a[key] := item`
    SetItem {
        a: Slot,
        key: Slot,
        item: Slot,
    },
    /// Shortcut: `to := #a`
    Length {
        to: Slot,
        a: Slot,
    },
    /// Shortcut: `to := a`, if both are small integers
    FirstOfIntegers {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// `to := ` the value of `a` with that index
    Nth {
        to: Slot,
        a: Slot,
        index: u32,
    },
    /// `to := ` a table, built by the plan
    MakeTable {
        to: Slot,
        plan: Box<Fill>,
    },
    /// Skip if the truth of `a` is `when`.
    Branch {
        when: bool,
        a: Slot,
        skip: Skip,
    },
    /// Go so many ops back, and pay.
    Loop {
        back: u32,
        cost: u32,
    },
    /// The same, if the counter can take another step.
    Count {
        counter: Slot,
        step: Slot,
        limit: Slot,
        back: u32,
        cost: u32,
    },
    /// `key, item := ` the table's next entry, or else skip
    Next {
        table: Slot,
        cursor: Slot,
        key: Slot,
        item: Slot,
        skip: Skip,
    },
    /// A flexible call with the first `count` of those arguments. The others are any slot.
    Invoke {
        captured: bool,
        count: u8,
        is_last: bool,
        callee: u16,
        arguments: [Slot; INLINE_ARGUMENTS],
    },
    InvokeMany {
        captured: bool,
        is_last: bool,
        callee: u16,
        plan: Box<Values>,
    },
    /// `result = ` those values, and return
    ReturnAll {
        result: Slot,
        plan: Box<Values>,
    },
    ReturnNothing {
        result: Slot,
    },

    /// Lets the slice end. Fuel is paid on entry, so a long procedure, or the way back from a deep
    /// recursion, could otherwise not be preempted. It stands before an instruction's own ops.
    Pace,
    /// Return.
    Leave,
    /// The thread's first frame has returned.
    Halt,
}

/// About the fuel of the instructions between one [`Op::Pace`] and the next.
pub const PACE: u64 = 16;

/// Where a thread's first frame returns to. One spare word lies under that frame.
pub static BOTTOM: [Op; 2] =
    [Op::Resume { wants_one: false, to: 0, frame_size: 1, at: 0 }, Op::Halt];

const _: () = assert!(size_of::<Op>() == 16);
