//! The gate `Host.call`, by which a component calls another, exactly once, and the way out for its
//! HTTP requests. Both go through its [`outbox`](super::outbox).
//!
//! A key says when it was made, so that the callee can refuse one whose receipt may have expired.
//!
//! A request carries the *chain* of the requests that wait for it. A component that finds one of its
//! own there lets the call in, though the call that made that request keeps all others out.
//!
//! The gate's futures are polled by the actor alone, so no answer arrives while it takes an image.

use super::outbox::{Deliveries, Entry, Outbox, OutboxSlot, Outcome, Stage};
use crate::json::{Parsed, Printed};
use crate::names::{check_full_name, covers};
use crate::node::Node;
use crate::places::Holder;
use crate::reply::{Code, Reply};
use crate::request::{Action, Link, Request, Ticket};
use crate::settings::ComponentSettings;
use crate::{digest, locked};
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use ozk::{Caller, HostError, Options, http};
use serde_json::value::RawValue;
use std::collections::HashMap;
use std::convert::identity;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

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
    /// The name of its component.
    name: String,
    outbox: Outbox,
    /// The chain of each call that other components wait for, by its id.
    chains: Arc<Mutex<HashMap<u64, Vec<Link>>>>,
    arrivals: mpsc::UnboundedReceiver<BoxFuture<'static, ()>>,
    under_way: FuturesUnordered<BoxFuture<'static, ()>>,
}

/// Who asks whom.
struct Asker {
    component: String,
    /// Background work and subkells have none, and keep no one out.
    call: Option<u64>,
    chain: Vec<Link>,
    callee: String,
}

impl Relay {
    /// Adds the gate to the options. `saved` is the outbox of the image that they will load.
    pub fn new(
        node: &Arc<Node>,
        name: &str,
        settings: &ComponentSettings,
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
        let sender = Arc::clone(node);
        let outbox = Arc::clone(&this.outbox);
        let options = with_network(node, settings, options).relay_http(move |request| {
            let call = Caller::current().map(|caller| caller.id());
            relay_http(Arc::clone(&sender), Arc::clone(&outbox), call, request)
        });
        let node = Arc::clone(node);
        let grants = settings.allow_call.clone();
        let shared = Arc::clone(&this.outbox);
        let name = name.to_owned();
        let chains = Arc::clone(&this.chains);
        let gate = move |(callee, procedure, arguments): Asked| {
            let is_granted = grants.iter().any(|grant| covers(grant, &callee));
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
    pub fn deferred(
        node: &Arc<Node>,
        settings: &ComponentSettings,
        has_gate: bool,
        options: Options,
    ) -> Options {
        let options = with_network(node, settings, options).relay_http(|_| std::future::pending());
        if !has_gate {
            return options;
        }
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

    /// Takes over the requests that are on their way. No thread may have asked again yet.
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

fn with_network(node: &Arc<Node>, settings: &ComponentSettings, mut options: Options) -> Options {
    for host in &settings.allow_net {
        // Its deploy has checked it, and a grant that cannot be read grants nothing.
        options = options.clone().allow_net(host).unwrap_or(options);
    }
    let node = Arc::clone(node);
    options.secrets(move |name| node.vault.find(name))
}

async fn relay_http(
    node: Arc<Node>,
    outbox: Outbox,
    call: Option<u64>,
    mut request: http::Request,
) -> Result<http::Reply, http::Error> {
    let place =
        OutboxSlot::take(outbox, call, None, request.digest(), node.policy.retention.time).await;
    request.set_idempotency_key(place.key.random_part())?;
    let sending = async move {
        node.metrics.outbound.add(1);
        Outcome::Http(request.send().await.inspect_err(|_| node.metrics.outbound_failures.add(1)))
    };
    match place.send(sending).await {
        Some(Outcome::Http(outcome)) => outcome,
        _ => Err(http::Error::refused("the request was lost")),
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
    check_full_name(&component)?;
    if !is_granted {
        return Err(format!("its deploy does not allow it to call `{component}`").into());
    }
    if asker.chain.len() >= LONGEST_CHAIN {
        return Err(format!("{LONGEST_CHAIN} calls are already waiting, each for the next").into());
    }
    let digest = digest(&[component.as_bytes(), procedure.as_bytes(), &arguments]);
    let place = OutboxSlot::take(
        outbox,
        asker.call,
        Some(asker.callee),
        digest,
        node.policy.retention.time,
    )
    .await;
    let action = Action::Call { procedure };
    let key = Some(place.key.clone());
    let mut chain = asker.chain;
    chain.extend(asker.call.map(|_| Link { component: asker.component, key: place.key.clone() }));
    let request =
        Request { key, chain, body: arguments.into(), ..Request::new(&component, action) };
    let Some(Outcome::Call(reply)) = place.send(deliver(node, request).map(Outcome::Call)).await
    else {
        return Err("the call was lost".into());
    };
    if !reply.is_success() {
        return Err(reply.complaint().0.into());
    }
    Ok(Parsed::new(serde_json::from_slice(&reply.body)?))
}

async fn deliver(node: Arc<Node>, request: Request) -> Reply {
    node.metrics.relayed.add(1);
    let mut first_failure = None;
    loop {
        let reply = match node.places.take(Holder::RelayedCall) {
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
    use crate::request::Key;
    use std::future::{pending, poll_fn};

    #[test]
    fn a_key_is_stale_only_when_every_request_has_taken_its_own() {
        let ticket = |digest: &str| Ticket { key: Key::for_relay(None), digest: digest.into() };
        let saved = ["first", "second", "third", "terminated"].map(ticket);
        let (mut relay, arrive) = Relay::with_outbox("a", &saved);
        for Ticket { digest, .. } in &saved[..3] {
            let outbox = Arc::clone(&relay.outbox);
            let digest = digest.clone();
            let request = async move {
                let _place = OutboxSlot::take(outbox, None, None, digest, Duration::MAX).await;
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
