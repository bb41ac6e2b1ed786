//! A guest's output, on its way to Python's text streams.

use crate::interpreter::{self, call_method};
use crate::link::Link;
use pyo3::intern;
use std::cell::Cell;
use std::io::{self, Write};
use std::sync::Arc;

thread_local! {
    static IS_WRITING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is inside a stream's Python code. The thread then holds the guest's machine,
/// so a wait for a component might never end.
#[inline]
pub fn is_writing() -> bool {
    IS_WRITING.get()
}

/// One of a guest's two streams.
pub struct Stream {
    link: Arc<Link>,
    /// `"stdout"` or `"stderr"`.
    name: &'static str,
    /// The first bytes of a character whose rest is yet to come. Lua can write one byte at a time.
    unfinished: Vec<u8>,
}

impl Stream {
    pub fn new(link: &Arc<Link>, name: &'static str) -> Stream {
        Stream { link: Arc::clone(link), name, unfinished: Vec::new() }
    }

    /// Text is dropped if the host has gone, or if the interpreter is exiting.
    fn write_text(&self, text: &str) -> io::Result<()> {
        let written = interpreter::with_lock(|py| {
            let Some(host) = self.link.host(py) else { return Ok(()) };
            let was_writing = IS_WRITING.replace(true);
            let result = call_method(&host, intern!(py, "write"), (self.name, text));
            IS_WRITING.set(was_writing);
            let Err(error) = result else { return Ok(()) };
            match interpreter::unless_an_interruption(py, error) {
                Some(_) => Err(io::ErrorKind::Other.into()),
                None => Ok(()),
            }
        });
        written.unwrap_or(Ok(()))
    }
}

/// Counts the bytes at the end that begin a character, and do not finish it.
fn unfinished_length(bytes: &[u8]) -> usize {
    let is_unfinished = |&length: &usize| {
        let end = str::from_utf8(&bytes[bytes.len() - length..]);
        end.is_err_and(|error| error.error_len().is_none())
    };
    (1..=bytes.len().min(3)).find(is_unfinished).unwrap_or(0)
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut ready = std::mem::take(&mut self.unfinished);
        ready.extend_from_slice(bytes);
        self.unfinished = ready.split_off(ready.len() - unfinished_length(&ready));
        if !ready.is_empty() {
            self.write_text(&String::from_utf8_lossy(&ready))?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
