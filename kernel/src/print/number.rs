//! Numbers as text.

use ozk_store::Value;

/// C's `%.{precision}g`, or `%.{precision}e` if it is scientific.
#[derive(Debug, Clone, Copy)]
pub struct FloatFormat {
    pub precision: usize,
    pub is_scientific: bool,
}

impl Default for FloatFormat {
    /// Mozart prints five significant digits.
    fn default() -> FloatFormat {
        FloatFormat { precision: 5, is_scientific: false }
    }
}

/// An upper bound on the memory that making an integer's text takes: twenty digits a word, and
/// as much again for the divisions.
pub(super) fn decimal_bytes(int: Value) -> usize {
    48 * int.words().max(1) + 1
}

/// The float in Oz's syntax: there is always a fraction, and never a `+`.
pub fn float_text(x: f64, format: FloatFormat, minus: char) -> String {
    if x.is_nan() {
        return "nan".into();
    }
    if x.is_infinite() {
        return with_minus(x.to_string(), minus);
    }
    let FloatFormat { precision, is_scientific } = format;
    let decimals = if is_scientific { precision } else { precision.saturating_sub(1) };
    let scientific = format!("{x:.decimals$e}");
    let (mantissa, exponent) = scientific.split_once('e').expect("the format has an exponent");
    let exponent: i64 = exponent.parse().expect("an exponent is an integer");
    let sign = if exponent < 0 { "-" } else { "" };
    let text = if is_scientific && decimals > 0 {
        format!("{mantissa}e{sign}{:02}", exponent.abs())
    } else if is_scientific || exponent < -4 || exponent > decimals as i64 {
        format!("{}e{sign}{:02}", with_shortest_fraction(mantissa), exponent.abs())
    } else {
        with_shortest_fraction(&format!("{x:.*}", (decimals as i64 - exponent) as usize))
    };
    with_minus(text, minus)
}

fn with_shortest_fraction(number: &str) -> String {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    format!("{whole}.{:0<1}", fraction.trim_end_matches('0'))
}

pub(super) fn with_minus(text: String, minus: char) -> String {
    if minus != '-' && text.contains('-') { text.replace('-', &minus.to_string()) } else { text }
}

#[cfg(test)]
mod tests {
    use super::{FloatFormat, float_text};

    #[test]
    fn floats_round_to_five_digits_and_keep_a_fraction() {
        for (x, text) in [
            (0.0, "0.0"),
            (-0.0, "~0.0"),
            (1.23456789, "1.2346"),
            (99999.0, "99999.0"),
            (99999.5, "1.0e05"),
            (0.0001, "0.0001"),
            (-0.00001234, "~1.234e~05"),
            (1.5e300, "1.5e300"),
            (f64::NEG_INFINITY, "~inf"),
        ] {
            assert_eq!(float_text(x, FloatFormat::default(), '~'), text);
        }
    }
}
