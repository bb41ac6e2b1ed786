//! The values that items name by an index into a table. Each is made once for each store.

use super::{Reader, Target, entry};
use crate::format::{self, Tables};
use crate::item;
use crate::packed::{Body, Identity, Image, Mark, Packed};
use crate::{Error, Result, damaged};
use num_bigint::BigInt;
use ozk_kernel::code::builtin_value;
use ozk_store::{Layout, Value};
use std::rc::Rc;
use std::sync::Arc;

/// A layout, and if renaming has changed the order of its features, where each stored field goes.
pub type Placed = (Layout, Option<Rc<[u32]>>);

pub struct Caches {
    /// Counts the stores, from 1. An entry is good if it has the current number.
    store: u32,
    /// By the tag of the item, then by its number.
    values: [Vec<(u32, Value)>; 8],
    layouts: Vec<(u32, Placed)>,
    pub(super) bodies: Vec<Body>,
    identity_lists: Vec<Option<Arc<[Identity]>>>,
}

impl Caches {
    pub fn new(tables: &Tables, bodies: Vec<Body>, identities: usize) -> Caches {
        let mut values: [Vec<_>; 8] = Default::default();
        let sizes = [
            (item::ATOM, tables.atoms.len()),
            (item::INTEGER, tables.integers.len()),
            (item::EXPORT, tables.exports.len()),
            (item::PACKED, tables.packed.len()),
            (item::NAME, identities),
        ];
        for (tag, size) in sizes {
            values[tag as usize] = vec![(0, Value::UNIT); size];
        }
        Caches {
            store: 0,
            values,
            layouts: vec![(0, (Layout::Cons, None)); tables.layouts.len()],
            bodies,
            identity_lists: vec![None; tables.identity_lists.len()],
        }
    }

    /// The value of an item of one word, if it needs no table or has been made for this store.
    #[inline(always)]
    pub fn known_leaf(&self, word: u32) -> Option<Value> {
        match item::split(word) {
            (item::INT, _) => Some(Value::small(item::small_int_of(word))),
            (item::CONSTANT, item::EMPTY_STRING) => Some(Value::empty_string()),
            (item::CONSTANT, number) => {
                [Value::FALSE, Value::TRUE, Value::UNIT].get(number as usize).copied()
            }
            (tag, number) => {
                let &(store, value) = self.values.get(tag as usize)?.get(number as usize)?;
                (store == self.store).then_some(value)
            }
        }
    }

    /// A layout that has been made for this store, if its fields are in the order of the image.
    #[inline(always)]
    pub fn known_layout(&self, index: u32) -> Option<Layout> {
        match *self.layouts.get(index as usize)? {
            (store, (layout, None)) if store == self.store => Some(layout),
            _ => None,
        }
    }

    pub fn forget(&mut self) {
        self.store += 1;
    }
}

pub fn refuse_merging<T>() -> Result<T> {
    Err(Error::Image("a mark would make two features or keys the same".into()))
}

impl Reader<'_> {
    /// The value of an item of one word.
    pub(super) fn leaf(&mut self, target: &mut Target, word: u32) -> Result<Value> {
        let (tag, number) = item::split(word);
        self.caches.known_leaf(word).map_or_else(|| self.new_leaf(target, tag, number), Ok)
    }

    fn new_leaf(&mut self, target: &mut Target, tag: u32, number: u32) -> Result<Value> {
        entry(entry(&self.caches.values, tag)?, number)?;
        let index = number as usize;
        let value = match tag {
            item::ATOM => target.store.atom(&self.tables.atoms[index]),
            item::INTEGER => {
                target.store.big_int(&BigInt::from_signed_bytes_le(&self.tables.integers[index]))
            }
            item::NAME => target.store.name(self.name(number)?),
            item::EXPORT => {
                let (found, name) = match &self.tables.exports[index] {
                    format::Export::Builtin(name) => (builtin_value(name), name),
                    format::Export::Library(path) => (self.library.get(path), path),
                };
                found.ok_or_else(|| {
                    Error::Image(format!("it needs {name:?}, which this release does not have"))
                })?
            }
            _ => self.packed(target, index)?.into_value(target.store),
        };
        let value = self.merged_leaf(tag, index, value);
        self.caches.values[tag as usize][index] = (self.caches.store, value);
        target.check_room(0).map(|()| value)
    }

    #[inline]
    pub(super) fn layout(&mut self, target: &mut Target, index: u32) -> Result<Placed> {
        if entry(&self.caches.layouts, index)?.0 != self.caches.store {
            self.caches.layouts[index as usize] =
                (self.caches.store, self.new_layout(target, index as usize)?);
        }
        Ok(self.caches.layouts[index as usize].1.clone())
    }

    fn new_layout(&mut self, target: &mut Target, index: usize) -> Result<Placed> {
        let (label, features, width) = match &self.tables.layouts[index] {
            format::Layout::Tuple { label, width } => (*label, Vec::new(), *width as usize),
            format::Layout::Record { label, features } => {
                (*label, features.clone(), features.len())
            }
        };
        let label = self.leaf(target, label)?.plain();
        let mut features: Vec<(Value, usize)> = features
            .into_iter()
            .zip(0..)
            .map(|(word, stored)| Ok((self.leaf(target, word)?.plain(), stored)))
            .collect::<Result<_>>()?;
        if !label.is_literal()
            || width == 0
            || !features.iter().all(|(feature, _)| feature.is_feature())
        {
            return damaged("a layout is malformed");
        }
        if features.is_empty() {
            return Ok((Layout::tuple(label, width), None));
        }
        for &(feature, _) in &features {
            self.pay_for_key(target, feature, 1 + width.ilog2())?;
        }
        features.sort_by(|a, b| a.0.compare_keys(b.0));
        if features.windows(2).any(|pair| pair[0].0.same_key(pair[1].0)) {
            return refuse_merging();
        }
        let mut places = vec![0; width];
        for (&(_, stored), place) in features.iter().zip(0..) {
            places[stored] = place;
        }
        let layout = target.store.layout(label, features.iter().map(|&(feature, _)| feature));
        Ok((self.merged_layout(layout), (!places.is_sorted()).then(|| places.into())))
    }

    /// A packed value inside the image, with the renaming carried into it and into its marks.
    fn packed(&mut self, target: &Target, index: usize) -> Result<Packed> {
        let stored = self.tables.packed[index].image;
        let mut packed = Packed::new(self.nested(target, stored)?);
        for position in 0..self.tables.packed[index].marks.len() {
            packed.add_mark(match self.tables.packed[index].marks[position] {
                format::Mark::Name { old, new } => {
                    Mark::Name { old: self.name(old)?.clone(), new: self.name(new)?.clone() }
                }
                format::Mark::Procedure { old, new } => Mark::Procedure {
                    old: entry(&self.layer.mappings, old)?.identity.id(),
                    new: self.nested(target, new)?,
                },
                format::Mark::Top(kell) => Mark::Top(self.name(kell)?.clone()),
                format::Mark::All => Mark::All,
            });
            target.check_room(packed.mark_bytes)?;
        }
        for mapping in self.tables.identity_lists[stored.identities as usize]
            .iter()
            .map(|&index| &self.layer.mappings[index as usize])
        {
            if let Some(layer) = mapping.replaced_by {
                packed.add_mark(Mark::Procedure {
                    old: mapping.identity.id(),
                    new: self.layers[layer].current_image(),
                });
                target.check_room(packed.mark_bytes)?;
            }
        }
        Ok(packed)
    }

    fn nested(&mut self, target: &Target, image: format::Image) -> Result<Image> {
        let list = entry(&self.tables.identity_lists, image.identities)?;
        let identities = match &mut self.caches.identity_lists[image.identities as usize] {
            Some(identities) => identities,
            vacant => {
                let identities = || {
                    list.iter().map(|&index| {
                        entry(&self.layer.mappings, index).map(|mapping| &mapping.identity)
                    })
                };
                target.check_room(
                    identities()
                        .map(|identity| identity.map(Identity::bytes))
                        .sum::<Result<usize>>()?,
                )?;
                let list = identities().map(|identity| identity.cloned()).collect::<Result<_>>()?;
                vacant.insert(match &mut self.chain {
                    Some(chain) => chain.common.merged_list(list),
                    None => list,
                })
            }
        };
        Ok(Image::new(entry(&self.caches.bodies, image.body)?.clone(), Arc::clone(identities)))
    }
}
