//! The program's two output streams.

use crate::options::Sink;
use ozk_kernel::machine::Stream;
use std::io::{self, BufWriter, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Output is buffered, and the scheduler flushes it whenever a worker ends a shift.
pub struct Console(Mutex<Streams>);

struct Streams {
    output: BufWriter<Sink>,
    errors: Sink,
    /// The first failure to write the output.
    error: Option<io::ErrorKind>,
}

impl Console {
    pub fn new(output: Option<Sink>, errors: Option<Sink>) -> Console {
        let output =
            BufWriter::with_capacity(1 << 16, output.unwrap_or_else(|| Box::new(io::stdout())));
        Console(Mutex::new(Streams {
            output,
            errors: errors.unwrap_or_else(|| Box::new(io::stderr())),
            error: None,
        }))
    }

    fn streams(&self) -> MutexGuard<'_, Streams> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        let streams = &mut *self.streams();
        let written = match stream {
            Stream::Output => streams.output.write_all(bytes),
            // Flushed first, so that the two keep their order on one terminal. A program is not
            // stopped for the loss of its error output.
            Stream::Error => streams.output.flush().map(|()| drop(streams.errors.write_all(bytes))),
        };
        streams.note(written)
    }

    pub fn flush(&self) {
        let streams = &mut *self.streams();
        let flushed = streams.output.flush();
        drop((streams.note(flushed), streams.errors.flush()));
    }

    pub fn error(&self) -> Option<io::ErrorKind> {
        self.streams().error
    }
}

impl Streams {
    fn note(&mut self, outcome: io::Result<()>) -> io::Result<()> {
        self.error = self.error.or(outcome.err().map(|error| error.kind()));
        self.error.map_or(Ok(()), |kind| Err(kind.into()))
    }
}
