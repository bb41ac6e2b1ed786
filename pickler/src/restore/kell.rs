//! Reads one kell's entry, with its threads, into a store.

use crate::read::{Reader, Target, entry};
use crate::{EndedPart, Part, Result, Rule, damaged, format};
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::{
    CallId, Contents, Ending, FrameImage, Limit, Pace, SliceImage, ThreadImage,
};
use ozk_store::{Export, HashSet, Id, Message, Sort, Value};

/// Counts memory that is outside the store against the target's room.
pub fn take_room(target: &mut Target, bytes: usize) -> Result<()> {
    target.check_room(bytes)?;
    target.ceiling -= bytes;
    Ok(())
}

fn read_exception(reader: &mut Reader, target: &mut Target) -> Result<Message> {
    let exception = reader.value(target)?;
    let message = target.store.export(exception, Export::Lossy).expect("a lossy copy cannot fail");
    take_room(target, message.bytes()).map(|()| message)
}

pub fn read_kell(
    reader: &mut Reader,
    target: &mut Target,
    kell: &format::Kell,
) -> Result<(Contents, Part)> {
    reader.begin_store();
    let kept = reader.value(target)?;
    let locals = kell.has_locals.then(|| reader.value(target)).transpose()?;
    let mut part = Part::empty(reader.name(kell.name)?.clone());
    part.parent = kell.parent.map(|parent| parent as usize);
    part.limits = kell.limits.into();
    part.usage = kell.usage.into();
    part.used[Limit::Fuel as usize] = kell.fuel_used;
    part.used[Limit::Output as usize] = kell.output_used;
    part.last_run = kell.turn.into();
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
        let gate = rule.gate.map(|gate| reader.name_of_sort(gate, Sort::is_gate)).transpose()?;
        part.rules.push(Rule { child, gate: gate.cloned(), open: rule.open });
    }
    let mut statuses = |owners: &[u32]| {
        owners
            .iter()
            .map(|&owner| Ok((reader.name(owner)?.id, reader.value(target)?)))
            .collect::<Result<Vec<_>>>()
    };
    let thread_statuses = statuses(&kell.thread_statuses)?;
    let child_statuses = statuses(&kell.child_statuses)?;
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

/// Checks that each thread's name has a status, and is no other thread's. The statuses have been
/// checked against the caller's names.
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
