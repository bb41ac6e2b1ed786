//! What a guest has open. A handle is a fresh name, so it cannot be guessed.

use super::call::{BAD_HANDLE, Call, TOO_MANY_OPEN, refusal};
use super::channel::Channel;
use super::{Grants, locked};
use ozk_store::{HashMap, Id, Name, Sort, Store, Value};
use std::io;
use std::sync::{Arc, Mutex};

/// Descriptors come out of the whole process's supply, and no memory limit counts them.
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
        let name = Name::fresh(Sort::Plain);
        self.insert(name.id, channel)?;
        Ok(store.name(&name))
    }

    pub fn insert(&self, handle: Id, channel: Arc<Channel<T>>) -> io::Result<()> {
        let mut open = locked(&self.open);
        if open.len() == self.most {
            return Err(too_many());
        }
        open.insert(handle, channel);
        Ok(())
    }

    pub fn check_room(&self, more: usize) -> io::Result<()> {
        if more > self.most - locked(&self.open).len() { Err(too_many()) } else { Ok(()) }
    }

    /// The channel that the request's `handle` stands for.
    pub fn get(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.open).get(&call.handle()?).cloned().ok_or_else(not_open)
    }

    pub fn remove(&self, call: &Call) -> io::Result<Arc<Channel<T>>> {
        locked(&self.open).remove(&call.handle()?).ok_or_else(not_open)
    }
}

fn too_many() -> io::Error {
    refusal(TOO_MANY_OPEN, "Too many open files")
}

pub fn not_open() -> io::Error {
    refusal(BAD_HANDLE, "Not open: it has been closed, or was opened by another run")
}
