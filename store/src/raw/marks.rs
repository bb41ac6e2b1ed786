//! Numbering the objects of a graph in place, which is several times faster than a hash map.

use super::heap::Store;
use crate::HashMap;
use crate::value::{Value, tag};

/// A number for each object visited. While an object is marked, only [`Marks::get`] and
/// [`Value::resolve`] may look at it. Dropping the marks restores every object.
pub struct Marks<'s> {
    store: &'s mut Store,
    overwritten: Vec<(*mut Value, Value)>,
    /// Other threads read frozen objects, so they are not written to.
    frozen: HashMap<Value, u32>,
}

impl Store {
    /// The graph to be marked has no light variable: it is strict and copied, or just collected.
    pub fn marks(&mut self) -> Marks<'_> {
        Marks { store: self, overwritten: Vec::new(), frozen: HashMap::default() }
    }
}

impl Marks<'_> {
    /// See [`Store::identify`]. The object is not marked yet.
    pub fn identify(&mut self, object: Value) -> crate::Id {
        self.store.identify(object)
    }

    #[inline]
    pub fn get(&self, object: Value) -> Option<u32> {
        assert!(object.is_pointer() && !object.has_tag(tag::LIGHT));
        if object.is_frozen() {
            return self.frozen.get(&object).copied();
        }
        // SAFETY: every object has a first word.
        let first = unsafe { object.address().read() };
        first.has_tag(tag::FORWARD).then_some(first.payload() as u32)
    }

    #[inline]
    pub fn set(&mut self, object: Value, number: u32) {
        assert!(self.get(object).is_none());
        if object.is_frozen() {
            self.frozen.insert(object, number);
        } else {
            // SAFETY: the first word of an object that the borrowed store owns.
            let first =
                unsafe { object.address().replace(Value::immediate(tag::FORWARD, number.into())) };
            self.overwritten.push((object.address(), first));
        }
    }
}

impl Drop for Marks<'_> {
    fn drop(&mut self) {
        for &(address, first) in &self.overwritten {
            // SAFETY: puts back the word that `set` took; the store was borrowed, so nothing moved.
            unsafe { address.write(first) };
        }
    }
}
