//! Rules Open and Close, and the appendix's access predicate.

use crate::board::{Board, KellKey};
use ozk_pickler::Rule;
use ozk_store::{HashMap, Id, Name, Sort};

/// The calls of `Open` and `Close` that still matter, for one child or for `all` of them.
/// Each has its ticket, and of those that cover a gate the latest decides.
#[derive(Default, Clone)]
pub struct Openings(Option<Box<Calls>>);

#[derive(Default, Clone)]
struct Calls {
    opened_all: u64,
    closed_all: u64,
    by_gate: HashMap<Id, (u64, bool, Name)>,
}

/// An entry in a table that may be half empty, and a label.
const BYTES_PER_GATE: usize = 2 * size_of::<(Id, (u64, bool, Name))>() + Name::LONGEST_LABEL / 4;

impl Openings {
    /// The ticket and the word of the latest call that covers the gate.
    #[inline]
    fn latest(&self, gate: Id, is_hosts: bool) -> (u64, bool) {
        let Some(calls) = &self.0 else { return (0, false) };
        let by_name =
            calls.by_gate.get(&gate).map_or((0, false), |&(ticket, open, _)| (ticket, open));
        // `all` closes the host's gates, but does not open them.
        let opened =
            if is_hosts || calls.opened_all == 0 { (0, false) } else { (calls.opened_all, true) };
        by_name.max(opened).max((calls.closed_all, false))
    }

    /// Whether the gate is open for a child with these openings, whose parent has said `shared` of all.
    #[inline]
    pub fn is_open(&self, shared: Option<&Openings>, gate: Id, is_hosts: bool) -> bool {
        let of_all = shared.map_or((0, false), |shared| shared.latest(gate, is_hosts));
        self.latest(gate, is_hosts).max(of_all).1
    }

    pub fn record(&mut self, ticket: u64, gate: Option<Name>, open: bool) {
        let calls = self.0.get_or_insert_default();
        match gate {
            Some(gate) => drop(calls.by_gate.insert(gate.id, (ticket, open, gate))),
            None => {
                *if open { &mut calls.opened_all } else { &mut calls.closed_all } = ticket;
                calls.by_gate.retain(|_, (_, _, gate)| open && gate.sort == Sort::HostGate);
                calls.by_gate.shrink_to_fit();
            }
        }
    }

    /// Drops a child's own closing of a gate, if the gate is closed without it too.
    fn forget_if_idle(&mut self, gate: Id, is_hosts: bool, shared: &Openings) {
        let Some(closing) = self.0.as_mut().and_then(|calls| calls.by_gate.remove(&gate)) else {
            return;
        };
        if self.is_open(Some(shared), gate, is_hosts) {
            self.0.get_or_insert_default().by_gate.insert(gate, closing);
        } else if let Some(calls) = &mut self.0
            && calls.by_gate.capacity() > 4 * calls.by_gate.len() + 4
        {
            calls.by_gate.shrink_to_fit();
        }
    }

    /// The gates that its calls name.
    pub fn gates(&self) -> impl Iterator<Item = &Name> {
        self.0.iter().flat_map(|calls| calls.by_gate.values().map(|(_, _, gate)| gate))
    }

    pub fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |calls| size_of::<Calls>() + BYTES_PER_GATE * calls.by_gate.len())
    }

    /// The calls that would make these openings again, each with its ticket.
    pub fn rules(&self, child: Option<Id>) -> impl Iterator<Item = (u64, Rule)> {
        self.0.iter().flat_map(move |calls| {
            let of_all = [(calls.opened_all, true), (calls.closed_all, false)]
                .into_iter()
                .filter(|&(ticket, _)| ticket > 0);
            let of_all =
                of_all.map(move |(ticket, open)| (ticket, Rule { child, gate: None, open }));
            of_all.chain(calls.by_gate.values().map(move |(ticket, open, gate)| {
                (*ticket, Rule { child, gate: Some(gate.clone()), open: *open })
            }))
        })
    }
}

impl Board {
    /// `{Open Child Gate}` or `{Close Child Gate}` in `parent`. Returns false if it has no such child.
    pub fn apply_rule(&mut self, parent: KellKey, Rule { child, gate, open }: Rule) -> bool {
        let (ticket, is_for_all) = (self.ticket(), gate.is_none());
        self.last_rule = ticket;
        let mut family = self.kells[parent].family.take().unwrap_or_default();
        let closed =
            gate.as_ref().filter(|_| !open).map(|gate| (gate.id, gate.sort == Sort::HostGate));
        let (openings, shared) = match child {
            None => (Some(&mut family.openings), None),
            Some(id) => {
                let live = family.live.get(&id).map(|&key| &mut self.kells[key].openings);
                (
                    live.or_else(|| family.ended.get_mut(&id).map(|ended| &mut ended.openings)),
                    Some(&family.openings),
                )
            }
        };
        let change = openings.map(|openings| {
            let before = openings.bytes();
            openings.record(ticket, gate, open);
            closed.zip(shared).into_iter().for_each(|((gate, is_hosts), shared)| {
                openings.forget_if_idle(gate, is_hosts, shared)
            });
            (before, openings.bytes())
        });
        if let Some((before, after)) = change {
            family.bytes = family.bytes - before + after;
            self.work += if is_for_all { (before / BYTES_PER_GATE) as u64 } else { 0 };
        }
        self.kells[parent].family = Some(family);
        change.is_some()
    }

    /// The appendix's `auth`: whether the gate is open on this kell's boundary.
    #[inline]
    pub fn is_open(&self, key: KellKey, gate: Id, is_hosts: bool) -> bool {
        let kell = &self.kells[key];
        let family = kell.parent.and_then(|parent| self.kells[parent].family.as_ref());
        kell.openings.is_open(family.map(|family| &family.openings), gate, is_hosts)
    }

    /// The appendix's `access`, turned round: a kell whose boundary keeps `a` and `b` from
    /// meeting on the gate, if there is one. Also returns how many boundaries it looked at.
    #[inline]
    pub fn shut_boundary(
        &self,
        gate: Id,
        mut a: KellKey,
        mut b: KellKey,
    ) -> (Option<KellKey>, u64) {
        if a == b || self.kells[a].parent == Some(b) || self.kells[b].parent == Some(a) {
            return (None, 0);
        }
        let mut steps = 0;
        while a != b {
            if self.kells[a].depth < self.kells[b].depth {
                std::mem::swap(&mut a, &mut b);
            }
            steps += 1;
            if !self.is_open(a, gate, false) {
                return (Some(a), steps);
            }
            a = self.kells[a].parent.expect("the deeper of two kells has a parent");
        }
        (None, steps)
    }

    /// A host's gate must be opened by name on every boundary, the root's included.
    pub fn may_call_host(&mut self, key: KellKey, gate: Id) -> bool {
        self.work += u64::from(self.kells[key].depth);
        std::iter::successors(Some(key), |&key| self.kells[key].parent)
            .all(|key| self.is_open(key, gate, true))
    }
}
