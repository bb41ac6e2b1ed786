//! A bound on type inference, which a small program can make exponential.

use crate::{Diagnostic, Span};

/// Every program may take this many steps, and [`STEPS_PER_PHRASE`] more for each of its phrases.
const FREE_STEPS: usize = 2_000_000;
const STEPS_PER_PHRASE: usize = 50;

/// The steps that are left.
pub struct Effort(usize);

#[derive(Debug, Clone, Copy)]
pub struct Exhausted;

impl Effort {
    pub fn for_phrases(count: usize) -> Effort {
        Effort(FREE_STEPS.saturating_add(count.saturating_mul(STEPS_PER_PHRASE)))
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.0 = self.0.saturating_sub(steps);
        if self.0 == 0 { Err(Exhausted) } else { Ok(()) }
    }
}

impl Exhausted {
    pub fn at(self, span: Span) -> Diagnostic {
        Diagnostic::error("the program's types are too large to check")
            .label(span, "the checker gave up here")
            .help(format!(
                "checking may take {FREE_STEPS} steps, and {STEPS_PER_PHRASE} more for each phrase"
            ))
    }
}
