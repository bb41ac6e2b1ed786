//! Those who wait on one side of one gate, and finding the oldest that a newcomer may meet.
//!
//! Nearly always that is the first in line. But any number of barred offers may wait at a gate,
//! and must not be passed again and again. So those that are passed in a long line move to an
//! index, by who may meet them.

use super::meeting::{Obstacle, Seeker};
use crate::books::Region;
use crate::kell::{Kell, KellKey, OfferRef, Ticket};
use std::collections::{BTreeMap, VecDeque};

/// In a line no longer than this, a barred offer is just passed.
const SHORT_LINE: usize = 8;

/// One choice of an offer, as a gate's queue has it.
#[derive(Clone)]
pub struct Token {
    pub offer: OfferRef,
    /// Its place among the offer's sides.
    pub side: u32,
}

#[derive(Default)]
pub struct Queue {
    /// Oldest first.
    line: VecDeque<Token>,
    index: BTreeMap<IndexKey, Token>,
}

/// An offer is filed under each of these that it has, and a seeker looks under one of each.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heading {
    /// For kells of this region.
    InRegion(Region),
    /// It is this kell's, so it is for its children.
    OfKell(KellKey),
    /// It is a child's of this kell, so it is for this kell.
    OfChild(KellKey),
}

type IndexKey = (Heading, Ticket, KellKey);

/// Where a token is in its queue, until that is next changed.
#[derive(Clone, Copy)]
pub enum Spot {
    InLine(usize),
    InIndex(IndexKey),
}

impl Queue {
    #[inline]
    pub fn push(&mut self, token: Token) {
        self.line.push_back(token);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.line.len() + self.index.len()
    }

    #[inline]
    pub fn first(&self) -> Option<&Token> {
        self.line.front()
    }

    #[inline]
    pub fn has_index(&self) -> bool {
        !self.index.is_empty()
    }

    pub fn tokens(&self) -> impl Iterator<Item = &Token> {
        self.index.values().chain(&self.line)
    }

    #[inline(always)]
    pub fn at(&self, spot: Spot) -> &Token {
        match spot {
            Spot::InLine(place) => &self.line[place],
            Spot::InIndex(key) => &self.index[&key],
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, spot: Spot) -> Token {
        let removed = match spot {
            Spot::InLine(0) => self.line.pop_front(),
            Spot::InLine(place) => self.line.remove(place),
            Spot::InIndex(key) => self.index.remove(&key),
        };
        removed.expect("a spot is good until the queue changes")
    }

    /// Files a token by its age, and by who may meet it if its kell is in `region`.
    pub fn add_to_index(&mut self, token: Token, region: Region) {
        let OfferRef { kell, ticket, .. } = &token.offer;
        let as_a_child = kell.parent.as_ref().map(|parent| Heading::OfChild(parent.key));
        for heading in
            [Heading::InRegion(region), Heading::OfKell(kell.key)].into_iter().chain(as_a_child)
        {
            self.index.insert((heading, *ticket, kell.key), token.clone());
        }
    }

    /// The oldest token that the rules let the seeker meet. It may be stale.
    #[inline(never)]
    pub fn oldest_for(&mut self, seeker: &mut Seeker) -> Result<Option<Spot>, Obstacle> {
        let in_line = self.first_in_line(seeker)?;
        if self.index.is_empty() {
            return Ok(in_line);
        }
        let in_index = self.first_in_index(seeker)?;
        Ok(in_index.into_iter().chain(in_line).min_by_key(|&spot| self.at(spot).offer.ticket))
    }

    #[inline]
    fn first_in_line(&mut self, seeker: &mut Seeker) -> Result<Option<Spot>, Obstacle> {
        let mut place = 0;
        while let Some(token) = self.line.get(place) {
            let is_own = seeker.owns(token);
            if !is_own && seeker.may_meet(&token.offer.kell)? {
                return Ok(Some(Spot::InLine(place)));
            }
            if is_own || self.line.len() <= SHORT_LINE {
                place += 1;
                continue;
            }
            let region = seeker.region_of(&token.offer.kell)?;
            let token = self.remove(Spot::InLine(place));
            self.add_to_index(token, region);
            seeker.note_progress()?;
        }
        Ok(None)
    }

    #[cold]
    fn first_in_index(&mut self, seeker: &mut Seeker) -> Result<Option<Spot>, Obstacle> {
        let kell: &Kell = seeker.kell;
        let headings = [Heading::InRegion(seeker.region_of(kell)?), Heading::OfChild(kell.key)];
        let of_parent = kell.parent.as_ref().map(|parent| Heading::OfKell(parent.key));
        let mut oldest = None::<IndexKey>;
        for heading in headings.into_iter().chain(of_parent) {
            let first = self.first_under(heading, seeker)?;
            oldest = oldest.into_iter().chain(first).min_by_key(|&(_, ticket, _)| ticket);
        }
        Ok(oldest.map(Spot::InIndex))
    }

    fn first_under(
        &mut self,
        heading: Heading,
        seeker: &mut Seeker,
    ) -> Result<Option<IndexKey>, Obstacle> {
        loop {
            let under = self.index.range((heading, 0, KellKey::default())..);
            let mut under = under.take_while(|(key, _)| key.0 == heading);
            let Some((&key, token)) = under.find(|(_, token)| !seeker.owns(token)) else {
                return Ok(None);
            };
            if seeker.may_meet(&token.offer.kell)? {
                return Ok(Some(key));
            }
            // Its region has changed, and whoever changed it files the offer again.
            self.index.remove(&key);
            seeker.note_progress()?;
        }
    }

    pub fn drop_stale(&mut self) {
        self.line.retain(|token| token.offer.may_be_met());
        self.line.shrink_to(2 * self.line.len());
        self.index.retain(|_, token| token.offer.may_be_met());
    }
}
