//! Turns values into the items and tables of an image.
//!
//! This file has the writer and its tables. `values` walks a store's objects, `nested` writes the
//! packed values among them, and `earlier` refers to what a chain has already stored.

mod earlier;
mod nested;
mod values;

pub use earlier::{EarlierCode, Written, is_large_leaf};
pub use values::Graph;

use crate::item::{self, item};
use crate::packed::{Body, Identity, Image};
use crate::units::Listings;
use crate::{Error, Result, archive, format};
use ozk_kernel::Library;
use ozk_kernel::code::{builtin_name, bytes_to_link, portable_of};
use ozk_kernel::portable::Constant;
use ozk_store::{HashMap, Id, Layout, Name, Sort, Store, Value};

/// rkyv's offsets are 32 bits and signed, and it panics beyond them.
pub const LARGEST_IMAGE: usize = (1 << 31) - (1 << 24);

/// The items are in a table that grows, and again in the finished image.
const COPIES_OF_ITEMS: usize = 3;
/// A name, an atom or a layout, with its place in an index, while those tables grow.
const BYTES_PER_ENTRY: usize = 320;
/// What a writer may take under any limit.
const LEAST_SCRATCH: usize = 4 << 20;

pub fn no_room() -> Error {
    Error::Image("it would not fit the memory of the kell that packs it".into())
}

pub fn too_large() -> Error {
    Error::Image("it would be larger than 2 GiB, the most that the format holds".into())
}

pub struct Writer<'l> {
    library: &'l Library,
    pub body: format::Body,
    pub additions: format::Additions,
    identities: Vec<Identity>,
    identity_indices: HashMap<Id, u32>,
    /// The items of atoms, big integers, library exports and packed values, by address. Nothing
    /// is freed while an image is written, so an address means one thing throughout.
    leaves: HashMap<Value, u32>,
    atoms: HashMap<String, u32>,
    layouts: HashMap<(Value, usize), u32>,
    layouts_by_parts: HashMap<Vec<u32>, u32>,
    procedures: HashMap<Value, u32>,
    listings: Listings,
    pub earlier_code: EarlierCode,
    /// The indices of nested bodies and of their lists of identities, by address.
    bodies: HashMap<(usize, usize), u32>,
    identity_lists: HashMap<usize, u32>,
    /// Present if the image stays in memory, where it shares those bodies and has no copy of them.
    shared_bodies: Option<Vec<Body>>,
    /// An upper bound on the archived size of the tables.
    pub table_bytes: usize,
    /// About the bytes that the code will take once it is loaded.
    pub code_bytes: usize,
    /// What the frozen values will take once they are loaded. Live kells share them, and each
    /// loaded kell has its own copy.
    pub constant_bytes: usize,
    /// The most objects that any one store has had.
    most_objects: usize,
    /// The bytes that the items and the indices may take. Past that, the writer gives up, and
    /// `finish` fails.
    most_bytes: usize,
    most_item_bytes: usize,
    gave_up: bool,
}

fn push<T>(table: &mut Vec<T>, entry: T) -> u32 {
    table.push(entry);
    table.len() as u32 - 1
}

impl<'l> Writer<'l> {
    pub fn new(library: &'l Library) -> Writer<'l> {
        Writer {
            library,
            body: format::Body::default(),
            additions: format::Additions::default(),
            identities: Vec::new(),
            identity_indices: HashMap::default(),
            leaves: HashMap::default(),
            atoms: HashMap::default(),
            layouts: HashMap::default(),
            layouts_by_parts: HashMap::default(),
            procedures: HashMap::default(),
            listings: Listings::default(),
            earlier_code: EarlierCode::default(),
            bodies: HashMap::default(),
            identity_lists: HashMap::default(),
            shared_bodies: None,
            table_bytes: 0,
            code_bytes: 0,
            constant_bytes: 0,
            most_objects: 0,
            most_bytes: usize::MAX,
            most_item_bytes: usize::MAX,
            gave_up: false,
        }
    }

    /// Bounds the writer's own memory. A word of the heap may take many here, so the size of the
    /// heap is no useful bound.
    pub fn within(self, most_bytes: usize) -> Writer<'l> {
        Writer { most_bytes: most_bytes.max(LEAST_SCRATCH), ..self }
    }

    /// Works out how much room is left for items. It must be called when an index has grown.
    fn count_entries(&mut self) {
        let entries = self.identities.len() + self.leaves.len() + self.layouts.len();
        self.most_item_bytes =
            self.most_bytes.saturating_sub(BYTES_PER_ENTRY * entries) / COPIES_OF_ITEMS;
    }

    pub fn has_given_up(&self) -> bool {
        self.gave_up
    }

    pub fn finish(mut self) -> Result<Image> {
        if self.gave_up {
            return Err(no_room());
        }
        for listing in self.listings.into_entries() {
            self.table_bytes += 2 * listing.bytes() + size_of_val(&listing.children[..]);
            self.body.tables.code.procedures.push(listing);
        }
        let bytes = self.table_bytes + self.body.items.len() + self.body.bytes.len();
        // Every entry of a table takes at least eight bytes, so the first check bounds their
        // indices too.
        if bytes > LARGEST_IMAGE
            || self.most_objects.max(self.identities.len()) > item::LARGEST_NUMBER
        {
            return Err(too_large());
        }
        let body = format::MarkedBody {
            base: self.body,
            additions: self.additions,
            mark: format::BODY_MARK,
        };
        let body = Body::new(archive::write(&body, bytes)?);
        Ok(Image::new(
            body.holding(self.shared_bodies.unwrap_or_default())?,
            self.identities.into(),
        ))
    }

    /// Whether a value or the code has this atom, or the host's gate of that name.
    pub fn mentions(&self, atom: &str) -> bool {
        let mut constants =
            self.body.tables.code.procedures.iter().flat_map(|procedure| &procedure.constants);
        self.atoms.contains_key(atom)
            || self.known_identity(Name::well_known(Sort::HostGate, atom).id).is_some()
            || constants.any(|constant| matches!(constant, Constant::Atom(text) if text == atom))
    }

    pub fn known_identity(&self, id: Id) -> Option<u32> {
        self.identity_indices.get(&id).copied().or(self.gave_up.then_some(0))
    }

    fn identity(&mut self, id: Id, identity: impl FnOnce() -> Identity) -> u32 {
        *self.identity_indices.entry(id).or_insert_with(|| push(&mut self.identities, identity()))
    }

    pub fn name(&mut self, name: &Name) -> u32 {
        self.identity(name.id, || Identity::Name(name.clone()))
    }

    fn token(&mut self, id: Id) -> u32 {
        self.identity(id, || Identity::Token(id))
    }

    /// Gives the index of a code object's procedure. If that is new, it is written with all that it
    /// can make closures of.
    pub fn procedure(&mut self, code: Value) -> u32 {
        if let Some(earlier) = self.earlier_code.index_of(code) {
            return earlier;
        }
        let mut pending = Vec::new();
        let index_of = |writer: &mut Self, code: Value, pending: &mut Vec<(Value, u32)>| {
            *writer.procedures.entry(code).or_insert_with(|| {
                let index = push(&mut writer.body.tables.code.procedures, Default::default());
                pending.push((code, index));
                index
            })
        };
        let first = index_of(self, code, &mut pending);
        while let Some((code, index)) = pending.pop() {
            let (portable, children) = portable_of(code).expect("it is a code object");
            let children =
                children.iter().map(|&child| index_of(self, child, &mut pending)).collect();
            self.table_bytes += 2 * portable.bytes();
            self.code_bytes += bytes_to_link(&portable);
            self.listings.add(code, index);
            self.body.tables.code.procedures[index as usize] =
                ozk_kernel::portable::Procedure { children, ..portable };
        }
        self.earlier_code.count + first
    }

    /// Notes which units the code comes from that has just been written, all of which `store`
    /// holds.
    pub fn note_units(&mut self, store: &Store) {
        self.code_bytes += self.listings.sort(store);
    }

    /// Gives the item of a builtin or of an export of the library. These are named and not copied,
    /// so that an image runs with the library of whoever loads it.
    fn export(&mut self, value: Value) -> Option<u32> {
        if let Some(&known) = self.leaves.get(&value) {
            return Some(known);
        }
        let builtin = builtin_name(value).map(format::Export::Builtin);
        let export =
            builtin.or_else(|| self.library.path_of(value).map(format::Export::Library))?;
        self.table_bytes += 256;
        let export = item(item::EXPORT, push(&mut self.body.tables.exports, export));
        self.leaves.insert(value, export);
        Some(export)
    }

    /// Gives the one item of a feature, a packed value or a hole.
    fn leaf(&mut self, value: Value) -> u32 {
        let constants = [Value::FALSE, Value::TRUE, Value::UNIT, Value::HOLE];
        if let Some(number) = constants.iter().position(|&constant| constant == value) {
            return item(item::CONSTANT, number as u32);
        }
        if let Some((id, _)) = value.as_name() {
            return item(
                item::NAME,
                self.identity(id, || Identity::Name(value.to_name().expect("it is a name"))),
            );
        }
        if let Some(known) = value
            .as_small_int()
            .and_then(item::small_int)
            .or_else(|| self.leaves.get(&value).copied())
        {
            return known;
        }
        let tables = &mut self.body.tables;
        self.table_bytes += 24 + 8 * value.words();
        let leaf = if let Some(text) = value.as_atom() {
            let entry = self.atoms.entry(text.to_string());
            item(item::ATOM, *entry.or_insert_with(|| push(&mut tables.atoms, text.to_string())))
        } else if let Some(n) = value.as_big_int() {
            item(item::INTEGER, push(&mut tables.integers, n.to_signed_bytes_le()))
        } else {
            let packed = self.packed(value.as_packed().expect("no other leaf is left"));
            item(item::PACKED, push(&mut self.body.tables.packed, packed))
        };
        self.leaves.insert(value, leaf);
        leaf
    }

    #[inline]
    fn layout(&mut self, layout: Layout) -> u32 {
        let head = if let Layout::Shape(shape) = layout { shape } else { layout.label() };
        let key = (head, layout.width());
        self.layouts.get(&key).copied().unwrap_or_else(|| {
            let index = self.new_layout(layout);
            self.layouts.insert(key, index);
            index
        })
    }

    /// Equal shapes are often apart in a store. In an image they are one.
    fn new_layout(&mut self, layout: Layout) -> u32 {
        let (label, width) = (self.leaf(layout.label()), layout.width() as u32);
        let named = if matches!(layout, Layout::Shape(_)) { layout.width() } else { 0 };
        let features: Vec<u32> = (0..named).map(|index| self.leaf(layout.feature(index))).collect();
        let parts = [label, width].into_iter().chain(features.iter().copied()).collect();
        *self.layouts_by_parts.entry(parts).or_insert_with(|| {
            self.table_bytes += 16 + 4 * named;
            let entry = if named == 0 {
                format::Layout::Tuple { label, width }
            } else {
                format::Layout::Record { label, features }
            };
            push(&mut self.body.tables.layouts, entry)
        })
    }
}
