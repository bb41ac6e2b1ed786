//! `table.sort`. It is done here only where no program can tell in what way: there is no order
//! function, and items that tie are the same. `sort.lua` has the rest.

use super::sequences::{by_metamethods, plain_list};
use super::state::Helper;
use super::types::bytes_of;
use super::{arguments, prices};
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Table, Value};

pub const TABLE: &[Builtin] = &[direct("Lua.table.sort", Metered(2), sort)];

/// A sort here cannot be interrupted, so a dearer one is left to Lua. This is about a tenth of a second.
const DEAREST_SORT: u64 = 1 << 24;

static SORT: Helper = Helper::at("lua.sortItems");

fn sort(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match plain_list(vm, args) {
        Some((_, 0 | 1)) => Ok(values::NONE),
        Some((table, length))
            if arguments::optional(args, 2).is_none() && sort_alike(vm, table, length)? =>
        {
            Ok(values::NONE)
        }
        _ => Err(by_metamethods(vm, &SORT, args)),
    }
}

/// Sorts items that are all integers, all floats or all strings. Returns whether it has.
fn sort_alike(vm: &mut Machine, table: Table, length: usize) -> Result<bool, Fault> {
    let passes = u64::from(length.ilog2() + 1);
    let of_comparisons = prices::ITEMS_COMPARED.of(length).saturating_mul(passes);
    let first = table.get(Value::small(1));
    let is_alike: fn(Value) -> bool = match first {
        _ if of_comparisons > DEAREST_SORT => return Ok(false),
        _ if first.is_small_int() => Value::is_small_int,
        _ if first.is_hashed() => Value::is_hashed,
        // The two zeros tie, and a NaN has no order.
        _ => |item| item.as_float().is_some_and(|float| float != 0.0 && !float.is_nan()),
    };
    vm.check_scratch(8 * length)?;
    vm.pay(prices::ITEMS.of(length))?;
    let all = (1..=length).map(|index| table.get(Value::count(index)));
    let mut items: Vec<Value> = all.take_while(|&item| is_alike(item)).collect();
    let bytes: usize = items.iter().filter_map(|item| item.hashed_length()).sum();
    let price = of_comparisons + prices::BYTES.of(bytes).saturating_mul(passes);
    if items.len() < length || price > DEAREST_SORT {
        return Ok(false);
    }
    vm.pay(price)?;
    if first.is_small_int() {
        items.sort_unstable_by_key(|item| item.as_small_int());
    } else if first.is_hashed() {
        items.sort_unstable_by(|a, b| bytes_of(a).cmp(bytes_of(b)));
    } else {
        let float = |item: &Value| item.as_float().unwrap_or(0.0);
        items.sort_unstable_by(|a, b| float(a).total_cmp(&float(b)));
    }
    for (index, item) in (1..).zip(items) {
        table.set(&mut vm.store, Value::count(index), item);
    }
    Ok(true)
}
