//! From a chain that has been read to machines that can run, and go on with that chain.

use super::loaded::{KellState, LoadedKell, LoadedThread};
use super::saved::SavedKell;
use super::{Chain, Loader};
use crate::allowance::Footprint;
use crate::facts::{Convert, Job, Program};
use crate::program::machine_within;
use crate::restore::{ENDED_KELL_BYTES, ENTRY_BYTES, KELL_BYTES, check_names};
use crate::write::EarlierCode;
use crate::{
    EndedPart, Error, ImageKind, Part, Refusal, Restored, Result, Unpacked, damaged, file, format,
    save, turns,
};
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::{Ending, Limit, Offer, Standing, ThreadId};
use ozk_store::{Export, HashMap, HashSet, Id, Message, Store, Value};
use std::time::Duration;

/// An offer's piece and ticket, which order it; then its part, its thread, and the time that it has
/// left.
type WaitingOffer = ((u64, u64), usize, ThreadId, Option<Duration>);

/// The parts so far, and what the rest may take.
struct Installing {
    parts: Vec<Part>,
    offers: Vec<WaitingOffer>,
    /// Each live kell's parent and name.
    children: HashSet<(Option<u32>, Id)>,
    room: usize,
    now: u64,
    stress: u32,
    repeats_host_calls: bool,
}

impl Loader<'_> {
    /// Makes the machines. It gives the chain too, if the program is to go on with it.
    pub fn finish(
        mut self,
        stress: u32,
        repeats_host_calls: bool,
    ) -> std::result::Result<(Restored, Option<Chain>), Refusal> {
        // Only a base is sure to take no more than the kells that it was taken from.
        let nearly_full = self.allowance.limit / 8 * 7;
        if self.pieces > 1 && self.heaps > nearly_full {
            self = self.without_garbage()?;
        }
        let Some((name, progress)) = self.name.zip(self.progress) else {
            return Ok(damaged("it is cut short")?);
        };
        let (places, children) = self.tree()?;
        let mut installing = Installing {
            parts: Vec::with_capacity(self.kells.len()),
            offers: Vec::new(),
            children,
            room: self.allowance.room_to_read().saturating_sub(self.heaps),
            now: progress.elapsed,
            stress,
            repeats_host_calls,
        };
        let (mut saved, mut code) = (Vec::new(), EarlierCode::default());
        for (number, kell) in std::mem::take(&mut self.kells) {
            let parent = kell.state.birth.parent.map(|parent| places[&parent]);
            saved.push((number, installing.add(number, kell, parent)?));
        }
        let offers = installing.offer_again();
        let mut parts = installing.parts;
        parts[0].usage = progress.usage.into();

        let program_code = self.common.unit_of(&self.program);
        let program: Program = self.program.convert();
        let job = Job::from_stored(self.id, file::read_job(&self.job_table)?);
        let chain = self.continues.then(|| {
            let mut holder = Store::default();
            code.count = self.common.procedures();
            code.of_the_library =
                self.library_code.iter().map(|own| (own.digest, own.index)).collect();
            for index in 0..code.count {
                let procedure =
                    self.common.code(index, &mut holder).expect("it is below the count");
                code.enter(procedure, index, &holder);
            }
            for ((number, saved), part) in saved.iter_mut().zip(&mut parts) {
                // Whatever the loading has changed, it would change again.
                part.machine.collect_for_delta();
                saved.compare(*number, part, progress.elapsed);
            }
            Chain {
                name,
                next_kell: saved.last().map_or(0, |(number, _)| number.saturating_add(1)),
                kells: saved.into_iter().collect(),
                code,
                code_bytes: self.code_bytes,
                first_code: progress.first_code as usize,
                peak: 0,
                surroundings: program.surroundings.clone(),
                has_failed: program.has_failed,
                functions: program.functions.clone(),
                mentioned: program.functions.iter().cloned().collect(),
                job_table: self.job_table,
            }
        });
        drop(self.common);
        if Footprint::of(&parts).total() > nearly_full {
            save::collect(&mut parts);
        } else if self.pieces > 1 {
            collect_under_limits(&mut parts);
        }
        if !self.allowance.may_load(Footprint::of(&parts)) {
            return Err(Refusal::NoRoom);
        }
        let kells = Unpacked { parts, offers, renaming: Value::UNIT, program_code };
        let holds = ImageKind::Program(Box::new(program), job);
        Ok((Restored { kells, holds, sections: self.sections }, chain))
    }

    /// Checks that the kells are a tree. Gives the place of each, and each one's parent and name.
    #[allow(clippy::type_complexity)]
    fn tree(&self) -> Result<(HashMap<u32, usize>, HashSet<(Option<u32>, Id)>)> {
        let (mut places, mut children) = (HashMap::default(), HashSet::default());
        for (&number, LoadedKell { state, .. }) in &self.kells {
            let (parent, name) = (state.birth.parent, state.birth.name.id);
            let has_a_place = match parent.and_then(|parent| self.kells.get(&parent)) {
                Some(above) => {
                    parent < Some(number)
                        && state.turns.is_none()
                        && !above.state.ended.contains_key(&name)
                }
                None => parent.is_none() && places.is_empty(),
            };
            if !has_a_place || !children.insert((parent, name)) {
                return damaged("its kells are no tree");
            }
            places.insert(number, places.len());
        }
        if places.is_empty() { damaged("it has no kell") } else { Ok((places, children)) }
    }
}

/// A subkell's limit is judged as it is loaded, and what its deltas have overwritten must not
/// count.
fn collect_under_limits(parts: &mut [Part]) {
    let mut are_limited: Vec<bool> = Vec::with_capacity(parts.len());
    for part in parts {
        let has_a_limit = part.limits.bound(Limit::Memory).is_some();
        let is_limited = part.parent.is_some_and(|parent| has_a_limit || are_limited[parent]);
        if is_limited {
            part.machine.collect_all();
        }
        are_limited.push(is_limited);
    }
}

impl KellState {
    /// Takes the threads, of which those that can run come first.
    fn take_threads(&mut self) -> Vec<LoadedThread> {
        let runnable = self.runnable.iter().filter_map(|number| self.threads.remove(number));
        let mut threads: Vec<LoadedThread> = runnable.collect();
        threads.extend(std::mem::take(&mut self.threads).into_values());
        threads
    }
}

impl Installing {
    fn take_room(&mut self, bytes: usize) -> Result<()> {
        self.room = self.room.checked_sub(bytes).ok_or(Error::NoRoom(bytes))?;
        Ok(())
    }

    fn exception(&mut self, store: &mut Store, exception: Value) -> Result<Message> {
        let message = store.export(exception, Export::Lossy).expect("a lossy copy cannot fail");
        self.take_room(message.bytes()).map(|()| message)
    }

    /// Makes the kell's part, without its machine.
    fn part(&mut self, state: &KellState, store: &mut Store) -> Result<Part> {
        let mut part = Part::empty(state.birth.name.clone());
        part.limits = state.birth.limits;
        part.usage = state.usage_at(self.now);
        [part.used[Limit::Fuel as usize], part.used[Limit::Output as usize]] = state.used;
        part.last_run = state.last_run;
        part.rules = state.rules_in_order();
        part.failure = state.failure.map(|failure| self.exception(store, failure)).transpose()?;
        for child in state.ended.values() {
            let ending = match child.ending {
                format::Ending::Terminated => Ending::Terminated,
                format::Ending::Packed => Ending::Packed,
                format::Ending::Raised => {
                    Ending::Raised(self.exception(store, child.exception.unwrap_or(Value::UNIT))?)
                }
                format::Ending::Exceeded(limit) => {
                    Ending::Exceeded(format::LIMITS[usize::from(limit)])
                }
                format::Ending::Killed => Ending::Killed,
            };
            let (name, limits, usage) = (child.name.clone(), child.limits, child.usage);
            part.ended.push(EndedPart { name, ending, limits, usage, number: 0 });
        }
        part.ended.sort_by_key(|ended| ended.name.rank);
        self.take_room(
            KELL_BYTES + ENDED_KELL_BYTES * part.ended.len() + ENTRY_BYTES * part.rules.len(),
        )?;
        Ok(part)
    }

    fn add(&mut self, number: u32, kell: LoadedKell, parent: Option<usize>) -> Result<SavedKell> {
        let LoadedKell { mut store, earlier, mut state } = kell;
        let mut saved = SavedKell::default();
        saved.next_number = earlier.next_number;
        saved.turns = state.turns.as_ref().map(|(turns, _)| turns.clone());
        if store.tracked_as().is_some() {
            for &pinned in &state.pinned {
                store.inherit_pin(pinned, earlier.get(pinned)?);
            }
            for (buffer, (number, used)) in earlier.growing_buffers() {
                store.set_saved_buffer(buffer, number, used);
            }
            store.watch();
        }
        drop(earlier);
        let mut part = self.part(&state, &mut store)?;
        store.take_as_live(0);

        let threads = state.take_threads();
        let mut contents = state.contents();
        contents
            .child_statuses
            .retain(|&(child, _)| self.children.contains(&(Some(number), child)));
        let seats: Vec<_> = threads.iter().map(|thread| thread.seat).collect();
        let offers: Vec<_> = threads.iter().map(|thread| thread.offer).collect();
        contents.threads = threads.into_iter().map(|thread| thread.image).collect();
        self.take_room(seats.iter().map(|seat| seat.table_bytes()).max().unwrap_or(0))?;
        for frame in contents.threads.iter().flat_map(|thread| &thread.frames) {
            self.take_room(
                routine_of(&store, frame.code).map_or(0, |routine| routine.frame_bytes()),
            )?;
        }
        let turns = state.stored_turns().map(|(mut stored, values)| {
            let places: HashMap<u32, u32> = seats.iter().map(|seat| seat.number).zip(0..).collect();
            for thread in &mut stored.threads {
                thread.thread = places.get(&thread.thread).copied().unwrap_or(u32::MAX);
            }
            turns::live(stored, values)
        });
        for (place, thread) in turns.iter().flat_map(|turns| &turns.threads) {
            if let Some(image) = contents.threads.get_mut(*place as usize) {
                image.is_shelved = matches!(thread.standing, Standing::Shelved(_));
            }
        }
        check_names(&contents)?;

        let mut machine = machine_within(self.room.saturating_add(store.occupied()));
        machine.store = store;
        machine.stress = self.stress;
        machine.repeats_host_calls = self.repeats_host_calls;
        let mut reservation = machine.reserve_seats(&seats, state.waits);
        reservation.check(&machine.store, &contents).or_else(|invalid| damaged(&invalid.0))?;
        let ids = machine.install(reservation, contents, parent.is_none());
        machine.repeats_host_calls = false;
        if turns.is_some_and(|turns| !machine.install_turns(turns, &ids)) {
            return damaged("its turns do not fit its threads or its values");
        }
        for (id, offer) in ids.into_iter().zip(offers) {
            if let Some((piece, offer)) = offer.filter(|_| machine.is_offering(id)) {
                let left = offer.due.map(|due| Duration::from_nanos(due.saturating_sub(self.now)));
                self.offers.push(((piece, offer.ticket), self.parts.len(), id, left));
            }
        }
        part.machine = machine;
        part.parent = parent;
        self.parts.push(part);
        Ok(saved)
    }

    /// Each offer copies its message. Those that there is no room for are left to their threads.
    fn offer_again(&mut self) -> Vec<(usize, ThreadId, Offer)> {
        self.offers.sort_by_key(|offer| offer.0);
        let (mut room, mut offers) = (Some(self.room), Vec::new());
        for &(_, place, thread, time_left) in &self.offers {
            let machine = &mut self.parts[place].machine;
            let Some(left) = room else {
                machine.offer_later(thread);
                continue;
            };
            let before = machine.memory();
            if let Some(mut offer) = machine.offer_again(thread) {
                offer.timeout = offer.timeout.map(|whole| time_left.unwrap_or(whole));
                offers.push((place, thread, offer));
            }
            room = left.checked_sub(machine.memory().saturating_sub(before));
        }
        offers
    }
}
