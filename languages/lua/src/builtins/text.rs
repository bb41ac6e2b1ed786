//! Any value as text, as `tostring` gives it for a value without `__tostring`.

use super::metatables::{Event, shown_type};
use super::state::kept;
use super::types::{coerced_string, new_string};
use super::{NIL, access};
use ozk_kernel::Machine;
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::Fault;
use ozk_store::Value;

pub static TO_STRING: Event = Event::named("__tostring");

/// What stands for an object's address. It is the same in each run, and after a restore.
pub fn address(vm: &mut Machine, object: Value) -> Result<String, Fault> {
    const FIRST: u64 = 0x5600_0000_0000;
    const SPACING: u64 = 16;
    let serial = match object.serial() {
        // A string has no identity, so its bytes stand for it.
        None if let Some(bytes) = object.as_hashed() => {
            vm.pay(super::prices::BYTES_TESTED.of(bytes.len()))?;
            let mix = |hash: u32, &byte: &u8| hash.wrapping_mul(65_599).wrapping_add(byte.into());
            Some(bytes.iter().fold(1, mix).into())
        }
        None if object.is_table_key() => stand_in(vm, object)?.serial(),
        serial => serial,
    };
    Ok(format!("{:#014x}", serial.unwrap_or(0).wrapping_mul(SPACING).wrapping_add(FIRST)))
}

/// A function has no serial number, so it borrows that of a handle which lasts as long as it does.
fn stand_in(vm: &mut Machine, object: Value) -> Result<Value, Fault> {
    let known = kept(vm, Value::short_hashed("serials"), |vm| {
        let (known, metatable) = (vm.store.table(0, 0), vm.store.table(0, 1));
        metatable.set(&mut vm.store, Value::short_hashed("__mode"), Value::short_hashed("k"));
        known.set_metatable(&mut vm.store, Some(metatable));
        known.value()
    });
    let Some(known) = known.as_table() else { return Ok(NIL) };
    if known.get(object) == NIL {
        let handle = vm.store.handle(&[]);
        access::raw_set(vm, known, object, handle)?;
    }
    Ok(known.get(object))
}

pub fn plain_text(vm: &mut Machine, value: Value) -> BuiltinResult {
    match value {
        NIL => Ok(Value::short_hashed("nil")),
        Value::TRUE => Ok(Value::short_hashed("true")),
        Value::FALSE => Ok(Value::short_hashed("false")),
        _ if let Some(string) = coerced_string(vm, value)? => Ok(string),
        _ => {
            vm.pay(2 * super::prices::INT_FORMATTED)?;
            let address = address(vm, value)?;
            new_string(vm, format!("{}: {address}", shown_type(vm, value)).as_bytes())
        }
    }
}
