//! An actor's share of the node's memory.
//!
//! A component runs only while its lease covers all that it may grow to. When it has nothing to do,
//! or has had its time slice and others wait, it is paused, and its lease shrinks to what it holds.

use super::arrival::Departure;
use super::live::Motion;
use super::mailbox::Mailbox;
use super::{Actor, CHECK_INTERVAL};
use crate::memory::{Footprint, Standing};
use crate::node::Node;
use crate::now_ms;
use crate::reply::Setback;
use crate::request::Action;
use crate::settings::{ComponentSettings, Overrides};
use crate::storage::record::Summary;
use ozk::{Activity, Options};
use std::time::{Duration, Instant};

/// A larger component has longer time slices, since it costs more to put away and to bring back.
const SLICE_NANOSECONDS_PER_BYTE: u64 = 25;
/// However slow the machine is, most of a time slice is left once the component has been woken.
const WAKES_PER_SLICE: u32 = 4;
/// One with calls under way stays in memory for at least this long.
const SHORTEST_STAY: Duration = Duration::from_millis(250);
const SHORTEST_CHECK_INTERVAL: Duration = Duration::from_millis(1);

/// Whether the lease lets the component run.
#[derive(Clone, Copy)]
pub enum Permit {
    /// It has nothing to do.
    Unneeded,
    /// It has waited for room since then.
    Awaited(Instant),
    /// Its time slice began then.
    Held(Instant),
}

/// No component may grow to more than the machine could save. One that has is not cut down.
fn memory_limit(node: &Node, wished: u64, held: u64) -> u64 {
    wished.min(node.policy.memory.largest_component.max(held))
}

pub fn footprint(node: &Node, summary: &Summary) -> Footprint {
    let limit = memory_limit(node, summary.settings.memory, summary.memory);
    Footprint { live: summary.memory, image: summary.image_bytes, limit }
}

/// The room that the neediest of the unread letters takes. An absent component has no footprint.
pub fn for_mail(node: &Node, footprint: Option<Footprint>, mailbox: &Mailbox) -> u64 {
    let to_replace = |overrides: &Overrides| {
        let old = footprint.unwrap_or_else(|| self::footprint(node, &Summary::default()));
        let settings =
            ComponentSettings { memory: old.limit, ..ComponentSettings::default() }.with(overrides);
        let wished = settings.map_or(old.limit, |settings| settings.memory);
        let limit = memory_limit(node, wished, old.live).max(footprint.map_or(0, |old| old.limit));
        // The old one stays until the new one has been made.
        let both = Footprint { live: old.live.saturating_mul(2), limit, ..old };
        both.running(&node.room)
    };
    let needs = mailbox.unread.iter().map(|letter| match (&letter.request.action, footprint) {
        (Action::Deploy { overrides, .. } | Action::Restore { overrides }, _) => {
            to_replace(overrides)
        }
        (Action::Rollback { .. } | Action::CatchUp, Some(_)) => to_replace(&Vec::new()),
        (Action::Call { .. }, Some(footprint)) => footprint.running(&node.room),
        (
            Action::Describe | Action::Image | Action::Source { .. } | Action::Move { .. },
            Some(footprint),
        ) => footprint.handled(),
        _ => 0,
    });
    needs.max().unwrap_or(0)
}

impl Actor {
    pub(super) fn footprint(&self) -> Footprint {
        let footprint = footprint(&self.node, &self.saved.summary);
        Footprint { live: footprint.live + self.unsaved_bytes, ..footprint }
    }

    /// The settings as this node applies them.
    pub(super) fn within_the_node(&self, settings: &ComponentSettings) -> ComponentSettings {
        let memory = memory_limit(&self.node, settings.memory, self.saved.summary.memory);
        ComponentSettings { memory, ..settings.clone() }
    }

    /// The options under which its last commit can be read.
    pub(super) fn options_of_the_image(&self) -> Options {
        self.within_the_node(&self.saved.summary.settings).sandbox()
    }

    /// A component runs from this long before its next timer, unless others wait for the room.
    pub(super) fn lead_time(&self) -> Duration {
        if self.node.room.waiting() == 0 { CHECK_INTERVAL } else { Duration::ZERO }
    }

    fn has_work(&self, activity: Activity) -> bool {
        activity.is_busy || activity.next_timer.is_some_and(|left| left <= self.lead_time())
    }

    /// One that has been read ahead for a move wakes at once, or its first call would read it again.
    pub(super) fn wants_to_wake(&self) -> bool {
        self.has_calls()
            || !self.deliveries.is_empty()
            || self.saved.summary.wake_ms.is_some_and(|wake_ms| wake_ms <= now_ms())
            || (self.saved.image.is_read_ahead() && !self.is_family())
    }

    pub(super) fn wants_to_run(&self) -> bool {
        let Some(live) = &self.live else { return self.wants_to_wake() };
        matches!(self.permit, Permit::Held(_))
            || live.motion == Motion::Loaded
            || self.queue.iter().any(|job| !self.must_hold_back_calls_of(&job.procedure))
            || self.wakeup.is_pending()
            || self.has_work(live.component.activity())
            || live.component.status().is_err()
    }

    /// Says whether there is room to read the mail. If not, the actor is in line.
    pub(super) fn ask_for_room(&mut self, mailbox: &Mailbox) -> bool {
        let may_exist = self.absence().is_none() || self.family.is_some();
        let footprint = may_exist.then(|| self.footprint());
        let to_run =
            if self.wants_to_run() { self.footprint().running(&self.node.room) } else { 0 };
        self.ask(to_run.max(for_mail(&self.node, footprint, mailbox)), mailbox)
    }

    /// Says whether the component has something to do, and the room to do it.
    pub(super) fn may_run(&mut self, mailbox: &Mailbox) -> bool {
        let may_run =
            self.wants_to_run() && self.ask(self.footprint().running(&self.node.room), mailbox);
        if may_run && !matches!(self.permit, Permit::Held(_)) {
            self.permit = Permit::Held(Instant::now());
        }
        may_run
    }

    fn ask(&mut self, bytes: u64, mailbox: &Mailbox) -> bool {
        let flying = self.flights.iter().map(|flight| &flight.job);
        let has_room = self.lease.ask(bytes, mailbox.urgency(flying.chain(&self.queue)));
        match (self.permit, has_room) {
            (Permit::Awaited(since), true) => {
                self.postpone_deadlines(since.elapsed());
                self.permit = Permit::Unneeded;
            }
            (Permit::Unneeded | Permit::Held(_), false) => {
                self.permit = Permit::Awaited(Instant::now());
            }
            _ => {}
        }
        has_room
    }

    fn time_slice(&self) -> Duration {
        let bytes = self.saved.summary.memory;
        let by_size = Duration::from_nanos(bytes.saturating_mul(SLICE_NANOSECONDS_PER_BYTE));
        CHECK_INTERVAL + by_size.max(self.wake_time * WAKES_PER_SLICE)
    }

    /// Makes sure that the component stands still, unless it has work and its time slice goes on.
    pub(super) fn pause_if_due(&mut self) {
        let activity = self.live.as_ref().map(|live| live.component.activity());
        if let Permit::Held(since) = self.permit {
            let is_over = self.node.room.waiting() > 0 && since.elapsed() > self.time_slice();
            if activity.is_some_and(|activity| self.has_work(activity)) && !is_over {
                return;
            }
            self.permit = Permit::Unneeded;
        }
        // With no thread that can run and no timer, only the actor can set it going.
        if let Some(live) = &mut self.live
            && live.motion == Motion::Free
            && activity.is_some_and(|activity| activity.is_busy || activity.next_timer.is_some())
        {
            live.component.pause();
            live.motion = Motion::Paused;
        }
        self.watch();
    }

    fn is_idle(&self) -> bool {
        let is_active = self.live.as_ref().is_some_and(|live| {
            let activity = live.component.activity();
            activity.is_busy || activity.host_calls > 0
        });
        matches!(self.permit, Permit::Unneeded) && !self.has_calls() && !is_active
    }

    /// Shrinks the lease to what the component holds, and needs for its next commit.
    pub(super) fn count_memory(&self) {
        let footprint = self.footprint();
        if let Permit::Held(_) = self.permit {
            let standing = Standing::Running(self.arrived_at, footprint.handled());
            return self.lease.hold(footprint.running(&self.node.room), standing);
        }
        let bytes = match &self.live {
            _ if self.renewal.is_under_way() => footprint.handled(),
            None => footprint.asleep(),
            Some(_) if self.has_changed() => footprint.handled(),
            Some(_) => footprint.resting(),
        };
        let standing = match &self.live {
            Some(live) if self.is_idle() => Standing::Idle(live.ran_at),
            _ => Standing::Occupied(self.arrived_at),
        };
        self.lease.hold(bytes, standing);
    }

    pub(super) fn must_leave(&self) -> bool {
        !matches!(self.permit, Permit::Held(_))
            && self.lease.is_asked_to_leave()
            && (self.is_idle() || self.arrived_at.elapsed() > self.time_slice().max(SHORTEST_STAY))
    }

    /// How soon the actor must look again for the sake of those that wait for room, if any do.
    pub(super) fn time_until_making_way(&self) -> Option<Duration> {
        match self.permit {
            // Most work is short, and a time slice should end as soon as the work has.
            Permit::Held(since) if self.node.room.waiting() > 0 => {
                Some(since.elapsed().clamp(SHORTEST_CHECK_INTERVAL, CHECK_INTERVAL))
            }
            _ => self.lease.is_asked_to_leave().then_some(CHECK_INTERVAL),
        }
    }

    /// Gives what the next actor must take over. The component has been saved and unloaded by now.
    pub(super) fn depart(&mut self, mailbox: &Mailbox) -> Option<Departure> {
        let at = if let Permit::Awaited(since) = self.permit { since } else { Instant::now() };
        // The next actor finds these in the ledger, if it needs them.
        self.queue.retain(|job| !job.is_unattended());
        let departure = Departure {
            jobs: std::mem::take(&mut self.queue),
            deliveries: std::mem::take(&mut self.deliveries),
            summary: self.saved.summary.clone(),
            at,
        };
        (departure.has_work() || !mailbox.unread.is_empty()).then_some(departure)
    }

    pub(super) fn take_over(&mut self, Departure { jobs, deliveries, summary, at }: Departure) {
        let found = &self.saved.summary;
        if (found.id, found.saved_ms) == (summary.id, summary.saved_ms) {
            self.queue = jobs;
            self.deliveries = deliveries;
            return self.postpone_deadlines(at.elapsed());
        }
        // Another node has had it meanwhile, so only their keys can tell what became of them.
        for job in jobs {
            job.answer(&Err(Setback::Retry));
        }
    }
}
