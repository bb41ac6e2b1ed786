//! The program's two output streams.

use super::locked;
use crate::provisions::{Provisions, Sink};
use ozk_kernel::machine::Stream;
use ozk_scheduler::Printer;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

const BUFFER_BYTES: usize = 1 << 16;

/// Output is buffered, and the scheduler flushes it whenever a worker ends a shift.
pub struct Console {
    provisions: Arc<Provisions>,
    /// So many bytes of captured text are kept.
    most_captured: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Output that is yet to be written, or both streams if they are captured.
    text: String,
    /// The first failure to write the output.
    error: Option<io::ErrorKind>,
}

/// An embedder's sink may panic, and this runs on a worker.
fn deliver(sink: &Option<Sink>, mut standard: impl Write, text: &str) -> io::Result<()> {
    let write = |sink: &mut dyn Write| sink.write_all(text.as_bytes()).and_then(|()| sink.flush());
    let Some(sink) = sink else { return write(&mut standard) };
    catch_unwind(AssertUnwindSafe(|| write(&mut *locked(sink))))
        .unwrap_or_else(|_| Err(io::ErrorKind::Other.into()))
}

impl Console {
    pub(crate) fn new(provisions: &Arc<Provisions>, output_limit: u64) -> Console {
        Console {
            provisions: Arc::clone(provisions),
            most_captured: output_limit.try_into().unwrap_or(usize::MAX),
            state: Mutex::default(),
        }
    }

    pub fn write(&self, stream: Stream, text: &str) -> io::Result<()> {
        self.write_for(Printer::Machine, stream, text)
    }

    pub fn write_for(&self, printer: Printer, stream: Stream, text: &str) -> io::Result<()> {
        if let Some(listener) = &self.provisions.listener {
            return catch_unwind(AssertUnwindSafe(|| listener(printer, text)))
                .map_err(|_| io::ErrorKind::Other.into());
        }
        let (provisions, state) = (&self.provisions, &mut *locked(&self.state));
        if provisions.captures {
            state.text.push_str(text);
            let most = self.most_captured;
            // With some slack, so that the text is not moved at each write.
            if state.text.len() > most.saturating_add(most / 2) {
                state.text.drain(..state.text.ceil_char_boundary(state.text.len() - most));
            }
        } else if stream == Stream::Error {
            // Flushed first, so that the two keep their order on one terminal. A program is not
            // stopped for the loss of its error output.
            self.drain(state);
            drop(deliver(&provisions.stderr, io::stderr(), text));
        } else {
            state.text.push_str(text);
            if state.text.len() >= BUFFER_BYTES {
                self.drain(state);
            }
        }
        state.error.map_or(Ok(()), |kind| Err(kind.into()))
    }

    fn drain(&self, state: &mut State) {
        if !state.text.is_empty() {
            let written =
                deliver(&self.provisions.stdout, io::stdout(), &std::mem::take(&mut state.text));
            state.error = state.error.or(written.err().map(|error| error.kind()));
        }
    }

    pub fn flush(&self) {
        if !self.provisions.captures {
            self.drain(&mut locked(&self.state));
        }
    }

    pub fn take_captured(&self) -> String {
        if self.provisions.captures {
            std::mem::take(&mut locked(&self.state).text)
        } else {
            String::new()
        }
    }

    pub fn error(&self) -> Option<io::ErrorKind> {
        locked(&self.state).error
    }
}
