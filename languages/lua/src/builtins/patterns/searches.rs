//! A search that goes on between calls, for `gmatch` and for a `gsub` that calls back.

use super::matcher::Matcher;
use crate::builtins::metatables::SORT;
use crate::builtins::types::bytes_of;
use crate::builtins::{NIL, errors};
use ozk_kernel::builtins::{BuiltinResult, Instalments};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Value};

const SEARCH: Value = Value::atom("search");
/// The slots of its handle, after the sort and the metatable.
const SUBJECT: usize = 2;
const PATTERN: usize = 3;
const MAY_ANCHOR: usize = 4;
/// Where it last looked from.
const LOOKED_FROM: usize = 5;
/// Where the last match starts, or `nil` before the first.
const START: usize = 6;
/// Where that match ends, and the search goes on.
const END: usize = 7;

#[derive(Clone, Copy)]
pub struct Search(Value);

impl Search {
    pub fn handle(
        vm: &mut Machine,
        subject: Value,
        pattern: Value,
        from: usize,
        may_anchor: bool,
    ) -> Value {
        let from = Value::count(from.min(bytes_of(&subject).len() + 1));
        vm.store.handle(&[SEARCH, NIL, subject, pattern, Value::bool(may_anchor), from, NIL, from])
    }

    /// One from an image may have anything in its slots.
    #[inline]
    pub fn of(vm: &mut Machine, value: Value) -> Result<Search, Fault> {
        match value.slots_of(Kind::Handle) {
            Some(slots) if slots.count() > END && slots.get(SORT) == Some(SEARCH) => {
                Ok(Search(value))
            }
            _ => Err(errors::in_library(vm, "the search is damaged")),
        }
    }

    pub fn subject(self) -> Value {
        self.0.slot(SUBJECT)
    }

    fn offset(self, slot: usize) -> usize {
        self.0.slot(slot).as_small_int().unwrap_or(0).max(0) as usize
    }

    /// Of the subject's bytes: those that were passed before the last match, that match, and the rest.
    pub fn parts(self, subject: &[u8]) -> [&[u8]; 3] {
        let [from, start, end] = [LOOKED_FROM, START, END].map(|slot| self.offset(slot));
        [from..start, start..end, end..subject.len()].map(|part| subject.get(part).unwrap_or(&[]))
    }
}

/// Takes the arguments of `gmatch` as one.
pub fn begin(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let args: values::List = values::iter(inputs[0]).take(3).collect();
    let (subject, pattern, from) = super::subject_and_pattern(vm, &args)?;
    Ok(Search::handle(vm, subject, pattern, from, false))
}

/// Gives the captures as one value, or no values at the end.
pub fn next_match(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let search = Search::of(vm, inputs[0])?;
    let subject = search.subject();
    let pattern = search.0.slot(PATTERN);
    let from = search.offset(END);
    let follows_a_match = search.0.slot(START) != NIL;
    let mut matcher = Matcher::on(&subject);
    matcher.read_pattern(vm, bytes_of(&pattern), search.0.slot(MAY_ANCHOR) == Value::TRUE)?;
    if (follows_a_match && matcher.is_anchored())
        || !matcher.search(&mut Instalments::new(vm), from, follows_a_match)?
    {
        return Ok(values::NONE);
    }
    let captures = matcher.results(vm, &[])?;
    let found = matcher.found;
    for (slot, offset) in [(LOOKED_FROM, from), (START, found.start), (END, found.end)] {
        vm.store.set_slot(search.0, slot, Value::count(offset));
    }
    Ok(captures)
}
