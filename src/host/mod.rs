//! The host of a program: this process, as far as the options grant it.
//!
//! Each gate has a [`Service`], or one of the embedder's functions. The library's system modules
//! are the services' clients, but a guest may send anything on a gate that is open to it, so a
//! service trusts no request.

mod arguments;
pub mod call;
mod channel;
mod console;
mod dry_run;
mod environment;
mod file_calls;
mod files;
mod functions;
mod grants;
mod handles;
mod job;
mod lane;
mod ledger;
mod modules;
mod net;
mod place;
pub mod platform;
mod room;
mod threads;

pub use call::{Service, reason};
pub use functions::{Function, Task};
pub use grants::{Access, Grants};
pub use job::Purpose;
pub use ledger::{Unsynced, keeper_of};
pub use place::{Opening, Place};
pub use threads::spawn;

use crate::version::Version;
use crate::{Options, languages, report};
use arguments::Arguments;
use call::{Call, TRY_AGAIN, refusal};
use console::Console;
use environment::Environment;
use file_calls::FileCalls;
use files::Files;
use lane::Lane;
use modules::Modules;
use net::Net;
use ozk_kernel::machine::Stream;
use ozk_pickler::{Job, Surroundings};
use ozk_scheduler::{FailureReport, Host, Responder};
use ozk_store::{HashMap, Message};
use room::Room;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// Each call that may wait for someone else has a thread to itself, and one past these is refused.
const MOST_WAITING: usize = 1000;
const MOST_WAITING_IN_A_SANDBOX: usize = 128;
/// The other calls of services queue for this many threads.
const MOST_WORKING: usize = 4;
const SMALLEST_ROOM: usize = 4 << 20;

pub struct ProcessHost {
    pub options: Options,
    pub console: Console,
    version: Mutex<Arc<Version>>,
    is_functor: bool,
    /// As they were when the program started or was restored.
    surroundings: Surroundings,
    job: Job,
    purpose: Purpose,
    pub file_calls: Arc<FileCalls>,
    /// Most plug-ins never call one.
    services: OnceLock<Box<Services>>,
}

struct Services {
    by_gate: Vec<(&'static str, Arc<dyn Service>)>,
    files: Arc<Files>,
    environment: Arc<Environment>,
    /// For requests, and for the Rust values that those of functions become.
    requests: Room,
    arguments: Room,
    working: Arc<Lane>,
    waiting: Arc<Lane>,
    /// One for each function, so that a slow one holds up no other.
    of_functions: Mutex<HashMap<String, Arc<Lane>>>,
}

impl ProcessHost {
    pub fn new(
        options: &Options,
        version: Arc<Version>,
        mut surroundings: Surroundings,
    ) -> ProcessHost {
        options.0.arguments.iter().for_each(|given| surroundings.arguments.clone_from(given));
        ProcessHost {
            options: options.clone(),
            console: Console::new(options),
            is_functor: version.is_functor,
            version: Mutex::new(version),
            surroundings,
            job: Job::default(),
            purpose: Purpose::Unsaved,
            file_calls: Arc::default(),
            services: OnceLock::new(),
        }
    }

    fn services(&self) -> &Services {
        self.services.get_or_init(|| {
            let (options, around) = (&self.options, &self.surroundings);
            let files = Arc::new(Files::new(options, &around.folder, self.purpose, &self.job));
            let net: Arc<dyn Service> = match self.purpose {
                Purpose::DryRun => Arc::new(dry_run::NoNet),
                _ => Arc::new(Net::new(options)),
            };
            let environment = Arc::new(Environment::new(options, &around.environment));
            let mut by_gate: Vec<(_, Arc<dyn Service>)> = vec![
                (
                    "arguments",
                    Arc::new(Arguments {
                        program: around.url.clone(),
                        words: around.arguments.clone(),
                    }),
                ),
                ("env", environment.clone()),
                ("files", files.clone()),
                ("modules", Arc::new(Modules::new(files.clone()))),
                ("net", net),
            ];
            by_gate.extend(self.language_services());
            let most_waiting =
                if options.0.grants.are_all() { MOST_WAITING } else { MOST_WAITING_IN_A_SANDBOX };
            let (working, waiting) = (Lane::new(MOST_WORKING), Lane::new(most_waiting));
            Box::new(Services {
                by_gate,
                files,
                environment,
                // The guest is charged for those that it waits for, so an honest one never fills it.
                requests: Room::new(options.0.memory().saturating_mul(2).max(SMALLEST_ROOM)),
                arguments: Room::new(options.0.memory()),
                working,
                waiting,
                of_functions: Mutex::default(),
            })
        })
    }

    fn language_services(&self) -> Vec<(&'static str, Arc<dyn Service>)> {
        let version = self.version();
        let first_file = version.file_names.first().map_or("", String::as_str);
        languages::services(&self.options.0.grants, first_file)
    }

    /// The gates that it opens for the root kell.
    pub fn gates(&self) -> Vec<String> {
        let grants = &self.options.0.grants;
        let own = [
            ("arguments", true),
            ("env", grants.has_env()),
            ("files", grants.has_files()),
            ("modules", grants.has_files()),
            ("net", grants.has_net()),
        ];
        let own = own.into_iter().filter(|&(_, is_open)| is_open).map(|(gate, _)| gate);
        let of_languages = self.language_services().into_iter().map(|(gate, _)| gate);
        own.chain(of_languages)
            .map(String::from)
            .chain(self.options.0.functions.keys().cloned())
            .collect()
    }

    pub fn version(&self) -> Arc<Version> {
        Arc::clone(&locked(&self.version))
    }

    pub fn set_version(&self, version: Version) {
        *locked(&self.version) = Arc::new(version);
    }

    /// No upgrade changes it.
    pub fn is_functor(&self) -> bool {
        self.is_functor
    }

    pub fn surroundings(&self) -> Surroundings {
        let mut now = self.surroundings.clone();
        if let Some(services) = self.services.get() {
            (now.folder, now.environment) =
                (services.files.folder(), services.environment.changes());
        }
        now
    }

    /// Calls under way whose answer depends on someone else.
    pub fn waiting_calls(&self) -> usize {
        self.services.get().map_or(0, |services| services.waiting.running())
    }

    pub fn warn(&self, text: &str) {
        // The console remembers an error, and there is nowhere else to tell of it.
        let _ = self.write(Stream::Error, &format!("warning: {text}\n"));
    }
}

impl Host for ProcessHost {
    fn write(&self, stream: Stream, text: &str) -> io::Result<()> {
        self.console.write(stream, text)
    }

    fn flush(&self) {
        self.console.flush();
    }

    fn report(&self, failure: &FailureReport) {
        let text = report::failure(failure, &self.version().sources, self.options.0.colour);
        let _ = self.write(Stream::Error, &(text + "\n"));
    }

    fn call(&self, gate: &str, message: Message, responder: Responder) {
        let (settings, services) = (&self.options.0, self.services());
        let call = Call::new(message, responder, &services.requests);
        if !call.take_room() {
            return call.answer(|_, _| Err(refusal(TRY_AGAIN, "Too many calls are waiting")));
        }
        if let Some(function) = settings.functions.get(gate) {
            let lane = Arc::clone(
                locked(&services.of_functions)
                    .entry(gate.into())
                    .or_insert_with(|| Lane::new(function.width())),
            );
            return lane
                .submit(call, function.job(gate, &self.options, services.arguments.share()));
        }
        let Some((_, service)) = services.by_gate.iter().find(|(name, _)| *name == gate) else {
            return;
        };
        let (service, may_wait) = (Arc::clone(service), service.may_wait(&call));
        // A seeded run must not depend on when another thread answers.
        if settings.seed.is_some() && self.purpose != Purpose::Component && !may_wait {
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
            Box::new(move |call, place| {
                let serve = || {
                    call.answer(|call, store| {
                        let outcome = service.serve(call, store);
                        // Before the answer, so that the caller's next call finds the place free.
                        drop(place);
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

/// No service leaves its state half changed, so one that has panicked need not stop the others.
fn locked<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
