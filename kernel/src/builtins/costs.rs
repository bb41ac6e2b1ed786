//! Paying for searches and results, and the errors for results that cannot be made.

use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Record, Value};

/// The most words that one result may take. The host aborts if it cannot allocate, so even a
/// program without a memory limit may not ask for just any size.
const LARGEST_RESULT: usize = 1 << 28;

/// Bytes that a product or a quotient takes while it is worked out, for each word of its operands.
pub const PRODUCT_SCRATCH: usize = 72;

/// The field under `feature`, once the search is paid for.
#[inline]
pub fn field_of(vm: &mut Machine, record: Record, feature: Value) -> Result<Option<Value>, Fault> {
    vm.pay(prices::search(record.layout(), feature))?;
    Ok(record.get(feature))
}

/// Checks that a result of this many words would fit, without paying for it.
pub fn check_size(vm: &mut Machine, words: usize) -> Result<(), Fault> {
    vm.check_room(8 * words.min(usize::MAX / 16))?;
    if words > LARGEST_RESULT { Err(too_large(vm, "value")) } else { Ok(()) }
}

/// Pays for a result of this many words. The builtin may be run again after a collection, so
/// its first call covers all that it allocates before any later one: otherwise it might never fit.
#[inline]
pub fn reserve(vm: &mut Machine, words: usize) -> Result<(), Fault> {
    if words > LARGEST_RESULT {
        check_size(vm, words)?;
    }
    vm.afford(words)
}

#[cold]
pub fn too_large(vm: &mut Machine, what: &str) -> Fault {
    let what = vm.store.atom(what);
    vm.kernel_error("tooLarge", &[what])
}

#[cold]
pub fn out_of_bounds(vm: &mut Machine, operation: &str, args: &[Value]) -> Fault {
    let details = [&[vm.store.atom("indexOutOfBound")], args].concat();
    Fault::Raise(vm.exception(["system", "kernel", operation], &details, Value::UNIT))
}
