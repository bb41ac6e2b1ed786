//! A whole tree as plain data, for people to look at.

use crate::board::{Board, KellKey};
use crate::tree::{Outcome, Tree};
use ozk_kernel::machine::{Census, Ending, Limits, Wait, WaitingThread};
use ozk_pickler::Usage;
use ozk_store::{HashMap, Id, Name, Sort};
use std::sync::Arc;
use std::time::Duration;

pub struct KellView {
    pub name: Name,
    /// Its place in the list.
    pub parent: Option<usize>,
    pub limits: Limits,
    /// Its own, without its live subkells'.
    pub usage: Usage,
    /// Whether a gate that `gates` does not name is open on its boundary.
    pub opens_all: bool,
    /// Each gate that is named for its boundary, and whether it is open there.
    pub gates: Vec<(Name, bool)>,
    pub ended: Vec<(Name, Ending)>,
    pub threads: Vec<ThreadView>,
    pub census: Census,
    pub gate_names: Vec<(Id, String)>,
}

pub struct ThreadView {
    pub thread: WaitingThread,
    /// Each gate that it offers on, and whether to send.
    pub choices: Vec<(Id, bool)>,
    pub time_left: Option<Duration>,
}

impl Tree {
    /// The root first, and each kell after its parent. Also gives how long the tree has run.
    pub fn survey(self: &Arc<Tree>) -> Result<(Vec<KellView>, Duration), Outcome> {
        self.while_stopped(|mut board| {
            let root = board.root;
            let keys = board.subtree(root);
            let places: HashMap<KellKey, usize> = keys.iter().copied().zip(0..).collect();
            let views = keys.iter().map(|&key| board.view(key, &places)).collect();
            let elapsed = board.timers.now();
            (board, (views, elapsed))
        })
    }
}

impl Board {
    fn view(&mut self, key: KellKey, places: &HashMap<KellKey, usize>) -> KellView {
        let mut machine = self.kells[key].machine.take().expect("no kell is running");
        self.deliver(key, &mut machine);
        let reached = machine.collect_all();
        self.note_live_memory(key, &mut machine, &reached);
        let (kell, now) = (&self.kells[key], self.timers.now());
        let offers: HashMap<_, _> = kell
            .offers
            .iter()
            .map(|&offer| &self.offers[offer])
            .map(|waiting| (waiting.thread, waiting))
            .collect();
        let threads = machine.all_threads().map(|thread| {
            let offer = if let Wait::Offer(id) = thread.wait { offers.get(&id) } else { None };
            ThreadView {
                choices: offer
                    .iter()
                    .flat_map(|offer| &offer.seats)
                    .map(|seat| (self.gates[seat.gate].id, seat.sends))
                    .collect(),
                time_left: offer
                    .and_then(|offer| offer.timer)
                    .map(|(due, _)| due.saturating_sub(now)),
                thread,
            }
        });
        let shared = kell.parent.and_then(|parent| self.kells[parent].family.as_ref());
        let mut gates: Vec<&Name> = kell
            .openings
            .gates()
            .chain(shared.iter().flat_map(|family| family.openings.gates()))
            .collect();
        gates.sort_by_key(|gate| (gate.rank, &gate.label));
        gates.dedup_by_key(|gate| gate.id);
        let is_open = |gate: &Name| self.is_open(key, gate.id, gate.sort == Sort::HostGate);
        let mut ended: Vec<_> =
            kell.ended_children().map(|ended| (ended.name.clone(), ended.ending.clone())).collect();
        ended.sort_by_key(|(name, _)| name.rank);
        let view = KellView {
            name: kell.name.clone(),
            parent: kell.parent.map(|parent| places[&parent]),
            limits: kell.limits(),
            usage: Usage { time: self.time_used(key), ..kell.usage },
            opens_all: is_open(&Name::fresh(Sort::Gate)),
            gates: gates.into_iter().map(|gate| (gate.clone(), is_open(gate))).collect(),
            ended,
            threads: threads.collect(),
            census: machine.census(),
            gate_names: machine.gate_names(),
        };
        self.kells[key].machine = Some(machine);
        view
    }
}
