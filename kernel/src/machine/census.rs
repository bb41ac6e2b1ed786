//! What a machine holds, for people to look at: where its bytes go, and what its gates are called.

use super::Machine;
use crate::code::routine_of;
use ozk_store::{HashMap, Id, Kind, Value};

/// Live bytes, by what they are for.
pub type Census = Vec<(&'static str, usize)>;

fn purpose(kind: Kind) -> &'static str {
    use Kind::*;
    match kind {
        Tuple | Record | Shape | Chunk => "records",
        Text | TextBuffer | ByteString | Atom | BitString | Hashed => "strings",
        BigInt | Float => "numbers",
        Procedure | Class => "closures",
        Dictionary | Buckets => "dictionaries",
        Table | Entries => "tables",
        Array | BitArray => "arrays",
        Object => "objects",
        Cell | Port | Lock => "cells",
        Handle | Frame => "coroutines and handles",
        Name => "names",
        _ => "variables",
    }
}

impl Machine {
    /// Counts the live bytes. The machine has just been collected.
    pub fn census(&self) -> Census {
        let mut bytes: HashMap<&str, usize> = HashMap::default();
        for object in self.store.old_objects() {
            *bytes.entry(purpose(object.kind())).or_default() += 8 * object.words();
        }
        let heap = self.store.old_bytes();
        let others = [
            ("lists", heap - bytes.values().sum::<usize>()),
            ("code and packed values", self.store.pinned_bytes()),
            ("stacks", self.meter.stack_bytes),
            ("waiting messages", self.meter.offer_bytes),
        ];
        bytes.extend(others);
        bytes.insert("bookkeeping", self.memory().saturating_sub(bytes.values().sum()));
        bytes.into_iter().filter(|&(_, bytes)| bytes > 0).collect()
    }

    /// What the source calls the gates that top-level definitions, closures and frames hold, the
    /// most telling first. Only for a machine that has just been collected.
    pub fn name_gates(&self, mut suggest: impl FnMut(Id, &str)) {
        let mut consider = |value: Value, name: &str| {
            if let Some((id, sort)) = value.resolve().as_name()
                && sort.is_gate()
                && !name.is_empty()
            {
                suggest(id, name);
            }
        };
        for (name, value) in self.kept.as_dictionary().iter().flat_map(|table| table.entries()) {
            if let Some(name) = name.as_atom() {
                consider(value, &name);
            }
        }
        for closure in self.store.old_objects().filter(|object| object.is_procedure()) {
            let Some(routine) = routine_of(&self.store, closure) else { continue };
            for (value, name) in closure.slots().skip(1).zip(&routine.portable.source.captures) {
                consider(value, name);
            }
        }
        for (_, thread) in &self.threads {
            for (value, name) in super::report::named_operands(&thread.stack) {
                consider(value, &name);
            }
        }
    }
}
