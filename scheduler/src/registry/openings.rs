//! The calls of `Open` and `Close` that still matter, for one child or for `all` of them.

use imbl::OrdMap;
use ozk_pickler::Rule;
use ozk_store::{Id, Name, Sort};
use std::sync::Arc;

/// The bytes of the map's first node, and of one call with its entry and its gate's label.
const BYTES_PER_TABLE: usize = 512;
const BYTES_PER_GATE: usize = size_of::<NamedCall>() + 64 + Name::LONGEST_LABEL / 4;

/// Each call has a number, from 1, and of those that cover a gate the latest decides.
#[derive(Default, Clone)]
pub struct Openings {
    opened_all: u64,
    closed_all: u64,
    gates: OrdMap<Id, Arc<NamedCall>>,
    /// `all` does not open these, so they are kept apart.
    host_gates: OrdMap<Id, Arc<NamedCall>>,
}

struct NamedCall {
    number: u64,
    opens: bool,
    gate: Name,
}

impl Openings {
    /// Gives the number of the latest call that covers the gate, and whether that opened it.
    #[inline]
    fn latest(&self, gate: Id, is_hosts: bool) -> (u64, bool) {
        let table = if is_hosts { &self.host_gates } else { &self.gates };
        let by_name = table.get(&gate).map_or((0, false), |call| (call.number, call.opens));
        let opened =
            if is_hosts || self.opened_all == 0 { (0, false) } else { (self.opened_all, true) };
        by_name.max(opened).max((self.closed_all, false))
    }

    /// Whether the gate is open for a child, by its `own` openings and those `for_all` its
    /// siblings.
    #[inline]
    pub fn is_open(own: Option<&Openings>, for_all: &Openings, gate: Id, is_hosts: bool) -> bool {
        let own = own.map_or((0, false), |own| own.latest(gate, is_hosts));
        own.max(for_all.latest(gate, is_hosts)).1
    }

    fn table(&mut self, is_hosts: bool) -> &mut OrdMap<Id, Arc<NamedCall>> {
        if is_hosts { &mut self.host_gates } else { &mut self.gates }
    }

    /// Records a call of `Open` or `Close`. A `gate` of `None` is `all`.
    pub fn record(&mut self, number: u64, gate: Option<Name>, opens: bool) {
        match gate {
            Some(gate) => {
                let table = self.table(gate.sort == Sort::HostGate);
                table.insert(gate.id, Arc::new(NamedCall { number, opens, gate }));
            }
            None if opens => {
                self.opened_all = number;
                self.gates.clear();
            }
            None => *self = Openings { closed_all: number, ..Openings::default() },
        }
    }

    /// Drops a child's own closing of a gate, if the gate is closed without it too.
    pub fn forget_if_idle(&mut self, gate: Id, is_hosts: bool, for_all: &Openings) {
        let Some(closing) = self.table(is_hosts).remove(&gate) else { return };
        if Openings::is_open(Some(self), for_all, gate, is_hosts) {
            self.table(is_hosts).insert(gate, closing);
        }
    }

    fn named_calls(&self) -> impl Iterator<Item = &NamedCall> {
        self.gates.values().chain(self.host_gates.values()).map(|call| &**call)
    }

    /// The gates that its calls name.
    pub fn gates(&self) -> impl Iterator<Item = &Name> {
        self.named_calls().map(|call| &call.gate)
    }

    pub fn bytes(&self) -> usize {
        let tables = [&self.gates, &self.host_gates].into_iter().filter(|table| !table.is_empty());
        tables.map(|table| BYTES_PER_TABLE + BYTES_PER_GATE * table.len()).sum()
    }

    /// The calls that would make these openings again, each with its number.
    pub fn rules(&self, child: Option<Id>) -> impl Iterator<Item = (u64, Rule)> {
        let of_all = [(self.opened_all, true), (self.closed_all, false)].into_iter();
        let of_all = of_all.filter(|&(number, _)| number > 0);
        let of_all = of_all.map(move |(number, open)| (number, Rule { child, gate: None, open }));
        of_all.chain(self.named_calls().map(move |call| {
            (call.number, Rule { child, gate: Some(call.gate.clone()), open: call.opens })
        }))
    }
}
