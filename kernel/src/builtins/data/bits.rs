//! Bit strings and bit arrays.

use super::bit_vector::{BitPosition, Bits, words_for};
use super::*;
use crate::builtins::{function, procedure, test};
use ozk_store::{Kind, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("BitString.make", 2, Metered(8), make_string),
    function("BitString.width", 1, Fixed(1), |_, args| {
        Ok(Value::count(string(args[0], 1)?.width()))
    }),
    test("BitString.get", 2, Fixed(1), |vm, args| {
        let (bits, place) = string_place(vm, args, "BitString.get")?;
        Ok(Value::bool(bits.test(place)))
    }),
    function("BitString.put", 3, Metered(4), put),
    function("BitString.conj", 2, Metered(4), |vm, args| combine(vm, args, |a, b| a & b)),
    function("BitString.disj", 2, Metered(4), |vm, args| combine(vm, args, |a, b| a | b)),
    function("BitString.nega", 1, Metered(4), |vm, args| {
        let bits = string(args[0], 1)?;
        make(vm, None, bits.width(), |index| !bits.word(index))
    }),
    function("BitString.toList", 1, Metered(4), |vm, args| indices(vm, string(args[0], 1)?, true)),
    function("BitArray.new", 2, Metered(4), new_array),
    function("BitArray.fromList", 1, Metered(8), from_list),
    function("BitArray.clone", 1, Metered(4), |vm, args| {
        let bits = array(args[0], 1)?;
        make(vm, Some(bits.low()), bits.width(), |index| bits.word(index))
    }),
    function("BitArray.low", 1, Fixed(1), |vm, args| Ok(vm.store.int(array(args[0], 1)?.low()))),
    function("BitArray.high", 1, Fixed(1), |vm, args| {
        array(args[0], 1).map(|bits| vm.store.int(bits.low() + bits.width() as i64 - 1))
    }),
    test("BitArray.test", 2, Fixed(1), |vm, args| {
        array_place(vm, args).map(|(bits, place)| Value::bool(bits.test(place)))
    }),
    procedure("BitArray.set", 2, Fixed(1), |vm, args| assign(vm, args, true)),
    procedure("BitArray.clear", 2, Fixed(1), |vm, args| assign(vm, args, false)),
    procedure("BitArray.conj", 2, Metered(4), |vm, args| update(vm, args, |a, b| a & b)),
    procedure("BitArray.disj", 2, Metered(4), |vm, args| update(vm, args, |a, b| a | b)),
    procedure("BitArray.nimpl", 2, Metered(4), |vm, args| update(vm, args, |a, b| a & !b)),
    test("BitArray.disjoint", 2, Metered(4), |vm, args| none_of(vm, args, |a, b| a & b)),
    test("BitArray.subsumes", 2, Metered(4), |vm, args| none_of(vm, args, |a, b| b & !a)),
    function("BitArray.card", 1, Metered(1), |vm, args| {
        Ok(Value::count(count(vm, array(args[0], 1)?)?))
    }),
    function("BitArray.toList", 1, Metered(4), |vm, args| indices(vm, array(args[0], 1)?, true)),
    function("BitArray.complementToList", 1, Metered(4), |vm, args| {
        indices(vm, array(args[0], 1)?, false)
    }),
];

type Bitwise = fn(u32, u32) -> u32;

fn string(value: Value, position: u8) -> Result<Bits, Fault> {
    typed(value, position, &"BitString", |value| {
        Bits::of(value).filter(|_| value.is(Kind::BitString))
    })
}

fn array(value: Value, position: u8) -> Result<Bits, Fault> {
    typed(value, position, &"BitArray", |value| {
        Bits::of(value).filter(|_| value.is(Kind::BitArray))
    })
}

fn make(
    vm: &mut Machine,
    low: Option<i64>,
    width: usize,
    word: impl FnMut(usize) -> u32,
) -> BuiltinResult {
    reserve(vm, words_for(width))?;
    let low = low.map(|low| vm.store.int(low));
    Ok(Bits::make(&mut vm.store, low, width, word))
}

/// The input, a list of indices.
fn index_list(vm: &mut Machine, value: Value, position: u8) -> Result<Vec<i64>, Fault> {
    list_of(vm, value, position, &"list of small Int", |item| Ok(need(item)?.as_small_int()))
}

/// `None` if an index is out of bounds.
fn with_set(
    vm: &mut Machine,
    low: Option<i64>,
    width: usize,
    set: &[i64],
) -> Result<Option<Value>, Fault> {
    reserve(vm, words_for(width))?;
    let mut words = vec![0; words_for(width)];
    for index in set {
        let Some(place) = BitPosition::within(index - low.unwrap_or(0), width) else {
            return Ok(None);
        };
        words[place.word] |= place.mask;
    }
    make(vm, low, width, |index| words[index]).map(Some)
}

fn count(vm: &mut Machine, bits: Bits) -> Result<usize, Fault> {
    vm.pay(prices::BIT_WORDS_COUNTED.of(bits.word_count()))?;
    Ok((0..bits.word_count()).map(|index| bits.word(index).count_ones() as usize).sum())
}

fn indices(vm: &mut Machine, bits: Bits, wanted: bool) -> BuiltinResult {
    let set = count(vm, bits)?;
    vm.pay(prices::BITS_LISTED.of(bits.width()))?;
    reserve(vm, 2 * if wanted { set } else { bits.width().saturating_sub(set) })?;
    let offsets = bits.iter().enumerate().filter(|&(_, bit)| bit == wanted);
    Ok(offsets.rfold(Value::NIL, |tail, (offset, _)| {
        let index = vm.store.int(bits.low() + offset as i64);
        vm.store.cons(index, tail)
    }))
}

fn make_string(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (width, set) = (natural(args[0], 1)?, index_list(vm, args[1], 2)?);
    with_set(vm, None, width, &set)?.ok_or_else(|| out_of_bounds(vm, "BitString.make", args))
}

fn string_place(
    vm: &mut Machine,
    args: &[Value],
    operation: &str,
) -> Result<(Bits, BitPosition), Fault> {
    let bits = string(args[0], 1)?;
    let place =
        bits.place(int(args[1], 2)?).ok_or_else(|| out_of_bounds(vm, operation, &args[..2]))?;
    Ok((bits, place))
}

fn put(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let ((bits, place), set) = (string_place(vm, args, "BitString.put")?, truth(args[2], 3)?);
    make(vm, None, bits.width(), |index| match bits.word(index) {
        word if index == place.word => place.put(word, set),
        word => word,
    })
}

fn combine(vm: &mut Machine, args: &[Value], operation: Bitwise) -> BuiltinResult {
    let (a, b) = (string(args[0], 1)?, string(args[1], 2)?);
    if a.width() != b.width() {
        return Err(mistyped(2, &"BitString of the same width"));
    }
    make(vm, None, a.width(), |index| operation(a.word(index), b.word(index)))
}

fn new_array(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (low, high) = (int(args[0], 1)?, int(args[1], 2)?);
    if high < low {
        return Err(vm.kernel_error("BitArray.new", args));
    }
    make(vm, Some(low), (high - low) as usize + 1, |_| 0)
}

fn from_list(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let set = index_list(vm, args[0], 1)?;
    let array = match set.iter().min().zip(set.iter().max()) {
        Some((low, high)) => with_set(vm, Some(*low), (high - low) as usize + 1, &set)?,
        None => None,
    };
    array.ok_or(mistyped(1, &"non-empty list of small Int"))
}

fn array_place(vm: &mut Machine, args: &[Value]) -> Result<(Bits, BitPosition), Fault> {
    let bits = array(args[0], 1)?;
    let place =
        bits.place(int(args[1], 2)?).ok_or_else(|| vm.kernel_error("BitArray.index", args))?;
    Ok((bits, place))
}

fn assign(vm: &mut Machine, args: &[Value], set: bool) -> BuiltinResult {
    let (bits, place) = array_place(vm, args)?;
    bits.set_word(&mut vm.store, place.word, place.put(bits.word(place.word), set));
    Ok(Value::UNIT)
}

/// `A.I`, if the bit array has that index.
pub(crate) fn bit_at(array: Value, index: Value) -> Option<bool> {
    let bits = Bits::of(array)?;
    Some(bits.test(bits.place(index.as_small_int()?)?))
}

/// `A.I := B`, given those three.
pub(crate) fn put_bit(vm: &mut Machine, args: &[Value; 3]) -> BuiltinResult {
    assign(vm, &args[..2], truth(args[2], 3)?)
}

/// Two bit arrays with the same bounds, and the price of one pass over them.
fn arrays(vm: &mut Machine, args: &[Value]) -> Result<(Bits, Bits), Fault> {
    let (a, b) = (array(args[0], 1)?, array(args[1], 2)?);
    if (a.low(), a.width()) != (b.low(), b.width()) {
        return Err(vm.kernel_error("BitArray.binop", args));
    }
    vm.pay(prices::BIT_WORDS_COMBINED.of(a.word_count()))?;
    Ok((a, b))
}

fn update(vm: &mut Machine, args: &[Value], operation: Bitwise) -> BuiltinResult {
    let (a, b) = arrays(vm, args)?;
    for index in 0..a.word_count() {
        a.set_word(&mut vm.store, index, operation(a.word(index), b.word(index)));
    }
    Ok(Value::UNIT)
}

fn none_of(vm: &mut Machine, args: &[Value], operation: Bitwise) -> BuiltinResult {
    let (a, b) = arrays(vm, args)?;
    Ok(Value::bool((0..a.word_count()).all(|index| operation(a.word(index), b.word(index)) == 0)))
}
