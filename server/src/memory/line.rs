//! The order in which those that wait for room get it.
//!
//! Work that a client waits for goes before the work of timers and background threads, so that a
//! crowd of those does not hold up every call. They still get one turn in each round of the others.

use std::collections::VecDeque;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    /// A client waits for it.
    Requested,
    Background,
    /// It is background work that has been let in among the requests.
    Promoted,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub id: u64,
    /// The bytes that it wants in all.
    pub wanted: u64,
    pub urgency: Urgency,
}

/// Background work is at the back, and each kind is in the order in which it came.
#[derive(Default)]
pub struct Line(VecDeque<Entry>);

impl Line {
    pub fn first(&self) -> Option<Entry> {
        self.0.front().copied()
    }

    pub fn length(&self) -> usize {
        self.0.len()
    }

    fn first_background(&self) -> usize {
        self.0.partition_point(|entry| entry.urgency != Urgency::Background)
    }

    /// One that is in line keeps its place, unless it has become more urgent. Says whether anything
    /// has changed.
    pub fn join(&mut self, entry: Entry) -> bool {
        let is_background = |entry: &Entry| entry.urgency == Urgency::Background;
        match self.0.iter_mut().find(|present| present.id == entry.id) {
            Some(present) if is_background(&entry) || !is_background(present) => {
                return std::mem::replace(&mut present.wanted, entry.wanted) != entry.wanted;
            }
            Some(_) => self.0.retain(|present| present.id != entry.id),
            None => {}
        }
        let place = if is_background(&entry) { self.0.len() } else { self.first_background() };
        self.0.insert(place, entry);
        true
    }

    /// Says whether it was in line.
    pub fn leave(&mut self, id: u64) -> bool {
        let place = self.0.iter().position(|entry| entry.id == id);
        let Some(left) = place.and_then(|place| self.0.remove(place)) else { return false };
        let next = self.first_background();
        if left.urgency == Urgency::Requested
            && self.0.range(..next).all(|entry| entry.urgency == Urgency::Requested)
            && let Some(entry) = self.0.get_mut(next)
        {
            entry.urgency = Urgency::Promoted;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_go_first_and_background_work_gets_a_turn_in_each_round() {
        let mut line = Line::default();
        let entry = |id, urgency| Entry { id, wanted: 1, urgency };
        for id in [100, 200, 300] {
            line.join(entry(id, Urgency::Background));
        }
        for id in [1, 2, 300] {
            line.join(entry(id, Urgency::Requested));
        }
        let mut served = Vec::new();
        for _ in 0..9 {
            let Entry { id, .. } = line.first().unwrap();
            line.leave(id);
            served.push(id);
            // Two clients call again as soon as they have been served.
            if id <= 2 {
                line.join(entry(id, Urgency::Requested));
            }
        }
        assert_eq!(served, [1, 2, 300, 100, 1, 2, 200, 1, 2]);
    }
}
