//! The host's values, made in a store.

use super::Mismatch;
use num_bigint::BigInt;
use ozk_kernel::json_form::object_label;
use ozk_kernel::syntax::deeper;
use ozk_store::{Message, Store, Value};
use serde::Serialize;
use serde::ser::{self, Error};
use smallvec::SmallVec;

type Made = Result<Value, Mismatch>;

pub fn to_oz(value: &impl Serialize) -> Result<Message, Mismatch> {
    let mut store = Store::default();
    let value = Maker(&mut store).make(value)?;
    Ok(store.into_message(value))
}

pub struct Maker<'s>(pub &'s mut Store);

/// A list, a tuple or a record whose parts are still coming.
pub struct Parts<'s> {
    store: &'s mut Store,
    /// That of an enum's variant.
    label: Option<&'static str>,
    /// In a record, features and fields by turns.
    values: SmallVec<[Value; 8]>,
}

impl<'s> Maker<'s> {
    pub fn make(self, value: &(impl Serialize + ?Sized)) -> Made {
        deeper(|| value.serialize(self))
    }

    fn parts(self, label: Option<&'static str>) -> Result<Parts<'s>, Mismatch> {
        Ok(Parts { store: self.0, label, values: SmallVec::new() })
    }

    fn sized(self, bytes: usize, make: impl FnOnce(&mut Store) -> Value) -> Made {
        if bytes / 8 >= Store::MAX_OBJECT_WORDS {
            Err(Mismatch::custom("it is too large"))
        } else {
            Ok(make(self.0))
        }
    }
}

impl Parts<'_> {
    fn add(&mut self, value: &(impl Serialize + ?Sized)) -> Result<(), Mismatch> {
        let value = Maker(self.store).make(value)?;
        self.values.push(value);
        Ok(())
    }

    fn add_named(
        &mut self,
        feature: &str,
        value: &(impl Serialize + ?Sized),
    ) -> Result<(), Mismatch> {
        self.values.push(self.store.atom(feature));
        self.add(value)
    }

    fn sequence(self) -> Made {
        Ok(match self.label {
            Some(label) => self.store.named_record(label, &self.values, &[]),
            None => self.store.list(self.values.iter().copied()),
        })
    }

    fn record(self) -> Made {
        let mut entries: Vec<_> =
            self.values.as_chunks().0.iter().map(|&[feature, field]| (feature, field)).collect();
        let plain = object_label(entries.len());
        let label = self.label.map_or(plain, |label| self.store.atom(label));
        self.store
            .record(label, &mut entries)
            .map_err(|_| Mismatch::custom("a map has one key twice"))
    }
}

macro_rules! scalars {
    ($($method:ident($type:ty) => $make:expr;)*) => {$(
        fn $method(self, value: $type) -> Made {
            let make: fn(&mut Store, $type) -> Value = $make;
            Ok(make(self.0, value))
        }
    )*};
}

impl<'s> ser::Serializer for Maker<'s> {
    type Ok = Value;
    type Error = Mismatch;
    type SerializeSeq = Parts<'s>;
    type SerializeTuple = Parts<'s>;
    type SerializeTupleStruct = Parts<'s>;
    type SerializeTupleVariant = Parts<'s>;
    type SerializeMap = Parts<'s>;
    type SerializeStruct = Parts<'s>;
    type SerializeStructVariant = Parts<'s>;

    scalars! {
        serialize_bool(bool) => |_, truth| Value::bool(truth);
        serialize_i8(i8) => |_, n| Value::small(n.into());
        serialize_i16(i16) => |_, n| Value::small(n.into());
        serialize_i32(i32) => |_, n| Value::small(n);
        serialize_i64(i64) => |store, n| store.int(n);
        serialize_i128(i128) => |store, n| store.big_int(&BigInt::from(n));
        serialize_u8(u8) => |_, n| Value::small(n.into());
        serialize_u16(u16) => |_, n| Value::small(n.into());
        serialize_u32(u32) => |store, n| store.int(n.into());
        serialize_u64(u64) => |store, n| match n.try_into() {
            Ok(n) => store.int(n),
            Err(_) => store.big_int(&BigInt::from(n)),
        };
        serialize_u128(u128) => |store, n| store.big_int(&BigInt::from(n));
        serialize_f32(f32) => |store, x| store.float(x.into());
        serialize_f64(f64) => |store, x| store.float(x);
        serialize_char(char) => |store, c| store.text(c.encode_utf8(&mut [0; 4]));
    }

    fn serialize_str(self, text: &str) -> Made {
        self.sized(text.len(), |store| store.text(text))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Made {
        self.sized(bytes.len(), |store| store.byte_string(bytes))
    }

    fn serialize_none(self) -> Made {
        Ok(Value::UNIT)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Made {
        self.make(value)
    }

    fn serialize_unit(self) -> Made {
        Ok(Value::UNIT)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Made {
        Ok(Value::UNIT)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Made {
        Ok(self.0.atom(variant))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Made {
        self.make(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Made {
        let mut parts = self.parts(Some(variant))?;
        parts.add(value).and_then(|()| parts.sequence())
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Parts<'s>, Mismatch> {
        self.parts(None)
    }

    fn serialize_tuple(self, _: usize) -> Result<Parts<'s>, Mismatch> {
        self.parts(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Parts<'s>, Mismatch> {
        self.parts(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Parts<'s>, Mismatch> {
        self.parts(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Parts<'s>, Mismatch> {
        self.parts(None)
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Parts<'s>, Mismatch> {
        self.parts(None)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Parts<'s>, Mismatch> {
        self.parts(Some(variant))
    }
}

macro_rules! compounds {
    ($($trait:ident::$method:ident($($feature:ident)?) => $add:ident, $end:ident;)*) => {$(
        impl ser::$trait for Parts<'_> {
            type Ok = Value;
            type Error = Mismatch;

            fn $method<T: Serialize + ?Sized>(&mut self, $($feature: &'static str,)? value: &T) -> Result<(), Mismatch> {
                self.$add($($feature,)? value)
            }

            fn end(self) -> Made {
                self.$end()
            }
        }
    )*};
}

compounds! {
    SerializeSeq::serialize_element() => add, sequence;
    SerializeTuple::serialize_element() => add, sequence;
    SerializeTupleStruct::serialize_field() => add, sequence;
    SerializeTupleVariant::serialize_field() => add, sequence;
    SerializeStruct::serialize_field(feature) => add_named, record;
    SerializeStructVariant::serialize_field(feature) => add_named, record;
}

impl ser::SerializeMap for Parts<'_> {
    type Ok = Value;
    type Error = Mismatch;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Mismatch> {
        let key = Maker(self.store).make(key)?;
        let feature = key.as_text().map_or(key, |text| self.store.atom(text));
        self.values.push(feature);
        if feature.is_feature() {
            Ok(())
        } else {
            Err(Mismatch::custom("a map's key must be a string, an integer or a boolean"))
        }
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Mismatch> {
        self.add(value)
    }

    fn end(self) -> Made {
        self.record()
    }
}
