//! Rule Unpack, and `Pickle.unpack`. An unpacking that fails leaves the caller as it was.

mod kell;

pub use kell::{check_names, read_thread};

use crate::format::{self, Activity};
use crate::marks::{Layer, Marked};
use crate::packed::Packed;
use crate::read::{self, Reader, Target, entry};
use crate::{Error, Part, Result, Unpacked, damaged, file, pay_for};
use kell::{read_kell, take_room};
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::{self, Contents, Fault, Offer, Reservation, ThreadId, TurnsImage};
use ozk_kernel::prices;
use ozk_kernel::{Library, Machine};
use ozk_store::{HashSet, Name, Sort, Store, Value, Waiter};
use std::time::Duration;

/// The most bytes that the scheduler and the machine keep for a live kell, and for an ended one.
pub const KELL_BYTES: usize = 1024;
pub const ENDED_KELL_BYTES: usize = 512;
/// The most bytes that they keep for a thread without its stack, or for a rule.
pub const ENTRY_BYTES: usize = 320;

/// `{Pickle.unpack Bytes}`
pub fn unpickle(machine: &mut Machine, library: &Library, bytes: Value) -> BuiltinResult {
    let room = machine.room();
    read_pickle(machine, library, bytes.as_byte_string().unwrap_or_default())
        .map_err(|error| with_total_need(room, error).into_fault(machine))
}

/// A reader knows only by how many bytes it fell short. This adds the `room` that it had.
fn with_total_need(room: usize, error: Error) -> Error {
    if let Error::NoRoom(short) = error { Error::NoRoom(room.saturating_add(short)) } else { error }
}

pub fn read_pickle(machine: &mut Machine, library: &Library, bytes: &[u8]) -> Result<Value> {
    pay_for(machine, prices::PICKLE_BYTES_CHECKED, bytes.len())?;
    let header = file::check(bytes)?;
    if header.content != file::Content::Value {
        return Err(Error::Image("it holds a program, which only its host can resume".into()));
    }
    machine.afford(header.expanded() / 8)?;
    let layers = [Layer::unchanged(&file::read(bytes, header)?)];
    let opened = read::open(machine, &layers[0].image)?;
    let mut reader = Reader::new(machine, library, &layers, 0, opened)?;
    let ceiling = machine.store.occupied().saturating_add(machine.room());
    Reader::filling(reader.items(), &mut machine.store, |store| {
        reader.whole_value(&mut Target { store, ceiling, waiters: &[], replacements: &[] })
    })
}

/// `{Unpack Packed}` in the kell `caller`. On success the top kell's contents are in `machine`.
pub fn unpack(
    machine: &mut Machine,
    library: &Library,
    packed: Value,
    caller: &Name,
    has_live_child: &dyn Fn(&Name) -> bool,
) -> std::result::Result<Unpacked, Fault> {
    let room = machine.room();
    let marked = Packed::of(&packed).and_then(|packed| Marked::new(machine, packed));
    let unpacked = marked.and_then(|marked| match marked.top {
        Some(top) if top != caller.id => {
            let reason = "It has the mark top(K), so only that kell K may unpack it.";
            Err(refusal(machine, packed, reason))
        }
        _ => read_kells(machine, library, marked, Some(caller), has_live_child),
    });
    unpacked
        .map(|(unpacked, _)| unpacked)
        .map_err(|error| with_total_need(room, error).into_fault(machine))
}

fn refusal(machine: &mut Machine, value: Value, reason: &str) -> Error {
    Error::Fault(machine.access_error_because(machine::Target::nowhere(value, "Unpack"), reason))
}

/// Reads an image's kells, the top one into `machine`. Without a `caller`, that machine is new and
/// becomes the root, and nothing is renamed.
pub fn read_kells(
    machine: &mut Machine,
    library: &Library,
    mut marked: Marked,
    caller: Option<&Name>,
    has_live_child: &dyn Fn(&Name) -> bool,
) -> Result<(Unpacked, Option<format::Program>)> {
    let images: Vec<_> = marked.layers.iter().map(|layer| layer.image.clone()).collect();
    let mut opened =
        images.iter().map(|image| read::open(machine, image)).collect::<Result<Vec<_>>>()?;
    let top = entry(&opened[0].tables.kells, 0)?.name as usize;
    let program = opened[0].tables.program.take();
    let changes = caller.map(|caller| marked.rename(top, caller)).unwrap_or_default();
    let readers = opened
        .drain(..)
        .enumerate()
        .map(|(index, opened)| Reader::new(machine, library, &marked.layers, index, opened));
    let mut readers = readers.collect::<Result<Vec<_>>>()?;
    let program_code = program.as_ref().and_then(|program| readers[0].code.unit_of(program));
    let kells = std::mem::take(&mut readers[0].tables.kells);
    let turns = readers[0].additions.turns.take();
    if turns.is_some() && caller.is_some() {
        return damaged("a packed kell takes turns");
    }
    if let Some(taken) = taken_name(&readers[0], &kells, machine, has_live_child)? {
        let taken = machine.store.name(taken);
        let reason =
            "A mark keeps this name, and the caller has a live child or thread of that name.";
        return Err(refusal(machine, taken, reason));
    }

    let mut restoring = Restoring {
        room: machine.room(),
        readers,
        kells: &kells,
        offers: Vec::new(),
        turns,
        live_turns: None,
    };
    let (mut reservation, waiters) = machine.reserve(kells[0].threads.len());
    let restored = restoring
        .all_kells(machine, &mut reservation, &waiters)
        .and_then(|restored| Ok((restored, renaming(machine, changes)?)));
    let ((contents, mut parts), renaming) = match restored {
        Ok(restored) => restored,
        Err(error) => {
            machine.cancel(reservation);
            return Err(error);
        }
    };
    let threads = machine.install(reservation, contents, caller.is_none());
    if restoring.live_turns.take().is_some_and(|turns| !machine.install_turns(turns, &threads)) {
        return damaged("its turns do not fit its threads or its values");
    }
    restoring.note_offers(0, machine, threads);
    let offers = restoring.offer_again(machine, &mut parts);
    Ok((Unpacked { parts, offers, renaming, program_code }, program))
}

/// Makes the record that `Unpack` gives, from each old name to its new one.
fn renaming(machine: &mut Machine, changes: Vec<(Name, Name)>) -> Result<Value> {
    machine.afford(16 * changes.len())?;
    let mut entries: Vec<_> = changes
        .iter()
        .map(|(old, new)| (machine.store.name(old), machine.store.name(new)))
        .collect();
    machine
        .store
        .record(Value::atom("names"), &mut entries)
        .or_else(|_| damaged("a name stands twice"))
}

/// Finds a name of a kell or a thread that its new parent would have twice. It also checks that the
/// kells are a tree.
fn taken_name<'a>(
    reader: &Reader<'a>,
    kells: &[format::Kell],
    machine: &Machine,
    has_live_child: &dyn Fn(&Name) -> bool,
) -> Result<Option<&'a Name>> {
    let mut seen = HashSet::default();
    for (index, kell) in (0..).zip(kells) {
        if kell.parent.map_or(index > 0, |parent| parent >= index) {
            return damaged("its kells are no tree");
        }
        let children = kell
            .parent
            .map(|parent| (parent, kell.name))
            .into_iter()
            .chain(kell.ended.iter().map(|ended| (index, ended.name)));
        let threads = kell.thread_statuses.iter().map(|&name| (index, name, Sort::Thread));
        for (parent, name, sort) in
            children.map(|(parent, name)| (parent, name, Sort::Kell)).chain(threads)
        {
            let name = reader.name_of_sort(name, |found| found == sort)?;
            if !seen.insert((parent, name.id))
                || (parent == 0 && (has_live_child(name) || machine.has_live_thread(name.id)))
            {
                return Ok(Some(name));
            }
        }
    }
    Ok(None)
}

/// An offer that a restored thread has to make again.
struct StoredOffer {
    order: u32,
    /// The index of its kell.
    kell: usize,
    thread: ThreadId,
    time_left: Option<Duration>,
}

/// The state of reading all the kells of one image.
struct Restoring<'a> {
    /// The image's own reader is first, and then there is one for each `prc` mark.
    readers: Vec<Reader<'a>>,
    kells: &'a [format::Kell],
    /// Bytes that the rest may take.
    room: usize,
    offers: Vec<StoredOffer>,
    /// The top kell's turns are here until that kell has been read, and then in `live_turns`.
    turns: Option<format::Turns>,
    live_turns: Option<TurnsImage>,
}

impl Restoring<'_> {
    /// Returns the top kell's contents, which are not yet installed, and every part.
    fn all_kells(
        &mut self,
        caller: &mut Machine,
        reservation: &mut Reservation,
        waiters: &[Waiter],
    ) -> Result<(Contents, Vec<Part>)> {
        let mut live_children = HashSet::default();
        for kell in &self.kells[1..] {
            live_children.insert((kell.parent, self.readers[0].name(kell.name)?.id));
        }
        let read = |restoring: &mut Self,
                    index: usize,
                    machine: &mut Machine,
                    reservation: &mut Reservation,
                    waiters: &[Waiter]| {
            let (kells, items) = (restoring.kells, restoring.readers[0].items());
            let (mut contents, part) = Reader::filling(items, &mut machine.store, |store| {
                restoring.kell(&kells[index], store, waiters)
            })?;
            contents.deadlocks =
                crate::deadlocks::of_kell(&restoring.readers[0].additions.deadlocks, index);
            contents
                .child_statuses
                .retain(|&(id, _)| live_children.contains(&(Some(index as u32), id)));
            reservation.check(&machine.store, &contents).or_else(|invalid| damaged(&invalid.0))?;
            Ok::<_, Error>((contents, part))
        };
        let (top_contents, top) = read(self, 0, caller, reservation, waiters)?;
        let mut parts = vec![top];
        for index in 1..self.kells.len() {
            let mut machine = Box::<Machine>::default();
            machine.stress = caller.stress;
            machine.repeats_host_calls = caller.repeats_host_calls;
            machine.grant(machine::Grant {
                quantum: 0,
                fuel: 0,
                memory: self.room,
                ..machine::Grant::UNLIMITED
            });
            let (mut reservation, waiters) = machine.reserve(self.kells[index].threads.len());
            let contents = read(self, index, &mut machine, &mut reservation, &waiters);
            caller.charge(machine.take_cost().fuel);
            let (contents, part) = contents?;
            let threads = machine.install(reservation, contents, false);
            self.note_offers(index, &machine, threads);
            pay_for(caller, prices::HEAP_BYTES_UNPACKED, machine.memory())?;
            parts.push(Part { machine, ..part });
        }
        set_weights(&mut parts, &self.readers[0].additions.weights)?;
        self.readers[0].finish().map(|()| (top_contents, parts))
    }

    fn note_offers(&mut self, index: usize, machine: &Machine, threads: Vec<ThreadId>) {
        for (stored, thread) in self.kells[index].threads.iter().zip(threads) {
            if let Activity::Offering { order, time_left } = stored.activity
                && machine.is_offering(thread)
            {
                let time_left = time_left.map(Duration::from_nanos);
                self.offers.push(StoredOffer { order, kell: index, thread, time_left });
            }
        }
    }

    /// Makes the offers again, oldest first. Each copies its message, though any number of them may
    /// share one in the image. So those that there is no room for are left to their threads, which
    /// are metered.
    fn offer_again(
        mut self,
        caller: &mut Machine,
        parts: &mut [Part],
    ) -> Vec<(usize, ThreadId, Offer)> {
        self.offers.sort_by_key(|offer| offer.order);
        let mut room = Some(self.room);
        let mut fuel_of_subkells = 0;
        let mut offers = Vec::new();
        for StoredOffer { kell, thread, time_left, .. } in self.offers {
            let owner = if kell == 0 { &mut *caller } else { &mut parts[kell].machine };
            let Some(left) = room else {
                owner.offer_later(thread);
                continue;
            };
            let before = owner.memory();
            if let Some(mut offer) = owner.offer_again(thread) {
                offer.timeout = offer.timeout.map(|whole| time_left.unwrap_or(whole));
                offers.push((kell, thread, offer));
            }
            room = left.checked_sub(owner.memory().saturating_sub(before));
            if kell > 0 {
                fuel_of_subkells += owner.take_cost().fuel;
            }
        }
        caller.charge(fuel_of_subkells);
        offers
    }

    fn kell(
        &mut self,
        kell: &format::Kell,
        store: &mut Store,
        waiters: &[Waiter],
    ) -> Result<(Contents, Part)> {
        let ceiling = store.occupied().saturating_add(self.room);
        let mut replacements = vec![Value::UNIT; self.readers.len()];
        for (layer, reader) in self.readers.iter_mut().enumerate().skip(1).rev() {
            let replacement = reader.whole_value(&mut Target {
                store,
                ceiling,
                waiters: &[],
                replacements: &replacements,
            })?;
            replacements[layer] = replacement;
        }
        let mut target = Target { store, ceiling, waiters, replacements: &replacements };
        take_room(
            &mut target,
            KELL_BYTES
                + ENDED_KELL_BYTES * kell.ended.len()
                + ENTRY_BYTES * (kell.threads.len() + kell.rules.len()),
        )?;
        let (mut contents, part) = read_kell(&mut self.readers[0], &mut target, kell)?;
        if let Some(turns) = self.turns.take() {
            let turns = crate::turns::live(turns, self.readers[0].value(&mut target)?);
            for (place, thread) in &turns.threads {
                if let Some(image) = contents.threads.get_mut(*place as usize) {
                    image.is_shelved = matches!(thread.standing, machine::Standing::Shelved(_));
                }
            }
            self.live_turns = Some(turns);
        }
        check_names(&contents)?;
        target.check_room(0)?;
        self.room = target.ceiling - target.store.occupied();
        Ok((contents, part))
    }
}

fn set_weights(parts: &mut [Part], weights: &[format::Weight]) -> Result<()> {
    for stored in weights {
        let limits = parts.get_mut(stored.kell as usize).and_then(|part| match stored.ended {
            Some(ended) => Some(&mut part.ended.get_mut(ended as usize)?.limits),
            None => Some(&mut part.limits),
        });
        let (Some(limits), Some(weight)) = (limits, machine::Weight::new(stored.weight.into()))
        else {
            return damaged("a weight is out of range, or is no kell's");
        };
        limits.weight = weight;
    }
    Ok(())
}
