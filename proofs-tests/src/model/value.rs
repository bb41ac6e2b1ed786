//! Values. They are immutable: whatever can change is a slot of the store.

use super::code::Pc;
use super::packing::Packed;
use ozk_kernel::syntax::{Feature, Literal, Var};
use std::rc::Rc;

/// Tells apart variables, cells, names, threads and kells. All are drawn from one counter.
pub type Id = u32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sort {
    Name,
    Gate,
    Kell,
    Thread,
    Procedure,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name {
    pub id: Id,
    pub sort: Sort,
}

/// A value without parts, which may serve as a feature. Ordered as in an arity.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Simple {
    Int(i64),
    Atom(Rc<str>),
    Bool(bool),
    Unit,
    Name(Name),
    /// A procedure or module of the base environment.
    Library(Rc<str>),
}

#[derive(Debug, Clone)]
pub enum Value {
    Variable(Id),
    Cell(Id),
    Simple(Simple),
    Record(Rc<Record>),
    Procedure(Rc<Closure>),
    Packed(Rc<Packed>),
}

#[derive(Debug)]
pub struct Record {
    pub label: Simple,
    /// In the order of their features.
    pub fields: Vec<(Simple, Value)>,
}

/// Stands for the paper's substitution of variables for identifiers. It holds only the
/// identifiers that are free in its statement, so it reaches what the statement would.
pub type Environment = Rc<[(Var, Value)]>;

#[derive(Debug)]
pub struct Closure {
    pub name: Name,
    /// The `proc` statement that made it.
    pub definition: Pc,
    pub environment: Environment,
}

impl Simple {
    pub fn atom(text: &str) -> Simple {
        Simple::Atom(text.into())
    }

    pub fn of_literal(literal: &Literal) -> Simple {
        match literal {
            Literal::Atom(text) => Simple::atom(text),
            Literal::False => Simple::Bool(false),
            Literal::True => Simple::Bool(true),
            Literal::Unit => Simple::Unit,
        }
    }

    /// Nothing for an integer beyond 64 bits.
    pub fn of_feature(feature: &Feature) -> Option<Simple> {
        match feature {
            Feature::Int(int) => i64::try_from(int).ok().map(Simple::Int),
            Feature::Literal(literal) => Some(Simple::of_literal(literal)),
        }
    }

    pub fn is_atom(&self, text: &str) -> bool {
        matches!(self, Simple::Atom(own) if **own == *text)
    }
}

impl Record {
    pub fn field(&self, feature: &Simple) -> Option<&Value> {
        self.fields.iter().find(|(own, _)| own == feature).map(|(_, value)| value)
    }

    pub fn features(&self) -> impl Iterator<Item = &Simple> {
        self.fields.iter().map(|(feature, _)| feature)
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.fields.iter().map(|(_, value)| value)
    }

    pub fn has_shape_of(&self, other: &Record) -> bool {
        self.label == other.label && self.features().eq(other.features())
    }
}

impl Value {
    pub const UNIT: Value = Value::Simple(Simple::Unit);

    pub fn atom(text: &str) -> Value {
        Value::Simple(Simple::atom(text))
    }

    pub fn record(label: Simple, fields: impl IntoIterator<Item = (Simple, Value)>) -> Value {
        let mut fields: Vec<_> = fields.into_iter().collect();
        if fields.is_empty() {
            return Value::Simple(label);
        }
        fields.sort_by(|a, b| a.0.cmp(&b.0));
        Value::Record(Rc::new(Record { label, fields }))
    }

    pub fn tuple(label: &str, items: impl IntoIterator<Item = Value>) -> Value {
        Value::record(Simple::atom(label), (1..).map(Simple::Int).zip(items))
    }

    /// The label and the items of an atom or a tuple.
    pub fn as_tuple(&self) -> Option<(&str, Vec<&Value>)> {
        match self {
            Value::Simple(Simple::Atom(label)) => Some((label, Vec::new())),
            Value::Record(record) => {
                let Simple::Atom(label) = &record.label else { return None };
                let is_tuple = record.features().zip(1..).all(|(own, n)| *own == Simple::Int(n));
                is_tuple.then(|| (&**label, record.values().collect()))
            }
            _ => None,
        }
    }

    pub fn as_name(&self) -> Option<Name> {
        match self {
            Value::Simple(Simple::Name(name)) => Some(*name),
            _ => None,
        }
    }

    pub fn is_atom(&self, text: &str) -> bool {
        matches!(self, Value::Simple(simple) if simple.is_atom(text))
    }
}

impl From<Name> for Value {
    fn from(name: Name) -> Value {
        Value::Simple(Simple::Name(name))
    }
}
