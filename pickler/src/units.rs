//! Keeps the code of an image in the units that it came from.
//!
//! A unit is linked into one region of memory, and a kell that holds any of its procedures pays a
//! share of all of it. If an image's code were linked as one unit, each restored kell would pay for
//! code that only others had loaded, and one live procedure would keep all the rest in memory.
//!
//! An image has one table of procedures. If they come from several units, the table ends in
//! *listings*: entries with no instructions, whose `children` are the procedures of one unit. A
//! listing has no index, so nothing can refer to it. Two procedures are linked together if one
//! listing has both, or if one is the other's child. The library's code is in no listing, so a kell
//! pays only for the library procedures that it is in the middle of. A table without listings, as
//! in format 1, is one unit.

use crate::{Result, damaged, pay_for};
use ozk_kernel::code::{Linked, bytes_to_link, link};
use ozk_kernel::portable::{Procedure, Unit};
use ozk_kernel::{Library, Machine, prices};
use ozk_store::{HashMap, Store, Value};

/// About the bytes that a linked unit takes beside its procedures.
const UNIT_BYTES: usize = 256;

/// Records which unit each procedure that a writer has written comes from.
#[derive(Default)]
pub struct Listings {
    /// The code objects whose units have not been looked up yet, with their indices in the table.
    unsorted: Vec<(Value, u32)>,
    lists: Vec<Vec<u32>>,
    /// The place in `lists` of each region, by its address.
    by_region: HashMap<usize, usize>,
    library_procedures: usize,
}

impl Listings {
    pub fn add(&mut self, code: Value, index: u32) {
        self.unsorted.push((code, index));
    }

    /// Sorts the procedures that were added since the last call, all of which `store` holds.
    /// Returns an upper bound on the bytes that their new units will take once they are loaded.
    pub fn sort(&mut self, store: &Store) -> usize {
        let before = self.most_extra_units();
        for (code, index) in self.unsorted.drain(..) {
            let Some(region) = store.region_of(code) else {
                self.library_procedures += 1;
                continue;
            };
            let place = *self.by_region.entry(region.as_ptr().addr()).or_insert(self.lists.len());
            if place == self.lists.len() {
                self.lists.push(Vec::new());
            }
            self.lists[place].push(index);
        }
        UNIT_BYTES * (self.most_extra_units() - before)
    }

    fn most_extra_units(&self) -> usize {
        (self.lists.len() + self.library_procedures).saturating_sub(1)
    }

    /// Gives the entries that go at the end of the table.
    pub fn into_entries(self) -> Vec<Procedure> {
        if self.most_extra_units() == 0 {
            return Vec::new();
        }
        let listing = |children| Procedure { children, ..Procedure::default() };
        self.lists.into_iter().map(listing).collect()
    }
}

/// Where a procedure of the table has been linked.
#[derive(Clone, Copy)]
struct Place {
    unit: u32,
    index: u32,
}

/// The linked code of one image, or of one piece of a chain.
#[derive(Clone)]
pub struct Code {
    units: Vec<Linked>,
    /// The source file of each unit's first procedure.
    files: Vec<Option<String>>,
    /// This is indexed as the image's table is.
    places: Vec<Place>,
    /// An estimate of the memory that all the units take.
    pub bytes: usize,
}

impl Code {
    /// Verifies and links an image's table of procedures. `machine` pays, and must have the room.
    pub fn link(table: Unit, machine: &mut Machine, library: &Library) -> Result<Code> {
        let mut procedures = table.procedures;
        let last = procedures.iter().rposition(|procedure| !procedure.code.is_empty());
        let listings = procedures.split_off(last.map_or(0, |last| last + 1));
        let leaders = leaders(&procedures, &listings)?;

        let mut sizes: Vec<u32> = Vec::new();
        let mut places: Vec<Place> = Vec::with_capacity(procedures.len());
        for leader in leaders {
            // A procedure that leads its own unit has no place yet.
            let unit = places.get(leader).map_or(sizes.len(), |place| place.unit as usize);
            if unit == sizes.len() {
                sizes.push(0);
            }
            places.push(Place { unit: unit as u32, index: sizes[unit] });
            sizes[unit] += 1;
        }
        let overhead = UNIT_BYTES * sizes.len().saturating_sub(1);
        let bytes = procedures.iter().map(bytes_to_link).fold(overhead, usize::saturating_add);
        machine.check_room(bytes)?;
        pay_for(machine, prices::CODE_BYTES_LINKED, bytes)?;

        let mut units = vec![Unit::default(); sizes.len()];
        for (mut procedure, place) in procedures.into_iter().zip(&places) {
            for child in &mut procedure.children {
                *child = places[*child as usize].index;
            }
            units[place.unit as usize].procedures.push(procedure);
        }
        let files = units.iter().map(|unit| unit.procedures[0].source.files.first().cloned());
        let files = files.collect();
        let units = units.into_iter().map(|unit| Ok(link(unit, library)?));
        Ok(Code { units: units.collect::<Result<_>>()?, files, places, bytes })
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    /// Gives the code object of a procedure, for `store` to hold.
    pub fn get(&self, index: u32, store: &mut Store) -> Option<Value> {
        let place = self.places.get(index as usize)?;
        self.units[place.unit as usize].code(place.index as usize, store)
    }

    /// Gives the first unit that was compiled from the program's own source files.
    pub fn unit_of(&self, program: &crate::format::Program) -> Option<Linked> {
        let own: ozk_store::HashSet<&String> =
            program.version.files.iter().map(|(name, _)| name).collect();
        let is_own = |file: &Option<String>| file.as_ref().is_some_and(|file| own.contains(file));
        Some(self.units[self.files.iter().position(is_own)?].clone())
    }
}

/// For each procedure, gives the index of the first one that is in the same unit.
fn leaders(procedures: &[Procedure], listings: &[Procedure]) -> Result<Vec<usize>> {
    let count = procedures.len();
    let mut children = procedures.iter().chain(listings).flat_map(|entry| &entry.children);
    if children.any(|&child| child as usize >= count) {
        return damaged("there is no such procedure");
    }
    if listings.is_empty() {
        return Ok(vec![0; count]);
    }
    let mut sets = DisjointSets((0..count).collect());
    for (parent, procedure) in procedures.iter().enumerate() {
        for &child in &procedure.children {
            sets.join(parent, child as usize);
        }
    }
    for pair in listings.iter().flat_map(|listing| listing.children.windows(2)) {
        sets.join(pair[0] as usize, pair[1] as usize);
    }
    Ok((0..count).map(|index| sets.lowest(index)).collect())
}

/// Union-find. Each element points to a lower one of its set, or to itself if it is the lowest.
struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn lowest(&mut self, mut element: usize) -> usize {
        while self.0[element] != element {
            self.0[element] = self.0[self.0[element]];
            element = self.0[element];
        }
        element
    }

    fn join(&mut self, first: usize, second: usize) {
        let (first, second) = (self.lowest(first), self.lowest(second));
        self.0[first.max(second)] = first.min(second);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(children: &[&[u32]]) -> Vec<Procedure> {
        let entry = |own: &&[u32]| Procedure { children: own.to_vec(), ..Procedure::default() };
        children.iter().map(entry).collect()
    }

    #[test]
    fn children_and_listings_join_procedures_into_units() {
        let procedures = entries(&[&[], &[4], &[], &[], &[], &[4]]);
        assert_eq!(leaders(&procedures, &[]).unwrap(), [0; 6]);
        assert_eq!(leaders(&procedures, &entries(&[&[3, 0]])).unwrap(), [0, 1, 2, 0, 1, 1]);
        assert_eq!(leaders(&procedures, &entries(&[&[2, 5]])).unwrap(), [0, 1, 1, 3, 1, 1]);
    }

    #[test]
    fn a_child_or_a_listed_procedure_that_is_missing_is_refused() {
        assert!(leaders(&entries(&[&[1]]), &[]).is_err());
        assert!(leaders(&entries(&[&[]]), &entries(&[&[0, 1]])).is_err());
    }
}
