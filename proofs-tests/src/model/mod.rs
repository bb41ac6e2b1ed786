//! The reduction relation of Oz/K: section 5 of the paper, its appendix, and the Oz core.
//!
//! The rules are in `oz`, `library`, `kells`, `gates` and `packing`. This file is the
//! contextual rule: any thread, any two that can meet, or any empty kell may take the next step.

pub(crate) mod code;
mod gates;
mod kells;
pub(crate) mod library;
mod oz;
pub(crate) mod packing;
mod print;
mod rule;
pub(crate) mod step;
pub(crate) mod store;
pub(crate) mod structure;
pub(crate) mod substitution;
pub(crate) mod value;

pub use gates::{Opening, access};
pub use rule::{Rule, RuleCounts};
pub use structure::{ROOT, Structure};
pub use value::Sort;

use code::{Code, Pc};
use ozk_kernel::syntax::{Program, Var};
use step::{Halt, Step};
use structure::Frame;
use value::{Environment, Id, Value};

/// The side conditions that the two propositions rest on. Dropping one gives a wrong model, in
/// which the check of its proposition must fail.
#[derive(Debug, Clone, Copy)]
pub struct Conditions {
    /// Only strict values cross a boundary.
    pub strict: bool,
    /// A rendez-vous needs `access`.
    pub access: bool,
}

impl Default for Conditions {
    fn default() -> Conditions {
        Conditions { strict: true, access: true }
    }
}

pub struct Model<'p> {
    pub(crate) code: Code<'p>,
    conditions: Conditions,
}

/// One instance of `(T, σ) → (T', σ')`.
pub struct Transition {
    pub rule: Rule,
    pub printed: Option<String>,
    pub after: Structure,
}

/// What a program needs and the model does not decide.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unsettled(pub String);

/// Parses a script against the model's base environment. The error is the rendered diagnostics.
pub fn parse(source: &str) -> Result<Program, String> {
    let globals = library::globals();
    let options = ozk_oz::Options {
        mode: ozk_oz::Mode::Program,
        globals: &globals,
        loader: &ozk_source::NoFiles,
    };
    let compiled = ozk_oz::compile("program.oz", source.as_bytes(), &options);
    let render = |diagnostic: &ozk_source::Diagnostic| diagnostic.render(&compiled.sources, false);
    compiled.program.ok_or_else(|| compiled.diagnostics.iter().map(render).collect())
}

impl<'p> Model<'p> {
    pub fn new(program: &'p Program, conditions: Conditions) -> Model<'p> {
        Model { code: Code::new(program), conditions }
    }

    pub fn initial(&self) -> Structure {
        Structure::initial(self.code.main)
    }

    /// Every step that the rules allow.
    pub fn transitions(&self, now: &Structure) -> Result<Vec<Transition>, Unsettled> {
        let (mut transitions, mut offers) = (Vec::new(), Vec::new());
        if now.aborted {
            return Ok(transitions);
        }
        for &thread in now.threads.keys() {
            let mut after = now.clone();
            match self.reduce(&mut after, thread) {
                Ok((rule, printed)) => transitions.push(Transition { rule, printed, after }),
                Err(Halt::Offers(own)) => offers.extend(own.into_iter().map(|o| (thread, o))),
                Err(Halt::Unsettled(what)) => return Err(Unsettled(what)),
                Err(_) => {}
            }
        }
        for first in &offers {
            transitions.extend(gates::timeout(self, now, first)?);
            for second in &offers {
                transitions.extend(gates::com(self, now, first, second)?);
            }
        }
        transitions.extend(now.kells.keys().filter_map(|&kell| kells::end_kell(now, kell)));
        Ok(transitions)
    }

    /// The step that a thread can take on its own, with the line that it prints.
    pub(crate) fn reduce(
        &self,
        now: &mut Structure,
        thread: Id,
    ) -> Result<(Rule, Option<String>), Halt> {
        let kell = now.threads[&thread].kell;
        let frame = match now.threads[&thread].stack.last() {
            None => return Ok((kells::end_thread(now, thread)?, None)),
            Some(frame) if frame.catches => return Ok((oz::end_try(now, thread), None)),
            Some(frame) => frame.clone(),
        };
        let environment = frame.environment.to_vec();
        let mut step =
            Step { model: self, now, kell, environment, entered: Vec::new(), printed: None };
        let reduced = oz::statement(&mut step, frame.pc);
        let Step { environment, entered, printed, .. } = step;
        Ok((self.conclude(now, thread, reduced, &environment, entered)?, printed))
    }

    /// Moves a thread past its statement, or to the handler of what the statement raised.
    fn conclude(
        &self,
        now: &mut Structure,
        thread: Id,
        reduced: step::Reduced,
        environment: &[(Var, Value)],
        entered: Vec<Frame>,
    ) -> step::Reduced {
        match reduced {
            Ok(rule) => {
                let thread = now.thread_mut(thread);
                let done = thread.stack.pop().expect("the thread had a statement");
                thread.push(self.frame(self.code.at(done.pc).next, environment));
                entered.into_iter().for_each(|frame| thread.push(frame));
                Ok(rule)
            }
            Err(Halt::Raises(rule, exception)) => {
                oz::unwind(self, now.thread_mut(thread), exception);
                Ok(rule)
            }
            halt => halt,
        }
    }

    /// The part of an environment that a sequence mentions.
    fn restrict(&self, environment: &[(Var, Value)], pc: Pc) -> Environment {
        let free = self.code.free(pc);
        environment.iter().filter(|(own, _)| free.binary_search(own).is_ok()).cloned().collect()
    }

    fn frame(&self, pc: Pc, environment: &[(Var, Value)]) -> Frame {
        Frame { pc, environment: self.restrict(environment, pc), catches: false }
    }
}
