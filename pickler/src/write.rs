//! From values to items and tables.

mod earlier;
mod nested;

pub use earlier::{EarlierCode, Written, is_large_leaf};

use crate::item::{self, item};
use crate::packed::{Body, Identity, Image};
use crate::units::Listings;
use crate::{Error, Result, archive, format};
use ozk_kernel::Library;
use ozk_kernel::code::{builtin_name, bytes_to_link, portable_of};
use ozk_kernel::machine::keeps_its_closure;
use ozk_kernel::portable::Constant;
use ozk_store::{
    HashMap, HashSet, Id, Kind, Layout, Marks, Name, Note, Sort, Store, Value, Waiter,
};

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
    /// Indices of nested bodies and of their identity lists, by address.
    bodies: HashMap<(usize, usize), u32>,
    identity_lists: HashMap<usize, u32>,
    /// Present if the image stays in memory, where it shares those bodies and has no copy of them.
    shared_bodies: Option<Vec<Body>>,
    /// An upper bound on the archived size of the tables.
    pub table_bytes: usize,
    /// What the code will take once it is loaded.
    pub code_bytes: usize,
    /// What the frozen values will take once they are loaded. Live kells share them, and each
    /// loaded kell has its own copy.
    pub constant_bytes: usize,
    most_objects: usize,
    /// What the items and the indices may take. Past it, the writer gives up and only `finish` is of use.
    most_bytes: usize,
    most_item_bytes: usize,
    gave_up: bool,
}

/// The state of writing one store's values.
pub struct Graph<'s> {
    pub marks: Marks<'s>,
    pub waiters: HashMap<Waiter, u32>,
    pending: Vec<Value>,
    /// The frozen atoms, numbers and shapes that are among [`Writer::constant_bytes`] already.
    pub constants: HashSet<Value>,
    /// The last of them, since most records have the shape of the one before.
    last_constant: Value,
    /// The number of each buffer of compact strings, and how many of its bytes have been written.
    pub buffers: HashMap<Value, (u32, usize)>,
    /// Present for a piece of a chain.
    chained: Option<earlier::Chained>,
}

impl<'s> Graph<'s> {
    pub fn new(marks: Marks<'s>) -> Graph<'s> {
        Graph {
            marks,
            waiters: HashMap::default(),
            pending: Vec::new(),
            constants: HashSet::default(),
            last_constant: Value::UNIT,
            buffers: HashMap::default(),
            chained: None,
        }
    }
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

    /// A word of the heap may take many here, so the size of the heap is no useful bound.
    pub fn within(self, most_bytes: usize) -> Writer<'l> {
        Writer { most_bytes: most_bytes.max(LEAST_SCRATCH), ..self }
    }

    /// Call it when an index has grown.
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
        // Every entry of a table takes at least eight bytes, so the first check bounds their indices too.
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

    /// The index of a code object's procedure. All that it can make closures of comes along.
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

    /// Notes which units the code comes from that has just been written, all of which `store` holds.
    pub fn note_units(&mut self, store: &Store) {
        self.code_bytes += self.listings.sort(store);
    }

    /// Appends the items of a value, and of all that it reaches that has not been written yet.
    pub fn value(&mut self, graph: &mut Graph, root: Value) {
        self.count_entries();
        let mut next = Some(root);
        while let Some(value) = next.take().or_else(|| graph.pending.pop()).map(Value::resolve) {
            if let Some(n) = value.as_small_int() {
                match item::small_int(n) {
                    Some(small) => self.put(small),
                    None => self.wide(item::WIDE_INT, n as u64),
                }
            } else if let Some(float) = value.as_inline_float() {
                self.wide(item::FLOAT, float.to_bits());
            } else if value == Value::empty_string() {
                self.put(item(item::CONSTANT, item::EMPTY_STRING));
            } else if let Some(number) =
                value.is_pointer().then(|| graph.marks.get(value)).flatten()
            {
                self.put(item(item::SHARED, number));
            } else if let Some(number) = graph.earlier_number(value) {
                self.put_all([item(item::OBJECT, item::EARLIER), number]);
            } else if let Some((head, tail)) = value.as_cons() {
                self.put(item::CONS);
                graph.pending.push(tail);
                self.number(graph, value);
                next = Some(head);
            } else if self.object(graph, value) {
                if value.is(Kind::Record) || value.is(Kind::Tuple) {
                    self.count_constant(graph, value.slot(0));
                }
                self.number(graph, value);
            } else {
                self.count_constant(graph, value);
                graph.note_leaf(value);
            }
            if self.body.items.len() > self.most_item_bytes {
                self.gave_up = true;
                return graph.pending.clear();
            }
        }
        self.most_objects = self.most_objects.max(graph.marks.count());
    }

    /// Lets later items refer to an object that has just been written.
    #[inline(always)]
    fn number(&mut self, graph: &mut Graph, object: Value) {
        if object.is_frozen() {
            self.constant_bytes += 8 * object.words();
        }
        graph.marks.add(object);
    }

    /// Counts a leaf or a shape once for each store, if it is frozen.
    #[inline(always)]
    fn count_constant(&mut self, graph: &mut Graph, value: Value) {
        if value.is_frozen() && value != graph.last_constant {
            self.count_new_constant(graph, value);
        }
    }

    fn count_new_constant(&mut self, graph: &mut Graph, value: Value) {
        graph.last_constant = value;
        // The library's exports and packed values are not copied.
        let is_copied = |value: Value| {
            value.is_frozen()
                && matches!(value.kind(), Kind::Atom | Kind::BigInt | Kind::Float | Kind::Name)
        };
        if !(is_copied(value) || value.is(Kind::Shape)) || !graph.constants.insert(value) {
            return;
        }
        self.constant_bytes += 8 * value.words();
        if value.is(Kind::Shape) {
            for part in value.slots() {
                if is_copied(part) && graph.constants.insert(part) {
                    self.constant_bytes += 8 * part.words();
                }
            }
        }
    }

    #[inline(always)]
    pub fn put(&mut self, word: u32) {
        item::put(&mut self.body.items, word);
    }

    #[inline(always)]
    fn put_all<const N: usize>(&mut self, words: [u32; N]) {
        words.into_iter().for_each(|word| self.put(word));
    }

    #[inline(always)]
    fn wide(&mut self, tag: u32, bits: u64) {
        self.put_all([tag, bits as u32, (bits >> 32) as u32]);
    }

    /// Writes the value's own items, and queues its parts. Returns whether it gets a number.
    #[inline(always)]
    fn object(&mut self, graph: &mut Graph, value: Value) -> bool {
        if let Some(bytes) = value.as_hashed() {
            let form = if value.is_pointer() { item::HASHED } else { item::SHORT_HASHED };
            self.put_all([item(item::OBJECT, form), bytes.len() as u32]);
            self.body.bytes.extend_from_slice(bytes);
            return value.is_pointer();
        }
        if value.note() != Note::Plain {
            return self.noted(graph, value);
        }
        let fields = value
            .slots_of(Kind::Tuple)
            .or(value.slots_of(Kind::Record).filter(|_| !value.is_frozen()));
        if let Some(fields) = fields
            && let Some(&layout) =
                fields.get(0).and_then(|head| self.layouts.get(&(head, fields.count() - 1)))
        {
            self.put(item(item::RECORD, layout));
            graph.pending.extend(value.slots().skip(1).rev());
            return true;
        }
        if let Some(&atom) = value.is_atom().then(|| self.leaves.get(&value)).flatten() {
            self.put(atom);
            return false;
        }
        if let Some(buffer) = value.text_buffer() {
            self.text_view(graph, value, buffer);
            return true;
        }
        if let Some(text) = value.as_text().filter(|text| text.len() <= item::LARGEST_NUMBER) {
            self.put(item(item::SHORT_TEXT, text.len() as u32));
            self.body.bytes.extend_from_slice(text.as_bytes());
            return true;
        }
        let gets_number = self.rarer_object(graph, value);
        self.count_entries();
        gets_number
    }

    #[inline(never)]
    fn noted(&mut self, graph: &mut Graph, value: Value) -> bool {
        if let Some(export) =
            (value.is_frozen() && !value.is_atom()).then(|| self.export(value)).flatten()
        {
            self.put(export);
            return false;
        }
        self.put_all([item(item::OBJECT, item::NOTED), value.note() as u32]);
        let Some(record) = value.as_record() else {
            self.other_object(graph, value, Kind::ByteString);
            return true;
        };
        let word = match record.layout() {
            Layout::Literal(atom) => self.leaf(atom),
            layout => item(item::RECORD, self.layout(layout)),
        };
        self.put(word);
        graph.pending.extend(record.fields().rev());
        self.count_entries();
        true
    }

    /// What a buffer holds past the views in the image is not written, since it may be another's secret.
    #[inline(never)]
    fn text_view(&mut self, graph: &mut Graph, view: Value, (buffer, capacity): (Value, usize)) {
        let text = view.as_text().expect("it is a compact string").as_bytes();
        if self.earlier_view(graph, text, buffer) {
            return;
        }
        let known = graph.buffers.len() as u32;
        let (number, written) = graph.buffers.entry(buffer).or_insert((known, 0));
        self.put_all([item(item::OBJECT, item::TEXT_VIEW), text.len() as u32, *number]);
        if *number == known {
            self.put(capacity as u32);
            self.constant_bytes += if buffer.is_frozen() { 8 * buffer.words() } else { 0 };
        }
        self.body.bytes.extend_from_slice(text.get(*written..).unwrap_or_default());
        *written = text.len().max(*written);
    }

    #[inline(never)]
    fn rarer_object(&mut self, graph: &mut Graph, value: Value) -> bool {
        let kind = value.kind();
        if let Some(export) = (value.is_frozen() && (kind == Kind::Record || kind.has_identity()))
            .then(|| self.export(value))
            .flatten()
        {
            self.put(export);
            return false;
        }
        match kind {
            Kind::Tuple | Kind::Record => {
                let layout = self.layout(value.as_record().expect("it is a record").layout());
                self.put(item(item::RECORD, layout));
                graph.pending.extend(value.slots().skip(1).rev());
            }
            Kind::Var => self.variable(graph, value),
            Kind::Table => self.dynamic_object(graph, value, item::TABLE),
            Kind::Handle => self.dynamic_object(graph, value, item::HANDLE),
            Kind::Entries => self.dynamic_object(graph, value, item::ENTRIES),
            Kind::Frame => self.dynamic_object(graph, value, item::FRAME),
            Kind::Marker
                if let (Some(Waiter(waiter)), Some(_)) = (value.as_waiter(), &graph.chained) =>
            {
                self.wide(item::WAITER, waiter);
                return false;
            }
            Kind::Float => {
                self.wide(item::FLOAT, value.as_float().expect("it is a float").to_bits());
                return false;
            }
            Kind::Int
            | Kind::BigInt
            | Kind::Atom
            | Kind::Bool
            | Kind::Unit
            | Kind::Name
            | Kind::Packed
            | Kind::Marker => {
                let leaf = value.as_waiter().map_or_else(
                    || self.leaf(value),
                    |waiter| item(item::WAITER, graph.waiters[&waiter]),
                );
                self.put(leaf);
                return false;
            }
            _ => self.other_object(graph, value, kind),
        }
        true
    }

    fn variable(&mut self, graph: &mut Graph, value: Value) {
        let var = value.as_full_var().expect("a collection leaves no light variable");
        let flags = if var.is_read_only() { item::READ_ONLY } else { 0 }
            | if var.is_needed() { item::NEEDED } else { 0 };
        let keeps_all = graph.chained.as_ref().is_some_and(|chained| chained.is_live);
        // A thread that has waited for several variables leaves an entry in those that did not wake it.
        let is_current = |entry: &Value| {
            entry.as_waiter().is_none_or(|waiter| keeps_all || graph.waiters.contains_key(&waiter))
        };
        let (on_bind, on_need) =
            (|| var.on_bind().filter(is_current), || var.on_need().filter(is_current));
        self.put_all([item(item::VAR, flags), on_bind().count() as u32, on_need().count() as u32]);
        graph.pending.extend(on_need().chain(on_bind()));
    }

    /// An object of a kind that only dynamic languages make.
    fn dynamic_object(&mut self, graph: &mut Graph, value: Value, form: u32) {
        let parts = usize::from(form == item::FRAME)..value.stored_slots();
        self.put_all([item(item::OBJECT, form), parts.len() as u32]);
        if let Some(serial) = value.serial() {
            self.put_all([serial as u32, (serial >> 32) as u32]);
        } else if form == item::FRAME {
            let procedure = self.procedure_in(graph, value.slot(0));
            self.put(procedure);
        }
        let last = graph.pending.len();
        graph.pending.extend(parts.rev().map(|slot| value.slot(slot)));
        // See `copy_library_closures`.
        if form == item::FRAME
            && let Some(closure) = graph.pending.get_mut(last)
            && closure.is_frozen()
            && closure.is_procedure()
            && keeps_its_closure(graph.marks.store(), value)
        {
            *closure = graph.marks.copy_of(*closure);
        }
    }

    fn other_object(&mut self, graph: &mut Graph, value: Value, kind: Kind) {
        let code = item::OBJECTS
            .iter()
            .position(|entry| entry.0 == kind)
            .expect("every kind of guest value is stored");
        let head = item(item::OBJECT, code as u32);
        if let Some(bytes) = value.as_text().map(str::as_bytes).or(value.as_byte_string()) {
            self.put_all([head, bytes.len() as u32]);
            return self.body.bytes.extend_from_slice(bytes);
        }
        if let Some(dictionary) = value.as_dictionary() {
            self.put_all([head, 2 * dictionary.count() as u32]);
            let entries = graph.marks.entries_of(dictionary);
            return graph
                .pending
                .extend(entries.into_iter().rev().flat_map(|(key, item)| [item, key]));
        }
        let code_slots = usize::from(kind == Kind::Procedure);
        self.put_all([head, (value.slot_count() - code_slots) as u32]);
        if kind == Kind::Procedure {
            let procedure = self.procedure_in(graph, value.slot(0));
            self.put(procedure);
        }
        if kind.has_identity() {
            let identity = self.token(graph.marks.identify(value));
            self.put(identity);
        }
        graph.pending.extend(value.slots().skip(code_slots).rev());
    }

    /// The library is named, not copied, so that an image runs with the library of the day.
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

    /// The one item of a feature, a packed value or a hole.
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
            item(
                item::ATOM,
                *self
                    .atoms
                    .entry(text.to_string())
                    .or_insert_with(|| push(&mut tables.atoms, text.to_string())),
            )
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
        let key = (
            if let Layout::Shape(shape) = layout { shape } else { layout.label() },
            layout.width(),
        );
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
