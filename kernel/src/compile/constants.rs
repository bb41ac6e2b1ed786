//! The program's constants, and the part of them that each procedure takes.

use crate::portable::{Arity, Constant, Layout};
use crate::syntax::{self, Feature, Literal};
use num_bigint::BigInt;
use ozk_store::{HashMap, HashSet};
use std::hash::Hash;

/// A list in which each item stands once.
pub struct Interned<T> {
    pub items: Vec<T>,
    indices: HashMap<T, u32>,
}

impl<T> Default for Interned<T> {
    fn default() -> Self {
        Interned { items: Vec::new(), indices: HashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Interned<T> {
    pub fn intern(&mut self, item: T) -> u32 {
        *self.indices.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

/// A record's parts always stand before it.
#[derive(Default)]
pub struct Pool {
    constants: Interned<Constant>,
    layouts: Interned<Layout>,
}

fn int(n: &BigInt) -> Constant {
    i64::try_from(n).map_or_else(|_| Constant::BigInt(n.to_signed_bytes_le()), Constant::Int)
}

fn literal(literal: &Literal) -> Constant {
    match literal {
        Literal::Atom(text) => Constant::Atom(text.clone()),
        Literal::False => Constant::False,
        Literal::True => Constant::True,
        Literal::Unit => Constant::Unit,
    }
}

impl Pool {
    pub fn get(&self, index: u32) -> &Constant {
        &self.constants.items[index as usize]
    }

    pub fn add(&mut self, constant: Constant) -> u32 {
        self.constants.intern(constant)
    }

    pub fn add_written(&mut self, constant: &syntax::Constant) -> u32 {
        self.add(match constant {
            syntax::Constant::Literal(value) => literal(value),
            syntax::Constant::Int(n) => int(n),
            syntax::Constant::Float(x) => Constant::Float(x.to_bits()),
            syntax::Constant::Chars(text) => Constant::Chars(text.clone()),
            syntax::Constant::Text(text) => Constant::Text(text.clone()),
            syntax::Constant::Hashed(bytes) => Constant::Hashed(bytes.clone()),
            syntax::Constant::Builtin(name) => Constant::Builtin(name.clone()),
            syntax::Constant::Global(name) => Constant::Global(name.clone()),
        })
    }

    /// Returns the layout, and for each place in its arity the index of the field that goes there.
    pub fn layout<T>(&mut self, label: &Literal, fields: &[(Feature, T)]) -> (u32, Vec<usize>) {
        let mut order: Vec<usize> = (0..fields.len()).collect();
        order.sort_by_key(|&index| &fields[index].0);
        let features = order.iter().map(|&index| &fields[index].0);
        let is_tuple = features
            .clone()
            .zip(1..)
            .all(|(feature, position): (_, usize)| *feature == Feature::Int(position.into()));
        let arity = if is_tuple {
            Arity::Tuple(fields.len() as u32)
        } else {
            let constants = features.map(|feature| match feature {
                Feature::Int(n) => int(n),
                Feature::Literal(value) => literal(value),
            });
            Arity::Features(constants.map(|constant| self.add(constant)).collect())
        };
        let label = self.add(literal(label));
        (self.layouts.intern(Layout { label, arity }), order)
    }

    pub fn cons_layout(&mut self) -> u32 {
        let label = self.add(Constant::Atom("|".into()));
        self.layouts.intern(Layout { label, arity: Arity::Tuple(2) })
    }

    /// The given constants and layouts, with all that they refer to, numbered afresh.
    pub fn extract(&self, mut pending: Vec<u32>, mut pending_layouts: Vec<u32>) -> Extract {
        let mut constants = HashSet::default();
        let mut layouts = HashSet::default();
        loop {
            if let Some(layout) = pending_layouts.pop() {
                if layouts.insert(layout) {
                    pending.extend(self.layouts.items[layout as usize].parts());
                }
            } else if let Some(constant) = pending.pop() {
                if constants.insert(constant)
                    && let Constant::Record { layout, fields } = self.get(constant)
                {
                    pending_layouts.push(*layout);
                    pending.extend(fields);
                }
            } else {
                let sorted = |set: HashSet<u32>| {
                    let mut indices: Vec<u32> = set.into_iter().collect();
                    indices.sort_unstable();
                    indices
                };
                return Extract { constants: sorted(constants), layouts: sorted(layouts) };
            }
        }
    }
}

/// Indices into the pool, in ascending order: the position of one is its new number.
pub struct Extract {
    constants: Vec<u32>,
    layouts: Vec<u32>,
}

impl Extract {
    pub fn constant(&self, index: u32) -> u32 {
        self.constants.partition_point(|&other| other < index) as u32
    }

    pub fn layout(&self, index: u32) -> u32 {
        self.layouts.partition_point(|&other| other < index) as u32
    }

    pub fn tables(&self, pool: &Pool) -> (Vec<Constant>, Vec<Layout>) {
        let renumber =
            |indices: &[u32]| indices.iter().map(|&index| self.constant(index)).collect();
        let constants = self.constants.iter().map(|&index| match pool.get(index) {
            Constant::Record { layout, fields } => {
                Constant::Record { layout: self.layout(*layout), fields: renumber(fields) }
            }
            other => other.clone(),
        });
        let layouts = self.layouts.iter().map(|&index| {
            let layout = &pool.layouts.items[index as usize];
            let arity = match &layout.arity {
                Arity::Features(features) => Arity::Features(renumber(features)),
                tuple => tuple.clone(),
            };
            Layout { label: self.constant(layout.label), arity }
        });
        (constants.collect(), layouts.collect())
    }
}
