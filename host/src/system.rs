//! The gates of one program, and the threads that serve its calls.

use crate::arguments::Arguments;
use crate::call::{Call, NOT_PERMITTED, Service, TRY_AGAIN, refusal};
use crate::environment::Environment;
use crate::files::{Files, SourceFiles};
use crate::lane::Lane;
use crate::ledger::Ledger;
use crate::net::Net;
use crate::room::Room;
use crate::service::Gates;
use crate::{Bounds, Console, FileCalls, Function, Grants, Provisions, Purpose, dry_run, locked};
use ozk_kernel::machine::Stream;
use ozk_pickler::{Job, Surroundings};
use ozk_scheduler::{Responder, Serving};
use ozk_store::{HashMap, Message};
use std::sync::{Arc, Mutex, OnceLock};

/// Each call that may wait for someone else has a thread to itself, and one past these is refused.
const MOST_WAITING: usize = 1000;
const MOST_WAITING_IN_A_SANDBOX: usize = 128;
/// The other calls of services queue for this many threads.
const MOST_WORKING: usize = 4;
/// The requests under way may take this many bytes, however low the program's limit on memory is.
const SMALLEST_ROOM: usize = 4 << 20;

/// The services that need a compiler or belong to a language, which this crate does not know.
#[derive(Clone, Copy)]
pub struct Extensions {
    /// Makes the service of `Host.modules`.
    pub modules: fn(SourceFiles) -> Arc<dyn Service>,
    /// Each gate that this gives is open for the root kell. One that makes HTTP requests has a name
    /// that ends in `.http`.
    pub of_language: fn(&Grants) -> Gates,
}

/// This process, as far as one program is granted it.
pub struct System {
    pub console: Console,
    pub file_calls: Arc<FileCalls>,
    pub(crate) provisions: Arc<Provisions>,
    pub(crate) bounds: Bounds,
    pub(crate) extensions: Extensions,
    /// These are as they were when the program started or was restored.
    pub(crate) surroundings: Surroundings,
    pub(crate) job: Job,
    pub(crate) purpose: Purpose,
    /// The services are made at their first use, since most plug-ins never call one.
    pub(crate) services: OnceLock<Box<Services>>,
}

pub(crate) struct Services {
    by_gate: Gates,
    pub files: Arc<Files>,
    environment: Arc<Environment>,
    /// This bounds the bytes of the requests under way.
    requests: Room,
    /// This bounds the Rust values that the requests to functions become.
    arguments: Room,
    working: Arc<Lane>,
    waiting: Arc<Lane>,
    /// Each function has a lane of its own, so that a slow one holds up no other.
    of_functions: Mutex<HashMap<String, Arc<Lane>>>,
    #[cfg(feature = "http")]
    http: OnceLock<Arc<crate::http::Client>>,
}

impl System {
    pub fn new(
        provisions: Arc<Provisions>,
        bounds: Bounds,
        extensions: Extensions,
        surroundings: Surroundings,
    ) -> System {
        System {
            console: Console::new(&provisions, bounds.output),
            file_calls: Arc::default(),
            provisions,
            bounds,
            extensions,
            surroundings,
            job: Job::default(),
            purpose: Purpose::Unsaved,
            services: OnceLock::new(),
        }
    }

    pub(crate) fn services(&self) -> &Services {
        self.services.get_or_init(|| {
            let (provisions, around) = (&self.provisions, &self.surroundings);
            let ledger = Ledger::new(provisions, self.bounds.time, self.purpose, &self.job);
            let files = Arc::new(Files::new(provisions, &around.folder, self.purpose, ledger));
            let net: Arc<dyn Service> = match self.purpose {
                Purpose::DryRun => Arc::new(dry_run::NoNet),
                _ => Arc::new(Net::new(provisions)),
            };
            let environment = Arc::new(Environment::new(provisions, &around.environment));
            let mut by_gate: Gates = vec![
                (
                    "arguments",
                    Arc::new(Arguments {
                        program: around.url.clone(),
                        words: around.arguments.clone(),
                    }),
                ),
                ("env", environment.clone()),
                ("files", files.clone()),
                ("modules", (self.extensions.modules)(SourceFiles(files.clone()))),
                ("net", net),
            ];
            by_gate.extend((self.extensions.of_language)(&provisions.grants));
            let most_waiting =
                if provisions.grants.are_all() { MOST_WAITING } else { MOST_WAITING_IN_A_SANDBOX };
            let (working, waiting) = (Lane::new(MOST_WORKING), Lane::new(most_waiting));
            Box::new(Services {
                by_gate,
                files,
                environment,
                // The guest is charged for those that it waits for, so an honest one never fills
                // it.
                requests: Room::new(self.bounds.memory.saturating_mul(2).max(SMALLEST_ROOM)),
                arguments: Room::new(self.bounds.memory),
                working,
                waiting,
                of_functions: Mutex::default(),
                #[cfg(feature = "http")]
                http: OnceLock::new(),
            })
        })
    }

    /// The gates that it opens for the root kell.
    pub fn gates(&self) -> Vec<String> {
        let grants = &self.provisions.grants;
        let own = [
            ("arguments", true),
            ("env", grants.has_env()),
            ("files", grants.has_files()),
            ("modules", grants.has_files()),
            ("net", grants.has_net()),
        ];
        let own = own.into_iter().filter(|&(_, is_open)| is_open).map(|(gate, _)| gate);
        let of_languages = (self.extensions.of_language)(grants).into_iter().map(|(gate, _)| gate);
        own.chain(of_languages)
            .map(String::from)
            .chain(self.provisions.functions.keys().cloned())
            .collect()
    }

    pub fn surroundings(&self) -> Surroundings {
        let mut now = self.surroundings.clone();
        if let Some(services) = self.services.get() {
            now.folder = services.files.folder();
            now.environment = services.environment.changes();
        }
        now
    }

    /// Calls under way whose answer depends on someone else.
    pub fn waiting_calls(&self) -> usize {
        let Some(services) = self.services.get() else { return 0 };
        let requests = cfg_select! {
            feature = "http" => services.http.get().map_or(0, |client| client.calls_under_way()),
            _ => 0,
        };
        services.waiting.running() + requests
    }

    pub fn warn(&self, text: &str) {
        // The console remembers an error, and there is nowhere else to tell of it.
        let _ = self.console.write(Stream::Error, &format!("warning: {text}\n"));
    }

    pub fn serving_of(&self, gate: &str) -> Serving {
        let function = self.provisions.functions.get(gate);
        match function.and_then(|function| function.at_once(gate, self.bounds.memory)) {
            Some(function) => Serving::AtOnce(function),
            None if self.provisions.irrevocable.contains(gate) => Serving::Irrevocably,
            None if function.is_none() && self.is_relayed(gate) => Serving::Irrevocably,
            None => Serving::Later,
        }
    }

    /// Whether the calls on this gate go to the embedder's relay.
    fn is_relayed(&self, gate: &str) -> bool {
        self.provisions.relays_http() && (gate == "net" || gate.ends_with(".http"))
    }

    /// A kell has sent `message` on this gate, which is open to it. This runs on a worker.
    pub fn call(&self, gate: &str, message: Message, responder: Responder) {
        let services = self.services();
        let call = Call::new(message, responder, &services.requests);
        if !call.take_room() {
            return call
                .turned_away()
                .answer(|_, _| Err(refusal(TRY_AGAIN, "Too many calls are waiting")));
        }
        if let Some(function) = self.provisions.functions.get(gate) {
            return self.call_function(gate, function, call);
        }
        let Some((_, service)) = services.by_gate.iter().find(|(name, _)| *name == gate) else {
            return;
        };
        #[cfg(feature = "http")]
        if let Some(service) = service.over_http(&call) {
            let (memory, is_a_dry_run) = (self.bounds.memory, self.purpose == Purpose::DryRun);
            let new_client = || crate::http::Client::new(&self.provisions, memory, is_a_dry_run);
            return services.http.get_or_init(new_client).serve(service, call);
        }
        if self.is_relayed(gate) {
            let reason = "This program may make HTTP requests, and has no sockets";
            return call.turned_away().answer(|_, _| Err(refusal(NOT_PERMITTED, reason)));
        }
        self.call_service(gate, Arc::clone(service), call);
    }

    fn call_function(&self, name: &str, function: &Function, call: Call) {
        let services = self.services();
        let new_lane = || function.lane(self.provisions.most_async);
        let lane =
            Arc::clone(locked(&services.of_functions).entry(name.into()).or_insert_with(new_lane));
        let (spawner, share) = (self.provisions.spawner.clone(), services.arguments.share());
        lane.submit(call, function.job(name, spawner, self.bounds.memory, share));
    }

    fn call_service(&self, gate: &str, service: Arc<dyn Service>, call: Call) {
        let (services, may_wait) = (self.services(), service.may_wait(&call));
        // A seeded run must not depend on when another thread answers.
        if self.bounds.is_seeded && self.purpose != Purpose::Component && !may_wait {
            return call.answer(|call, store| service.serve(call, store));
        }
        // In a queue, it might wait behind the very calls that wait for it.
        if may_wait && services.waiting.is_full() {
            return call.answer(|_, _| Err(refusal(TRY_AGAIN, "Too many calls are waiting")));
        }
        let lane = if may_wait { &services.waiting } else { &services.working };
        let file_call = (gate == "files" && !may_wait).then(|| self.file_calls.begin());
        lane.submit(
            call,
            Box::new(move |call, slot| {
                let serve = || {
                    call.answer(|call, store| {
                        let outcome = service.serve(call, store);
                        // Before the answer, so that the caller's next call finds the slot free.
                        drop(slot);
                        outcome
                    })
                };
                match file_call {
                    Some(file_call) => file_call.take_turn(serve),
                    None => serve(),
                }
            }),
        );
    }
}
