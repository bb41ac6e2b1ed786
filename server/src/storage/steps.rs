//! A component is stored as a *whole record* and the *steps* after it. A step has what one commit has
//! changed: a delta of the image, and an amendment of the ledger.

use super::edits::{self, Edit};
use super::pieces::Pieces;
use super::record::{Ledger, Saved, Summary};
use crate::log::{Log, LogChange};
use crate::now_ms;
use crate::reply::Setback;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A time to wake is worked out from two clocks, and so wavers by less than this.
const WAVERING_MS: u64 = 100;

pub struct Step {
    pub amendment: Amendment,
    /// It is empty if only time has passed in the component.
    pub delta: Bytes,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Amendment {
    /// The edits to the ledger's JSON form, without its log.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    edits: Vec<Edit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<LogChange>,
}

/// What the storage has, which the next step is the difference from.
pub struct Committed {
    pub summary: Summary,
    fields: Value,
    last_line: u64,
    pieces: usize,
}

/// A whole record, and the steps so far.
pub struct Replay {
    fields: Value,
    log: Log,
    pub image: Pieces,
}

/// The log is left out, since it is most of a ledger, and only ever changes at its ends.
fn fields_of(ledger: &mut Ledger) -> Value {
    let log = std::mem::take(&mut ledger.log);
    let fields = serde_json::to_value(&*ledger).expect("our own types have a JSON form");
    ledger.log = log;
    fields
}

impl Committed {
    pub fn of(saved: &mut Saved) -> Committed {
        Committed {
            summary: saved.summary.clone(),
            fields: fields_of(&mut saved.ledger),
            last_line: saved.ledger.log.last_number(),
            pieces: saved.image.all().len(),
        }
    }

    /// `now` is [`Committed::of`] the component, whose image has only been added to.
    pub fn step_to(&self, now: &Committed, saved: &Saved) -> Step {
        let edits = edits::between(&self.fields, &now.fields);
        let amendment = Amendment { edits, log: saved.ledger.log.change_after(self.last_line) };
        let delta = match &saved.image.all()[self.pieces..] {
            [delta] => delta.clone(),
            deltas => deltas.concat().into(),
        };
        Step { amendment, delta }
    }

    /// Whether `now` differs only in its counts of usage, and in how much time has passed.
    pub fn is_like(&self, now: &Committed) -> bool {
        let before = &self.summary;
        let after = &now.summary;
        let present = now_ms();
        let wakes_alike = match (before.wake_ms, after.wake_ms) {
            (Some(before), Some(after)) => {
                before.max(present).abs_diff(after.max(present)) < WAVERING_MS
            }
            (before, after) => before == after,
        };
        wakes_alike
            && (before.failures, before.held_threads) == (after.failures, after.held_threads)
            && before.trouble() == after.trouble()
            && (self.pieces, self.last_line, &self.fields)
                == (now.pieces, now.last_line, &now.fields)
    }
}

fn misfit() -> Setback {
    Setback::Damaged("a record is damaged: a step does not fit the ledger before it".into())
}

impl Replay {
    pub fn new(mut ledger: Ledger, image: Pieces) -> Replay {
        Replay { fields: fields_of(&mut ledger), log: ledger.log, image }
    }

    /// The step took so many `bytes` where it was stored.
    pub fn take(&mut self, Step { amendment, delta }: Step, bytes: usize) -> Result<(), Setback> {
        for edit in amendment.edits {
            edit.apply(&mut self.fields).ok_or_else(misfit)?;
        }
        if let Some(change) = amendment.log {
            self.log.apply(change);
        }
        self.image.count_step(bytes - delta.len());
        self.image.push(delta);
        Ok(())
    }

    /// Unless it `takes_steps`, the next commit is a whole record.
    pub fn finish(self, summary: Summary, takes_steps: bool) -> Result<Saved, Setback> {
        let ledger =
            Ledger { log: self.log, ..serde_json::from_value(self.fields).map_err(|_| misfit())? };
        let mut saved = Saved { summary, ledger, image: self.image, committed: None };
        saved.committed = takes_steps.then(|| Committed::of(&mut saved));
        Ok(saved)
    }
}
