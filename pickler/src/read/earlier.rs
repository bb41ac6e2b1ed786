//! What the reader of a chain's piece has from the pieces before it.
//!
//! Each piece has its own tables of atoms, names and layouts. What they make is merged with what
//! earlier pieces have made, or a chain would load as a larger heap than it was taken from.

use super::{Reader, Target};
use crate::format::chain::Numbering;
use crate::packed::{Body, Identity};
use crate::units::Code;
use crate::write::is_large_leaf;
use crate::{Result, damaged, item};
use bytes::Bytes;
use ozk_kernel::code::Linked;
use ozk_store::{HashMap, Id, Kind, Layout, Store, Value, Waiter};
use std::ops::Range;
use std::sync::Arc;

/// What earlier pieces have loaded that all the kells share.
#[derive(Default)]
pub struct CommonTables {
    /// Each piece's code, with the indices of its procedures.
    code: Vec<(Range<u32>, Code)>,
    /// The bodies of packed values, by their bytes and the keys of those that they share.
    bodies: HashMap<(Bytes, Vec<(usize, usize)>), Body>,
    identity_lists: HashMap<Vec<Id>, Arc<[Identity]>>,
}

/// What earlier pieces have loaded into one kell's store, by number.
#[derive(Default)]
pub struct KellObjects {
    /// The first number of each run, in order, and the place of its first object.
    runs: Vec<(u32, usize)>,
    objects: Vec<Value>,
    pub next_number: u32,
    /// The buffers of strings that had room when they were read, with their numbers.
    buffers: Vec<(u32, Value)>,
    merged: HashMap<Content, Value>,
    floats: HashMap<u64, Value>,
}

#[derive(PartialEq, Eq, Hash)]
enum Content {
    Atom(String),
    Integer(Vec<u8>),
    Name(Id),
    Shape(Vec<Value>),
}

pub(super) struct ChainContext {
    pub common: CommonTables,
    earlier: KellObjects,
    is_base: bool,
}

impl CommonTables {
    pub fn procedures(&self) -> u32 {
        self.code.last().map_or(0, |(indices, _)| indices.end)
    }

    pub fn code(&self, index: u32, store: &mut Store) -> Option<Value> {
        let piece = self.code.partition_point(|(indices, _)| indices.end <= index);
        let (indices, code) = self.code.get(piece)?;
        code.get(index - indices.start, store)
    }

    /// See [`Code::unit_of`].
    pub fn unit_of(&self, program: &crate::format::Program) -> Option<Linked> {
        self.code.first()?.1.unit_of(program)
    }

    pub(super) fn merged_list(&mut self, list: Arc<[Identity]>) -> Arc<[Identity]> {
        let ids = list.iter().map(Identity::id).collect();
        let known = self.identity_lists.entry(ids).or_insert_with(|| Arc::clone(&list));
        if *known == list { Arc::clone(known) } else { list }
    }
}

impl KellObjects {
    pub fn get(&self, number: u32) -> Result<Value> {
        let run = self.runs.partition_point(|&(first, _)| first <= number).checked_sub(1);
        let found = run.and_then(|run| {
            self.objects_of(run).get((number - self.runs[run].0) as usize).copied()
        });
        found.map_or_else(|| damaged("it refers to an object that no earlier piece has"), Ok)
    }

    fn objects_of(&self, run: usize) -> &[Value] {
        let end = self.runs.get(run + 1).map_or(self.objects.len(), |&(_, place)| place);
        &self.objects[self.runs[run].1..end]
    }

    pub fn run_count(&self) -> usize {
        self.runs.len()
    }

    /// The objects from this run on, with their numbers, in order.
    pub fn numbered_from(&self, first_run: usize) -> impl Iterator<Item = (u32, Value)> {
        let run = |run: usize| (self.runs[run].0..).zip(self.objects_of(run).iter().copied());
        (first_run..self.runs.len()).flat_map(run).filter(|(_, object)| object.is_pointer())
    }

    /// Notes the buffers among the objects from this run on.
    fn note_buffers(&mut self, first_run: usize) {
        let is_growing = |(_, object): &(u32, Value)| object.growing_buffer().is_some();
        let buffers: Vec<_> = self.numbered_from(first_run).filter(is_growing).collect();
        self.buffers.extend(buffers);
    }

    /// Each with its number and the bytes in use.
    pub fn growing_buffers(&self) -> impl Iterator<Item = (Value, (u32, usize))> {
        let growing =
            |&(number, buffer): &(u32, Value)| Some((buffer, (number, buffer.growing_buffer()?)));
        self.buffers.iter().filter_map(growing)
    }

    /// Gives about the bytes that these tables take.
    pub fn bytes(&self) -> usize {
        8 * self.objects.len() + 16 * self.runs.len() + 96 * (self.merged.len() + self.floats.len())
    }

    /// Gives the `listed` objects their numbers. Returns nothing if the numbering is damaged.
    fn add(&mut self, listed: &[Value], numbering: &Numbering) -> Option<()> {
        let (mut runs, mut left, mut end) = (&numbering.runs[..], listed.len(), 0u32);
        while !runs.is_empty() {
            let (skipped, rest) = item::take(runs)?;
            let (place, rest) = item::take(rest)?;
            let (count, rest) = item::take(rest)?;
            let first = end.checked_add(skipped).filter(|&first| first >= self.next_number)?;
            runs = rest;
            left = left.checked_sub(count as usize)?;
            end = first.checked_add(count)?;
            self.runs.push((first, self.objects.len()));
            self.objects.extend_from_slice(listed.get(place as usize..)?.get(..count as usize)?);
        }
        let fits = (end.max(self.next_number)..Store::MOST_NUMBERS).contains(&numbering.next);
        self.next_number = numbering.next;
        fits.then_some(())
    }
}

impl Reader<'_> {
    /// Makes this the reader of a chain's next piece. `common` is what the earlier ones have left.
    pub fn continue_chain(&mut self, mut common: CommonTables, is_base: bool) -> Result<()> {
        let (first, procedures) = (common.procedures(), self.code.count());
        if first as usize + procedures > item::LARGEST_NUMBER {
            return damaged("it has too much code");
        }
        if procedures > 0 {
            common.code.push((first..first + procedures as u32, self.code.clone()));
        }
        let mut merged = HashMap::<_, Body>::default();
        // Each comes after those that it shares.
        for body in &mut self.caches.bodies {
            let shared =
                body.shared().iter().map(|inner| merged.get(&inner.key()).unwrap_or(inner));
            let own = body.clone().holding(shared.cloned().collect())?;
            let content = (own.archive.clone(), own.shared().iter().map(Body::key).collect());
            let known = common.bodies.entry(content).or_insert(own);
            merged.insert(body.key(), known.clone());
            *body = known.clone();
        }
        self.is_value = false;
        self.chain = Some(ChainContext { common, earlier: KellObjects::default(), is_base });
        Ok(())
    }

    pub fn into_common(self) -> CommonTables {
        self.chain.map(|chain| chain.common).unwrap_or_default()
    }

    fn context(&mut self) -> Result<&mut ChainContext> {
        self.chain
            .as_mut()
            .map_or_else(|| damaged("it refers to an earlier piece, and has none"), Ok)
    }

    pub fn begin_kell(&mut self, mut earlier: KellObjects) -> Result<()> {
        self.begin_store();
        self.floats = std::mem::take(&mut earlier.floats);
        self.context()?.earlier = earlier;
        Ok(())
    }

    /// Gives back what [`Reader::begin_kell`] took, with what has been read since.
    pub fn end_kell(&mut self, target: &mut Target, numbering: &Numbering) -> Result<KellObjects> {
        let mut listed = std::mem::take(&mut self.objects);
        listed.extend(self.views.iter().filter_map(|view| Some(view.text_buffer()?.0)));
        for &word in &numbering.leaves {
            let leaf = self.leaf(target, word)?;
            if !is_large_leaf(leaf) {
                return damaged("a leaf has a number that can have none");
            }
            listed.push(leaf);
        }
        let mut earlier = std::mem::take(&mut self.context()?.earlier);
        earlier.floats = std::mem::take(&mut self.floats);
        let first_run = earlier.run_count();
        if earlier.add(&listed, numbering).is_none() {
            return damaged("its numbers are out of order");
        }
        if !self.views.is_empty() {
            earlier.note_buffers(first_run);
        }
        Ok(earlier)
    }

    /// The object whose number is next among the items.
    pub fn earlier_object(&mut self) -> Result<Value> {
        let number = self.word()?;
        let object = self.context()?.earlier.get(number)?;
        if object.is(Kind::TextBuffer) {
            damaged("a buffer stands for a value")
        } else {
            Ok(object)
        }
    }

    pub(super) fn earlier_view(&mut self, target: &mut Target) -> Result<Value> {
        let (length, number, more) = (self.word()? as usize, self.word()?, self.word()? as usize);
        let (buffer, more) = (self.context()?.earlier.get(number)?, self.text(more)?);
        let view = target.store.continue_text(buffer, length, more);
        view.map_or_else(|| damaged("a string does not fit its buffer"), Ok)
    }

    pub(super) fn waiter(&mut self) -> Result<Value> {
        Ok(Value::waiter(Waiter(self.wide()? % (1 << 56))))
    }

    /// A waiter, or any value.
    pub fn entry_of_a_variable(&mut self, target: &mut Target) -> Result<Value> {
        if item::take(self.items).is_some_and(|(word, _)| word == item::WAITER) {
            return self.word().and_then(|_| self.waiter());
        }
        self.value(target)
    }

    /// Gives the equal leaf of an earlier piece, if there is one. A base has each leaf once, so
    /// only its large ones are noted: those may have a number, and must be one object throughout.
    pub(super) fn merged_leaf(&mut self, tag: u32, index: usize, leaf: Value) -> Value {
        let is_merged = |chain: &&mut ChainContext| !chain.is_base || is_large_leaf(leaf);
        let Some(chain) = self.chain.as_mut().filter(is_merged).filter(|_| leaf.is_pointer())
        else {
            return leaf;
        };
        let content = match (tag, leaf.as_name()) {
            (item::ATOM, _) => Content::Atom(self.tables.atoms[index].clone()),
            (item::INTEGER, _) => Content::Integer(self.tables.integers[index].clone()),
            (item::NAME, Some((id, _))) => Content::Name(id),
            _ => return leaf,
        };
        *chain.earlier.merged.entry(content).or_insert(leaf)
    }

    pub(super) fn merged_layout(&mut self, layout: Layout) -> Layout {
        match (&mut self.chain, layout) {
            (Some(chain), Layout::Shape(shape)) if !chain.is_base => {
                let content = Content::Shape(shape.slots().collect());
                Layout::Shape(*chain.earlier.merged.entry(content).or_insert(shape))
            }
            _ => layout,
        }
    }
}
