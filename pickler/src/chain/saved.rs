//! What a chain has of a running kell, and so what the next delta must say of it.

use super::change::{Change, Ended, Offered, RuleKey, Runs, key_of};
use crate::format::chain::{self as stored, Gone, Numbering};
use crate::save::{copy_library_closures, stored_ending};
use crate::write::{Graph, Writer, Written};
use crate::{Part, Rule, format, turns};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Ending, Limit, SavedThreads, State, ThreadId};
use ozk_store::{HashMap, HashSet, Id, Store, Value};
use std::hash::Hash;

#[derive(Default)]
pub struct SavedKell {
    pub next_number: u32,
    /// What its frozen values will take once they are loaded, and those of them that have no
    /// number.
    pub constant_bytes: usize,
    constants: HashSet<Value>,
    head: Option<Head>,
    threads: SavedThreads,
    child_statuses: HashMap<Id, Reference>,
    ended: HashMap<Id, u64>,
    rules: Vec<(RuleKey, bool)>,
    has_failure: bool,
    deadlocked: u64,
    pub turns: Option<SavedTurns>,
}

#[derive(Default, Clone)]
pub struct SavedTurns {
    pub open: Vec<u64>,
    pub calls: HashMap<u64, format::Call>,
    pub threads: HashMap<u32, format::ThreadInTurn>,
    /// The turns have a trail, or something else that lasts only for a turn.
    pub has_values: bool,
}

/// The part of a kell that each of its entries has in full.
#[derive(PartialEq)]
struct Head {
    roots: [Option<Reference>; 2],
    abandoned: bool,
    runnable: Vec<u32>,
    /// A subkell's limits are for its whole life, so what it has used is a part of its state.
    spent: Option<([i64; 2], [u64; 2])>,
}

/// Stands for a value from one delta to the next.
#[derive(Clone, Copy, PartialEq)]
enum Reference {
    Number(u32),
    Word(Value),
    /// No piece has it yet.
    Unsaved,
}

fn reference(store: &Store, value: Value) -> Reference {
    match store.number_of(value) {
        Some(number) => Reference::Number(number),
        None if value.is_pointer() => Reference::Unsaved,
        None => Reference::Word(value),
    }
}

/// Puts `now` in the place of `saved`. Gives the keys whose entries are new, and those that have
/// gone.
fn update<K: Hash + Eq + Copy, T: PartialEq>(
    saved: &mut HashMap<K, T>,
    now: impl Iterator<Item = (K, T)>,
) -> (HashSet<K>, Vec<K>) {
    let (mut before, mut new) = (std::mem::take(saved), HashSet::default());
    saved.reserve(before.len());
    for (key, entry) in now {
        if before.remove(&key).as_ref() != Some(&entry) {
            new.insert(key);
        }
        saved.insert(key, entry);
    }
    (new, before.into_keys().collect())
}

fn words(ids: Vec<Id>) -> Vec<stored::StoredId> {
    ids.into_iter().map(Id::words).collect()
}

pub fn has_values(turns: Value) -> bool {
    turns.as_tuple("#") != Some([Value::UNIT, Value::NIL, Value::NIL, Value::NIL])
}

impl SavedKell {
    /// Finds all that has changed in the kell, but for its heap and its turns. Also says whether
    /// anything has.
    pub fn compare(&mut self, number: u32, part: &mut Part, now: u64) -> (Change, bool) {
        let (machine, mut gone) = (&mut *part.machine, Gone::default());
        let mut contents = machine.contents_but_for_threads();
        let (threads, ended_threads) = machine.changed_threads(&mut self.threads);
        let (statuses, forgotten) = machine.changed_statuses(&mut self.threads);
        gone.threads = ended_threads;
        gone.thread_statuses = words(forgotten);
        let is_offering =
            threads.iter().any(|(_, thread)| matches!(thread.state, State::Offering { .. }));
        let offers = part.offers.iter().filter(|_| is_offering).map(|offer| {
            let due = offer.time_left.map(|left| now.saturating_add(format::nanoseconds(left)));
            (offer.thread.number(), Offered { ticket: offer.order, due })
        });
        let offers: HashMap<u32, Offered> = offers.collect();
        let seats = threads.iter().map(|&(seat, _)| (seat, offers.get(&seat.number).copied()));
        let seats = seats.collect();
        contents.threads = threads.into_iter().map(|(_, thread)| thread).collect();
        contents.thread_statuses = statuses;

        let runnable: Vec<u32> = machine.runnable_in_order().map(ThreadId::number).collect();
        let waits = machine.waits();
        let store = &mut machine.store;
        copy_library_closures(store, &mut contents.threads);
        let statuses = contents.child_statuses.iter().map(|&(id, var)| (id, reference(store, var)));
        let (new, forgotten) = update(&mut self.child_statuses, statuses);
        contents
            .child_statuses
            .retain(|(id, var)| new.contains(id) || store.number_of(*var).is_none());
        gone.child_statuses = words(forgotten);

        let (new, forgotten) =
            update(&mut self.ended, part.ended.iter().map(|ended| (ended.name.id, ended.number)));
        gone.ended = words(forgotten);
        let ended =
            part.ended.iter().filter(|ended| new.contains(&ended.name.id)).map(|ended| Ended {
                name: ended.name.clone(),
                ending: stored_ending(&ended.ending),
                exception: match &ended.ending {
                    Ending::Raised(exception) => Some(store.adopt(exception.clone())),
                    _ => None,
                },
                limits: ended.limits,
                usage: ended.usage,
            });
        let ended: Vec<Ended> = ended.collect();
        let had_failure = std::mem::replace(&mut self.has_failure, part.failure.is_some());
        let failure = part.failure.as_ref().filter(|_| !had_failure);
        let failure = failure.map(|exception| store.adopt(exception.clone()));
        let rules = self.compare_rules(&part.rules, &mut gone);
        let counts = contents.deadlocks.iter().map(|deadlock| deadlock.count);
        let deadlocked = counts.fold(0, u64::wrapping_add);
        let has_new_deadlocks = std::mem::replace(&mut self.deadlocked, deadlocked) != deadlocked;

        let used = [Limit::Fuel, Limit::Output].map(|limit| part.used[limit as usize]);
        let head = Head {
            roots: [Some(contents.kept), contents.locals].map(|root| Some(reference(store, root?))),
            abandoned: contents.abandoned,
            runnable: runnable.clone(),
            spent: part.parent.map(|_| ([part.usage.fuel, part.usage.output], used)),
        };
        let is_as_it_was = self.head.as_ref() == Some(&head)
            && !head.roots.contains(&Some(Reference::Unsaved))
            && contents.threads.is_empty()
            && contents.thread_statuses.is_empty()
            && contents.child_statuses.is_empty()
            && (ended.is_empty() && rules.is_empty() && failure.is_none() && !has_new_deadlocks)
            && gone == Gone::default();
        self.head = Some(head);
        let change = Change {
            number,
            birth: None,
            used,
            usage: part.usage,
            last_run: part.last_run,
            waits,
            contents,
            has_new_deadlocks,
            seats,
            runnable,
            failure,
            ended,
            rules,
            turns: None,
            gone,
            patches: Vec::new(),
        };
        (change, !is_as_it_was)
    }

    /// A rule that is made again goes to the end. So the rules are some of the saved ones, and then
    /// new ones.
    fn compare_rules(&mut self, rules: &[Rule], gone: &mut Gone) -> Vec<Rule> {
        let now: Vec<_> = rules.iter().map(|rule| (key_of(rule), rule.open)).collect();
        let mut kept = 0;
        for saved in &self.rules {
            if now.get(kept) == Some(saved) { kept += 1 } else { gone.rules.push(saved.0) }
        }
        self.rules = now;
        rules[kept..].to_vec()
    }

    /// Adds the kell's turns to the change, and says whether they have changed. The trail's
    /// variables are unbound from now until those turns are given to
    /// [`Machine::finish_writing_turns`].
    pub fn compare_turns(&mut self, machine: &mut Machine, change: &mut Change) -> bool {
        if !machine.takes_turns() {
            return self.turns.take().is_some();
        }
        let order: Vec<ThreadId> = machine.thread_ids().collect();
        let image = machine.turns_for_image(&order).expect("it takes turns");
        let values = image.values;
        let (mut now, _) = turns::stored(image);
        for thread in &mut now.threads {
            thread.thread = order[thread.thread as usize].number();
        }
        let is_first = self.turns.is_none();
        let saved = self.turns.get_or_insert_default();
        let (new, ended) =
            update(&mut saved.calls, now.calls.iter().map(|call| (call.call, call.clone())));
        now.calls.retain(|call| new.contains(&call.call));
        let threads = now.threads.iter().map(|thread| (thread.thread, thread.clone()));
        let (new, settled) = update(&mut saved.threads, threads);
        now.threads.retain(|thread| new.contains(&thread.thread));
        let had_values = std::mem::replace(&mut saved.has_values, has_values(values));
        let is_as_it_was = std::mem::replace(&mut saved.open, now.open.clone()) == now.open
            && !(is_first || had_values || saved.has_values)
            && (now.calls.is_empty() && now.threads.is_empty())
            && (ended.is_empty() && settled.is_empty());
        change.gone.calls = ended;
        change.gone.threads_in_turns = settled;
        change.turns = Some((now, values));
        !is_as_it_was
    }

    /// Writes the change, and gives numbers to all that is new in it.
    pub fn write(
        &mut self,
        change: Change,
        writer: &mut Writer,
        store: &mut Store,
    ) -> stored::Kell {
        let roots = [Some(change.contents.kept), change.contents.locals];
        let statuses = change.contents.child_statuses.clone();
        let constant_bytes = writer.constant_bytes;
        let mut graph = Graph::of_chain(store.marks(), true);
        graph.constants = std::mem::take(&mut self.constants);
        let mut kell = change.write(writer, &mut graph);
        self.constants = std::mem::take(&mut graph.constants);
        self.constant_bytes += writer.constant_bytes - constant_bytes;
        let Written { objects, object_count, buffers, grown, leaves } = graph.into_written();
        writer.enter_new_code(store);
        if object_count > crate::item::LARGEST_NUMBER {
            // The writer will refuse it.
            return kell;
        }

        let first_buffer = self.next_number + object_count as u32;
        let first_leaf = first_buffer + buffers.len() as u32;
        let (next, mut runs) = (first_leaf + leaves.len() as u32, Runs::default());
        runs.add(self.next_number, 0, next - self.next_number);
        store.give_numbers((self.next_number..).zip(objects));
        store.give_numbers((first_leaf..).zip(leaves.iter().copied()));
        let buffers = buffers
            .into_iter()
            .map(|(buffer, (place, bytes))| (buffer, (first_buffer + place, bytes)));
        for (buffer, (number, bytes)) in buffers.chain(grown) {
            store.set_saved_buffer(buffer, number, bytes);
        }
        self.next_number = next;
        let [pinned, released] = store.take_pins();
        let leaves =
            leaves.iter().map(|&leaf| writer.item_of_leaf(leaf).expect("it has been written"));
        kell.numbering =
            Numbering { leaves: leaves.collect(), runs: runs.finish(), next, pinned, released };

        if let Some(head) = &mut self.head {
            head.roots = roots.map(|root| Some(reference(store, root?)));
        }
        self.child_statuses
            .extend(statuses.into_iter().map(|(id, var)| (id, reference(store, var))));
        kell
    }
}
