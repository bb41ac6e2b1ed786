//! The formats of C's `printf`. The caller takes the pieces in turn, and supplies each argument.

use super::Malformed;

/// The largest width or precision.
pub const WIDEST: usize = 999;
const DEFAULT_PRECISION: usize = 6;

pub enum Piece<'f> {
    Literal(&'f str),
    Directive(Directive),
}

/// The argument that a directive takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wants {
    Integer { radix: u32 },
    Float,
    Text,
    Char,
}

#[derive(Debug, Clone, Copy)]
pub struct Directive {
    pub wants: Wants,
    letter: char,
    is_left_aligned: bool,
    pads_with_zeros: bool,
    /// It has the flag `#`.
    is_alternate: bool,
    /// What stands before a number that is not negative.
    plus: &'static str,
    width: usize,
    precision: Option<usize>,
}

/// Takes the first piece off `format`.
pub fn next_piece<'f>(format: &mut &'f str) -> Result<Option<Piece<'f>>, Malformed> {
    let whole = *format;
    if let Some(rest) = whole.strip_prefix("%%") {
        *format = rest;
        return Ok(Some(Piece::Literal("%")));
    }
    let Some(rest) = whole.strip_prefix('%') else {
        let (literal, rest) = whole.split_at(whole.find('%').unwrap_or(whole.len()));
        *format = rest;
        return Ok((!literal.is_empty()).then_some(Piece::Literal(literal)));
    };
    *format = rest;
    let flags = take_while(format, |c| "-+ 0#".contains(c));
    let width = take_number(format)?;
    let mut precision = None;
    if let Some(rest) = format.strip_prefix('.') {
        *format = rest;
        precision = Some(take_number(format)?);
    }
    let mut rest = format.chars();
    let letter = rest
        .next()
        .ok_or_else(|| Malformed::because("it ends within a directive; write %% for %"))?;
    *format = rest.as_str();
    let wants = match letter {
        'd' | 'i' => Wants::Integer { radix: 10 },
        'x' | 'X' => Wants::Integer { radix: 16 },
        'o' => Wants::Integer { radix: 8 },
        'b' => Wants::Integer { radix: 2 },
        'f' | 'e' | 'E' | 'g' | 'G' => Wants::Float,
        's' => Wants::Text,
        'c' => Wants::Char,
        _ => return Err(Malformed(format!("there is no directive %{letter}; write %% for %"))),
    };
    Ok(Some(Piece::Directive(Directive {
        wants,
        letter,
        is_left_aligned: flags.contains('-'),
        pads_with_zeros: flags.contains('0'),
        is_alternate: flags.contains('#'),
        plus: ["+", " "].into_iter().find(|&flag| flags.contains(flag)).unwrap_or(""),
        width,
        precision,
    })))
}

fn take_while<'f>(format: &mut &'f str, wanted: impl Fn(char) -> bool) -> &'f str {
    let (taken, rest) = format.split_at(format.find(|c| !wanted(c)).unwrap_or(format.len()));
    *format = rest;
    taken
}

/// Takes a width or a precision, which is 0 if no digits come next.
fn take_number(format: &mut &str) -> Result<usize, Malformed> {
    let digits = take_while(format, |c| c.is_ascii_digit());
    let number = if digits.is_empty() { Some(0) } else { digits.parse().ok() };
    number
        .filter(|&number| number <= WIDEST)
        .ok_or_else(|| Malformed(format!("a width or a precision is at most {WIDEST}")))
}

impl Directive {
    /// The most that it writes besides its argument's own digits or text.
    pub fn most_padding(self) -> usize {
        self.width + self.precision.unwrap_or(DEFAULT_PRECISION)
    }

    /// How many digits of this float it has to work out.
    pub fn digits_of(self, x: f64) -> usize {
        let whole = if x.is_finite() { x.abs().log10().abs().min(330.0) as usize } else { 0 };
        self.precision.unwrap_or(DEFAULT_PRECISION) + if x == 0.0 { 0 } else { whole }
    }

    /// A width and a precision count characters.
    pub fn write_text(self, out: &mut String, text: &str) {
        let limit = self.precision.filter(|_| self.wants == Wants::Text);
        let end = limit.and_then(|most| text.char_indices().nth(most));
        self.pad(out, "", &text[..end.map_or(text.len(), |(at, _)| at)], false);
    }

    /// `numeral` is in the wanted radix, in small letters, and after a `-` if it is negative.
    pub fn write_integer(self, out: &mut String, numeral: &str) {
        let (sign, digits) =
            numeral.strip_prefix('-').map_or((self.plus, numeral), |digits| ("-", digits));
        let is_zero = digits == "0";
        // As in C, a zero has no digits of its own: only the precision gives it one.
        let significant = if is_zero { "" } else { digits };
        let digits = format!("{significant:0>fewest$}", fewest = self.precision.unwrap_or(1));
        let base = match self.letter {
            'o' if self.is_alternate && !digits.starts_with('0') => "0",
            _ if !self.is_alternate || is_zero => "",
            'x' => "0x",
            'X' => "0X",
            'b' => "0b",
            _ => "",
        };
        self.pad(out, &[sign, base].concat(), &self.in_case(digits), self.precision.is_none());
    }

    pub fn write_float(self, out: &mut String, x: f64) {
        let sign = if x.is_sign_negative() && !x.is_nan() { "-" } else { self.plus };
        let (size, precision) = (x.abs(), self.precision.unwrap_or(DEFAULT_PRECISION));
        let mut digits = match self.letter {
            _ if x.is_nan() => "nan".into(),
            _ if x.is_infinite() => "inf".into(),
            'f' => format!("{size:.precision$}"),
            'e' | 'E' => {
                let (mantissa, exponent) = scientific(size, precision);
                format!("{mantissa}e{exponent:+03}")
            }
            _ => self.general(size, precision.max(1)),
        };
        if self.is_alternate && x.is_finite() && !digits.contains('.') {
            digits.insert(digits.find('e').unwrap_or(digits.len()), '.');
        }
        self.pad(out, sign, &self.in_case(digits), x.is_finite());
    }

    /// `%g`, with so many significant digits.
    fn general(self, size: f64, digits: usize) -> String {
        let trimmed = |number: String| {
            if self.is_alternate || !number.contains('.') {
                return number;
            }
            number.trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        let (mantissa, exponent) = scientific(size, digits - 1);
        if (-4..digits as i64).contains(&exponent) {
            trimmed(format!("{size:.*}", (digits as i64 - 1 - exponent) as usize))
        } else {
            format!("{}e{exponent:+03}", trimmed(mantissa))
        }
    }

    fn in_case(self, mut digits: String) -> String {
        if self.letter.is_ascii_uppercase() {
            digits.make_ascii_uppercase();
        }
        digits
    }

    fn pad(self, out: &mut String, prefix: &str, body: &str, may_have_zeros: bool) {
        let missing =
            self.width.saturating_sub(prefix.len() + body.chars().take(self.width).count());
        let (before, zeros, after) = if self.is_left_aligned {
            (0, 0, missing)
        } else if self.pads_with_zeros && may_have_zeros {
            (0, missing, 0)
        } else {
            (missing, 0, 0)
        };
        out.extend(std::iter::repeat_n(' ', before));
        out.push_str(prefix);
        out.extend(std::iter::repeat_n('0', zeros));
        out.push_str(body);
        out.extend(std::iter::repeat_n(' ', after));
    }
}

fn scientific(size: f64, decimals: usize) -> (String, i64) {
    let text = format!("{size:.decimals$e}");
    let (mantissa, exponent) = text.split_once('e').expect("the format has an exponent");
    (mantissa.into(), exponent.parse().expect("an exponent is an integer"))
}
