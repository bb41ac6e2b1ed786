//! A cache by name that is emptied whole when it has grown too large.

use crate::locked;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub struct Cache<T, const MOST_BYTES: usize>(Mutex<Contents<T>>);

struct Contents<T> {
    by_name: HashMap<String, Arc<T>>,
    /// The bytes of all that has been inserted since the cache was last emptied.
    bytes: usize,
}

impl<T, const MOST_BYTES: usize> Default for Cache<T, MOST_BYTES> {
    fn default() -> Self {
        Cache(Mutex::new(Contents { by_name: HashMap::new(), bytes: 0 }))
    }
}

impl<T, const MOST_BYTES: usize> Cache<T, MOST_BYTES> {
    pub fn get(&self, name: &str) -> Option<Arc<T>> {
        locked(&self.0).by_name.get(name).cloned()
    }

    /// `bytes` is about what the value takes in memory.
    pub fn insert(&self, name: &str, value: T, bytes: usize) -> Arc<T> {
        let mut contents = locked(&self.0);
        if contents.bytes > MOST_BYTES {
            contents.by_name.clear();
            contents.bytes = 0;
        }
        let value = Arc::new(value);
        contents.bytes += bytes;
        contents.by_name.insert(name.into(), Arc::clone(&value));
        value
    }
}
