//! Where the threads were that a collection has freed, since nothing could ever wake them.

use super::variables::is_own;
use super::{Machine, StackEntry, State, report};
use ozk_store::{HashMap, Value};

/// A kell remembers the first so many places.
const MOST_PLACES: usize = 16;
/// A thread that waits inside the library is reported at a frame of the program's, if one is among
/// so many innermost frames.
const NEAREST_FRAMES: usize = 8;

/// The threads that wait for ever at one place.
#[derive(Debug, Clone)]
pub struct Deadlock {
    pub at: StackEntry,
    pub count: u64,
}

#[derive(Default, Clone)]
pub(crate) struct Deadlocks {
    places: Vec<Deadlock>,
    pub bytes: usize,
}

/// The threads that a collection may free. They are described before it, while that can be done.
#[derive(Default)]
pub(super) struct Suspects {
    places: Vec<StackEntry>,
    /// Each thread's index with that of its place, in the order of the threads.
    threads: Vec<(usize, usize)>,
}

impl Deadlocks {
    pub fn add(&mut self, Deadlock { at, count }: Deadlock) {
        if let Some(known) = self.places.iter_mut().find(|known| known.at == at) {
            known.count = known.count.saturating_add(count);
        } else if self.places.len() < MOST_PLACES {
            let names = at.unbound.iter().chain([&at.procedure, &at.file]);
            self.bytes += size_of::<Deadlock>()
                + names.map(|name| size_of::<String>() + name.len()).sum::<usize>();
            self.places.push(Deadlock { at, count });
        }
    }
}

impl Machine {
    pub fn deadlocks(&self) -> &[Deadlock] {
        self.tables.as_ref().map_or(&[], |tables| &tables.deadlocks.places)
    }

    pub(super) fn suspects(&self) -> Suspects {
        let (mut suspects, mut known) =
            (Suspects::default(), HashMap::<(Value, usize), usize>::default());
        let waiting = self.threads.iter().filter(|(_, thread)| thread.state == State::Waiting);
        for (index, thread) in waiting.filter(|(_, thread)| thread.call.is_none()) {
            let stack = &thread.stack;
            let own = stack.frames().take(NEAREST_FRAMES).find(is_own);
            let frame = own.unwrap_or_else(|| stack.top_frame());
            let place = *known.entry((stack.code_of(frame), frame.at)).or_insert_with(|| {
                suspects.places.push(report::waiting_entry(stack, frame));
                suspects.places.len() - 1
            });
            suspects.threads.push((index, place));
        }
        suspects
    }

    /// Remembers where the `lost` threads were. Their indices are in ascending order.
    pub(super) fn note_deadlocks(&mut self, suspects: Suspects, lost: &[usize]) {
        let mut counts = vec![0; suspects.places.len()];
        for (index, place) in suspects.threads {
            counts[place] += u64::from(lost.binary_search(&index).is_ok());
        }
        for (at, count) in suspects.places.into_iter().zip(counts).filter(|&(_, count)| count > 0) {
            self.tables().deadlocks.add(Deadlock { at, count });
        }
    }
}
