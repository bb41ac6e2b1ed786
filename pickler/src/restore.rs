//! Rule Unpack, and `Pickle.unpack`. An unpacking that fails leaves the caller as it was.

use crate::format::{self, Activity};
use crate::marks::{Layer, Marked};
use crate::packed::Packed;
use crate::read::{self, Reader, Target, entry};
use crate::{EndedPart, Error, Part, Result, Rule, Unpacked, damaged, file, pay_for};
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::{
    self, CallId, Contents, Ending, Fault, FrameImage, Limit, Pace, Reservation, SliceImage,
    ThreadId, ThreadImage, TurnsImage,
};
use ozk_kernel::prices;
use ozk_kernel::{Library, Machine};
use ozk_store::{Export, HashSet, Id, Message, Name, Sort, Store, Value, Waiter};

/// What the scheduler and the machine keep for a live kell and for an ended one, in bytes, at most.
pub const KELL_BYTES: usize = 1024;
pub const ENDED_KELL_BYTES: usize = 512;
/// The same for a thread without its stack, and for a rule.
pub const ENTRY_BYTES: usize = 320;

/// `{Pickle.unpack Bytes}`
pub fn unpickle(machine: &mut Machine, library: &Library, bytes: Value) -> BuiltinResult {
    let room = machine.room();
    read_pickle(machine, library, bytes.as_byte_string().unwrap_or_default())
        .map_err(|error| beyond(room, error).into_fault(machine))
}

/// A reader knows only by how much it fell short.
fn beyond(room: usize, error: Error) -> Error {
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
    unpacked.map(|(unpacked, _)| unpacked).map_err(|error| beyond(room, error).into_fault(machine))
}

fn refusal(machine: &mut Machine, value: Value, reason: &str) -> Error {
    Error::Fault(machine.access_error_because(machine::Target::nowhere(value, "Unpack"), reason))
}

/// Without a `caller`, the machine is new and becomes the root, and nothing is renamed.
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
    let (top, program) =
        (entry(&opened[0].tables.kells, 0)?.name as usize, opened[0].tables.program.take());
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
    restoring.offers.sort_by_key(|offer| offer.0);
    // Each offer copies its message, and any number of them may share one in the image. Those
    // that there is no room for are left to their threads, which are metered.
    let (mut room, mut copying) = (Some(restoring.room), 0);
    let offers = restoring.offers.into_iter().filter_map(|(_, index, thread, time_left)| {
        let owner = if index == 0 { &mut *machine } else { &mut parts[index].machine };
        let Some(left) = room else {
            owner.offer_later(thread);
            return None;
        };
        let before = owner.memory();
        let offer = owner.offer_again(thread);
        room = left.checked_sub(owner.memory().saturating_sub(before));
        copying += if index == 0 { 0 } else { owner.take_cost().fuel };
        let mut offer = offer?;
        offer.timeout =
            offer.timeout.map(|whole| time_left.map_or(whole, std::time::Duration::from_nanos));
        Some((index, thread, offer))
    });
    let offers = offers.collect();
    machine.charge(copying);
    Ok((Unpacked { parts, offers, renaming, program_code }, program))
}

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

/// A name of a kell or a thread that its new parent would have twice.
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

struct Restoring<'a> {
    /// The image's, then one for each `prc` mark.
    readers: Vec<Reader<'a>>,
    kells: &'a [format::Kell],
    /// Bytes that the rest may take.
    room: usize,
    /// Order, kell, thread and time left.
    offers: Vec<(u32, usize, ThreadId, Option<u64>)>,
    /// The top kell's, until it has been read, and then.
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
            if let (Activity::Offering { order, time_left }, true) =
                (stored.activity, machine.is_offering(thread))
            {
                self.offers.push((order, index, thread, time_left));
            }
        }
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
        let mut restored = read_kell(&mut self.readers[0], &mut target, kell)?;
        if let Some(turns) = self.turns.take() {
            let turns = crate::turns::live(turns, self.readers[0].value(&mut target)?);
            for (place, thread) in &turns.threads {
                if let Some(image) = restored.0.threads.get_mut(*place as usize) {
                    image.is_shelved = matches!(thread.standing, machine::Standing::Shelved(_));
                }
            }
            self.live_turns = Some(turns);
        }
        check_names(&restored.0)?;
        target.check_room(0)?;
        self.room = target.ceiling - target.store.occupied();
        Ok(restored)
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

/// For memory outside the store.
fn take_room(target: &mut Target, bytes: usize) -> Result<()> {
    target.check_room(bytes)?;
    target.ceiling -= bytes;
    Ok(())
}

fn read_exception(reader: &mut Reader, target: &mut Target) -> Result<Message> {
    let exception = reader.value(target)?;
    let message = target.store.export(exception, Export::Lossy).expect("a lossy copy cannot fail");
    take_room(target, message.bytes()).map(|()| message)
}

fn read_kell(
    reader: &mut Reader,
    target: &mut Target,
    kell: &format::Kell,
) -> Result<(Contents, Part)> {
    reader.begin_store();
    let kept = reader.value(target)?;
    let locals = kell.has_locals.then(|| reader.value(target)).transpose()?;
    let mut part = Part::empty(reader.name(kell.name)?.clone());
    (part.parent, part.limits, part.usage) =
        (kell.parent.map(|parent| parent as usize), kell.limits.into(), kell.usage.into());
    (part.used[Limit::Fuel as usize], part.used[Limit::Output as usize]) =
        (kell.fuel_used, kell.output_used);
    part.turn = kell.turn.into();
    part.failure = kell.has_failure.then(|| read_exception(reader, target)).transpose()?;
    for ended in &kell.ended {
        let ending = match ended.ending {
            format::Ending::Terminated => Ending::Terminated,
            format::Ending::Packed => Ending::Packed,
            format::Ending::Raised => Ending::Raised(read_exception(reader, target)?),
            format::Ending::Exceeded(limit) => {
                Ending::Exceeded(*entry(&format::LIMITS, limit.into())?)
            }
            format::Ending::Killed => Ending::Killed,
        };
        part.ended.push(EndedPart {
            name: reader.name(ended.name)?.clone(),
            ending,
            limits: ended.limits.into(),
            usage: ended.usage.into(),
            number: 0,
        });
    }
    for rule in &kell.rules {
        let child = rule.child.map(|child| reader.name(child).map(|name| name.id)).transpose()?;
        part.rules.push(Rule {
            child,
            gate: rule
                .gate
                .map(|gate| reader.name_of_sort(gate, Sort::is_gate).cloned())
                .transpose()?,
            open: rule.open,
        });
    }
    let mut statuses = |owners: &[u32]| {
        owners
            .iter()
            .map(|&owner| Ok((reader.name(owner)?.id, reader.value(target)?)))
            .collect::<Result<Vec<_>>>()
    };
    let (thread_statuses, child_statuses) =
        (statuses(&kell.thread_statuses)?, statuses(&kell.child_statuses)?);
    let threads: Vec<ThreadImage> = kell
        .threads
        .iter()
        .map(|thread| read_thread(reader, target, thread))
        .collect::<Result<_>>()?;
    Ok((
        Contents {
            threads,
            thread_statuses,
            child_statuses,
            locals,
            kept,
            abandoned: kell.abandoned,
            deadlocks: Vec::new(),
            slice: kell
                .slice
                .map(|[fuel_left, words_allocated]| SliceImage { fuel_left, words_allocated }),
        },
        part,
    ))
}

/// Each name is one thread's alone, and has been checked against the caller's with its status.
pub fn check_names(contents: &Contents) -> Result<()> {
    let mut unclaimed: HashSet<Id> = contents.thread_statuses.iter().map(|&(id, _)| id).collect();
    let present = contents.threads.iter().filter(|thread| !thread.is_shelved);
    let is_own =
        |name: Value| matches!(name.as_name(), Some((id, Sort::Thread)) if unclaimed.remove(&id));
    if present.filter_map(|thread| thread.name).all(is_own) {
        Ok(())
    } else {
        damaged("a thread's name is not its own")
    }
}

pub fn read_thread(
    reader: &mut Reader,
    target: &mut Target,
    thread: &format::Thread,
) -> Result<ThreadImage> {
    let name = thread.has_name.then(|| reader.value(target)).transpose()?;
    let injected = thread.has_injected.then(|| reader.value(target)).transpose()?;
    let (mut frames, mut values) = (Vec::new(), Vec::new());
    for &format::Frame { procedure, at, locals, has_closure } in &thread.frames {
        let code = reader.code(procedure, target.store)?;
        // A frame takes room for all its locals, however few are live.
        let bytes = routine_of(target.store, code).map_or(0, |routine| routine.frame_bytes());
        take_room(target, bytes)?;
        for _ in 0..locals {
            values.push(reader.local(target)?);
        }
        values.extend(has_closure.then(|| reader.unreplaced_value(target)).transpose()?);
        frames.push(FrameImage { code, at, locals, has_closure });
    }
    let left = |&[procedure, at]: &[u32; 2]| Ok((reader.code(procedure, target.store)?, at));
    let trace = thread.trace.iter().map(left).collect::<Result<_>>()?;
    let &format::Thread { monitored, suspended, is_main, consumes, appetite, .. } = thread;
    Ok(ThreadImage {
        frames,
        values,
        state: thread.activity.state(),
        name,
        monitored,
        suspended,
        is_main,
        injected,
        trace,
        call: CallId::new(thread.call),
        pace: Pace { consumes, appetite },
        is_shelved: false,
    })
}
