//! A whole tree at rest, for people to look at.

use crate::board::{Board, KellKey};
use crate::openings::Openings;
use crate::tree::{Outcome, Tree};
use ozk_kernel::machine::ThreadId;
use ozk_pickler::Part;
use ozk_store::{HashMap, Id, Name, Sort};
use std::sync::Arc;
use std::time::Duration;

/// An offer shows so many of its choices to send, and as many to receive.
const SHOWN_CHOICES: usize = 16;

pub struct Survey<'p> {
    /// The root first, and each kell after its parent. Only live memory is left in them.
    pub kells: &'p [Part],
    /// How long the tree has run.
    pub elapsed: Duration,
    details: Vec<Details>,
}

/// What an image leaves to its threads and its rules to make again.
struct Details {
    offers: HashMap<ThreadId, OfferView>,
    own: Boundary,
    of_children: Boundary,
}

struct Boundary {
    openings: Openings,
    /// The gates that the openings name, oldest first.
    gates: Vec<Name>,
}

#[derive(Default)]
pub struct OfferView {
    pub sends_on: Vec<Id>,
    pub receives_on: Vec<Id>,
    pub time_left: Option<Duration>,
}

impl Boundary {
    fn of(openings: Openings) -> Boundary {
        let mut gates: Vec<Name> = openings.gates().cloned().collect();
        gates.sort_by(|a, b| (a.rank, &a.label).cmp(&(b.rank, &b.label)));
        Boundary { openings, gates }
    }
}

impl Survey<'_> {
    pub fn offer(&self, kell: usize, thread: ThreadId) -> Option<&OfferView> {
        self.details[kell].offers.get(&thread)
    }

    /// The gates that were opened or closed by name for this kell, and those for all its siblings too.
    pub fn named_gates(&self, kell: usize) -> [&[Name]; 2] {
        let shared = self.kells[kell].parent.map(|parent| &*self.details[parent].of_children.gates);
        [&self.details[kell].own.gates, shared.unwrap_or_default()]
    }

    pub fn is_open(&self, kell: usize, gate: &Name) -> bool {
        let shared =
            self.kells[kell].parent.map(|parent| &self.details[parent].of_children.openings);
        self.details[kell].own.openings.is_open(shared, gate.id, gate.sort == Sort::HostGate)
    }
}

impl Tree {
    /// No kell runs during `look`.
    pub fn survey<R>(self: &Arc<Tree>, look: impl FnOnce(&Survey) -> R) -> Result<R, Outcome> {
        self.while_stopped(|mut board| {
            let (root, elapsed) = (board.root, board.timers.now());
            let (keys, mut parts) = board.take_subtree(root, false);
            let details = keys.iter().map(|&key| board.details(key)).collect();
            drop(board);
            for part in &mut parts {
                let reached = part.machine.collect_all();
                part.ended.retain(|ended| reached.contains(&ended.name.id));
                part.ended.sort_by_key(|ended| ended.name.rank);
            }
            let seen = look(&Survey { kells: &parts, elapsed, details });
            let mut board = self.lock();
            board.put_back(&keys, parts);
            (board, seen)
        })
    }
}

impl Board {
    fn details(&self, key: KellKey) -> Details {
        let (kell, now) = (&self.kells[key], self.timers.now());
        let mut offers = HashMap::default();
        for &offer in &kell.offers {
            let waiting = &self.offers[offer];
            let gates = |sends: bool| {
                let seats = waiting.seats.iter().filter(|seat| seat.sends == sends);
                seats.take(SHOWN_CHOICES).map(|seat| self.gates[seat.gate].id).collect()
            };
            let time_left = waiting.timer.map(|(due, _)| due.saturating_sub(now));
            let view = OfferView { sends_on: gates(true), receives_on: gates(false), time_left };
            offers.insert(waiting.thread, view);
        }
        let of_children = kell.family.as_ref().map(|family| family.openings.clone());
        Details {
            offers,
            own: Boundary::of(kell.openings.clone()),
            of_children: Boundary::of(of_children.unwrap_or_default()),
        }
    }
}
