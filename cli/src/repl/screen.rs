//! The program's output on a terminal, kept clear of the line that is being edited.

use rustyline::ExternalPrinter;
use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

/// A program that prints faster than the editor redraws has to wait beyond this.
const MOST_HELD_BYTES: usize = 1 << 12;

#[derive(Clone, Default)]
pub struct Screen(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    has_printer: bool,
    is_editing: bool,
    is_mid_line: bool,
    /// Written while a line is being edited, and not yet given to the editor.
    held: Vec<u8>,
}

impl Screen {
    /// Sends what is written during editing through the editor's printer. That gets a thread of
    /// its own: it blocks until the next prompt if the line ends under it, and a worker that did
    /// so would hold up the whole session.
    pub fn print_with(&self, mut printer: impl ExternalPrinter + Send + 'static) {
        self.state().has_printer = true;
        let screen = self.clone();
        std::thread::spawn(move || {
            loop {
                let held = std::mem::take(&mut screen.wait_while(|s| s.held.is_empty()).held);
                screen.0.changed.notify_all();
                let _ = printer.print(String::from_utf8_lossy(&held).into());
            }
        });
    }

    pub fn while_editing<R>(&self, edit: impl FnOnce() -> R) -> R {
        self.end_line();
        let mut state = self.state();
        state.is_editing = state.has_printer;
        drop(state);
        let result = edit();
        let mut state = self.state();
        state.is_editing = false;
        let held = std::mem::take(&mut state.held);
        let _ = state.show(&held);
        self.0.changed.notify_all();
        result
    }

    /// Ends a line that the program has left open, which a prompt would overwrite.
    pub fn end_line(&self) {
        let mut state = self.state();
        if state.is_mid_line {
            let _ = state.show(b"\n");
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while(&self, condition: impl FnMut(&mut State) -> bool) -> MutexGuard<'_, State> {
        self.0.changed.wait_while(self.state(), condition).unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn show(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.is_mid_line = bytes.last().map_or(self.is_mid_line, |&last| last != b'\n');
        let mut stdout = io::stdout().lock();
        stdout.write_all(bytes).and_then(|()| stdout.flush())
    }
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.wait_while(|state| state.held.len() > MOST_HELD_BYTES);
        if state.is_editing {
            state.held.extend_from_slice(bytes);
            self.0.changed.notify_all();
        } else {
            state.show(bytes)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
