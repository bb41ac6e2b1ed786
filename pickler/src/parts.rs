//! Kells as the scheduler hands them to the pickler, and gets them back.

use ozk_kernel::Machine;
use ozk_kernel::code::Linked;
use ozk_kernel::kell::{Rule, Usage};
use ozk_kernel::machine::{Ending, Limits, Offer, ThreadId};
use ozk_store::{Message, Name, Value};
use std::time::Duration;

/// A live kell. In a list of parts the top kell is first, and each other comes after its parent.
pub struct Part {
    pub name: Name,
    /// The index of its parent in that list.
    pub parent: Option<usize>,
    /// After an `Unpack` the top kell's machine is empty, since its contents are in the caller's.
    pub machine: Box<Machine>,
    pub limits: Limits,
    /// What its subtree has used of each limit, indexed by `Limit`.
    pub used: [u64; 5],
    pub usage: Usage,
    /// The first exception of an unnamed thread.
    pub failure: Option<Message>,
    /// What it has opened and closed for its children, in order.
    pub rules: Vec<Rule>,
    pub ended: Vec<EndedPart>,
    /// Its waiting offers, when it is packed. Unpacked ones are in [`Unpacked::offers`].
    pub offers: Vec<PendingOffer>,
    /// This number is lower for a kell that has waited longer to run.
    pub last_run: u64,
}

/// A child that has ended, and that its parent still remembers.
pub struct EndedPart {
    pub name: Name,
    pub ending: Ending,
    pub limits: Limits,
    pub usage: Usage,
    /// This tells the child from an earlier one of the same name. A restored one has 0.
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
    /// The offers that must be made again, oldest first, each with the index of its part.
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
            last_run: 0,
        }
    }
}
