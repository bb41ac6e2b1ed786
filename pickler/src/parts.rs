//! Kells as the scheduler hands them to the pickler, and gets them back.

use ozk_kernel::Machine;
use ozk_kernel::code::Linked;
use ozk_kernel::kell::{Rule, Usage};
use ozk_kernel::machine::{Ending, Limits, Offer, ThreadId};
use ozk_store::{Message, Name, Value};
use std::time::Duration;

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
    /// Tells it from a namesake that it has replaced. A restored one has 0.
    pub number: u64,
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
    /// The unit of a whole program's own code. Before the save, the host that had compiled it was
    /// one of its holders. So the host must hold it again, or each kell's share would be larger.
    pub program_code: Option<Linked>,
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
