//! Whatever the VM does with a generated program must be something that the model allows.

mod generate;
mod report;
mod script;
mod vm;

pub use generate::generate;
pub use report::{Finding, Report};
pub use script::Script;
pub use vm::{Schedule, observe};

use crate::explorer::{Exploration, Explorer, Observation, Stopped};
use crate::model::Rule;
use std::collections::BTreeSet;

const SEEDS_PER_PROGRAM: u64 = 6;
/// A cut changes what each seed does, so a race needs more tries to show again.
const SEEDS_PER_CUT: u64 = 40;

#[derive(Debug)]
pub enum Fault {
    /// A proposition is false, or the program is ill-formed.
    Model(Stopped),
    Refused(String),
    Abnormal {
        schedule: Schedule,
        how: String,
    },
    NotAllowed {
        schedule: Schedule,
        seen: Observation,
        allowed: Vec<Observation>,
    },
}

#[derive(Debug)]
pub enum Verdict {
    /// With the distinct behaviours that the VM showed. A program that has too many states is not
    /// explored; a path was found for each of its runs instead.
    Agrees(Option<Box<Exploration>>, BTreeSet<Observation>),
    Skipped(String),
    Differs(Fault),
}

impl From<Stopped> for Verdict {
    fn from(stopped: Stopped) -> Verdict {
        match stopped {
            Stopped::TooManyStates => Verdict::Skipped("too many states".to_owned()),
            Stopped::Unsettled(what) => Verdict::Skipped(what),
            stopped => Verdict::Differs(Fault::Model(stopped)),
        }
    }
}

/// Explores a program in the model, and runs it in the VM under each schedule.
pub fn compare(explorer: &Explorer, source: &str, schedules: &[Schedule]) -> Verdict {
    let exploration = match explorer.explore(source) {
        Ok(exploration) => Some(Box::new(exploration)),
        Err(Stopped::TooManyStates) => None,
        Err(stopped) => return stopped.into(),
    };
    let program = match ozk::Program::compile("program.oz", source) {
        Ok(program) => program,
        Err(error) => return Verdict::Differs(Fault::Refused(error.to_string())),
    };
    let mut shown = BTreeSet::new();
    for &schedule in schedules {
        let seen = match observe(&program, schedule) {
            Ok(seen) if shown.contains(&seen) => continue,
            Ok(seen) => seen,
            Err(how) => return Verdict::Differs(Fault::Abnormal { schedule, how }),
        };
        let behaviours = exploration.as_ref().map(|exploration| &exploration.behaviours);
        match behaviours
            .map_or_else(|| explorer.can_produce(source, &seen), |b| Ok(b.allows(&seen)))
        {
            Ok(true) => shown.insert(seen),
            Ok(false) => {
                let examples = behaviours.map(|all| all.observations(seen.lines.len() + 2, 8));
                let allowed = examples.into_iter().flatten().collect();
                return Verdict::Differs(Fault::NotAllowed { schedule, seen, allowed });
            }
            Err(stopped) => return stopped.into(),
        };
    }
    Verdict::Agrees(exploration, shown)
}

/// Cuts statements out for as long as a fault of the same kind remains.
pub fn shrink(explorer: &Explorer, mut finding: Finding) -> Finding {
    let schedules = Schedule::assortment(finding.seed, SEEDS_PER_CUT);
    let is_same_kind = |old: &Fault, new: &Fault| match (old, new) {
        (_, Fault::Model(Stopped::DoesNotCompile(_))) => false,
        _ => std::mem::discriminant(old) == std::mem::discriminant(new),
    };
    loop {
        let smaller = finding.script.cuts().into_iter().find_map(|script| {
            match compare(explorer, &script.to_string(), &schedules) {
                Verdict::Differs(fault) if is_same_kind(&finding.fault, &fault) => {
                    Some(Finding { seed: finding.seed, script, fault })
                }
                _ => None,
            }
        });
        match smaller {
            Some(smaller) => finding = smaller,
            None => return finding,
        }
    }
}

impl Report {
    /// Generates the program of a seed, compares it, and adds the verdict.
    pub fn check(&mut self, explorer: &Explorer, seed: u64) {
        let (script, schedules) = (generate(seed), Schedule::assortment(seed, SEEDS_PER_PROGRAM));
        match compare(explorer, &script.to_string(), &schedules) {
            Verdict::Agrees(exploration, shown) => {
                self.agreed += 1;
                self.runs += schedules.len() as u64;
                self.racy += u64::from(shown.len() > 1);
                let Some(exploration) = exploration else { return };
                self.explored += 1;
                self.states += exploration.behaviours.state_count() as u64;
                self.firewall_steps += exploration.firewall_steps;
                for &rule in Rule::ALL {
                    self.steps.add(rule, exploration.rules.of(rule));
                    self.programs.add(rule, exploration.rules.of(rule).min(1));
                }
            }
            Verdict::Skipped(reason) => *self.skipped.entry(reason).or_default() += 1,
            Verdict::Differs(fault) => {
                self.findings.push(shrink(explorer, Finding { seed, script, fault }));
            }
        }
    }
}
