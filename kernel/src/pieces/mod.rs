//! Work that can take much more than linear time, cut into pieces so that it can be stopped.
//!
//! The arithmetic is num-bigint's, and the sorting is the standard library's. Neither can be
//! stopped once it is called, so large inputs are split until each call takes a few milliseconds.
//! Small inputs are one piece. Each split takes a fixed share off the size, so the recursion here
//! is only logarithmically deep.
//!
//! The machine's [`Interrupt`] is looked at between two pieces. A step that is stopped has had no
//! effect, and runs again from its start. It pays for the pieces that it did, and gets the rest of
//! its fuel back.

mod decimal;
mod keys;
mod product;
mod quotient;
#[cfg(test)]
mod tests;

use crate::machine::{Interrupt, LONG_STEP};
use crate::prices;
use num_bigint::BigUint;

/// The product of two integers of this many words takes about three milliseconds.
const PIECE_WORDS: usize = 4096;
const WORD_BITS: usize = 64;

#[derive(Debug, PartialEq, Eq)]
pub struct Interrupted;

pub struct Pieces<'i> {
    interrupt: Option<&'i Interrupt>,
    /// The size of a piece, which is at least 2 so that every split makes its parts smaller.
    words: usize,
    /// The fuel that the pieces so far were worth.
    done: u64,
}

impl Pieces<'_> {
    #[inline]
    pub fn new(interrupt: Option<&Interrupt>) -> Pieces<'_> {
        Pieces { interrupt, words: PIECE_WORDS, done: 0 }
    }

    pub fn done(&self) -> u64 {
        self.done
    }

    /// Call this before each piece, with the fuel that it is worth. Short work is left to finish.
    #[inline]
    pub fn begin(&mut self, fuel: u64) -> Result<(), Interrupted> {
        let done = self.done + fuel;
        if done > LONG_STEP && self.interrupt.is_some_and(Interrupt::is_raised) {
            return Err(Interrupted);
        }
        self.done = done;
        Ok(())
    }

    /// For a few additions, shifts or copies of so many words, which take long too if they are millions.
    fn begin_passes(&mut self, words: usize) -> Result<(), Interrupted> {
        self.begin(prices::sum(words, words))
    }

    /// The words of `n` from `at` on, and those below.
    fn split(&mut self, n: &BigUint, at: usize) -> Result<(BigUint, BigUint), Interrupted> {
        self.begin_passes(words_of(n))?;
        let low = BigUint::new(n.iter_u32_digits().take(2 * at).collect());
        Ok((n >> (WORD_BITS * at), low))
    }

    /// The reverse of [`Pieces::split`], though `low` may reach past `at`.
    fn join(&mut self, high: BigUint, low: BigUint, at: usize) -> Result<BigUint, Interrupted> {
        self.begin_passes(words_of(&high) + at)?;
        Ok((high << (WORD_BITS * at)) + low)
    }
}

fn words_of(n: &BigUint) -> usize {
    (n.bits() as usize).div_ceil(WORD_BITS)
}
