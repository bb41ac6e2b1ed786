//! A call, from its request to its reply.

use super::Actor;
use super::mailbox::Waiter;
use crate::json::{self, Printed};
use crate::node::Node;
use crate::reply::{Answer, Code, Reply};
use crate::request::{Key, Request, Ticket};
use crate::storage::record::Unfinished;
use bytes::Bytes;
use ozk::{Call, Error, Exception, Frame, Spread};
use serde::Serialize;
use serde_json::value::RawValue;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Instant;

const MOST_CALLS: usize = 1024;

/// A call that someone may be waiting for. It outlives the loads of its component.
#[derive(Default)]
pub struct Job {
    pub procedure: String,
    /// Not kept by a commit: a call that is in the image needs them no more.
    pub arguments: Bytes,
    pub ticket: Option<Ticket>,
    /// The key as it came. A relay's has its date, which the ticket leaves out.
    pub key: Option<Key>,
    /// The first caller, and its retries.
    pub waiters: Vec<Waiter>,
    /// Its id, if it is under way in the last commit.
    pub saved_as: Option<u64>,
    pub deadline: Option<Instant>,
    /// How often the component has failed under it.
    pub strikes: u8,
    /// Its reply, if that is the server's decision, which no rollback undoes.
    pub verdict: Option<Reply>,
}

pub struct Flight {
    pub job: Job,
    pub call: Call,
    pub deadline: Instant,
}

impl Job {
    pub fn new(procedure: &str, request: &Request, waiter: Waiter) -> Job {
        Job {
            procedure: procedure.into(),
            arguments: request.body.clone(),
            ticket: request.ticket(),
            key: request.key.clone(),
            waiters: vec![waiter],
            ..Job::default()
        }
    }

    pub fn restored(Unfinished { call, procedure, ticket }: &Unfinished) -> Job {
        let (procedure, ticket) = (procedure.clone(), ticket.clone());
        Job { procedure, ticket, saved_as: Some(*call), ..Job::default() }
    }

    pub fn answer(self, answer: &Answer) {
        self.waiters.into_iter().for_each(|waiter| drop(waiter.send(answer.clone())));
    }

    fn has_key(&self, key: &Key) -> bool {
        self.ticket.as_ref().is_some_and(|ticket| ticket.key == *key)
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
            let (replies, kept) = (&self.saved.ledger.replies, self.node.policy.retention.time);
            let quoted = ticket.key.quoted().filter(|_| replies.may_have_quoted_keys(kept));
            let is_first = |first: &&mut Job| {
                first.has_key(&ticket.key) || quoted.as_ref().is_some_and(|key| first.has_key(key))
            };
            let flying = self.flights.iter_mut().map(|flight| &mut flight.job);
            let ended = self.ended.iter_mut().map(|(job, _)| job);
            if let Some(first) = self.queue.iter_mut().chain(flying).chain(ended).find(is_first) {
                if first.ticket.as_ref().is_some_and(|first| first.digest != ticket.digest) {
                    return job.answer(&Ok(key_reused()));
                }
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
        if self.queue.len() + self.flights.len() >= MOST_CALLS {
            let message = format!("the component has {MOST_CALLS} calls under way");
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

    /// After a load. `call` is the job's thread, if the image has it.
    pub(super) fn rejoin(&mut self, mut job: Job, call: Option<Call>) {
        if job.saved_as.is_some() && call.is_none() {
            let reason = "the call can never end: nothing is left that could wake its thread";
            job.verdict.get_or_insert_with(|| Code::TimedOut.says(reason));
        }
        match (job.verdict.clone(), call) {
            (Some(verdict), call) => {
                call.into_iter().for_each(Call::cancel);
                self.ended.push((job, verdict));
            }
            (None, Some(call)) => self.launch(job, call),
            (None, None) => self.queue.push(Job { deadline: None, ..job }),
        }
    }

    fn launch(&mut self, mut job: Job, call: Call) {
        let timeout = self.saved.summary.settings.timeout();
        let deadline = *job.deadline.get_or_insert_with(|| Instant::now() + timeout);
        self.flights.push(Flight { job, call, deadline });
    }

    pub(super) fn begin_queued(&mut self) {
        let Some(component) = self.live.as_ref().map(|live| live.component.clone()) else { return };
        for job in std::mem::take(&mut self.queue) {
            // It is not to blame for a failure that came before it.
            if component.status().is_err() || self.must_hold_back_calls_of(&job.procedure) {
                self.queue.push(job);
                continue;
            }
            component.refill(self.flights.len() as u64 + 1);
            let begun = json::arguments(&job.arguments)
                .map_err(|reason| Code::BadRequest.says(reason))
                .and_then(|arguments| {
                    component.begin(&job.procedure, Spread(&arguments)).map_err(|error| match error
                    {
                        Error::NoSuchExport(_) => no_such_procedure(&job.procedure),
                        error => Code::BadRequest.says(error),
                    })
                });
            match begun {
                Ok(call) => {
                    self.launch(job, call);
                    // Most calls are over by now, and should leave no fuel to the next.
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
                Some(Poll::Ready(result)) => self.reply_to(&flight.job, result),
                _ => None,
            };
            match reply {
                Some(reply) => {
                    let reply = self.within_bounds(&flight.job, reply);
                    self.ended.push((flight.job, reply));
                }
                None => self.flights.push(flight),
            }
        }
    }

    /// Nothing, if it is the component that has ended, and not the call.
    fn reply_to(&mut self, job: &Job, result: Result<Printed, Error>) -> Option<Reply> {
        Some(match result {
            Ok(Printed(text)) => Reply::new(200, text),
            Err(Error::NoSuchExport(_)) => no_such_procedure(&job.procedure),
            Err(error @ Error::WrongArity { .. }) => Code::WrongArity.says(error),
            Err(Error::Conversion(reason)) => Code::BadResult
                .says(format!("the call has ended, but its result cannot be sent: {reason}")),
            Err(Error::Exception(raised)) => {
                self.note(&format!("`{}` raised an exception\n{raised}", job.procedure));
                exception(&raised)
            }
            Err(_) => return None,
        })
    }
}

fn exception(raised: &Exception) -> Reply {
    #[derive(Serialize)]
    struct Details<'a> {
        exception: Option<&'a RawValue>,
        report: String,
        stack: &'a [Frame],
    }
    let value = raised.value::<Printed>().ok();
    let exception = value.as_ref().and_then(|Printed(text)| serde_json::from_slice(text).ok());
    let details = Details { exception, report: raised.to_string(), stack: raised.stack() };
    Code::Exception.says_with(raised.message(), details)
}

fn no_such_procedure(procedure: &str) -> Reply {
    Code::NoSuchProcedure.says(format!("the component exports no procedure `{procedure}`"))
}
