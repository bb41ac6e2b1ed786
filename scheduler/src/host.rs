//! What a tree of kells needs from the program that runs it.

use crate::board::{Board, KellKey, OfferKey};
use crate::tree::Tree;
use ozk_kernel::machine::{Answer, Limit, StackEntry, Stream};
use ozk_store::{Export, Message, Store, Value};
use std::sync::Weak;

pub trait Host: Send + Sync {
    /// Called with the tree locked, so that output keeps the order of events. It must not call the tree.
    /// An error ends the run.
    fn write(&self, stream: Stream, text: &str) -> std::io::Result<()>;

    /// Called now and then after writes, and before the kells go idle.
    fn flush(&self);

    /// As [`Host::write`], for an unnamed thread's uncaught exception.
    fn report(&self, failure: &FailureReport);

    /// A kell has sent `message` on this gate of the host's, which is open to it. This runs on
    /// a worker, so anything slow belongs on another thread.
    fn call(&self, gate: &str, message: Message, responder: Responder);
}

#[derive(Debug, Clone)]
pub struct FailureReport {
    pub message: String,
    /// Innermost first.
    pub stack: Vec<StackEntry>,
    /// The kell in words, unless it is the root.
    pub kell: Option<String>,
}

impl FailureReport {
    /// What it counts for against the `output` limit.
    pub(crate) fn bytes(&self) -> usize {
        self.message.len()
            + self
                .stack
                .iter()
                .map(|entry| entry.procedure.len() + entry.file.len() + 16)
                .sum::<usize>()
    }
}

/// Answers one call. If it is dropped instead, the caller gets `system(host(abandoned) ...)`.
pub struct Responder {
    pub(crate) tree: Weak<Tree>,
    /// With its ticket, since a key may come again after an upgrade that was refused.
    pub(crate) call: Option<(OfferKey, u64)>,
    pub(crate) kell: KellKey,
    pub(crate) fuel: u64,
}

impl Responder {
    /// Gives the call's result, or an exception for the caller to raise.
    pub fn respond(mut self, outcome: Result<Message, Message>) {
        self.deliver(outcome);
    }

    /// Has the caller pay, with the answer, for work that the host does for it.
    pub fn charge(&mut self, fuel: u64) {
        self.fuel = self.fuel.saturating_add(fuel);
    }

    /// The fuel and the bytes that the caller's limits leave it. A limit that only pauses the tree does not count.
    pub fn means(&self) -> (u64, usize) {
        let Some(tree) = self.tree.upgrade() else { return (0, 0) };
        let board = tree.lock();
        if !board.kells.contains_key(self.kell) {
            return (0, 0);
        }
        let left = |limit| {
            let budgets = board
                .budgets(self.kell)
                .filter(|&(key, _)| key != board.root || !board.manner.pauses_at(limit));
            budgets.map(|(_, budget)| budget.left(limit)).min().unwrap_or(u64::MAX)
        };
        (left(Limit::Fuel), left(Limit::Memory).try_into().unwrap_or(usize::MAX))
    }

    /// Whether the caller is still there. It may have been killed, packed or interrupted.
    pub fn is_awaited(&self) -> bool {
        self.tree.upgrade().zip(self.call).is_some_and(|(tree, call)| tree.lock().awaits(call))
    }

    fn deliver(&mut self, outcome: Result<Message, Message>) {
        let Some((tree, call)) = self.tree.upgrade().zip(self.call.take()) else { return };
        let (mut board, kell, fuel) = (tree.lock(), self.kell, self.fuel);
        let answer = move |board: &mut Board| {
            if board.awaits(call) {
                board.answer(call.0, Answer::Returned(outcome));
            }
            // Ending the thread or the kell that asked does not make the work free.
            board.spend(if board.kells.contains_key(kell) { kell } else { board.root }, fuel);
        };
        if board.is_of_the_trial(call.1) {
            answer(&mut board);
        } else {
            board.when_settled(answer);
        }
        tree.dispatch(board);
    }
}

impl Board {
    fn awaits(&self, (call, ticket): (OfferKey, u64)) -> bool {
        self.offers.get(call).is_some_and(|waiting| waiting.ticket == ticket)
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        if self.call.is_some() {
            let mut store = Store::default();
            let kind = store.atom("abandoned");
            let cause = store.named_record("host", &[kind], &[]);
            let exception = store.named_record("system", &[cause], &[("debug", Value::UNIT)]);
            self.deliver(Err(store.export(exception, Export::Lossy).unwrap_or(Message::UNIT)));
        }
    }
}
