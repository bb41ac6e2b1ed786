//! What the scheduler keeps of a kell beside its machine, and an image saves with it.

use ozk_store::{Id, Name};
use std::time::Duration;

/// What a kell has used. Fuel and output may be below zero, by what restored subkells bring with
/// them. They wrap, so that whatever an image claims cancels out in its caller's sum.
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
        let fuel = self.fuel.wrapping_add(other.fuel);
        let output = self.output.wrapping_add(other.output);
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
