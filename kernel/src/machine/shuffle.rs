//! The slices of a seeded schedule. The scheduler draws which thread runs, and for how long.

use super::step::Flow;
use super::{Fault, Machine, State};
use crate::portable::Instr;

/// A producer that is drawn gets to run once in this many times.
const PRODUCER_ODDS: usize = 32;

#[derive(Debug, Clone, Copy)]
pub struct Draw {
    /// Any number: it picks one of the runnable threads.
    pub thread: usize,
    /// The thread may have only one *effect*: an instruction that may touch what threads share.
    pub is_brief: bool,
}

/// How the current thread was chosen, and so when the machine stops.
#[derive(Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Drawing {
    /// Threads follow each other in the order of their queue.
    #[default]
    Free,
    /// The machine stops when the current thread does, so that the next one is drawn too.
    Drawn,
    /// The same, or before a second effect. Instructions go through the general step, one by one.
    Brief(Effect),
    /// The thread has come to its second effect.
    Over,
}

/// What an instruction does, or what a brief slice has done so far.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    None,
    /// Several in a row count as one, so that threads that are started together get equal chances.
    Start,
    Other,
}

impl Machine {
    /// Gives the next slice to the thread of the draw. A producer is mostly passed over, which
    /// keeps its stream short, as its shorter slices otherwise would.
    pub fn shuffle(&mut self, draw: Draw) {
        self.drain_woken();
        if let Some(index) =
            self.current.take().filter(|&index| self.threads[index].state == State::Runnable)
        {
            self.end_slice(index);
        }
        self.meter.drawing =
            if draw.is_brief { Drawing::Brief(Effect::None) } else { Drawing::Drawn };
        let count = self.runnable.len();
        if count == 0 {
            return;
        }
        let first = draw.thread % count;
        let is_fair = (draw.thread / count).is_multiple_of(PRODUCER_ODDS);
        let is_producer = |place: usize| {
            let thread = &self.threads[self.runnable[place]];
            thread.appetite > 0 && !thread.consumes
        };
        let mut places = (first..first + count.min(PRODUCER_ODDS)).map(|place| place % count);
        let place = places.find(|&place| is_fair || !is_producer(place)).unwrap_or(first);
        // A swap, since a removal would take time in proportion to the number of threads.
        self.runnable.swap(0, place);
        self.choose_thread();
    }

    #[cold]
    pub(super) fn brief_step(&mut self, done: Effect) -> Result<Flow, Fault> {
        let frame = self.thread().stack.top_frame();
        let next = match frame.instr() {
            Instr::Primitive { builtin, .. } | Instr::Test { builtin, .. } => {
                match frame.routine.builtins[*builtin as usize].name {
                    "Thread.create" | "Thread.createNamed" | "Kell.create" => Effect::Start,
                    _ => Effect::Other,
                }
            }
            Instr::Unify { .. } | Instr::BindResult { .. } => Effect::Other,
            _ => Effect::None,
        };
        match (done, next) {
            (_, Effect::None) | (Effect::Start, Effect::Start) => {}
            (Effect::None, _) => self.meter.drawing = Drawing::Brief(next),
            _ => {
                self.meter.drawing = Drawing::Over;
                return Ok(Flow::Moved);
            }
        }
        self.stress = self.stress.saturating_sub(1);
        self.step()
    }

    #[cold]
    pub(super) fn drawn_slice_is_over(&mut self) -> bool {
        let goes_on = self.meter.drawing != Drawing::Over
            && self.current.is_some_and(|index| self.threads[index].state == State::Runnable);
        if !goes_on {
            self.meter.drawing = Drawing::Free;
        }
        !goes_on
    }
}
