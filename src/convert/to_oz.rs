//! The host's values, made in a store.

use super::value::{BIG_INT, TUPLE};
use super::{Mismatch, at_depth};
use num_bigint::BigInt;
use ozk_kernel::json_form::{is_absent, object_label};
use ozk_store::{Message, Note, Store, Value};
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

impl Maker<'_> {
    pub fn make(self, value: &(impl Serialize + ?Sized)) -> Made {
        Level { store: self.0, depth: 0 }.make(value)
    }
}

struct Level<'s> {
    store: &'s mut Store,
    depth: u32,
}

/// A list whose items are still coming. Each cell is made once, in its place.
struct Cells<'s> {
    level: Level<'s>,
    first: Value,
    last: Value,
}

/// A tuple or a record whose parts are still coming.
struct Parts<'s> {
    level: Level<'s>,
    /// That of an enum's variant.
    label: Option<&'static str>,
    note: Note,
    /// In a record, features and fields by turns.
    values: SmallVec<[Value; 8]>,
}

impl<'s> Level<'s> {
    #[inline]
    fn make(&mut self, value: &(impl Serialize + ?Sized)) -> Made {
        let below = Level { store: self.store, depth: self.depth + 1 };
        at_depth(self.depth, || value.serialize(below))
    }

    fn cells(self) -> Result<Cells<'s>, Mismatch> {
        Ok(Cells { level: self, first: Value::NIL, last: Value::NIL })
    }

    fn parts(self, label: Option<&'static str>, note: Note) -> Result<Parts<'s>, Mismatch> {
        Ok(Parts { level: self, label, note, values: SmallVec::new() })
    }

    /// Its note keeps it from being taken for a virtual string.
    fn tuple_of(self, list: Value) -> Made {
        let cells = std::iter::successors(list.as_cons(), |(_, tail)| tail.as_cons());
        let fields: Vec<Value> = cells.map(|(field, _)| field).collect();
        self.sized(8 * (fields.len() + 1), |store| {
            let tuple = store.tuple(Value::HASH, &fields);
            store.with_note(tuple, Note::Entry)
        })
    }

    fn integer_of(self, digits: Value) -> Made {
        let n = digits.as_text().and_then(|digits| BigInt::parse_bytes(digits.as_bytes(), 16));
        n.map(|n| self.store.big_int(&n)).ok_or_else(|| Mismatch::custom("it is no integer"))
    }

    fn sized(self, bytes: usize, make: impl FnOnce(&mut Store) -> Value) -> Made {
        if bytes / 8 >= Store::MAX_OBJECT_WORDS {
            Err(Mismatch::custom("it is too large"))
        } else {
            Ok(make(self.store))
        }
    }
}

impl Cells<'_> {
    #[inline]
    fn add(&mut self, value: &(impl Serialize + ?Sized)) -> Result<(), Mismatch> {
        let item = self.level.make(value)?;
        let cell = self.level.store.cons(item, Value::NIL);
        if self.last.is_cons() {
            self.level.store.set_slot(self.last, 1, cell);
        } else {
            self.first = cell;
        }
        self.last = cell;
        Ok(())
    }

    fn list(self) -> Made {
        Ok(self.first)
    }
}

impl Parts<'_> {
    fn add(&mut self, value: &(impl Serialize + ?Sized)) -> Result<(), Mismatch> {
        let value = self.level.make(value)?;
        self.values.push(value);
        Ok(())
    }

    fn add_named(
        &mut self,
        feature: &str,
        value: &(impl Serialize + ?Sized),
    ) -> Result<(), Mismatch> {
        self.values.push(self.level.store.atom(feature));
        self.add(value)
    }

    fn tuple(self) -> Made {
        let store = self.level.store;
        let tuple = store.named_record(self.label.unwrap_or_default(), &self.values, &[]);
        Ok(store.with_note(tuple, self.note))
    }

    fn record(self) -> Made {
        let store = self.level.store;
        let mut entries: Vec<_> =
            self.values.as_chunks().0.iter().map(|&[feature, field]| (feature, field)).collect();
        let label = self.label.map_or(object_label(entries.len()), |label| store.atom(label));
        let record = store
            .record(label, &mut entries)
            .map_err(|_| Mismatch::custom("a map has one key twice"))?;
        Ok(store.with_note(record, self.note))
    }
}

macro_rules! scalars {
    ($($method:ident($type:ty) => $make:expr;)*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Made {
            let make: fn(&mut Store, $type) -> Value = $make;
            Ok(make(self.store, value))
        }
    )*};
}

impl<'s> ser::Serializer for Level<'s> {
    type Ok = Value;
    type Error = Mismatch;
    type SerializeSeq = Cells<'s>;
    type SerializeTuple = Cells<'s>;
    type SerializeTupleStruct = Cells<'s>;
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

    fn serialize_some<T: Serialize + ?Sized>(mut self, value: &T) -> Made {
        let value = self.make(value)?;
        if !is_absent(value) {
            return Ok(value);
        }
        let present = self.store.tuple(Value::atom("some"), &[value]);
        Ok(self.store.with_note(present, Note::Present))
    }

    fn serialize_unit(self) -> Made {
        Ok(Value::UNIT)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Made {
        Ok(Value::UNIT)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Made {
        let name = self.store.atom(variant);
        Ok(self.store.key_as_value(name))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        mut self,
        name: &'static str,
        value: &T,
    ) -> Made {
        let content = self.make(value)?;
        match name {
            TUPLE => self.tuple_of(content),
            BIG_INT => self.integer_of(content),
            _ => Ok(content),
        }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Made {
        let mut parts = self.parts(Some(variant), Note::NewtypeVariant)?;
        parts.add(value).and_then(|()| parts.tuple())
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Cells<'s>, Mismatch> {
        self.cells()
    }

    /// serde has no way to ask for the items' type, and an empty `Vec<u8>` has no item to tell it
    /// by. If the name were ever another, bytes would come as an ordinary list.
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Made {
        if std::any::type_name::<I::Item>() != std::any::type_name::<&u8>() {
            let mut cells = self.cells()?;
            for item in items {
                cells.add(&item)?;
            }
            return cells.list();
        }
        let byte = |item: I::Item| {
            let number = item.serialize(Level { store: self.store, depth: self.depth }).ok();
            number.and_then(Value::as_small_int).unwrap_or(0) as u8
        };
        let bytes: Vec<u8> = items.into_iter().map(byte).collect();
        self.sized(bytes.len(), |store| store.byte_list(&bytes))
    }

    fn serialize_tuple(self, _: usize) -> Result<Cells<'s>, Mismatch> {
        self.cells()
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Cells<'s>, Mismatch> {
        self.cells()
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Parts<'s>, Mismatch> {
        self.parts(Some(variant), Note::TupleVariant)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Parts<'s>, Mismatch> {
        self.parts(None, Note::Plain)
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Parts<'s>, Mismatch> {
        self.parts(None, Note::Plain)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Parts<'s>, Mismatch> {
        self.parts(Some(variant), Note::StructVariant)
    }
}

macro_rules! compounds {
    ($($trait:ident::$method:ident($($feature:ident)?) => $type:ident, $add:ident, $end:ident;)*) => {$(
        impl ser::$trait for $type<'_> {
            type Ok = Value;
            type Error = Mismatch;

            #[inline]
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
    SerializeSeq::serialize_element() => Cells, add, list;
    SerializeTuple::serialize_element() => Cells, add, list;
    SerializeTupleStruct::serialize_field() => Cells, add, list;
    SerializeTupleVariant::serialize_field() => Parts, add, tuple;
    SerializeStruct::serialize_field(feature) => Parts, add_named, record;
    SerializeStructVariant::serialize_field(feature) => Parts, add_named, record;
}

impl ser::SerializeMap for Parts<'_> {
    type Ok = Value;
    type Error = Mismatch;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Mismatch> {
        let key = self.level.make(key)?;
        let feature = key.as_text().map_or(key.plain(), |text| self.level.store.atom(text));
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
