//! `Host.arguments`: how the program was started.

use super::call::{Call, Service, unknown_operation};
use ozk_store::{Store, Value};
use std::io;

pub struct Arguments {
    pub program: String,
    pub words: Vec<String>,
}

impl Service for Arguments {
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        match call.operation() {
            "url" => Ok(store.atom(&self.program)),
            "args" => {
                let words: Vec<Value> = self.words.iter().map(|word| store.atom(word)).collect();
                Ok(store.list(words))
            }
            _ => Err(unknown_operation()),
        }
    }
}
