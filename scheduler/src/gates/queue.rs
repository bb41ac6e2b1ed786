//! The offers that wait to send, or to receive, on one gate, and the search for the oldest that a
//! new offer may meet.
//!
//! Nearly always that is the first in line. But any number of barred offers may wait at a gate,
//! and must not be passed again and again. So those that are passed in a long line move to an
//! index, by who may meet them.

use super::meeting::{Search, SearchStop};
use crate::kell::{Kell, KellKey, OfferRef, Ticket};
use crate::registry::Zone;
use std::collections::{BTreeMap, VecDeque};

/// In a line no longer than this, a barred offer is just passed.
const SHORT_LINE: usize = 8;

/// One choice of an offer, as a gate's queue has it.
#[derive(Clone)]
pub struct QueueEntry {
    pub offer: OfferRef,
    /// Its place among the offer's sides.
    pub side: u32,
}

#[derive(Default)]
pub struct Queue {
    /// The entries that are not in the index, oldest first.
    line: VecDeque<QueueEntry>,
    index: BTreeMap<IndexKey, QueueEntry>,
}

/// An offer is indexed under each of these that it has, and a search looks under one of each.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum IndexGroup {
    /// The offer's kell is in this zone, so the zone's other kells may meet it.
    InZone(Zone),
    /// The offer is this kell's, so its children may meet it.
    OfKell(KellKey),
    /// The offer is that of a child of this kell, so this kell may meet it.
    OfChild(KellKey),
}

type IndexKey = (IndexGroup, Ticket, KellKey);

/// Where an entry is in its queue, until that is next changed.
#[derive(Clone, Copy)]
pub enum QueuePlace {
    InLine(usize),
    InIndex(IndexKey),
}

impl Queue {
    #[inline]
    pub fn push(&mut self, entry: QueueEntry) {
        self.line.push_back(entry);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.line.len() + self.index.len()
    }

    #[inline]
    pub fn first(&self) -> Option<&QueueEntry> {
        self.line.front()
    }

    #[inline]
    pub fn has_index(&self) -> bool {
        !self.index.is_empty()
    }

    pub fn entries(&self) -> impl Iterator<Item = &QueueEntry> {
        self.index.values().chain(&self.line)
    }

    #[inline(always)]
    pub fn at(&self, queue_place: QueuePlace) -> &QueueEntry {
        match queue_place {
            QueuePlace::InLine(place) => &self.line[place],
            QueuePlace::InIndex(key) => &self.index[&key],
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, queue_place: QueuePlace) -> QueueEntry {
        let removed = match queue_place {
            QueuePlace::InLine(0) => self.line.pop_front(),
            QueuePlace::InLine(place) => self.line.remove(place),
            QueuePlace::InIndex(key) => self.index.remove(&key),
        };
        removed.expect("a queue_place is good until the queue dirty")
    }

    /// Files an entry by its age, and by who may meet it if its kell is in `zone`.
    pub fn add_to_index(&mut self, entry: QueueEntry, zone: Zone) {
        let OfferRef { kell, ticket, .. } = &entry.offer;
        let as_a_child = kell.parent.as_ref().map(|parent| IndexGroup::OfChild(parent.key));
        for group in
            [IndexGroup::InZone(zone), IndexGroup::OfKell(kell.key)].into_iter().chain(as_a_child)
        {
            self.index.insert((group, *ticket, kell.key), entry.clone());
        }
    }

    /// The oldest entry that the rules let the search meet. It may be stale.
    #[inline(never)]
    pub fn oldest_for(&mut self, search: &mut Search) -> Result<Option<QueuePlace>, SearchStop> {
        let in_line = self.first_in_line(search)?;
        if self.index.is_empty() {
            return Ok(in_line);
        }
        let in_index = self.first_in_index(search)?;
        Ok(in_index
            .into_iter()
            .chain(in_line)
            .min_by_key(|&queue_place| self.at(queue_place).offer.ticket))
    }

    #[inline]
    fn first_in_line(&mut self, search: &mut Search) -> Result<Option<QueuePlace>, SearchStop> {
        let mut place = 0;
        while let Some(entry) = self.line.get(place) {
            let is_own = search.owns(entry);
            if !is_own && search.may_meet(&entry.offer.kell)? {
                return Ok(Some(QueuePlace::InLine(place)));
            }
            if is_own || self.line.len() <= SHORT_LINE {
                place += 1;
                continue;
            }
            let zone = search.zone_of(&entry.offer.kell)?;
            let entry = self.remove(QueuePlace::InLine(place));
            self.add_to_index(entry, zone);
            search.note_progress()?;
        }
        Ok(None)
    }

    #[cold]
    fn first_in_index(&mut self, search: &mut Search) -> Result<Option<QueuePlace>, SearchStop> {
        let kell: &Kell = search.kell;
        let groups = [IndexGroup::InZone(search.zone_of(kell)?), IndexGroup::OfChild(kell.key)];
        let of_parent = kell.parent.as_ref().map(|parent| IndexGroup::OfKell(parent.key));
        let mut oldest = None::<IndexKey>;
        for group in groups.into_iter().chain(of_parent) {
            let first = self.first_under(group, search)?;
            oldest = oldest.into_iter().chain(first).min_by_key(|&(_, ticket, _)| ticket);
        }
        Ok(oldest.map(QueuePlace::InIndex))
    }

    fn first_under(
        &mut self,
        group: IndexGroup,
        search: &mut Search,
    ) -> Result<Option<IndexKey>, SearchStop> {
        loop {
            let under = self.index.range((group, 0, KellKey::default())..);
            let mut under = under.take_while(|(key, _)| key.0 == group);
            let Some((&key, entry)) = under.find(|(_, entry)| !search.owns(entry)) else {
                return Ok(None);
            };
            if search.may_meet(&entry.offer.kell)? {
                return Ok(Some(key));
            }
            // Its zone has changed, and whoever changed it files the offer again.
            self.index.remove(&key);
            search.note_progress()?;
        }
    }

    pub fn drop_stale(&mut self) {
        self.line.retain(|entry| entry.offer.may_be_met());
        self.line.shrink_to(2 * self.line.len());
        self.index.retain(|_, entry| entry.offer.may_be_met());
    }
}
