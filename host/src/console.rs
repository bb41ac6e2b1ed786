//! The program's two output streams.

use super::locked;
use crate::provisions::{Provisions, Sink};
use ozk_kernel::machine::Stream;
use ozk_scheduler::Printer;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

const BUFFER_BYTES: usize = 1 << 16;

/// Output is buffered, and the scheduler flushes it whenever a worker ends a quantum.
pub struct Console {
    provisions: Arc<Provisions>,
    /// So many bytes of captured text are kept.
    most_captured: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Output that is yet to be written, or both streams if they are captured.
    text: Vec<u8>,
    /// The first failure to write the output.
    error: Option<io::ErrorKind>,
}

/// An embedder's sink may panic, and this runs on a worker.
fn deliver(sink: &Option<Sink>, mut standard: impl Write, text: &[u8]) -> io::Result<()> {
    let write = |sink: &mut dyn Write| sink.write_all(text).and_then(|()| sink.flush());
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
        self.write_for(Printer::Machine, stream, text.as_bytes())
    }

    pub fn write_for(&self, printer: Printer, stream: Stream, text: &[u8]) -> io::Result<()> {
        if let Some(listener) = &self.provisions.listener {
            return catch_unwind(AssertUnwindSafe(|| {
                listener(printer, &String::from_utf8_lossy(text))
            }))
            .map_err(|_| io::ErrorKind::Other.into());
        }
        let (provisions, state) = (&self.provisions, &mut *locked(&self.state));
        if provisions.captures {
            state.text.extend(text);
            let most = self.most_captured;
            // With some slack, so that the text is not moved at each write.
            if state.text.len() > most.saturating_add(most / 2) {
                let cut = state.text.len() - most;
                let is_in_a_character = |byte: &&u8| matches!(byte, 0x80..0xC0);
                let rest = state.text[cut..].iter().take(3).take_while(is_in_a_character).count();
                state.text.drain(..cut + rest);
            }
        } else if stream == Stream::Error {
            // Flushed first, so that the two keep their order on one terminal. A program is not
            // stopped for the loss of its error output.
            self.drain(state);
            drop(deliver(&provisions.stderr, io::stderr(), text));
        } else {
            state.text.extend(text);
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
            String::from_utf8(std::mem::take(&mut locked(&self.state).text))
                .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
        } else {
            String::new()
        }
    }

    pub fn error(&self) -> Option<io::ErrorKind> {
        locked(&self.state).error
    }
}
