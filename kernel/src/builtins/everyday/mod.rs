//! Oz's side of [`crate::everyday`]. Each input that is text may be any virtual string.

mod codings;
mod dates;
mod formats;
mod patterns;

// What every module here needs.
use super::Price::{Fixed, Metered};
use super::data::{make_text, text_input, text_inputs};
use super::inputs::*;
use super::instalments::Instalments;
use super::{Builtin, BuiltinResult, function, test};
use crate::everyday::Malformed;
use crate::machine::{Fault, Machine};
use crate::prices;
use crate::print::Dialect;
use ozk_store::Value;

pub(super) const TABLES: &[&[Builtin]] =
    &[codings::TABLE, dates::TABLE, formats::TABLE, patterns::TABLE];

/// `error(malformed(Operation Reason Input) debug:unit)`
#[cold]
fn refuse(vm: &mut Machine, operation: &str, Malformed(reason): Malformed, input: Value) -> Fault {
    let details = [vm.store.text(&reason), input];
    Fault::Raise(vm.exception(["error", "malformed", operation], &details, Value::UNIT))
}
