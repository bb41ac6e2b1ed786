//! What a turn keeps so that it can be undone, and the commit that lets go of it.

use super::order::Waker;
use super::{Role, Standing};
use crate::machine::{Fault, Machine, State, Target, ThreadId};
use crate::prices;
use ozk_store::{Id, Value};

impl Machine {
    /// Notes that the running turn has started this thread.
    pub(in crate::machine) fn note_new_thread(&mut self, index: usize) {
        if self.store.is_recording() {
            self.make_tentative(index, Standing::New);
        }
    }

    fn make_tentative(&mut self, index: usize, standing: Standing) {
        self.threads[index].standing = standing;
        let Some(turns) = &mut self.turns else { return };
        // Threads that come and go must not make the list grow.
        if turns.tentative.len() > 2 * self.threads.len() + 64 {
            turns.tentative.sort_unstable();
            turns.tentative.dedup();
            turns.tentative.retain(|&index| self.threads.contains(index));
        }
        turns.tentative.push(index);
    }

    pub(super) fn is_tentative(&self, index: usize) -> bool {
        self.threads
            .get(index)
            .is_some_and(|thread| matches!(thread.standing, Standing::New | Standing::Copy))
    }

    /// If the current thread is older than the recording, puts a copy in its place. It is about to
    /// run.
    #[inline]
    pub(in crate::machine) fn shelve_if_older(&mut self) {
        if self.store.is_recording() && self.thread().standing == Standing::Settled {
            self.shelve();
        }
    }

    fn shelve(&mut self) {
        let index = self.current();
        let original = &mut self.threads[index];
        let mut copy = original.duplicate();
        copy.touched = false;
        if let Some((extra, original)) = copy.extra.as_mut().zip(original.extra.as_mut()) {
            extra.frontier = original.frontier.take();
            extra.counted_bytes = 0;
        }
        let role = match original.call.take() {
            _ if self.main == Some(index) => Role::Main,
            Some(_) => Role::Call,
            None => Role::Plain,
        };
        original.standing = Standing::Shelved(role);
        original.recount(&mut self.meter.stack_bytes);
        copy.recount(&mut self.meter.stack_bytes);
        self.meter.stack_bytes += copy.stack.bytes();
        self.charge(prices::THREAD_SHELVED + prices::STACK_BYTES.of(copy.stack.bytes()));

        let (call, copy) = (copy.call, self.threads.insert(copy));
        self.touch(copy);
        self.make_tentative(copy, Standing::Copy);
        self.hand_over(copy, role == Role::Main);
        self.current = Some(copy);
        let turns = self.turns();
        turns.shelved.push(index);
        if let Some(state) = call.and_then(|call| turns.calls.get_mut(&call)) {
            state.thread = copy;
        }
    }

    /// Makes this the thread that its name stands for.
    pub(super) fn hand_over(&mut self, index: usize, is_main: bool) {
        if is_main {
            self.main = Some(index);
        }
        if let Some((id, _)) = self.threads[index].name().and_then(Value::as_name)
            && let Some(named) = self.tables().named_threads.get_mut(&id)
        {
            named.thread = Some(index);
        }
    }

    /// Records how a thread is, before the current one suspends it, resumes it or makes it raise.
    /// Returns whether that can be undone, in which case the thread's request must stand until the
    /// commit.
    pub(crate) fn record_meddling(&mut self, index: usize) -> bool {
        let thread = &self.threads[index];
        let name = thread.name().filter(|_| self.store.is_recording() && !self.is_tentative(index));
        let Some(name) = name else { return false };
        let suspended = Value::bool(thread.is_suspended());
        let injected = thread.injected();
        let injected = self.store.list(injected);
        let note = self.store.tuple(Value::HASH, &[name, suspended, injected]);
        let earlier = self.tables().meddlings.unwrap_or(Value::NIL);
        self.tables().meddlings = Some(self.store.cons(note, earlier));
        true
    }

    /// Each thread that has been meddled with, and how it was before. The latest comes first.
    fn take_meddlings(&mut self) -> Vec<(usize, bool, Option<Value>)> {
        let Some(tables) = self.tables.as_mut().filter(|tables| tables.meddlings.is_some()) else {
            return Vec::new();
        };
        let read = |note: Value| {
            let [name, suspended, injected] = note.as_tuple("#")?;
            let index = tables.named_threads.get(&name.as_name()?.0)?.thread?;
            Some((
                index,
                suspended == Value::TRUE,
                injected.as_cons().map(|(exception, _)| exception),
            ))
        };
        let meddlings =
            tables.meddlings.unwrap_or(Value::NIL).plain_items().filter_map(read).collect();
        tables.meddlings = None;
        meddlings
    }

    pub(super) fn undo_meddlings(&mut self) {
        for (index, suspended, injected) in self.take_meddlings() {
            self.touch(index);
            let extra = self.threads[index].extra();
            extra.suspended = suspended;
            extra.pending = injected.map(Fault::Raise);
            if !suspended && self.threads[index].state == State::Paused {
                self.resume(index, Waker::Outside);
            }
        }
    }

    /// Notes that the running turn has made this child, which an undoing kills.
    pub fn note_kell_made(&mut self, kell: Target) {
        if let Some(turns) = self.turns.as_mut().filter(|turns| !turns.open.is_empty()) {
            turns.made_kells.extend(kell.value.to_name().map(|name| (kell.id, name)));
        }
    }

    /// Notes that the running turn has done something to this child, or to all of them, that cannot
    /// be undone.
    pub fn note_kell_changed(&mut self, kell: Option<Id>) {
        let made =
            |turns: &super::Turns| kell.is_some_and(|kell| turns.made_kells.contains_key(&kell));
        if !self.turns.as_deref().is_some_and(made) {
            self.note_exchange();
        }
    }

    /// Notes that something has left, or come in, that cannot be taken back. The running turn is
    /// then undone no further than to here.
    pub fn note_exchange(&mut self) {
        if !self.is_in_a_turn() {
            return;
        }
        self.commit();
        let turns = self.turns();
        if let Some(state) = turns.running_call().and_then(|call| turns.calls.get_mut(&call)) {
            state.has_changed = true;
        }
    }

    /// Notes that the thread's offer has been met.
    pub(in crate::machine) fn note_meeting(&mut self, ThreadId(index): ThreadId) {
        if self.is_member(index) {
            return self.note_exchange();
        }
        let Some(turns) = &mut self.turns else { return };
        if let Some(state) =
            turns.call_of(&self.threads[index]).and_then(|call| turns.calls.get_mut(&call))
        {
            state.has_changed = true;
        }
    }

    /// Keeps all that the running turn has done so far. It records again before it next runs.
    pub(in crate::machine) fn commit(&mut self) {
        self.drain_woken();
        let Some(turns) = &mut self.turns else { return };
        let call = turns.running_call().filter(|call| turns.calls.contains_key(call));
        if let Some(state) = call.and_then(|call| turns.calls.get_mut(&call)) {
            let has_meddled = self.tables.as_ref().is_some_and(|tables| tables.meddlings.is_some());
            state.has_changed |=
                self.store.has_changes() || has_meddled || !turns.made_kells.is_empty();
        }
        turns.must_collect = true;
        turns.audit = None;
        if !turns.made_kells.is_empty() {
            turns.made_kells = Default::default();
        }
        self.store.keep_changes();
        while let Some(index) = self.turns().tentative.pop() {
            if self.is_tentative(index) {
                let thread = &mut self.threads[index];
                let is_new = std::mem::take(&mut thread.standing) == Standing::New;
                if is_new && call.is_some() && thread.call.is_none() {
                    thread.extra().starter = call;
                    thread.recount(&mut self.meter.stack_bytes);
                }
            }
        }
        while let Some(index) = self.turns().shelved.pop() {
            self.remove_thread(index);
        }
        for (index, ..) in self.take_meddlings() {
            self.turns().withdrawals.push(index);
        }
    }

    /// Whether the turn must fail because it has grown the state beyond the limit. A running kell
    /// may be an eighth over its limit. But what is committed must leave room for the next turn, or
    /// the state could never be read or shrunk again.
    pub(super) fn has_outgrown_its_memory(&mut self) -> bool {
        let limit = self.meter.memory;
        let is_suspect = self.turns().is_overfull
            || self.store.occupied() + self.bytes_outside_heap() > limit.saturating_add(limit / 16);
        if !is_suspect || self.meter.may_lease_more || !self.store.is_recording() {
            return false;
        }
        let collected = self.collect_fully();
        self.charge_due_collection(collected.fuel);
        self.turns().is_overfull =
            self.store.occupied() + self.bytes_outside_heap() - collected.past_bytes > limit;
        let turns = self.turns.as_ref().expect("the kell takes turns");
        let is_new = |&&index: &&usize| {
            self.threads.get(index).is_some_and(|thread| thread.standing == Standing::New)
        };
        let has_grown = 8 * self.store.promoted_words() + self.store.trail_bytes()
            > collected.past_bytes
            || turns.tentative.iter().any(|index| is_new(&index));
        turns.is_overfull && has_grown
    }

    /// Keeps the status of a child that has ended in the middle of a turn, to be bound after that
    /// turn.
    pub(in crate::machine) fn defer_ending(&mut self, var: Value, status: Value) {
        let ending = self.store.tuple(Value::HASH, &[var, status]);
        let earlier = self.tables().deferred_endings.unwrap_or(Value::NIL);
        self.tables().deferred_endings = Some(self.store.cons(ending, earlier));
    }

    /// Binds the statuses that [`Machine::defer_ending`] has kept. No turn is running.
    #[inline]
    pub(super) fn deliver_deferred_endings(&mut self) {
        let Some(endings) = self.tables.as_mut().and_then(|tables| tables.deferred_endings.take())
        else {
            return;
        };
        let endings: Vec<[Value; 2]> =
            endings.plain_items().filter_map(|ending| ending.as_tuple("#")).collect();
        for [var, status] in endings.into_iter().rev() {
            self.bind_read_only(var, status.resolve());
        }
        self.drain_woken();
    }
}
