//! From items and tables back to values. rkyv checks the bytes; this checks their meaning.

mod earlier;
mod graph;
mod leaves;
mod strings;

pub use earlier::{CommonTables, KellObjects};

use crate::format::{self, Additions, ArchivedBody, Tables};
use crate::marks::Layer;
use crate::packed::{Body, Identity};
use crate::units::Code;
use crate::{Error, Result, damaged, pay_for};
use leaves::Caches;
use ozk_kernel::machine::Fault;
use ozk_kernel::prices;
use ozk_kernel::{Library, Machine};
use ozk_store::{HashMap, Name, Sort, Store, Value, Waiter};
use rkyv::rancor;

/// How much larger than their archived form the tables may be.
const TABLE_EXPANSION: usize = 4;
/// An image with this many bytes of items is read straight into the old generation.
const LARGE_IMAGE: usize = 64 * 1024;

/// Reads one layer's values, into one store after another.
pub struct Reader<'a> {
    library: &'a Library,
    layers: &'a [Layer],
    layer: &'a Layer,
    pub tables: Tables,
    pub additions: Additions,
    pub code: Code,
    all_items: &'a [u8],
    all_bytes: &'a [u8],
    items: &'a [u8],
    bytes: &'a [u8],
    /// How many parts objects have claimed and not yet got. Each takes at least a byte, so an image
    /// cannot make the reader allocate for more than it holds.
    promised: usize,
    caches: Caches,
    /// For the store being filled: its objects by number, and the procedures that marks replace.
    objects: Vec<Value>,
    substitutes: HashMap<Value, Value>,
    /// Its floats that are objects, by their bits.
    floats: HashMap<u64, Value>,
    /// The longest view so far of each of its buffers of compact strings.
    views: Vec<Value>,
    /// An image of a value may hold no variable and no state.
    is_value: bool,
    /// Fuel that long keys may still take. See [`Reader::pay_for_key`].
    fuel_left: u64,
    /// Present for a piece of a chain.
    chain: Option<earlier::ChainContext>,
}

/// A layer whose bytes have been checked.
pub struct Opened<'a> {
    pub tables: Tables,
    additions: Additions,
    body: &'a ArchivedBody,
}

/// The store being filled, and what its values may refer to.
pub struct Target<'t> {
    pub store: &'t mut Store,
    /// The most that [`Store::occupied`] may reach.
    pub ceiling: usize,
    pub waiters: &'t [Waiter],
    /// The value of each later layer in this store.
    pub replacements: &'t [Value],
}

impl Target<'_> {
    pub fn check_room(&self, more: usize) -> Result<()> {
        let needed = self.store.occupied().saturating_add(more);
        if needed > self.ceiling { Err(Error::NoRoom(needed - self.ceiling)) } else { Ok(()) }
    }
}

pub fn entry<T>(table: &[T], index: u32) -> Result<&T> {
    table.get(index as usize).map_or_else(|| damaged("an index is out of range"), Ok)
}

/// Checks a layer's bytes and takes its tables out, for which `machine` pays.
pub fn open<'a>(machine: &mut Machine, layer: &'a crate::packed::Image) -> Result<Opened<'a>> {
    pay_for(machine, prices::IMAGE_BYTES, layer.bytes())?;
    let Some((body, additions)) = format::access_body(&layer.body.archive) else {
        return damaged("its tables are malformed");
    };
    // One byte can be a whole value.
    pay_for(machine, prices::ITEM_BYTES_READ, body.items.len())?;
    // Bytes that are copied as they are do not expand.
    let bodies = body.bodies.iter().map(|body| body.len());
    let atoms = body.tables.atoms.iter().map(|atom| atom.len());
    let integers = body.tables.integers.iter().map(|integer| integer.len());
    let plain: usize = bodies.chain(atoms).chain(integers).sum();
    let tables = layer.body.archive.len() - body.items.len() - body.bytes.len() - plain;
    machine.check_room(plain + TABLE_EXPANSION * tables)?;
    let tables = rkyv::deserialize::<Tables, rancor::Error>(&body.tables);
    let additions = additions.map(rkyv::deserialize::<Additions, rancor::Error>).transpose();
    let (Ok(tables), Ok(additions)) = (tables, additions) else {
        return damaged("its tables are malformed");
    };
    Ok(Opened { tables, additions: additions.unwrap_or_default(), body })
}

fn nested_bodies(
    outer: &Body,
    archived: &ArchivedBody,
    additions: &Additions,
) -> Result<Vec<Body>> {
    if archived.bodies.is_empty() {
        return Ok(outer.shared().to_vec());
    }
    let mut bodies: Vec<Body> = archived.bodies.iter().map(|nested| outer.part(nested)).collect();
    if !additions.sharings.is_sorted_by(|first, second| first.body < second.body) {
        return damaged("its packed values are out of order");
    }
    for format::Sharing { body, shared } in &additions.sharings {
        let (own, earlier) = (entry(&bodies, *body)?.clone(), &bodies[..*body as usize]);
        let shared = shared.iter().map(|&index| entry(earlier, index).cloned());
        bodies[*body as usize] = own.holding(shared.collect::<Result<_>>()?)?;
    }
    Ok(bodies)
}

impl<'a> Reader<'a> {
    /// `opened` is what [`open`] has given for the layer at `index`.
    pub fn new(
        machine: &mut Machine,
        library: &'a Library,
        layers: &'a [Layer],
        index: usize,
        opened: Opened<'a>,
    ) -> Result<Reader<'a>> {
        let Opened { mut tables, additions, body } = opened;
        let bodies = nested_bodies(&layers[index].image.body, body, &additions)?;
        let code = Code::link(std::mem::take(&mut tables.code), machine, library)?;
        Ok(Reader {
            library,
            layers,
            layer: &layers[index],
            code,
            all_items: &body.items,
            all_bytes: &body.bytes,
            items: &body.items,
            bytes: &body.bytes,
            promised: 0,
            caches: Caches::new(&tables, bodies, layers[index].mappings.len()),
            objects: Vec::new(),
            substitutes: HashMap::default(),
            floats: HashMap::default(),
            views: Vec::new(),
            is_value: tables.kells.is_empty(),
            fuel_left: machine.fuel_left(),
            chain: None,
            tables,
            additions,
        })
    }

    /// Pays for comparing or hashing a key so many times. Any number of records and dictionaries
    /// may share a long one, so the size of the image does not bound this.
    fn pay_for_key(&mut self, target: &mut Target, key: Value, passes: u32) -> Result<()> {
        let fuel = prices::KEY_WORDS_READ.of(key.content_words()) * u64::from(passes);
        self.fuel_left = self.fuel_left.checked_sub(fuel).ok_or(Fault::Fuel(fuel))?;
        target.store.note_work(fuel);
        Ok(())
    }

    /// Runs `read`, which fills the store. What a large image holds is likely to stay, so it is old
    /// at once.
    pub fn filling<R>(items: usize, store: &mut Store, read: impl FnOnce(&mut Store) -> R) -> R {
        if items < LARGE_IMAGE { read(store) } else { store.allocating_old(read) }
    }

    pub fn items(&self) -> usize {
        self.all_items.len()
    }

    /// Begins to fill another store. Objects are numbered afresh, and nothing that was made for an
    /// earlier store is used again.
    pub fn begin_store(&mut self) {
        self.objects.clear();
        self.substitutes.clear();
        self.views.clear();
        self.floats = HashMap::default();
        self.caches.forget();
    }

    /// Reads the one value of an image that has no kells.
    pub fn whole_value(&mut self, target: &mut Target) -> Result<Value> {
        if !self.is_value {
            return damaged("it holds kells in place of a value");
        }
        self.items = self.all_items;
        self.bytes = self.all_bytes;
        self.begin_store();
        let value = self.value(target)?;
        self.finish().map(|()| value)
    }

    /// Checks that everything has been read.
    pub fn finish(&self) -> Result<()> {
        if self.items.is_empty() && self.bytes.is_empty() {
            Ok(())
        } else {
            damaged("it holds more than it accounts for")
        }
    }

    pub fn code(&self, procedure: u32, store: &mut Store) -> Result<Value> {
        let code = match &self.chain {
            Some(chain) => chain.common.code(procedure, store),
            None => self.code.get(procedure, store),
        };
        code.map_or_else(|| damaged("there is no such procedure"), Ok)
    }

    /// The name that the identity has become.
    pub fn name(&self, index: format::IdentityIndex) -> Result<&'a Name> {
        match &entry(&self.layer.mappings, index)?.identity {
            Identity::Name(name) => Ok(name),
            Identity::Token(_) => damaged("a procedure stands for a name"),
        }
    }

    pub fn name_of_sort(
        &self,
        index: format::IdentityIndex,
        fits: impl Fn(Sort) -> bool,
    ) -> Result<&'a Name> {
        self.name(index).and_then(|name| {
            let reason =
                "a gate, kell or thread has a name of another sort, by damage or by a mark";
            if fits(name.sort) { Ok(name) } else { Err(Error::Image(reason.into())) }
        })
    }
}
