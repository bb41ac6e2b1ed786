//! The memory that components share. Each actor has a *lease* on a part of it.
//!
//! Leases grow one after another, in [`Line`]. No wait lasts for ever, because an actor can give up
//! all that it holds without asking for more: its lease always covers a save. So any but the first
//! in line can be asked to leave, and the first gets at most the whole.

use super::line::{Entry, Line, Urgency};
use crate::locked;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use tokio::sync::Notify;

pub struct Room {
    total: u64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    used: u64,
    holders: HashMap<u64, Holder>,
    line: Line,
    last_id: u64,
}

struct Holder {
    bytes: u64,
    standing: Standing,
    is_asked_to_leave: bool,
    news: Arc<Notify>,
}

/// What a holder is doing with its lease.
#[derive(Clone, Copy)]
pub enum Standing {
    /// It has had nothing to do since then.
    Idle(Instant),
    /// It has had calls under way since then, or work that waits for room.
    Occupied(Instant),
    /// It has been in memory since then, and runs. It will soon pause for those that wait, and then
    /// needs only these bytes.
    Running(Instant, u64),
}

pub struct Lease {
    room: Arc<Room>,
    id: u64,
    news: Arc<Notify>,
}

impl Room {
    pub fn new(total: u64) -> Room {
        Room { total, state: Mutex::default() }
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn used(&self) -> u64 {
        locked(&self.state).used
    }

    pub fn waiting(&self) -> usize {
        locked(&self.state).line.length()
    }

    /// A lease on nothing yet.
    pub fn lease(self: &Arc<Room>) -> Lease {
        let mut state = locked(&self.state);
        let news = Arc::new(Notify::new());
        state.last_id += 1;
        let id = state.last_id;
        let standing = Standing::Occupied(Instant::now());
        let holder = Holder { bytes: 0, standing, is_asked_to_leave: false, news: news.clone() };
        state.holders.insert(id, holder);
        Lease { room: Arc::clone(self), id, news }
    }
}

impl Holder {
    /// What it holds only while it runs.
    fn spare(&self) -> u64 {
        match self.standing {
            Standing::Running(_, needed) => self.bytes.saturating_sub(needed),
            _ => 0,
        }
    }

    /// Idle ones leave first, and among equals, the one that has been so the longest.
    fn rank(&self) -> (bool, Instant) {
        match self.standing {
            Standing::Idle(since) => (false, since),
            Standing::Occupied(since) | Standing::Running(since, _) => (true, since),
        }
    }
}

impl State {
    fn holder(&mut self, id: u64) -> &mut Holder {
        self.holders.get_mut(&id).expect("a lease has its holder until it is dropped")
    }

    fn resize(&mut self, id: u64, bytes: u64) {
        let before = std::mem::replace(&mut self.holder(id).bytes, bytes);
        self.used = self.used - before + bytes;
    }

    /// How much must be freed before the holder can have `wanted` in all.
    fn shortfall(&self, id: u64, wanted: u64, total: u64) -> u64 {
        (self.used - self.holders[&id].bytes).saturating_sub(total - wanted)
    }

    /// Calls the first in line if it fits, and otherwise asks just enough of the others to leave.
    fn make_way(&mut self, total: u64) {
        let Some(Entry { id: first, wanted, .. }) = self.line.first() else { return };
        let shortfall = self.shortfall(first, wanted, total);
        let mut idle = 0;
        let mut spare = 0;
        for (&id, holder) in &mut self.holders {
            holder.is_asked_to_leave = false;
            spare += holder.spare();
            if id != first && matches!(holder.standing, Standing::Idle(_)) {
                idle += holder.bytes;
            }
        }
        if shortfall == 0 {
            return self.holder(first).news.notify_one();
        }
        let mut missing =
            if idle >= shortfall { shortfall } else { shortfall.saturating_sub(spare) };
        if missing == 0 {
            return;
        }
        let others =
            self.holders.iter_mut().filter(|(id, holder)| **id != first && holder.bytes > 0);
        let mut others: Vec<&mut Holder> = others.map(|(_, holder)| holder).collect();
        others.sort_by_key(|holder| holder.rank());
        for holder in others {
            holder.is_asked_to_leave = true;
            holder.news.notify_one();
            missing = missing.saturating_sub(holder.bytes - holder.spare());
            if missing == 0 {
                break;
            }
        }
    }
}

impl Lease {
    /// Says whether it has this much now. If not, it is in line, and should ask again when there is
    /// [news](Lease::news). What is more than the whole room takes the whole room.
    pub fn ask(&self, wanted: u64, urgency: Urgency) -> bool {
        let mut state = locked(&self.room.state);
        let total = self.room.total;
        let id = self.id;
        let wanted = wanted.min(total);
        let mut has_changed = false;
        if state.holder(id).bytes < wanted {
            has_changed = state.line.join(Entry { id, wanted, urgency });
            let is_first = state.line.first().is_some_and(|first| first.id == id);
            if is_first && state.shortfall(id, wanted, total) == 0 {
                state.resize(id, wanted);
                // It is about to say what it does, and until then it is not idle.
                state.holder(id).standing = Standing::Running(Instant::now(), 0);
            }
        }
        let has_enough = state.holder(id).bytes >= wanted;
        if has_enough {
            has_changed = state.line.leave(id);
        }
        if has_changed {
            state.make_way(total);
        }
        has_enough
    }

    /// Says what it holds, which is counted whether it fits or not. It keeps its place in line.
    pub fn hold(&self, bytes: u64, standing: Standing) {
        let mut state = locked(&self.room.state);
        let total = self.room.total;
        let holder = state.holder(self.id);
        let before = std::mem::replace(&mut holder.standing, standing);
        let is_same = holder.bytes == bytes.min(total)
            && match (before, standing) {
                (Standing::Running(_, before), Standing::Running(_, now)) => before == now,
                _ => std::mem::discriminant(&before) == std::mem::discriminant(&standing),
            };
        if !is_same {
            state.resize(self.id, bytes.min(total));
            state.make_way(total);
        }
    }

    pub fn is_asked_to_leave(&self) -> bool {
        let mut state = locked(&self.room.state);
        state.line.length() > 0 && state.holder(self.id).is_asked_to_leave
    }

    /// Its turn may have come, or it may have been asked to leave.
    pub async fn news(&self) {
        self.news.notified().await;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = locked(&self.room.state);
        state.resize(self.id, 0);
        state.holders.remove(&self.id);
        state.line.leave(self.id);
        state.make_way(self.room.total);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Urgency::Requested;
    use std::time::Duration;

    fn holding(room: &Arc<Room>, bytes: u64, standing: Standing) -> Lease {
        let lease = room.lease();
        assert!(lease.ask(bytes, Requested));
        lease.hold(bytes, standing);
        lease
    }

    #[test]
    fn the_longest_idle_leave_first_and_no_more_than_need_to() {
        let room = Arc::new(Room::new(100));
        let now = Instant::now();
        let later = |seconds| now + Duration::from_secs(seconds);
        let standings =
            [Standing::Occupied(now), Standing::Idle(later(2)), Standing::Idle(later(1))];
        let holders = standings.map(|standing| holding(&room, 30, standing));
        let newcomer = room.lease();
        for (wanted, asked) in
            [(40, [false, false, true]), (70, [false, true, true]), (71, [true, true, true])]
        {
            assert!(!newcomer.ask(wanted, Requested));
            assert_eq!(holders.each_ref().map(Lease::is_asked_to_leave), asked);
        }
    }

    #[test]
    fn no_one_leaves_if_a_pause_makes_room() {
        let room = Arc::new(Room::new(100));
        let now = Instant::now();
        let idle = holding(&room, 10, Standing::Idle(now));
        let running = holding(&room, 75, Standing::Running(now, 5));
        let newcomer = room.lease();
        assert!(!newcomer.ask(75, Requested));
        assert!(!idle.is_asked_to_leave() && !running.is_asked_to_leave());
        running.hold(5, Standing::Occupied(now));
        assert!(newcomer.ask(75, Requested));
    }

    #[test]
    fn one_that_is_larger_than_the_room_gets_all_of_it_in_its_turn() {
        let room = Arc::new(Room::new(100));
        let holder = holding(&room, 10, Standing::Occupied(Instant::now()));
        let giant = room.lease();
        let small = room.lease();
        assert!(
            !giant.ask(u64::MAX, Requested)
                && !small.ask(1, Requested)
                && !holder.ask(20, Requested)
        );
        assert!(holder.is_asked_to_leave());
        drop(holder);
        assert!(!small.ask(1, Requested) && giant.ask(u64::MAX, Requested));
        drop(giant);
        assert!(small.ask(1, Requested));
        assert_eq!((room.used(), room.waiting()), (1, 0));
    }
}
