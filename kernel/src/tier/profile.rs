//! What a routine's ops have been seen to meet. It only ever grows, and nothing but speed depends
//! on it.

use super::Types;
use crate::code::Routine;
use crate::code::op::Op;
use ozk_store::Value;

/// The types of the slots are kept at the heads of only so many loops.
const MOST_HEADS: usize = 64;
/// After so many misses that the profile does not explain, an op is compiled for every case.
const FORGIVEN_MISSES: u8 = 2;

#[derive(Clone)]
pub struct Profile {
    /// One for each op.
    pub sites: Box<[Site]>,
    /// For the first op and those that start a loop, in order: the types that each slot has had
    /// there.
    pub(super) heads: Box<[(u32, Box<[Types]>)]>,
}

/// The profile of one op.
#[derive(Clone, Copy, Default)]
pub struct Site {
    pub runs: u32,
    pub seen: Seen,
    pub(super) unexplained_misses: u8,
    /// When `seen` last grew, by the clock of the tier states.
    pub(super) changed_at: u64,
}

/// What an op has met, in one run or in all.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Seen {
    /// The types of its first inputs, once they are resolved.
    pub types: [Types; 4],
    /// A bit for each input that has been a variable, bound or not. The last stands for the rest.
    pub variables: u32,
    /// The code objects that it has called. Each lasts as long as this routine.
    pub callees: Few<Value, 3>,
    pub places: Few<Place, 6>,
    /// It has gone on to the very next op, as a shortcut does when it misses.
    pub has_gone_on: bool,
    pub has_skipped: bool,
    /// It has called something other than the closure that it runs in.
    pub has_called_another: bool,
    /// Its builtin has left the work to a function.
    pub has_delegated: bool,
    /// It has found `unit` under a key of a table's.
    pub has_found_nothing: bool,
    /// It has met what these notes cannot describe, or has made the interpreter stop.
    pub is_unusual: bool,
}

/// Where an op has found a key or a feature.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// In a shape, after a search of so many steps.
    Feature { index: u16, steps: u8 },
    /// Among the entries of a table, after so many fallbacks.
    Entry { index: u16, depth: u8 },
    /// In no table, after so many fallbacks.
    Nowhere { depth: u8 },
    /// Not the key itself, but the metatable of strings, among the entries of the dynamic state.
    Strings { index: u16 },
    /// In the array part of a table.
    Array,
    /// Under some other key of a table's.
    Hashed,
}

/// A set that gives up when it has no more room.
#[derive(Clone, Copy, PartialEq)]
pub struct Few<T, const ROOM: usize> {
    members: [Option<T>; ROOM],
    pub is_incomplete: bool,
}

impl<T: Copy, const ROOM: usize> Default for Few<T, ROOM> {
    fn default() -> Self {
        Few { members: [None; ROOM], is_incomplete: false }
    }
}

impl<T: Copy + PartialEq, const ROOM: usize> Few<T, ROOM> {
    pub fn iter(self) -> impl Iterator<Item = T> {
        self.members.into_iter().flatten()
    }

    pub fn contains(self, member: T) -> bool {
        self.members.contains(&Some(member))
    }

    pub(super) fn insert(&mut self, member: T) {
        match self.members.iter_mut().find(|own| own.is_none_or(|own| own == member)) {
            Some(place) => *place = Some(member),
            None => self.is_incomplete = true,
        }
    }

    fn absorb(&mut self, other: Self) {
        for member in other.iter() {
            self.insert(member);
        }
        self.is_incomplete |= other.is_incomplete;
    }
}

impl Seen {
    pub(super) fn absorb(&mut self, other: &Seen) {
        for (own, &others) in self.types.iter_mut().zip(&other.types) {
            *own |= others;
        }
        self.variables |= other.variables;
        self.callees.absorb(other.callees);
        self.places.absorb(other.places);
        self.has_gone_on |= other.has_gone_on;
        self.has_skipped |= other.has_skipped;
        self.has_called_another |= other.has_called_another;
        self.has_delegated |= other.has_delegated;
        self.has_found_nothing |= other.has_found_nothing;
        self.is_unusual |= other.is_unusual;
    }

    pub fn bit_of_input(index: usize) -> u32 {
        1 << index.min(31)
    }
}

impl Site {
    /// Whether its native code must be ready for anything.
    pub fn is_irregular(&self) -> bool {
        self.seen.is_unusual || self.unexplained_misses > FORGIVEN_MISSES
    }
}

impl Profile {
    pub(super) fn bytes_for(routine: &Routine) -> usize {
        let heads = (1 + routine.lowered.loop_costs.len()).min(MOST_HEADS);
        let head = size_of::<Types>() * usize::from(routine.lowered.frame_size) + 32;
        size_of::<Site>() * routine.lowered.ops.len() + heads * head
    }

    pub(super) fn new(routine: &Routine) -> Profile {
        let ops = &routine.lowered.ops;
        let mut heads = vec![0];
        for (index, op) in (0..).zip(ops) {
            if let Op::Loop { back, .. } | Op::Count { back, .. } = op {
                heads.push(index - back);
            }
        }
        heads.sort_unstable();
        heads.dedup();
        heads.truncate(MOST_HEADS);
        let no_types = || vec![Types::NONE; routine.lowered.frame_size.into()].into();
        Profile {
            sites: vec![Site::default(); ops.len()].into(),
            heads: heads.into_iter().map(|head| (head, no_types())).collect(),
        }
    }

    pub(super) fn head_number(&self, op: usize) -> Option<usize> {
        self.heads.binary_search_by_key(&op, |&(own, _)| own as usize).ok()
    }

    /// The types that each slot has had at this op, not resolved, if those are kept.
    pub fn types_at(&self, op: usize) -> Option<&[Types]> {
        Some(&self.heads[self.head_number(op)?].1)
    }
}
