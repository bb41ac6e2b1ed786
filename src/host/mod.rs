//! The host of a trusted program: this process.
//!
//! Each gate has a [`Service`]. The library's system modules are their clients, but a guest may
//! send anything on a gate that is open to it, so a service trusts no request.

mod arguments;
mod call;
mod channel;
mod console;
mod environment;
mod files;
mod handles;
mod modules;
mod net;
mod platform;
mod threads;

use crate::{RunOptions, report};
use arguments::Arguments;
use call::{Call, Service};
use console::Console;
use environment::Environment;
use files::Files;
use modules::Modules;
use net::Net;
use ozk_kernel::machine::Stream;
use ozk_scheduler::{FailureReport, Host, Responder};
use ozk_source::Sources;
use ozk_store::Message;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use threads::Threads;

pub struct ProcessHost {
    console: Console,
    sources: Arc<Sources>,
    colour: bool,
    services: Vec<(&'static str, Arc<dyn Service>)>,
    threads: Threads,
    /// A seeded run must not depend on when another thread answers.
    is_seeded: bool,
}

impl ProcessHost {
    pub fn new(options: RunOptions, sources: Arc<Sources>) -> ProcessHost {
        let program = sources.names().into_iter().next().unwrap_or_default();
        let files = Arc::new(Files::default());
        ProcessHost {
            console: Console::new(options.stdout, options.stderr),
            sources,
            colour: options.colour,
            services: vec![
                ("arguments", Arc::new(Arguments { program, words: options.arguments })),
                ("env", Arc::new(Environment::default())),
                ("files", files.clone()),
                ("modules", Arc::new(Modules { files })),
                ("net", Arc::new(Net::default())),
            ],
            threads: Threads::default(),
            is_seeded: options.seed.is_some(),
        }
    }

    /// The gates that it serves, and opens for the root kell.
    pub fn gates(&self) -> Vec<String> {
        self.services.iter().map(|(gate, _)| gate.to_string()).collect()
    }

    pub fn output_error(&self) -> Option<io::ErrorKind> {
        self.console.error()
    }
}

impl Host for ProcessHost {
    fn write(&self, stream: Stream, text: &str) -> io::Result<()> {
        self.console.write(stream, text.as_bytes())
    }

    fn flush(&self) {
        self.console.flush();
    }

    fn report(&self, failure: &FailureReport) {
        // The console remembers an error, and there is nowhere else to tell of it.
        let _ = self
            .write(Stream::Error, &(report::failure(failure, &self.sources, self.colour) + "\n"));
    }

    fn call(&self, gate: &str, message: Message, responder: Responder) {
        let Some((_, service)) = self.services.iter().find(|(name, _)| *name == gate) else {
            return;
        };
        let (service, call) = (Arc::clone(service), Call::new(message, responder));
        let may_wait = service.may_wait(&call);
        if self.is_seeded && !may_wait {
            call.answer(|call, store| service.serve(call, store));
        } else {
            self.threads.serve(service, call, may_wait);
        }
    }
}

/// No service leaves its state half changed, so one that has panicked need not stop the others.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
