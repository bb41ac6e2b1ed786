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
        Text | ByteString | Atom | BitString => "strings",
        BigInt | Float => "numbers",
        Procedure | Class => "closures",
        Dictionary | Table => "dictionaries",
        Array | BitArray => "arrays",
        Object => "objects",
        Cell | Port | Lock => "cells",
        Name => "names",
        _ => "variables",
    }
}

impl Machine {
    /// Only for a machine that has just been collected.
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
    pub fn gate_names(&self) -> Vec<(Id, String)> {
        let defined = self.kept.as_dictionary().into_iter().flat_map(|table| table.entries());
        let defined =
            defined.filter_map(|(name, value)| Some((value, name.as_atom()?.to_string())));
        let closures = self.store.old_objects().filter(|object| object.is_procedure());
        let captured = closures.flat_map(|closure| {
            let names = routine_of(closure)
                .into_iter()
                .flat_map(|routine| &routine.portable.source.captures);
            closure.slots().skip(1).zip(names)
        });
        let in_frames = self
            .threads
            .iter()
            .flat_map(|(_, thread)| super::report::named_operands(&thread.stack));
        let gate = |value: Value| {
            value.resolve().as_name().filter(|(_, sort)| sort.is_gate()).map(|(id, _)| id)
        };
        let others = captured.chain(in_frames).filter(|(_, name)| !name.is_empty());
        let others = others.filter_map(|(value, name)| Some((gate(value)?, name.clone())));
        defined.filter_map(|(value, name)| Some((gate(value)?, name))).chain(others).collect()
    }
}
