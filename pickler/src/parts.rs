//! Kells as the scheduler hands them to the pickler, and gets them back.

use ozk_kernel::Machine;
use ozk_kernel::machine::{Ending, Limits, Offer, ThreadId};
use ozk_store::{Id, Message, Name, Value};
use std::time::Duration;

/// What a kell has used. Fuel and output may be below zero, by what restored subkells bring with them.
/// They wrap, so that whatever an image claims cancels out in its caller's sum.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    pub fuel: i64,
    pub output: i64,
    pub memory: u64,
    pub time: Duration,
}

impl Usage {
    /// Kells share their time, so it does not add up.
    pub fn plus(self, other: Usage) -> Usage {
        let (fuel, output) =
            (self.fuel.wrapping_add(other.fuel), self.output.wrapping_add(other.output));
        Usage { fuel, output, memory: self.memory + other.memory, time: self.time }
    }

    pub fn minus(self, other: Usage) -> Usage {
        Usage {
            fuel: self.fuel.wrapping_sub(other.fuel),
            output: self.output.wrapping_sub(other.output),
            ..self
        }
    }
}

/// A call of `Open` or `Close`. `None` is `all`.
#[derive(Debug, Clone)]
pub struct Rule {
    pub child: Option<Id>,
    pub gate: Option<Name>,
    pub open: bool,
}

/// A live kell. In a list of them the top one is first, and each comes after its parent.
pub struct Part {
    pub name: Name,
    pub parent: Option<usize>,
    /// After an unpacking, the top kell's is empty: its contents are in the caller's.
    pub machine: Box<Machine>,
    pub limits: Limits,
    /// What its subtree has used of those.
    pub used: [u64; 5],
    pub usage: Usage,
    pub failure: Option<Message>,
    /// What it has opened and closed for its children, in order.
    pub rules: Vec<Rule>,
    pub ended: Vec<EndedPart>,
    /// For packing. After an unpacking they are in [`Unpacked::offers`].
    pub offers: Vec<PendingOffer>,
    /// Lower for a kell that has waited longer to run.
    pub turn: u64,
}

pub struct EndedPart {
    pub name: Name,
    pub ending: Ending,
    pub limits: Limits,
    pub usage: Usage,
}

#[derive(Debug, Clone, Copy)]
pub struct PendingOffer {
    pub thread: ThreadId,
    /// Older offers have lower numbers.
    pub order: u64,
    pub time_left: Option<Duration>,
}

pub struct Unpacked {
    pub parts: Vec<Part>,
    /// To be made again in this order, each by a thread of the part with that index.
    pub offers: Vec<(usize, ThreadId, Offer)>,
    /// The result of `Unpack`.
    pub renaming: Value,
}

impl Part {
    /// A kell with nothing in it.
    pub fn empty(name: Name) -> Part {
        Part {
            name,
            parent: None,
            machine: Box::default(),
            limits: Limits::default(),
            used: [0; 5],
            usage: Usage::default(),
            failure: None,
            rules: Vec::new(),
            ended: Vec::new(),
            offers: Vec::new(),
            turn: 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Usage;

    #[test]
    fn what_restored_kells_claim_cancels_out_however_large() {
        let own = Usage { fuel: 7, output: 3, ..Usage::default() };
        let claims = [Usage { fuel: 1 << 56, output: -1 << 56, ..Usage::default() }; 1000];
        let caller = claims.into_iter().fold(own, Usage::minus);
        assert_eq!(claims.into_iter().fold(caller, Usage::plus), own);
    }
}
