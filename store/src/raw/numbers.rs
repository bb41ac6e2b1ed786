//! The numbers by which deltas know old objects: a table beside the heap, by address.

use super::arena::Arena;
use super::region::Pins;
use crate::HashMap;
use crate::value::{Value, space, tag};
use std::ops::Range;

/// Nearly every object has two words or more, so the table has one entry for each pair of words.
const PAIR_BYTES: usize = 16;

#[derive(Default)]
pub struct Numbers {
    /// In the order of their addresses.
    pages: Vec<Page>,
    /// The page that was last written to.
    latest: usize,
    /// The numbers, by address, of objects whose entry another object in the same pair of words has
    /// taken.
    crowded: HashMap<usize, u32>,
}

/// The entries for one chunk of the old space.
struct Page {
    addresses: Range<usize>,
    /// An entry is 0 if there is no object. Otherwise it is `2 * (number + 1)`, plus 1 if the
    /// object starts at the second word of its pair.
    entries: Vec<u32>,
}

impl Page {
    #[inline]
    fn place(&self, address: usize) -> (usize, u32) {
        let offset = address - self.addresses.start;
        (offset / PAIR_BYTES, (offset / 8 % 2) as u32)
    }
}

impl Numbers {
    #[inline]
    fn page_after(&self, address: usize) -> usize {
        self.pages.partition_point(|page| page.addresses.end <= address)
    }

    #[inline]
    pub fn get(&self, object: Value) -> Option<u32> {
        let address = object.address().addr();
        let page = self.pages.get(self.page_after(address))?;
        let (place, word) = page.addresses.contains(&address).then(|| page.place(address))?;
        match page.entries[place] {
            0 => None,
            entry if entry % 2 == word => Some(entry / 2 - 1),
            _ => self.crowded.get(&address).copied(),
        }
    }

    /// Gives a number to an object of `old`.
    #[inline]
    pub fn insert(&mut self, old: &Arena, object: Value, number: u32) {
        self.insert_at(old, object.address().addr(), number);
    }

    #[inline]
    fn insert_at(&mut self, old: &Arena, address: usize, number: u32) {
        if !self.pages.get(self.latest).is_some_and(|page| page.addresses.contains(&address)) {
            self.turn_to(old, address);
        }
        let page = &mut self.pages[self.latest];
        let (place, word) = page.place(address);
        if page.entries[place] == 0 || page.entries[place] % 2 == word {
            page.entries[place] = 2 * (number + 1) + word;
        } else {
            self.crowded.insert(address, number);
        }
    }

    /// Makes `latest` the page for this address, which is added if there is none.
    fn turn_to(&mut self, old: &Arena, address: usize) {
        self.latest = self.page_after(address);
        if self.pages.get(self.latest).is_some_and(|page| page.addresses.contains(&address)) {
            return;
        }
        let mut chunks = old.chunks().iter().rev().map(|chunk| chunk.addresses());
        let addresses = chunks.find(|chunk| chunk.contains(&address)).expect("the object is old");
        let entries = vec![0; addresses.len().div_ceil(PAIR_BYTES)];
        self.pages.insert(self.latest, Page { addresses, entries });
    }

    /// The numbers of the objects that have survived, at their places in `old`.
    pub fn carried_over(self, _survivors: &Survivors, old: &Arena) -> Numbers {
        let mut carried = Numbers::default();
        let mut carry = |address: usize, number: u32| {
            // SAFETY: an object of the space that is being emptied, which `Survivors` keeps.
            let first = unsafe { std::ptr::with_exposed_provenance::<Value>(address).read() };
            if first.0 as u8 == tag::FORWARD as u8 {
                carried.insert_at(old, first.address().addr(), number);
            }
        };
        for Page { addresses, entries } in self.pages {
            for (place, entry) in entries.into_iter().enumerate().filter(|&(_, entry)| entry > 0) {
                let address = addresses.start + PAIR_BYTES * place + 8 * (entry as usize % 2);
                carry(address, entry / 2 - 1);
            }
        }
        for (address, number) in self.crowded {
            carry(address, number);
        }
        carried
    }
}

/// What a full collection has kept. It lasts while the emptied space can still be read.
pub struct Survivors<'c> {
    pub(super) before: &'c (Arena, Pins),
    pub(super) pins: &'c Pins,
}

impl Survivors<'_> {
    /// Where a value from before the collection is now, unless it has been freed.
    pub fn find(&self, value: Value) -> Option<Value> {
        if value.is_frozen() {
            let is_in = |pins: &Pins| pins.find(value.address().addr()).is_some();
            return (is_in(self.pins) || !is_in(&self.before.1)).then_some(value);
        }
        if !value.is_pointer() {
            return Some(value);
        }
        assert!(value.in_space(space::OLD));
        // SAFETY: an object of the emptied space, which is borrowed.
        let first = unsafe { value.address().read() };
        (first.0 as u8 == tag::FORWARD as u8)
            .then(|| Value::pointer(first.address(), value.0 & tag::MASK, space::OLD))
    }
}

impl super::heap::Store {
    #[inline]
    pub(crate) fn enter_number(&self, numbers: &mut Numbers, object: Value, number: u32) {
        numbers.insert(&self.old, object, number);
    }

    /// The region that holds a frozen value. The library's have none.
    pub fn region_of(&self, value: Value) -> Option<std::sync::Weak<super::region::Region>> {
        self.pins.find(value.address().addr()).map(std::sync::Arc::downgrade)
    }
}
