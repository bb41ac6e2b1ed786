//! What a guest has open. A handle is a fresh name, so it cannot be guessed, and it means
//! nothing to another process.

use super::call::{BAD_HANDLE, Call, refusal};
use super::channel::Channel;
use super::locked;
use ozk_store::{HashMap, Id, Name, Sort, Store, Value};
use std::io;
use std::sync::{Arc, Mutex};

pub struct Handles<T>(Mutex<HashMap<Id, Arc<Channel<T>>>>);

impl<T> Default for Handles<T> {
    fn default() -> Handles<T> {
        Handles(Mutex::default())
    }
}

impl<T> Handles<T> {
    pub fn add(&self, channel: Arc<Channel<T>>, store: &mut Store) -> Value {
        let name = Name::fresh(Sort::Plain);
        locked(&self.0).insert(name.id, channel);
        store.name(&name)
    }

    /// The channel that the request's `handle` stands for.
    pub fn get(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.0).get(&call.handle()?).cloned().ok_or_else(not_open)
    }

    pub fn remove(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.0).remove(&call.handle()?).ok_or_else(not_open)
    }
}

pub fn not_open() -> io::Error {
    refusal(BAD_HANDLE, "Not open: it has been closed, or was opened by another run")
}
