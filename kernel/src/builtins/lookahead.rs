//! Waiting for a builtin's input in linear time.
//!
//! A builtin runs again from its start after each wait, and a lazy list makes it wait for each
//! cell. So one that has read much leaves a lookahead with its thread, which waits for the same
//! parts in the same order, and remembers where it is. The builtin runs again when that is done,
//! meets what the builtin would refuse, or has gone some times as far as the builtin did.
//!
//! A lookahead has no other effect, so it may be dropped at any time, and no image holds one.

use super::arithmetic::wait_for_pairs;
use super::need;
use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Entailment, Kind, Value};

/// A builtin that has taken fewer steps than this leaves no lookahead: they are cheap to take again.
const FEWEST_STEPS: u64 = 32;
/// A lookahead may go so many times as far as its builtin. That ends it on a cycle too.
const REACH: u64 = 4;

type ItemTest = Box<dyn Fn(Value) -> Result<bool, Fault> + Send + Sync>;

/// What the builtin needs of its input.
pub enum Demand {
    /// A list, for as long as its items pass the test, which may wait.
    List(ItemTest),
    VirtualString,
    /// All that has a form in JSON.
    Json,
    /// Enough to decide whether the values are equal, two by two.
    Equality,
}

pub struct Lookahead {
    demand: Demand,
    /// The parts that are still to be looked at, the next one last.
    pub pending: Vec<Value>,
    steps_left: u64,
}

impl Lookahead {
    pub fn looks_into_state(&self) -> bool {
        matches!(self.demand, Demand::Json)
    }

    /// Passes on the fault that a builtin has met after so many steps through its `inputs`.
    /// The lookahead takes no more than `most_steps`.
    #[cold]
    pub fn leave(
        vm: &mut Machine,
        fault: Fault,
        demand: Demand,
        inputs: &[Value],
        steps: u64,
        most_steps: u64,
    ) -> Fault {
        if steps >= FEWEST_STEPS && matches!(fault, Fault::Wait(_) | Fault::WaitForAny) {
            let steps_left = (REACH * steps).min(most_steps);
            let lookahead = Lookahead { demand, pending: inputs.to_vec(), steps_left };
            vm.thread().extra().lookahead = Some(Box::new(lookahead));
        }
        fault
    }

    pub fn bytes(&self) -> usize {
        size_of::<Lookahead>() + size_of::<Value>() * self.pending.capacity()
    }

    /// The wait that the thread goes on with, or `None` if the builtin is to run again.
    #[cold]
    pub fn advance(mut self: Box<Self>, vm: &mut Machine) -> Option<Fault> {
        let before = self.steps_left;
        let outcome = match self.demand {
            Demand::Equality => self.compare(vm),
            _ => self.walk(),
        };
        vm.charge(prices::LINK_FOLLOWED * (before - self.steps_left));
        let wait =
            outcome.err().filter(|fault| matches!(fault, Fault::Wait(_) | Fault::WaitForAny))?;
        vm.thread().extra().lookahead = Some(self);
        Some(wait)
    }

    fn spend(&mut self, steps: u64) {
        self.steps_left = self.steps_left.saturating_sub(steps);
    }

    fn compare(&mut self, vm: &mut Machine) -> Result<(), Fault> {
        if self.steps_left == 0 {
            return Ok(());
        }
        vm.charge_traversals();
        let entailment = vm.store.entails_all(self.pending.as_chunks().0);
        let work = vm.store.take_work();
        vm.charge(work.saturating_sub(self.steps_left));
        self.spend(work);
        let Entailment::Undecided(pairs) = entailment else { return Ok(()) };
        self.pending = pairs.concat();
        Err(wait_for_pairs(vm, &pairs))
    }

    fn walk(&mut self) -> Result<(), Fault> {
        while self.steps_left > 0
            && let Some(&part) = self.pending.last()
        {
            // The part stays pending until nothing in this step has to be waited for.
            let below = self.parts_of(need(part)?)?;
            let Some(below) = below else { break };
            self.pending.pop();
            self.spend(below.len().max(1) as u64);
            self.pending.extend(below.into_iter().rev());
        }
        Ok(())
    }

    /// What the builtin looks at next below `part`, or `None` if it stops here.
    fn parts_of(&self, part: Value) -> Result<Option<Vec<Value>>, Fault> {
        let fields = || part.as_record().map(|record| record.fields().collect());
        Ok(match (&self.demand, part.as_cons()) {
            (Demand::List(accepts), Some((head, tail))) => accepts(head)?.then(|| vec![tail]),
            (Demand::VirtualString, Some((head, tail))) => {
                if need(head)?.as_char().is_none() {
                    return Ok(None);
                }
                let tail = need(tail)?;
                (tail.is_cons() || tail.is_nil()).then(|| vec![tail])
            }
            (Demand::VirtualString, None) => match part.kind() {
                Kind::Tuple if part.slot(0) == Value::HASH => fields(),
                Kind::Atom | Kind::Text | Kind::ByteString => Some(Vec::new()),
                Kind::Int | Kind::BigInt | Kind::Float => Some(Vec::new()),
                _ => None,
            },
            (Demand::Json, _) => match part.kind() {
                Kind::Cons | Kind::Tuple | Kind::Record | Kind::Atom | Kind::Bool | Kind::Unit => {
                    fields()
                }
                Kind::Text | Kind::ByteString | Kind::Int | Kind::BigInt => Some(Vec::new()),
                Kind::Float => part.as_float().filter(|x| x.is_finite()).map(|_| Vec::new()),
                _ => part.as_dictionary().map(|dictionary| {
                    dictionary.entries().into_iter().map(|(_, item)| item).collect()
                }),
            },
            (Demand::List(_) | Demand::Equality, _) => None,
        })
    }
}
