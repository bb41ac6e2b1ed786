//! A digest of the data that one definition has made, by which an upgrade tells that nothing has
//! been written there since. Images keep it, so it depends on no address and no seed.
//!
//! The serial numbers of tables tell the definition's own data from older data. While the digest
//! still fits, the definition counts as plain data, and not as state.

use super::locations::{Located, METATABLE};
use crate::code::routine_of;
use crate::machine::Machine;
use ozk_store::{HashSet, Kind, Table, Value};

/// Data with more places than this counts as state.
const MOST_PLACES: usize = 1 << 16;
/// A variable's namesakes are sought up to this number.
const MOST_NAMESAKES: usize = 8;

#[derive(Clone, Copy)]
pub struct Made {
    pub digest: i64,
    /// The definition's own tables have the serial numbers after the first, up to the second.
    pub serials: (u64, u64),
}

pub struct OwnData {
    /// There is none if the data is too large, or has a handle of its own.
    pub digest: Option<i64>,
    pub tables: Vec<Value>,
    pub places: usize,
}

struct Walk<'m> {
    machine: &'m mut Machine,
    serials: (u64, u64),
    seen: HashSet<Value>,
    pending: Vec<Value>,
    tables: Vec<Value>,
    places: usize,
    /// The order of the parts does not count, since a table may arrange them anew.
    sum: u64,
}

fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x243F_6A88_85A3_08D3) * u128::from(0x9E37_79B9_7F4A_7C15_u64);
    let once = ((product >> 64) as u64 ^ product as u64).wrapping_add(b);
    let product = u128::from(once) * u128::from(0xD6E8_FEB8_6659_FD93_u64);
    (product >> 64) as u64 ^ product as u64
}

impl OwnData {
    /// Digests the value's own data, and leaves out these keys of the value itself.
    pub fn of(
        machine: &mut Machine,
        value: Value,
        serials: (u64, u64),
        left_out: &[Value],
    ) -> OwnData {
        let (seen, pending, tables) = Default::default();
        let mut walk = Walk { machine, serials, seen, pending, tables, places: 0, sum: 0 };
        let is_whole = walk.run(value, left_out).is_some();
        let digest = is_whole.then_some((walk.sum >> 2) as i64);
        OwnData { digest, tables: walk.tables, places: walk.places }
    }
}

impl Walk<'_> {
    fn run(&mut self, value: Value, left_out: &[Value]) -> Option<()> {
        self.sum = self.part(value)?;
        while let Some(object) = self.pending.pop() {
            match object.as_table() {
                Some(table) => self.table(table, if object == value { left_out } else { &[] })?,
                None if object.is_procedure() => self.closure(object)?,
                None => self.sum = self.sum.wrapping_add(mix(0, self.part(object.slot(0))?)),
            }
        }
        Some(())
    }

    /// Counts so many more places, and gives `None` if there are too many.
    fn spend(&mut self, places: usize) -> Option<()> {
        let total = Some(self.places + places).filter(|&total| total <= MOST_PLACES)?;
        self.places = total;
        Some(())
    }

    /// The hash of the value alone. What it holds is looked at later.
    fn part(&mut self, value: Value) -> Option<u64> {
        let value = value.resolve();
        let is_own =
            value.serial().is_some_and(|own| self.serials.0 < own && own <= self.serials.1);
        let kind = value.kind();
        if is_own && kind == Kind::Handle {
            return None;
        }
        let may_change =
            is_own || (matches!(kind, Kind::Procedure | Kind::Cell) && !value.is_frozen());
        if may_change && self.seen.insert(value) {
            self.pending.push(value);
        }
        Some(match kind {
            Kind::Table | Kind::Handle => mix(1, value.serial()?),
            Kind::Int | Kind::BigInt => mix(2, value.as_i64()? as u64),
            Kind::Float => mix(3, value.as_float()?.to_bits()),
            Kind::Bool => mix(4, u64::from(value == Value::TRUE)),
            Kind::Hashed => {
                let bytes = value.as_hashed()?;
                self.spend(bytes.len() / 64)?;
                let word =
                    |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
                bytes.chunks(8).map(word).fold(mix(5, bytes.len() as u64), mix)
            }
            Kind::Procedure => mix(6, 0),
            _ => mix(7, 0),
        })
    }

    fn table(&mut self, table: Table, left_out: &[Value]) -> Option<()> {
        self.tables.push(table.value());
        self.spend(1 + table.places())?;
        let has_its_metatable = !left_out.contains(&METATABLE);
        let left_out: HashSet<&[u8]> = left_out.iter().filter_map(Value::as_hashed).collect();
        let counts =
            |(key, _): &(Value, Value)| key.as_hashed().is_none_or(|key| !left_out.contains(key));
        let metatable = table.metatable().filter(|_| has_its_metatable);
        let metatable = metatable.map(|metatable| (Value::UNIT, metatable.value()));
        for (key, item) in table.iter().filter(counts).chain(metatable) {
            let place = mix(table.value().serial()?, self.part(key)?);
            self.sum = self.sum.wrapping_add(mix(place, self.part(item)?));
        }
        Some(())
    }

    /// Digests what a closure has captured. It never changes itself, but those cells and tables
    /// may.
    fn closure(&mut self, closure: Value) -> Option<()> {
        self.spend(closure.slot_count())?;
        let names = routine_of(&self.machine.store, closure)?.portable.source.captures.clone();
        for (index, capture) in closure.slots().skip(1).map(Value::resolve).enumerate() {
            let may_change = capture.is_pointer() && !capture.is_hashed();
            if may_change && !names.get(index).is_some_and(|name| self.is_defined(name, capture)) {
                self.part(capture)?;
            }
        }
        Some(())
    }

    /// Whether the capture is a top-level variable, which answers for itself.
    fn is_defined(&mut self, name: &str, capture: Value) -> bool {
        let definitions = self.machine.definitions();
        let namesakes = (2..=MOST_NAMESAKES).map(|number| format!("{name}#{number}"));
        let names = std::iter::once(name.to_owned()).chain(namesakes);
        let mut entries = names.map_while(|name| self.machine.located(definitions, &name));
        entries.any(|located: Located| located.holder == capture)
    }
}
