//! Walks the values of one store, and writes their items.

use super::{Writer, earlier};
use crate::item::{self, item};
use ozk_kernel::machine::keeps_its_closure;
use ozk_store::{HashMap, HashSet, Kind, Layout, Marks, Note, Value, Waiter};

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
    pub(super) chained: Option<earlier::Chained>,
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

impl Writer<'_> {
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
            } else if value.is_pointer()
                && let Some(number) = graph.marks.get(value)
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
    pub(super) fn put_all<const N: usize>(&mut self, words: [u32; N]) {
        for word in words {
            self.put(word);
        }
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
        if value.is_atom()
            && let Some(&atom) = self.leaves.get(&value)
        {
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
        if value.is_frozen()
            && !value.is_atom()
            && let Some(export) = self.export(value)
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

    /// What a buffer holds past the views in the image is not written, since it may be another's
    /// secret.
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
            if buffer.is_frozen() {
                self.constant_bytes += 8 * buffer.words();
            }
        }
        self.body.bytes.extend_from_slice(text.get(*written..).unwrap_or_default());
        *written = text.len().max(*written);
    }

    #[inline(never)]
    fn rarer_object(&mut self, graph: &mut Graph, value: Value) -> bool {
        let kind = value.kind();
        let may_be_exported = value.is_frozen() && (kind == Kind::Record || kind.has_identity());
        if may_be_exported && let Some(export) = self.export(value) {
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
        // A thread that has waited for several variables leaves an entry in those that did not wake
        // it.
        let is_current = |entry: &Value| {
            entry.as_waiter().is_none_or(|waiter| keeps_all || graph.waiters.contains_key(&waiter))
        };
        let on_bind = || var.on_bind().filter(is_current);
        let on_need = || var.on_need().filter(is_current);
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
}
