//! The turns as plain data, for the pickler to take out and to put back.

use super::{CallState, Hold, Standing, Turn, TurnRules, Turns};
use crate::machine::{CallId, Machine, State, ThreadId};
use ozk_store::{HashSet, Sort, Value};

#[derive(Debug, Clone)]
pub struct TurnsImage {
    /// `Trail#Meddlings#UnheardEndings#MadeKells`, where `Trail` is `unit` unless it is recording.
    pub values: Value,
    /// The call of each open turn. The running one is last.
    pub open: Vec<Option<CallId>>,
    pub calls: Vec<CallImage>,
    /// By their places among the kell's threads. Any other is settled, and in no turn.
    pub threads: Vec<(u32, ThreadInTurn)>,
}

#[derive(Debug, Clone, Copy)]
pub struct CallImage {
    pub call: CallId,
    pub has_begun: bool,
    pub has_changed: bool,
    pub led_back_by: Option<CallId>,
}

#[derive(Debug, Clone)]
pub struct ThreadInTurn {
    pub standing: Standing,
    /// The place of its turn among the open ones.
    pub turn: Option<u32>,
    /// The call that has started it.
    pub starter: Option<CallId>,
    pub hold: Option<Hold>,
}

impl Machine {
    /// The turns, for an image that has the kell's threads in this order. Nothing may run until the
    /// result's values have been written, and given to [`Machine::finish_writing_turns`].
    pub fn turns_for_image(&mut self, order: &[ThreadId]) -> Option<TurnsImage> {
        let turns = self.turns.as_ref()?;
        let in_turn = |(&ThreadId(index), place): (&ThreadId, u32)| {
            let thread = &self.threads[index];
            let extra = self.threads[index].extra.as_deref();
            let turn =
                turns.open.iter().position(|turn| turn.number == thread.turn).map(|at| at as u32);
            let starter =
                extra.and_then(|extra| extra.starter).filter(|call| turns.calls.contains_key(call));
            let hold = extra.and_then(|extra| extra.hold.as_deref().cloned());
            let is_plain =
                thread.standing == Standing::Settled && turn.is_none() && starter.is_none();
            (!is_plain)
                .then_some((place, ThreadInTurn { standing: thread.standing, turn, starter, hold }))
        };
        let threads = order.iter().zip(0..).filter_map(in_turn).collect();
        let calls = turns.calls.iter().map(|(&call, state)| CallImage {
            call,
            has_begun: state.unbegun_bytes.is_none(),
            has_changed: state.has_changed,
            led_back_by: state.led_back_by,
        });
        let mut calls: Vec<CallImage> = calls.collect();
        calls.sort_by_key(|image| image.call);
        let open = turns.open.iter().map(|turn| turn.call).collect();

        let made: Vec<Value> =
            turns.made_kells.values().map(|name| self.store.name(name)).collect();
        let tables = self.tables();
        let [meddlings, endings] =
            [tables.meddlings, tables.deferred_endings].map(|list| list.unwrap_or(Value::NIL));
        let trail =
            if self.store.is_recording() { self.store.trail_as_value() } else { Value::UNIT };
        let parts = [trail, meddlings, endings, self.store.list(made)];
        Some(TurnsImage { values: self.store.tuple(Value::HASH, &parts), open, calls, threads })
    }

    pub fn finish_writing_turns(&mut self, values: Value) {
        self.store.bind_again(values.slot(1));
    }

    /// Restores the turns of threads that have just been installed under these ids. Returns false
    /// if the image is damaged, and the machine must then not run.
    pub fn install_turns(&mut self, image: TurnsImage, threads: &[ThreadId]) -> bool {
        // The trail is only of old objects.
        self.tables().meddlings = Some(image.values);
        self.collect_young();
        let values = self.tables().meddlings.take().and_then(|values| values.as_tuple("#"));
        let Some([trail, meddlings, endings, made]) = values else { return false };
        let lists = [meddlings, endings, made].map(proper_list);
        let [Some(meddlings), Some(endings), Some(made)] = lists else { return false };
        if trail != Value::UNIT && (image.open.is_empty() || !self.store.resume_recording(trail)) {
            return false;
        }
        let tables = self.tables();
        tables.meddlings = meddlings;
        tables.deferred_endings = endings;

        let runnable = self.take_runnable();
        self.begin_taking_turns();
        let mut turns = self.turns.take().expect("it has just begun");
        let made = made
            .unwrap_or(Value::NIL)
            .plain_items()
            .filter_map(Value::to_name)
            .filter(|name| name.sort == Sort::Kell);
        turns.made_kells = made.map(|name| (name.id, name)).collect();
        for stored in &image.calls {
            if let Some(state) = turns.calls.get_mut(&stored.call) {
                self.restore_call(state, stored);
            }
        }
        for &call in &image.open {
            turns.restore_turn(call);
        }
        let mut seen = HashSet::default();
        for (place, stored) in image.threads {
            let Some(&ThreadId(index)) = threads.get(place as usize).filter(|_| seen.insert(place))
            else {
                return false;
            };
            if !self.restore_thread(&mut turns, index, stored) {
                return false;
            }
        }
        self.turns = Some(turns);
        for index in runnable {
            if !matches!(self.threads[index].standing, Standing::Shelved(_) | Standing::Held) {
                self.runnable.push_back(index);
            }
        }
        self.sort_runnable();
        true
    }

    fn restore_call(&self, state: &mut CallState, stored: &CallImage) {
        let can_run = self.threads[state.thread].state == State::Runnable;
        state.unbegun_bytes = (!stored.has_begun && can_run).then_some(0);
        state.has_changed = stored.has_changed;
        state.led_back_by = stored.led_back_by;
    }

    fn restore_thread(&mut self, turns: &mut Turns, index: usize, stored: ThreadInTurn) -> bool {
        let thread = &mut self.threads[index];
        let turn =
            stored.turn.and_then(|place| turns.open.get(place as usize)).map(|turn| turn.number);
        let is_running = turn.is_some() && turn == turns.open.last().map(|turn| turn.number);
        let call = thread.call.and_then(|call| turns.calls.get(&call));
        let stands_by = thread.state == State::Runnable && thread.call.is_none();
        let is_sound = call.is_none_or(|call| call.unbegun_bytes.is_none())
            && match stored.standing {
                Standing::Settled => true,
                Standing::New | Standing::Copy => {
                    is_running && (thread.call.is_none() || thread.call == turns.running_call())
                }
                Standing::Shelved(_) => stands_by && is_running && self.main != Some(index),
                Standing::Held => stands_by && stored.hold.is_some(),
            };
        thread.standing = stored.standing;
        thread.turn = turn.unwrap_or(0);
        if stored.starter.is_some() || stored.hold.is_some() {
            thread.extra().starter = stored.starter;
            thread.extra().hold = stored.hold.map(Box::new);
            thread.recount(&mut self.meter.stack_bytes);
        }
        match stored.standing {
            Standing::Settled => {}
            Standing::New | Standing::Copy => turns.tentative.push(index),
            Standing::Shelved(_) => turns.shelved.push(index),
            Standing::Held => turns.held.push(index),
        }
        is_sound
    }
}

impl Turns {
    fn restore_turn(&mut self, call: Option<CallId>) {
        self.latest_number += 1;
        self.open.push(Turn {
            number: self.latest_number,
            call: call.filter(|call| self.calls.contains_key(call)),
            allowance: TurnRules::LENIENT.allowance(),
            asking: Vec::new(),
            waiting_members: Vec::new(),
            yields_at: None,
            has_kept_waiting_since: None,
        });
    }
}

/// Checks that a list ends in `nil`, and gives `None` if it does not. An empty list is
/// `Some(None)`.
fn proper_list(list: Value) -> Option<Option<Value>> {
    let (mut cells, mut rest) = (HashSet::default(), list);
    while let Some((_, tail)) = rest.as_cons().filter(|_| cells.insert(rest)) {
        rest = tail;
    }
    (rest == Value::NIL).then_some(list.is_cons().then_some(list))
}
