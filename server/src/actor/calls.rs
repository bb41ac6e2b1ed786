//! A call, from its request to its reply.

use super::Actor;
use super::live::Live;
use super::mailbox::Waiter;
use crate::node::Node;
use crate::reply::{Answer, Code, Reply};
use crate::request::{Key, Link, Request, Ticket};
use crate::storage::record::Unfinished;
use crate::{json, locked};
use bytes::Bytes;
use ozk::{Call, Error, Spread};
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Instant;

/// So many calls may wait to begin, and so many under way may have a deadline.
pub const MOST_CALLS: usize = 10_000;

/// A call that someone may be waiting for. It outlives the loads of its component.
#[derive(Default)]
pub struct Job {
    pub procedure: String,
    /// They are dropped once the call is in an image, since they count among the uploads.
    pub arguments: Bytes,
    pub ticket: Option<Ticket>,
    /// The key as it came. A relay's has its date, which the ticket leaves out.
    pub key: Option<Key>,
    /// See [`Request::is_the_only_copy`].
    pub is_the_only_copy: bool,
    /// The first caller, and its retries.
    pub waiters: Vec<Waiter>,
    /// Its id, if it is under way in the last commit.
    pub saved_as: Option<u64>,
    /// The requests of other components that wait for it.
    pub chain: Vec<Link>,
    /// The deadline is kept here while its component is out of memory.
    pub deadline: Option<Instant>,
    /// Its caller has had a time-out, and it goes on.
    pub is_late: bool,
    /// It has left no trace, so a retry with its key runs anew.
    pub frees_key: bool,
    /// Its reply, if that is the server's decision, which no rollback undoes.
    pub verdict: Option<Reply>,
}

/// A call that is running in the component.
pub struct Flight {
    pub job: Job,
    pub call: Call,
    /// The reply that says that the call is late and goes on. Its callers get that after the next commit.
    pub notice: Option<Reply>,
    pub early_timeout: Option<EarlyTimeout>,
    /// How often the component has failed to say in time what becomes of it.
    pub asks: u8,
}

/// Why a call is treated as late before its time is up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EarlyTimeout {
    Circle,
    Crowding,
}

impl Flight {
    pub fn time_out_early(&mut self, early_timeout: EarlyTimeout) {
        if self.early_timeout.is_none() {
            self.early_timeout = Some(early_timeout);
            self.call.expire();
        }
    }
}

impl Job {
    pub fn new(procedure: &str, request: &Request, waiter: Waiter) -> Job {
        Job {
            procedure: procedure.into(),
            arguments: request.body.clone(),
            ticket: request.ticket(),
            key: request.key.clone(),
            is_the_only_copy: request.is_the_only_copy,
            chain: request.chain.clone(),
            waiters: vec![waiter],
            ..Job::default()
        }
    }

    pub fn restored(Unfinished { call, procedure, ticket, chain, is_late }: Unfinished) -> Job {
        Job { procedure, ticket, chain, is_late, saved_as: Some(call), ..Job::default() }
    }

    /// It is in an image from now on, under this id.
    pub fn save_as(&mut self, call: u64) -> Unfinished {
        self.saved_as = Some(call);
        self.arguments = Bytes::new();
        Unfinished {
            call,
            procedure: self.procedure.clone(),
            ticket: self.ticket.clone(),
            chain: self.chain.clone(),
            is_late: self.is_late,
        }
    }

    /// It is late, and no retry has joined it. It has no deadline, and the component may sleep on it.
    pub fn is_unattended(&self) -> bool {
        self.is_late && self.waiters.is_empty()
    }

    pub fn answer(self, answer: &Answer) {
        for waiter in self.waiters {
            drop(waiter.send(answer.clone()));
        }
    }

    pub fn has_key(&self, key: &Key) -> bool {
        self.ticket.as_ref().is_some_and(|ticket| ticket.key == *key)
    }
}

/// Empties the list, and gives each job's callers this answer.
pub fn answer_all(jobs: &mut Vec<Job>, answer: &Answer) {
    for job in jobs.drain(..) {
        job.answer(answer);
    }
}

fn key_reused() -> Reply {
    Code::KeyReused.says("this Idempotency-Key was first used for a different request")
}

/// The reply to `retry`, whose key came with the request `first` before.
pub fn replay(node: &Node, first: &Ticket, reply: &Reply, retry: &Ticket) -> Reply {
    if first.digest != retry.digest {
        return key_reused();
    }
    node.metrics.replays.add(1);
    reply.clone()
}

impl Actor {
    /// Queues a call that has no stored reply, unless it is a retry of one that is under way.
    pub(super) fn admit(&mut self, mut job: Job) {
        if let Some(ticket) = &job.ticket {
            let replies = &self.saved.ledger.replies;
            let kept = self.node.policy.retention.time;
            let quoted = ticket.key.quoted().filter(|_| replies.may_have_any_of_format_1(kept));
            let is_first = |first: &Job| {
                first.has_key(&ticket.key) || quoted.as_ref().is_some_and(|key| first.has_key(key))
            };
            let waker = self.waker();
            let flying =
                self.flights.iter_mut().map(|flight| (&mut flight.job, Some(&mut flight.call)));
            let others = self.queue.iter_mut().chain(self.ended.iter_mut().map(|(job, _)| job));
            let mut jobs = others.map(|job| (job, None)).chain(flying);
            if let Some((first, call)) = jobs.find(|(first, _)| is_first(first)) {
                if first.ticket.as_ref().is_some_and(|first| first.digest != ticket.digest) {
                    return job.answer(&Ok(key_reused()));
                }
                // The retry of a late call gets a time of its own.
                if let Some(call) = call.filter(|_| first.is_unattended()) {
                    call.set_due(Instant::now().checked_add(self.saved.summary.settings.timeout()));
                    waker.wake();
                }
                first.is_the_only_copy = false;
                first.waiters.retain(|waiter| !waiter.is_closed());
                return first.waiters.append(&mut job.waiters);
            }
        }
        match self.objection_to(&job) {
            Some(refusal) => job.answer(&Ok(refusal)),
            None => self.queue.push(job),
        }
    }

    fn objection_to(&self, job: &Job) -> Option<Reply> {
        let retention = self.node.policy.retention;
        let unbegun = || self.queue.iter().filter(|job| job.saved_as.is_none()).count();
        if self.queue.len() >= MOST_CALLS && unbegun() >= MOST_CALLS {
            let message = format!("the component has {MOST_CALLS} calls that have yet to begin");
            return Some(Code::TooManyCalls.says(message));
        }
        let key = job.key.as_ref().filter(|key| !key.is_for_routing())?;
        if key.is_too_old(retention.time) {
            return Some(Code::BadRequest.says(
                "the call is too old to be sent again: it may have run, \
                 and replies are not kept that long (--keep-replies)",
            ));
        }
        self.saved.ledger.replies.is_full(retention).then(|| {
            Code::TooManyCalls.says(
                "the component's stored replies have reached their bound (--max-replies), \
                 so it takes no new key until some expire",
            )
        })
    }

    /// Puts a job back in its place after a load. `call` is the job's thread, if the image has it.
    pub(super) fn rejoin(&mut self, mut job: Job, call: Option<Call>) {
        if job.saved_as.is_some() && call.is_none() {
            let reason = "the call can never end: nothing is left that could wake its thread";
            job.verdict.get_or_insert_with(|| Code::TimedOut.says(reason));
        }
        match (job.verdict.clone(), call) {
            (Some(verdict), call) => {
                if let Some(call) = call {
                    call.cancel();
                }
                self.end(job, verdict);
            }
            (None, Some(call)) => self.launch(job, call),
            (None, None) => self.queue.push(Job { deadline: None, frees_key: false, ..job }),
        }
    }

    fn launch(&mut self, mut job: Job, mut call: Call) {
        let deadline = job.deadline.take();
        if job.is_unattended() {
            // A component that has just been loaded does not know that no one waits for it.
            call.expire();
        } else if deadline.is_some() {
            call.set_due(deadline);
        }
        if let Some(live) = &self.live {
            live.relay.note_chain(call.id(), &job.chain);
        }
        self.flights.push(Flight { job, call, notice: None, early_timeout: None, asks: 0 });
    }

    pub(super) fn begin_queued(&mut self) {
        for job in std::mem::take(&mut self.queue) {
            let live = self.live.as_ref().filter(|live| live.component.status().is_ok());
            let must_wait =
                self.must_hold_back_calls_of(&job.procedure) || self.must_wait_for_upgrade(&job);
            let Some(live) = live.filter(|_| !must_wait) else {
                self.queue.push(job);
                continue;
            };
            match begin(live, &job) {
                Ok(call) => {
                    self.launch(job, call);
                    // Most calls are over by now, and a large result may hold the next one back.
                    self.collect_from(self.flights.len() - 1, |_| true);
                }
                Err(refusal) => job.answer(&Ok(refusal)),
            }
        }
    }

    /// Takes the results of the calls that have ended, among those whose ids `is_wanted` takes.
    pub(super) fn collect(&mut self, is_wanted: impl Fn(u64) -> bool) {
        self.collect_from(0, is_wanted);
    }

    fn collect_from(&mut self, first: usize, is_wanted: impl Fn(u64) -> bool) {
        let waker = self.waker();
        for mut flight in self.flights.split_off(first) {
            let polled = is_wanted(flight.call.id())
                .then(|| pin!(flight.call.wait_async()).poll(&mut Context::from_waker(&waker)));
            let reply = match polled {
                Some(Poll::Ready(Err(Error::TimedOut))) if flight.call.goes_on() => {
                    self.note_lateness(&mut flight);
                    // Its end must wake the actor, and for that it must be polled again.
                    waker.wake_by_ref();
                    None
                }
                Some(Poll::Ready(result)) => {
                    if let Some(live) = &self.live {
                        locked(&live.printout).end_call(flight.call.id());
                    }
                    self.reply_to(&mut flight, result)
                }
                _ => None,
            };
            let Some(reply) = reply else {
                self.flights.push(flight);
                continue;
            };
            if let Some(live) = &self.live {
                live.relay.note_chain(flight.call.id(), &[]);
            }
            let reply = self.within_bounds(&flight.job, reply);
            self.end(flight.job, reply);
        }
    }

    fn end(&mut self, job: Job, reply: Reply) {
        // A late call has been counted already.
        if !reply.is_success() && !job.is_late {
            self.count_failure();
        }
        self.saved.summary.health.note_call(&job.procedure, &reply);
        self.ended.push((job, reply));
    }

    pub(super) fn count_failure(&mut self) {
        self.saved.summary.failures += 1;
        self.node.metrics.failures.add(1);
    }
}

fn begin(live: &Live, job: &Job) -> Result<Call, Reply> {
    let arguments = json::arguments(&job.arguments).map_err(|why| Code::BadRequest.says(why))?;
    let begun = match live.relay.leader_of(&job.chain) {
        Some(leader) => live.component.begin_within(leader, &job.procedure, Spread(&arguments)),
        None => live.component.begin(&job.procedure, Spread(&arguments)),
    };
    begun.map_err(|error| match error {
        Error::NoSuchExport(_) => no_such_procedure(&job.procedure),
        error => Code::BadRequest.says(error),
    })
}

pub fn no_such_procedure(procedure: &str) -> Reply {
    Code::NoSuchProcedure.says(format!("the component exports no procedure `{procedure}`"))
}
