//! The host of a trusted program: this process.

mod console;

use crate::{RunOptions, report};
use console::Console;
use ozk_kernel::machine::Stream;
use ozk_scheduler::{FailureReport, Host, Responder};
use ozk_source::Sources;
use ozk_store::Message;
use std::io;
use std::sync::Arc;

pub struct ProcessHost {
    console: Console,
    sources: Arc<Sources>,
    colour: bool,
}

impl ProcessHost {
    pub fn new(options: RunOptions, sources: Arc<Sources>) -> ProcessHost {
        ProcessHost {
            console: Console::new(options.stdout, options.stderr),
            sources,
            colour: options.colour,
        }
    }

    /// The gates that it serves, and opens for the root kell.
    pub fn gates(&self) -> Vec<String> {
        Vec::new()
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

    fn call(&self, _gate: &str, _message: Message, _responder: Responder) {}
}
