//! Types, as a graph that unification joins.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::ops::BitAnd;

use ozk_source::{Effort, Exhausted, deeper};

/// A message shows this many parts of a type.
const MOST_SHOWN: usize = 40;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type(usize);

/// The number types that something may still have. A wider type has a higher bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Numbers(u8);

impl Numbers {
    pub const NAMES: [&str; 5] = ["Byte", "Int", "Long", "Float", "Double"];
    pub const BYTE: Numbers = Numbers(1);
    pub const INT: Numbers = Numbers(2);
    pub const LONG: Numbers = Numbers(4);
    pub const FLOAT: Numbers = Numbers(8);
    pub const DOUBLE: Numbers = Numbers(16);
    pub const WHOLE: Numbers = Numbers(7);
    pub const FRACTIONAL: Numbers = Numbers(24);
    pub const ALL: Numbers = Numbers(31);

    pub fn named(name: &str) -> Option<Numbers> {
        Self::NAMES.iter().position(|each| *each == name).map(|bit| Numbers(1 << bit))
    }

    /// Returns the whole types that can hold the value.
    pub fn holding(value: i64) -> Numbers {
        if i8::try_from(value).is_ok() {
            Numbers::WHOLE
        } else if i32::try_from(value).is_ok() {
            Numbers(Numbers::INT.0 | Numbers::LONG.0)
        } else {
            Numbers::LONG
        }
    }

    fn narrowest(self) -> Numbers {
        Numbers(1 << self.0.trailing_zeros())
    }

    fn widest(self) -> Numbers {
        Numbers(1 << self.0.ilog2())
    }

    /// Returns the type that a literal has if nothing asks for another: the narrowest but `Byte`.
    pub fn usual(self) -> Numbers {
        if self == Numbers::BYTE { self } else { Numbers(self.0 & !Numbers::BYTE.0).narrowest() }
    }

    /// Returns all the types that are as wide as one of these.
    pub fn or_wider(self) -> Numbers {
        Numbers(Numbers::ALL.0 & !(self.narrowest().0 - 1))
    }

    /// Returns all the types that are as narrow as one of these.
    pub fn or_narrower(self) -> Numbers {
        Numbers(2 * self.widest().0 - 1)
    }

    /// Returns what a value of one of the types `value` needs, to be in a place of one of these.
    pub fn widening(self, value: Numbers) -> Option<Widening> {
        let (place, value) = (self.narrowest().0, value.narrowest().0);
        let long = Numbers::LONG.0;
        match place.cmp(&long) {
            Ordering::Equal if value < long => Some(Widening::ToLong),
            Ordering::Greater if value <= long => Some(Widening::ToFloat),
            _ => None,
        }
    }

    /// Whether the running program holds all of these types in one way.
    pub fn are_held_alike(self) -> bool {
        self.widest().widening(self).is_none()
    }

    /// Whether none of these is wider than any of the others.
    pub fn fits(self, others: Numbers) -> bool {
        self.widest().0 <= others.narrowest().0
    }
}

/// A conversion of a number. There are only two, since a `Byte` is held as an `Int` is, and a
/// `Float` as a `Double` is.
#[derive(Clone, Copy)]
pub enum Widening {
    ToLong,
    ToFloat,
    /// The function's caller chooses, and passes its choice at this index.
    Passed(usize),
}

impl BitAnd for Numbers {
    type Output = Option<Numbers>;

    fn bitand(self, other: Numbers) -> Option<Numbers> {
        Some(Numbers(self.0 & other.0)).filter(|both| both.0 != 0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Head<'a> {
    Boolean,
    Char,
    Void,
    Rule,
    /// Its parts are the types of the key and the value.
    Dictionary,
    Set,
    /// Its parts are the types of the result, and then of the parameters.
    Function {
        required: usize,
    },
    /// Declared by the program, or only mentioned by a binding.
    Named(&'a str),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Shape<'a> {
    Unknown,
    Number(Numbers),
    Built(Head<'a>, Vec<Type>),
}

pub enum Clash {
    Differ,
    /// A type would contain itself.
    Infinite,
    Exhausted(Exhausted),
}

impl From<Exhausted> for Clash {
    fn from(exhausted: Exhausted) -> Clash {
        Clash::Exhausted(exhausted)
    }
}

pub struct Types<'a> {
    shapes: Vec<Shape<'a>>,
    /// Each type's way towards the one that stands for it.
    parents: Vec<Type>,
    pub effort: Effort,
    /// This count goes up whenever something is learnt.
    pub changes: usize,
}

impl<'a> Types<'a> {
    pub fn new(effort: Effort) -> Self {
        Types { shapes: Vec::new(), parents: Vec::new(), effort, changes: 0 }
    }

    fn add(&mut self, shape: Shape<'a>) -> Type {
        let new = Type(self.shapes.len());
        self.shapes.push(shape);
        self.parents.push(new);
        new
    }

    pub fn unknown(&mut self) -> Type {
        self.add(Shape::Unknown)
    }

    pub fn number(&mut self, numbers: Numbers) -> Type {
        self.add(Shape::Number(numbers))
    }

    pub fn built(&mut self, head: Head<'a>, parts: &[Type]) -> Type {
        self.add(Shape::Built(head, parts.to_vec()))
    }

    pub fn list(&mut self, item: Type) -> Type {
        let index = self.number(Numbers::INT);
        self.built(Head::Dictionary, &[index, item])
    }

    pub fn string(&mut self) -> Type {
        let character = self.built(Head::Char, &[]);
        self.list(character)
    }

    pub fn root(&mut self, mut of: Type) -> Type {
        while self.parents[of.0] != of {
            self.parents[of.0] = self.parents[self.parents[of.0].0];
            of = self.parents[of.0];
        }
        of
    }

    pub fn shape(&mut self, of: Type) -> &Shape<'a> {
        let root = self.root(of);
        &self.shapes[root.0]
    }

    pub fn parts(&mut self, of: Type) -> Vec<Type> {
        if let Shape::Built(_, parts) = self.shape(of) { parts.clone() } else { Vec::new() }
    }

    /// The type of the items, if it is a list.
    fn item(&mut self, of: Type) -> Option<Type> {
        let Shape::Built(Head::Dictionary, parts) = self.shape(of) else { return None };
        let (key, value) = (parts[0], parts[1]);
        matches!(*self.shape(key), Shape::Number(numbers) if numbers.usual() == Numbers::INT)
            .then_some(value)
    }

    pub fn is_string(&mut self, of: Type) -> bool {
        self.item(of).is_some_and(|item| matches!(self.shape(item), Shape::Built(Head::Char, _)))
    }

    pub fn unify(&mut self, a: Type, b: Type) -> Result<(), Clash> {
        self.effort.spend(1)?;
        let (a, b) = (self.root(a), self.root(b));
        if a == b {
            return Ok(());
        }
        match (self.shapes[a.0].clone(), self.shapes[b.0].clone()) {
            (Shape::Unknown, _) => {
                if self.reachable(vec![b])?.contains(&a) {
                    return Err(Clash::Infinite);
                }
            }
            (_, Shape::Unknown) => return self.unify(b, a),
            (Shape::Number(x), Shape::Number(y)) => {
                self.shapes[b.0] = Shape::Number((x & y).ok_or(Clash::Differ)?);
            }
            (Shape::Built(x, xs), Shape::Built(y, ys)) if x == y && xs.len() == ys.len() => {
                xs.into_iter().zip(ys).try_for_each(|(x, y)| deeper(|| self.unify(x, y)))?;
            }
            _ => return Err(Clash::Differ),
        }
        self.parents[a.0] = b;
        self.changes += 1;
        Ok(())
    }

    /// Makes it one of these numbers, and gives those that it may then be.
    pub fn restrict(&mut self, of: Type, allowed: Numbers) -> Option<Numbers> {
        let root = self.root(of);
        let left = match self.shapes[root.0] {
            Shape::Unknown => allowed,
            Shape::Number(so_far) => (so_far & allowed)?,
            Shape::Built(..) => return None,
        };
        let before = std::mem::replace(&mut self.shapes[root.0], Shape::Number(left));
        self.changes += usize::from(before != Shape::Number(left));
        Some(left)
    }

    /// The roots of these types and of all their parts.
    pub fn reachable(&mut self, mut pending: Vec<Type>) -> Result<HashSet<Type>, Exhausted> {
        let mut seen = HashSet::new();
        while let Some(next) = pending.pop() {
            self.effort.spend(1)?;
            if seen.insert(self.root(next)) {
                pending.extend(self.parts(next));
            }
        }
        Ok(seen)
    }

    /// A copy that shares nothing with it, but shares as it does with the others in `copies`.
    pub fn copy(&mut self, of: Type, copies: &mut HashMap<Type, Type>) -> Result<Type, Exhausted> {
        // A copy is kept, so it costs more than a visit.
        self.effort.spend(4)?;
        let root = self.root(of);
        if let Some(&copy) = copies.get(&root) {
            return Ok(copy);
        }
        let mut shape = self.shapes[root.0].clone();
        if let Shape::Built(_, parts) = &mut shape {
            for part in parts {
                *part = deeper(|| self.copy(*part, copies))?;
            }
        }
        let copy = self.add(shape);
        copies.insert(root, copy);
        Ok(copy)
    }

    /// Writes a type for a message.
    pub fn show(&mut self, of: Type) -> String {
        match self.shape(of) {
            Shape::Number(Numbers::ALL) => "a number".into(),
            _ => format!("`{}`", self.written(of, &mut { MOST_SHOWN })),
        }
    }

    fn written(&mut self, of: Type, room: &mut usize) -> String {
        if *room == 0 {
            return "...".into();
        }
        *room -= 1;
        if self.is_string(of) {
            return "String".into();
        }
        if let Some(item) = self.item(of) {
            return self.written(item, room) + "*";
        }
        let (head, parts) = match self.shape(of).clone() {
            Shape::Unknown => return "_".into(),
            Shape::Number(Numbers::ALL) => return "Number".into(),
            Shape::Number(numbers) => {
                return Numbers::NAMES[numbers.usual().0.ilog2() as usize].into();
            }
            Shape::Built(head, parts) => (head, parts),
        };
        let parts: Vec<_> =
            parts.iter().take(MOST_SHOWN).map(|&part| self.written(part, room)).collect();
        match head {
            Head::Named(name) => name.into(),
            Head::Function { .. } => format!("({})->{}", parts[1..].join(","), parts[0]),
            _ if parts.is_empty() => format!("{head:?}"),
            _ => format!("{head:?}({})", parts.join(",")),
        }
    }
}
