//! What a guest has open. A handle is a fresh name, so it cannot be guessed, and it means
//! nothing to another process.

use super::call::{BAD_HANDLE, Call, TOO_MANY_OPEN, refusal};
use super::channel::Channel;
use super::{Grants, locked};
use ozk_store::{HashMap, Id, Name, Sort, Store, Value};
use std::io;
use std::sync::{Arc, Mutex};

/// They are a share of the whole process's, and no memory limit counts them.
const MOST_IN_A_SANDBOX: usize = 128;

pub struct Handles<T> {
    open: Mutex<HashMap<Id, Arc<Channel<T>>>>,
    most: usize,
}

impl<T> Handles<T> {
    pub fn new(grants: &Grants) -> Handles<T> {
        Handles {
            open: Mutex::default(),
            most: if grants.are_all() { usize::MAX } else { MOST_IN_A_SANDBOX },
        }
    }

    pub fn add(&self, channel: Arc<Channel<T>>, store: &mut Store) -> io::Result<Value> {
        let (name, mut open) = (Name::fresh(Sort::Plain), locked(&self.open));
        if open.len() == self.most {
            return Err(refusal(TOO_MANY_OPEN, "Too many open files"));
        }
        open.insert(name.id, channel);
        Ok(store.name(&name))
    }

    /// The channel that the request's `handle` stands for.
    pub fn get(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.open).get(&call.handle()?).cloned().ok_or_else(not_open)
    }

    pub fn remove(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.open).remove(&call.handle()?).ok_or_else(not_open)
    }
}

pub fn not_open() -> io::Error {
    refusal(BAD_HANDLE, "Not open: it has been closed, or was opened by another run")
}
