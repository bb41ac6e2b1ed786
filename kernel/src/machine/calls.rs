//! Threads that serve a call of the host's, and the table of top-level definitions.

use super::{Fault, Machine, Request};
use ozk_store::{Dictionary, Message, Value};
use std::num::NonZeroU64;

/// The key of a functor's module among the definitions. No variable is spelled so.
pub const EXPORTS: Value = Value::atom("export");

/// The host's number for a call. Images keep it, so a call can end in another process.
pub type CallId = NonZeroU64;

/// How a call ended, unless it was with an exception: see [`super::Failure`].
#[derive(Debug)]
pub enum Reply {
    Returned(Message),
    NoSuchExport,
    /// The export has this many parameters.
    WrongArity(usize),
}

impl Machine {
    /// The program's top-level definitions by name, which an upgrade starts from.
    pub(crate) fn definitions(&mut self) -> Dictionary {
        let table = self.kept.as_dictionary().unwrap_or_else(|| self.store.dictionary());
        self.kept = table.value();
        table
    }

    /// Starts a step of an upgrade, whose end is told to the host.
    pub fn start_call(&mut self, call: CallId, procedure: Value, arguments: &[Value]) {
        let index = self.spawn(procedure, arguments);
        self.threads[index].call = Some(call);
        if let Some(upgrade) = self.upgrade() {
            upgrade.leader = Some(index);
        }
    }

    /// The calls of exports that are under way.
    pub fn calls(&self) -> impl Iterator<Item = CallId> {
        self.threads
            .iter()
            .filter(|&(index, _)| Some(index) != self.main)
            .filter_map(|(_, thread)| thread.call)
    }

    /// Ends the current thread with this reply, if it serves a call.
    pub(crate) fn reply_to_host(&mut self, reply: Reply) -> Result<Value, Fault> {
        match self.thread().call {
            Some(call) => Err(self.ask(Request::Reply(call, reply))),
            None => Err(self.kernel_error("noCaller", &[])),
        }
    }
}
