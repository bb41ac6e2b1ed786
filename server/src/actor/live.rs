//! A component while it is in memory: loading it, watching it run, and dropping it.

use super::calls::{Job, answer_all};
use super::circles::Search;
use super::relay::{self, Relay};
use super::{Actor, Presence};
use crate::log::Printout;
use crate::reply::Code;
use crate::request::Ticket;
use crate::settings::ComponentSettings;
use crate::storage::pieces::Pieces;
use crate::{locked, now_ms};
use ozk::{Call, Component, Error};
use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};
use std::time::{Duration, Instant};
use tokio::sync::Notify;

/// Calls may end much faster than their results are printed, so past this the component waits.
const MOST_UNPRINTED_BYTES: usize = 16 << 20;

pub struct Live {
    pub component: Component,
    /// As the node applied them when it loaded the component.
    pub settings: ComponentSettings,
    pub relay: Relay,
    pub search: Search,
    pub printout: Arc<Mutex<Printout>>,
    pub motion: Motion,
    pub turns_seen: u64,
    pub turns_saved: u64,
    pub ran_at: Instant,
    fuel_counted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    /// It stands as it was loaded.
    Loaded,
    /// Its threads run whenever they can.
    Free,
    /// It has run, and stands still until it has room to go on.
    Paused,
}

/// Tells the actor that a call has ended, or that the relay has news.
#[derive(Default)]
pub struct Wakeup {
    signal: Notify,
    /// Since the actor last advanced the component.
    is_pending: AtomicBool,
}

impl Wakeup {
    pub async fn wait(&self) {
        self.signal.notified().await;
    }

    pub fn is_pending(&self) -> bool {
        self.is_pending.load(Ordering::SeqCst)
    }
}

impl Wake for Wakeup {
    fn wake(self: Arc<Wakeup>) {
        self.is_pending.store(true, Ordering::SeqCst);
        self.signal.notify_one();
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        // A call's handle would keep it running.
        self.component.kill();
    }
}

impl Actor {
    pub(super) fn waker(&self) -> Waker {
        Waker::from(Arc::clone(&self.wakeup))
    }

    /// `outbox` goes with the image, which was taken at `saved_ms`. Without one, the image's calls of
    /// other components have lost their keys, and raise, since they may have run.
    pub(super) fn load(
        &self,
        image: &Pieces,
        saved_ms: u64,
        outbox: Option<&[Ticket]>,
        settings: &ComponentSettings,
    ) -> Result<Live, Error> {
        let settings = self.within_the_node(settings);
        let printout = Arc::<Mutex<Printout>>::default();
        let shared = Arc::clone(&printout);
        let mut options = self
            .sandbox(&settings)
            .on_output(move |printer, text| locked(&shared).print(printer, text));
        if outbox.is_some() {
            options = options.repeat_host_calls();
        }
        let (relay, options) = Relay::new(
            &self.node,
            &self.name,
            &settings,
            outbox.unwrap_or_default(),
            saved_ms,
            options,
        );
        let absence = Duration::from_millis(now_ms().saturating_sub(saved_ms));
        let component = image.loader(&options)?.load(&options, absence)?;
        component.pause_when_results_exceed(MOST_UNPRINTED_BYTES);
        if settings.allow_call.is_empty() {
            component.revoke(relay::GATE)?;
        }
        Ok(Live {
            component,
            settings,
            relay,
            search: Search::new(),
            printout,
            motion: Motion::Loaded,
            turns_seen: 0,
            turns_saved: 0,
            ran_at: Instant::now(),
            fuel_counted: 0,
        })
    }

    /// Loads the last commit. If it cannot, every caller is told why.
    pub(super) fn wake(&mut self) {
        let summary = &self.saved.summary;
        let ledger = &self.saved.ledger;
        let outbox = Some(&ledger.outbox[..]);
        match self.load(&self.saved.image, summary.image_ms(), outbox, &summary.settings) {
            Ok(live) => self.install(live),
            Err(error) => {
                let message = format!("its saved state cannot be loaded: {}", self.explain(&error));
                self.note(&message);
                self.saved.summary.wake_ms = None;
                self.deliveries.clear();
                // It may be a newer release's, and nothing must be committed over it.
                if let Error::Image(_) = error {
                    self.presence = Presence::Damaged(message.clone());
                }
                let answer = Ok(self.absence().unwrap_or(Code::ComponentFailed.says(message)));
                answer_all(&mut self.queue, &answer);
            }
        }
    }

    /// Gives the calls that were under way in the image their callers again.
    pub(super) fn install(&mut self, live: Live) {
        let restored = live.component.take_restored_calls().into_iter();
        let mut restored: HashMap<u64, Call> = restored.map(|call| (call.id(), call)).collect();
        live.relay.adopt(std::mem::take(&mut self.deliveries));
        locked(&live.printout).open = self.saved.ledger.open_lines.clone();
        self.live = Some(live);
        self.gauges.is_awake.set(1);
        self.adopt_unfinished();
        for job in std::mem::take(&mut self.queue) {
            let call = job.saved_as.and_then(|id| restored.remove(&id));
            self.rejoin(job, call);
        }
    }

    /// Makes a job of each call that is under way in the last commit, if it has none.
    pub(super) fn adopt_unfinished(&mut self) {
        let known: HashSet<u64> = self.queue.iter().filter_map(|job| job.saved_as).collect();
        for unfinished in &self.saved.ledger.unfinished {
            if !known.contains(&unfinished.call) {
                self.queue.push(Job::restored(unfinished.clone()));
            }
        }
    }

    /// Forgets all that has happened since the last commit. Its calls go back to the queue.
    pub(super) fn unload(&mut self) {
        self.live = None;
        self.gauges.is_awake.set(0);
        self.unsaved.clear();
        self.unsaved_bytes = 0;
        let ended = self.ended.drain(..).map(|(job, _)| job);
        let flying = self.flights.drain(..).map(|mut flight| {
            flight.job.deadline = flight.call.due();
            flight.job
        });
        let begun: Vec<Job> = ended.chain(flying).collect();
        self.queue.splice(..0, begun);
    }

    /// Does all that can be done without the storage.
    pub(super) fn advance(&mut self) {
        self.wakeup.is_pending.store(false, Ordering::SeqCst);
        if self.live.is_none() && self.wants_to_wake() {
            let began = Instant::now();
            self.wake();
            self.wake_time = began.elapsed();
            self.node.metrics.wakes.add(self.live.is_some().into());
        }
        let Some(live) = &mut self.live else { return };
        // One that is free may have paused itself for its results.
        if std::mem::replace(&mut live.motion, Motion::Free) != Motion::Free
            || !self.node.unsent.is_filled_by(self.gauges.unsent.get())
        {
            live.component.resume();
        }
        self.begin_queued();
        let waker = self.waker();
        if let Some(live) = &mut self.live {
            live.relay.poll(&mut Context::from_waker(&waker));
        }
        self.look_for_circles();
        self.bound_waiting_calls();
        self.collect(|_| true);
        match self.live.as_ref().map(|live| live.component.status()) {
            Some(Err(error)) => self.recover(&error),
            _ => self.watch(),
        }
    }

    pub(super) fn take_output(&mut self) {
        let ledger = &mut self.saved.ledger;
        if let Some(live) = &self.live {
            return locked(&live.printout).move_to(&mut ledger.log);
        }
        let mut printout = Printout::resuming(std::mem::take(&mut ledger.open_lines));
        printout.move_to(&mut ledger.log);
        ledger.open_lines = printout.open;
    }

    /// Takes its output and its usage.
    pub(super) fn watch(&mut self) {
        self.take_output();
        let Some(live) = &mut self.live else { return };
        let summary = &mut self.saved.summary;
        let activity = live.component.activity();
        let usage = live.component.usage();
        summary.held_threads = usage.held_threads;
        let spent = usage.fuel.saturating_sub(live.fuel_counted);
        live.fuel_counted += spent;
        summary.memory = usage.memory;
        summary.fuel = summary.fuel.saturating_add(spent);
        self.gauges.calls.set(summary.calls);
        self.gauges.failures.set(summary.failures);
        self.gauges.fuel.set(summary.fuel);
        self.gauges.memory.set(summary.memory);
        if std::mem::replace(&mut live.turns_seen, activity.turns) != activity.turns {
            live.ran_at = Instant::now();
        }
        if !activity.is_busy && live.motion != Motion::Loaded {
            live.relay.forget_stale(activity.host_calls);
        }
    }
}
