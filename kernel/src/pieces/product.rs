//! Products and powers.

use super::{Interrupted, Pieces, WORD_BITS, words_of};
use crate::prices;
use num_bigint::{BigInt, BigUint, Sign};

impl Pieces<'_> {
    pub fn product(&mut self, a: BigInt, b: BigInt) -> Result<BigInt, Interrupted> {
        if self.is_one_product(a.magnitude(), b.magnitude()) {
            return Ok(a * b);
        }
        self.multiply_signed(&a, &b)
    }

    pub fn power(&mut self, base: &BigInt, exponent: u32) -> Result<BigInt, Interrupted> {
        let sign = if exponent.is_multiple_of(2) { Sign::Plus } else { base.sign() };
        Ok(BigInt::from_biguint(sign, self.raise(base.magnitude(), exponent)?))
    }

    pub(super) fn raise(&mut self, base: &BigUint, exponent: u32) -> Result<BigUint, Interrupted> {
        let most_bits = base.bits().saturating_mul(exponent.into());
        if exponent <= 1 || most_bits <= (2 * WORD_BITS * self.words) as u64 {
            return Ok(base.pow(exponent));
        }
        let root = self.raise(base, exponent / 2)?;
        let square = self.multiply(&root, &root)?;
        if exponent.is_multiple_of(2) { Ok(square) } else { self.multiply(&square, base) }
    }

    fn is_one_product(&self, a: &BigUint, b: &BigUint) -> bool {
        words_of(a).saturating_mul(words_of(b)) <= self.words * self.words
    }

    fn multiply_signed(&mut self, a: &BigInt, b: &BigInt) -> Result<BigInt, Interrupted> {
        let magnitude = self.multiply(a.magnitude(), b.magnitude())?;
        Ok(BigInt::from_biguint(a.sign() * b.sign(), magnitude))
    }

    pub(super) fn multiply(&mut self, a: &BigUint, b: &BigUint) -> Result<BigUint, Interrupted> {
        let (short, long) = if a.bits() <= b.bits() { (a, b) } else { (b, a) };
        if self.is_one_product(short, long) {
            self.begin(prices::product(words_of(short), words_of(long)))?;
            return Ok(short * long);
        }
        // Powers of two and of ten end in many zeros, which need no multiplying.
        let (short_zeros, long_zeros) = (zero_bits(short), zero_bits(long));
        if short_zeros + long_zeros > 0 {
            self.begin_passes(words_of(long))?;
            let product = self.multiply(&(short >> short_zeros), &(long >> long_zeros))?;
            return Ok(product << (short_zeros + long_zeros));
        }
        if 2 * words_of(short) <= words_of(long) {
            let half = words_of(long) / 2;
            let (high, low) = self.split(long, half)?;
            let (high, low) = (self.multiply(short, &high)?, self.multiply(short, &low)?);
            return self.join(high, low, half);
        }
        self.multiply_in_thirds(short, long)
    }

    /// Toom and Cook's method, which is num-bigint's own at this size. Each factor is read as a
    /// polynomial with its thirds as coefficients. The five coefficients `c0` to `c4` of their
    /// product follow from five products of a third of the size.
    fn multiply_in_thirds(
        &mut self,
        short: &BigUint,
        long: &BigUint,
    ) -> Result<BigUint, Interrupted> {
        let third = words_of(long).div_ceil(3);
        let (a, b) = (self.thirds(short, third)?, self.thirds(long, third)?);
        let at_one = self.product_at(1, &a, &b)?;
        let at_minus_one = self.product_at(-1, &a, &b)?;
        let at_two = self.product_at(2, &a, &b)?;
        let c0 = self.multiply_signed(&a[0], &b[0])?;
        let c4 = self.multiply_signed(&a[2], &b[2])?;
        drop((a, b));

        self.begin_passes(2 * third)?;
        let c1_and_c3 = (at_one - &at_minus_one) >> 1u8;
        let c2 = at_minus_one + &c1_and_c3 - &c0 - &c4;
        self.begin_passes(2 * third)?;
        let c1_and_four_c3 = (at_two - &c0 - (&c2 << 2u8) - (&c4 << 4u8)) >> 1u8;
        self.begin_passes(2 * third)?;
        let c3 = (c1_and_four_c3 - &c1_and_c3) / 3u32;
        let c1 = c1_and_c3 - &c3;

        let mut product = c4.into_parts().1;
        for coefficient in [c3, c2, c1, c0] {
            product = self.join(product, coefficient.into_parts().1, third)?;
        }
        Ok(product)
    }

    /// The lowest is first.
    fn thirds(&mut self, n: &BigUint, third: usize) -> Result<[BigInt; 3], Interrupted> {
        let (rest, low) = self.split(n, third)?;
        let (high, middle) = self.split(&rest, third)?;
        Ok([low, middle, high].map(BigInt::from))
    }

    /// The product of two polynomials' values at `x`.
    fn product_at(
        &mut self,
        x: i32,
        a: &[BigInt; 3],
        b: &[BigInt; 3],
    ) -> Result<BigInt, Interrupted> {
        let mut value = |[low, middle, high]: &[BigInt; 3]| {
            self.begin_passes(words_of(low.magnitude()))?;
            Ok((high * x + middle) * x + low)
        };
        let (a, b) = (value(a)?, value(b)?);
        self.multiply_signed(&a, &b)
    }
}

/// The bits of the whole words of zeros that `n` ends in.
fn zero_bits(n: &BigUint) -> usize {
    n.trailing_zeros().unwrap_or(0) as usize / WORD_BITS * WORD_BITS
}
