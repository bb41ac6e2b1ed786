//! The host of a session: this process, with sources that grow at each input.

use crate::host::ProcessHost;
use crate::{RunOptions, report};
use ozk_kernel::machine::Stream;
use ozk_scheduler::{FailureReport, Host, Responder};
use ozk_source::Sources;
use ozk_store::Message;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct SessionHost {
    pub process: ProcessHost,
    sources: Mutex<Sources>,
    colour: bool,
}

impl SessionHost {
    pub fn new(options: RunOptions) -> SessionHost {
        let colour = options.colour;
        let process = ProcessHost::new(options, Arc::default());
        SessionHost { process, sources: Mutex::default(), colour }
    }

    fn sources(&self) -> MutexGuard<'_, Sources> {
        self.sources.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the files of an input for the excerpts in reports. One that does not fit has none.
    pub fn remember(&self, input: &Sources) {
        let mut sources = self.sources();
        for (file, name) in (0..).zip(input.names()) {
            let _ = sources.add(&name, input.text(file).as_bytes());
        }
    }
}

impl Host for SessionHost {
    fn write(&self, stream: Stream, text: &str) -> std::io::Result<()> {
        self.process.write(stream, text)
    }

    fn flush(&self) {
        self.process.flush();
    }

    fn report(&self, failure: &FailureReport) {
        let text = report::failure(failure, &self.sources(), self.colour) + "\n";
        let _ = self.write(Stream::Error, &text);
    }

    fn call(&self, gate: &str, message: Message, responder: Responder) {
        self.process.call(gate, message, responder);
    }
}
