//! The requests for one component. They outlast its actor, which comes and goes.

use super::calls::Job;
use super::postponing::Wait;
use crate::memory::Urgency;
use crate::reply::{Answer, Setback};
use crate::request::{Action, Request};
use std::collections::VecDeque;
use tokio::sync::{mpsc, oneshot, watch};

pub type Waiter = oneshot::Sender<Answer>;

pub struct Letter {
    pub request: Request,
    pub waiter: Waiter,
    /// For a deploy that old code has been in the way of.
    pub wait: Option<Wait>,
}

pub struct Mailbox {
    pub letters: mpsc::UnboundedReceiver<Letter>,
    /// Those that have come, oldest first.
    pub unread: VecDeque<Letter>,
    stopping: watch::Receiver<bool>,
}

impl Letter {
    fn is_removal(&self) -> bool {
        matches!(self.request.action, Action::Remove)
    }
}

impl Mailbox {
    pub fn new(letters: mpsc::UnboundedReceiver<Letter>, stopping: watch::Receiver<bool>) -> Self {
        Mailbox { letters, unread: VecDeque::new(), stopping }
    }

    pub fn gather(&mut self) {
        while let Ok(letter) = self.letters.try_recv() {
            self.unread.push_back(letter);
        }
    }

    /// Waits for a letter, or for the node to stop.
    pub async fn news(&mut self) {
        tokio::select! {
            letter = self.letters.recv() => self.unread.extend(letter),
            _ = self.stopping.changed() => {}
        }
    }

    pub fn is_stopping(&mut self) -> bool {
        *self.stopping.borrow_and_update()
    }

    /// How urgent a component's work is, with this mail and these calls.
    pub fn urgency<'j>(&self, mut jobs: impl Iterator<Item = &'j Job>) -> Urgency {
        let is_request = |action: &Action| !matches!(action, Action::Wake | Action::CatchUp);
        if self.has(is_request) || jobs.any(|job| !job.waiters.is_empty()) {
            Urgency::Requested
        } else {
            Urgency::Background
        }
    }

    pub fn has(&self, is_meant: impl Fn(&Action) -> bool) -> bool {
        self.unread.iter().any(|letter| is_meant(&letter.request.action))
    }

    pub fn has_removal(&self) -> bool {
        self.unread.iter().any(Letter::is_removal)
    }

    /// A removal goes before the other letters, since it needs no room in memory or in the store.
    pub fn take_removal(&mut self) -> Option<Letter> {
        self.unread.remove(self.unread.iter().position(Letter::is_removal)?)
    }

    /// Answers all but the removals, which may work where nothing else does.
    pub fn refuse(&mut self, setback: &Setback) {
        self.gather();
        for letter in std::mem::take(&mut self.unread) {
            if letter.is_removal() {
                self.unread.push_back(letter);
            } else {
                drop(letter.waiter.send(Err(setback.clone())));
            }
        }
    }
}
