//! Numbers to strings and back, in Oz's syntax and in the everyday one.

use super::strings::{string, virtual_string};
use super::*;
use crate::builtins::{function, test};
use num_bigint::BigInt;
use ozk_store::Value;

pub(super) const TABLE: &[Builtin] = &[
    function("Int.toString", 1, Metered(10), |vm, args| {
        typed(args[0], 1, &"Int", |value| value.is_int().then_some(()))?;
        to_string(vm, args)
    }),
    function("Float.toString", 1, Metered(10), |vm, args| {
        float(args[0], 1)?;
        to_string(vm, args)
    }),
    function("String.toInt", 1, Metered(10), |vm, args| to_int(vm, args, string, Numeral::scan)),
    function("String.toFloat", 1, Metered(10), |vm, args| to_float(vm, args, string, is_float)),
    function("Text.toInt", 1, Metered(10), |vm, args| {
        to_int(vm, args, text_input, Numeral::scan_everyday)
    }),
    function("Text.toFloat", 1, Metered(10), |vm, args| {
        to_float(vm, args, text_input, is_everyday_float)
    }),
    test("String.isInt", 1, Metered(10), |vm, args| {
        spells(vm, args[0], |text| Numeral::scan(text).is_some())
    }),
    test("String.isFloat", 1, Metered(10), |vm, args| spells(vm, args[0], is_float)),
];

type Reader = fn(&mut Machine, Value, u8) -> Result<Str, Fault>;

/// Reads a numeral, and makes sure of room for the few copies on its way to a number.
fn numeral_input(vm: &mut Machine, value: Value, position: u8, read: Reader) -> Result<Str, Fault> {
    let text = read(vm, value, position)?;
    vm.check_scratch(4 * text.len())?;
    vm.pay(prices::NUMERAL_BYTES.of(text.len()))?;
    Ok(text)
}

/// Whether the value is a string that passes the test.
fn spells(vm: &mut Machine, value: Value, test: fn(&str) -> bool) -> BuiltinResult {
    match numeral_input(vm, value, 1, string) {
        Err(Fault::Type { .. }) => Ok(Value::FALSE),
        text => Ok(Value::bool(test(&text?))),
    }
}

fn to_string(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let text = numeral_input(vm, args[0], 1, virtual_string)?;
    // A virtual string writes a minus as `-`, and Oz's syntax as `~`.
    if text.contains('-') {
        make_string(vm, &text.replace('-', "~"))
    } else {
        make_string(vm, &text)
    }
}

/// An integer's digits, checked and not yet converted.
struct Numeral {
    is_negative: bool,
    radix: u32,
    digits: String,
}

impl Numeral {
    /// Like Mozart, this also lets a decimal have a `-`, and white space among the digits.
    fn scan(text: &str) -> Option<Numeral> {
        let is_space = |c: char| c.is_ascii_whitespace() || c == '\x0B';
        let (has_tilde, text) = text.strip_prefix('~').map_or((false, text), |rest| (true, rest));
        let (radix, text) = match text.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &text[2..]),
            [b'0', b'b' | b'B', ..] => (2, &text[2..]),
            [b'0', b'0'..=b'7', ..] => (8, text),
            [b'0', _, ..] => return None,
            _ => (10, text.trim_start_matches(is_space)),
        };
        let has_minus = radix == 10 && text.starts_with('-');
        let text = &text[usize::from(has_minus)..];
        let digits = text.replace(is_space, "");
        let is_valid = text.starts_with(|c: char| c.is_digit(radix))
            && digits.chars().all(|c| c.is_digit(radix));
        is_valid.then_some(Numeral { is_negative: has_tilde != has_minus, radix, digits })
    }

    /// Reads the numerals of `Text.toInt`. A leading zero means nothing here, but `0x` and `0b` cannot be mistaken.
    fn scan_everyday(text: &str) -> Option<Numeral> {
        let text = text.trim();
        let unsigned = text.strip_prefix(['-', '~', '+']).unwrap_or(text);
        let (radix, digits) = match unsigned.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
            [b'0', b'b' | b'B', ..] => (2, &unsigned[2..]),
            _ => (10, unsigned),
        };
        let is_valid = !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix));
        let is_negative = text.starts_with(['-', '~']);
        is_valid.then(|| Numeral { is_negative, radix, digits: digits.into() })
    }
}

fn to_int(
    vm: &mut Machine,
    args: &[Value],
    read: Reader,
    scan: fn(&str) -> Option<Numeral>,
) -> BuiltinResult {
    let Some(Numeral { is_negative, radix, digits }) = scan(&numeral_input(vm, args[0], 1, read)?)
    else {
        return Err(vm.kernel_error("stringNoInt", args));
    };
    if let Ok(n) = i64::from_str_radix(&digits, radix) {
        return Ok(vm.store.int(if is_negative { -n } else { n }));
    }
    let words = digits.len() / 16 + 1;
    reserve(vm, words)?;
    let price = prices::decimal(words);
    vm.pay(price)?;
    let n = vm.in_pieces(price, |pieces, _| match radix {
        10 => pieces.read_decimal(&digits),
        // The others are powers of two, which take linear time.
        _ => Ok(BigInt::parse_bytes(digits.as_bytes(), radix).unwrap_or_default()),
    })?;
    Ok(vm.store.big_int(&if is_negative { -n } else { n }))
}

/// `[~]digits.[digits][(e|E)[~]digits]`
fn is_float(text: &str) -> bool {
    let are_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_integer = |text: &str| {
        let digits = text.strip_prefix('~').unwrap_or(text);
        !digits.is_empty() && are_digits(digits)
    };
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    is_integer(exponent)
        && mantissa
            .split_once('.')
            .is_some_and(|(whole, part)| is_integer(whole) && are_digits(part))
}

/// Rust's parser decides the rest, but would take words such as `nan` too.
fn is_everyday_float(text: &str) -> bool {
    text.trim().bytes().all(|byte| byte.is_ascii_digit() || b"+-~.eE".contains(&byte))
}

fn to_float(
    vm: &mut Machine,
    args: &[Value],
    read: Reader,
    is_valid: fn(&str) -> bool,
) -> BuiltinResult {
    let text = numeral_input(vm, args[0], 1, read)?;
    match text.trim().replace('~', "-").parse() {
        Ok(x) if is_valid(&text) => Ok(vm.store.float(x)),
        _ => Err(vm.kernel_error("stringNoFloat", args)),
    }
}
