//! Quotients and remainders. Both round toward zero, and no divisor is zero.

use super::{Interrupted, Pieces, words_of};
use crate::prices;
use num_bigint::{BigInt, BigUint};
use num_traits::Euclid;

/// By a divisor of at most this many words, num-bigint divides in one pass over the dividend.
/// With a longer one, its time depends on the dividend's size alone.
const SHORT_DIVISOR: usize = 64;

/// A quotient and its remainder.
type Division = Result<(BigUint, BigUint), Interrupted>;

impl Pieces<'_> {
    pub fn quotient(&mut self, a: BigInt, b: BigInt) -> Result<BigInt, Interrupted> {
        if self.is_one_division(a.magnitude(), b.magnitude()) {
            return Ok(a / b);
        }
        let (quotient, _) = self.divide(a.magnitude(), b.magnitude())?;
        Ok(BigInt::from_biguint(a.sign() * b.sign(), quotient))
    }

    pub fn remainder(&mut self, a: BigInt, b: BigInt) -> Result<BigInt, Interrupted> {
        if self.is_one_division(a.magnitude(), b.magnitude()) {
            return Ok(a % b);
        }
        let (_, remainder) = self.divide(a.magnitude(), b.magnitude())?;
        Ok(BigInt::from_biguint(a.sign(), remainder))
    }

    fn is_one_division(&self, dividend: &BigUint, divisor: &BigUint) -> bool {
        let (long, short) = (words_of(dividend), words_of(divisor));
        long < short
            || long <= 2 * self.words
            || (short <= SHORT_DIVISOR && long * short <= self.words * self.words)
    }

    /// The two ways to split take turns, which is Burnikel and Ziegler's recursive division.
    pub(super) fn divide(&mut self, dividend: &BigUint, divisor: &BigUint) -> Division {
        let (long, short) = (words_of(dividend), words_of(divisor));
        if self.is_one_division(dividend, divisor) {
            self.begin(prices::quotient(long, short))?;
            return Ok(dividend.div_rem_euclid(divisor));
        }
        let quotient_words = long - short + 1;
        match short.saturating_sub(quotient_words + 1) {
            0 => self.divide_in_halves(dividend, divisor, quotient_words / 2),
            spare => self.divide_by_leading_words(dividend, divisor, spare),
        }
    }

    /// Long division with two digits, of which the lower has `half` words.
    fn divide_in_halves(&mut self, dividend: &BigUint, divisor: &BigUint, half: usize) -> Division {
        let (high, low) = self.split(dividend, half)?;
        let (upper, carried) = self.divide(&high, divisor)?;
        drop(high);
        let rest = self.join(carried, low, half)?;
        let (lower, remainder) = self.divide(&rest, divisor)?;
        Ok((self.join(upper, lower, half)?, remainder))
    }

    /// Leaves out the `spare` lowest words of both. What is left of the divisor is still longer
    /// than the quotient, so the estimate is right or one too large.
    fn divide_by_leading_words(
        &mut self,
        dividend: &BigUint,
        divisor: &BigUint,
        spare: usize,
    ) -> Division {
        let (dividend_high, dividend_low) = self.split(dividend, spare)?;
        let (divisor_high, divisor_low) = self.split(divisor, spare)?;
        let (estimate, carried) = self.divide(&dividend_high, &divisor_high)?;
        drop((dividend_high, divisor_high));
        let owed = self.multiply(&estimate, &divisor_low)?;
        let left = self.join(carried, dividend_low, spare)?;
        if left >= owed {
            Ok((estimate, left - owed))
        } else {
            Ok((estimate - 1u32, left + divisor - owed))
        }
    }
}
