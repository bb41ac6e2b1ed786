//! Visits every interleaving of a program in the model, and checks the propositions on the way.

mod behaviours;
mod fingerprint;
mod propositions;
mod reduction;
mod search;

pub use behaviours::{Behaviours, Ending, Observation};

use crate::model::structure::MAIN;
use crate::model::{self, Conditions, Model, ROOT, Rule, RuleCounts, Structure, Unsettled};
use behaviours::State;
use foldhash::HashMap;
use propositions::Firewall;

#[derive(Debug, Clone, Copy)]
pub struct Explorer {
    pub most_states: usize,
    /// Whether local steps are taken at once. Without this, every single step is interleaved.
    pub reduces: bool,
    pub conditions: Conditions,
}

#[derive(Debug, Default)]
pub struct Exploration {
    pub behaviours: Behaviours,
    pub rules: RuleCounts,
    /// The steps taken while a kell met the premises of Proposition 2.
    pub firewall_steps: u64,
}

/// Why an exploration was given up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Stopped {
    DoesNotCompile(String),
    TooManyStates,
    Unsettled(String),
    /// Proposition 1 is false after a step by this rule.
    NotSeparated(Rule),
    /// Proposition 2 is false of a step by this rule.
    FirewallCrossed(Rule),
}

impl Default for Explorer {
    fn default() -> Explorer {
        Explorer { most_states: 2000, reduces: true, conditions: Conditions::default() }
    }
}

impl Explorer {
    pub fn explore(&self, source: &str) -> Result<Exploration, Stopped> {
        let program = model::parse(source).map_err(Stopped::DoesNotCompile)?;
        let model = Model::new(&program, self.conditions);
        let mut found = Exploration::default();
        let mut known = HashMap::default();
        let mut pending = vec![(0, model.initial())];
        found.behaviours.states.push(State::default());
        while let Some((index, now)) = pending.pop() {
            let transitions =
                model.transitions(&now).map_err(|Unsettled(what)| Stopped::Unsettled(what))?;
            if transitions.is_empty() {
                found.behaviours.states[index].endings = endings(&now);
            }
            let firewalls = Firewall::all_in(&now);
            for model::Transition { rule, printed, mut after } in transitions {
                found.rules.add(rule, 1);
                found.firewall_steps += u64::from(!firewalls.is_empty());
                if !firewalls.iter().all(|firewall| firewall.holds_after(&after)) {
                    return Err(Stopped::FirewallCrossed(rule));
                }
                if self.reduces && !after.aborted {
                    reduction::take_local_steps(&model, &mut after, &mut found.rules);
                }
                let states = &mut found.behaviours.states;
                let target =
                    *known.entry(fingerprint::of_structure(&after)).or_insert(states.len());
                states[index].edges.push((printed, target));
                if target == states.len() {
                    if !propositions::is_separated(&after) {
                        return Err(Stopped::NotSeparated(rule));
                    }
                    if target >= self.most_states {
                        return Err(Stopped::TooManyStates);
                    }
                    states.push(State::default());
                    pending.push((target, after));
                }
            }
        }
        Ok(found)
    }
}

/// How a run with no step left may be reported. Either report is true of one that has both
/// failed and stuck.
fn endings(last: &Structure) -> Vec<Ending> {
    match (last.kells[&ROOT].failure.is_some(), last.threads.contains_key(&MAIN)) {
        (false, false) => vec![Ending::Finished],
        (true, false) => vec![Ending::Failed],
        (false, true) => vec![Ending::Deadlock],
        (true, true) => vec![Ending::Failed, Ending::Deadlock],
    }
}
