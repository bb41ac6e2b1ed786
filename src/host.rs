//! The host of a program: the [`System`] that serves its gates, and the source that its reports quote.

use crate::attendance::{Desk, Errand};
use crate::convert::{from_oz_within, to_oz};
use crate::modules::Modules;
use crate::version::Version;
use crate::{Failure, HostError, Options, languages, report};
use ozk_host::{Bounds, Conversion, Extensions, Function, Purpose, System};
use ozk_kernel::machine::{Hold, Limit, Stream};
use ozk_pickler::{Job, Surroundings};
use ozk_scheduler::{FailureReport, Host, Printer, Responder, Serving};
use ozk_store::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub struct ProcessHost {
    pub options: Options,
    pub system: System,
    pub desk: Desk,
    first_failure: OnceLock<Box<Hold>>,
    version: Mutex<Arc<Version>>,
    is_functor: bool,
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
            desk: Desk::default(),
            first_failure: OnceLock::new(),
            is_functor: version.is_functor,
            version: Mutex::new(version),
        }
    }

    /// `job` is what its image says, if it has one.
    pub fn serving(self, purpose: Purpose, job: Option<Job>) -> ProcessHost {
        ProcessHost { system: self.system.serving(purpose, job, self.options.0.every), ..self }
    }

    pub fn version(&self) -> Arc<Version> {
        Arc::clone(&self.version.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn set_version(&self, version: Version) {
        *self.version.lock().unwrap_or_else(PoisonError::into_inner) = Arc::new(version);
    }

    /// The first uncaught exception of the root kell.
    pub fn failure(&self) -> Option<Failure> {
        let first = self.first_failure.get()?;
        Some(Failure::of_hold(Hold::clone(first), &self.version().sources))
    }

    /// No upgrade changes it.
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
        let function = self.options.0.provisions.functions.get(gate);
        let Some(function) = function.and_then(Function::as_inline).cloned() else {
            return self.system.call(gate, message, responder);
        };
        if let Some(errand) = self.desk.offer(Errand { function, request: message, responder }) {
            self.system.call(gate, errand.request, errand.responder);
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
