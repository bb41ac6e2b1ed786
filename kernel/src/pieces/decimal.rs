//! Integers to decimal digits and back. The digits are halved at powers of ten.

use super::{Interrupted, Pieces, words_of};
use crate::prices;
use num_bigint::{BigInt, BigUint, Sign};
use std::f64::consts::LOG10_2;

/// So many digits always fit in a word.
const DIGITS_PER_WORD: usize = 19;

/// Ten to the power of `zeros`.
struct PowerOfTen {
    zeros: usize,
    value: BigUint,
}

impl Pieces<'_> {
    pub fn write_decimal(&mut self, n: &BigInt) -> Result<String, Interrupted> {
        if words_of(n.magnitude()) <= self.words {
            return Ok(n.to_string());
        }
        let most_digits = (n.bits() as f64 * LOG10_2) as usize + 1;
        let powers = self.powers_to_halve(most_digits)?;
        let mut text = String::with_capacity(1 + most_digits);
        if n.sign() == Sign::Minus {
            text.push('-');
        }
        self.write_digits(n.magnitude(), &powers, 0, &mut text)?;
        Ok(text)
    }

    /// `digits` has nothing else, not even a sign.
    pub fn read_decimal(&mut self, digits: &str) -> Result<BigInt, Interrupted> {
        let powers = self.powers_to_halve(digits.len())?;
        self.read_digits(digits, &powers).map(BigInt::from)
    }

    /// The powers that halve so many digits until each part is one piece. The largest is last.
    fn powers_to_halve(&mut self, digits: usize) -> Result<Vec<PowerOfTen>, Interrupted> {
        let (mut zeros, mut halvings) = (digits, 0);
        while zeros > DIGITS_PER_WORD * self.words {
            zeros = zeros.div_ceil(2);
            halvings += 1;
        }
        let mut powers: Vec<PowerOfTen> = Vec::new();
        for level in 0..halvings {
            let value = match powers.last() {
                None => self.raise(&10u32.into(), zeros as u32)?,
                Some(root) => self.multiply(&root.value, &root.value)?,
            };
            powers.push(PowerOfTen { zeros: zeros << level, value });
        }
        Ok(powers)
    }

    /// Appends the digits, after enough zeros to make `width` in all.
    fn write_digits(
        &mut self,
        n: &BigUint,
        powers: &[PowerOfTen],
        width: usize,
        text: &mut String,
    ) -> Result<(), Interrupted> {
        let Some((power, smaller)) = powers.split_last() else {
            self.begin(prices::decimal(words_of(n)))?;
            let digits = n.to_string();
            text.extend(std::iter::repeat_n('0', width.saturating_sub(digits.len())));
            text.push_str(&digits);
            return Ok(());
        };
        if width == 0 && *n < power.value {
            return self.write_digits(n, smaller, 0, text);
        }
        let (high, low) = self.divide(n, &power.value)?;
        self.write_digits(&high, smaller, width.saturating_sub(power.zeros), text)?;
        self.write_digits(&low, smaller, power.zeros, text)
    }

    fn read_digits(&mut self, digits: &str, powers: &[PowerOfTen]) -> Result<BigUint, Interrupted> {
        let Some((power, smaller)) = powers.split_last() else {
            self.begin(prices::decimal(digits.len() / DIGITS_PER_WORD))?;
            // A part with no digits is zero.
            return Ok(digits.parse().unwrap_or_default());
        };
        let (high, low) = digits.split_at(digits.len().saturating_sub(power.zeros));
        let high = self.read_digits(high, smaller)?;
        Ok(self.multiply(&high, &power.value)? + self.read_digits(low, smaller)?)
    }
}
