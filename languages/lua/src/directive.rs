//! A directive of `string.format`, such as `%-5.2f`, and the text of a number under it.

use crate::numerals::general_form;
use smallvec::SmallVec;
use std::io::Write;

/// Its flags, width and precision take no more bytes than this.
const MOST_MODIFIERS: usize = 20;
const DEFAULT_PRECISION: usize = 6;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

pub type Text = SmallVec<[u8; 64]>;

#[derive(Default)]
pub struct Directive<'f> {
    pub letter: u8,
    /// All between the `%` and the letter.
    pub modifiers: &'f [u8],
    flags: &'f [u8],
    width: usize,
    pub precision: Option<usize>,
}

/// Takes up to two digits.
fn take_number(text: &mut &[u8]) -> usize {
    let count = text.iter().take(2).take_while(|byte| byte.is_ascii_digit()).count();
    let (digits, rest) = text.split_at(count);
    *text = rest;
    digits.iter().fold(0, |number, digit| 10 * number + usize::from(digit - b'0'))
}

impl<'f> Directive<'f> {
    /// Takes what follows a `%`. It has read its modifiers and one more byte.
    #[inline]
    pub fn read(text: &'f [u8]) -> Result<Directive<'f>, String> {
        let is_modifier =
            |byte: &&u8| matches!(byte, b'-' | b'+' | b'#' | b' ' | b'.' | b'0'..=b'9');
        let length = text.iter().take(MOST_MODIFIERS + 1).take_while(is_modifier).count();
        if length > MOST_MODIFIERS {
            return Err("invalid format (too long)".to_owned());
        }
        let modifiers = &text[..length];
        let letter = text.get(length).copied().unwrap_or(0);
        let written = || String::from_utf8_lossy(&text[..length + usize::from(letter != 0)]);
        let (allowed_flags, takes_precision): (&[u8], bool) = match letter {
            b'c' | b'p' => (b"-", false),
            b's' => (b"-", true),
            b'd' | b'i' => (b"-+0 ", true),
            b'u' => (b"-0", true),
            b'o' | b'x' | b'X' => (b"-#0", true),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'g' | b'G' => (b"-+#0 ", true),
            b'q' if length == 0 => (b"", false),
            b'q' => return Err("specifier '%q' cannot have modifiers".to_owned()),
            _ => return Err(format!("invalid conversion '%{}' to 'format'", written())),
        };
        let is_allowed = |flag: &&u8| allowed_flags.iter().any(|allowed| allowed == *flag);
        let (flags, mut rest) = modifiers.split_at(modifiers.iter().take_while(is_allowed).count());
        let width = if rest.starts_with(b"0") { 0 } else { take_number(&mut rest) };
        let precision = rest.strip_prefix(b".").filter(|_| takes_precision).map(|digits| {
            rest = digits;
            take_number(&mut rest)
        });
        if !rest.is_empty() {
            return Err(format!("invalid conversion specification: '%{}'", written()));
        }
        Ok(Directive { letter, modifiers, flags, width, precision })
    }

    /// With no modifiers.
    pub fn plain(letter: u8) -> Directive<'f> {
        Directive { letter, ..Directive::default() }
    }

    fn has(&self, flag: u8) -> bool {
        !self.flags.is_empty() && self.flags.contains(&flag)
    }

    /// How many spaces go before a text of this length, and how many after it.
    pub fn spaces_around(&self, length: usize) -> (usize, usize) {
        let spaces = self.width.saturating_sub(length);
        if self.has(b'-') { (0, spaces) } else { (spaces, 0) }
    }

    fn sign(&self, is_negative: bool) -> Text {
        let asked_for = [b'+', b' '].into_iter().find(|&flag| self.has(flag));
        if is_negative { Some(b'-') } else { asked_for }.into_iter().collect()
    }

    /// Puts zeros at that place until the text is as wide as asked, if the flags say so.
    fn pad_with_zeros(&self, text: &mut Text, place: usize) {
        if self.has(b'0') && !self.has(b'-') {
            text.insert_many(
                place,
                std::iter::repeat_n(b'0', self.width.saturating_sub(text.len())),
            );
        }
    }

    pub fn integer(&self, int: i64) -> Text {
        let is_signed = matches!(self.letter, b'd' | b'i');
        let size = if is_signed { int.unsigned_abs() } else { int as u64 };
        let mut text = self.sign(is_signed && int < 0);
        if self.has(b'#') && self.letter != b'o' && int != 0 {
            text.extend([b'0', self.letter]);
        }
        let first_digit = text.len();
        let digits = self.precision.unwrap_or(1);
        match self.letter {
            _ if int == 0 && digits == 0 => Ok(()),
            b'o' => write!(text, "{size:0digits$o}"),
            b'x' => write!(text, "{size:0digits$x}"),
            b'X' => write!(text, "{size:0digits$X}"),
            _ => write!(text, "{size:0digits$}"),
        }
        .expect("memory takes all that is written");
        if self.has(b'#') && self.letter == b'o' && text.first() != Some(&b'0') {
            text.insert(0, b'0');
        }
        if self.precision.is_none() {
            self.pad_with_zeros(&mut text, first_digit);
        }
        text
    }

    pub fn float(&self, float: f64) -> Text {
        let mut text = self.sign(float.is_sign_negative());
        let size = float.abs();
        let precision = self.precision.unwrap_or(DEFAULT_PRECISION);
        let mut first_digit = text.len();
        match self.letter.to_ascii_lowercase() {
            _ if float.is_nan() => text.extend_from_slice(b"nan"),
            _ if float.is_infinite() => text.extend_from_slice(b"inf"),
            b'f' => self.push_fixed(&mut text, size, precision),
            b'e' => _ = self.push_scientific(&mut text, size, precision),
            b'g' if self.has(b'#') => {
                self.push_general_with_zeros(&mut text, size, precision.max(1))
            }
            b'g' => text.extend_from_slice(general_form(size, precision.max(1)).as_bytes()),
            _ => {
                first_digit += "0x".len();
                text.extend_from_slice(self.hexadecimal(size).as_bytes());
            }
        }
        if float.is_finite() {
            self.pad_with_zeros(&mut text, first_digit);
        }
        if self.letter.is_ascii_uppercase() {
            text.make_ascii_uppercase();
        }
        text
    }

    /// The flag `#` asks for a point even where no digit follows it.
    fn lone_point(&self, decimals: usize) -> &'static str {
        if decimals == 0 && self.has(b'#') { "." } else { "" }
    }

    fn push_fixed(&self, text: &mut Text, size: f64, decimals: usize) {
        write!(text, "{size:.decimals$}").expect("memory takes all that is written");
        text.extend(self.lone_point(decimals).bytes());
    }

    /// Gives the exponent.
    fn push_scientific(&self, text: &mut Text, size: f64, decimals: usize) -> i32 {
        let scientific = format!("{size:.decimals$e}");
        let (mantissa, exponent) = scientific.split_once('e').expect("that form has an exponent");
        let exponent: i32 = exponent.parse().expect("an exponent is a small number");
        write!(text, "{mantissa}{}e{exponent:+03}", self.lone_point(decimals))
            .expect("memory takes all that is written");
        exponent
    }

    fn push_general_with_zeros(&self, text: &mut Text, size: f64, digits: usize) {
        let start = text.len();
        let exponent = self.push_scientific(text, size, digits - 1);
        if (-4..digits as i32).contains(&exponent) {
            text.truncate(start);
            self.push_fixed(text, size, (digits as i32 - 1 - exponent) as usize);
        }
    }

    fn hexadecimal(&self, size: f64) -> String {
        const ALL_DIGITS: usize = FRACTION_BITS as usize / 4;
        const BIAS: i64 = 1023;
        let bits = size.to_bits();
        let stored_exponent = bits >> FRACTION_BITS;
        let fraction = bits % (1 << FRACTION_BITS);
        let exponent = if bits == 0 { 0 } else { stored_exponent.max(1) as i64 - BIAS };
        let needed = ALL_DIGITS.saturating_sub(fraction.trailing_zeros() as usize / 4);
        let wanted = self.precision.unwrap_or(needed);
        let kept = wanted.min(ALL_DIGITS);

        let exact = stored_exponent.min(1) << FRACTION_BITS | fraction;
        let unit = 1 << (4 * (ALL_DIGITS - kept));
        let truncated = exact / unit;
        let dropped = exact % unit;
        // A tie goes to the even digit.
        let mantissa = truncated + u64::from(2 * dropped + truncated % 2 > unit);
        let digits = format!("{mantissa:0count$x}", count = 1 + kept);
        let (whole, fraction) = digits.split_at(1);
        let point = if wanted > 0 { "." } else { self.lone_point(0) };
        format!("0x{whole}{point}{fraction:0<wanted$}p{exponent:+}")
    }
}
