//! A host for tests that drive the scheduler directly. `races` includes this file too, with its
//! own build of the scheduler as `crate::scheduler`.

use crate::scheduler::{FailureReport, Host, Responder, Schedule, Setup};
use ozk_kernel::Library;
use ozk_kernel::machine::{Limits, Stream};
use ozk_store::Message;
use std::sync::{Arc, Mutex};

/// Keeps what a run prints, and its uncaught exceptions.
#[derive(Default)]
pub struct Transcript(Mutex<String>);

impl Transcript {
    /// For a run with no limits and no authority.
    pub fn setup(self: &Arc<Self>, library: &'static Library, schedule: Schedule) -> Setup {
        let (limits, host_gates) = (Limits::default(), Vec::new());
        Setup { host: self.clone(), library, schedule, limits, host_gates, native_budget: None }
    }

    pub fn text(&self) -> String {
        self.0.lock().unwrap().clone()
    }
}

impl Host for Transcript {
    fn write(&self, _: Stream, text: &str) -> std::io::Result<()> {
        self.0.lock().unwrap().push_str(text);
        Ok(())
    }

    fn flush(&self) {}

    fn report(&self, failure: &FailureReport) {
        self.0.lock().unwrap().push_str(&failure.message);
    }

    fn call(&self, gate: &str, _: Message, _: Responder) {
        unreachable!("{gate} is not open");
    }
}
