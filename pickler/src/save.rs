//! Rule Pack, and `Pickle.pack`.

use crate::allowance::{Allowance, Footprint};
use crate::format::{self, Activity};
use crate::packed::{Image, Packed};
use crate::write::{Graph, Writer, no_room};
use crate::{Error, Part, Result, file, pay_for};
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::{Ending, Fault, Limit, State, ThreadImage, Weight};
use ozk_kernel::prices;
use ozk_kernel::{Library, Machine};
use ozk_store::{HashMap, Id, Kind, Message, Store, Value};

/// Upper bounds on what the archived entries take, in bytes.
const KELL_BYTES: usize = size_of::<format::ArchivedKell>() + PADDING;
pub const ENTRY_BYTES: usize = size_of::<format::ArchivedEndedKell>();
const FRAME_BYTES: usize = size_of::<format::ArchivedFrame>();
const PADDING: usize = 32;
const _: () = assert!(size_of::<format::ArchivedThread>() <= ENTRY_BYTES);
/// About how many times over a value is held on its way to an image, and an image on its way to
/// bytes.
const COPIES: usize = 4;
/// What a packed value must leave free, unless the kell is tiny. One that only just fitted would
/// stop its kell at the next step, when a refusal could have been caught.
const HEADROOM: usize = 8 * 1024;

/// Gives the image of the kells as a packed value of `caller`'s. They are left as they were, but
/// for a collection. `freed` is the bytes that the caller gets back if this succeeds.
pub fn pack(
    caller: &mut Machine,
    library: &Library,
    parts: &mut [Part],
    freed: usize,
) -> BuiltinResult {
    match pack_within_room(caller, library, parts, freed) {
        Ok(packed) => Ok(packed.into_value(&mut caller.store)),
        Err(error) => Err(error.into_fault(caller)),
    }
}

fn pack_within_room(
    caller: &mut Machine,
    library: &Library,
    parts: &mut [Part],
    freed: usize,
) -> Result<Packed> {
    let memory = parts.iter().map(|part| part.machine.memory()).sum::<usize>();
    let scratch = caller.store.scratch_limit().saturating_add(Store::SCRATCH_FACTOR * memory);
    // The empty part of a nursery is not walked.
    let spare = parts.iter().map(|part| part.machine.store.spare()).sum::<usize>();
    pay_for(caller, prices::HEAP_BYTES_PACKED, memory - spare)?;
    let writer = Writer::new(library).within(scratch).sharing_bodies();
    let packed = Packed::new(write_kells(writer, parts)?.finish()?);
    caller.charge(parts.iter_mut().map(|part| part.machine.store.take_work()).sum());
    caller.charge(prices::IMAGE_BYTES.of(packed.bytes()));
    let fits = |caller: &Machine| {
        let room = caller.room_with(freed);
        packed.bytes() + HEADROOM.min(caller.memory().saturating_add(room) / 16) <= room
    };
    if !fits(caller) {
        caller.collect_all();
    }
    if fits(caller) { Ok(packed) } else { Err(no_room()) }
}

/// `{Pickle.pack Value}`
pub fn pickle(
    machine: &mut Machine,
    library: &Library,
    value: Message,
    compress: bool,
) -> BuiltinResult {
    let pickled = image_of_value(machine, library, value)
        .and_then(|image| file::write(image, file::Content::Value, compress))
        .and_then(|bytes| {
            machine.afford(bytes.len() / 8)?;
            Ok(machine.store.byte_string(&bytes))
        });
    pickled.map_err(|error| error.into_fault(machine))
}

pub fn image_of_value(machine: &mut Machine, library: &Library, value: Message) -> Result<Image> {
    machine.check_scratch(COPIES * value.bytes())?;
    pay_for(machine, prices::HEAP_BYTES_PACKED, value.bytes())?;
    let mut store = Store::default();
    let mut writer = Writer::new(library).within(machine.store.scratch_limit());
    let value = store.adopt(value);
    writer.value(&mut Graph::new(store.marks()), value);
    writer.note_units(&store);
    if writer.has_given_up() && machine.may_lease_more() {
        return Err(Fault::Scratch(machine.store.scratch_limit().saturating_add(1)).into());
    }
    let image = writer.finish()?;
    machine.charge(prices::IMAGE_BYTES.of(image.bytes()));
    machine.check_scratch(COPIES * image.bytes())?;
    Ok(image)
}

/// Leaves only live memory in the kells.
pub fn collect(parts: &mut [Part]) {
    for part in parts {
        part.machine.collect_all();
    }
}

/// Writes the kells of a whole program, unless they would not load again.
pub fn write_program<'l>(
    library: &'l Library,
    parts: &mut [Part],
    allowance: Allowance,
) -> Result<Writer<'l>> {
    let mut is_collected = false;
    loop {
        let live = Footprint::of(parts);
        if allowance.may_save(live) {
            let writer = write_kells(Writer::new(library), parts)?;
            let data = live.data + writer.constant_bytes;
            if allowance.is_sure_to_load(Footprint { data, code: writer.code_bytes }) {
                return Ok(writer);
            }
        }
        if is_collected {
            return Err(Error::NoRoom(live.total()));
        }
        collect(parts);
        is_collected = true;
    }
}

fn write_kells<'l>(mut writer: Writer<'l>, parts: &mut [Part]) -> Result<Writer<'l>> {
    // All are collected before any is written, because the writer knows things by their addresses.
    for part in parts.iter_mut() {
        let reached = part.machine.collect_for_image(!part.ended.is_empty());
        // Lazy computations are left unstarted only if their threads would not fit.
        if part.machine.store.has_woken() {
            return Err(Error::Image("the kell is over its limit on memory".into()));
        }
        part.ended.retain(|ended| reached.contains(&ended.name.id));
        part.ended.sort_by_key(|ended| ended.name.rank);
    }
    let mut orders: Vec<u64> =
        parts.iter().flat_map(|part| &part.offers).map(|offer| offer.order).collect();
    orders.sort_unstable();
    // The kells' names are written first, because only here do they have the labels that reports
    // use.
    let ended = parts.iter().flat_map(|part| &part.ended).map(|ended| &ended.name);
    for name in parts.iter().map(|part| &part.name).chain(ended) {
        writer.name(name);
    }
    let mut runs: Vec<u64> = parts.iter().map(|part| part.last_run).collect();
    runs.sort_unstable();
    for part in parts {
        let run_order = runs.partition_point(|&run| run < part.last_run) as u32;
        write_weights(&mut writer, part);
        for deadlock in part.machine.deadlocks() {
            let stored = crate::deadlocks::stored(writer.body.tables.kells.len() as u32, deadlock);
            writer.table_bytes += crate::deadlocks::bytes(&stored);
            writer.additions.deadlocks.push(stored);
        }
        let kell = write_kell(&mut writer, part, &orders, run_order);
        writer.body.tables.kells.push(kell);
        writer.note_units(&part.machine.store);
    }
    Ok(writer)
}

/// Writes the weights that differ from the default. The part is the next kell of the image.
fn write_weights(writer: &mut Writer, part: &Part) {
    let kell = writer.body.tables.kells.len() as u32;
    let of_ended = part.ended.iter().zip(0..).map(|(ended, index)| (Some(index), ended.limits));
    for (ended, limits) in of_ended.chain([(None, part.limits)]) {
        if limits.weight != Weight::default() {
            let weight = limits.weight.get() as u16;
            writer.additions.weights.push(format::Weight { kell, ended, weight });
            writer.table_bytes += size_of::<format::ArchivedWeight>();
        }
    }
}

fn write_kell(
    writer: &mut Writer,
    part: &mut Part,
    orders: &[u64],
    run_order: u32,
) -> format::Kell {
    let (mut contents, threads) = part.machine.contents();
    let order: Vec<_> = threads.iter().map(|&(id, _)| id).collect();
    let turns = part.machine.turns_for_image(&order);
    let store = &mut part.machine.store;
    copy_library_closures(store, &mut contents.threads);
    let raised = part.ended.iter_mut().filter_map(|ended| {
        if let Ending::Raised(exception) = &mut ended.ending { Some(exception) } else { None }
    });
    let exceptions: Vec<Value> = part
        .failure
        .iter_mut()
        .chain(raised)
        .map(|exception| store.adopt(exception.clone()))
        .collect();
    let mut graph = Graph::new(store.marks());
    graph.waiters = threads.iter().zip(0..).map(|(&(_, waiter), index)| (waiter, index)).collect();

    let statuses =
        contents.thread_statuses.iter().chain(&contents.child_statuses).map(|&(_, var)| var);
    let of_threads = contents.threads.iter().flat_map(|thread| {
        thread.name.iter().chain(&thread.injected).chain(&thread.values).copied()
    });
    for root in [contents.kept]
        .into_iter()
        .chain(contents.locals)
        .chain(exceptions)
        .chain(statuses)
        .chain(of_threads)
        .chain(turns.as_ref().map(|turns| turns.values))
    {
        writer.value(&mut graph, root);
    }
    drop(graph);
    if let Some(turns) = turns {
        part.machine.finish_writing_turns(turns.values);
        let (turns, bytes) = crate::turns::stored(turns);
        writer.additions.turns = Some(turns);
        writer.table_bytes += bytes;
    }

    let ended = part.ended.iter().map(|ended| format::EndedKell {
        name: writer.name(&ended.name),
        ending: stored_ending(&ended.ending),
        limits: ended.limits.into(),
        usage: ended.usage.into(),
    });
    let ended: Vec<_> = ended.collect();
    // The rules for a child that has just been forgotten go with it.
    let rules = part.rules.iter().filter_map(|rule| {
        let child = match rule.child {
            Some(child) => Some(writer.known_identity(child)?),
            None => None,
        };
        Some(format::Rule {
            child,
            gate: rule.gate.as_ref().map(|gate| writer.name(gate)),
            open: rule.open,
        })
    });
    let rules: Vec<_> = rules.collect();
    let offers: HashMap<_, _> = part.offers.iter().map(|offer| (offer.thread, offer)).collect();
    let threads = contents.threads.iter().zip(threads).map(|(thread, (id, _))| {
        let offer = offers.get(&id).map(|offer| Activity::Offering {
            order: orders.partition_point(|&order| order < offer.order) as u32,
            time_left: offer.time_left.map(format::nanoseconds),
        });
        write_thread(writer, thread, offer)
    });
    let threads: Vec<_> = threads.collect();
    writer.table_bytes += KELL_BYTES
        + ENTRY_BYTES
            * (ended.len()
                + rules.len()
                + threads.len()
                + contents.thread_statuses.len()
                + contents.child_statuses.len());
    let owners = |statuses: &[(Id, Value)]| {
        statuses
            .iter()
            .map(|&(id, _)| writer.known_identity(id).expect("a status is kept only with its name"))
            .collect()
    };
    format::Kell {
        thread_statuses: owners(&contents.thread_statuses),
        child_statuses: owners(&contents.child_statuses),
        name: writer.name(&part.name),
        parent: part.parent.map(|parent| parent as u32),
        limits: part.limits.into(),
        fuel_used: part.used[Limit::Fuel as usize],
        output_used: part.used[Limit::Output as usize],
        usage: part.usage.into(),
        has_locals: contents.locals.is_some(),
        has_failure: part.failure.is_some(),
        abandoned: contents.abandoned,
        rules,
        ended,
        threads,
        turn: run_order,
        slice: contents.slice.map(|slice| [slice.fuel_left, slice.words_allocated]),
    }
}

/// A frame's code is always embedded, so its closure must be too, even if the library exports it:
/// another release may give that name other code, with other captures.
pub fn copy_library_closures(store: &mut Store, threads: &mut [ThreadImage]) {
    let mut copies = HashMap::default();
    for ThreadImage { frames, values, .. } in threads {
        let mut end = 0;
        for frame in frames {
            end += frame.locals as usize + usize::from(frame.has_closure);
            if frame.has_closure && values[end - 1].is_frozen() {
                let closure = values[end - 1];
                values[end - 1] = *copies.entry(closure).or_insert_with(|| {
                    store
                        .make_with(Kind::Procedure, closure.slot_count(), |slot| closure.slot(slot))
                });
            }
        }
    }
}

pub fn stored_ending(ending: &Ending) -> format::Ending {
    match ending {
        Ending::Terminated => format::Ending::Terminated,
        Ending::Packed => format::Ending::Packed,
        Ending::Raised(_) => format::Ending::Raised,
        Ending::Exceeded(limit) => format::Ending::Exceeded(
            format::LIMITS.iter().position(|other| other == limit).expect("every limit is stored")
                as u8,
        ),
        Ending::Killed => format::Ending::Killed,
    }
}

pub fn write_thread(
    writer: &mut Writer,
    thread: &ThreadImage,
    offer: Option<Activity>,
) -> format::Thread {
    writer.table_bytes += FRAME_BYTES * (thread.frames.len() + thread.trace.len());
    let trace = thread.trace.iter().map(|&(code, at)| [writer.procedure(code), at]).collect();
    let frames = thread.frames.iter().map(|frame| format::Frame {
        procedure: writer.procedure(frame.code),
        at: frame.at,
        locals: frame.locals,
        has_closure: frame.has_closure,
    });
    format::Thread {
        activity: match thread.state {
            State::Runnable => Activity::Runnable,
            State::Waiting => Activity::Waiting,
            State::Dormant => Activity::Dormant,
            State::Browsing => Activity::Browsing,
            State::Offering { .. } => offer.unwrap_or(Activity::Runnable),
            State::Asking => Activity::CallingHost,
            State::Paused => Activity::Paused,
        },
        has_name: thread.name.is_some(),
        has_injected: thread.injected.is_some(),
        monitored: thread.monitored,
        suspended: thread.suspended,
        is_main: thread.is_main,
        call: thread.call.map_or(0, u64::from),
        consumes: thread.pace.consumes,
        appetite: thread.pace.appetite,
        frames: frames.collect(),
        trace,
    }
}
