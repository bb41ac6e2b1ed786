//! Whether a tree runs, and if not, why.

use crate::hosting::Blocked;
use ozk_kernel::machine::Limit;

#[derive(Debug, Clone)]
pub enum Phase {
    /// Its kells run whenever they have work.
    Running,
    /// No machine is run again. Those that are running may not have stopped yet.
    Halted(Halt),
}

/// Why a tree does not run.
#[derive(Debug, Clone)]
pub enum Halt {
    /// The main thread finished, and nothing more can happen.
    Finished,
    /// An unnamed thread of the root ended with an exception, which the host has been told of.
    Failed,
    Exited(i32),
    Exceeded(Limit),
    /// The host could not take the output.
    OutputFailed,
    /// The main thread can never go on. These threads wait, and so many more.
    Deadlock(Vec<Blocked>, usize),
    Killed,
    /// The tree is whole, and can be saved or go on.
    Paused(Pause),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Requested,
    Limit(Limit),
    /// The next step needs more fuel than the tree was started with.
    StepTooDear,
}

impl Halt {
    /// A halt gives way to one of a higher priority. So a pause gives way to an end, and of two
    /// ends the first stands.
    pub(crate) fn priority(&self) -> u8 {
        match self {
            Halt::Paused(Pause::Requested) => 0,
            Halt::Paused(Pause::Limit(_)) => 1,
            Halt::Paused(Pause::StepTooDear) => 2,
            _ => 3,
        }
    }
}

impl Phase {
    pub const REQUESTED_PAUSE: Phase = Phase::Halted(Halt::Paused(Pause::Requested));

    pub fn halt(&self) -> Option<&Halt> {
        match self {
            Phase::Running => None,
            Phase::Halted(halt) => Some(halt),
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self, Phase::Running)
    }

    pub fn is_requested_pause(&self) -> bool {
        matches!(self, Phase::Halted(Halt::Paused(Pause::Requested)))
    }

    /// The halt, unless it is a pause.
    pub fn end(&self) -> Option<&Halt> {
        self.halt().filter(|halt| !matches!(halt, Halt::Paused(_)))
    }
}
