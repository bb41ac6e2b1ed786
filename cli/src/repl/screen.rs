//! The program's output on a terminal, kept clear of the line that is being edited.

use rustyline::ExternalPrinter;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone)]
pub struct Screen {
    printer: Arc<Mutex<dyn ExternalPrinter + Send>>,
    is_mid_line: Arc<AtomicBool>,
}

impl Screen {
    pub fn new(printer: impl ExternalPrinter + Send + 'static) -> Screen {
        Screen { printer: Arc::new(Mutex::new(printer)), is_mid_line: Arc::default() }
    }

    /// Ends a line that the program has left open, which a prompt would overwrite.
    pub fn end_line(&self) {
        if self.is_mid_line.swap(false, Ordering::Relaxed) {
            let _ = writeln!(io::stdout());
        }
    }
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(&last) = bytes.last() {
            self.is_mid_line.store(last != b'\n', Ordering::Relaxed);
            let mut printer = self.printer.lock().unwrap_or_else(PoisonError::into_inner);
            printer.print(String::from_utf8_lossy(bytes).into()).map_err(io::Error::other)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
