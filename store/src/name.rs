//! Names, and the identity that procedures, chunks and classes keep across copies.
//!
//! A name is 128 random bits, on which nothing observable depends, and a serial number, which
//! orders it among features. A procedure gets such bits when it is first copied. That is why it is
//! still `==` to itself when it comes back from another kell.

use crate::{HashMap, Kind, Store, Value};
use std::cell::RefCell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

/// 128 bits from a cryptographic generator, so knowing some helps to guess no other. Nothing
/// that a program can see depends on them, so they are not seeded even in a seeded run: two
/// runs with one seed must not make the same names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id([u64; 2]);

impl std::hash::Hash for Id {
    /// As one number, which takes one multiplication.
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(u128::from(self.0[0]) << 64 | u128::from(self.0[1]));
    }
}

impl Id {
    /// Draws an identity. Its first word is odd. So it is neither zero, which marks an identity
    /// that has not been drawn, nor that of a well-known name.
    pub fn fresh() -> Id {
        Id::from_words([rand::random::<u64>() | 1, rand::random()])
    }

    pub const fn from_words(words: [u64; 2]) -> Id {
        Id(words)
    }

    /// `None` for words that [`Id::fresh`] cannot have drawn.
    pub fn from_drawn_words(words: [u64; 2]) -> Option<Id> {
        (words[0] & 1 == 1).then_some(Id(words))
    }

    pub const fn words(self) -> [u64; 2] {
        self.0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Sort {
    Plain,
    Gate,
    Kell,
    Thread,
    /// A gate that the host serves. It is the same in every process.
    HostGate,
    /// A name of the library's. It is the same in every process.
    Unique,
}

impl Sort {
    const ALL: [Sort; 6] =
        [Sort::Plain, Sort::Gate, Sort::Kell, Sort::Thread, Sort::HostGate, Sort::Unique];

    pub fn is_gate(self) -> bool {
        matches!(self, Sort::Gate | Sort::HostGate)
    }

    /// Whether such a name is made from its label alone, and so is never renamed.
    pub fn is_well_known(self) -> bool {
        matches!(self, Sort::HostGate | Sort::Unique)
    }
}

/// A name outside any store.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name {
    pub id: Id,
    pub sort: Sort,
    /// Its place among features: when it was made, then when this copy of it was unpacked.
    pub rank: (u64, u64),
    pub label: Option<Box<str>>,
}

/// The next serial number. It starts from the clock, so that names from different processes almost
/// never tie.
static SERIAL: LazyLock<AtomicU64> = LazyLock::new(|| {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    AtomicU64::new(since_epoch.as_nanos().clamp(1, SERIAL_CEILING.into()) as u64)
});

/// No image can push the counter past this, so it never wraps.
const SERIAL_CEILING: u64 = 1 << 63;

fn next_serial() -> u64 {
    SERIAL.fetch_add(1, Ordering::Relaxed)
}

impl Name {
    /// The most bytes in a label. A name is copied whole wherever it goes, and is priced as a small
    /// thing.
    pub const LONGEST_LABEL: usize = 255;

    pub fn label_bytes(&self) -> usize {
        self.label.as_ref().map_or(0, |label| label.len())
    }

    pub fn fresh(sort: Sort) -> Name {
        Name { id: Id::fresh(), sort, rank: (next_serial(), 0), label: None }
    }

    pub fn well_known(sort: Sort, label: &str) -> Name {
        let context = if sort == Sort::HostGate { "ozk host gate" } else { "ozk unique name" };
        let hash = blake3::derive_key(context, label.as_bytes());
        let (words, _) = hash.as_chunks::<8>();
        let id = Id([u64::from_le_bytes(words[0]) & !1, u64::from_le_bytes(words[1])]);
        Name { id, sort, rank: (0, 0), label: Some(label.into()) }
    }

    /// A new name that keeps this one's place in the order of features.
    pub fn renamed(&self) -> Name {
        Name { id: Id::fresh(), rank: (self.rank.0, next_serial()), ..self.clone() }
    }

    /// Makes later names come after this one, which another process made.
    pub fn precede_new_names(&self) {
        SERIAL.fetch_max(self.rank.0.max(self.rank.1).min(SERIAL_CEILING) + 1, Ordering::Relaxed);
    }
}

impl Store {
    pub fn name(&mut self, name: &Name) -> Value {
        let label = name.label.as_deref().map_or(Value::UNIT, |label| self.atom(label));
        let value = self.make(Kind::Name, &[label]);
        self.set_extra(value, name.sort as u8);
        let [low, high] = name.id.0;
        for (index, word) in [low, high, name.rank.0, name.rank.1].into_iter().enumerate() {
            self.set_raw_word(value, index, word);
        }
        value
    }

    /// The host's gate that has this label. Each thread remembers some of their
    /// identities, since a program names a gate at each call, and the hash takes longer than the
    /// call.
    pub fn host_gate(&mut self, label: &str) -> Value {
        const REMEMBERED: usize = 256;
        thread_local! {
            static GATES: RefCell<HashMap<Box<str>, Name>> = RefCell::default();
        }
        GATES.with_borrow_mut(|gates| {
            if let Some(gate) = gates.get(label) {
                return self.name(gate);
            }
            if gates.len() == REMEMBERED {
                gates.clear();
            }
            self.name(gates.entry(label.into()).or_insert(Name::well_known(Sort::HostGate, label)))
        })
    }

    /// The identity of a procedure, chunk or class, drawn now if it has none.
    pub fn identify(&mut self, object: Value) -> Id {
        object.identity().unwrap_or_else(|| {
            let id = Id::fresh();
            self.set_identity(object, id);
            id
        })
    }

    pub fn set_identity(&mut self, object: Value, id: Id) {
        assert!(object.kind().has_identity());
        self.set_raw_word(object, 0, id.0[0]);
        self.set_raw_word(object, 1, id.0[1]);
    }
}

impl Value {
    #[inline]
    fn raw_id(self) -> Id {
        Id([self.raw_word(0), self.raw_word(1)])
    }

    #[inline(always)]
    pub fn as_name(self) -> Option<(Id, Sort)> {
        let (extra, id) = self.slots_of(Kind::Name)?.preamble();
        Some((Id(id), Sort::ALL[usize::from(extra)]))
    }

    pub fn to_name(self) -> Option<Name> {
        let (id, sort) = self.as_name()?;
        let label = self.slot(0).as_atom().map(|label| Box::from(&*label));
        Some(Name { id, sort, rank: self.name_rank(), label })
    }

    pub(crate) fn name_rank(self) -> (u64, u64) {
        (self.raw_word(2), self.raw_word(3))
    }

    /// The identity of a procedure, a chunk or a class, if one has been drawn for it.
    pub fn identity(self) -> Option<Id> {
        self.kind().has_identity().then(|| self.raw_id()).filter(|id| id.0 != [0, 0])
    }
}
