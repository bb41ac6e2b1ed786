//! A component's turns, to their stored form and back.

use crate::format;
use ozk_kernel::machine::{
    CallId, CallImage, Hold, Role, StackEntry, Standing, ThreadInTurn, TurnsImage,
};
use ozk_store::Value;

/// An upper bound on what an entry takes in the archive, beside its texts.
const ENTRY_BYTES: usize = 64;

fn number(call: Option<CallId>) -> u64 {
    call.map_or(0, u64::from)
}

/// Gives the stored form of the turns, and an upper bound on its bytes.
pub fn stored(image: TurnsImage) -> (format::Turns, usize) {
    let holds = image.threads.iter().filter_map(|(_, thread)| thread.hold.as_ref());
    let bytes = ENTRY_BYTES * (1 + image.open.len() + image.calls.len() + image.threads.len())
        + holds.map(Hold::bytes).sum::<usize>();
    let call = |call: CallImage| format::Call {
        call: call.call.into(),
        has_begun: call.has_begun,
        has_changed: call.has_changed,
        led_back_by: number(call.led_back_by),
    };
    let thread = |(place, thread): (u32, ThreadInTurn)| format::ThreadInTurn {
        thread: place,
        standing: stored_standing(thread.standing, thread.hold),
        turn: thread.turn,
        starter: number(thread.starter),
    };
    let turns = format::Turns {
        open: image.open.into_iter().map(number).collect(),
        calls: image.calls.into_iter().map(call).collect(),
        threads: image.threads.into_iter().map(thread).collect(),
    };
    (turns, bytes)
}

fn stored_standing(standing: Standing, hold: Option<Hold>) -> format::Standing {
    let entry = |StackEntry { procedure, file, line, column, width, .. }| format::StackEntry {
        procedure,
        file,
        line,
        column,
        width,
    };
    match (standing, hold) {
        (Standing::Held, Some(Hold { message, stack })) => {
            format::Standing::Held { message, stack: stack.into_iter().map(entry).collect() }
        }
        (Standing::Settled | Standing::Held, _) => format::Standing::Settled,
        (Standing::New, _) => format::Standing::New,
        (Standing::Copy, _) => format::Standing::Copy,
        (Standing::Shelved(Role::Plain), _) => format::Standing::Shelved,
        (Standing::Shelved(Role::Main), _) => format::Standing::ShelvedMain,
        (Standing::Shelved(Role::Call), _) => format::Standing::ShelvedCall,
    }
}

pub fn live(turns: format::Turns, values: Value) -> TurnsImage {
    let call = |stored: format::Call| {
        Some(CallImage {
            call: CallId::new(stored.call)?,
            has_begun: stored.has_begun,
            has_changed: stored.has_changed,
            led_back_by: CallId::new(stored.led_back_by),
        })
    };
    let thread = |stored: format::ThreadInTurn| {
        let (standing, hold) = live_standing(stored.standing);
        let starter = CallId::new(stored.starter);
        (stored.thread, ThreadInTurn { standing, turn: stored.turn, starter, hold })
    };
    TurnsImage {
        values,
        open: turns.open.into_iter().map(CallId::new).collect(),
        calls: turns.calls.into_iter().filter_map(call).collect(),
        threads: turns.threads.into_iter().map(thread).collect(),
    }
}

fn live_standing(standing: format::Standing) -> (Standing, Option<Hold>) {
    let entry = |format::StackEntry { procedure, file, line, column, width }| StackEntry {
        procedure,
        file,
        line,
        column,
        width,
        ..StackEntry::default()
    };
    match standing {
        format::Standing::Settled => (Standing::Settled, None),
        format::Standing::New => (Standing::New, None),
        format::Standing::Copy => (Standing::Copy, None),
        format::Standing::Shelved => (Standing::Shelved(Role::Plain), None),
        format::Standing::ShelvedMain => (Standing::Shelved(Role::Main), None),
        format::Standing::ShelvedCall => (Standing::Shelved(Role::Call), None),
        format::Standing::Held { message, stack } => {
            (Standing::Held, Some(Hold { message, stack: stack.into_iter().map(entry).collect() }))
        }
    }
}
