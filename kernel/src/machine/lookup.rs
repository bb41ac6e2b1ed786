//! The common cases of finding a field, an item, an attribute or a method. Each gives `None`, and
//! changes nothing, in any other. Those that may have to search take their price from `fuel`.

use crate::builtins::objects::{ATTRIBUTES, CLASS, FIRST_ATTRIBUTE, METHODS};
use crate::code::op::Holder;
use crate::prices;
use ozk_store::{Kind, Shape, Slots, Store, Value};

/// A key of more words is left to the builtins, which pay for comparing it.
const LONGEST_KEY: usize = 8;

/// Whether this is a feature that takes constant time to hash and to compare.
#[inline(always)]
pub fn is_short_feature(key: Value) -> bool {
    key.is_unique_word()
        || (key.is_atom() && key.content_words() <= LONGEST_KEY)
        || key.is(Kind::Name)
}

#[inline(always)]
pub fn is_short_key(key: Value) -> bool {
    is_short_feature(key) || (key.is(Kind::Text) && key.content_words() <= LONGEST_KEY)
}

#[inline(always)]
pub fn shape_of(record: Slots) -> Option<Shape> {
    record.get(0)?.as_shape()
}

#[inline(always)]
fn position(shape: Shape, feature: Value, fuel: &mut i64) -> Option<usize> {
    *fuel -= prices::SEARCH_STEPS.of(shape.search_steps() as usize) as i64;
    shape.position_or_scan(feature, || {
        let steps = prices::SEARCH_STEPS.of(shape.scan_steps(feature) as usize);
        *fuel -= (prices::FEATURE_SCAN + steps) as i64;
    })
}

/// The field of a record that is no literal, which is `Some(None)` if it has no such feature.
#[inline(always)]
pub fn field(record: Value, feature: Value, fuel: &mut i64) -> Option<Option<Value>> {
    if let Some(fields) = record.slots_of(Kind::Record) {
        return Some(position(shape_of(fields)?, feature, fuel).and_then(|at| fields.get(1 + at)));
    }
    let index = feature.as_small_int().filter(|&index| index > 0).map(|index| index as usize);
    if let Some((head, tail)) = record.as_cons() {
        return Some(
            index.filter(|&index| index <= 2).map(|index| if index == 1 { head } else { tail }),
        );
    }
    let fields = record.slots_of(Kind::Tuple)?;
    Some(index.and_then(|index| fields.get(index)))
}

/// The label of a record, or else the value itself.
#[inline(always)]
pub fn label_or_self(value: Value) -> Value {
    let label = match value.slots_of(Kind::Record) {
        Some(fields) => fields.get(0).and_then(|shape| shape.slots_of(Kind::Shape)?.get(0)),
        None if value.is_cons() => Some(Value::BAR),
        None => value.slots_of(Kind::Tuple).and_then(|fields| fields.get(0)),
    };
    label.unwrap_or_else(|| value.plain())
}

/// An array, and the slot of an element that it has.
#[inline(always)]
fn element(of: Holder, array: Value, index: Value) -> Option<(Slots, usize)> {
    let slots = array.slots_of(Kind::Array).filter(|_| of != Holder::Dictionary)?;
    let offset = usize::try_from(index.as_small_int()? - slots.get(0)?.as_small_int()?).ok()?;
    (1 + offset < slots.count()).then_some((slots, 1 + offset))
}

#[inline(always)]
fn pay_for_key(key: Value, fuel: &mut i64) {
    *fuel -= i64::from(key.is_pointer()) * prices::BOXED_KEY_PROBED as i64;
}

/// As [`field`], in an array or a dictionary too.
#[inline(always)]
pub fn item(of: Holder, holder: Value, key: Value, fuel: &mut i64) -> Option<Option<Value>> {
    if let Some((slots, slot)) = element(of, holder, key) {
        return Some(slots.get(slot));
    }
    match holder.as_dictionary() {
        _ if of == Holder::Array || !is_short_key(key) => None,
        Some(dictionary) => {
            pay_for_key(key, fuel);
            Some(dictionary.get(key))
        }
        None if of == Holder::Any => field(holder, key, fuel),
        None => None,
    }
}

/// Changes an element or an item that is there. Returns whether it has.
#[inline(always)]
pub fn replace(
    store: &mut Store,
    of: Holder,
    holder: Value,
    key: Value,
    item: Value,
    fuel: &mut i64,
) -> bool {
    if let Some((slots, slot)) = element(of, holder, key) {
        store.set(slots, slot, item);
        return true;
    }
    let dictionary = holder.as_dictionary().filter(|_| of != Holder::Array && is_short_key(key));
    dictionary.is_some_and(|dictionary| {
        pay_for_key(key, fuel);
        dictionary.replace(store, key, item)
    })
}

/// One of the records of an object's class. In a hostile image either may be anything.
#[inline(always)]
pub fn table(object: Slots, which: usize) -> Option<Slots> {
    object.get(CLASS)?.slots_of(Kind::Class)?.get(which)?.slots_of(Kind::Record)
}

/// The object, and the slot of its attribute.
#[inline(always)]
pub fn attribute(object: Value, name: Value, fuel: &mut i64) -> Option<(Slots, usize)> {
    let slots = object.slots_of(Kind::Object)?;
    let slot = FIRST_ATTRIBUTE + position(shape_of(table(slots, ATTRIBUTES)?)?, name, fuel)?;
    (slot < slots.count()).then_some((slots, slot))
}

/// The procedure that the object has for the message's own label.
#[inline(always)]
pub fn method(object: Value, message: Value, fuel: &mut i64) -> Option<Value> {
    let methods = table(object.slots_of(Kind::Object)?, METHODS)?;
    let label = Some(label_or_self(message))
        .filter(|&label| is_short_feature(label) && !label.is_small_int())?;
    *fuel -= prices::METHOD_LOOKUP as i64;
    let method = methods.get(1 + position(shape_of(methods)?, label, fuel)?)?.resolve();
    method.is_procedure().then_some(method)
}
