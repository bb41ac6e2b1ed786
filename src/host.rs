//! The host of a program: the [`System`] that serves its gates, and the source that its reports
//! quote.

use crate::attendance::{InlineRequest, Waiters};
use crate::convert::{from_oz_within, to_oz};
use crate::modules::Modules;
use crate::version::Version;
use crate::{Failure, HostError, Options, languages, locked, report};
use ozk_host::{Bounds, Conversion, Extensions, Purpose, System};
use ozk_kernel::machine::{Hold, Limit, Stream};
use ozk_pickler::{Job, Surroundings};
use ozk_scheduler::{FailureReport, Host, Printer, Responder, Serving};
use ozk_store::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io;
use std::sync::{Arc, Mutex, OnceLock};

pub struct ProcessHost {
    pub options: Options,
    pub system: System,
    pub waiters: Waiters,
    /// While the new code of a dry run is running, this serves its requests in place of `system`.
    stand_in: Mutex<Option<Arc<System>>>,
    first_failure: OnceLock<Box<Hold>>,
    version: Mutex<Arc<Version>>,
    is_functor: bool,
}

/// Dropping this gives the program's requests back to its own system.
pub struct Diversion<'h>(&'h ProcessHost);

impl Drop for Diversion<'_> {
    fn drop(&mut self) {
        *locked(&self.0.stand_in) = None;
    }
}

impl ProcessHost {
    pub fn new(
        options: &Options,
        version: Arc<Version>,
        mut surroundings: Surroundings,
    ) -> ProcessHost {
        let settings = &options.0;
        if let Some(given) = &settings.arguments {
            surroundings.arguments.clone_from(given);
        }
        let bounds = Bounds {
            memory: settings.memory(),
            output: settings.bound(Limit::Output),
            time: settings.patience(),
            is_seeded: settings.seed.is_some(),
        };
        let first_file = version.file_names.first().map_or("", String::as_str);
        let extensions = Extensions {
            modules: |files| Arc::new(Modules::new(files)),
            of_language: languages::services(first_file).gates,
        };
        ProcessHost {
            options: options.clone(),
            system: System::new(Arc::clone(&settings.provisions), bounds, extensions, surroundings),
            waiters: Waiters::default(),
            stand_in: Mutex::default(),
            first_failure: OnceLock::new(),
            is_functor: version.is_functor,
            version: Mutex::new(version),
        }
    }

    /// `job` is what its image says, if it has one.
    pub fn serving(self, purpose: Purpose, job: Option<Job>) -> ProcessHost {
        ProcessHost { system: self.system.serving(purpose, job, self.options.0.every), ..self }
    }

    /// Sends all requests to `stand_in`, but for those to the embedder's functions.
    pub fn divert_to(&self, stand_in: &Arc<System>) -> Diversion<'_> {
        *locked(&self.stand_in) = Some(Arc::clone(stand_in));
        Diversion(self)
    }

    pub fn version(&self) -> Arc<Version> {
        Arc::clone(&locked(&self.version))
    }

    pub fn set_version(&self, version: Version) {
        *locked(&self.version) = Arc::new(version);
    }

    /// The first uncaught exception of the root kell.
    pub fn failure(&self) -> Option<Failure> {
        let first = self.first_failure.get()?;
        Some(Failure::of_hold(Hold::clone(first), &self.version().sources))
    }

    /// No upgrade changes this, so it is read without the lock on the version.
    pub fn is_functor(&self) -> bool {
        self.is_functor
    }
}

impl Host for ProcessHost {
    fn write(&self, stream: Stream, text: &str) -> io::Result<()> {
        self.system.console.write(stream, text)
    }

    fn write_for(&self, printer: Printer, stream: Stream, text: &[u8]) -> io::Result<()> {
        self.system.console.write_for(printer, stream, text)
    }

    fn flush(&self) {
        self.system.console.flush();
    }

    fn report(&self, failure: &FailureReport) {
        if failure.kell.is_none() {
            let FailureReport { message, stack, .. } = failure;
            self.first_failure
                .get_or_init(|| Box::new(Hold { message: message.clone(), stack: stack.clone() }));
        }
        let mut failure = failure.clone();
        if failure.note.is_some() {
            report::drop_outer_library(&mut failure.stack);
        }
        let text = report::failure(&failure, &self.version().sources, self.options.0.colour);
        let _ = self.write(Stream::Error, &(text + "\n"));
    }

    fn call(&self, gate: &str, message: Message, responder: Responder) {
        let Some(function) = self.options.0.provisions.functions.get(gate) else {
            let stand_in = locked(&self.stand_in).clone();
            return stand_in.as_deref().unwrap_or(&self.system).call(gate, message, responder);
        };
        let Some(function) = function.as_inline().cloned() else {
            return self.system.call(gate, message, responder);
        };
        if let Some(pending) =
            self.waiters.offer(InlineRequest { function, request: message, responder })
        {
            self.system.call(gate, pending.request, pending.responder);
        }
    }

    fn serving(&self, gate: &str) -> Serving {
        self.system.serving_of(gate)
    }
}

/// The arguments and the results of the embedder's functions cross by serde.
pub struct BySerde;

impl<A: DeserializeOwned, R: Serialize> Conversion<A, R> for BySerde {
    fn argument(
        request: &Message,
        has_room: &dyn Fn(usize) -> bool,
    ) -> (Result<A, HostError>, u64) {
        let (argument, fuel) = from_oz_within(request, has_room);
        (argument.map_err(HostError::from), fuel)
    }

    fn result(result: &R) -> Result<Message, HostError> {
        Ok(to_oz(result)?)
    }
}
