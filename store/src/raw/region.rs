//! Frozen memory that stores share, and how a store keeps it alive.
//!
//! A region is counted. A store or a message *pins* each region that it points into, and a full
//! collection drops the pins that it no longer needs. The library is frozen for the life of the
//! process, so it has no region.

use super::arena::Arena;
use super::object::Header;
use crate::Kind;
use crate::value::{Value, space, tag};
use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The bytes of an entry of [`Others`], in a tree that may be half empty.
const BYTES_PER_PIN: usize = 48;

type Payload = Box<dyn Any + Send + Sync>;

/// Immutable objects, with the Rust data that they point to: a unit's code and constants, or
/// one packed value. Its objects point only into itself and into the immortal library.
pub struct Region {
    addresses: Range<usize>,
    contents: Arc<Frozen>,
    /// Only a packed value has this, so `None` means that the region holds code.
    shared: Option<SharedBytes>,
}

/// The memory of a [`Region`]. Whoever holds only this keeps it alive, and changes no store's share
/// of it.
pub struct Frozen {
    _memory: Arena,
    payload: OnceLock<(Box<Payload>, usize)>,
}

/// Memory that packed values with the same key have in common.
#[derive(Debug, Clone, Copy)]
pub struct SharedBytes {
    pub key: (usize, usize),
    pub bytes: usize,
}

impl Region {
    pub(super) fn new(memory: Arena, shared: Option<SharedBytes>) -> Region {
        assert!(memory.chunks().len() == 1, "a region is contiguous");
        let addresses = memory.chunks()[0].addresses();
        let contents = Arc::new(Frozen { _memory: memory, payload: OnceLock::new() });
        Region { addresses, contents, shared }
    }

    /// Gives the region what its objects point to, which takes `bytes`. Only the first call counts.
    pub fn attach(&self, payload: impl Any + Send + Sync, bytes: usize) {
        self.contents.payload.get_or_init(|| (Box::new(Box::new(payload)), bytes));
    }

    fn bytes(&self) -> usize {
        size_of::<(Region, Frozen)>()
            + self.addresses.len()
            + self.contents.payload.get().map_or(0, |(_, bytes)| *bytes)
    }

    pub(super) fn of_packed(
        payload: impl Any + Send + Sync,
        bytes: usize,
        shared: SharedBytes,
    ) -> (Value, Arc<Region>) {
        let mut memory = Arena::default();
        memory.add_chunk(2);
        let object = memory.allocate(2);
        let region = Region::new(memory, Some(shared));
        region.attach(payload, bytes);
        let payload: *const Payload = &*region.contents.payload.get().expect("just attached").0;
        // SAFETY: two words were allocated.
        unsafe {
            object.write(Value(Header::new(Kind::Packed, 1, 0).0));
            object.add(1).write(Value(payload.expose_provenance() as u64));
        }
        (Value::pointer(object, tag::BOXED, space::FROZEN), Arc::new(region))
    }
}

impl super::heap::Store {
    /// The memory that holds a frozen value of this store's. A value of the library has none, since
    /// it is never freed.
    pub fn memory_of(&self, frozen: Value) -> Option<&Arc<Frozen>> {
        self.pins.find(frozen.address().addr()).map(|region| &region.contents)
    }
}

impl Value {
    /// The payload of a packed value.
    pub fn as_packed<T: Any>(&self) -> Option<&T> {
        if !self.is(Kind::Packed) {
            return None;
        }
        // SAFETY: `of_packed` stored the address of a box that lives as long as the object.
        let payload =
            unsafe { &*std::ptr::with_exposed_provenance::<Payload>(self.raw_word(0) as usize) };
        payload.downcast_ref()
    }
}

/// The regions that a store or a message points into. Most have one: their program.
#[derive(Default)]
pub struct Pins {
    first: Option<Arc<Region>>,
    others: Option<Box<Others>>,
    /// The bytes that their holder is charged.
    bytes: usize,
}

#[derive(Default)]
struct Others {
    by_address: BTreeMap<usize, Arc<Region>>,
    /// The [`SharedBytes`] that have been counted.
    counted: BTreeSet<(usize, usize)>,
    /// The part of [`Pins::bytes`] that is for packed values.
    packed_bytes: usize,
}

impl Pins {
    /// The region that has this address. An address in the library has none.
    #[inline]
    pub(super) fn find(&self, address: usize) -> Option<&Arc<Region>> {
        let holds = |region: &&Arc<Region>| region.addresses.contains(&address);
        self.first.as_ref().filter(holds).or_else(|| {
            let (_, nearest) = self.others.as_ref()?.by_address.range(..=address).next_back()?;
            Some(nearest).filter(holds)
        })
    }

    /// Pins whichever of `source`'s regions holds the frozen `value`.
    #[inline]
    pub fn keep(&mut self, value: Value, source: &Pins) {
        if self.find(value.address().addr()).is_none()
            && let Some(region) = source.find(value.address().addr())
        {
            self.insert(Arc::clone(region));
        }
    }

    /// Returns the bytes that this newly keeps alive. Code is charged to its holders in equal
    /// shares, since every kell of a program holds it; a packed value to each holder in full.
    pub fn insert(&mut self, region: Arc<Region>) -> usize {
        if self.find(region.addresses.start).is_some() {
            return 0;
        }
        let is_new =
            |shared: &SharedBytes| self.others.get_or_insert_default().counted.insert(shared.key);
        let bytes = region.bytes() + region.shared.filter(is_new).map_or(0, |shared| shared.bytes);
        // One reference is the one being handed over, or the one that a collection is about to
        // drop.
        let holders =
            if region.shared.is_some() { 1 } else { (Arc::strong_count(&region) - 1).max(1) };
        self.bytes += bytes / holders + if self.first.is_some() { BYTES_PER_PIN } else { 0 };
        if region.shared.is_some() {
            self.others.get_or_insert_default().packed_bytes += bytes;
        }
        if self.first.is_none() {
            self.first = Some(region);
        } else {
            self.others.get_or_insert_default().by_address.insert(region.addresses.start, region);
        }
        bytes
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn packed_bytes(&self) -> usize {
        self.others.as_ref().map_or(0, |others| others.packed_bytes)
    }

    /// The bytes of its share of the code, among the holders that there are now.
    pub fn fair_share(&self) -> usize {
        let others = self.others.iter().flat_map(|others| others.by_address.values());
        let code = self.first.iter().chain(others).filter(|region| region.shared.is_none());
        code.map(|region| region.bytes() / Arc::strong_count(region)).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    pub fn into_regions(self) -> impl Iterator<Item = Arc<Region>> {
        self.first
            .into_iter()
            .chain(self.others.into_iter().flat_map(|others| others.by_address.into_values()))
    }
}
