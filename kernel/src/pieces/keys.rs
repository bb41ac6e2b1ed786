//! Comparing and sorting keys. A list may name one long key any number of times, so the size of
//! the heap does not bound even one pass over it.

use super::{Interrupted, Pieces};
use crate::prices;
use ozk_store::Value;
use std::cmp::Ordering;

/// Keys are sorted in one piece if a pass over them costs at most this much for each word of a
/// piece's size. That makes some milliseconds, as for a product.
const PASS_FUEL_PER_WORD: u64 = 16;

impl Pieces<'_> {
    #[inline]
    pub fn compare(&mut self, a: Value, b: Value) -> Result<Ordering, Interrupted> {
        self.begin(prices::comparison(a).min(prices::comparison(b)))?;
        Ok(a.compare_keys(b))
    }

    /// Items with equal keys keep their order. If it is stopped, some may be lost.
    pub fn sort<T: Copy>(
        &mut self,
        items: &mut [T],
        key: impl Fn(&T) -> Value + Copy,
    ) -> Result<(), Interrupted> {
        let one_pass: u64 = items.iter().map(|item| prices::comparison(key(item))).sum();
        if items.len() <= 1 || one_pass <= PASS_FUEL_PER_WORD * self.words as u64 {
            self.begin(one_pass * u64::from(items.len().max(1).ilog2()))?;
            items.sort_by(|a, b| key(a).compare_keys(key(b)));
            return Ok(());
        }
        self.begin_passes(items.len())?;
        let middle = items.len() / 2;
        self.sort(&mut items[..middle], key)?;
        self.sort(&mut items[middle..], key)?;

        // The front half moves out of the way, and the merge never overtakes the back half.
        let front = items[..middle].to_vec();
        let (mut next_front, mut next_back) = (0, middle);
        while let Some(&first) = front.get(next_front) {
            let merged = next_front + next_back - middle;
            if next_back < items.len() && self.compare(key(&items[next_back]), key(&first))?.is_lt()
            {
                items[merged] = items[next_back];
                next_back += 1;
            } else {
                items[merged] = first;
                next_front += 1;
            }
        }
        Ok(())
    }
}
