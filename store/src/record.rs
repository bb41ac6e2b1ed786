//! Records, in their four forms: literal, cons, tuple, and record with a shape.
//!
//! A record always has the smallest form that fits, so equal records have the same form.

use crate::scalar::hash_of;
use crate::{Kind, Store, Value};
use std::cmp::Ordering;

/// Any record, a literal included.
#[derive(Debug, Clone, Copy)]
pub struct Record(Value);

/// A label and an arity: a record without its fields.
#[derive(Debug, Clone, Copy)]
pub enum Layout {
    Literal(Value),
    Cons,
    Tuple {
        label: Value,
        width: usize,
    },
    /// Shapes are not interned either: each has a hash, and equal ones may be apart.
    Shape(Value),
}

#[derive(Debug, Clone, Copy)]
pub struct DuplicateFeature(pub Value);

impl Layout {
    pub fn tuple(label: Value, width: usize) -> Layout {
        match width {
            0 => Layout::Literal(label),
            2 if label == Value::BAR => Layout::Cons,
            _ => Layout::Tuple { label, width },
        }
    }

    #[inline]
    pub fn label(self) -> Value {
        match self {
            Layout::Literal(label) | Layout::Tuple { label, .. } => label,
            Layout::Cons => Value::BAR,
            Layout::Shape(shape) => shape.slot(0),
        }
    }

    #[inline]
    pub fn width(self) -> usize {
        match self {
            Layout::Literal(_) => 0,
            Layout::Cons => 2,
            Layout::Tuple { width, .. } => width,
            Layout::Shape(shape) => shape.slot_count() - 1,
        }
    }

    /// The feature at `index` in arity order.
    #[inline]
    pub fn feature(self, index: usize) -> Value {
        match self {
            Layout::Shape(shape) => shape.slot(1 + index),
            _ => Value::count(index + 1),
        }
    }

    /// Where `feature`, which is a resolved key, stands in arity order.
    #[inline]
    pub fn position(self, feature: Value) -> Option<usize> {
        let Layout::Shape(shape) = self else {
            let index = usize::try_from(feature.as_small_int()? - 1).ok()?;
            return (index < self.width()).then_some(index);
        };
        shape.as_shape()?.position(feature)
    }

    /// See [`crate::Shape::search_steps`].
    #[inline]
    pub fn search_steps(self) -> u32 {
        let Layout::Shape(shape) = self else { return 0 };
        shape.as_shape().map_or(0, crate::Shape::search_steps)
    }

    /// See [`crate::Shape::scan_steps`].
    #[inline]
    pub fn scan_steps(self, feature: Value) -> u32 {
        let Layout::Shape(shape) = self else { return 0 };
        shape.as_shape().map_or(0, |shape| shape.scan_steps(feature))
    }

    /// Whether the two have the same label and the same arity.
    #[inline]
    pub fn matches(self, other: Layout) -> bool {
        match (self, other) {
            (Layout::Shape(a), Layout::Shape(b)) => a.same_shape(b),
            (Layout::Shape(_), _) | (_, Layout::Shape(_)) => false,
            _ => self.width() == other.width() && self.label().same_key(other.label()),
        }
    }
}

impl Record {
    pub fn value(self) -> Value {
        self.0
    }

    #[inline(always)]
    pub fn layout(self) -> Layout {
        match self.0 {
            value if value.is_shaped_record() => Layout::Shape(value.slot(0)),
            value if value.is_boxed_tuple() => {
                Layout::Tuple { label: value.slot(0), width: value.slot_count() - 1 }
            }
            value if value.is_cons() => Layout::Cons,
            literal => Layout::Literal(literal.plain()),
        }
    }

    #[inline]
    pub fn label(self) -> Value {
        self.layout().label()
    }

    #[inline]
    pub fn width(self) -> usize {
        self.layout().width()
    }

    pub fn is_tuple(self) -> bool {
        !self.0.is_shaped_record()
    }

    /// The slot that holds the field at `index` in arity order.
    #[inline]
    pub fn slot_of(self, index: usize) -> usize {
        index + usize::from(!self.0.is_cons())
    }

    /// The field at `index` in arity order, not resolved.
    #[inline]
    pub fn field(self, index: usize) -> Value {
        self.0.slot(self.slot_of(index))
    }

    #[inline]
    pub fn get(self, feature: Value) -> Option<Value> {
        self.layout().position(feature).map(|index| self.field(index))
    }

    /// The field under the atom with this text.
    pub fn get_named(self, text: &str) -> Option<Value> {
        // Integers come before atoms, and all else after them.
        let order = |feature: Value| match feature.as_atom() {
            Some(name) => (*name).cmp(text),
            None if feature.is_int() => Ordering::Less,
            None => Ordering::Greater,
        };
        let Layout::Shape(shape) = self.layout() else { return None };
        let found = shape.with_slots(|parts| parts[1..].binary_search_by(|&part| order(part)));
        found.ok().map(|index| self.field(index))
    }

    pub fn fields(self) -> impl DoubleEndedIterator<Item = Value> + ExactSizeIterator {
        (0..self.width()).map(move |index| self.field(index))
    }

    /// Features and fields, in arity order.
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + ExactSizeIterator {
        let layout = self.layout();
        (0..layout.width()).map(move |index| (layout.feature(index), self.field(index)))
    }
}

impl Value {
    #[inline]
    pub fn as_record(self) -> Option<Record> {
        let is_record =
            self.is_shaped_record() || self.is_boxed_tuple() || self.is_cons() || self.is_literal();
        is_record.then_some(Record(self))
    }

    /// The fields of a tuple with this label and `N` fields, not resolved.
    pub fn as_tuple<const N: usize>(self, label: &str) -> Option<[Value; N]> {
        let record = self.as_record().filter(|record| record.is_tuple() && record.width() == N)?;
        record
            .label()
            .is_atom_named(label)
            .then(|| std::array::from_fn(|index| record.field(index)))
    }
}

impl Store {
    /// The layout with this literal as its label, and these features in arity order.
    pub fn layout(
        &mut self,
        label: Value,
        features: impl ExactSizeIterator<Item = Value> + Clone,
    ) -> Layout {
        let width = features.len();
        if features.clone().enumerate().all(|(index, feature)| feature == Value::count(index + 1)) {
            return Layout::tuple(label, width);
        }
        let mut parts = std::iter::once(label).chain(features);
        let hash = parts.clone().fold(0, |hash, part| hash_of((hash, part.hash_key())));
        let shape = self.make_with(Kind::Shape, 1 + width, |_| parts.next().unwrap_or(Value::UNIT));
        self.set_raw_word(shape, 0, hash);
        Layout::Shape(shape)
    }

    /// A record whose fields `field` gives, by their index in arity order.
    #[inline(always)]
    pub fn record_with(&mut self, layout: Layout, mut field: impl FnMut(usize) -> Value) -> Value {
        let (kind, first) = match layout {
            Layout::Literal(literal) => return literal,
            Layout::Cons => return self.cons(field(0), field(1)),
            Layout::Tuple { label, .. } => (Kind::Tuple, label),
            Layout::Shape(shape) => (Kind::Record, shape),
        };
        self.make_with(
            kind,
            1 + layout.width(),
            |slot| if slot == 0 { first } else { field(slot - 1) },
        )
    }

    pub fn tuple(&mut self, label: Value, fields: &[Value]) -> Value {
        self.record_with(Layout::tuple(label, fields.len()), |index| fields[index])
    }

    /// Sorts `entries`, whose features are resolved, and makes the record.
    pub fn record(
        &mut self,
        label: Value,
        entries: &mut [(Value, Value)],
    ) -> Result<Value, DuplicateFeature> {
        entries.sort_by(|a, b| a.0.compare_keys(b.0));
        if let Some(pair) = entries.windows(2).find(|pair| pair[0].0.same_key(pair[1].0)) {
            return Err(DuplicateFeature(pair[0].0));
        }
        let layout = self.layout(label, entries.iter().map(|entry| entry.0));
        Ok(self.record_with(layout, |index| entries[index].1))
    }

    /// `label(Positional... feature:Field...)`, for the VM's own records. The features are
    /// distinct.
    pub fn named_record(
        &mut self,
        label: &str,
        positional: &[Value],
        named: &[(&str, Value)],
    ) -> Value {
        let label = self.atom(label);
        let mut entries: Vec<_> = (1..).map(Value::small).zip(positional.iter().copied()).collect();
        entries.extend(named.iter().map(|&(feature, field)| (self.atom(feature), field)));
        self.record(label, &mut entries).expect("the caller's features are distinct")
    }

    pub fn list(
        &mut self,
        items: impl IntoIterator<Item = Value, IntoIter: DoubleEndedIterator>,
    ) -> Value {
        items.into_iter().rfold(Value::NIL, |tail, head| self.cons(head, tail))
    }
}
