//! Frozen memory that stores share, and how a store keeps it alive.

use super::arena::Arena;
use super::object::Header;
use crate::Kind;
use crate::value::{Value, space, tag};
use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

type Payload = Box<dyn Any + Send + Sync>;

/// Immutable objects, with the Rust data that they point to: a unit's code and constants, or
/// one packed value. Its objects point only into itself and into the immortal library.
pub struct Region {
    addresses: Range<usize>,
    _memory: Arena,
    payload: OnceLock<(Box<Payload>, usize)>,
    /// Code is charged to its holders in equal shares, and a packed value to each in full.
    shared_cost: bool,
}

impl Region {
    pub(super) fn new(memory: Arena, shared_cost: bool) -> Region {
        assert!(memory.chunks().len() == 1, "a region is contiguous");
        let addresses = memory.chunks()[0].addresses();
        Region { addresses, _memory: memory, payload: OnceLock::new(), shared_cost }
    }

    /// Gives the region what its objects point to, which takes `bytes`. Only the first call counts.
    pub fn attach(&self, payload: impl Any + Send + Sync, bytes: usize) {
        self.payload.get_or_init(|| (Box::new(Box::new(payload)), bytes));
    }

    pub fn bytes(&self) -> usize {
        size_of::<Region>()
            + self.addresses.len()
            + self.payload.get().map_or(0, |(_, bytes)| *bytes)
    }

    pub(super) fn of_packed(payload: impl Any + Send + Sync, bytes: usize) -> (Value, Arc<Region>) {
        let mut memory = Arena::default();
        memory.add_chunk(2);
        let object = memory.allocate(2);
        let region = Region::new(memory, false);
        region.attach(payload, bytes);
        let payload: *const Payload = &*region.payload.get().expect("just attached").0;
        // SAFETY: two words were allocated.
        unsafe {
            object.write(Value(Header::new(Kind::Packed, 1, 0).0));
            object.add(1).write(Value(payload.expose_provenance() as u64));
        }
        (Value::pointer(object, tag::BOXED, space::FROZEN), Arc::new(region))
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
    #[expect(clippy::box_collection, reason = "keeps an idle kell and a message small")]
    others: Option<Box<BTreeMap<usize, Arc<Region>>>>,
}

impl Pins {
    /// `None` for an address in the library.
    #[inline]
    pub fn find(&self, value: Value) -> Option<&Arc<Region>> {
        self.find_address(value.address() as usize)
    }

    #[inline]
    fn find_address(&self, address: usize) -> Option<&Arc<Region>> {
        let holds = |region: &&Arc<Region>| region.addresses.contains(&address);
        self.first.as_ref().filter(holds).or_else(|| {
            self.others
                .as_ref()?
                .range(..=address)
                .next_back()
                .map(|(_, region)| region)
                .filter(holds)
        })
    }

    /// Pins whichever of `source`'s regions holds the frozen `value`.
    #[inline]
    pub fn keep(&mut self, value: Value, source: &Pins) {
        if self.find(value).is_none()
            && let Some(region) = source.find(value)
        {
            self.insert(Arc::clone(region));
        }
    }

    pub fn holds(&self, region: &Region) -> bool {
        self.find_address(region.addresses.start).is_some()
    }

    pub fn insert(&mut self, region: Arc<Region>) {
        match self.first {
            None => self.first = Some(region),
            Some(_) => {
                drop(self.others.get_or_insert_default().insert(region.addresses.start, region))
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Region>> {
        self.first.iter().chain(self.others.iter().flat_map(|others| others.values()))
    }

    pub fn into_regions(self) -> impl Iterator<Item = Arc<Region>> {
        self.first
            .into_iter()
            .chain(self.others.into_iter().flat_map(|others| others.into_values()))
    }
}

/// What one holder of the region pays for it, in bytes.
pub fn charge_for(region: &Arc<Region>) -> usize {
    if region.shared_cost { region.bytes() / Arc::strong_count(region) } else { region.bytes() }
}
