//! What a piece of a chain refers to, and does not write again.

use super::{Graph, Writer};
use crate::archive;
use crate::format::chain::LibraryCode;
use crate::item::{self, item};
use ozk_kernel::code::{bytes_to_link, portable_of};
use ozk_kernel::portable::Procedure;
use ozk_store::{HashMap, HashSet, Kind, Marks, Region, Store, Value};
use std::sync::Weak;

/// The procedures of a chain's pieces so far, which are numbered on from the base's first.
#[derive(Default)]
pub struct EarlierCode {
    pub count: u32,
    /// The number of each code object, with its region. Once that has been freed, the address may
    /// be other code's. The library has no region.
    known: HashMap<Value, (u32, Option<Weak<Region>>)>,
    /// How many of this piece's own procedures have been entered in `known`.
    own: usize,
    /// The numbers of the library's procedures that have been copied, by digest. Without this they
    /// would be copied again after each load.
    pub of_the_library: HashMap<[u8; 16], u32>,
    /// The part of that which this piece adds.
    pub new_of_the_library: Vec<LibraryCode>,
}

/// What the walk over a store needs if it is for a piece of a chain.
pub(super) struct Chained {
    /// The store is a running kell's, which has the numbers of earlier pieces.
    pub is_live: bool,
    leaves: HashSet<Value>,
    /// The number of each earlier buffer that has grown, and how many of its bytes have been
    /// written.
    grown: HashMap<Value, (u32, usize)>,
}

/// What has been written of one store, for [`Store::give_numbers`].
pub struct Written<O> {
    pub objects: O,
    pub object_count: usize,
    /// Each new buffer of strings, with its place among those and how many of its bytes have been
    /// written.
    pub buffers: HashMap<Value, (u32, usize)>,
    /// With the chain's number in place of that.
    pub grown: HashMap<Value, (u32, usize)>,
    pub leaves: Vec<Value>,
}

impl EarlierCode {
    pub fn index_of(&self, code: Value) -> Option<u32> {
        let (index, region) = self.known.get(&code)?;
        region.as_ref().is_none_or(|region| region.strong_count() > 0).then_some(*index)
    }

    /// Notes the number of a code object, which `store` holds.
    pub fn enter(&mut self, code: Value, index: u32, store: &Store) {
        if self.index_of(code).is_none() {
            self.known.insert(code, (index, store.region_of(code)));
        }
    }
}

/// Hashes a procedure of the library's, with all that it can make closures of.
fn digest_of(code: Value) -> [u8; 16] {
    let (portable, children) = portable_of(code).expect("it is a code object");
    let own = archive::write(&Procedure { children: Vec::new(), ..portable }, 0);
    let mut hasher = blake3::Hasher::new();
    hasher.update(&own.expect("the library's code is small"));
    for &child in children.iter() {
        hasher.update(&digest_of(child));
    }
    *hasher.finalize().as_bytes().first_chunk().expect("a hash is longer")
}

/// Whether a leaf is large enough to get a number, so that later pieces need not write it again.
pub fn is_large_leaf(value: Value) -> bool {
    const MOST_WORDS: usize = 40;
    value.is_pointer()
        && (value.is(Kind::Packed)
            || (value.words() > MOST_WORDS && (value.is_atom() || value.is_int())))
}

impl<'s> Graph<'s> {
    pub fn of_chain(marks: Marks<'s>, is_live: bool) -> Graph<'s> {
        let chained = Chained { is_live, leaves: HashSet::default(), grown: HashMap::default() };
        let mut graph = Graph::new(marks);
        graph.chained = Some(chained);
        graph
    }

    fn live_chain(&mut self) -> Option<&mut Chained> {
        self.chained.as_mut().filter(|chained| chained.is_live)
    }

    #[inline(always)]
    pub(super) fn earlier_number(&mut self, value: Value) -> Option<u32> {
        self.live_chain()?;
        self.marks.store().number_of(value)
    }

    #[inline(always)]
    pub(super) fn note_leaf(&mut self, value: Value) {
        if let Some(chained) = self.live_chain().filter(|_| is_large_leaf(value)) {
            chained.leaves.insert(value);
        }
    }

    pub fn into_written(self) -> Written<impl Iterator<Item = Value> + use<>> {
        let Chained { leaves, grown, .. } = self.chained.expect("it is a chain's");
        Written {
            object_count: self.marks.count(),
            objects: self.marks.into_objects(),
            buffers: self.buffers,
            grown,
            leaves: leaves.into_iter().collect(),
        }
    }
}

impl Writer<'_> {
    /// Writes a string whose buffer an earlier piece has. Returns false if none has it.
    pub(super) fn earlier_view(&mut self, graph: &mut Graph, text: &[u8], buffer: Value) -> bool {
        let saved = graph.marks.store().saved_buffer(buffer);
        let Some((chained, saved)) = graph.live_chain().zip(saved) else { return false };
        let (number, written) = chained.grown.entry(buffer).or_insert(saved);
        let more = text.get(*written..).unwrap_or_default();
        let head = item(item::OBJECT, item::EARLIER_VIEW);
        self.put_all([head, text.len() as u32, *number, more.len() as u32]);
        self.body.bytes.extend_from_slice(more);
        *written += more.len();
        true
    }

    /// As [`Writer::procedure`], for code that the graph's store holds.
    pub fn procedure_in(&mut self, graph: &mut Graph, code: Value) -> u32 {
        let is_new_of_the_library = graph.live_chain().is_some()
            && self.earlier_code.index_of(code).is_none()
            && graph.marks.store().region_of(code).is_none();
        if !is_new_of_the_library {
            return self.procedure(code);
        }
        let digest = digest_of(code);
        let index = self.earlier_code.of_the_library.get(&digest).copied().unwrap_or_else(|| {
            let index = self.procedure(code);
            self.earlier_code.of_the_library.insert(digest, index);
            self.earlier_code.new_of_the_library.push(LibraryCode { digest, index });
            index
        });
        self.earlier_code.enter(code, index, graph.marks.store());
        index
    }

    /// The item of a leaf that has been written.
    pub fn item_of_leaf(&self, leaf: Value) -> Option<u32> {
        self.leaves.get(&leaf).copied()
    }

    /// Notes the numbers of the code that has just been written. It must be called after each
    /// store.
    pub fn enter_new_code(&mut self, store: &Store) {
        self.note_units(store);
        let (earlier, seen) = (&mut self.earlier_code, self.procedures.len());
        let first = std::mem::replace(&mut earlier.own, seen);
        if first < seen {
            for (&code, &index) in self.procedures.iter().filter(|&(_, &own)| own as usize >= first)
            {
                earlier.enter(code, earlier.count + index, store);
            }
        }
    }

    /// Gives what the next piece's writer must know of the code so far.
    pub fn take_code(&mut self) -> EarlierCode {
        let earlier = std::mem::take(&mut self.earlier_code);
        EarlierCode { count: earlier.count + self.procedures.len() as u32, own: 0, ..earlier }
    }

    /// Gives each procedure the index that it has here. Their children are among them.
    pub fn write_all_code(&mut self, all: &[Value], store: &Store) {
        self.procedures = all.iter().copied().zip(0..).collect();
        for (&code, index) in all.iter().zip(0..) {
            self.listings.add(code, index);
            let (portable, children) = portable_of(code).expect("it is a code object");
            let children = children.iter().map(|child| self.procedures[child]).collect();
            self.table_bytes += 2 * portable.bytes();
            self.code_bytes += bytes_to_link(&portable);
            self.body.tables.code.procedures.push(Procedure { children, ..portable });
        }
        self.note_units(store);
    }

    /// An upper bound on the bytes of the image.
    pub fn size(&self) -> usize {
        self.table_bytes + self.body.items.len() + self.body.bytes.len()
    }
}
