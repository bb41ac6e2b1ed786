//! What a piece says of one kell, and the writing of that.

use crate::format::chain::{self as stored, Gone, Numbering, edit};
use crate::format::{self, Activity};
use crate::save::{ENTRY_BYTES, write_thread};
use crate::write::{Graph, Writer};
use crate::{Rule, Usage, deadlocks, item};
use ozk_kernel::machine::{Contents, Limits, Seat};
use ozk_store::{Edit, Id, Name, Patch, Value};

/// An upper bound on what a kell's entry takes in the archive, without its lists.
const KELL_BYTES: usize = 1024;

pub struct Change {
    pub number: u32,
    pub birth: Option<Birth>,
    /// What its subtree has used of its limits on fuel and on output.
    pub used: [u64; 2],
    pub usage: Usage,
    pub last_run: u64,
    pub waits: u32,
    /// This has only the threads and the statuses that are new or have changed.
    pub contents: Contents,
    pub has_new_deadlocks: bool,
    /// The number and the offer of each of those threads.
    pub seats: Vec<(Seat, Option<Offered>)>,
    pub runnable: Vec<u32>,
    pub failure: Option<Value>,
    pub ended: Vec<Ended>,
    pub rules: Vec<Rule>,
    pub turns: Option<(format::Turns, Value)>,
    pub gone: Gone,
    pub patches: Vec<Patch>,
}

#[derive(Clone)]
pub struct Birth {
    pub name: Name,
    pub parent: Option<u32>,
    pub limits: Limits,
}

#[derive(Clone, Copy)]
pub struct Offered {
    pub ticket: u64,
    /// When the offer times out, in nanoseconds of the program's time.
    pub due: Option<u64>,
}

#[derive(Clone)]
pub struct Ended {
    pub name: Name,
    pub ending: format::Ending,
    pub exception: Option<Value>,
    pub limits: Limits,
    pub usage: Usage,
}

/// A rule's child and gate. A kell has at most one rule for each.
pub type RuleKey = [Option<stored::StoredId>; 2];

pub fn key_of(rule: &Rule) -> RuleKey {
    [rule.child.map(Id::words), rule.gate.as_ref().map(|gate| gate.id.words())]
}

pub fn edit_from(code: u32, argument: u32) -> Option<Edit> {
    Some(match code {
        edit::SLOTS => Edit::Slots(argument),
        edit::CLEAR => Edit::Clear,
        edit::REMOVE => Edit::Remove,
        edit::PUT => Edit::Put,
        edit::BIND => Edit::Bind,
        edit::NEED => Edit::SetNeeded(argument == 1),
        edit::AWAIT_VALUE => Edit::Await { for_need: false, alone: argument == 1 },
        edit::AWAIT_NEED => Edit::Await { for_need: true, alone: argument == 1 },
        _ => return None,
    })
}

fn stored_edit(live: Edit) -> [u32; 2] {
    match live {
        Edit::Slots(first) => [edit::SLOTS, first],
        Edit::Clear => [edit::CLEAR, 0],
        Edit::Remove => [edit::REMOVE, 0],
        Edit::Put => [edit::PUT, 0],
        Edit::Bind => [edit::BIND, 0],
        Edit::SetNeeded(is_needed) => [edit::NEED, is_needed.into()],
        Edit::Await { for_need: false, alone } => [edit::AWAIT_VALUE, alone.into()],
        Edit::Await { for_need: true, alone } => [edit::AWAIT_NEED, alone.into()],
    }
}

/// Builds [`Numbering::runs`] from numbers that come in order.
#[derive(Default)]
pub struct Runs {
    words: Vec<u8>,
    /// The number after those that have been written.
    end: u32,
    /// The first number, the first place, and the count.
    open: [u32; 3],
}

impl Runs {
    pub fn add(&mut self, number: u32, place: u32, count: u32) {
        let [first, first_place, length] = self.open;
        if (number, place) == (first + length, first_place + length) {
            self.open[2] += count;
        } else {
            self.close();
            self.open = [number, place, count];
        }
    }

    fn close(&mut self) {
        let [first, place, count] = self.open;
        if count > 0 {
            for word in [first - self.end, place, count] {
                item::put(&mut self.words, word);
            }
            self.end = first + count;
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.close();
        self.words
    }
}

impl Change {
    /// Writes the names of kells. This comes before any value, since only here do they have the
    /// labels that reports use.
    pub fn write_names(&self, writer: &mut Writer) {
        let ended = self.ended.iter().map(|ended| &ended.name);
        for name in self.birth.iter().map(|birth| &birth.name).chain(ended) {
            writer.name(name);
        }
    }

    fn write_values(&self, writer: &mut Writer, graph: &mut Graph) {
        for Patch { number, edit, values } in &self.patches {
            let [code, argument] = stored_edit(*edit);
            for word in [*number, code, argument, values.len() as u32] {
                writer.put(word);
            }
            for &value in values {
                writer.value(graph, value);
            }
        }
        let contents = &self.contents;
        let statuses = contents.thread_statuses.iter().chain(&contents.child_statuses);
        let of_threads = contents.threads.iter().flat_map(|thread| {
            thread.name.iter().chain(&thread.injected).chain(&thread.values).copied()
        });
        for root in [contents.kept]
            .into_iter()
            .chain(contents.locals)
            .chain(self.failure)
            .chain(self.ended.iter().filter_map(|ended| ended.exception))
            .chain(statuses.map(|&(_, status)| status))
            .chain(of_threads)
            .chain(self.turns.as_ref().map(|&(_, values)| values))
        {
            writer.value(graph, root);
        }
    }

    /// An upper bound on what its lists take in the archive.
    fn table_bytes(&self) -> usize {
        let (contents, gone) = (&self.contents, &self.gone);
        let entries = [
            self.seats.len() * 2,
            self.runnable.len(),
            self.ended.len() * 2,
            self.rules.len(),
            contents.thread_statuses.len() + contents.child_statuses.len(),
            gone.threads.len() + gone.thread_statuses.len() + gone.child_statuses.len(),
            gone.ended.len() + gone.rules.len() + gone.calls.len() + gone.threads_in_turns.len(),
            self.turns.as_ref().map_or(0, |(turns, _)| turns.calls.len() + turns.threads.len()),
        ];
        KELL_BYTES + ENTRY_BYTES / 2 * entries.iter().sum::<usize>()
    }

    /// Writes the change. The caller fills in the result's numbering.
    pub fn write(self, writer: &mut Writer, graph: &mut Graph) -> stored::Kell {
        self.write_values(writer, graph);
        writer.table_bytes += self.table_bytes();
        let contents = &self.contents;
        for thread in &contents.threads {
            let left = thread.trace.iter().map(|&(code, _)| code);
            for code in thread.frames.iter().map(|frame| frame.code).chain(left) {
                writer.procedure_in(graph, code);
            }
        }
        let threads = contents.threads.iter().zip(&self.seats).map(|(thread, (seat, offer))| {
            let activity = offer.map(|offer| Activity::Offering { order: 0, time_left: offer.due });
            stored::NumberedThread {
                number: seat.number,
                wait: seat.wait,
                ticket: offer.map_or(0, |offer| offer.ticket),
                thread: write_thread(writer, thread, activity),
            }
        });
        let threads = threads.collect();
        let ended = self.ended.iter().map(|ended| stored::Ended {
            kell: format::EndedKell {
                name: writer.name(&ended.name),
                ending: ended.ending,
                limits: ended.limits.into(),
                usage: ended.usage.into(),
            },
            weight: ended.limits.weight.get() as u16,
        });
        let ended = ended.collect();
        let rules = self.rules.iter().map(|rule| stored::Rule {
            child: rule.child.map(Id::words),
            gate: rule.gate.as_ref().map(|gate| writer.name(gate)),
            open: rule.open,
        });
        let rules = rules.collect();
        let birth = self.birth.map(|Birth { name, parent, limits }| {
            let (name, weight) = (writer.name(&name), limits.weight.get() as u16);
            Box::new(stored::Birth { name, parent, limits: limits.into(), weight })
        });
        let owners = |statuses: &[(Id, Value)]| statuses.iter().map(|(id, _)| id.words()).collect();
        let places = contents.deadlocks.iter().map(|deadlock| deadlocks::stored(0, deadlock));
        stored::Kell {
            number: self.number,
            birth,
            fuel_used: self.used[0],
            output_used: self.used[1],
            usage: self.usage.into(),
            turn: self.last_run,
            slice: contents.slice.map(|slice| [slice.fuel_left, slice.words_allocated]),
            waits: self.waits,
            has_locals: contents.locals.is_some(),
            has_failure: self.failure.is_some(),
            abandoned: contents.abandoned,
            patches: self.patches.len() as u32,
            held: 0,
            threads,
            runnable: self.runnable,
            thread_statuses: owners(&contents.thread_statuses),
            child_statuses: owners(&contents.child_statuses),
            ended,
            rules,
            turns: self.turns.map(|(turns, _)| turns),
            deadlocks: self.has_new_deadlocks.then(|| places.collect()),
            gone: (self.gone != Gone::default()).then(|| self.gone.into()),
            numbering: Numbering::default(),
        }
    }
}
