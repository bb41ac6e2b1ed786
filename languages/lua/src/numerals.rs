//! Numbers as text, in source and at run time.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Number {
    Int(i64),
    Float(f64),
}

/// The significant digits of a float that is turned into a string.
const DIGITS: usize = 14;

pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub fn trimmed(text: &[u8]) -> &[u8] {
    let start = text.iter().position(|&byte| !is_space(byte)).unwrap_or(text.len());
    let end = text.iter().rposition(|&byte| !is_space(byte)).map_or(start, |last| last + 1);
    &text[start..end]
}

/// Whether it is negative, and the rest.
pub fn without_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

/// A numeral, with any spaces around it and any sign.
pub fn parse(text: &[u8]) -> Option<Number> {
    let text = trimmed(text);
    let (is_negative, unsigned) = without_sign(text);
    if let [b'0', b'x' | b'X', digits @ ..] = unsigned {
        return Some(match parse_hexadecimal(digits)? {
            Number::Int(int) if is_negative => Number::Int(int.wrapping_neg()),
            Number::Float(float) if is_negative => Number::Float(-float),
            positive => positive,
        });
    }
    // Rust would also take `inf` and `nan`.
    if !matches!(unsigned, [b'0'..=b'9' | b'.', ..]) {
        return None;
    }
    let text = str::from_utf8(text).ok()?;
    text.parse().map(Number::Int).or_else(|_| text.parse().map(Number::Float)).ok()
}

fn parse_hexadecimal(text: &[u8]) -> Option<Number> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(u64::from);
    let mut parts = text.splitn(2, |byte| matches!(byte, b'p' | b'P'));
    let mantissa = parts.next()?;
    let exponent = parts.next();
    let mut halves = mantissa.splitn(2, |&byte| byte == b'.');
    let whole = halves.next()?;
    let fraction = halves.next();
    let digits = || whole.iter().chain(fraction.unwrap_or(&[]));
    digits().next()?;
    if fraction.is_none() && exponent.is_none() {
        let bits = digits().try_fold(0, |bits: u64, byte| Some(bits << 4 | digit(byte)?))?;
        return Some(Number::Int(bits as i64));
    }
    let mut power =
        exponent.map_or(Some(0), parse_exponent)? - 4 * fraction.map_or(0, <[u8]>::len) as i64;
    let mut bits: u64 = 0;
    for byte in digits() {
        let digit = digit(byte)?;
        if bits >> 60 == 0 {
            bits = bits << 4 | digit;
        } else {
            // A digit that no longer fits can only decide a tie in rounding.
            bits |= u64::from(digit != 0);
            power += 4;
        }
    }
    Some(Number::Float(scaled(bits as f64, power)))
}

fn parse_exponent(text: &[u8]) -> Option<i64> {
    const BEYOND_ANY: i64 = 1 << 40;
    let (is_negative, digits) = without_sign(text);
    digits.first()?;
    let size = digits.iter().try_fold(0, |size: i64, &byte| {
        Some((10 * size + i64::from(char::from(byte).to_digit(10)?)).min(BEYOND_ANY))
    })?;
    Some(if is_negative { -size } else { size })
}

/// The float times two to that power, in steps that each fit a float.
pub fn scaled(float: f64, power: i64) -> f64 {
    let power = power.clamp(-3000, 3000) as i32;
    let third = power / 3;
    float * 2f64.powi(third) * 2f64.powi(third) * 2f64.powi(power - 2 * third)
}

/// Its digits are written at the end of the room.
#[inline]
pub fn integer_text(int: i64, room: &mut [u8; 20]) -> &[u8] {
    let mut size = int.unsigned_abs();
    let mut start = room.len();
    while size > 0 || start == room.len() {
        start -= 1;
        room[start] = b'0' + (size % 10) as u8;
        size /= 10;
    }
    if int < 0 {
        start -= 1;
        room[start] = b'-';
    }
    &room[start..]
}

/// As `tostring` gives it.
pub fn float_text(float: f64) -> String {
    let has_few_digits = |int: &i64| (1..10_u64.pow(DIGITS as u32)).contains(&int.unsigned_abs());
    if let Some(int) = exact_integer(float).filter(has_few_digits) {
        return format!("{int}.0");
    }
    let mut text = general_form(float, DIGITS);
    if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
        text.push_str(".0");
    }
    text
}

/// With so many significant digits at most, and an exponent only for the very large and the very small.
pub fn general_form(float: f64, digits: usize) -> String {
    let sign = if float.is_sign_negative() { "-" } else { "" };
    if !float.is_finite() {
        return format!("{sign}{}", if float.is_nan() { "nan" } else { "inf" });
    }
    let scientific = format!("{:.*e}", digits - 1, float.abs());
    let (mantissa, exponent) = scientific.split_once('e').expect("that form has an exponent");
    let exponent: i32 = exponent.parse().expect("an exponent is a small number");
    let figures = mantissa.replace('.', "");
    let with_point = |whole: &str, fraction: &str| match fraction.trim_end_matches('0') {
        "" => format!("{sign}{whole}"),
        fraction => format!("{sign}{whole}.{fraction}"),
    };
    match exponent {
        -4..0 => with_point("0", &("0".repeat((-1 - exponent) as usize) + &figures)),
        0.. if (exponent as usize) < digits => {
            let (whole, fraction) = figures.split_at(exponent as usize + 1);
            with_point(whole, fraction)
        }
        _ => format!("{}e{exponent:+03}", with_point(&figures[..1], &figures[1..])),
    }
}

/// The integer that is exactly this float.
#[inline]
pub fn exact_integer(float: f64) -> Option<i64> {
    const BEYOND: f64 = -(i64::MIN as f64);
    let int = float as i64;
    (int as f64 == float && float < BEYOND).then_some(int)
}
