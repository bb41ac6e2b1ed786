//! What one program has of HTTP, and the way from its call to the answer.

use super::error::{Error, ErrorKind, excerpt};
use super::secret::Secrets;
use super::tls::Trust;
use super::{Draft, Reply, Request, Secret};
use crate::call::{Call, Service, unknown_operation};
use crate::lane::Lane;
use crate::room::Room;
use crate::tasks::{self, MOST_ASYNC};
use crate::{Grants, Provisions};
use async_lock::Semaphore;
use ozk_store::{Store, Value};
use std::collections::BTreeMap;
use std::io;
use std::pin::Pin;
use std::sync::Arc;

/// So many requests of one program are sent at once, and the rest wait for those.
const MOST_CONNECTIONS: usize = 128;

type Relayed = Pin<Box<dyn Future<Output = Result<Reply, Error>> + Send>>;
type Relay = Arc<dyn Fn(Request) -> Relayed + Send + Sync>;
type SecretSource = Arc<dyn Fn(&str) -> Option<Secret> + Send + Sync>;

/// What the embedder has said about HTTP.
#[derive(Clone, Default)]
pub struct Settings {
    /// A relay gets each request, and decides when to send it.
    pub relay: Option<Relay>,
    pub secrets: BTreeMap<String, Secret>,
    /// This is asked for any secret that `secrets` lacks.
    pub secret_source: Option<SecretSource>,
    pub trust: Trust,
}

impl Settings {
    pub(super) fn secret(&self, name: &str) -> Option<Secret> {
        self.secrets.get(name).cloned().or_else(|| self.secret_source.as_ref()?(name))
    }
}

/// A gate whose calls each make one request.
pub trait HttpService: Send + Sync {
    /// This runs on a worker.
    fn draft(&self, call: &Call) -> Result<Draft, Error>;

    /// Makes the result, or else the exception, in `store`.
    fn answer(
        &self,
        call: &Call,
        outcome: Result<Reply, Error>,
        store: &mut Store,
    ) -> Result<Value, Value>;
}

/// Makes an HTTP service into the kind of service that a language lists for a gate.
pub fn service(over_http: impl HttpService + 'static) -> Arc<dyn Service> {
    struct OverHttp(Arc<dyn HttpService>);

    impl Service for OverHttp {
        fn over_http(&self, _: &Call) -> Option<Arc<dyn HttpService>> {
            Some(Arc::clone(&self.0))
        }

        fn serve(&self, _: &Call, _: &mut Store) -> io::Result<Value> {
            Err(unknown_operation())
        }
    }

    Arc::new(OverHttp(Arc::new(over_http)))
}

/// One program's HTTP client, which bounds all its requests together.
pub struct Client {
    pub(super) provisions: Arc<Provisions>,
    /// The program may have this many bytes of live memory.
    memory: usize,
    is_a_dry_run: bool,
    lane: Arc<Lane>,
    pub(super) connections: Arc<Semaphore>,
    /// The bodies of all its requests and replies share this room.
    pub(super) bodies: Room,
}

pub(super) fn no_room() -> Error {
    ErrorKind::TooLarge.because("the bodies under way are larger than the program's memory limit")
}

impl Client {
    pub fn new(provisions: &Arc<Provisions>, memory: usize, is_a_dry_run: bool) -> Arc<Client> {
        let most_relayed = provisions.most_async.filter(|_| provisions.relays_http());
        Arc::new(Client {
            provisions: Arc::clone(provisions),
            memory,
            is_a_dry_run,
            lane: Lane::new(most_relayed.unwrap_or(MOST_ASYNC)),
            connections: Arc::new(Semaphore::new(MOST_CONNECTIONS)),
            bodies: Room::new(memory),
        })
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.provisions.http
    }

    pub(super) fn grants(&self) -> &Grants {
        &self.provisions.grants
    }

    pub fn calls_under_way(&self) -> usize {
        self.lane.running() + self.lane.queued()
    }

    /// This comes before a name is looked up, since a query is itself a message to the outside.
    pub(super) fn check_host(&self, draft: &Draft) -> Result<(), Error> {
        let (host, port) = (draft.host(), draft.port());
        if self.grants().has_host(host, Some(port)) {
            return Ok(());
        }
        Err(ErrorKind::Denied.because(format!("{}:{port}", excerpt(host))))
    }

    fn admit(self: &Arc<Client>, mut draft: Draft) -> Result<Request, Error> {
        self.check_host(&draft)?;
        let share = self.bodies.share();
        let checked = if self.is_a_dry_run {
            Err(Error::refused("a dry run does not use the network"))
        } else if !share.grow(draft.body.as_ref().map_or(0, Vec::len)) {
            Err(no_room())
        } else {
            Secrets::of(&draft, self.settings()).map(drop)
        };
        checked.map_err(|error| error.during(&draft.summary()))?;
        draft.largest_reply = draft.largest_reply.min(self.memory);
        Ok(Request::new(Arc::clone(self), draft, share))
    }

    /// This runs on a worker.
    pub fn serve(self: &Arc<Client>, service: Arc<dyn HttpService>, call: Call) {
        let request = match service.draft(&call).and_then(|draft| self.admit(draft)) {
            Ok(request) => request,
            Err(error) => {
                let raise =
                    |call: &Call, store: &mut Store| service.answer(call, Err(error), store);
                return call.turned_away().answer_or_raise(raise);
            }
        };
        let (relay, spawner) = (self.settings().relay.clone(), self.provisions.spawner.clone());
        let work = async move {
            match relay {
                Some(relay) => relay(request).await,
                None => request.send().await,
            }
        };
        let job = move |call: Call, slot| {
            // The answer is given in the poll in which the relay ends, which its owner may rely on.
            let task = async move {
                let Some(outcome) = tasks::while_awaited(&call, work).await else { return };
                let outcome = outcome.unwrap_or_else(|_| Err(Error::refused("the relay panicked")));
                drop(slot);
                call.answer_or_raise(|call, store| service.answer(call, outcome, store));
            };
            tasks::run(Box::pin(task), spawner.as_ref());
        };
        self.lane.submit(call, Box::new(job));
    }
}
