//! Takes local steps at once, so that only the others are interleaved.
//!
//! A step is local if it prints nothing and commutes with every step of every other thread: it
//! reads only bindings, which never change, and writes only what no other thread can reach.
//! Taking it early then loses no behaviour. `Pack` may catch a thread before or after such a
//! step, but each copy would take it with the same result, unless a mark comes in between:
//!
//! - after `prc`, a call runs another procedure;
//! - after `all`, copies share a name only if it was made before;
//! - after `gate`, `name` or `prc`, two names that differed are equal.
//!
//! So these steps are not local in a program that might make that mark.

use crate::model::library::{self, Effect};
use crate::model::step::evaluate;
use crate::model::value::{Id, Simple, Value};
use crate::model::{Model, RuleCounts, Structure};
use foldhash::HashSet;
use ozk_kernel::syntax::{Action, Term};
use std::cell::OnceCell;

/// A thread that loops without a visible step is left to be interleaved after this many.
const LONGEST_RUN: usize = 1000;

pub fn take_local_steps(model: &Model, now: &mut Structure, counts: &mut RuleCounts) {
    let (mut last, mut steps) = (0, 0);
    // Ids only grow, so this reaches the threads that are started on the way.
    while let Some((&thread, _)) = now.threads.get_next(&(last + 1)) {
        last = thread;
        let mut shared = OnceCell::new();
        while steps < LONGEST_RUN && now.threads.contains_key(&thread) {
            let threads = now.threads.len();
            if (Probe { model, now, thread, shared: &shared }).is_local() != Some(true) {
                break;
            }
            // A local step that waits has changed nothing.
            let Ok((rule, _)) = model.reduce(now, thread) else { break };
            counts.add(rule, 1);
            steps += 1;
            if now.threads.len() > threads {
                shared.take();
            }
        }
    }
}

struct Probe<'a> {
    model: &'a Model<'a>,
    now: &'a Structure,
    thread: Id,
    /// The slots that the rest of the thread's kell reaches. By Proposition 1 no other kell counts.
    shared: &'a OnceCell<HashSet<Id>>,
}

impl Probe<'_> {
    /// Nothing if the step cannot be taken yet, or is outside the model.
    fn is_local(&self) -> Option<bool> {
        let thread = &self.now.threads[&self.thread];
        let Some(frame) = thread.stack.last() else {
            // Its kell ends in a step of its own, so no one sees an unnamed thread leave.
            return Some(thread.name.is_none() && thread.uncaught.is_none());
        };
        let value = |term: &Term| evaluate(term, &frame.environment).ok();
        let marks = self.model.code.marks;
        Some(match self.model.code.at(frame.pc).action {
            Action::Local(_) | Action::If { .. } | Action::Case { .. } => true,
            Action::Try { .. } | Action::Raise { .. } | Action::Imperative(_) => true,
            Action::Unify(left, right) => {
                let (left, right) = (value(left)?, value(right)?);
                // The left is the one bound if it can be, and a shared one must not be.
                self.is_own(&left)
                    || (self.now.store.bindable(&left).is_none() && self.is_own(&right))
            }
            Action::Record { target, .. } => self.is_own(&value(&Term::Var(*target))?),
            Action::Procedure { target, .. } => {
                !(marks.any && marks.all) && self.is_own(&value(&Term::Var(*target))?)
            }
            Action::Call { callee, arguments } => match self.now.store.resolve(&value(callee)?) {
                Value::Simple(Simple::Library(name)) => {
                    let effect = library::find(name, arguments.len()).ok()?.effect;
                    effect != Effect::Visible
                        && self.keeps_to_itself(
                            effect,
                            &arguments.iter().map(value).collect::<Option<Vec<_>>>()?,
                        )
                }
                _ => !marks.prc,
            },
        })
    }

    fn keeps_to_itself(&self, effect: Effect, arguments: &[Value]) -> bool {
        let marks = self.model.code.marks;
        let (result, inputs) = arguments.split_last().expect("every operation has an argument");
        let is_proof_against_marks = |input: &Value| match self.now.store.resolve(input) {
            Value::Simple(simple) => !matches!(simple, Simple::Name(_)),
            _ => false,
        };
        match effect {
            Effect::None | Effect::Spawns => true,
            Effect::Computes => {
                (!marks.any || inputs.iter().all(is_proof_against_marks)) && self.is_own(result)
            }
            Effect::Names => !(marks.any && marks.all) && self.is_own(result),
            Effect::UsesCell { answers } => {
                let cell = self.now.store.resolve(&inputs[0]);
                matches!(cell, Value::Cell(id) if !self.is_shared(*id))
                    && (!answers || self.is_own(result))
            }
            Effect::Visible => false,
        }
    }

    /// Whether the value is an unbound variable that only this thread can reach.
    fn is_own(&self, value: &Value) -> bool {
        self.now.store.bindable(value).is_some_and(|id| !self.is_shared(id))
    }

    fn is_shared(&self, slot: Id) -> bool {
        let shared = self.shared.get_or_init(|| {
            let kell = self.now.threads[&self.thread].kell;
            let others =
                self.now.threads.iter().filter(|(id, t)| **id != self.thread && t.kell == kell);
            let roots = others.flat_map(|(_, thread)| thread.values());
            self.now.store.reach(roots.chain(self.now.kells[&kell].values()), |_| {})
        });
        shared.contains(&slot)
    }
}
