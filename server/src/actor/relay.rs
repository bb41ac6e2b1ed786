//! The gate `Host.call`, by which a component calls another, exactly once.
//!
//! Each call gets a key, and is sent only when that key is in a commit, in the *outbox*. A thread
//! that was waiting on the gate asks again after a load, and takes the key of an equal request from
//! the outbox, so the callee sees a retry. Equal requests may swap keys, which no one can tell.
//! A key says when it was made, so that the callee can refuse one whose receipt may have expired.
//!
//! A request carries the *chain* of the requests that wait for it. A component that finds one of its
//! own there lets the call in, though the call that made that request keeps all others out.
//!
//! The gate's futures are polled by the actor alone, so no answer arrives while it takes an image.

use crate::json::{Parsed, Printed};
use crate::node::Node;
use crate::places::Holder;
use crate::reply::{Code, Reply};
use crate::request::{Action, Key, Link, Request, Ticket, check_name};
use crate::{digest, locked, now_ms};
use futures_util::future::{BoxFuture, OptionFuture, Shared};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use ozk::{Caller, HostError, Options};
use serde_json::value::RawValue;
use std::collections::HashMap;
use std::convert::identity;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

pub const GATE: &str = "call";
/// How long a callee that is unavailable is tried again.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(200);
/// So many calls may wait one for the next, as in the crate.
const LONGEST_CHAIN: usize = 64;
/// More than a node has places for, so that waiting requests do not hold up the one that releases them.
const MOST_AT_ONCE: NonZeroUsize = NonZeroUsize::new(32_768).unwrap();

/// `Component#Procedure#Arguments`
type Asked = (String, String, Printed);

pub struct Relay {
    /// Its component's.
    name: String,
    outbox: Outbox,
    /// Of the calls under way that other components wait for, by their ids.
    chains: Arc<Mutex<HashMap<u64, Vec<Link>>>>,
    arrivals: mpsc::UnboundedReceiver<BoxFuture<'static, ()>>,
    under_way: FuturesUnordered<BoxFuture<'static, ()>>,
}

type Outbox = Arc<Mutex<Vec<Entry>>>;

/// A call on its way, and then its reply. It runs on a task of its own, so that it goes on while
/// the actor commits, and ends when its last copy is dropped.
type Delivery = Shared<BoxFuture<'static, Option<Reply>>>;

/// They go on while their caller has left memory. Otherwise two components that do not fit together
/// could never hear each other.
pub type Deliveries = HashMap<Key, Delivery>;

struct Entry {
    ticket: Ticket,
    /// It is known once a thread has asked.
    callee: Option<String>,
    stage: Stage,
    delivery: Option<Delivery>,
}

enum Stage {
    /// It came with the image, and its thread has yet to ask again.
    Unclaimed,
    Uncommitted(oneshot::Sender<()>),
    Sent,
}

/// Who asks whom.
#[derive(Default)]
struct Asker {
    component: String,
    /// Background work and subkells have none, and keep no one out.
    call: Option<u64>,
    chain: Vec<Link>,
    callee: String,
}

/// Its entry leaves the outbox with it: in the same poll as the thread gets its answer.
struct OutboxSlot {
    outbox: Outbox,
    key: Key,
}

impl OutboxSlot {
    async fn take(
        outbox: Outbox,
        asker: &Asker,
        digest: String,
        keep_replies: Duration,
    ) -> OutboxSlot {
        let callee = Some(asker.callee.clone());
        let (key, commit) = {
            let mut entries = locked(&outbox);
            let is_equal = |entry: &&mut Entry| {
                matches!(entry.stage, Stage::Unclaimed) && entry.ticket.digest == digest
            };
            // The call's own key is best, since that is the one in the chains.
            let is_anothers = |entry: &&mut Entry| entry.ticket.key.caller() != asker.call;
            if let Some(entry) = entries.iter_mut().filter(is_equal).min_by_key(is_anothers) {
                entry.stage = Stage::Sent;
                entry.callee = callee;
                (entry.ticket.key.clone(), None)
            } else {
                let key = Key::for_relay(asker.call).dated(now_ms(), keep_replies);
                let (committed, commit) = oneshot::channel();
                let ticket = Ticket { key: key.clone(), digest };
                entries.push(Entry {
                    ticket,
                    callee,
                    stage: Stage::Uncommitted(committed),
                    delivery: None,
                });
                (key, Some(commit))
            }
        };
        let place = OutboxSlot { outbox, key };
        if let Some(commit) = commit {
            drop(commit.await);
        }
        place
    }

    /// Sends the request, unless it is on its way already.
    fn send(&self, node: Arc<Node>, request: Request) -> Option<Delivery> {
        let mut entries = locked(&self.outbox);
        let entry = entries.iter_mut().find(|entry| entry.ticket.key == self.key)?;
        let delivery = entry.delivery.get_or_insert_with(|| {
            let mut task = JoinSet::new();
            task.spawn(deliver(node, request));
            async move { task.join_next().await?.ok() }.boxed().shared()
        });
        Some(delivery.clone())
    }
}

impl Drop for OutboxSlot {
    fn drop(&mut self) {
        locked(&self.outbox).retain(|entry| entry.ticket.key != self.key);
    }
}

impl Relay {
    /// Adds the gate to the options. `saved` is the outbox of the image that they will load.
    pub fn new(
        node: &Arc<Node>,
        name: &str,
        grants: &[String],
        saved: &[Ticket],
        saved_ms: u64,
        options: Options,
    ) -> (Relay, Options) {
        // A key of format 1 has no date, and its image's is the nearest that is known.
        let dated = |ticket: &Ticket| Ticket {
            key: ticket.key.dated(saved_ms, node.policy.retention.time),
            digest: ticket.digest.clone(),
        };
        let (this, arrive) = Relay::with_outbox(name, &saved.iter().map(dated).collect::<Vec<_>>());
        let (node, grants, shared) = (Arc::clone(node), grants.to_vec(), Arc::clone(&this.outbox));
        let (name, chains) = (name.to_owned(), Arc::clone(&this.chains));
        let gate = move |(callee, procedure, arguments): Asked| {
            let is_granted = grants.iter().any(|grant| grant == "*" || *grant == callee);
            let call = Caller::current().map(|caller| caller.id());
            let chain = call.and_then(|id| locked(&chains).get(&id).cloned()).unwrap_or_default();
            let asker = Asker { component: name.clone(), call, chain, callee };
            relay(Arc::clone(&node), Arc::clone(&shared), is_granted, asker, procedure, arguments)
        };
        let options = options
            .spawner(move |task| drop(arrive.send(task)))
            .async_function(GATE, gate)
            .async_calls(MOST_AT_ONCE)
            .irrevocable(GATE);
        (this, options)
    }

    fn with_outbox(
        name: &str,
        saved: &[Ticket],
    ) -> (Relay, mpsc::UnboundedSender<BoxFuture<'static, ()>>) {
        let unclaimed = |ticket: &Ticket| Entry {
            ticket: ticket.clone(),
            callee: None,
            stage: Stage::Unclaimed,
            delivery: None,
        };
        let outbox = Arc::new(Mutex::new(saved.iter().map(unclaimed).collect()));
        let (arrive, arrivals) = mpsc::unbounded_channel();
        (
            Relay {
                name: name.into(),
                outbox,
                chains: Arc::default(),
                arrivals,
                under_way: FuturesUnordered::new(),
            },
            arrive,
        )
    }

    /// For the options of a start or an upgrade. A thread that asks waits, and asks again once the
    /// image has been loaded.
    pub fn deferred(options: Options) -> Options {
        options.async_function(GATE, |_: ()| std::future::pending::<Result<(), HostError>>())
    }

    pub fn poll(&mut self, context: &mut Context) {
        while let Poll::Ready(Some(task)) = self.arrivals.poll_recv(context) {
            self.under_way.push(task);
        }
        while let Poll::Ready(Some(())) = self.under_way.poll_next_unpin(context) {}
    }

    /// The chain is empty once the call has ended.
    pub fn note_chain(&self, call: u64, chain: &[Link]) {
        let mut chains = locked(&self.chains);
        if chain.is_empty() {
            chains.remove(&call);
        } else {
            chains.insert(call, chain.to_vec());
        }
    }

    /// The innermost of this component's calls that still waits for a request in the chain.
    pub fn leader_of(&self, chain: &[Link]) -> Option<u64> {
        let entries = locked(&self.outbox);
        let is_awaited = |link: &&Link| {
            link.component == self.name && entries.iter().any(|entry| entry.ticket.key == link.key)
        };
        chain.iter().rev().find(is_awaited)?.key.caller()
    }

    pub fn has_a_calls_request(&self) -> bool {
        locked(&self.outbox).iter().any(|entry| entry.ticket.key.caller().is_some())
    }

    /// The requests that the call waits for, each with its callee.
    pub fn requests_of(&self, call: u64) -> Vec<Link> {
        let entries = locked(&self.outbox);
        let own = entries.iter().filter(|entry| entry.ticket.key.caller() == Some(call));
        let link = |entry: &Entry| {
            Some(Link { component: entry.callee.clone()?, key: entry.ticket.key.clone() })
        };
        own.filter_map(link).collect()
    }

    pub fn outbox(&self) -> Vec<Ticket> {
        locked(&self.outbox).iter().map(|entry| entry.ticket.clone()).collect()
    }

    pub fn deliveries(&self) -> Deliveries {
        let entries = locked(&self.outbox);
        let keyed = |entry: &Entry| Some((entry.ticket.key.clone(), entry.delivery.clone()?));
        entries.iter().filter_map(keyed).collect()
    }

    /// Before any thread has asked again.
    pub fn adopt(&self, mut deliveries: Deliveries) {
        for entry in locked(&self.outbox).iter_mut() {
            entry.delivery = deliveries.remove(&entry.ticket.key);
        }
    }

    /// Whether a call waits for a commit.
    pub fn is_waiting(&self) -> bool {
        locked(&self.outbox).iter().any(|entry| matches!(entry.stage, Stage::Uncommitted(_)))
    }

    /// The outbox has been committed.
    pub fn release(&self) {
        for entry in locked(&self.outbox).iter_mut() {
            if matches!(entry.stage, Stage::Uncommitted(_))
                && let Stage::Uncommitted(committed) =
                    std::mem::replace(&mut entry.stage, Stage::Sent)
            {
                let _ = committed.send(());
            }
        }
    }

    /// No thread can run, and `asking` of them wait on the gate. If all those have their keys, one
    /// that is left over was a terminated thread's, and must not pass to a new request. A request that
    /// has only arrived does not count: a poll may end before it has reached every future.
    pub fn forget_stale(&self, asking: usize) {
        let is_claimed = |entry: &Entry| !matches!(entry.stage, Stage::Unclaimed);
        let mut entries = locked(&self.outbox);
        if entries.iter().filter(|entry| is_claimed(entry)).count() == asking {
            entries.retain(is_claimed);
        }
    }
}

async fn relay(
    node: Arc<Node>,
    outbox: Outbox,
    is_granted: bool,
    asker: Asker,
    procedure: String,
    Printed(arguments): Printed,
) -> Result<Parsed<Box<RawValue>>, HostError> {
    let component = asker.callee.clone();
    check_name("component", &component)?;
    if !is_granted {
        return Err(format!("its deploy does not allow it to call `{component}`").into());
    }
    if asker.chain.len() >= LONGEST_CHAIN {
        return Err(format!("{LONGEST_CHAIN} calls are already waiting, each for the next").into());
    }
    let digest = digest(&[component.as_bytes(), procedure.as_bytes(), &arguments]);
    let place = OutboxSlot::take(outbox, &asker, digest, node.policy.retention.time).await;
    let (action, key) = (Action::Call { procedure }, Some(place.key.clone()));
    let mut chain = asker.chain;
    chain.extend(asker.call.map(|_| Link { component: asker.component, key: place.key.clone() }));
    let request =
        Request { key, chain, body: arguments.into(), ..Request::new(&component, action) };
    let delivery = OptionFuture::from(place.send(node, request));
    let reply = delivery.await.flatten().ok_or("the call was lost")?;
    if !reply.is_success() {
        return Err(reply.complaint().0.into());
    }
    Ok(Parsed::new(serde_json::from_slice(&reply.body)?))
}

async fn deliver(node: Arc<Node>, request: Request) -> Reply {
    node.metrics.relayed.add(1);
    let mut first_failure = None;
    loop {
        let reply = match node.places.take(Holder::OtherCall) {
            Ok(place) => place.hold(node.handle(request.clone())).await.unwrap_or_else(identity),
            Err(refusal) => refusal,
        };
        if reply.is_success()
            || reply.complaint().1 != Some(Code::Unavailable)
            || first_failure.get_or_insert_with(Instant::now).elapsed() > PATIENCE
        {
            return reply;
        }
        tokio::time::sleep(PAUSE).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::future::{pending, poll_fn};

    #[test]
    fn a_key_is_stale_only_when_every_request_has_taken_its_own() {
        let ticket = |digest: &str| Ticket { key: Key::for_relay(None), digest: digest.into() };
        let saved = ["first", "second", "third", "terminated"].map(ticket);
        let (mut relay, arrive) = Relay::with_outbox("a", &saved);
        for Ticket { digest, .. } in &saved[..3] {
            let (outbox, digest) = (Arc::clone(&relay.outbox), digest.clone());
            let request = async move {
                let _place =
                    OutboxSlot::take(outbox, &Asker::default(), digest, Duration::MAX).await;
                // Two that are woken while they are polled make the set leave the rest for later.
                let wake = |context: &mut Context| {
                    context.waker().wake_by_ref();
                    Poll::Ready(())
                };
                poll_fn(wake).await;
                pending().await
            };
            assert!(arrive.send(request.boxed()).is_ok());
        }
        for _ in 0..2 {
            relay.poll(&mut Context::from_waker(std::task::Waker::noop()));
            relay.forget_stale(3);
        }
        assert_eq!(relay.outbox(), saved[..3]);
    }
}
