//! The wording of uncaught exceptions and of deadlocks.

use ozk_kernel::Library;
use ozk_kernel::machine::{StackEntry, Wait, WaitingThread};
use ozk_scheduler::{Blocked, BlockedChoice, FailureReport};
use ozk_source::{Diagnostic, Sources};
use std::fmt::Write;

const SHOWN_FRAMES: usize = 12;

pub fn is_users(entry: &StackEntry) -> bool {
    !entry.file.is_empty() && !entry.file.starts_with(Library::FILE_PREFIX)
}

/// The frames in which the library started a call of the host's say nothing to its author.
pub fn drop_outer_library(stack: &mut Vec<StackEntry>) {
    crate::languages::restate(stack);
    let outermost = stack.iter().rposition(is_users);
    stack.truncate(outermost.map_or(stack.len(), |outermost| outermost + 1));
}

pub fn position(entry: &StackEntry) -> String {
    format!("{}:{}:{}", entry.file, entry.line, entry.column)
}

/// The top level, the body of a thread or loop, and `fun {$}` have no name.
fn frame(entry: &StackEntry) -> String {
    match (is_users(entry), entry.procedure.as_str()) {
        (true, "") => position(entry),
        (true, name) => format!("{}, in {name}", position(entry)),
        (false, "") => "the library".into(),
        (false, name) => format!("the library, in {name}"),
    }
}

/// The title, with an excerpt at the innermost frame that is the user's own, and then the stack.
fn with_excerpt(
    title: &str,
    label: &str,
    stack: &[StackEntry],
    sources: &Sources,
    colour: bool,
) -> String {
    let mut stack = stack.to_vec();
    crate::languages::restate(&mut stack);
    let mut text = match stack.iter().find(|entry| is_users(entry)) {
        Some(entry) => sources.render_at(
            title,
            &entry.file,
            entry.line,
            entry.column,
            entry.width,
            label,
            colour,
        ),
        None => Diagnostic::error(title).render(sources, colour),
    };
    if stack.len() > 1 || !stack.iter().all(is_users) {
        text.push_str("\nstack, innermost first:");
        let runs: Vec<&[StackEntry]> = stack.chunk_by(|a, b| a == b).collect();
        for run in runs.iter().take(SHOWN_FRAMES) {
            match run[0].dropped_callee.as_deref() {
                Some("") => text.push_str("\n    (frames dropped by last calls)"),
                Some(name) => _ = write!(text, "\n    (frames dropped by last calls, from {name})"),
                None => {}
            }
            let times =
                if run.len() > 1 { format!(", {} times", run.len()) } else { String::new() };
            let _ = write!(text, "\n    {}{times}", frame(&run[0]));
        }
        text.push_str(if runs.len() > SHOWN_FRAMES { "\n    ..." } else { "" });
    }
    text
}

pub fn failure(failure: &FailureReport, sources: &Sources, colour: bool) -> String {
    let title = match &failure.kell {
        Some(kell) => format!("in {kell}: {}", failure.message),
        None => failure.message.clone(),
    };
    let note = failure.note.map(|note| format!("\nnote: {note}")).unwrap_or_default();
    with_excerpt(&title, "", &failure.stack, sources, colour) + &note
}

/// `blocked` starts with the main thread.
pub fn deadlock(blocked: &[Blocked], more: usize, sources: &Sources, colour: bool) -> String {
    let Some((main, others)) = blocked.split_first() else { return String::new() };
    let title = format!("deadlock: the main thread can never go on: it {}", activity(main));
    let mut text = with_excerpt(&title, "it waits here", &main.thread.stack, sources, colour);
    for barrier in barriers(main) {
        text += &format!("\nnote: {barrier}");
    }
    if !others.is_empty() {
        text.push_str("\nalso waiting:");
    }
    for other in others {
        let place = other
            .thread
            .stack
            .iter()
            .find(|entry| is_users(entry))
            .map(|entry| format!(" at {}", position(entry)));
        let _ = write!(
            text,
            "\n    a thread of {}{} {}",
            other.kell,
            place.unwrap_or_default(),
            activity(other)
        );
        for barrier in barriers(other) {
            text += &format!("\n        {barrier}");
        }
    }
    if more > 0 {
        let _ = write!(text, "\n    and {more} more");
    }
    if blocked.iter().flat_map(barriers).next().is_some() {
        text.push_str("\nhelp: a kell's parent opens a gate on its boundary with {Open Kell Gate}");
    }
    text
}

/// Where one thread waits, and for what.
pub fn stuck(thread: &WaitingThread, sources: &Sources) -> String {
    let activity = if let Wait::Offer(_) = thread.wait {
        "waits for a rendez-vous or a timer".into()
    } else {
        waiting(thread, &[])
    };
    with_excerpt(&format!("it {activity}"), "it waits here", &thread.stack, sources, false)
}

pub fn activity(blocked: &Blocked) -> String {
    waiting(&blocked.thread, &blocked.choices)
}

pub fn waiting(thread: &WaitingThread, choices: &[BlockedChoice]) -> String {
    let unbound =
        thread.stack.iter().find(|entry| is_users(entry)).map_or(&[][..], |entry| &entry.unbound);
    let gate = thread.operands.first().map_or("a gate".into(), |name| format!("the gate {name}"));
    match (thread.wait, choices) {
        (Wait::Variable, _) if !unbound.is_empty() => {
            format!("waits for {} to be bound", any_of(unbound))
        }
        (Wait::Variable, _) if !thread.operands.is_empty() => {
            format!("waits for an unbound part of {}", any_of(&thread.operands))
        }
        (Wait::Variable, _) => "waits for a variable to be bound".into(),
        (Wait::Turn, _) => "can run".into(),
        (Wait::Need, _) => "waits for a variable to be needed".into(),
        (Wait::Offer(_), [BlockedChoice { sends: true, .. }]) => format!("waits to send on {gate}"),
        (Wait::Offer(_), [BlockedChoice { sends: false, .. }]) => {
            format!("waits to receive on {gate}")
        }
        (Wait::Offer(_), _) => "waits in Gate.select".into(),
        (Wait::Host, _) => "waits for the host".into(),
        (Wait::Resume, _) => "is suspended".into(),
        (Wait::Upgrade, _) => "has failed, and is held until the next upgrade".into(),
    }
}

/// Each name once, though an instruction such as `X * X` mentions it twice.
pub fn any_of(names: &[String]) -> String {
    let firsts = names.iter().enumerate().filter(|&(at, name)| !names[..at].contains(name));
    firsts.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(" or ")
}

fn barriers(blocked: &Blocked) -> impl Iterator<Item = String> {
    blocked.choices.iter().filter_map(|choice| {
        let ((other, shut), wish) =
            (choice.barred.as_ref()?, if choice.sends { "receive" } else { "send" });
        Some(format!(
            "a thread of {other} would {wish}, but that gate is shut on the boundary of {shut}"
        ))
    })
}
